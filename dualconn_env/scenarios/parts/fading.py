"""Fading of unit mean power: fresh in every slot, or correlated in time by Clarke's model.

Clarke's model is a sum of turning paths. Gaussian path weights make it exactly Rayleigh, and
uniform angles make its autocorrelation exactly J0 at every lag. One angle in each sector keeps
every episode near it. Its inner loops run over links with no calls or branches, and so compile to
vector code.
"""

import math
from dataclasses import dataclass

import numpy as np

from dualconn_env.core.streams import uniform_ahead
from dualconn_env.scenarios.parts.draws import ByUser, Draws
from oracle.runtime.checks import check_flag
from oracle.runtime.compiling import inner_kernel, kernel

PATHS = 16
SCATTER_DRAWS, STEADY_DRAWS = 3 * PATHS, 2
"""What one link's scatter and its steady path take of a stream, in Clarke's model."""

# Taylor's series for sin(x) / x and cos(x) in x^2, highest power first: exact to rounding within
# an eighth of a turn.
_SINE = tuple((-1) ** power / math.factorial(2 * power + 1) for power in range(7, -1, -1))
_COSINE = tuple((-1) ** power / math.factorial(2 * power) for power in range(8, -1, -1))


@dataclass(frozen=True)
class BlockFading:
    """Fresh in every slot: Rayleigh, or Rician where a link has a steady path."""

    fading: bool = True

    def __post_init__(self) -> None:
        check_flag("fading", self.fading)

    def gains(self, draws: Draws, means: np.ndarray, k_factors: np.ndarray | None) -> np.ndarray:
        """`(links, n, users)`, as the other arrays are."""
        if k_factors is not None:
            powers = np.array([rician_power(k, *draws.take(2)) for k in k_factors])
            return means * powers if self.fading else means
        if not self.fading:
            return means
        chances = draws.take(len(means))
        np.log(chances, out=chances)
        return np.negative(np.multiply(chances, means, out=chances), out=chances)


def rician_power(k_factor: np.ndarray, size: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Unit-mean fading from two uniform draws: a steady path, and scatter K times weaker."""
    steady, scatter = np.sqrt(k_factor), np.sqrt(-np.log(size))
    crossed = 4.0 * steady * scatter * np.cos(np.pi * angle) ** 2
    return ((steady - scatter) ** 2 + crossed) / (k_factor + 1.0)


def clarke_amplitudes(
    draws: ByUser, times: np.ndarray, doppler: np.ndarray, k_factors: np.ndarray | None
) -> np.ndarray:
    """Each link's amplitude at `(count, n)` times, as real parts `(count, 2, links, n, users)`.

    Args:
        doppler: `(links,)`: the Doppler frequencies, in turns a slot.
        k_factors: `(links, n, users)`. A steady path arrives from a random angle too.
    """
    streams = draws.lend(len(doppler), SCATTER_DRAWS)
    shape, turns = streams.shape, doppler.repeat(streams[0].size)
    times = np.tile(times.repeat(shape[2], axis=1), len(doppler))
    chances = _chances(streams.ravel())
    sums = _sum_paths(streams.ravel(), np.log(chances, out=chances), times, turns)
    if k_factors is not None:
        angle, phase = draws.take(STEADY_DRAWS * len(doppler)).reshape(STEADY_DRAWS, -1)
        k, steady = k_factors.ravel(), phasors(phase + turns * phasors(angle)[0] * times)
        sums = (sums + np.sqrt(k) * steady.swapaxes(0, 1)) / np.sqrt(k + 1.0)
    return sums.reshape(len(times), 2, *shape)


def phasors(turns: np.ndarray) -> np.ndarray:
    """`(2, ...)`: the cosines and sines of `2 pi turns`."""
    return _phasors(turns.ravel()).reshape(2, *turns.shape)


@kernel
def _phasors(turns: np.ndarray) -> np.ndarray:
    values = np.empty((2, len(turns)))
    for at in range(len(turns)):
        values[0, at], values[1, at] = _phasor(turns[at])
    return values


@kernel
def _chances(counters: np.ndarray) -> np.ndarray:
    """`(PATHS, links)`: `exp(-power)` of each path. NumPy takes their logarithms more quickly."""
    chances = np.empty((PATHS, len(counters)))
    for path in range(PATHS):
        for link in range(len(counters)):
            chances[path, link] = uniform_ahead(counters[link], 3 * path)
    return chances


@kernel
def _sum_paths(
    counters: np.ndarray, logs: np.ndarray, times: np.ndarray, doppler: np.ndarray
) -> np.ndarray:
    links = len(counters)
    sums = np.zeros((len(times), 2, links))
    size, rate, phase = np.empty(links), np.empty(links), np.empty(links)
    for path in range(PATHS):
        for link in range(links):
            size[link] = math.sqrt(-logs[path, link] / PATHS)
            angle = (path + uniform_ahead(counters[link], 3 * path + 1)) / (2 * PATHS)
            rate[link] = doppler[link] * _phasor(angle)[0]
            phase[link] = uniform_ahead(counters[link], 3 * path + 2)
        for at in range(len(times)):
            _add_path(size, rate, phase, times[at], sums[at, 0], sums[at, 1])
    return sums


@inner_kernel
def _add_path(
    size: np.ndarray,
    rate: np.ndarray,
    phase: np.ndarray,
    time: np.ndarray,
    real: np.ndarray,
    imaginary: np.ndarray,
) -> None:
    for link in range(len(size)):
        cosine, sine = _phasor(phase[link] + rate[link] * time[link])
        real[link] += size[link] * cosine
        imaginary[link] += size[link] * sine


@inner_kernel
def _phasor(turns: float) -> tuple[float, float]:
    """The cosine and sine of `2 pi turns`. The C library's take one value at a time."""
    quarter = 0.5 * math.pi * (turns - np.rint(turns))
    squared = quarter * quarter
    cosine, sine = _series(_COSINE, squared), quarter * _series(_SINE, squared)
    for _ in range(2):  # Double the angle.
        cosine, sine = (cosine - sine) * (cosine + sine), 2.0 * cosine * sine
    return cosine, sine


@inner_kernel
def _series(terms: tuple[float, ...], x: float) -> float:
    total = terms[0]
    for power in range(1, len(terms)):
        total = total * x + terms[power]
    return total
