"""Simulated annealing with a QPU's handicaps: control noise, and a fixed final temperature.

The schedule does not adapt to the problem, so terms that are small on the device's scale drown, and
chains freeze early, as on hardware. All reads advance together, a row per qubit, which vectorises:
neal would take seconds for one full chip.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sepsat.formula.arrays import Indices, Reals
from sepsat.formula.compiled import kernel
from sepsat.formula.randomness import RandomState, random_below, random_state

_BETAS = np.geomspace(0.2, 8.0, 500).astype(np.float32)
_READS_AT_ONCE = 128
_THRESHOLDS = 2**14

Singles = NDArray[np.float32]


class Ising(NamedTuple):
    """`couplers` holds pairs of positions in `qubits`."""

    qubits: Indices
    biases: Reals
    couplers: Indices
    couplings: Reals

    def energies(self, spins: NDArray[np.int8]) -> Reals:
        first, second = self.couplers.T
        return spins @ self.biases + (spins[:, first] * spins[:, second]) @ self.couplings


def anneal(ising: Ising, reads: int, noise: float, rng: np.random.Generator) -> NDArray[np.int8]:
    """A row of spins for each read. The control errors are drawn once, as for one programming."""
    count = len(ising.qubits)
    biases = (ising.biases + rng.normal(0, noise, count)).astype(np.float32)
    couplings = ising.couplings + rng.normal(0, noise, len(ising.couplings))
    matrix = sparse.csr_array((couplings, tuple(ising.couplers.T)), (count, count), np.float32)
    matrix = matrix + matrix.T
    batches = []
    for start in range(0, reads, _READS_AT_ONCE):
        width = min(_READS_AT_ONCE, reads - start)
        spins = rng.choice(np.array([-1, 1], np.float32), (count, width))
        _sweep(
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            biases,
            _BETAS,
            rng.standard_exponential(_THRESHOLDS + width, np.float32),
            random_state(rng),
            np.empty(width, np.float32),
            spins,
        )
        batches.append(spins.T.astype(np.int8))
    return np.concatenate(batches)


@kernel
def _sweep(
    starts: Indices,
    neighbours: Indices,
    couplings: Singles,
    biases: Singles,
    betas: Singles,
    thresholds: Singles,
    state: RandomState,
    fields: Singles,
    spins: Singles,
) -> None:
    """Metropolis: flip when beta times the rise in energy is below an exponential variate."""
    for beta in betas:
        slope = np.float32(-2) * beta
        for qubit in range(len(biases)):
            fields[:] = biases[qubit]
            for position in range(starts[qubit], starts[qubit + 1]):
                coupling, other = couplings[position], spins[neighbours[position]]
                for read in range(len(fields)):
                    fields[read] += coupling * other[read]
            own, drawn = spins[qubit], thresholds[random_below(state, _THRESHOLDS) :]
            for read in range(len(fields)):
                spin = own[read]
                own[read] = -spin if slope * spin * fields[read] < drawn[read] else spin
