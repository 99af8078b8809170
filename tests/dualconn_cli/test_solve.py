import json
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from dualconn_cli import main
from oracle import Instance, Solution, solve
from oracle.files import read_instances
from oracle.paper.scenarios import SCENARIOS, paper_instance
from tests.cases import cases_file
from tests.checker import check_allocation

ROOT = Path(__file__).parents[2]
USERS, SLOTS, OVERLOADED = (
    ROOT / "examples" / "data" / name for name in ("users.csv", "slots.csv", "overloaded.json")
)
CASES = cases_file("certified")
PAPER = ("--scenario", "paper-8", "--demand")


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(["solve", *map(str, arguments)])
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        assert not (status and out)
        return err if status else out

    return run


def strict(line):
    return json.loads(line, parse_constant=pytest.fail)


def solution_of(printed):
    names = [f.name for f in fields(Solution) if f.name != "stats"]
    return Solution(**{name: np.array(printed[name]) for name in names})


def test_json_holds_the_fields_of_a_valid_solution(run):
    printed = strict(run(USERS, "--json"))
    assert printed.keys() >= {f.name for f in fields(Solution)}
    assert printed["status"] == "optimal"
    assert printed["users"] == ["laptop", "phone", "tablet", "camera"]
    check_allocation(read_instances(USERS)[0], solution_of(printed))


def test_piped_cases_give_a_line_each_with_notes_kept_off_standard_output():
    done = subprocess.run(
        [sys.executable, "-m", "dualconn_cli", "solve", "-", "--json"],
        input=CASES.read_text(), capture_output=True, text=True, cwd=ROOT, timeout=300, check=True,
    )  # fmt: skip
    assert "note: " in done.stderr
    for line, case in zip(done.stdout.splitlines(), CASES.read_text().splitlines(), strict=True):
        optimum, cost = json.loads(case)["optimal_cost"], strict(line)["cost"]
        assert cost == (None if optimum is None else pytest.approx(optimum, rel=1e-5))


def test_every_field_is_a_flag_with_units(run):
    flags = (
        "--gain-ap -50,-60dB --gain-bs 1e-8,2e-8 --demand 12,8Mbps --bandwidth-ap 10MHz "
        "--bandwidth-bs 4000kHz --noise-density -123dBm/Hz --max-power-ap 20dBm "
        "--max-power-bs 400,300mW --max-power 0.45W --price-ap 1 --price-bs 7$/Gbit --json "
        "--price-energy 0.1,0.02$/J"
    )
    instance = Instance(
        [1e-5, 1e-6], [1e-8, 2e-8], [12e6, 8e6], bandwidth_ap=1e7, bandwidth_bs=4e6,
        noise_density=10**-15.3, max_power_ap=0.1, max_power_bs=[0.4, 0.3], max_power=0.45,
        price_ap=1, price_bs=7, price_energy=[0.1, 0.02],
    )  # fmt: skip
    assert all(f"--{f.name.replace('_', '-')} " in flags for f in fields(Instance))
    printed = strict(run(*flags.split()))
    check_allocation(instance, solution_of(printed))
    assert printed["cost"] == pytest.approx(solve(instance).cost, rel=2e-6)


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_is_offered_and_solved(run, name):
    assert name in run("--help")
    printed = strict(run("--scenario", name, "--demand", "3 Mbit/s", "--json"))
    assert printed["cost"] == solve(paper_instance(name, 3e6)).cost


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--tolerance 0.01 --threads 1 --time-limit 60", {"tolerance": 0.01}),
        ("--node-limit 2", {"node_limit": 2}),
        ("--step-top 0.02 --step-sub 0.001", {"method": "dis", "step_top": 0.02, "step_sub": 1e-3}),
        (
            "--epsilon 0.01 --max-iterations 9 --no-prune",
            {"method": "cen", "epsilon": 0.01, "max_iterations": 9, "prune": False},
        ),
    ],
)
def test_a_method_gets_its_options(run, flags, options):
    method = options.get("method", "exact")
    printed = strict(run(*PAPER, "6Mbps", "--json", "--method", method, *flags.split()))
    expected = solve(paper_instance("paper-8", 6e6), **options).to_dict()
    assert {name: printed[name] for name in expected} == expected


def test_the_time_limit_is_for_the_whole_file(run, monkeypatch):
    limits = []

    def watched(instance, method, time_limit):
        limits.append(time_limit)
        return solve(instance, method)

    monkeypatch.setattr("dualconn_cli.answers.solve", watched)
    run(SLOTS, "--time-limit", 1000)
    assert limits[1] < limits[0] == 1000


def test_the_manual_shows_what_the_command_prints(run, monkeypatch):
    monkeypatch.chdir(ROOT)
    manual = (ROOT / "docs" / "solve.md").read_text(encoding="utf-8")
    examples = re.findall(r"```console\n\$ dualconn solve (.*?)\n(.*?)```", manual, re.DOTALL)
    assert len(examples) == 3
    for arguments, shown in examples:
        # The count of nodes and the last digit of a bound move with the solver's tuning.
        printed = run(*arguments.split()).splitlines()
        for line in shown.splitlines():
            assert line in printed or line.startswith(("Method", "Status      optimal", "Lower"))


def test_the_table_shows_the_solution_and_a_true_bound(run):
    solution, text = solve(read_instances(USERS)[0], tolerance=0.1), run(USERS, "--tolerance", 0.1)
    row = re.search(r"^phone +(.*)", text, re.MULTILINE)[1].split()
    milliwatts = [1e3 * solution.power_ap[1], 1e3 * solution.power_bs[1]]
    powers = [figure for power in milliwatts for figure in (power, 10 * np.log10(power))]
    expected = [6.5, solution.rate_ap[1] / 1e6, solution.rate_bs[1] / 1e6, *powers]
    assert list(map(float, row)) == pytest.approx(expected, rel=3e-3)
    assert float(re.search(r"Cost +(\S+)", text)[1]) == pytest.approx(solution.cost, rel=1e-6)
    bound = float(re.search(r"optimal: nothing costs less than (\S+)", text)[1])
    assert solution.lower_bound * (1 - 1e-6) <= bound <= solution.lower_bound


def test_an_infeasible_file_is_explained_and_the_advice_works(run):
    text = run(OVERLOADED)
    assert "cannot be served even alone: user basement\n" in text
    percent = float(re.search(r"largest feasible fraction is (\S+)%", text)[1])
    (instance,) = read_instances(OVERLOADED)
    for factor, status in ((1, "optimal"), (1.001, "infeasible")):
        scaled = instance.replace(demand=instance.demand * percent / 100 * factor)
        assert solve(scaled).status == status
    advice = re.search(r"(--outage-price) (\S+)", text).groups()
    assert re.search(r"^basement +12.000 +dropped", run(OVERLOADED, *advice), re.MULTILINE)
    printed = strict(run(OVERLOADED, *advice, "--json"))
    check_allocation(instance, solution_of(printed), outage_price=float(advice[1]))


def test_an_infeasible_instance_is_a_result_in_json(run):
    printed = strict(run(*PAPER, "12Mbps", "--json"))
    assert (printed["status"], printed["cost"]) == ("infeasible", None)
    assert 8 / 12 < printed["feasible_fraction"] < 1
    assert printed["feasible_fraction_alone"] == [1] * 8


def test_a_grid_that_misses_is_not_called_infeasible(run):
    text = run(*PAPER, "8Mbps", "--method", "dis", "--step-top", "0.5")
    assert "found no allocation, but one exists" in text
    assert "infeasible" not in text


def test_many_instances_get_a_line_each_and_one_can_be_chosen(run):
    infeasible = CASES.read_text().count('"optimal_cost": null')
    text = run(CASES)
    assert len(re.findall(r"^\d+ +\d+ +(?:optimal|infeasible) ", text, re.MULTILINE)) == 150
    assert f"{infeasible} infeasible" in text
    chosen = strict(run(SLOTS, "--instance", "evening", "--json"))
    assert chosen == strict(run(SLOTS, "--json").splitlines()[1])
    assert chosen["instance"] == "evening"


@pytest.mark.parametrize("arguments", [[CASES], [CASES, "--details"], [SLOTS], [OVERLOADED]])
def test_the_text_fits_in_80_columns(run, arguments):
    assert max(map(len, run(*arguments).splitlines())) <= 80


def test_a_name_from_a_file_stays_text(run, tmp_path):
    path = tmp_path / "users.csv"
    names = USERS.read_text().replace("laptop", "[red]\x1b[2J").replace("phone", "long" * 40)
    path.write_text(names)
    text = run(path)
    assert "[red]" in text
    assert "\x1b" not in text
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "name a FILE"),
        (["missing.csv"], "missing.csv does not exist"),
        (["paper-8"], "write --scenario paper-8"),
        (["--scenario", "paper-9"], "one of paper-4"),
        (["--scenario", "paper-8"], "pass --demand"),
        ([USERS, "--scenario", "paper-8"], "not both"),
        ([*PAPER, "5"], "--demand is 5 bit/s.*write 5Mbps"),
        ([*PAPER, "5", "Mbps"], "next to its number"),
        ([*PAPER, "2,5Mbps"], "--demand has 2 values, but paper-8 has 8 users"),
        ([USERS, "--noise-density", "-174"], "write -174dBm/Hz"),
        ([USERS, "--outage-price", "20$/GB"], "--outage-price: .*gigabits"),
        ([USERS, "--step-top", "0.01"], "--step-top is for --method cen or dis"),
        ([USERS, "--method", "dis", "--outage-price", "20"], "is for --method exact"),
        ([USERS, "--method", "best"], "one of exact, cen, dis"),
        ([USERS, "--method", "dis", "--bandwidth-ap", "4MHz"], "'exact' or 'cen'"),
        ([USERS, "--ignore", "user,demand*"], "has no demand"),
        ([SLOTS, "--instance", "noon"], "from 'morning' to 'evening'"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(run, arguments, cause):
    assert re.search(f"^error: .*{cause}.*\n\\Z", run(*arguments, status=2), re.MULTILINE)


def test_a_price_of_energy_comes_from_a_column_or_a_flag_and_is_shown_apart(run, tmp_path):
    path = tmp_path / "users.csv"
    path.write_text(
        "gain_ap_db,gain_bs_db,demand_mbps,Price energy ($/Wh)\n-49,-75,24,36\n-52,-74,20,1080\n"
    )
    gains = 10 ** (np.array([[-49, -52], [-75, -74]]) / 10)
    instance = Instance(*gains, [24e6, 20e6], price_energy=[0.01, 0.3])
    for flags, price in (((), instance.price_energy), (("--price-energy", "200$/kJ"), 0.2)):
        best, found = (
            solve(instance.replace(price_energy=price)),
            strict(run(path, "--json", *flags)),
        )
        assert (found["bill"], found["power"]) == pytest.approx((best.bill, best.power), rel=1e-5)
    assert re.search(
        r"Energy +0.01 to 0.3 \$/J.*Bill +0\.\d+ \$/s.*Power +\d", run(path), re.DOTALL
    )
    for bad in ("-1", "nan", "1e9", "2$/Gbit"):
        assert re.search("price.energy", run(path, f"--price-energy={bad}", status=2))
