"""Other libraries' expectations of an environment."""

import warnings

import gymnasium
import minari
import numpy as np
import pytest
import supersuit

from dualconn_env import ConstraintCost, FillResetInfo
from dualconn_env.multiagent import parallel_env
from dualconn_env.sb3 import DualConnVecEnv
from tests.dualconn_env.common import every_id, random_actions

ID = "DualConn-8-v0"


@every_id
def test_an_unknown_keyword_is_pythons_own_error_and_a_value_error(env_id):
    # TorchRL's `GymEnv` passes `frameskip`, and goes on without it after exactly this error.
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        gymnasium.make(env_id, frameskip=1)
    assert isinstance(caught.value, ValueError)


def test_torchrl_builds_and_plays_an_environment():
    envs = pytest.importorskip("torchrl.envs")
    env = envs.GymEnv(ID, episode_length=3)
    envs.check_env_specs(env)
    assert env.rollout(5)["next", "reward"].shape == (3, 1)


@pytest.mark.parametrize(
    ("env_id", "wrap"),
    [
        (ID, FillResetInfo),
        ("DualConn-12x3-v0", FillResetInfo),
        ("DualConn-Plans-v0", lambda env: FillResetInfo(ConstraintCost(env))),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is set to None", "ignore:.*env_spec")
def test_minari_records_the_infos(env_id, wrap, tmp_path, monkeypatch):
    pytest.importorskip("jax")  # Minari's collector needs it.
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = wrap(gymnasium.make(env_id, episode_length=2, oracle_info=env_id == ID))
    collector = minari.DataCollector(env, record_infos=True)
    collector.reset(seed=0, options={"minari_autoseed": False})
    infos = [collector.step(action)[4] for action in random_actions(env.unwrapped.task, 2)]
    dataset = collector.create_dataset("dualconn/infos-v0")
    assert dataset[0].infos.keys() == infos[0].keys()
    for key, values in dataset[0].infos.items():
        np.testing.assert_array_equal(values[1:], [info[key] for info in infos], strict=True)
    assert np.isnan(dataset[0].infos["cost"][0])
    assert dataset.recover_environment().reset()[1].keys() == infos[0].keys()


@every_id
def test_a_filled_reset_info_has_the_keys_shapes_and_types_of_a_steps(env_id):
    env = FillResetInfo(gymnasium.make(env_id, oracle_info=env_id == ID))
    infos = env.reset(seed=0)[1], env.step(env.action_space.sample())[4]
    blank, played = (
        {key: (np.shape(value), np.asarray(value).dtype) for key, value in info.items()}
        for info in infos
    )
    assert blank == played


@every_id
def test_the_constrained_form_rewards_the_bill_and_costs_the_shortfall(env_id):
    env = ConstraintCost(gymnasium.make(env_id, episode_length=20))
    free = gymnasium.make(env_id, episode_length=20, shortfall_weight=0, infeasible_penalty=0)
    env.reset(seed=0), free.reset(seed=0)
    for step, action in enumerate(random_actions(env.unwrapped.task, 20)):
        action = env.unwrapped.repair_action(action) if step % 2 else action
        (_, reward, _, _, info), (_, bill_alone, _, _, plain) = env.step(action), free.step(action)
        assert reward == pytest.approx(bill_alone)
        assert info["bill"] == plain["cost"]
        assert info["cost"] == (0 if plain["feasible"] else plain["shortfall"])


def test_neighbouring_seeds_of_a_wide_batch_are_warned_of():
    ours, native = DualConnVecEnv(ID, 256), gymnasium.make_vec(ID, 256)
    for seed in (ours.seed, lambda value: native.reset(seed=value)):
        with pytest.warns(UserWarning, match="seed 1 shares 255 of its 256"):
            seed(1)
        with warnings.catch_warnings(action="error"):
            seed(0), seed(np.int64(256))


@pytest.mark.parametrize(("reset_first", "seed"), [(True, None), (True, 7), (False, None)])
def test_supersuits_copies_differ_or_are_warned_of(reset_first, seed):
    env = parallel_env(ID)
    if reset_first:
        env.reset()
    copies = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        observations, _ = copies.reset(seed=seed)
    warned = any("play the same slots" in str(warning.message) for warning in caught)
    assert warned == np.array_equal(observations[:8], observations[8:])
    assert warned == (reset_first and seed is None)
