"""Leaves onto chains of qubits, and readings of those qubits back into leaves.

A chain's strength is the root of its variable's summed squared couplings: the typical pull on it.
That is D-Wave's torque compensation, taken variable by variable so that a hub does not stiffen every
chain. Each connected part of a leaf is then scaled by itself until it meets one of the chip's limits.
"""

from typing import NamedTuple

import dimod
import numpy as np
from scipy.sparse.csgraph import connected_components

from sepsat.formula.arrays import Indices, Reals
from sepsat.qpu.dwave.chip import Chip, Range
from sepsat.qpu.dwave.ising import LeafModel

_RARELY_BROKEN, _OFTEN_BROKEN = 0.005, 0.08
_STIFFEST, _STIFFENING = 2.0, 1.2


class Placement(NamedTuple):
    """Qubit `qubits[i]` is in the chain of the model's free spin number `owners[i]`."""

    model: LeafModel
    qubits: Indices
    owners: Indices


class Unembedded(NamedTuple):
    spins: np.ndarray
    chains: int
    """Chains of two or more qubits, summed over the reads."""
    broken: int


def program(chip: Chip, placements: list[Placement], stiffness: float = 1.0) -> dimod.BinaryQuadraticModel:
    """One problem on the device's own qubits, for leaves on disjoint chains."""
    biases, couplers, couplings = map(
        np.concatenate, zip(*(_terms(chip, placement, stiffness) for placement in placements), strict=True)
    )
    qubits = np.concatenate([placement.qubits for placement in placements])
    position = np.empty(chip.num_qubits, np.int32)
    position[qubits] = np.arange(len(qubits))
    return dimod.BinaryQuadraticModel.from_numpy_vectors(
        biases,
        (*position[couplers].T, couplings),
        0.0,
        dimod.SPIN,
        variable_order=[chip.labels[qubit] for qubit in qubits.tolist()],
    )


def unembed(placement: Placement, readings: np.ndarray) -> Unembedded:
    """A broken chain goes by majority, and a tied one to the side that its neighbours favour."""
    model = placement.model
    members = placement.owners[:, np.newaxis] == np.arange(len(model.free))
    votes, lengths = readings.astype(np.float32) @ members, members.sum(axis=0)
    spins = np.sign(votes)
    favoured = np.where(model.biases + spins @ model.couplings > 0, -1, 1)
    return Unembedded(
        np.where(spins == 0, favoured, spins),
        chains=len(readings) * int(np.count_nonzero(lengths > 1)),
        broken=int(np.count_nonzero(np.abs(votes) < lengths)),
    )


def adjusted(stiffness: float, broken_fraction: float) -> float:
    """Chains that break often need strength, and those that never do take range from the problem."""
    if broken_fraction > _OFTEN_BROKEN:
        return min(_STIFFEST, stiffness * _STIFFENING)
    return max(1.0, stiffness / _STIFFENING) if broken_fraction < _RARELY_BROKEN else stiffness


def _terms(chip: Chip, placement: Placement, stiffness: float) -> tuple[Reals, Indices, Reals]:
    """A bias for each of the placement's qubits, the couplers in use, and their couplings."""
    model, qubits, owners = placement
    owner_of = np.full(chip.num_qubits, -1, np.int32)
    owner_of[qubits] = owners
    ends = owner_of[chip.couplers]
    inside = (ends[:, 0] >= 0) & (ends[:, 1] >= 0)
    couplers, (first, second) = chip.couplers[inside], ends[inside].T

    parallel = np.zeros_like(model.couplings)
    np.add.at(parallel, (first, second), 1)
    parallel += parallel.T
    assert parallel[model.couplings != 0].all(), "two coupled chains do not touch"
    strengths = stiffness * np.linalg.norm(model.couplings, axis=1)
    shares = model.couplings[first, second] / parallel[first, second]
    couplings = np.where(first == second, -strengths[first], shares)
    biases = (model.biases / np.bincount(owners))[owners]

    count, parts = connected_components(model.couplings != 0, directed=False)
    fill = np.zeros(count)
    np.maximum.at(fill, parts[owners], _fill(biases, chip.bias_range))
    np.maximum.at(fill, parts[first], _fill(couplings, chip.coupling_range))
    # Bounding each sign apart bounds every group of a qubit's couplers, however the chip groups them.
    for one_sign in (couplings.clip(min=0), couplings.clip(max=0)):
        sums = np.bincount(couplers.ravel(), np.repeat(one_sign, 2), chip.num_qubits)[qubits]
        np.maximum.at(fill, parts[owners], _fill(sums, chip.coupling_sum_range))
    used = couplings != 0
    return biases / fill[parts[owners]], couplers[used], (couplings / fill[parts[first]])[used]


def _fill(values: np.ndarray, limits: Range) -> Reals:
    """The share of its range that each value takes."""
    return np.maximum(values / limits[0], values / limits[1])
