import pickle

import gymnasium
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

from dualconn_env import make_task, register_scenario
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.multiagent import parallel_env
from dualconn_env.registry import identify
from dualconn_env.sb3 import DualConnVecEnv
from dualconn_env.suite_envs import env_on
from tests.dualconn_env.common import every_id

ID = "DualConn-8-v0"


def played(env, steps):
    """The observations, rewards and endings of some steps."""
    action = np.zeros(env.action_space.shape, np.float32)
    return [env.step(action)[:4] for _ in range(steps)]


@pytest.mark.parametrize(
    "assign",
    [
        lambda env, *change: setattr(env.unwrapped, *change),
        lambda env, *change: env.set_wrapper_attr(*change),
        setattr,
    ],
    ids=["unwrapped", "set_wrapper_attr", "made"],
)
@pytest.mark.parametrize(
    ("env_id", "name", "value"),
    [
        (ID, "demand_max", np.float32(3e6)),
        (ID, "episode_length", 2),
        (ID, "price_ap", 5.0),
        ("DualConn-Mobile-v0", "centre", [300.0, 5.0]),
        ("DualConn-Replay-v0", "bandwidth_ap", 5e6),
        ("DualConn-12x3-v0", "demand_max", 7e6),
        ("DualConn-Plans-v0", "allowance_rate_max", 0.3e6),
    ],
)
def test_a_keyword_takes_effect_from_the_next_episode(assign, env_id, name, value):
    env, before = (gymnasium.make(env_id, episode_length=4) for _ in range(2))
    after = gymnasium.make(env_id, **{"episode_length": 4, name: value})
    for each in (env, before, after):
        each.reset(seed=0)
        played(each, 1)
    assign(env, name, value)
    assert env.get_wrapper_attr(name) == getattr(env.unwrapped, name) == value
    assert identify(env.unwrapped.task) == identify(after.unwrapped.task)
    assert env.unwrapped.spec.kwargs[name] == value
    np.testing.assert_equal(played(env, 3), played(before, 3))
    env = pickle.loads(pickle.dumps(env))
    for _ in range(3):
        np.testing.assert_equal(*((each.reset(), played(each, 2)) for each in (env, after)))


@every_id
def test_every_keyword_reads_back_a_value_that_builds_the_same_environment(env_id):
    env = gymnasium.make(env_id).unwrapped
    values = {name: vars(env)[name] for name in env.task.keyword_values()}
    again = make_task(env_id, **values)
    assert again.sample(3, seed=0).tobytes() == env.task.sample(3, seed=0).tobytes()
    assert again.rules == env.task.rules


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("users", 4, "spaces"),
        ("history", 1, "spaces"),
        ("action_mode", "joint", "spaces"),
        ("outage_price", 20.0, "spaces"),
        ("aps", 2, "spaces"),
        ("demand_max", 1e6, "above demand_max"),
        ("speed", 1, "no keyword 'speed'"),
        ("oracle_info", True, "cannot be changed"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_and_leaves_no_trace(name, value, message):
    env = gymnasium.wrappers.ClipAction(gymnasium.make(ID))
    task, shown = env.unwrapped.task, getattr(env.unwrapped, name, None)
    with pytest.raises(ValueError, match=message):
        env.set_wrapper_attr(name, value)
    assert env.unwrapped.task is task
    assert getattr(env.unwrapped, name, None) == shown


def test_a_suites_environment_takes_no_change():
    task = make_task(ID)
    env = env_on(Playthrough(task, task.sample(4, seed=0)))
    with pytest.raises(ValueError, match="fixed suite"):
        env.set_wrapper_attr("demand_max", 3e6)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gymnasium.make_vec(ID, 2),
        lambda: gymnasium.make_vec(ID, 2, "sync"),
        pytest.param(lambda: gymnasium.make_vec(ID, 2, "async"), marks=pytest.mark.slow),
        lambda: VecNormalize(DualConnVecEnv(ID, 2)),
        lambda: make_vec_env(ID, 2),
        lambda: DummyVecEnv([lambda: gymnasium.make(ID, max_episode_steps=3)] * 2),
        pytest.param(
            lambda: make_vec_env(
                ID, 2, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "fork"}
            ),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["native", "sync", "async", "ours for sb3", "monitored", "dummy", "subprocesses"],
)
def test_set_attr_reaches_every_kind_of_vector_environment(make):
    envs = make()
    try:
        envs.reset()
        envs.set_attr("demand_max", 3e6)
        envs.reset()
        assert list(envs.get_attr("demand_max")) == [3e6, 3e6]
        assert max(instance.demand.max() for instance in envs.get_attr("instance")) <= 3e6
    finally:
        envs.close()


def test_a_batch_takes_one_value_for_all_its_environments():
    native, ours = gymnasium.make_vec(ID, 2), DualConnVecEnv(ID, 2)
    for change in (
        lambda: native.set_attr("demand_max", [3e6, 4e6]),
        lambda: ours.set_attr("demand_max", 3e6, indices=0),
        lambda: ours.env_method("set_wrapper_attr", "demand_max", 3e6, indices=0),
    ):
        with pytest.raises(ValueError, match="all the same demand_max"):
            change()
    with pytest.raises(AttributeError, match="not a keyword"):
        native.set_attr("demand_mx", 3e6)
    assert native.demand_max == ours.demand_max == 10e6
    ours.env_method("set_wrapper_attr", "demand_max", 3e6)
    assert identify(ours.task) == (ID, {"demand_max": 3e6})


@pytest.mark.usefixtures("own_ids_forgotten")
def test_a_users_keyword_can_change_and_never_hides_a_part_of_the_environment():
    def slot(rng, top=4e6, step=1.0, agents=0):
        return {"gain_ap": rng.uniform(1e-6, 1e-5, 8), "gain_bs": [1e-7] * 8, "demand": [top] * 8}

    register_scenario("Rising-v0", slot)
    env = parallel_env("Rising-v0")
    assert env.top == 4e6
    env.top = 5e6
    env.reset(seed=0)
    assert (env.instance.demand == 5e6).all()
    assert len(env.step(env.expert_action())[0]) == len(env.agents) == 8


def test_wrappers_keep_their_own_attributes():
    class Logged(Monitor):
        pass

    ours = gymnasium.make(ID)
    for env in (Logged(ours), Monitor(gymnasium.make("CartPole-v1"))):
        assert not hasattr(env, "history")
        env.history = ["kept"]
        assert env.history == ["kept"]
        del env.history
        assert not hasattr(env, "history")
    assert ours.unwrapped.history == 0


def test_a_users_own_data_may_have_the_name_of_a_newer_keyword():
    env = gymnasium.make(ID)
    task = env.unwrapped.task
    env.history, env.unwrapped.load, env.unwrapped.order = [], 0.5, [2, 1]
    env.history.append(1)
    env.set_wrapper_attr("demand_max", 3e6)
    assert (env.history, env.unwrapped.load, env.unwrapped.order) == ([1], 0.5, [2, 1])
    assert env.unwrapped.task.observation_space == task.observation_space
