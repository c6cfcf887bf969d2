"""Simulated annealing with a QPU's handicaps: control noise, and a schedule that is fixed in advance.

The schedule does not adapt to the problem, so terms that are small on the device's scale drown, and
chains freeze early. Its length is set so that the energies match those recorded on a real Advantage
(see docs/qpu.md). Reads advance 32 at a time, as the bits of one word for each qubit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sepsat.formula.arrays import Indices, Reals
from sepsat.formula.compiled import kernel
from sepsat.formula.lanes import LANES, add_where, at_most, broadcast, negation_at_most
from sepsat.formula.randomness import RandomState, random_below, random_state

# An anneal of t microseconds is this many sweeps times the root of t.
_SWEEPS_PER_ROOT_MICROSECOND = 420
# The inverse temperature at these shares of the anneal, and geometric in between.
_SHARES, _BETAS = (0.0, 0.9, 1.0), (0.4, 2.8, 10.0)
_TEMPERATURES = 100
_THRESHOLDS = 2**12
# Terms are rounded to 16-bit multiples of this, which is far below the control noise.
_RESOLUTION = 1 / 512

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
    """A qubit's field is its base, plus a step for each neighbour that is up."""

    bases: Shorts
    starts: Words
    neighbours: Words
    steps: Shorts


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
    batches = []
    for _ in range(0, reads, LANES):
        words = rng.integers(0, 2**LANES, len(ising.qubits), np.uint32)
        # Metropolis: a flip is taken if beta times the rise in energy is below an exponential variate.
        variates = rng.standard_exponential((_TEMPERATURES, _THRESHOLDS + LANES), np.float32)
        thresholds = variates / (2 * _RESOLUTION * betas[:, np.newaxis])
        _sweep(fields, thresholds.astype(np.int16), sweeps, random_state(rng), words)
        batches.append((words >> np.arange(LANES, dtype=np.uint32)[:, np.newaxis] & 1).astype(np.int8))
    return 2 * np.concatenate(batches)[:reads] - 1


def _fields(ising: Ising) -> _Fields:
    matrix = ising._replace(couplings=np.rint(ising.couplings / _RESOLUTION)).matrix()
    bases = np.rint(ising.biases / _RESOLUTION) - matrix.sum(axis=1)
    return _Fields(
        bases.astype(np.int16),
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        (2 * matrix.data).astype(np.int16),
    )


@kernel
def _sweep(fields: _Fields, thresholds: Shorts, sweeps: int, state: RandomState, words: Words) -> None:
    """So many sweeps for each row of thresholds."""
    for temperature in range(len(thresholds)):
        table = thresholds[temperature]
        for _ in range(sweeps):
            for qubit in range(len(words)):
                field = broadcast(fields.bases[qubit])
                for position in range(fields.starts[qubit], fields.starts[qubit + 1]):
                    field = add_where(field, words[fields.neighbours[position]], fields.steps[position])
                place, up = random_below(state, _THRESHOLDS), words[qubit]
                words[qubit] ^= (at_most(field, table, place) & ~up) | (
                    negation_at_most(field, table, place) & up
                )
