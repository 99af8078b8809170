import csv
import json

import numpy as np
import pytest

import agents
from dualconn_cli.app import main
from oracle import Instance, solve
from tests.checker import cost_of, power_bs_for, rates_of

TWO = Instance([1.3e-6, 6.4e-6], [2e-7, 9e-8], [22e6, 20e6])


def test_no_allocation_lies_under_the_floor_and_the_optima_lie_on_it():
    curve = agents.tradeoff(TWO, prices=20)
    assert len(curve.prices) > 8 and curve.prices[0] == 0
    assert (np.diff(curve.power) < 1e-6).all() and (np.diff(curve.bill) > -1e-6).all()
    np.testing.assert_allclose(curve.least_bill(curve.power), curve.bill, rtol=2e-4)
    power_ap = 0.2 * np.random.default_rng(0).random((50_000, 2)) ** 3
    rate_ap = np.minimum(rates_of(TWO, power_ap, 0.0)[0], TWO.demand)
    power_bs = power_bs_for(TWO, TWO.demand - rate_ap)
    allowed = (power_bs <= np.minimum(0.25, 0.35 - power_ap)).all(axis=1)
    bills, powers = cost_of(TWO, rate_ap, TWO.demand - rate_ap), (power_ap + power_bs).sum(axis=1)
    assert 1 <= (bills / curve.least_bill(powers))[allowed].min() < 1.02


def test_a_files_curve_is_the_mean_of_its_servable_slots_and_a_policy_is_a_point(tmp_path):
    demands = [TWO.demand, TWO.demand / 2, TWO.demand * 9, TWO.demand * 0]
    batch = Instance([TWO.gain_ap] * 4, [TWO.gain_bs] * 4, demands)
    np.savez(path := tmp_path / "slots.npz", **vars(batch))
    curve = agents.tradeoff(path, ["oracle", "zero"], prices=[0.2, 0], price_energy=0.2)
    best, (expert, silent) = solve(batch[:2].replace(price_energy=0.2)), curve.policies
    assert (curve.slots, curve.left_out, curve.prices.tolist()) == (2, 2, [0, 0.2])
    means = best.bill.mean(), best.power.mean()
    np.testing.assert_allclose([(curve.bill[1], curve.power[1]), expert[2:4]], [means] * 2, 1e-4)
    assert abs(expert.gap) < 1e-5 and expert.feasible_rate == 1
    assert (silent.feasible_rate, silent.bill) == (0.5, pytest.approx(TWO.demand.sum() / 2e8))
    (never,) = agents.tradeoff(path, ["zero"], prices=[0], slots=1).policies
    assert never[2:] == (None, None, 0, None)


def test_a_policy_is_compared_with_the_floor_of_the_slots_that_it_serves():
    curve = agents.tradeoff("DualConn-8-v0", ["equal-power"], prices=3, slots=100)
    (point,) = curve.policies
    result = agents.evaluate("equal-power", slots=100)
    assert point.feasible_rate == result.feasible_rate < 0.5
    served = result.per_slot["feasible"]
    blind = result.per_slot["cost"][served].sum() / result.per_slot["optimum"][served].sum() - 1
    assert 0.8 * blind < point.gap < blind + 1e-5


def test_under_data_plans_the_curve_is_of_whole_episodes():
    keywords = {"episode_length": 6, "price_energy": 0.1, "slots": 12}
    curve = agents.tradeoff("DualConn-Plans-v0", ["oracle"], prices=[0, 0.1], **keywords)
    assert curve.power[1] < curve.power[0]
    np.testing.assert_allclose(curve.policies[0][2:4], [curve.bill[1], curve.power[1]], rtol=1e-3)


def test_the_command_prints_and_writes_and_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    asked = ["tradeoff", "--scenario", "paper-4", "--demand", "9Mbps", "--prices", "0,100$/kJ"]
    for more in (["--policy", "greedy", "--table", "t.csv"], ["--json"], ["--table", "t.csv"]):
        with pytest.raises(SystemExit):
            main(asked + more)
    printed, errors = capsys.readouterr()
    text, _, plain = printed.partition("Plot: tradeoff.png")
    assert "convex hull" in " ".join(text.split()) and "t.csv already exists" in errors
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [(row["name"], row["price_energy"]) for row in rows[1:]] == [
        ("optimum", "0.1"),
        ("greedy", ""),
    ]
    assert json.loads(plain)["bill"] == [float(row["bill"]) for row in rows[:2]]
    assert (tmp_path / "tradeoff.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (TWO, {"prices": [0.1, -1]}, r"prices\[1\] is -1"),
        (TWO, {"prices": 0.1}, "a count, or a list"),
        (TWO, {"prices": 1}, "at least 2"),
        (TWO, {"allowance": 1e6}, "allowance"),
        (TWO.replace(demand=1e9), {}, "no slot with any demand can be served"),
        ("DualConn-9-v0", {}, "not an instance, a file or an id"),
    ],
)
def test_bad_input_is_named(source, options, message):
    with pytest.raises(ValueError, match=message):
        agents.tradeoff(source, **options)
