import minari
import numpy as np
import pytest

from agents.datasets import load_dataset, make_dataset
from dualconn_cli import main
from dualconn_env.scenarios.replay import SAMPLE


@pytest.fixture
def dataset(tmp_path, monkeypatch, capsys):
    """Run `dualconn dataset` in an empty folder, and return its exit code and output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))

    def run(arguments, *more):
        with pytest.raises(SystemExit) as stopped:
            main(["dataset", *arguments.split(), *more])
        return stopped.value.code, "".join(capsys.readouterr())

    return run


def test_the_command_writes_what_the_function_does(dataset):
    code, said = dataset(
        "a --env DualConn-4-v0 --rows 30 --seed 2 --action-mode joint --set demand_max=9Mbps "
        "--expert-option tolerance=1e-3 --noise 0.1 --noisy-fraction 0.5 --shard-rows 20"
    )
    assert code == 0 and "30 rows of DualConn-4-v0" in said and "30 optimal" in said
    options = {"seed": 2, "noise": 0.1, "noisy_fraction": 0.5, "shard_rows": 20}
    keywords = {"action_mode": "joint", "demand_max": 9e6, "expert_options": {"tolerance": 1e-3}}
    same = make_dataset("b", "DualConn-4-v0", 30, **options, **keywords)
    assert load_dataset("a").manifest == same.manifest


def test_policies_mix_by_their_weights(dataset):
    code, said = dataset(
        "a --rows 30 --policy greedy --weight 3 --policy direct-8 --weight 1 --no-labels"
    )
    assert code == 0 and "played by greedy (75%), direct-8 (25%)\nno labels" in said
    same = make_dataset("b", rows=30, policy={"greedy": 3, "direct-8": 1}, expert=None)
    assert load_dataset("a").manifest == same.manifest


def test_channels_are_replayed(dataset):
    assert dataset("a --rows 5 --channels", str(SAMPLE))[0] == 0
    assert load_dataset("a").keywords == {"path": str(SAMPLE)}


def test_exporting_leaves_the_dataset_as_it_is(dataset, tmp_path):
    dataset("a --rows 12")
    (tmp_path / "a.npz").write_text("old")
    assert dataset("a --npz a.npz --minari cli-v0 --overwrite")[0] == 0
    with np.load("a.npz") as stored:
        assert len(stored["reward"]) == len(load_dataset("a")) == 12
    assert minari.load_dataset("cli-v0").total_steps == 12


def test_verify_names_a_damaged_shard_and_resume_mends_it(dataset, tmp_path):
    dataset("a --rows 12 --shard-rows 5")
    shard = tmp_path / "a/shards/shard-00001.parquet"
    shard.write_bytes(shard.read_bytes()[::-1])
    code, said = dataset("a --verify")
    assert code == 2 and "shard-00001.parquet is damaged" in said
    assert dataset("a --resume")[0] == 0
    assert "every checksum matches" in dataset("a --verify")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a --verify", "no dataset at"),
        ("a --resume", "no dataset at"),
        ("a --npz a.txt", "ends in .npz"),
        ("a --minari unversioned", "not a Minari id"),
        ("a --set seed=1", "seed is not a keyword"),
        ("a --set folder=1", "folder is not a keyword"),
        ("a --expert-option method=cen", "no option 'method'"),
        ("a --channels absent.csv", "absent.csv"),
        ("a --policy greedy --policy zero --weight 1", "a --weight for each"),
        ("a --policy greedy --no-labels --expert cen", "give no --expert"),
        ("a --policy gredy", "gredy"),
        ("a --name 8-best-v0", "no dataset called '8-best-v0'"),
        ("a --name 8-random-v0 --rows 5", "leave out rows"),
    ],
)
def test_a_slip_is_one_line_and_writes_nothing(dataset, tmp_path, arguments, message):
    code, said = dataset(arguments)
    assert code == 2 and message in said and len(said.splitlines()) == 1
    assert not (tmp_path / "a").exists()
