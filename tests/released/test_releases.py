"""Programs and files of every release keep working. Never record a release again."""

import json
import shutil

import numpy as np
import pytest

import agents
from tests.agents.datasets.replays import assert_replays
from tests.released import behaviour, variants
from tests.released.behaviour import RELEASES, folder_of
from tests.released.variants import VARIANTS

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# New defaults that mean the released one in every call that a release allowed.
SAME_DEFAULTS = {
    (f"{module}:make_dataset", "env_id", "None"): "'DualConn-8-v0'"
    for module in ("agents", "agents.datasets")
}
every_release = pytest.mark.parametrize("release", RELEASES)


def each(part):
    pairs = [(number, name) for number, r in RELEASES.items() for name in getattr(r, part)]
    return pytest.mark.parametrize(("release", "name"), pairs)


def recorded(release, key):
    with np.load(folder_of(release) / "numbers.npz") as numbers:
        return numbers[key]


def surface_of(release):
    return json.loads((folder_of(release) / "surface.json").read_text())


@pytest.mark.parametrize("mode", behaviour.MODES)
@each("ids")
def test_an_id_plays_as_it_did(release, name, mode):
    now = behaviour.trajectory(name, mode)
    np.testing.assert_allclose(now, recorded(release, f"{name} {mode}"), rtol=1e-5, atol=1e-6)


@each("pretrained")
def test_a_pretrained_policy_acts_as_it_did(release, name):
    np.testing.assert_allclose(behaviour.actions_of(name), recorded(release, name), atol=2e-4)


@each("evaluated")
def test_baselines_and_policies_keep_their_figures(release, name):
    policies = np.array(RELEASES[release].evaluated[name])
    # Before 0.2.0 these drew their random numbers from floats' last bits, which differ by
    # processor.
    kept = ~np.isin(policies, ("random", "mpc") if release < 3 else ())
    now, then = (
        behaviour.figures(name, policies[kept].tolist()),
        recorded(release, f"figures {name}"),
    )
    # Rounding decides between equal optima of a wrong guess, which fare differently.
    np.testing.assert_allclose(now, then[kept], rtol=5e-3 if "Noisy" in name else 1e-3, atol=2e-5)


@each("datasets")
def test_a_stored_dataset_opens_and_replays(release, name):
    dataset = agents.load_dataset(folder_of(release) / name)
    rewards = dataset.task.play(dataset.slots(), dataset.arrays()["action"]).reward
    np.testing.assert_allclose(rewards, recorded(release, f"dataset {name}"))
    assert_replays(dataset, tolerance=1e-5)


@every_release
def test_every_public_name_takes_what_it_took(release):
    now = behaviour.surface()
    for name, released in surface_of(release).items():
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
                same = SAME_DEFAULTS.get((name, parameter, defaults[parameter]))
                assert default in ("required", defaults[parameter], same), (name, parameter)
        needed = {p[0] for p in now[name] if p[2] == "required" and not p[1].startswith("VAR")}
        assert needed <= {p[0] for p in released if p[2] == "required"}, name


@every_release
def test_every_flag_is_as_it_was(release):
    released, now = (
        {k: v for k, v in surface_of(release).items() if ":" not in k},
        behaviour.flags(),
    )
    assert len(released) > 50
    assert {flag: now.get(flag) for flag in released} == released


@pytest.mark.slow
@each("runs")
def test_a_stored_run_acts_scores_and_resumes(release, name, tmp_path):
    folder = shutil.copytree(folder_of(release) / name, tmp_path / name)
    np.testing.assert_allclose(
        behaviour.actions_of(folder), recorded(release, f"run {name}"), atol=2e-4
    )
    stored, now = json.loads((folder / "evaluation.json").read_text()), agents.evaluate(folder)
    assert (now.fingerprint, now.keywords) == (stored["fingerprint"], stored["keywords"])
    assert now.regret == pytest.approx(stored["regret"], abs=1e-3)
    steps = 2 * RELEASES[release].runs[name]["steps"]
    assert agents.resume(folder, steps=steps).policy.training["steps_done"] >= steps
    assert not np.array_equal(behaviour.actions_of(folder), recorded(release, f"run {name}"))


@pytest.mark.parametrize(("release", "name"), [(n, k) for n in VARIANTS for k in VARIANTS[n]])
def test_other_keywords_play_as_they_did(release, name, own_ids_forgotten):
    fingerprint, now = variants.behaviour_of(*VARIANTS[release][name])
    with np.load(variants.file_of(release)) as released:
        assert fingerprint == released[f"{name} fingerprint"]
        np.testing.assert_allclose(now, released[name], rtol=2e-5, atol=2e-6)
