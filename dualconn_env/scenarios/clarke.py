"""Rayleigh fading that is correlated in time, by Clarke's model: a sum of turning paths.

Gaussian path weights make the fading exactly Rayleigh, and uniform angles make its autocorrelation
exactly J0 at every lag. One angle in each sector keeps every episode near it.

The inner loops run over links and have no calls or branches, so that they compile to vector code.
"""

import math

import numpy as np

from dualconn_env.scenarios.streams import uniform_ahead
from oracle.runtime.compiling import inner_kernel, kernel

PATHS = 16
DRAWS_PER_LINK = 3 * PATHS

# Taylor's series for sin(x) / x and cos(x) in x^2, highest power first: exact to rounding within
# an eighth of a turn.
_SINE = tuple((-1) ** power / math.factorial(2 * power + 1) for power in range(7, -1, -1))
_COSINE = tuple((-1) ** power / math.factorial(2 * power) for power in range(8, -1, -1))


def amplitudes(counters: np.ndarray, times: np.ndarray, doppler: float) -> np.ndarray:
    """Each link's complex amplitude at some times, as `(len(times), 2, links)` real parts.

    Args:
        counters: `(links,)`: where each link's `DRAWS_PER_LINK` draws begin in its stream.
        times: `(count, links)`, in slots.
        doppler: The Doppler frequency, in turns a slot.
    """
    chances = _chances(counters)
    return _sum_paths(counters, np.log(chances, out=chances), times, doppler)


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
    counters: np.ndarray, logs: np.ndarray, times: np.ndarray, doppler: float
) -> np.ndarray:
    links = len(counters)
    sums = np.zeros((len(times), 2, links))
    size, rate, phase = np.empty(links), np.empty(links), np.empty(links)
    for path in range(PATHS):
        for link in range(links):
            size[link] = math.sqrt(-logs[path, link] / PATHS)
            angle = (path + uniform_ahead(counters[link], 3 * path + 1)) / (2 * PATHS)
            rate[link] = doppler * phasor(angle)[0]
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
        cosine, sine = phasor(phase[link] + rate[link] * time[link])
        real[link] += size[link] * cosine
        imaginary[link] += size[link] * sine


@inner_kernel
def phasor(turns: float) -> tuple[float, float]:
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
