from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest

from agents.datasets import make_dataset
from dualconn_env.problems.actions.modes import POWER_MODES
from dualconn_env.registry import IDS
from oracle import Instance, MultiApInstance, solve
from oracle.instance import USER_FIELDS
from tests.checker import check_allocation
from tests.dualconn_env.common import every_one_ap_id, every_paper_id

ALLOCATION = ("power_ap", "power_bs", "rate_ap", "rate_bs", "admitted")


def stored_instance(dataset):
    fields = [name for name in (*USER_FIELDS, "price_energy") if name in dataset.columns]
    return Instance(**dataset.arrays(fields), **dataset.manifest["recipe"]["cell"])


def check_expert(dataset):
    rows = dataset.arrays()
    expert = {name: rows[f"expert_{name}"] for name in ("cost", *ALLOCATION)}
    power = expert["power_ap"] + expert["power_bs"]
    expert["energy_cost"] = (rows.get("price_energy", 0.0) * power).sum(axis=1)
    solution = SimpleNamespace(status=rows["status"], lower_bound=rows["lower_bound"], **expert)
    price = IDS[dataset.env_id].get("outage_price")
    check_allocation(stored_instance(dataset), solution, outage_price=price)


@pytest.mark.parametrize("action_mode", POWER_MODES)
@every_paper_id
def test_replaying_stored_actions_reproduces_the_stored_rows(tmp_path, env_id, action_mode):
    dataset = make_dataset(
        tmp_path, env_id, 120, seed=5, noise=0.05, shard_rows=70, action_mode=action_mode
    )
    rows = dataset.arrays()
    env = gymnasium.make(dataset.env_id, **dataset.keywords)
    observation, _ = env.reset(seed=dataset.seed)
    episode = step = 0
    for row in range(len(dataset)):
        assert (rows["episode"][row], rows["step"][row]) == (episode, step)
        assert np.array_equal(rows["observation"][row], observation)
        assert np.array_equal(rows["gain_ap"][row], env.unwrapped.instance.gain_ap)
        assert np.array_equal(rows["expert_action"][row], env.unwrapped.expert_action())
        observation, reward, terminated, truncated, info = env.step(rows["action"][row])
        assert rows["reward"][row] == reward
        for name in ("cost", "feasible", "shortfall", *ALLOCATION):
            assert np.array_equal(rows[name][row], info[name]), name
        step += 1
        if terminated or truncated:
            observation, _ = env.reset()
            episode, step = episode + 1, 0
    assert np.array_equal(dataset.task.play(dataset.slots(), rows["action"]).reward, rows["reward"])
    check_expert(dataset)


@pytest.mark.parametrize("action_mode", POWER_MODES)
@every_one_ap_id
def test_without_noise_the_action_is_the_experts_and_earns_its_cost(tmp_path, env_id, action_mode):
    rows = make_dataset(tmp_path, env_id, 300, action_mode=action_mode).arrays(solved_only=True)
    assert len(rows["action"]) > 250
    assert np.array_equal(rows["action"], rows["expert_action"])
    assert rows["feasible"].all()
    np.testing.assert_allclose(rows["cost"], rows["expert_cost"], rtol=1e-4)


def test_an_unservable_slot_is_kept_and_marked(tmp_path):
    dataset = make_dataset(tmp_path, "DualConn-Mobile-v0", 300, demand_max=14e6)
    rows = dataset.arrays()
    lost = ~dataset.task.servable(dataset.slots())
    assert 0 < lost.sum() < len(dataset)
    assert dataset.statuses == {"optimal": (~lost).sum(), "infeasible": lost.sum()}
    assert (rows["status"][lost] == "infeasible").all()
    assert np.isinf(rows["expert_cost"][lost]).all()
    assert (rows["expert_action"][lost] == -1).all()
    assert np.isfinite(rows["reward"]).all() and not rows["feasible"][lost].any()
    assert (rows["known_gain_ap"] != rows["gain_ap"]).all()
    solved = dataset.arrays(["reward"], solved_only=True)
    assert np.array_equal(solved["reward"], rows["reward"][~lost])
    streamed = [batch["reward"] for batch in dataset.batches(7, ["reward"], solved_only=True)]
    assert np.array_equal(np.concatenate(streamed), solved["reward"])


def test_admission_drops_users_and_the_action_says_which(tmp_path):
    rows = make_dataset(tmp_path, "DualConn-Overload-v0", 50).arrays()
    assert not rows["expert_admitted"].all()
    assert np.array_equal(rows["expert_action"][:, 1::2] > 0, rows["expert_admitted"])


@pytest.mark.parametrize(
    ("expert", "options"),
    [("exact", {"tolerance": 0.05}), ("cen", {"step_top": 0.02}), ("dis", {"step_sub": 0.01})],
)
def test_the_expert_and_its_options_label_the_rows(tmp_path, expert, options):
    dataset = make_dataset(tmp_path, rows=30, expert=expert, expert_options=options, shard_rows=16)
    rows, instance = dataset.arrays(), stored_instance(dataset)
    assert np.array_equal(rows["expert_cost"], solve(instance, expert, **options).cost)
    assert not np.array_equal(rows["expert_cost"], solve(instance, expert).cost)
    assert ("optimal" in dataset.statuses) == (expert == "exact")
    check_expert(dataset)


def test_noise_has_the_asked_size_and_share_and_leaves_the_labels_alone(tmp_path):
    clean = make_dataset(tmp_path / "clean", rows=2000).arrays()
    rows = make_dataset(tmp_path / "noisy", rows=2000, noise=0.05, noisy_fraction=0.3).arrays()
    for name in ("observation", "expert_action", "expert_cost", "expert_power_ap", "status"):
        assert np.array_equal(rows[name], clean[name])
    change = rows["action"] - rows["expert_action"]
    noisy = change.any(axis=1)
    assert noisy.mean() == pytest.approx(0.3, abs=0.04)
    unclipped = noisy[:, None] & (abs(rows["expert_action"]) < 0.75)
    assert change[unclipped].std() == pytest.approx(0.05, rel=0.08)
    assert abs(rows["action"]).max() <= 1
    assert len(np.unique(change[noisy], axis=0)) == noisy.sum()
    assert rows["reward"][noisy].mean() < clean["reward"][noisy].mean()
    assert np.array_equal(rows["reward"][~noisy], clean["reward"][~noisy])


@pytest.mark.parametrize("env_id", ["DualConn-8-v0", "DualConn-Overload-v0", "DualConn-Mobile-v0"])
def test_rows_depend_on_the_seed_and_not_on_shards_or_length(tmp_path, env_id):
    def rows(name, count, **options):
        return make_dataset(tmp_path / name, env_id, count, noise=0.1, **options).arrays(stop=300)

    whole, cut, other = rows("a", 400), rows("b", 300, shard_rows=37), rows("c", 300, seed=1)
    for name in whole:
        assert np.array_equal(whole[name], cut[name]), name
    assert not np.isin(whole["gain_ap"], other["gain_ap"]).any()


@pytest.mark.parametrize(("env_id", "count"), [("DualConn-12x3-v0", 30), ("DualConn-24x4-v0", 2)])
def test_rows_with_several_aps_hold_both_associations(tmp_path, env_id, count):
    dataset = make_dataset(tmp_path / "rows", env_id, count, seed=5, noise=1.0, shard_rows=20)
    rows, task = dataset.arrays(), dataset.task
    instance = MultiApInstance(**dataset.arrays(USER_FIELDS))
    assert instance == task.instance(task.sample(count, 5)) == task.instance(dataset.slots())
    expert = {name: rows[f"expert_{name}"] for name in ("cost", "ap", *ALLOCATION)}
    certificate = {"status": rows["status"], "lower_bound": rows["lower_bound"]}
    check_allocation(instance, SimpleNamespace(**certificate, **expert, energy_cost=0.0))
    for prefix in ("", "expert_"):
        played = task.play(dataset.slots(), rows[f"{prefix}action"])
        assert np.array_equal(played.ap, rows[f"{prefix}ap"])
        np.testing.assert_allclose(played.cost, rows[f"{prefix}cost"], rtol=1e-4)
    assert (rows["ap"] != rows["expert_ap"]).any()
    dataset.to_npz(tmp_path / "rows.npz", progress=False)
    assert np.array_equal(np.load(tmp_path / "rows.npz")["gain_ap"], instance.gain_ap)


def test_noise_on_discrete_actions_is_a_chance_of_a_random_choice(tmp_path):
    keywords = {"action_mode": "association", "users": 5, "noise": 0.3, "progress": False}
    dataset = make_dataset(tmp_path, "DualConn-12x3-v0", 300, **keywords)
    rows = dataset.arrays()
    assert (rows["action"] != rows["expert_action"]).mean() == pytest.approx(0.3 * 2 / 3, abs=0.03)
    assert np.array_equal(rows["ap"], rows["action"])
