"""Measure the baselines and policies, and rewrite the leaderboard and `docs/results/`.

Each entry's result is also kept in the user's cache, so that `--only` can redo single rows.
"""

import argparse
import re
import time
from collections.abc import Collection
from functools import partial
from pathlib import Path
from unittest import mock

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter

import agents
from agents import Difference, Evaluation
from agents.evaluation.adapters.resolve import adapter_of
from agents.evaluation.reports.plot import plot_gaps
from benchmarks.entries import SECTIONS, SHIFTED, Section, policy_of
from benchmarks.kept import kept
from benchmarks.report import DOCS, machine, markdown_table, replace_block
from dualconn_support.storage import atomic

PAGE, RESULTS = DOCS / "leaderboard.md", DOCS / "results"
_SUMMARY = ("id", "best rule", "best learner", "its training", "less regret", "smaller gap")
_TIMED = ("12x3", "24x4")
_PLOTTED = ("direct-any", "direct-8", "ppo-8", "fine-greedy", "greedy", "cen", "dis")


def main(sections: list[str], only: Collection[str] = (), slots: int | None = None) -> None:
    """Write the sections' files, and their rows of the summary.

    Args:
        only: Measure just these entries again, and any of which no result was kept.
    """
    for name in sections:
        # Decisions are made on one thread. Its processor time is the same on a busy machine.
        with mock.patch("time.perf_counter", time.process_time):
            rows = _rows(name, only, slots)
        print(f"## {name}\n\n{agents.format_table(rows)}", flush=True)
        agents.save_table(rows, RESULTS / f"{name}.csv", overwrite=True)
        if name == "8":
            plotted = [row.raw or row for row in rows if row.policy in _PLOTTED]
            plot_gaps(plotted, RESULTS / "gaps.png")
        elif name in _TIMED:
            _plot_against_time(rows, RESULTS / f"gap-and-time-{name}.png")
    replace_block(PAGE, "machine", f"Measured on {machine()}.")


def _rows(name: str, only: Collection[str], slots: int | None) -> list[Evaluation]:
    if name == "shifts":
        return agents.evaluate_shifts(SHIFTED, progress=True, slots=slots)
    section = SECTIONS[name]
    env_id, results = f"DualConn-{section.env}-v0", {}
    for entry in section.names:
        asked = entry, env_id, entry in section.repaired.split(), slots
        results[entry] = kept(asked, partial(_measured, *asked), anew=not only or entry in only)
    if len({result.fingerprint for result in results.values()}) > 1:
        raise ValueError(f"the suite of {env_id} has changed: measure it again without --only")
    if section.rules:
        _summarise(name, section, results)
    rows = list(results.values())
    return [*rows, agents.across_seeds(rows, "mean")] if name == "seeds" else rows


def _measured(entry: str, env_id: str, repair: bool, slots: int | None) -> Evaluation:
    policies = {entry: policy_of(entry, env_id)}
    (result,) = agents.compare(policies, env_id, repair=repair, slots=slots, progress=True)
    return result


def _summarise(name: str, section: Section, results: dict[str, Evaluation]) -> None:
    """Replace the section's row of the summary, which ranks by regret."""

    def best(names: str) -> Evaluation:
        rows = [row for each in names.split() for row in (results[each].raw, results[each]) if row]
        # Of equal rows the repaired one is taken, as it hides no rare failures.
        return min(rows, key=lambda row: (round(row.regret or 0.0, 5), not row.repaired))

    rule = best(section.rules)
    row = [_link(name), _described(rule), "none yet", "", "", ""]
    if section.learners:
        paired = agents.difference(learner := best(section.learners), rule)
        row[2:4] = _described(learner), _trained(learner)
        row[4:] = verdict(paired, "regret", "+z.4f"), verdict(paired, "mean_gap", "+z.2%")
    head, line, new = markdown_table(_SUMMARY, [row]).split("\n")
    old = re.findall(r"^\| \[.*", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    rows = {each.split(" | ")[0][2:]: each for each in [*old, new]}
    ordered = [rows[_link(each)] for each in SECTIONS if _link(each) in rows]
    replace_block(PAGE, "summary", "\n".join([head, line, *ordered]))


def verdict(paired: Difference, figure: str, style: str) -> str:
    """A learner's figure less a rule's. It names a winner only if the interval excludes zero."""
    if (value := getattr(paired, figure)) is None or figure in paired.withheld:
        return "unclear"
    low, high = getattr(paired, f"{figure}_ci")
    winner = "**learner**" if high < 0 else "**rule**" if low > 0 else "unclear"
    return f"{winner} {value:{style}} <sub>{low:{style}}..{high:{style}}</sub>"


def _described(result: Evaluation) -> str:
    gap = "none" if result.mean_gap is None else f"{result.mean_gap:.2%}"
    if result.feasible_episode_rate is not None:
        gap += f" in {result.feasible_episode_rate:.1%} of episodes"
    return f"`{result.label}`<br>{result.regret:.4f}, {result.feasible_rate:.2%}, {gap}"


def _trained(result: Evaluation) -> str:
    """Its action mode, network, algorithm and number of seeds."""
    first = (result.seeds or [result])[0]
    training = adapter_of(policy_of(first.policy, result.env_id)).training
    known = [result.keywords["action_mode"], training.get("network"), training.get("algorithm")]
    return ", ".join([*(f"`{each}`" for each in known if each), str(len(result.seeds) or 1)])


def _link(name: str) -> str:
    title = "One agent a user" if name == "multi-agent" else f"DualConn-{name}-v0"
    return f"[{name}](results/README.md#{title.lower().replace(' ', '-')})"


def _plot_against_time(results: list[Evaluation], path: Path) -> None:
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for result in (each.raw or each for each in results if each.policy != "random"):
        if result.mean_gap is not None:
            label = f"{result.policy}, {result.feasible_rate:.2%} feasible"
            axes.plot(result.seconds_per_decision, max(result.mean_gap, 0.0), "o", label=label)
    axes.set(xscale="log", xlabel="time a decision", ylabel="mean gap", title=results[0].env_id)
    axes.set_yscale("symlog", linthresh=1e-3, linscale=0.4)
    axes.set_ylim(-1e-4, 2 * axes.dataLim.ymax)
    axes.xaxis.set_major_formatter(EngFormatter("s"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize=8)
    with atomic(path) as temporary:
        figure.savefig(temporary, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.leaderboard", description=__doc__)
    entries = {name: section.names for name, section in SECTIONS.items()} | {"shifts": [*SHIFTED]}
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(entries)}; by default all")
    parser.add_argument("--only", nargs="+", default=[], metavar="ENTRY", help="rows to redo")
    asked = parser.parse_args()
    if unknown := set(asked.sections) - set(entries):
        parser.error(f"there is no section {min(unknown)!r}")
    chosen = {name: set(entries[name]) for name in asked.sections or entries}
    if unknown := set(asked.only).difference(*chosen.values()):
        parser.error(f"these sections have no entry {min(unknown)!r}")
    main([name for name in chosen if not asked.only or chosen[name] & {*asked.only}], asked.only)
