import json
import subprocess
import sys
from pathlib import Path

import minari
import numpy as np
import pytest

from agents.datasets import make_dataset


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    return tmp_path / "minari"


@pytest.fixture
def dataset(tmp_path):
    return make_dataset(tmp_path / "data", rows=25, shard_rows=7, noise=0.1, users=np.int64(3))


def test_npz_holds_every_column_and_the_manifest(tmp_path, dataset):
    dataset.to_npz(tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz", allow_pickle=False) as stored:
        assert stored.files == [*dataset.columns, *dataset.transitions(), "manifest"]
        for name, values in (dataset.arrays() | dataset.transitions()).items():
            assert stored[name].dtype == values.dtype and np.array_equal(stored[name], values)
        assert json.loads(stored["manifest"].item()) == dataset.manifest


def test_npz_replaces_a_file_only_when_asked(tmp_path, dataset):
    path = tmp_path / "out.npz"
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        dataset.to_npz(path)
    with pytest.raises(ValueError, match=r"ends in \.npz"):
        dataset.to_npz(dataset.path / "manifest.json", overwrite=True)
    assert path.read_text() == "mine"
    dataset.to_npz(path, ["reward"], overwrite=True)
    with np.load(path) as stored:
        assert stored.files == ["reward", "manifest"]


@pytest.mark.parametrize(
    ("env_id", "keywords", "packed", "lengths"),
    [
        ("DualConn-4-v0", {"action_mode": "joint"}, 10, [10, 10, 5]),
        ("DualConn-Overload-v0", {}, None, [25]),
        ("DualConn-Replay-v0", {}, 1, [1] * 25),
        ("DualConn-Replay-v0", {"episode_length": 5}, None, [5] * 5),
        ("DualConn-Mobile-v0", {"episode_length": 10}, None, [10, 10, 5]),
    ],
)
def test_minari_episodes_replay_in_the_recovered_environment(
    tmp_path, env_id, keywords, packed, lengths
):
    dataset = make_dataset(tmp_path / "d", env_id, 25, seed=4, shard_rows=7, noise=0.1, **keywords)
    dataset.to_minari("dualconn/test-v0", slots_per_episode=packed)
    assert list(minari.list_local_datasets()) == ["dualconn/test-v0"]
    loaded = minari.load_dataset("dualconn/test-v0")
    assert [len(episode) for episode in loaded] == lengths
    assert loaded.total_steps == 25
    env, ended = loaded.recover_environment(), False
    observation, _ = env.reset(seed=next(iter(loaded.storage.get_episode_metadata([0])))["seed"])
    for episode in loaded:
        for step, action in enumerate(episode.actions):
            observation = env.reset()[0] if ended else observation
            assert np.array_equal(episode.observations[step], observation)
            observation, reward, terminated, truncated, info = env.step(action)
            assert (episode.rewards[step], episode.terminations[step]) == (reward, terminated)
            assert episode.infos["cost"][step + 1] == info["cost"]
            ended = terminated or truncated
        assert np.array_equal(episode.observations[-1], observation)
        assert episode.truncations.tolist() == [False] * (len(episode) - 1) + [not terminated]


@pytest.mark.parametrize(
    "options",
    [{"env_id": "DualConn-4-v0"}, {"env_id": "DualConn-Plans-v0", "users": 3, "episode_length": 5}],
)
def test_minari_scores_random_play_near_zero_and_the_expert_near_one(tmp_path, options):
    for policy, score in (("random", 0.0), ("oracle", 1.0)):
        dataset = make_dataset(tmp_path / policy, rows=1000, policy=policy, **options)
        dataset.to_minari(f"{policy}-v0")
        loaded = minari.load_dataset(f"{policy}-v0")
        rewards = np.concatenate([episode.rewards for episode in loaded])
        mean_return = rewards.mean(keepdims=True) * options.get("episode_length", 1)
        assert minari.get_normalized_score(loaded, mean_return) == pytest.approx(score, abs=0.15)
        assert all(episode.terminations[-1] and not episode.truncations.any() for episode in loaded)


@pytest.mark.slow
def test_a_fresh_process_recovers_the_environment(dataset):
    dataset.to_minari("fresh-v0")
    script = (
        "import minari; data = minari.load_dataset('fresh-v0'); env = data.recover_environment(); "
        "env.reset(seed=0); print(env.step(data[0].actions[0])[1])"
    )
    command = [sys.executable, "-W", "error::UserWarning", "-c", script]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[3])
    assert float(printed) == dataset.arrays()["reward"][0]


def test_minari_refuses_a_bad_or_taken_id(dataset):
    for bad in ("no-version", "two words-v0", "../up-v0"):
        with pytest.raises(ValueError, match="not a Minari id"):
            dataset.to_minari(bad)
    dataset.to_minari("group/taken-v0")
    dataset.to_minari("group/taken-v1")
    with pytest.raises(FileExistsError, match="already has group/taken-v0"):
        dataset.to_minari("group/taken-v0")


def test_a_failed_minari_export_leaves_nothing(dataset, store):
    (dataset.path / "shards/shard-00002.parquet").unlink()
    with pytest.raises(ValueError, match=r"shard-00002\.parquet is missing"):
        dataset.to_minari("dualconn/half-v0", slots_per_episode=2)
    assert not list(store.iterdir())
