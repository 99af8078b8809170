import gymnasium
import numpy as np
import pytest
import torch

import agents
from agents.training.differentiable import play
from dualconn_env import make_task
from oracle import Instance
from tests.checker import cost_of, energy_of, rates_of

ENV = "DualConn-Energy-v0"
MODES = ("ap_power", "split", "joint")


def test_the_id_is_the_papers_cell_with_log_uniform_prices_that_are_observed():
    task, plain = make_task(ENV), make_task("DualConn-8-v0")
    slots, others = (each.sample(2000, seed=0) for each in (task, plain))
    assert all((slots[name] == others[name]).all() for name in others.dtype.names)
    parts = np.log(slots["price_energy"] / 0.01) / np.log(30)
    levels = np.linspace(0, 1, 11)
    np.testing.assert_allclose(np.quantile(parts, levels), levels, atol=0.015)
    seen = task.observation_layout.split(task.observe(slots))["price_energy"]
    np.testing.assert_allclose(0.1 * 10**seen, slots["price_energy"], rtol=1e-6)


def test_one_price_for_all_keeps_the_spaces_and_zero_changes_nothing():
    plain, free, priced = (make_task(**k) for k in ({}, {"price_energy": 0}, {"price_energy": 0.1}))
    assert free.sample(5, 0).tobytes() == plain.sample(5, 0).tobytes() and not free.features
    assert priced.observation_layout == plain.observation_layout
    assert priced.fingerprint(priced.sample(5, 0)) != plain.fingerprint(plain.sample(5, 0))
    assert "price_energy" in make_task(users=2, price_energy=[0, 0.1]).observation_layout
    env = gymnasium.make("DualConn-8-v0")
    env.unwrapped.set_wrapper_attr("price_energy", 0.2)
    env.reset(seed=0)
    assert (env.unwrapped.instance.price_energy == 0.2).all()


@pytest.mark.parametrize("mode", [*MODES, "portion"])
@pytest.mark.parametrize("keywords", [{}, {"price_energy": 30.0}, {"outage_price": 12.0}])
def test_the_cost_is_the_bill_and_the_energy_and_no_action_beats_the_optimum(mode, keywords):
    task, rng = make_task(ENV, action_mode=mode, **keywords), np.random.default_rng(0)
    slots = task.sample(200, seed=0)
    instance, best = task.instance(slots), task.reference(slots)
    expert = task.encode(slots, task.solve(slots))
    played = task.play(slots, expert)
    assert played.feasible.all()
    np.testing.assert_allclose(played.cost, best.cost, rtol=2e-4)
    tries = [expert + rng.normal(0, size, expert.shape) for size in (0.003, 0.1, 2.0)]
    for actions in (*tries, -np.ones_like(expert)):
        played = task.play(slots, actions)
        assert (played.reward <= best.reward * (1 - 2e-5)).all()
        assert played.feasible.all() or mode != "portion"
        to_ap, to_bs = rates_of(instance, played.power_ap, played.power_bs)
        assert (played.rate_ap <= to_ap + 1e-3).all() and (played.rate_bs <= to_bs + 1e-3).all()
        lost = keywords.get("outage_price", 10) * (
            instance.demand - played.rate_ap - played.rate_bs
        )
        cost = cost_of(instance, played.rate_ap, played.rate_bs) + lost.sum(axis=1) / 1e9
        cost += energy_of(instance, played.power_ap, played.power_bs)
        np.testing.assert_allclose(played.cost, cost, rtol=1e-9)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("keywords", [{}, {"outage_price": 20.0}, {"delay": 1}])
def test_the_differentiable_twin_earns_the_same_reward(mode, keywords):
    task = make_task(ENV, action_mode=mode, **keywords)
    slots = task.sample(100, seed=0)
    actions = 0.9 * task.action_layout.sample(np.random.default_rng(0), 100)
    ours, twin = task.play(slots, actions), play(task, slots, torch.from_numpy(actions))
    loss = twin.relative_cost + twin.shortfall + twin.penalty * torch.from_numpy(~ours.feasible)
    np.testing.assert_allclose(-loss, ours.reward, rtol=1e-7)


def test_a_users_own_reward_counts_its_own_energy():
    task = make_task(ENV)
    slots = task.sample(20, seed=0)
    played = task.play(slots, task.encode(slots, task.solve(slots)))
    shared = np.average(task.user_rewards(slots, played), axis=1, weights=slots["demand"])
    np.testing.assert_allclose(shared, played.reward, atol=1e-4)


def test_priority_actions_say_that_they_fall_short():
    with pytest.warns(UserWarning, match="'portion' actions can"):
        task = make_task(ENV, action_mode="priority")
    best = task.solve(slots := task.sample(300, seed=0))
    assert (task.play(slots, task.encode(slots, best)).cost / best.cost).max() > 1.001


def test_a_given_instance_and_a_replayed_file_bring_their_prices(tmp_path):
    instance = Instance([1e-5, 2e-5], [3e-8, 2e-8], 9e6, price_energy=[0.5, 0.02])
    env = gymnasium.make(ENV, users=2)
    env.reset(options={"instance": instance})
    assert env.unwrapped.instance == instance
    with pytest.raises(ValueError, match="price_energy"):
        gymnasium.make("DualConn-8-v0", users=2).reset(options={"instance": instance})
    fields = {name: np.tile(getattr(instance, name), (20, 1)) for name in ("gain_ap", "gain_bs")}
    np.savez(path := tmp_path / "trace.npz", **fields, demand=9e6, price_energy=[0.5, 0.02])
    task = make_task("DualConn-Replay-v0", path=path)
    assert task.instance(task.sample(1, seed=0))[0] == instance
    task = make_task("DualConn-Replay-v0", path=path, price_energy="360 $/Wh")
    np.testing.assert_allclose(task.sample(1, seed=0)["price_energy"], 0.1)


def test_a_dataset_keeps_the_prices(tmp_path):
    dataset = agents.make_dataset(tmp_path / "data", ENV, 16, progress=False)
    rows = dataset.arrays()
    assert np.ptp(rows["price_energy"]) > 0.1
    np.testing.assert_allclose(
        dataset.task.play(dataset.slots(), rows["action"]).cost, rows["cost"]
    )
    np.testing.assert_allclose(rows["cost"], rows["expert_cost"], rtol=1e-4)


def test_the_rule_and_the_pretrained_policy_are_near_and_the_blind_optimum_is_not():
    names = ["share-price", "direct-energy", "energy-blind"]
    rule, learner, blind = agents.compare(names, ENV, split="validation", slots=200)
    assert min(rule.feasible_rate, learner.feasible_rate, blind.feasible_rate) > 0.99
    assert -1e-6 < rule.mean_gap < 1e-3 and learner.mean_gap < 3e-3 and blind.mean_gap > 0.1
    with pytest.raises(ValueError, match="without each user's price of energy"):
        agents.evaluate("direct-8", ENV, slots=1)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"price_energy": -1}, "price_energy is -1"),
        ({"price_energy": [0.1, 0.2]}, "price_energy has shape"),
        ({"price_energy_min": 0}, "price_energy_min must be above zero"),
        ({"price_energy_min": 1.0}, "is above price_energy_max"),
        ({"price_energy_max": 1e7}, "price_energy_max reaches"),
        ({"price_energy_max": None}, "give both"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        make_task(ENV, **keywords)
