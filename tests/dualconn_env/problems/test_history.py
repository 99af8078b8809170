import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation

from agents import make_dataset
from dualconn_env import make_task
from dualconn_env.suites import FINGERPRINTS, make_suite

NOISY, HISTORY, LENGTH = "DualConn-Noisy-v0", 3, 6


def stacked(frames):
    """`(HISTORY + 1, 4 * users)` frames, oldest first, in the layout of a history."""
    newest_first = frames[::-1].reshape(HISTORY + 1, -1, 4)
    return np.hstack([newest_first[0], *newest_first[1:, :, :2]]).ravel()


@pytest.mark.parametrize("name", ["8", "Mobile", "Noisy", "Replay", "Urban"])
def test_a_history_is_what_stacking_frames_gives(name):
    env_id = f"DualConn-{name}-v0"
    env = gymnasium.make(env_id, episode_length=LENGTH, history=HISTORY)
    plain = FrameStackObservation(gymnasium.make(env_id, episode_length=LENGTH), HISTORY + 1)
    for seed in (0, None, None):
        np.testing.assert_array_equal(env.reset(seed=seed)[0], stacked(plain.reset(seed=seed)[0]))
        for _ in range(LENGTH):
            ours, theirs = env.step(np.zeros(8)), plain.step(np.zeros(8))
            np.testing.assert_array_equal(ours[0], stacked(theirs[0]))
            assert ours[1] == theirs[1] and ours[0] in env.observation_space


@pytest.mark.parametrize("env_id", [NOISY, "DualConn-8-v0"])
def test_any_pairs_of_episode_and_step_give_the_slots_of_whole_episodes(env_id):
    task = make_task(env_id, episode_length=LENGTH, history=HISTORY)
    episodes, steps = task.consecutive(7, 200)
    picked = np.random.default_rng(0).integers(200, size=150)
    whole = task.draw(episodes, steps)
    assert task.draw(episodes[picked], steps[picked]).tobytes() == whole[picked].tobytes()
    assert task.observe(task.sample(0, seed=0)).shape == (0, 8 * (4 + 2 * HISTORY))


def test_the_present_channel_is_in_no_observation():
    task = make_task("DualConn-Mobile-v0", history=HISTORY)
    slots = task.sample(300, seed=0)
    for link, name in enumerate(("gain_ap", "gain_bs")):
        assert (slots["past_gains"][..., link] != slots[name][..., None]).all()
    blind = slots.copy()
    blind["gain_ap"] = blind["gain_bs"] = 1.0
    np.testing.assert_array_equal(task.observe(slots), task.observe(blind))


@pytest.mark.parametrize("env_id", [NOISY, "DualConn-Replay-v0"])
def test_a_suite_keeps_its_fingerprint_and_recalls_only_its_own_episode(env_id):
    assert make_suite(make_task(env_id, history=HISTORY)).fingerprint == FINGERPRINTS[env_id]
    slots = make_suite(make_task(env_id, history=HISTORY, episode_length=LENGTH), size=60).slots
    for row in range(60):
        earlier = [max(row - age, row - row % LENGTH) for age in (1, 2, 3)]
        expected = slots["known_gain_bs"][earlier].T
        np.testing.assert_array_equal(slots["past_gains"][row, :, :, 1], expected)


def test_a_given_instance_stands_in_for_its_own_past():
    env, task = gymnasium.make(NOISY, history=HISTORY), make_task()
    instance = task.instance(task.sample(1, seed=0)[0])
    seen = env.reset(seed=0, options={"instance": instance})[0].reshape(8, -1)
    np.testing.assert_array_equal(seen[:, 4:], np.tile(seen[:, :2], HISTORY))


def test_a_dataset_holds_the_history(tmp_path):
    dataset = make_dataset(
        tmp_path / "d", NOISY, 30, history=HISTORY, shard_rows=7, workers=1, progress=False
    )
    expected = dataset.task.observe(dataset.task.sample(30, seed=0))
    np.testing.assert_array_equal(dataset.arrays(["observation"])["observation"], expected)
    np.testing.assert_array_equal(dataset.task.observe(dataset.slots(5, 20)), expected[5:20])


@pytest.mark.parametrize("history", [-1, 1.5, 65])
def test_a_bad_history_is_named(history):
    with pytest.raises(ValueError, match="history"):
        make_task(NOISY, history=history)
