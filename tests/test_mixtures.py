"""Every pair of features, on every scenario, in all that users do with an environment."""

import itertools
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
import torch

import agents
from agents.training.algorithms import ALGORITHMS
from agents.training.learner import Setup
from agents.training.preparation import make_actor, make_settings
from dualconn_env import check_task, make_task, register_scenario
from dualconn_env.multiagent import parallel_env
from dualconn_env.problems.features import FEATURES, refusal
from dualconn_env.registry import IDS
from dualconn_env.scenarios.presets import PRESETS

MODES = ("ap_power", "split", "joint")
# Several APs with a price on energy take long to compile: `exact/test_energy.py` interprets them.
PAIRS = [pair for pair in itertools.combinations(FEATURES, 2) if pair != ("several APs", "energy")]
MOST = [name for name in FEATURES if name != "energy"]
SCENARIOS = [*PRESETS, "own"]
SMALL = {"users": 3, "episode_length": 4}


def channels(rng, users=3, aps=None):
    return {
        "gain_ap": rng.exponential(3e-5, (aps, users) if aps else users),
        "gain_bs": rng.exponential(3e-8, users),
        "demand": rng.uniform(4e6, 16e6, users),
    }


@pytest.fixture
def mixture(tmp_path, own_ids_forgotten):
    """From a scenario and features to an id and its keywords."""

    def named(scenario, features):
        keywords = SMALL | {k: v for name in features for k, v in FEATURES[name].items()}
        if scenario == "own":
            register_scenario("Own-v0", channels)
            return "Own-v0", keywords
        if scenario != "replay":
            heavy = {} if scenario == "mixed" else {"demand_min": 4e6, "demand_max": 16e6}
            env_id = "DualConn-Mixed-v0" if scenario == "mixed" else "DualConn-Urban-v0"
            return env_id, keywords | heavy | {"scenario": scenario}
        rng, sizes = np.random.default_rng(0), (keywords.pop("users"), keywords.pop("aps", None))
        rows = [channels(rng, *sizes) for _ in range(60)]
        np.savez(tmp_path / "trace.npz", **{key: [row[key] for row in rows] for key in rows[0]})
        return "DualConn-Replay-v0", keywords | {"path": tmp_path / "trace.npz"}

    return named


@pytest.mark.parametrize("env_id", [name for name in IDS if name.startswith("DualConn-")])
def test_every_id_keeps_the_contract(env_id):
    smaller = {"DualConn-Plans-v0": {"episode_length": 12}, "DualConn-24x4-v0": {"users": 16}}
    check_task(env_id, **smaller.get(env_id, {}))


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("pair", PAIRS, ids=" and ".join)
def test_every_pair_keeps_the_contract(mixture, scenario, pair):
    env_id, keywords = mixture(scenario, pair)
    mode = MODES[(PAIRS.index(pair) + SCENARIOS.index(scenario)) % len(MODES)]
    assert set(pair) <= make_task(env_id, **keywords).features
    check_task(env_id, action_mode=mode, **keywords)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_all_features_at_once_are_rendered_logged_and_evaluated(mixture, scenario, tmp_path):
    env_id, keywords = mixture(scenario, MOST)
    env = parallel_env(env_id, reward="individual", render_mode="rgb_array", **keywords)
    env.reset(seed=0)
    assert all(info["feasible"] for info in env.step(env.expert_action())[4].values())
    assert env.render().std() > 0
    dataset = agents.make_dataset(tmp_path / "data", env_id, 8, progress=False, **keywords)
    rows = dataset.arrays()
    assert np.allclose(dataset.task.play(dataset.slots(), rows["action"]).reward, rows["reward"])
    oracle, rule, blind = agents.compare(
        ["oracle", "stale-margin", "random"], env_id, slots=12, **keywords
    )
    assert oracle.feasible_rate == 1
    assert -1e-5 < oracle.regret < min(rule.regret, blind.regret, 0.02)


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("mode", ["ap_power", "priority", "association+admission+price+margin"])
def test_with_all_features_the_rates_and_the_bill_are_the_papers(mixture, scenario, mode):
    env_id, keywords = mixture(scenario, MOST)
    env, close = gymnasium.make(env_id, action_mode=mode, **keywords), {"rtol": 1e-9, "atol": 1e-3}
    env.action_space.seed(0)
    env.reset(seed=0)
    duration, left = env.unwrapped.task.plans.slot_duration, np.full(3, keywords["allowance"])
    for _ in range(keywords["episode_length"]):
        slot, sent = (
            env.unwrapped.instance,
            SimpleNamespace(**env.step(env.action_space.sample())[4]),
        )
        heard = sent.power_ap * slot.gain_ap[sent.ap, np.arange(3)]
        others = (sent.ap == sent.ap[:, None]) @ heard - heard
        band, demand = slot.bandwidth_ap[sent.ap], slot.demand * sent.admitted
        to_ap = np.minimum(band * np.log2(1 + heard / (others + band * slot.noise_density)), demand)
        snr_bs = sent.power_bs * slot.gain_bs / (slot.bandwidth_bs * slot.noise_density)
        to_bs = np.minimum(slot.bandwidth_bs * np.log2(1 + snr_bs), demand - to_ap)
        np.testing.assert_allclose([sent.rate_ap, sent.rate_bs], [to_ap, to_bs], **close)
        assert (sent.power_ap + sent.power_bs <= slot.max_power * (1 + 1e-12)).all()
        billed = np.maximum(to_bs - left / duration, 0)
        bill = 2 * to_ap + 10 * billed + 30 * (slot.demand - to_ap - to_bs)
        np.testing.assert_allclose(sent.cost * 1e9, bill.sum(), rtol=1e-8)
        left = np.maximum(left - to_bs * duration, 0)
        np.testing.assert_allclose(env.unwrapped.allowance, left, **close)


@pytest.mark.parametrize("pair", PAIRS, ids=" and ".join)
@pytest.mark.parametrize("algorithm", ["ppo", "bc", "direct"])
def test_every_pair_trains_or_is_refused_with_a_reason(
    mixture, algorithm, pair, tmp_path, monkeypatch
):
    env_id, keywords = mixture("drops", pair)
    options = keywords | {"steps": 64, "batch_size": 32, "width": 4}
    monkeypatch.setattr("agents.training.reinforcement._PPO_ENVS", 8)
    monkeypatch.setattr("agents.training.preparation._SAMPLE_USERS", 600)
    if reason := refusal([algorithm, *pair]):
        with pytest.raises(ValueError, match=reason):
            make_settings(algorithm, env_id, **options)
        return
    settings, task = (
        make_settings(algorithm, env_id, depth=2, **options),
        make_task(env_id, **keywords),
    )
    actor = make_actor(settings, task, fresh=True)
    before = torch.nn.utils.parameters_to_vector(actor.parameters()).clone()
    ALGORITHMS[algorithm].load()(Setup(actor, settings, task, tmp_path)).advance(0)
    after = torch.nn.utils.parameters_to_vector(actor.parameters())
    assert after.isfinite().all() and not after.equal(before)


def test_the_planner_beats_the_rules_that_heed_one_feature(mixture, monkeypatch):
    monkeypatch.setattr("agents.baselines.fitting._USERS", 1500)
    keywords = {"aps": 2, "users": 4, "demand_min": 8e6, "demand_max": 20e6, "episode_length": 12}
    rules = ["planner", "stale-margin", "pacing", "local-search"]
    ours, *others = agents.compare(
        rules, "DualConn-Mobile-v0", slots=120, allowance=2e5, **keywords
    )
    assert ours.regret < min(other.regret for other in others)
