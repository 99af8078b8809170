"""Which slots and episodes a figure rests on, and what a policy used to get it."""

import csv
import io
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import agents
from agents.training import curve
from dualconn_env import RepairAction, make_task

IDLE = Path(__file__).parents[2] / "data" / "traces" / "idle-slots.csv"
REPLAY, PLANS = "DualConn-Replay-v0", "DualConn-Plans-v0"


def test_slots_with_no_demand_are_in_no_figure(tmp_path):
    rows = list(csv.reader(io.StringIO(IDLE.read_text())))
    busy = {row[0] for row in rows[1:] if float(row[-1])}
    kept = [row for row in rows if row[0] in {"slot", *busy}]
    (tmp_path / "busy.csv").write_text("\n".join(",".join(row) for row in kept))
    whole, without = (
        agents.compare(["equal-power", "greedy"], REPLAY, path=path, test_fraction=1)
        for path in (IDLE, tmp_path / "busy.csv")
    )
    assert (whole[0].idle_slots, without[0].idle_slots) == (100 - len(busy), 0)
    for name in ("feasible_rate", "mean_gap", "median_gap", "p95_gap", "regret"):
        assert getattr(whole[0], name) == pytest.approx(getattr(without[0], name))
    assert whole[0].unservable_slots == without[0].unservable_slots
    assert agents.difference(*whole).regret == pytest.approx(agents.difference(*without).regret)
    assert f"{whole[0].idle_slots} slots with no demand are left out" in agents.format_table(whole)


def test_the_sample_with_idle_slots_has_its_true_figures_in_a_result_and_a_curve():
    result = agents.evaluate("equal-power", REPLAY, path=IDLE)
    assert (result.feasible_rate, result.mean_gap) == (0.4, pytest.approx(0.138, abs=1e-3))
    validated = agents.evaluate("equal-power", REPLAY, path=IDLE, split="validation")
    point = curve.Watcher(make_task(REPLAY, path=IDLE), "equal-power", False).point(0, 0)
    assert validated.idle_slots and point["feasible_rate"] == validated.feasible_rate


def test_a_gap_by_episode_is_shown_with_the_share_of_feasible_episodes():
    run = agents.SuiteRun(PLANS, slots=80, episode_length=4)
    for episode in range(20):
        run.env.reset()
        for step in range(4):
            action = run.env.unwrapped.expert_action()
            run.env.step(np.full_like(action, -1) if step == 3 and episode >= 2 else action)
    result, rule = run.report(), agents.evaluate("pacing", PLANS, slots=80, episode_length=4)
    assert (result.feasible_rate, result.feasible_episode_rate) == (62 / 80, 0.1)
    assert result.feasible_episode_rate_ci[1] == pytest.approx(0.317, abs=2e-3)
    table = agents.format_table([result])
    assert "| feasible episodes | mean gap |" in table and "| 10.00% <sub>" in table
    assert "| 10.00% | " in agents.format_table([agents.difference(result, rule)])
    assert agents.across_seeds([result, rule]).feasible_episode_rate == 0.55
    point = curve.Watcher(make_task(PLANS, episode_length=2), "zero", False).point(0, 0)
    assert point["feasible_episode_rate"] == 0 and "episodes 0%" in curve.note(point)
    assert "episodes" not in agents.format_table([agents.evaluate("greedy", slots=100)])


class Expert(gymnasium.ActionWrapper):
    def action(self, action):
        return self.unwrapped.expert_action()


class Peeking(gymnasium.ObservationWrapper):
    def observation(self, observation):
        return observation + 0 * self.unwrapped.instance.gain_ap.sum()


@pytest.mark.parametrize(
    ("wrapper", "said"),
    [(Expert, "oracle's actions"), (Peeking, "true channels"), (RepairAction, "repair")],
)
def test_a_result_says_what_was_used_that_no_agent_has(wrapper, said):
    def measured(wrappers):
        return agents.evaluate(
            lambda _: np.zeros(8), "DualConn-Mobile-v0", wrappers=wrappers, slots=5
        )

    used, plain = measured(wrapper), measured(gymnasium.Wrapper)
    assert said in used.notes[-1] and len(used.notes) == len(plain.notes) + 1
    assert said in agents.format_table([agents.difference(plain, used)])


def test_a_loop_of_ones_own_says_so_too():
    run = agents.SuiteRun(slots=1, oracle_info=True)
    run.env.reset()
    run.env.step(run.env.unwrapped.expert_action())
    first, second = run.report().notes
    assert "oracle's actions" in first and "oracle_info" in second
