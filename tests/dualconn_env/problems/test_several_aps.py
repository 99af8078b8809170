import gymnasium
import numpy as np
import pytest
from matplotlib.figure import Figure

from dualconn_env import make_task
from dualconn_env.multiagent import parallel_env
from dualconn_env.slots.packing import pack
from oracle import Instance, MultiApInstance
from oracle.feasibility import is_feasible
from tests.cases import instance_of, stored
from tests.checker import associated, cost_of, rates_of
from tests.dualconn_env.common import every_mode, random_actions

SMALL, LARGE = "DualConn-12x3-v0", "DualConn-24x4-v0"
with_and_without_admission = pytest.mark.parametrize("outage_price", [None, 20.0])


def env_on(instance, **keywords):
    size = {"users": instance.users, "aps": instance.aps}
    env = gymnasium.make(SMALL, **size, feasible_only=False, **keywords)
    env.reset(seed=0, options={"instance": instance})
    return env


@every_mode
@with_and_without_admission
def test_an_outcome_follows_the_papers_equations_at_each_chosen_ap(mode, outage_price):
    task = make_task(SMALL, action_mode=mode, outage_price=outage_price, infeasible_penalty=0.7)
    slots, actions = task.sample(200, 0), random_actions(task, 200)
    actions[:100] = task.repair(slots[:100], actions[:100])
    out = task.play(slots, actions)
    assert np.array_equal(out.ap, actions.reshape(200, 12, -1)[..., :3].argmax(axis=2))
    seen = associated(task.instance(slots), out.ap)
    most_ap, most_bs = rates_of(seen, out.power_ap, out.power_bs)
    assert (out.power_ap <= 0.2).all() and (out.power_ap + out.power_bs <= 0.35 + 1e-15).all()
    assert (out.rate_bs <= most_bs * (1 + 1e-9)).all()
    if mode == "joint":
        assert (out.rate_ap <= most_ap * (1 + 1e-9)).all()
    else:
        np.testing.assert_allclose(out.rate_ap, np.minimum(most_ap, seen.demand), rtol=1e-9)
    lost = seen.demand - out.rate_ap - out.rate_bs
    cost = cost_of(seen, out.rate_ap, out.rate_bs) + (outage_price or 10) * lost.sum(1) / 1e9
    lacking = lost * out.admitted / seen.demand
    feasible = (lacking <= 1e-5).all(1)
    assert 0.5 <= feasible.mean() < 1 and np.array_equal(out.feasible, feasible)
    reward = -cost / cost_of(seen, 0, seen.demand) - lacking.sum(1) - 0.7 * ~feasible
    np.testing.assert_allclose(out.reward, reward, rtol=1e-9)


def test_the_observation_is_the_one_ap_tasks_at_each_ap():
    task, one = make_task(SMALL), make_task("DualConn-12-v0")
    slots = task.sample(5, 0)
    seen = task.observe(slots).reshape(5, 12, 3, 4)
    for ap in range(3):
        own = one.adopt(task.instance(slots).at(ap), slots)[1]
        assert np.array_equal(seen[:, :, ap].reshape(5, -1), one.observe(own))


@every_mode
def test_the_expert_reaches_every_stored_optimum(mode):
    for case in stored("several-aps")[:: 1 if mode == "ap_power" else 4]:
        env = env_on(instance_of(case), action_mode=mode)
        action = env.unwrapped.expert_action()
        info = env.step(action)[4]
        assert action in env.action_space
        assert info["feasible"] == info["servable"] == (case["optimal_cost"] is not None)
        if info["feasible"]:
            assert info["cost"] == pytest.approx(case["optimal_cost"], rel=1e-4)
        else:
            assert (action == -1).all()


def test_the_expert_drops_users_when_it_may():
    task = make_task(SMALL, demand_max=25e6, feasible_only=False, outage_price=20)
    slots = task.sample(5, 0)
    solution = task.solve(slots)
    out = task.play(slots, task.encode(slots, solution))
    assert out.feasible.all() and not out.admitted.all()
    np.testing.assert_allclose(out.cost, solution.cost, rtol=1e-4)


def test_a_large_slot_has_a_bracket_and_no_optimum():
    env = gymnasium.make(LARGE, oracle_info=True)
    env.reset(seed=1)
    info = env.step(env.unwrapped.expert_action())[4]
    assert info["feasible"] and np.isnan(info["optimal_cost"])
    assert 1 < info["cost"] / info["lower_bound"] < 1.00201


@every_mode
@pytest.mark.parametrize(
    "keywords", [{}, {"demand_max": 19e6, "feasible_only": False}, {"outage_price": 20}]
)
def test_repair_serves_every_servable_slot_and_keeps_what_it_need_not_change(mode, keywords):
    task = make_task(SMALL, action_mode=mode, **keywords)
    slots, given = task.sample(150, 0), 1.2 * random_actions(task, 150)
    given[:30] = task.repair(slots[:30], given[:30])
    actions, servable = task.repair(slots, given), task.servable(slots)
    before, after = task.play(slots, given), task.play(slots, actions)
    assert np.array_equal(after.feasible, servable) and actions.dtype == np.float32
    kept = before.feasible | ~servable
    assert np.array_equal(actions[kept], given[kept])
    each = [task.instance(slots).at(ap) for ap in range(3)]
    own = [one.replace(demand=one.demand * (before.ap == ap)) for ap, one in enumerate(each)]
    fits = np.all([is_feasible(one) for one in own], axis=0)
    assert fits.any() and np.array_equal(after.ap[fits], before.ap[fits])
    assert (after.ap == before.ap).mean() > 0.6


def test_packing_never_errs_and_the_oracle_decides_the_rest():
    task = make_task(SMALL, demand_max=19e6, feasible_only=False)
    slots = task.sample(150, 0)
    feasible, packed = np.isfinite(task.solve(slots).cost), pack(slots, task.cell)[1]
    assert np.array_equal(task.servable(slots), feasible)
    assert not (packed & ~feasible).any()
    assert 0.9 * feasible.sum() < packed.sum() < feasible.sum() < len(slots)


def test_aps_stand_on_a_circle_or_where_they_are_put():
    for keywords, places in (
        ({"aps": 4, "ap_radius": 40}, [360, 320 + 40j, 280, 320 - 40j]),
        ({"ap_positions": [[350, 0], [300, 25]]}, [350, 300 + 25j]),
    ):
        slots = make_task(fading=False, **keywords).sample(3, 0)
        distances = abs((slots["x"] + 1j * slots["y"])[..., None] - np.array(places))
        np.testing.assert_allclose(slots["gain_ap"], distances**-3.0)


def test_fading_is_independent_by_link_and_positions_last_an_episode():
    slots = make_task(SMALL, episode_length=3000, feasible_only=False).sample(3000, 0)
    assert (slots["x"] == slots["x"][0]).all()
    gains = np.column_stack([slots["gain_ap"][:, 0], slots["gain_bs"][:, 0]])
    np.testing.assert_allclose(np.corrcoef(gains.T), np.eye(4), atol=0.06)
    np.testing.assert_allclose(gains.std(axis=0) / gains.mean(axis=0), 1, atol=0.08)


def test_each_agent_hears_its_own_ap():
    env = parallel_env(SMALL)
    env.reset(seed=0)
    gains = env.instance.gain_ap
    observations, _, _, _, infos = env.step(env.expert_action())
    ap, power = (np.array([info[key] for info in infos.values()]) for key in ("ap", "power_ap"))
    for user, seen in enumerate(observations.values()):
        received = (power * gains[ap[user]])[ap == ap[user]].sum()
        assert seen[-1] == pytest.approx(np.log10(1 + received / 2e-8) - 2.5, abs=1e-5)


def test_the_map_joins_each_sender_to_its_ap():
    task, figure = make_task(SMALL), Figure()
    slots = task.sample(1, 0)
    out = task.play(slots, task.encode(slots, task.solve(slots)))
    task.plot(figure, slots[0], type(out)(*(field[0] for field in out)), None)
    lines = {
        (line.get_gid(), line.get_xdata()[0]) for line in figure.axes[0].lines if line.get_gid()
    }
    senders = np.flatnonzero(out.rate_ap[0])
    assert lines == {(f"AP {out.ap[0, i]}", slots["x"][0, i]) for i in senders}


@pytest.mark.parametrize(
    ("keywords", "fault"),
    [
        ({"aps": 17}, "aps is 17; the limit is 16"),
        ({"users": 257}, "the limit is 256"),
        ({"ap_position": [1, 2]}, "give ap_positions"),
        ({"ap_positions": [[1, 2]]}, "set aps=1"),
        ({"ap_positions": [1, 2, 3]}, r"list of \[x, y\]"),
        ({"price_ap": [1, 2, 3]}, "share one price_ap"),
        ({"demand_min": 40e6, "demand_max": 50e6}, "hardly ever feasible"),
    ],
)
def test_what_cannot_work_is_refused(keywords, fault):
    with pytest.raises(ValueError, match=fault):
        make_task(SMALL, **keywords)


def test_an_instance_must_fit_the_environment():
    env, gains = gymnasium.make(SMALL).unwrapped, np.ones((3, 12))
    for instance, fault in (
        (Instance(gains[0], gains[0], 1e6), "MultiApInstance"),
        (MultiApInstance(gains[:2], gains[0], 1e6), "aps=2"),
        (MultiApInstance(gains, gains[0], 1e6, price_ap=[1, 2, 3]), "share one price_ap"),
    ):
        with pytest.raises((TypeError, ValueError), match=fault):
            env.reset(options={"instance": instance})
