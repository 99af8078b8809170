import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import DictInfoToList, NormalizeObservation, RecordEpisodeStatistics

from oracle.paper.scenarios import paper_instance
from tests.dualconn_env.common import every_mode, every_quick_id, random_actions

pytestmark = pytest.mark.filterwarnings("error")

WIDTH = 3


def pair(env_id="DualConn-8-v0", autoreset="NextStep", kind="sync", **keywords):
    """The native environment, and Gymnasium's own over single ones."""
    mode = {"autoreset_mode": AutoresetMode(autoreset)}
    native = gymnasium.make_vec(env_id, WIDTH, autoreset_mode=autoreset, **keywords)
    return native, gymnasium.make_vec(env_id, WIDTH, kind, mode, **keywords)


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for key in ours.keys() - {"t"}:  # An episode's duration
            assert_same(ours[key], np.stack(theirs[key]) if key == "final_obs" else theirs[key])
    elif isinstance(ours, tuple | list):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def assert_same_run(native, singles, seed=5, steps=7):
    assert_same(native.reset(seed=seed), singles.reset(seed=seed))
    for step in range(steps):
        actions = random_actions(native.unwrapped.task, WIDTH, step)
        assert_same(native.step(actions), singles.step(actions))


@every_quick_id
@every_mode
@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
def test_the_native_environment_equals_single_ones(env_id, mode, autoreset):
    for length in (1, 3):
        keywords = {"action_mode": mode, "episode_length": length, "oracle_info": length == 1}
        native, singles = pair(env_id, autoreset, **keywords)
        assert native.metadata["autoreset_mode"] is AutoresetMode(autoreset)
        assert native.observation_space == singles.observation_space
        assert native.action_space == singles.action_space
        assert_same_run(native, singles)
        assert_same(native.expert_action(), np.stack(singles.call("expert_action")))


def test_a_wide_batch_equals_a_narrow_one():
    wide, narrow = (gymnasium.make_vec("DualConn-8-v0", width) for width in (2500, 2))
    actions = random_actions(wide.task, 2500)
    assert_same(wide.reset(seed=0)[0][-2:], narrow.reset(seed=2498)[0])
    assert_same(wide.step(actions)[1][-2:], narrow.step(actions[-2:])[1])


def test_environments_that_get_no_seed_run_on():
    native, singles = pair()
    for seed in ([3, 9, 4], [None, 1, None], None):
        assert_same_run(native, singles, seed)


def test_without_autoreset_the_caller_resets_all_at_once():
    native, singles = pair(autoreset="Disabled")
    assert_same_run(native, singles, steps=1)
    assert_same(*(env.reset(options={"reset_mask": np.ones(3, bool)}) for env in (native, singles)))
    with pytest.raises(ValueError, match="they end together"):
        native.reset(options={"reset_mask": np.array([True, False, True])})


@pytest.mark.parametrize(
    ("autoreset", "wrap"),
    [
        ("NextStep", RecordEpisodeStatistics),
        ("SameStep", RecordEpisodeStatistics),
        ("NextStep", lambda env: DictInfoToList(RecordEpisodeStatistics(env))),
        ("SameStep", DictInfoToList),
        ("NextStep", NormalizeObservation),
    ],
)
@pytest.mark.parametrize("length", [1, 3])
def test_gymnasiums_wrappers_treat_it_as_they_do_their_own(autoreset, wrap, length):
    assert_same_run(*map(wrap, pair(autoreset=autoreset, episode_length=length)))


@pytest.mark.slow
@every_quick_id
def test_forked_workers_match_after_the_parent_has_solved_a_batch(env_id):
    warm = gymnasium.make_vec(env_id, 100)
    warm.reset(seed=0)
    warm.step(warm.expert_action())
    native, workers = pair(env_id, kind="async", oracle_info=True)
    try:
        assert_same_run(native, workers, steps=3)
    finally:
        workers.close()


def test_a_pickled_copy_runs_on_alike():
    native, _ = pair(autoreset="SameStep")
    native.reset(seed=0)
    assert_same_run(pickle.loads(pickle.dumps(native)), native, seed=None)


def test_one_instance_is_shared_and_a_batch_is_dealt_out():
    native, singles = pair()
    options = {"instance": paper_instance("paper-8", 4e6)}
    assert_same(native.reset(options=options), singles.reset(options=options))
    batch = native.task.instance(native.task.sample(WIDTH, seed=0))
    native.reset(options={"instance": batch})
    assert native.instance == batch


def test_bad_input_is_named():
    native, _ = pair()
    with pytest.raises(ValueError, match="2 seeds for 3"):
        native.reset(seed=[1, 2])
    native.reset(seed=0)
    with pytest.raises(ValueError, match=r"need \(3, 8\)"):
        native.step(np.zeros(24))
    with pytest.raises(ValueError, match=r"NaN at \[2, 2\]"):
        native.step(np.diag([0, 0, np.nan, 0, 0, 0, 0, 0])[:3])
    with pytest.raises(ValueError, match="autoreset_mode must be one of"):
        gymnasium.make_vec("DualConn-8-v0", 2, autoreset_mode="same")
    with pytest.raises(ValueError, match="num_envs is 1,000,000,000; the limit"):
        gymnasium.make_vec("DualConn-8-v0", 10**9)


@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
@pytest.mark.parametrize(("length", "limit"), [(5, 2), (1, 1), (2, 5), (3, -1)])
def test_a_time_limit_truncates_as_gymnasiums_does(autoreset, length, limit):
    assert_same_run(*pair(autoreset=autoreset, episode_length=length, max_episode_steps=limit))


def test_call_answers_as_gymnasiums_does():
    native, singles = pair()
    native.reset(seed=0), singles.reset(seed=0)
    for name in ("instance", "demand_max", "action_space", "render_mode"):
        assert native.call(name) == native.get_attr(name) == singles.call(name)
    for call in (["expert_action"], ["repair_action", np.ones(8, np.float32)]):
        assert_same(native.call(*call), singles.call(*call))
    with pytest.raises(AttributeError, match="not 'reset'"):
        native.call("reset")


def test_without_autoreset_an_ended_episode_is_not_stepped():
    native, _ = pair(autoreset="Disabled")
    native.reset(seed=0)
    actions = random_actions(native.task, WIDTH)
    native.step(actions)
    with pytest.raises(gymnasium.error.ResetNeeded, match="have ended"):
        native.step(actions)
    native.reset()
    assert native.step(actions)[2].all()


def test_empty_steps_are_announced_once_unless_they_were_asked_for():
    native = gymnasium.make_vec("DualConn-8-v0", WIDTH)
    native.reset(seed=0)
    actions = random_actions(native.task, WIDTH)
    native.step(actions)
    with pytest.warns(UserWarning, match="every second step only resets"):
        native.step(actions)
    native.step(actions)
    assert not native.step(actions)[1].any()
