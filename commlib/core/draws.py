"""Random numbers for kernels: SplitMix64 streams, the same in every release of NumPy and numba."""

import numpy as np

from commlib.core.jit import kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def scramble(words: np.ndarray) -> np.ndarray:
    """A well-mixed uint64 for each uint64."""
    words = (words ^ (words >> np.uint64(30))) * _FIRST
    words = (words ^ (words >> np.uint64(27))) * _SECOND
    return words ^ (words >> np.uint64(31))


def stream(*numbers: int) -> np.ndarray:
    """The state of the stream that these numbers name, such as a seed, a purpose and a block."""
    state = np.zeros(1, np.uint64)
    for number in numbers:
        state = scramble(state + _STEP + np.uint64(int(number) % 2**64))
    return state


def uniforms(state: np.ndarray, count: int) -> np.ndarray:
    """The stream's next `count` numbers in [0, 1)."""
    words = state + _STEP * np.arange(count + 1, dtype=np.uint64)
    state[0] = words[-1]
    return (scramble(words[1:]) >> np.uint64(11)) * 2.0**-53


@kernel
def mix(word: np.uint64) -> np.uint64:
    """`scramble` for one word, inside a kernel."""
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


@kernel
def uniform(state: np.ndarray) -> float:
    """The stream's next number in [0, 1)."""
    state[0] += _STEP
    return float(mix(state[0]) >> np.uint64(11)) * 2.0**-53


@kernel
def below(state: np.ndarray, limit: int) -> int:
    """The stream's next integer in [0, limit)."""
    return int(uniform(state) * limit)
