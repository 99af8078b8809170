"""95% confidence intervals that allow for what a sample happened not to show.

Rare failures dominate regret, and a bootstrap cannot see one that did not occur. So each end of an
interval is a quantile of the Bayesian bootstrap of the sample *and one worse value*. That is
Gaffke's bound (2005): Clopper and Pearson's for a rate, and McNemar's exact test for two paired
rates. `python -m benchmarks coverage` measures how often each interval holds the truth.

Samples are `(slots,)`, with NaN where a slot does not count. Runs of `block` slots are independent.
"""

import bisect
from collections.abc import Sequence

import numpy as np
from scipy import optimize, special, stats

Ends = tuple[float, float]

LEAST_PARTS = 10
"""Fewer independent values than this say too little of their tail."""
LEAST_SEEDS = 3
_TAIL = 0.025
_Z = float(special.ndtri(1 - _TAIL))
# An unseen value may lie this many times as far from the mean as the furthest that was seen.
_REACH = 3.0
# A correlation counts once it is this many standard errors above zero.
_SIGNIFICANT = 2.5
# A trace needs this many slots, and this many times its correlation time.
_LEAST_TRACE, _LEAST_TIMES = 1000, 20


class Withheld(Exception):
    """The sample cannot support an interval; the message says why."""


class TooFew(Withheld):
    """It has too few independent parts."""


def mean_interval(
    values: np.ndarray,
    block: int,
    unseen: Ends = (0.0, 0.0),
    limits: Ends = (-np.inf, np.inf),
    least: int = LEAST_PARTS,
) -> Ends:
    """The interval of a mean.

    Args:
        unseen: How far below and above it a block may be, whatever the sample shows.
        limits: No value can be beyond these.
        least: The fewest blocks that will do.
    """
    sums, counts = _by_block(values, block)
    if len(counts) < least:
        raise TooFew(f"it rests on fewer than {least} independent slots or episodes")
    mean = sums.sum() / counts.sum()
    # Blocks hold different numbers of values, so the mean is a ratio. These are its linear terms.
    deviations = (sums - mean * counts) / counts.mean()
    ends = []
    for sign, allowed, limit in zip((-1, 1), unseen, limits, strict=True):
        room = sign * (limit - mean)
        worse = min(max(_REACH * (sign * deviations).max(), allowed), room)
        ends.append(mean + sign * np.clip(_upper(np.append(sign * deviations, worse)), 0, room))
    return float(ends[0]), float(ends[1])


def rate_interval(met: np.ndarray, block: int) -> Ends:
    """The interval of the share of ones among zeros and ones."""
    unseen = burst(1 - met, block), burst(met, block)
    return mean_interval(met, block, unseen, (0.0, 1.0), least_for_rates(block))


def least_for_rates(block: int) -> int:
    """A rate of independent slots has an exact interval, however few they are."""
    return 1 if block == 1 else LEAST_PARTS


def burst(events: np.ndarray, block: int) -> float:
    """The part of a block that an unseen run of events may fill.

    A policy that never failed may fail for a whole episode. The more blocks have shown how it
    fails, the less is left to fear, down to one slot.
    """
    return 1 / min(int((_by_block(events, block)[0] > 0).sum()) + 1, block)


def quantile_interval(values: np.ndarray, block: int, level: float) -> Ends:
    """The values for which the share of the sample at or below them may be `level`."""
    counts, ordered = _by_block(values, block)[1], np.sort(values[~np.isnan(values)])
    if len(counts) < LEAST_PARTS:
        raise TooFew(f"it rests on fewer than {LEAST_PARTS} independent slots or episodes")
    beyond = Withheld("too few independent slots or episodes lie beyond it")
    if level ** len(counts) > _TAIL:  # Then all the blocks may well lie below it.
        raise beyond
    if counts.max() == 1:
        below, above = stats.binom.interval(1 - 2 * _TAIL, len(ordered), level)
        low, high = int(below) - 1, int(above)
    else:

        def share(value: float) -> Ends:
            return rate_interval(np.where(np.isnan(values), np.nan, values <= value), block)

        at = int(level * (len(ordered) - 1))
        low = bisect.bisect(ordered, level, hi=at + 1, key=lambda value: share(value)[1]) - 1
        high = bisect.bisect(ordered, level, lo=at + 1, key=lambda value: share(value)[0])
    if low < 0 or high == len(ordered):
        raise beyond
    return float(ordered[low]), float(ordered[high])


def seed_errors(values: Sequence[float], is_rate: bool) -> Ends:
    """How far below and above the mean over seeds its interval reaches, by Student's t.

    Seeds have a long tail of bad ones. So the interval is that of the mean's logarithm, or of a
    rate's logit, which also keeps it within what is possible.
    """
    if len(values) < LEAST_SEEDS:
        kind = TooFew if len(values) == 1 else Withheld
        raise kind(f"fewer than {LEAST_SEEDS} seeds say too little of how seeds differ")
    mean, error = np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))
    steps = special.stdtrit(len(values) - 1, 1 - _TAIL) * error * np.array([-1, 1])
    if is_rate and error:
        steps = special.expit(special.logit(mean) + steps / (mean * (1 - mean))) - mean
    elif min(values) > 0:
        steps = mean * np.expm1(steps / mean)
    return float(-steps[0]), float(steps[1])


def independent_block(series: Sequence[np.ndarray], episode_length: int) -> int:
    """How many slots, in whole episodes, make runs of a trace all but independent.

    That is three times the longest correlation time of these `(slots, ...)` series, as far as the
    trace has room; and at least 1.5 times the root of its length, for a drift too faint to show.
    A trace too short to tell its drift from its mean is one block.
    """
    slots, time = len(series[0]), max(map(_correlation_time, series))
    longest = slots // (LEAST_PARTS * episode_length) * episode_length
    short = slots < max(_LEAST_TRACE, _LEAST_TIMES * time)
    block = slots if short else max(1.5 * np.sqrt(slots), min(3 * time, longest))
    return int(np.ceil(block / episode_length)) * episode_length


def _correlation_time(values: np.ndarray) -> float:
    """The integrated correlation time in slots, over all columns; 1 if no correlation shows.

    A slow drift can hide under noise, so the sums of runs of 1, 2, 4... slots are each tested.
    """
    # As ranks, so that no outlier hides a drift.
    ranks = stats.rankdata(values, axis=0, nan_policy="omit")
    sums = np.nan_to_num(ranks - (np.isfinite(ranks).sum(axis=0) + 1) / 2)
    size, time = 1, 1.0
    while len(sums) >= LEAST_PARTS:
        correlation = np.vdot(sums[1:], sums[:-1]) / max(np.vdot(sums, sums), 1.0)
        if correlation * np.sqrt(len(sums)) > _SIGNIFICANT:
            time = max(time, size * (1 + correlation) / (1 - correlation))
        size, sums = 2 * size, sums[:-1:2] + sums[1::2]
    return time


def _by_block(values: np.ndarray, block: int) -> tuple[np.ndarray, np.ndarray]:
    """The sum and the number of the values in each block that has any."""
    counted = ~np.isnan(values)
    if block == 1:
        return values[counted], np.ones(counted.sum())
    starts = np.arange(0, len(values), block)
    counts = np.add.reduceat(counted, starts, dtype=np.int64)
    return np.add.reduceat(np.where(counted, values, 0.0), starts)[counts > 0], counts[counts > 0]


def _upper(values: np.ndarray) -> float:
    """The 97.5% quantile of the mean of `values` under uniformly random (Dirichlet) weights.

    It tilts the weights towards the largest value until the saddlepoint approximation of the tail,
    Barndorff-Nielsen's r*, reaches that level. Unlike resampling, this has no noise of its own.
    """
    if not (spread := np.linalg.norm(values - values.mean())) > 1e-14:
        return float(values.max())
    depths = (values.max() - values) / spread

    def weights(log_tilt: float) -> np.ndarray:
        tilted = 1 / (1 + np.exp(log_tilt) * depths)
        return tilted * (len(tilted) / tilted.sum())

    def excess(log_tilt: float) -> float:
        each = weights(log_tilt)
        root = np.sqrt(-2 * np.log(each).sum())
        return root + np.log(np.linalg.norm(each - 1) / root) / root - _Z

    return float(weights(optimize.brentq(excess, -1.0, 12.0, xtol=1e-4)) @ values / len(values))
