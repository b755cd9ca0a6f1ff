"""Random numbers for kernels: SplitMix64 streams, the same in every release of NumPy and numba."""

import numpy as np

from commlib.core.runtime.hashing import scramble
from commlib.core.runtime.jit import kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)


@kernel
def scrambled(words: np.ndarray) -> np.ndarray:
    """Replace each uint64 with a well-mixed one."""
    for place in range(len(words)):
        words[place] = scramble(words[place])
    return words


def stream(*numbers: int) -> np.ndarray:
    """The state of the stream that these numbers name, such as a seed, a purpose and a block."""
    state = np.zeros(1, np.uint64)
    for number in numbers:
        state = scrambled(state + _STEP + np.uint64(int(number) % 2**64))
    return state


def uniforms(state: np.ndarray, count: int) -> np.ndarray:
    """The stream's next `count` numbers in [0, 1)."""
    words = state + _STEP * np.arange(count + 1, dtype=np.uint64)
    state[0] = words[-1]
    return (scrambled(words[1:]) >> np.uint64(11)) * 2.0**-53


@kernel
def uniform(state: np.ndarray) -> float:
    """The stream's next number in [0, 1)."""
    state[0] += _STEP
    return float(scramble(state[0]) >> np.uint64(11)) * 2.0**-53


@kernel
def below(state: np.ndarray, limit: int) -> int:
    """The stream's next integer in [0, limit)."""
    return int(uniform(state) * limit)
