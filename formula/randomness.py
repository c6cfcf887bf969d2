"""Random numbers and hashing inside kernels, by SplitMix64."""

import numpy as np
from numpy.typing import NDArray

from sepsat.formula.compiled import as_int, kernel

RandomState = NDArray[np.uint64]


def random_state(rng: np.random.Generator) -> RandomState:
    """State for `random_bits`, since numpy's generators are too slow to call per flip."""
    return rng.integers(0, 2**64, size=1, dtype=np.uint64)


@kernel
def scramble(value: np.uint64) -> np.uint64:
    """SplitMix64's finaliser: a bijection in which every input bit affects every output bit."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel
def random_bits(state: RandomState) -> np.uint64:
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    return scramble(state[0])


@kernel
def random_below(state: RandomState, bound: int) -> int:
    """A uniform integer in [0, bound), for a bound below 2^32."""
    return as_int(((random_bits(state) >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32))
