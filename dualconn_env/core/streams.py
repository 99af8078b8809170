"""Random numbers that are a pure function of an episode's number and the step within it.

NumPy's generators keep one sequential state, so a batch could not match single environments, a
dataset could not be split among workers, and a NumPy upgrade could change the test suites. A
counter passed through the SplitMix64 finaliser (Steele, Lea and Flood, 2014) has none of these
faults. A *stream* is such a counter. An episode has many independent *parts*, each with a stream.
"""

import numpy as np

from oracle.runtime.compiling import inner_kernel, kernel

# A seed starts below 2**62 and counts up, so training never reaches the episodes of a suite.
_SEEDED_EPISODES = 2**62
TEST_EPISODES = 2**63
VALIDATION_EPISODES = 2**63 + 2**62

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def first_episode(generator: np.random.Generator) -> int:
    """Return the number of the first episode that a freshly seeded environment plays."""
    return int(generator.bit_generator.random_raw()) % _SEEDED_EPISODES


@inner_kernel
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@kernel
def streams_of(episodes: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The counters of many streams, each at the start of one part of one episode."""
    counters = np.empty(len(episodes), np.uint64)
    for row in range(len(episodes)):
        counters[row] = _scramble(advanced(_scramble(episodes[row]), parts[row]))
    return counters


@inner_kernel
def uniform_ahead(counter: np.uint64, skipped: int) -> float:
    """What a stream at `counter` would draw from (0, 1), after `skipped` other draws."""
    bits = _scramble(advanced(counter, skipped + 1))
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inner_kernel
def advanced(counter: np.uint64, draws: int) -> np.uint64:
    """A stream's counter after so many draws."""
    return counter + np.uint64(draws) * _STRIDE


@kernel
def uniforms(streams: np.ndarray, kinds: int, each: int) -> np.ndarray:
    """Draw `(kinds, len(streams), each)` uniform values: a row of each kind from every stream."""
    values = np.empty((kinds, len(streams), each))
    for row in range(len(streams)):
        for kind in range(kinds):
            for index in range(each):
                values[kind, row, index] = uniform_ahead(streams[row], kind * each + index)
        streams[row] = advanced(streams[row], kinds * each)
    return values


def lasting_uniforms(episodes: np.ndarray, part: int, count: int) -> np.ndarray:
    """`(episodes, count)` uniform values that are the same at every step of an episode."""
    return uniforms(streams_of(episodes, np.full(len(episodes), part)), 1, count)[0]
