"""Simulated annealing with a QPU's handicaps: control noise, and a schedule that is fixed in advance.

The schedule does not adapt to the problem, so terms that are small on the device's scale drown, and
chains freeze early. Its length is set so that the energies match those recorded on a real Advantage
(see docs/qpu.md). Reads advance 32 at a time, in the lanes of vector instructions.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sepsat.formula.arrays import Indices, Reals
from sepsat.formula.compiled import kernel
from sepsat.formula.lanes import LANES, add_spins, broadcast, flip_spins
from sepsat.formula.randomness import RandomState, random_below, random_state

# An anneal of t microseconds is this many sweeps times the root of t.
_SWEEPS_PER_ROOT_MICROSECOND = 420
# The inverse temperature at these shares of the anneal, and geometric in between.
_SHARES, _BETAS = (0.0, 0.9, 1.0), (0.4, 2.8, 10.0)
_TEMPERATURES = 100
_THRESHOLDS = 2**12
# Terms are rounded to 16-bit multiples of this, which is far below the control noise.
_RESOLUTION = 1 / 512
_CACHE_LINE = 64

Shorts = NDArray[np.int16]
Words = NDArray[np.uint32]


class Ising(NamedTuple):
    """`couplers` holds pairs of positions in `qubits`."""

    qubits: Indices
    biases: Reals
    couplers: Indices
    couplings: Reals

    def matrix(self) -> sparse.csr_array:
        """The couplings, symmetric."""
        count = len(self.qubits)
        upper = sparse.csr_array((self.couplings, tuple(self.couplers.T)), (count, count))
        return upper + upper.T

    def energies(self, spins: NDArray[np.int8]) -> Reals:
        return spins @ self.biases + ((self.matrix() @ spins.T) * spins.T).sum(axis=0) / 2


class _Fields(NamedTuple):
    """A qubit's field is its bias, plus each neighbour's spin times their coupling."""

    biases: Shorts
    starts: Words
    neighbours: Words
    """Where each neighbour's lanes begin among the spins."""
    couplings: Shorts


def anneal(
    ising: Ising, reads: int, microseconds: float, noise: float, rng: np.random.Generator
) -> NDArray[np.int8]:
    """A row of spins for each read. The control errors are drawn once, as for one programming."""
    fields = _fields(
        ising._replace(
            biases=ising.biases + rng.normal(0, noise, len(ising.biases)),
            couplings=ising.couplings + rng.normal(0, noise, len(ising.couplings)),
        )
    )
    logarithms = np.interp(np.linspace(0, 1, _TEMPERATURES), _SHARES, list(map(math.log, _BETAS)))
    # numpy's own exp rounds differently from one processor to another.
    betas = np.array(list(map(math.exp, logarithms)))
    sweeps = math.ceil(_SWEEPS_PER_ROOT_MICROSECOND * math.sqrt(microseconds) / _TEMPERATURES)
    spins, batches = _lanes_of(len(ising.qubits)), []
    for _ in range(0, reads, LANES):
        spins[:] = 2 * rng.integers(0, 2, len(spins), np.int8) - 1
        # Metropolis: a flip is taken if beta times the rise in energy is below an exponential variate.
        variates = rng.standard_exponential((_TEMPERATURES, _THRESHOLDS + LANES), np.float32)
        thresholds = variates / (2 * _RESOLUTION * betas[:, np.newaxis])
        _sweep(fields, thresholds.astype(np.int16), sweeps, random_state(rng), spins)
        batches.append(spins.reshape(-1, LANES).T.astype(np.int8, order="C"))
    return np.concatenate(batches)[:reads]


def _fields(ising: Ising) -> _Fields:
    matrix = ising._replace(couplings=np.rint(ising.couplings / _RESOLUTION)).matrix()
    return _Fields(
        np.rint(ising.biases / _RESOLUTION).astype(np.int16),
        matrix.indptr.astype(np.uint32),
        LANES * matrix.indices.astype(np.uint32),
        matrix.data.astype(np.int16),
    )


def _lanes_of(count: int) -> Shorts:
    """Room for the spins of so many qubits, each in one cache line."""
    room = np.empty(LANES * (count + 1), np.int16)
    first = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[first : first + LANES * count]


@kernel
def _sweep(fields: _Fields, thresholds: Shorts, sweeps: int, state: RandomState, spins: Shorts) -> None:
    """So many sweeps for each row of thresholds."""
    biases, starts, neighbours, couplings = fields
    for temperature in range(len(thresholds)):
        table = thresholds[temperature]
        for _ in range(sweeps):
            for qubit in range(len(biases)):
                field = broadcast(biases[qubit])
                for position in range(starts[qubit], starts[qubit + 1]):
                    field = add_spins(field, spins, neighbours[position], couplings[position])
                flip_spins(spins, LANES * qubit, field, table, random_below(state, _THRESHOLDS))
