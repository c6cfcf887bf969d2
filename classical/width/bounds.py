"""A lower bound for a problem of any size: cut it into narrow parts, solve those exactly, and add.

Shifting cost between the parts then tightens the sum, until that stops gaining. The whole is done
again with larger parts, until that stops gaining too or the tables would not fit.
"""

import math
from collections.abc import Generator, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from classical.search import Search, Steps
from classical.width.chains import chain
from classical.width.clusters import Clusters
from classical.width.dp import allowance
from classical.width.shifting import Relaxation
from decompose.graph import constraint_graph
from decompose.narrowing import sweep
from formula.clauses import INFEASIBLE, Clauses, Formula, starts_of
from formula.compiled import Indices
from formula.gadgets import to_quadratic

FIRST_SIZE = 6
_LARGEST_SIZE = 22
_MOST_ENTRIES = 40_000_000
_SLICE_LITERALS = 200_000
_MOST_SWEEPS = 100
_LEAST_SWEEP_GAIN = 0.004
_LEAST_SIZE_GAIN = 0.03
"""Of the gap."""


class Lattice(NamedTuple):
    """Every assignment's cost, without the offset, is `residue` plus a multiple of `grain`."""

    grain: int
    residue: int

    @classmethod
    def of(cls, formula: Formula) -> "Lattice":
        """The grain divides each coefficient of the cost as a polynomial. Cuts of even degrees give 2."""
        weights = formula.clauses.weights
        short = ~formula.hard & (formula.lengths <= 2) & (formula.soft_weight < 2**50)
        linear, rows, columns, couplings, constant = to_quadratic(formula.only(short))
        pairs = (np.minimum(rows, columns).astype(np.int64) << 32) + np.maximum(rows, columns)
        merged = np.bincount(np.unique(pairs, return_inverse=True)[1], couplings)
        terms = (linear.astype(np.int64), merged.astype(np.int64), weights[~formula.hard & ~short])
        return cls(int(np.gcd.reduce(np.concatenate(terms))) or 1, int(constant))

    def round_up(self, bound: int) -> int:
        return min(bound + (self.residue - bound) % self.grain, INFEASIBLE)


def lower_bound(search: Search) -> Steps:
    formula, incumbent = search.formula, search.incumbent
    slices = yield from _slices(formula, search.rng)
    bounds = [0] * len(slices)
    room = allowance(formula, search.memory)
    for size in range(FIRST_SIZE, _LARGEST_SIZE + 1, 2):
        before, room_to_grow = sum(bounds), False
        gap = min(incumbent.cost - formula.offset, formula.soft_weight) - before
        for index, part in enumerate(slices):
            lattice = Lattice.of(part)
            relaxation = yield from _relax(part, size, room, search.rng)
            for _ in ascend(relaxation, _LEAST_SWEEP_GAIN, gap // len(slices) if before else 0):
                bounds[index] = max(bounds[index], lattice.round_up(relaxation.bound))
                record_bound(search, sum(bounds))
                yield
            room_to_grow |= (
                relaxation.clusters.sizes.max() == size and 4 * relaxation.clusters.entries < _MOST_ENTRIES
            )
            del relaxation
        if not room_to_grow or (size > FIRST_SIZE and sum(bounds) - before <= _LEAST_SIZE_GAIN * gap):
            return


def record_bound(search: Search, bound: int) -> None:
    """Record a bound on the cost without the offset."""
    formula = search.formula
    search.incumbent.raise_bound(
        INFEASIBLE if bound > formula.soft_weight else min(formula.offset + bound, INFEASIBLE)
    )


def fitting_clusters(
    formula: Formula, size: int, room: int, rng: np.random.Generator | None = None
) -> tuple[Clusters, Indices]:
    """`Clusters.of` with the largest size up to this one that fits in `room` bytes, or else the smallest."""
    least = max(formula.longest_clause, 2)
    for largest in count(max(size, least), -1):
        clusters, order = Clusters.of(formula, largest, rng)
        if largest == least or 8 * (clusters.entries + (1 << largest)) <= room:
            break
    return clusters, order


def ascend(relaxation: Relaxation, least_gain: float, gap: int = 0) -> Iterator[None]:
    """Sweep until one gains only a small share of what all have gained, or of a gap if that is more."""
    yield from relaxation.sweep()
    first = relaxation.constant
    for _ in range(_MOST_SWEEPS if (relaxation.clusters.links >= 0).any() else 0):
        previous = relaxation.constant
        yield from relaxation.sweep()
        stake = max(relaxation.constant - first, gap * relaxation.scale)
        if relaxation.constant - previous <= least_gain * stake:
            return


def in_order(formula: Formula, order: Indices) -> Formula:
    """The formula without its offset, renumbered so that variable i is `order[i]`."""
    literals = formula.clauses.literals
    renumbered = (2 * np.argsort(order)[literals >> 1] + (literals & 1)).astype(np.int32)
    return Formula(formula.num_variables, formula.clauses._replace(literals=renumbered))


def _relax(
    formula: Formula, size: int, room: int, rng: np.random.Generator
) -> Generator[None, None, Relaxation]:
    chained = chain(formula, min(size - 2, int(math.log2(room / len(formula.clauses.literals))) - 2)).formula
    clusters, order = fitting_clusters(chained, size, room, rng)
    yield
    return Relaxation(in_order(chained, order), clusters)


def _slices(formula: Formula, rng: np.random.Generator) -> Generator[None, None, list[Formula]]:
    """The clauses in breadth-first bands, so that no step and no table grows with the formula."""
    starts, literals, weights = formula.clauses
    if len(literals) <= _SLICE_LITERALS:
        return [formula] if len(literals) else []
    graph = constraint_graph(formula, 3)
    yield
    ranks = np.argsort(sweep(graph, rng))
    yield
    order = np.argsort(np.minimum.reduceat(ranks[literals >> 1], starts[:-1]), kind="stable")
    bands = starts_of(formula.lengths[order])[:-1] * (len(literals) // _SLICE_LITERALS + 1) // len(literals)
    slices = []
    for clauses in np.split(order, np.flatnonzero(np.diff(bands)) + 1):
        yield
        lengths = formula.lengths[clauses]
        new_starts = starts_of(lengths)
        taken = literals[np.arange(new_starts[-1]) + np.repeat(starts[clauses] - new_starts[:-1], lengths)]
        variables, renumbered = np.unique(taken >> 1, return_inverse=True)
        taken = (2 * renumbered + (taken & 1)).astype(np.int32)
        slices.append(Formula(len(variables), Clauses(new_starts, taken, weights[clauses])))
    return slices
