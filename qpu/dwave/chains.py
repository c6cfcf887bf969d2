"""Leaves onto chains of qubits, and readings of those qubits back into leaves.

A chain's strength is a share of the root of its variable's summed squared couplings, which is the typical
pull on it. That is D-Wave's torque compensation, taken variable by variable so that a hub does not stiffen
every chain. Each connected part of a leaf is then scaled by itself until it meets one of the chip's limits.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sepsat.decompose.graph import Graph, components
from sepsat.decompose.leaves import Embedding
from sepsat.formula.arrays import Indices, Mask, Reals
from sepsat.formula.clauses import starts_of
from sepsat.qpu.dwave.chip import Chip, Range
from sepsat.qpu.dwave.ising import LeafModel
from sepsat.qpu.qubo import pair_keys

# The share is 0.6 for a chain of two. A longer chain has more places to break, and gets up to 1.
_LEAST_SHARE, _SHARE_PER_QUBIT = 0.5, 0.05
_RARELY_BROKEN, _OFTEN_BROKEN = 0.005, 0.08
_LARGEST_BOOST, _BOOST_STEP = 3.0, 1.2


class Placement(NamedTuple):
    """Qubit `qubits[i]` is in the chain of the model's free spin number `owners[i]`."""

    model: LeafModel
    qubits: Indices
    owners: Indices

    @classmethod
    def of(cls, model: LeafModel, embedding: Embedding) -> "Placement":
        """Vertex i of the embedding is free spin i. A spin that has no chain is held as it is."""
        placed = model.within(np.bincount(embedding.vertices, minlength=len(model.free)) > 0)
        return cls(placed, *embedding.of_vertices(np.searchsorted(model.free, placed.free).astype(np.int32)))


class ChipProblem(NamedTuple):
    """An Ising model on the chip's own qubits."""

    chip: Chip
    qubits: Indices
    biases: Reals
    couplings: Reals
    """One for each of the chip's couplers."""

    def reversed(self, signs: np.ndarray) -> "ChipProblem":
        """The spin-reversal transform that multiplies each of `qubits` by its sign."""
        by_qubit = np.ones(self.chip.num_qubits)
        by_qubit[self.qubits] = signs
        couplings = self.couplings * by_qubit[self.chip.couplers].prod(axis=1)
        return self._replace(biases=self.biases * signs, couplings=couplings)

    def fitted(self) -> "ChipProblem":
        """With each connected part scaled until it meets one of the chip's limits."""
        chip, used = self.chip, np.flatnonzero(self.couplings)
        ends, couplings = chip.couplers[used], self.couplings[used]
        parts = components(Graph.of_edges(chip.num_qubits, ends))
        fill = np.full(chip.num_qubits, np.finfo(float).tiny)
        np.maximum.at(fill, parts[self.qubits], _fill(self.biases, chip.bias_range))
        np.maximum.at(fill, parts[ends[:, 0]], _fill(couplings, chip.coupling_range))
        # Bounding each sign apart bounds every group of a qubit's couplers, however the chip groups them.
        for one_sign in (couplings.clip(min=0), couplings.clip(max=0)):
            sums = np.bincount(ends.ravel(), np.repeat(one_sign, 2), chip.num_qubits)
            np.maximum.at(fill, parts, _fill(sums, chip.coupling_sum_range))
        return self._replace(
            biases=self.biases / fill[parts[self.qubits]],
            couplings=self.couplings / fill[parts[chip.couplers[:, 0]]],
        )


class Unembedded(NamedTuple):
    spins: np.ndarray
    chains: int
    """Chains of two or more qubits, summed over the reads."""
    broken: int


def embed(
    chip: Chip, placements: list[Placement], boost: float = 1.0, ratio: float | None = None
) -> ChipProblem:
    """One problem, not yet scaled, for leaves on disjoint chains.

    Chains have `boost` times their usual strength, or else `ratio` times their leaf's largest coupling.
    """
    models = [placement.model for placement in placements]
    offsets = starts_of(np.array([len(model.free) for model in models]))[:-1].tolist()
    qubits = np.concatenate([placement.qubits for placement in placements])
    owners = np.concatenate([each.owners + offset for each, offset in zip(placements, offsets, strict=True)])
    pairs = np.concatenate([model.pairs + offset for model, offset in zip(models, offsets, strict=True)])
    logical = np.concatenate([model.couplings for model in models])
    strengths = np.concatenate([_strengths(placement, boost, ratio) for placement in placements])

    first, second = _owners_of_couplers(chip, Embedding(qubits, owners))
    couplings = np.zeros(len(chip.couplers))
    in_chain = (first == second) & (first >= 0)
    couplings[in_chain] = -strengths[first[in_chain]]
    # A coupling is spread over all the couplers between its two chains.
    keys, between = pair_keys(*pairs.T), np.flatnonzero((first != second) & (first >= 0) & (second >= 0))
    wanted = pair_keys(first[between], second[between])
    pair = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    between, pair = between[keys[pair] == wanted], pair[keys[pair] == wanted]
    parallel = np.bincount(pair, minlength=len(keys))
    assert parallel.all(), "two coupled chains do not touch"
    couplings[between] = (logical / parallel)[pair]

    biases = np.concatenate([model.biases for model in models]) / np.bincount(owners)
    return ChipProblem(chip, qubits, biases[owners], couplings)


def embeddable(chip: Chip, embedding: Embedding, count: int, edges: Indices) -> Mask:
    """The vertices that have a chain, without one end of each edge that has no coupler."""
    kept = np.bincount(embedding.vertices, minlength=count) > 0
    edges = edges[kept[edges].all(axis=1)]
    first, second = _owners_of_couplers(chip, embedding)
    inside = (first >= 0) & (second >= 0)
    missing = edges[~np.isin(pair_keys(*edges.T), pair_keys(first[inside], second[inside]))]
    faults = np.bincount(missing.ravel(), minlength=count)
    kept[np.where(faults[missing[:, 0]] >= faults[missing[:, 1]], missing[:, 0], missing[:, 1])] = False
    return kept


def unembed(placement: Placement, readings: np.ndarray) -> Unembedded:
    """A broken chain goes by majority, and a tied one to the side that its neighbours favour."""
    model, _, owners = placement
    count, lengths = len(model.free), np.bincount(owners)
    members = sparse.csr_array(
        (np.ones(len(owners), np.int16), (owners, np.arange(len(owners)))), (count, len(owners))
    )
    votes = (members @ readings.T).T
    spins = np.sign(votes).astype(np.int8)
    if not spins.all():
        upper = sparse.csr_array((model.couplings, tuple(model.pairs.T)), (count, count))
        fields = model.biases + ((upper + upper.T) @ spins.T).T
        spins = np.where(spins == 0, np.where(fields > 0, np.int8(-1), np.int8(1)), spins)
    return Unembedded(
        spins,
        chains=len(readings) * int(np.count_nonzero(lengths > 1)),
        broken=int(np.count_nonzero(np.abs(votes) < lengths)),
    )


def adjusted(boost: float, broken_fraction: float) -> float:
    """Chains that break often need strength, and those that never do take range from the problem."""
    if broken_fraction > _OFTEN_BROKEN:
        return min(_LARGEST_BOOST, boost * max(_BOOST_STEP, 1 + 2 * broken_fraction))
    return max(1.0, boost / _BOOST_STEP) if broken_fraction < _RARELY_BROKEN else boost


def _strengths(placement: Placement, boost: float, ratio: float | None) -> Reals:
    model = placement.model
    if ratio is not None:
        return np.full(len(model.free), ratio * np.abs(model.couplings).max())
    squares = np.bincount(model.pairs.ravel(), np.repeat(model.couplings**2, 2), len(model.free))
    shares = np.minimum(1, _LEAST_SHARE + _SHARE_PER_QUBIT * np.bincount(placement.owners))
    return boost * shares * np.sqrt(squares)


def _owners_of_couplers(chip: Chip, embedding: Embedding) -> Indices:
    """Two rows: the vertex at each end of each coupler, or -1."""
    owner_of = np.full(chip.num_qubits, -1, np.int32)
    owner_of[embedding.qubits] = embedding.vertices
    return owner_of[chip.couplers.T]


def _fill(values: np.ndarray, limits: Range) -> Reals:
    """The share of its range that each value takes."""
    return np.maximum(values / limits[0], values / limits[1])
