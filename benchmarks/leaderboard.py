"""Measure the baselines and policies, and rewrite the leaderboard's tables and pictures.

`python -m benchmarks.leaderboard [SECTION...]`; by default, all sections.
"""

import argparse
import re
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter

import agents
from agents import Evaluation
from agents.evaluation.reports.plot import plot_gaps
from benchmarks.entries import SECTIONS, SHIFTED, Section, policy_of
from benchmarks.report import DOCS, machine, markdown_table, replace_block
from dualconn_support.storage import atomic

PAGE = DOCS / "leaderboard.md"
_SUMMARY = ("environment", "reference", "best rule", "best learner", "learner less rule, in regret")
_TIMED = ("12x3", "24x4")
_PLOTTED = ("direct-any", "direct-8", "ppo-8", "fine-greedy", "greedy", "cen", "dis")


def main(names: list[str], **options: Any) -> None:
    """Fill the named blocks of the page; `options` are those of `compare`."""
    for name in names or [*SECTIONS, "shifts"]:
        if name == "shifts":
            _block(name, agents.evaluate_shifts(SHIFTED, progress=True, **options))
            continue
        section = SECTIONS[name]
        results = _measure(section, options)
        rows = list(results.values())
        _block(name, [*rows, agents.across_seeds(rows, "mean")] if name == "seeds" else rows)
        if section.reference:
            _summarise(name, section, results)
        if name == "8":
            plot_gaps([results[each].raw or results[each] for each in _PLOTTED], DOCS / "gaps.png")
        elif name in _TIMED:
            _plot_against_time(rows, DOCS / f"gap-and-time-{name}.png")
    replace_block(PAGE, "machine", f"Measured on {machine()}.")


def _measure(section: Section, options: dict[str, Any]) -> dict[str, Evaluation]:
    env_id, others = f"DualConn-{section.env}-v0", section.others.split()
    first = [name for name in others if name == "oracle"]
    names = [*first, *section.rules.split(), *section.learners.split(), *others[len(first) :]]
    results = {}
    for repair in (False, True):
        chosen = [name for name in names if (name in section.repaired.split()) == repair]
        if policies := {name: policy_of(name, env_id) for name in chosen}:
            measured = agents.compare(policies, env_id, repair=repair, progress=True, **options)
            results |= dict(zip(chosen, measured, strict=True))
    return {name: results[name] for name in names}


def _block(name: str, results: list[Evaluation]) -> None:
    text = agents.format_table(results).rstrip()
    print(f"## {name}\n\n{text}\n", flush=True)
    replace_block(PAGE, name, text)


def _summarise(name: str, section: Section, results: dict[str, Evaluation]) -> None:
    """Replace the section's row of the summary, which ranks by regret."""

    def best(names: str) -> Evaluation:
        rows = [row for each in names.split() for row in (results[each].raw, results[each]) if row]
        # A policy that needs no repair is listed without it.
        return min(rows, key=lambda row: round(row.regret or 0.0, 5))

    def described(result: Evaluation) -> str:
        gap = "no gap" if result.mean_gap is None else f"gap {result.mean_gap:.2%}"
        figures = f"regret {result.regret:.4f}, {result.feasible_rate:.2%} feasible, {gap}"
        return f"`{result.label}`: {figures}"

    rule, learner = best(section.rules), best(section.learners)
    paired = agents.difference(learner, rule)
    interval = " <sub>{:+.4f}..{:+.4f}</sub>".format(*paired.regret_ci) if paired.regret_ci else ""
    row = [_link(name), section.reference, described(rule), described(learner)]
    head, line, new = markdown_table(_SUMMARY, [[*row, f"{paired.regret:+.4f}{interval}"]]).split(
        "\n"
    )
    old = re.findall(r"^\| \[.*", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    rows = {each.split(" | ")[0][2:]: each for each in [*old, new]}
    ordered = [rows[_link(each)] for each in SECTIONS if _link(each) in rows]
    replace_block(PAGE, "summary", "\n".join([head, line, *ordered]))


def _link(name: str) -> str:
    title = "One agent a user" if name == "multi-agent" else f"DualConn-{name}-v0"
    return f"[{title}](#{title.lower().replace(' ', '-')})"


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
    with atomic(path) as partial:
        figure.savefig(partial, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.leaderboard", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}, shifts")
    asked = parser.parse_args().sections
    if unknown := set(asked) - {*SECTIONS, "shifts"}:
        parser.error(f"there is no section {min(unknown)!r}")
    main(asked)
