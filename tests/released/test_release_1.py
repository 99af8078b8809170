"""Programs and files of the first release keep working. Never record `release-1` again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import agents
from tests.released import behaviour

FOLDER = Path(__file__).parents[1] / "data" / "release-1"
NUMBERS = dict(np.load(FOLDER / "numbers.npz"))
SURFACE = json.loads((FOLDER / "surface.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.mark.parametrize("mode", behaviour.MODES)
@pytest.mark.parametrize("env_id", behaviour.IDS)
def test_an_id_plays_as_it_did(env_id, mode):
    now = behaviour.trajectory(env_id, mode)
    np.testing.assert_allclose(now, NUMBERS[f"{env_id} {mode}"], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", behaviour.PRETRAINED)
def test_a_pretrained_policy_acts_as_it_did(name):
    np.testing.assert_allclose(behaviour.actions_of(name), NUMBERS[name], atol=2e-4)


@pytest.mark.parametrize("env_id", behaviour.EVALUATED)
def test_baselines_and_policies_keep_their_figures(env_id):
    now = behaviour.figures(env_id)
    np.testing.assert_allclose(now, NUMBERS[f"figures {env_id}"], rtol=1e-3, atol=2e-5)


def test_every_public_name_takes_what_it_took():
    now = behaviour.surface()
    for name, released in SURFACE.items():
        if ":" not in name:
            continue
        assert name in now
        if released is None:
            continue
        in_order = [p for p in released if p[1] in POSITIONAL]
        assert [p[:2] for p in now[name][: len(in_order)]] == [p[:2] for p in in_order], name
        defaults, kinds = {p[0]: p[2] for p in now[name]}, [p[1] for p in now[name]]
        for parameter, kind, default in released:
            if kind.startswith("VAR"):
                assert kind in kinds, name
            else:
                assert parameter in defaults, (name, parameter)
                assert default in ("required", defaults[parameter]), (name, parameter)
        needed = {p[0] for p in now[name] if p[2] == "required" and not p[1].startswith("VAR")}
        assert needed <= {p[0] for p in released if p[2] == "required"}, name


def test_every_flag_is_as_it_was():
    released, now = {k: v for k, v in SURFACE.items() if ":" not in k}, behaviour.flags()
    assert len(released) > 50
    assert {flag: now.get(flag) for flag in released} == released


@pytest.mark.slow
@pytest.mark.parametrize("name", behaviour.RUNS)
def test_a_stored_run_acts_scores_and_resumes(name, tmp_path):
    folder = shutil.copytree(FOLDER / name, tmp_path / name)
    np.testing.assert_allclose(behaviour.actions_of(folder), NUMBERS[f"run {name}"], atol=2e-4)
    stored, now = json.loads((folder / "evaluation.json").read_text()), agents.evaluate(folder)
    assert (now.fingerprint, now.keywords) == (stored["fingerprint"], stored["keywords"])
    assert now.regret == pytest.approx(stored["regret"], abs=1e-3)
    steps = 2 * behaviour.RUNS[name]["steps"]
    assert agents.resume(folder, steps=steps).policy.training["steps_done"] >= steps
    assert not np.array_equal(behaviour.actions_of(folder), NUMBERS[f"run {name}"])
