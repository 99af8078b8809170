"""How often each 95% interval that we print holds the truth.

A population is two policies' results on a whole validation suite. Each trial draws a suite from
it, and asks for the intervals as `evaluate`, `difference` and `across_seeds` make them.
"""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import signal, special

import agents
from agents import Difference, Evaluation
from agents.evaluation.comparison import PAIRED
from agents.evaluation.reports.table import HEADINGS
from agents.evaluation.scoring.figures import Columns, figure_names, summarise
from benchmarks.report import Row
from dualconn_support.progress import progress_bar

TARGET, TRIALS = 0.93, 1000

Result = Evaluation | Difference
Trial = Callable[[np.random.Generator], list[tuple[Result, Result]]]
"""Draws results, each beside the population's."""


class Pair(NamedTuple):
    """Two policies on one environment."""

    env: str
    policies: str
    repair: bool = False
    episode_length: int | None = None


RARE = Pair("8", "greedy ppo-8")
COMMON = Pair("8", "bc-8 equal-power")
SLOTS = [
    *(RARE, COMMON, Pair("8", "direct-any fine-greedy", repair=True)),
    Pair("12", "direct-any greedy"),
    Pair("Overload", "ranked-overload drop-neediest"),
]
EPISODES = [
    Pair("Mobile", "memory-mobile predictor"),
    Pair("Plans", "direct-plans pacing"),
    Pair("8", "greedy direct-8", episode_length=50),
]
TRACES = [
    *((1000, 100, 0.05), (2000, 10, 1.0), (2000, 100, 1.0), (2000, 100, 0.2)),
    *((10_000, 100, 1.0), (20_000, 100, 0.2)),
]
"""Slots, correlation time, and the slow part of the variance."""


def run(quick: bool) -> list[Row]:
    """For each interval, its least coverage on each kind of suite; and who is named the winner."""
    trials = 10 if quick else TRIALS
    kinds = {
        "slots": [resampled(pair, n) for pair in SLOTS for n in (30, 100, 1000, 10_000)],
        "episodes": [resampled(pair, n) for pair in EPISODES for n in (10, 25, 100)],
        "traces": [traced(pair, *trace) for pair in (RARE, COMMON) for trace in TRACES],
        "seeds": [seeded(RARE, n, spread) for n in (3, 5) for spread in (0.1, 0.5)],
    }
    covered: dict[str, dict[str, float]] = defaultdict(dict)
    wrong = 0.0
    with progress_bar("coverage", sum(map(len, kinds.values())), True) as advance:
        for kind, case in ((kind, case) for kind, cases in kinds.items() for case in cases):
            for (_, figure), (held, given) in coverage(case, trials).items():
                if given >= trials / 2:
                    covered[figure][kind] = min(covered[figure].get(kind, 1.0), held / given)
                else:
                    wrong = max(wrong, (given - held) / trials)
            advance()
    rows = []
    for figure, least in covered.items():
        result = ", ".join(f"{kind} {share:.1%}" for kind, share in least.items())
        rows.append(
            Row(figure.capitalize(), result, f"{TARGET:.0%}", min(least.values()) >= TARGET)
        )
    measure = "Where an interval is mostly withheld: trials that give a wrong one"
    rows.append(Row(measure, f"at most {wrong:.1%}", f"{1 - TARGET:.0%}", wrong <= 1 - TARGET))
    return [*rows, *(_winners(slots, trials) for slots in (100, 1000, 10_000))]


def coverage(trial: Trial, trials: int) -> dict[tuple[int, str], np.ndarray]:
    """For each result of a trial and each figure, how many intervals held, and were given."""
    generator, counts = np.random.default_rng(0), defaultdict(lambda: np.zeros(2, int))
    for _ in range(trials):
        for at, (result, truth) in enumerate(trial(generator)):
            paired = isinstance(result, Difference)
            for name in PAIRED if paired else figure_names(result.slots_per_gap):
                low, high = getattr(result, f"{name}_ci") or (np.nan, np.nan)
                held = low - 1e-12 <= getattr(truth, name) <= high + 1e-12
                counts[at, "paired " * paired + HEADINGS[name]] += held, not np.isnan(low)
    return counts


def resampled(pair: Pair, episodes: int) -> Trial:
    """Suites of independent episodes, which may be of one slot."""

    def trial(generator: np.random.Generator) -> list[tuple[Result, Result]]:
        truths = population(pair)
        length = truths[0].block
        firsts = length * generator.integers(truths[0].slots // length, size=episodes)
        rows = (firsts[:, None] + np.arange(length)).ravel()
        return _beside([_on(truth, rows) for truth in truths], pair)

    return trial


def traced(pair: Pair, slots: int, time: float, slow: float) -> Trial:
    """Traces whose slots drift between the first policy's best and its worst.

    A slot's rank follows a Gaussian process. The part `slow` of its variance has the correlation
    `exp(-lag / time)`, and the rest is noise. That process stands for the observations.
    """

    def trial(generator: np.random.Generator) -> list[tuple[Result, Result]]:
        truths, kept = population(pair), np.exp(-1 / time)
        shocks, noise = generator.standard_normal((2, slots))
        shocks[1:] *= np.sqrt(1 - kept**2)
        drift = np.sqrt(slow) * signal.lfilter([1], [1, -kept], shocks) + np.sqrt(1 - slow) * noise
        ranks = (special.ndtr(drift) * truths[0].slots).astype(int)
        rows = np.argsort(truths[0].per_slot["regret"])[ranks]
        return _beside([_on(truth, rows, drift) for truth in truths], pair)

    return trial


def seeded(pair: Pair, seeds: int, spread: float) -> Trial:
    """The second policy as a method: a seed scales its gaps, and how often it fails.

    The factor is log-normal, with a mean of 1 and `spread` as its logarithm's deviation.
    """

    def seed_of(truth: Evaluation, generator: np.random.Generator, rows: np.ndarray) -> Evaluation:
        factor = generator.lognormal(-(spread**2) / 2, spread)
        slots = {name: column[rows] for name, column in truth.per_slot.items()}
        served = truth.per_slot["feasible"]
        fails = generator.random(len(rows)) < factor * (1 - served.mean())
        # A slot that turns out otherwise than in the population takes another of that kind.
        for kind in (True, False):
            changed = np.flatnonzero((slots["feasible"] != kind) & (fails != kind))
            others = generator.choice(np.flatnonzero(served == kind), len(changed))
            for name, column in slots.items():
                column[changed] = truth.per_slot[name][others]
        slots["gap"] *= factor
        slots["regret"] *= np.where(fails, 1, factor)
        return _summarised(truth, slots)

    def trial(generator: np.random.Generator) -> list[tuple[Result, Result]]:
        rival, truth = population(pair)
        rows = generator.integers(truth.slots, size=1000)
        method = agents.across_seeds([seed_of(truth, generator, rows) for _ in range(seeds)])
        return _beside([_on(rival, rows), method], pair)[1:]

    return trial


@functools.cache
def population(pair: Pair) -> tuple[Evaluation, ...]:
    """Both policies on the validation suite."""
    options: dict[str, Any] = {"episode_length": pair.episode_length} if pair.episode_length else {}
    options |= {"split": "validation", "repair": pair.repair}
    return tuple(agents.compare(pair.policies.split(), f"DualConn-{pair.env}-v0", **options))


def _on(truth: Evaluation, rows: np.ndarray, trace: np.ndarray | None = None) -> Evaluation:
    slots = {name: column[rows] for name, column in truth.per_slot.items()}
    return _summarised(truth, slots, trace)


def _summarised(truth: Evaluation, slots: Columns, trace: np.ndarray | None = None) -> Evaluation:
    fields = summarise(slots, truth.slots_per_gap, truth.block, truth.failure_regret, trace)
    return dataclasses.replace(truth, slots=len(slots["gap"]), raw=None, **fields)


@functools.cache
def _true_difference(pair: Pair) -> Difference:
    return agents.difference(*population(pair))


def _beside(drawn: list[Evaluation], pair: Pair) -> list[tuple[Result, Result]]:
    paired = agents.difference(*drawn), _true_difference(pair)
    return [*zip(drawn, population(pair), strict=True), paired]


def _winners(slots: int, trials: int) -> Row:
    generator, trial = np.random.default_rng(0), resampled(RARE, slots)
    ends = np.array([trial(generator)[-1][0].regret_ci for _ in range(trials)])
    ends *= np.sign(_true_difference(RARE).regret or 0.0)
    right, wrong = (ends > 0).all(axis=1).mean(), (ends < 0).all(axis=1).mean()
    measure = f"The winner in regret of `greedy` and `ppo-8`, on {slots:,} slots"
    return Row(measure, f"right {right:.1%}, wrong {wrong:.1%}", "wrong 2.5%", wrong <= 0.025)
