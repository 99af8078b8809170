import shutil

import numpy as np
import pytest

import agents

pytestmark = pytest.mark.slow

OPTIONS = {"algorithm": "direct", "env_id": "DualConn-4-v0", "steps": 4_000, "width": 8, "depth": 2}


@pytest.mark.usefixtures("brief_evaluation")
def test_a_sweep_goes_on_where_it_stopped_and_refuses_other_settings(tmp_path):
    first = agents.sweep([0], out=tmp_path, **OPTIONS)
    written = (tmp_path / "seed-0" / "policy.safetensors").stat().st_mtime_ns
    assert agents.sweep([0, 1], out=tmp_path, **OPTIONS)[0].regret == first[0].regret
    assert (tmp_path / "seed-0" / "policy.safetensors").stat().st_mtime_ns == written
    with pytest.raises(FileExistsError, match=r"other settings \(steps\)"):
        agents.sweep([0], out=tmp_path, **OPTIONS | {"steps": 5_000})
    with pytest.raises(FileExistsError, match="seed-0 is a run with other settings"):
        agents.sweep([2], out=tmp_path, **OPTIONS | {"algorithm": "bc"})
    assert not (tmp_path / "seed-2").exists()


@pytest.mark.usefixtures("brief_evaluation")
def test_a_folder_is_one_method_only_if_its_runs_differ_in_nothing_but_their_seeds(tmp_path):
    agents.sweep([7, 42], out=tmp_path / "runs", **OPTIONS)
    agents.save_slots(agents.evaluate(tmp_path / "runs"), tmp_path / "slots.npz")
    assert np.load(tmp_path / "slots.npz")["seed"].tolist() == [7] * 300 + [42] * 300
    shutil.copytree(tmp_path / "runs" / "seed-7", tmp_path / "runs" / "seed-8")
    with pytest.raises(ValueError, match="two have the same seed"):
        agents.evaluate(tmp_path / "runs")
    agents.resume(tmp_path / "runs" / "seed-42", steps=5_000)
    with pytest.raises(ValueError, match="differ in steps"):
        agents.evaluate(tmp_path / "runs")
    grouped = agents.evaluate([tmp_path / "runs" / name for name in ("seed-7", "seed-42")])
    assert "differ in steps" in grouped.notes[0]
