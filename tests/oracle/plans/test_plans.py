import json

import numpy as np
import pytest

from benchmarks.peers import scip_plan_cost
from benchmarks.solver_draws import around_aps, wide_batch
from benchmarks.stress_solve_plan import check_wide
from oracle import Instance, MultiApInstance, Status, solve, solve_plan
from oracle.feasibility import is_feasible
from oracle.plans.driver import Planner
from tests.cases import instance_of, stored
from tests.checker import check_plan, plan_bill

CASES = stored("plan")
SLOTS, ALLOWANCE = instance_of(CASES[0]), np.array(CASES[0]["allowance"])


def planned(slots, allowance, slot_duration=1.0, **options):
    """A plan that passes the checker, with a bound that its prices give, and a fair status."""
    plan = solve_plan(slots, allowance, slot_duration, **options)
    admission = {"outage_price": options.get("outage_price")}
    check_plan(slots, allowance, plan, slot_duration, **admission)
    tolerance = options.get("tolerance", 1e-6)
    assert (plan.status == "optimal") == (plan.cost <= plan.lower_bound * (1 + tolerance))
    at_prices = solve(slots.replace(price_bs=plan.prices), **admission).cost.sum() * slot_duration
    bound = at_prices - np.sum(plan.prices * allowance) / 1e9
    assert -1e-9 * at_prices <= bound - plan.lower_bound <= 2 * tolerance * at_prices
    return plan


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_known_brackets_are_met(case):
    plan = planned(instance_of(case), case["allowance"])
    assert plan.lower_bound <= case["at_most"]
    assert case["at_least"] <= plan.cost <= case["at_most"] * (1 + 1e-3)
    assert plan.cost <= plan.lower_bound * 1.005


@pytest.mark.parametrize(
    ("aps", "price_energy", "outage_price"),
    [(1, 0, None), (1, 0.1, None), (1, 0, 20), (2, 0, None)],
)
def test_a_plan_that_is_made_anew_agrees_with_one_from_nothing(aps, price_energy, outage_price):
    drawn, rng = around_aps(0, 20, 4, aps, (8 * aps, 16 * aps)), np.random.default_rng(0)
    slots = (drawn if aps > 1 else drawn.at(0)).replace(price_energy=price_energy)
    slots = slots[solve(slots, outage_price=outage_price).status == "optimal"][:8]
    planner = Planner(slots, 20e6, 1.0, outage_price=outage_price)
    planner.plan()
    for left in (7, 6, 3, 1):
        allowance = rng.uniform(0, 5e6, 4) * left * (rng.random(4) < 0.8)
        warm = planner.replan(left, allowance)
        cold = solve_plan(slots[-left:], allowance, outage_price=outage_price)
        check_plan(slots[-left:], allowance, warm, outage_price=outage_price)
        assert cold.lower_bound * (1 - 1e-3) <= warm.lower_bound <= cold.cost * (1 + 1e-9)
        assert cold.lower_bound * (1 - 1e-9) <= warm.cost <= cold.cost * 1.02


@pytest.mark.parametrize("seed", range(9))
def test_scips_optimum_is_in_the_bracket(seed):
    pytest.importorskip("pyscipopt")
    rng = np.random.default_rng(seed)
    shape = (1 + seed % 3, 3)
    gains = rng.uniform(1e-6, 1e-4, shape), rng.uniform(1e-7, 4e-7, shape)
    price_bs = [10, 6, 1] if seed > 5 else 10
    slots = Instance(*gains, rng.uniform(12e6, 20e6, shape), price_bs=price_bs)
    allowance = rng.uniform(0, 6e6, 3) * shape[0]
    plan, optimum = planned(slots, allowance), scip_plan_cost(slots, allowance)
    assert plan.lower_bound <= optimum * (1 + 1e-5)
    assert optimum <= plan.cost * (1 + 1e-5)
    if shape[0] == 1:
        assert plan.cost == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("aps", "outage_price"), [(1, 12.0), (2, None), (2, 12.0)])
def test_scips_optimum_is_in_the_bracket_of_a_mixture(aps, outage_price, seed):
    pytest.importorskip("pyscipopt")
    slots = around_aps(seed, 1 + seed, 3, aps, (16 * aps, 28 * aps) if outage_price else (16, 24))
    slots = slots.replace(price_ap=[2, 3]) if aps > 1 else slots.at(0)
    allowance = np.array([0, 1e6, 3e6])
    plan = planned(slots, allowance, outage_price=outage_price)
    optimum = scip_plan_cost(slots, allowance, outage_price)
    assert plan.rate_bs.any()
    assert plan.admitted.all() == (outage_price is None)
    assert plan.lower_bound <= optimum * (1 + 1e-5)
    assert plan.cost == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("outage_price", [None, 20.0])
@pytest.mark.parametrize("seed", range(6))
def test_wide_slots_with_several_aps_agree_with_enumeration(seed, outage_price):
    check_wide(seed, outage_price)


def test_one_ap_of_several_is_the_plain_plan():
    several = MultiApInstance(**vars(SLOTS) | {"gain_ap": SLOTS.gain_ap[:, None]})
    plan = solve_plan(SLOTS, ALLOWANCE)
    assert solve_plan(several, ALLOWANCE).to_dict() == plan.to_dict()
    assert plan.admitted.all()


def test_a_slot_that_no_association_serves_is_named_or_has_a_user_dropped():
    slots = around_aps(0, 4, 5, 2, (2, 10))
    slots = slots.replace(demand=np.where(np.eye(4, 5, -3), 1e9, slots.demand))
    plan = solve_plan(slots, 1e6)
    check_plan(slots, 1e6, plan)
    assert (plan.status, plan.stats["infeasible_slots"]) == ("infeasible", [3])
    assert np.argwhere(~planned(slots, 1e6, outage_price=20).admitted).tolist() == [[3, 0]]


@pytest.mark.parametrize("price_bs", [10, 2, 0, [0, 1, 2, 3, 5, 10, 10, 20]])
def test_no_allowance_is_the_plain_problem(price_bs):
    slots = SLOTS.replace(price_bs=price_bs)
    plan = planned(slots, 0, slot_duration=0.5)
    assert plan.status is Status.OPTIMAL
    assert plan.cost == pytest.approx(0.5 * solve(slots).cost.sum(), rel=1e-6)


def test_an_ample_allowance_makes_the_bs_free():
    plan = planned(SLOTS, 1e20)
    assert (plan.status, plan.prices.any()) == ("optimal", False)
    assert plan.cost == pytest.approx(solve(SLOTS.replace(price_bs=0)).cost.sum())


@pytest.mark.parametrize("seed", range(40))
def test_no_schedule_of_wide_slots_beats_the_bound(seed):
    rng = np.random.default_rng(seed)
    slots = wide_batch(seed, 30, users=1 + seed % 6)
    slots = slots[is_feasible(slots)][: rng.choice([1, 3, 30])]
    allowance = slots.demand.sum(0) * rng.choice([0, 0.01, 0.2, 0.5, 2], slots.users)
    plan = planned(slots, allowance)
    for _ in range(10):
        rival = solve(slots.replace(price_bs=rng.uniform(0, 10, slots.users)))
        bill = plan_bill(slots, rival.rate_ap, rival.rate_bs, allowance)
        assert plan.lower_bound <= bill * (1 + 1e-9)


def test_the_slots_duration_scales_the_bill():
    short, plan = planned(SLOTS, ALLOWANCE / 64, 1 / 64), solve_plan(SLOTS, ALLOWANCE)
    assert (short.cost * 64, short.lower_bound * 64) == (plan.cost, plan.lower_bound)


def test_a_loose_tolerance_is_met_sooner():
    loose, plan = planned(SLOTS, ALLOWANCE, tolerance=1e-2), planned(SLOTS, ALLOWANCE)
    assert (loose.status, plan.status) == ("optimal", "feasible")
    assert loose.stats["slots_solved"] < plan.stats["slots_solved"] < 20 * 96


def test_slots_cut_short_keep_the_bound_true():
    plan = solve_plan(SLOTS, ALLOWANCE, node_limit=1)
    check_plan(SLOTS, ALLOWANCE, plan)
    assert plan.lower_bound <= solve_plan(SLOTS, ALLOWANCE).cost


def test_infeasible_slots_are_named():
    demand = SLOTS.demand.copy()
    demand[[5, 70]] = 1e8
    slots = SLOTS.replace(demand=demand)
    plan = solve_plan(slots, ALLOWANCE)
    check_plan(slots, ALLOWANCE, plan)
    assert (plan.status, plan.stats["infeasible_slots"]) == ("infeasible", [5, 70])
    assert json.loads(json.dumps(plan.to_dict(), allow_nan=False))["cost"] is None


def test_the_answer_is_the_same_on_any_threads_and_with_progress():
    plan = solve_plan(SLOTS, ALLOWANCE, threads=1)
    assert solve_plan(SLOTS, ALLOWANCE, threads=3, progress=True).to_dict() == plan.to_dict()


def test_a_single_problem_is_one_slot():
    assert solve_plan(SLOTS[3], 1e6).to_dict() == solve_plan(SLOTS[3:4], 1e6).to_dict()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"allowance": -1}, "allowance is -1"),
        ({"allowance": [1, 2]}, "allowance has shape"),
        ({"slot_duration": 0}, "slot_duration"),
        ({"tolerance": 0}, "tolerance"),
        ({"threads": 0}, "threads"),
        ({"outage_price": 10}, "above price_bs"),
        ({"instance": around_aps(0, 2501, 8, 2, (1, 2))}, "several APs the limit is 20,000"),
        ({"instance": around_aps(0, 1, 33, 2, (1, 2))}, "several APs the limit is 32"),
        ({"instance": SLOTS[:0]}, "no slots"),
        ({"instance": SLOTS[np.zeros(25_001, int)]}, "limit is 200,000"),
        ({"instance": Instance([1] * 129, [1] * 129, 1), "allowance": 0}, "limit is 128"),
        ({"instance": SLOTS.replace(price_bs=np.arange(96)[:, None])}, "from slot to slot"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve_plan(**{"instance": SLOTS, "allowance": ALLOWANCE} | arguments)


@pytest.mark.parametrize("outage_price", [None, 11.0])
def test_a_price_on_energy_is_planned_for(outage_price):
    slots = SLOTS.replace(price_energy=np.geomspace(0.01, 0.5, SLOTS.users))
    plan, blind = (solve_plan(s, ALLOWANCE, outage_price=outage_price) for s in (slots, SLOTS))
    check_plan(slots, ALLOWANCE, plan, outage_price=outage_price)
    assert plan.cost < 1.005 * plan.lower_bound and plan.bill > blind.lower_bound
    assert plan.cost < blind.cost + (slots.price_energy * (blind.power_ap + blind.power_bs)).sum()
