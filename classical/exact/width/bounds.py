"""A lower bound for a problem of any size: cut it into narrow parts, solve those exactly, and add.

Shifting cost between the parts then tightens the sum, until that stops gaining. The whole is done
again with larger parts, until that stops gaining too or the tables would not fit.
"""

import math
from collections.abc import Generator

import numpy as np

from sepsat.classical.exact.width.chains import chain
from sepsat.classical.exact.width.clusters import fitting_clusters
from sepsat.classical.exact.width.lattice import Lattice
from sepsat.classical.exact.width.memory import allowance
from sepsat.classical.exact.width.shifting import Relaxation
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.graph import constraint_graph
from sepsat.decompose.separators import sweep
from sepsat.formula.clauses import INFEASIBLE, Formula, starts_of

FIRST_SIZE = 6
_LARGEST_SIZE = 22
_MOST_ENTRIES = 40_000_000
_SLICE_LITERALS = 200_000
_LEAST_SWEEP_GAIN = 0.004
_LEAST_SIZE_GAIN = 0.03
"""Larger clusters are tried only if the last size closed this share of the gap."""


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
            for _ in relaxation.ascend(_LEAST_SWEEP_GAIN, gap // len(slices) if before else 0):
                bounds[index] = max(bounds[index], lattice.round_up(relaxation.bound))
                record_bound(search, sum(bounds))
                yield
            # The next size has two more variables, and so up to four times the entries.
            is_cut = relaxation.clusters.sizes.max() == size
            room_to_grow |= is_cut and 4 * relaxation.clusters.entries < _MOST_ENTRIES
            del relaxation  # Its tables must go before the next are made.
        if not room_to_grow or (size > FIRST_SIZE and sum(bounds) - before <= _LEAST_SIZE_GAIN * gap):
            return


def record_bound(search: Search, bound: int) -> None:
    """Record a bound on the cost without the offset."""
    formula = search.formula
    search.incumbent.raise_bound(
        INFEASIBLE if bound > formula.soft_weight else min(formula.offset + bound, INFEASIBLE)
    )


def _relax(
    formula: Formula, size: int, room: int, rng: np.random.Generator
) -> Generator[None, None, Relaxation]:
    # A clause must leave room in its cluster, and a table of its size for each literal must fit in memory.
    longest = min(size, int(math.log2(room / len(formula.clauses.literals)))) - 2
    chained = chain(formula, longest).formula
    clusters, order = fitting_clusters(chained, size, room, rng)
    yield
    return Relaxation(chained.renumbered(order), clusters)


def _slices(formula: Formula, rng: np.random.Generator) -> Generator[None, None, list[Formula]]:
    """The clauses in breadth-first bands, so that no step and no table grows with the formula."""
    starts, literals, _ = formula.clauses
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
        band = formula.clauses.take(clauses)
        variables, renumbered = np.unique(band.literals >> 1, return_inverse=True)
        renamed = (2 * renumbered + (band.literals & 1)).astype(np.int32)
        slices.append(Formula(len(variables), band._replace(literals=renamed)))
    return slices
