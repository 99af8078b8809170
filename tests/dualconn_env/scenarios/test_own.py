import inspect
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

import agents
from dualconn_env import make_task, register_scenario
from dualconn_env.own_ids import RESERVED
from dualconn_env.registry import identify
from dualconn_env.suites import make_suite, redrawn_share
from oracle.feasibility import is_feasible

pytestmark = pytest.mark.usefixtures("own_ids_forgotten")
ID = "Own-v0"


def rayleigh(rng, users, top=10e6):
    gains = rng.exponential(size=(2, users)) * [[4e-5], [3e-8]]
    return gains[0], gains[1], rng.uniform(2e6, top, users)


class Counting:
    """Its demand counts the slots, and its AP gain is a random walk that the agent knows late."""

    calls = 0

    def __init__(self, rng, users=3):
        self.step, self.gain = 0, np.full(users, 4e-5) * rng.uniform(0.5, 1)

    def __call__(self, rng):
        Counting.calls += 1
        self.step, known = self.step + 1, self.gain.copy()
        self.gain *= rng.lognormal(0, 0.1, len(known))
        gains = {"gain_ap": self.gain, "gain_bs": np.full(len(known), 3e-8)}
        return gains | {"known_gain_ap": known, "demand": 1e6 + self.step}


def test_a_function_gets_its_keywords_and_the_constants_that_it_names():
    register_scenario(ID, rayleigh, users=5, bandwidth_ap=10e6, top=3e6, max_power=0.3)
    task = make_task(ID)
    slots = task.sample(400, seed=0)
    assert slots.shape == (400, 5) and task.cell.bandwidth_ap == 10e6 and not task.rules.stale
    assert (slots["max_power"] == 0.3).all()
    assert stats.kstest(slots["demand"].ravel(), stats.uniform(2e6, 1e6).cdf).pvalue > 1e-3
    assert stats.kstest(slots["gain_bs"].ravel() / 3e-8, "expon").pvalue > 1e-3
    other = make_task(ID, users=2, top=20e6, idle_probability=0.5).sample(400, seed=0)["demand"]
    assert other.shape == (400, 2) and other.max() > 19e6 and 0.4 < (other == 0).mean() < 0.6
    with pytest.raises(ValueError, match="no keyword 'tpo': did you mean top"):
        make_task(ID, tpo=1)


@pytest.mark.parametrize("generator", [rayleigh, Counting])
def test_slots_are_a_pure_function_of_episode_and_step(generator):
    register_scenario(ID, generator, episode_length=7, idle_probability=0.2, history=2)
    task = make_task(ID)
    episodes, steps = task.consecutive(5, 70)
    whole = make_task(ID).draw(episodes, steps)
    assert len(np.unique(whole["gain_ap"][:, 0])) == 70
    for seed in range(5):
        picked = np.random.default_rng(seed).integers(70, size=12)
        assert task.draw(episodes[picked], steps[picked]).tobytes() == whole[picked].tobytes()
    check_env(gymnasium.make(ID).unwrapped, skip_render_check=True)


def test_a_class_keeps_its_state_through_an_episode_at_one_call_a_slot():
    register_scenario(ID, Counting, episode_length=30, history=2)
    slots = make_task(ID).sample(60, seed=0).reshape(2, 30, 3)
    assert (slots["demand"] == 1e6 + 1 + np.arange(30)[:, None]).all()
    np.testing.assert_array_equal(slots["known_gain_ap"][:, 1:], slots["gain_ap"][:, :-1])
    np.testing.assert_array_equal(slots["known_gain_bs"], slots["gain_bs"])
    envs = gymnasium.make_vec(ID, 4, users=1000)
    assert envs.task.rules.stale
    Counting.calls = 0
    envs.reset(seed=0)
    for _ in range(30):
        envs.step(np.zeros((4, 1000)))
    assert Counting.calls == 4 * 31


@pytest.mark.parametrize("mode", ["sync", pytest.param("async", marks=pytest.mark.slow)])
def test_vector_environments_agree(mode):
    register_scenario(ID, Counting, episode_length=3)
    spawned = {"context": "spawn"} if mode == "async" else {}
    both = gymnasium.make_vec(ID, 2), gymnasium.make_vec(ID, 2, mode, spawned)
    np.testing.assert_array_equal(*(envs.reset(seed=3)[0] for envs in both))
    for _ in range(9):
        native, other = (envs.step(np.zeros((2, 3), np.float32)) for envs in both)
        np.testing.assert_array_equal(native[0], other[0])
        np.testing.assert_array_equal(native[1], other[1])
    both[1].close()


def test_an_environment_pickles_in_the_middle_of_an_episode():
    register_scenario(ID, Counting, episode_length=40)
    env = gymnasium.make(ID).unwrapped
    env.reset(seed=0)
    env.step(np.zeros(3))
    copy = pickle.loads(pickle.dumps(env))
    for _ in range(30):
        np.testing.assert_array_equal(env.step(np.zeros(3))[0], copy.step(np.zeros(3))[0])


def test_infeasible_slots_are_kept_unless_asked():
    register_scenario(ID, rayleigh, top=14e6, episode_length=2)
    kept, redrawn = make_task(ID), make_task(ID, feasible_only=True)
    share = is_feasible(kept.instance(kept.sample(600, seed=0))).mean()
    assert 0.3 < share < 0.9
    assert is_feasible(redrawn.instance(redrawn.sample(600, seed=0))).all()
    assert redrawn_share(redrawn, "test", 600) == pytest.approx(1 - share, abs=0.07)


def test_a_published_fingerprint_guards_the_suite():
    register_scenario(ID, rayleigh, users=2)
    found = make_suite(make_task(ID)).fingerprint
    register_scenario(ID, rayleigh, users=2, top=9e6, fingerprint=found)
    with pytest.raises(ValueError, match=f"not the published {found}"):
        make_suite(make_task(ID))


def test_an_environment_is_named_after_its_own_scenario_and_no_other():
    register_scenario(ID, rayleigh, users=6)
    assert identify(gymnasium.make(ID, top=5e6).unwrapped.task) == (ID, {"top": 5e6})
    walks = gymnasium.make("DualConn-8-v0", scenario="walks", users=6).unwrapped.task
    assert identify(walks)[0].startswith("DualConn")


def test_the_digest_sees_a_rare_branch_and_a_helper_but_not_a_comment(tmp_path):
    from dualconn_support.user_code import run_file

    def digest(scale="4e-5", rare="2", remark=""):
        path = tmp_path / f"cell{len(list(tmp_path.iterdir()))}.py"
        path.write_text(
            f"SCALE = {scale}\ndef cell(rng):\n    {remark}\n"
            f"    gain = SCALE * rng.random(8) * ({rare} if rng.random() < 1e-9 else 1)\n"
            "    return gain, gain, 1e6\n"
        )
        register_scenario(ID, run_file(path).cell)
        return make_task(ID).digest()

    assert digest() == digest(remark="'''Words.'''  # More words.")
    assert len({digest(), digest(scale="5e-5"), digest(rare="3")}) == 3


def returning(**changes):
    def generator(rng):
        slot = dict(zip(("gain_ap", "gain_bs", "demand"), rayleigh(rng, 8), strict=True)) | changes
        return {name: value for name, value in slot.items() if value is not None}

    return generator


KEPT = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        (returning(gain_ap=np.ones(6)), r"Own-v0 \(generator\): gain_ap has shape \(6,\).*users=8"),
        (returning(gain_bs=3e-8), r"gain_bs has shape \(\)"),
        (returning(gain_bs=np.full(8, -80)), r"gain_bs\[0\] is -80.*convert from dB"),
        (returning(gain_ap=np.full(8, 80)), "gain_ap reaches 80, more than was sent"),
        (returning(gain_ap=np.ones(8) * 1j), "gain_ap is complex"),
        (returning(demand=[1e6] * 7 + [np.nan]), r"demand\[7\] is nan"),
        (returning(demand=5), "multiply Mbit/s by 1e6"),
        (returning(demand="5Mbps"), "demand must be numbers"),
        (returning(demand=None), "returned no demand"),
        (returning(demands=1e6), "returned 'demands'"),
        (lambda rng: None, "returned a NoneType"),
        (lambda rng: rayleigh(rng, 8)[:2], "returned a tuple of 2"),
        (lambda rng: rayleigh(KEPT, 8), "gain_ap differs between two calls"),
        (lambda rng: (*rayleigh(rng, 8)[:2], KEPT.uniform(1e6, 2e6)), "demand differs between"),
        (lambda rng: rayleigh(np.random.default_rng(0), 8), "ignores the `rng`"),
        (lambda rng: rng.rand(8), r"raised AttributeError at .*test_own.py:\d+"),
        (lambda: None, "must take a NumPy generator first"),
        (lambda rng: (yield), "yields"),
        (lambda rng, seed=0: None, "parameter 'seed'.*rename it"),
        (lambda rng, history=0: None, "parameter 'history'.*rename it"),
        (lambda rng, spread: None, "needs the keyword spread"),
        (dict, "needs a method __call__"),
        ("rayleigh", "a function or a class"),
    ],
)
def test_a_fault_is_named_and_leaves_the_earlier_registration(generator, message):
    register_scenario(ID, rayleigh, users=2)
    with pytest.raises(ValueError, match=message):
        register_scenario(ID, generator)
    assert gymnasium.make(ID).action_space.shape == (2,)


def test_a_rare_fault_is_caught_when_it_comes():
    def rare(rng):
        gain_ap, gain_bs, demand = rayleigh(rng, 8)
        return gain_ap, gain_bs, demand * (np.inf if rng.random() < 0.002 else 1)

    register_scenario(ID, rare)
    with pytest.raises(ValueError, match=r"Own-v0 \(rare\): demand\[0\] is inf"):
        make_task(ID).sample(2000, seed=0)


@pytest.mark.parametrize(
    ("env_id", "keywords", "message"),
    [
        ("Own", {}, "a name and a version"),
        ("DualConn-8-v0", {}, "the benchmark's"),
        ("Pendulum-v1", {}, "another Gymnasium environment"),
        (ID, {"feasible_only": True}, "feasible_only is for a function"),
        (ID, {"users": print}, "users must be a number, text or a list"),
    ],
)
def test_a_bad_registration_is_refused(env_id, keywords, message):
    with pytest.raises(ValueError, match=message):
        register_scenario(env_id, Counting, **keywords)
    assert ID not in gymnasium.registry


def test_every_option_that_could_swallow_a_keyword_is_reserved():
    functions = (agents.train, agents.sweep, agents.make_dataset, agents.evaluate, agents.compare)
    parameters = [p for f in functions for p in inspect.signature(f).parameters.values()]
    named = {p.name for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)}
    assert named - RESERVED == set()
