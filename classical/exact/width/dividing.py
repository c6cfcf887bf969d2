"""Divide and conquer under ever stronger bounds.

Nothing predicts how large the bounding tables must be for pruning to finish the search. So they
start small and grow, and each size gets search in proportion to what its tables took to build.
"""

import math
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from sepsat.classical.exact.width.and_or import AndOrSearch
from sepsat.classical.exact.width.bounds import FIRST_SIZE, record_bound
from sepsat.classical.exact.width.clusters import Clusters, fitting_clusters
from sepsat.classical.exact.width.lattice import Lattice
from sepsat.classical.exact.width.memory import allowance
from sepsat.classical.exact.width.narrow_part import optimise_narrow_part
from sepsat.classical.exact.width.shifting import Relaxation
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.decomposition import Decomposition
from sepsat.decompose.graph import constraint_graph
from sepsat.formula.clauses import Formula

_FIRST_JUDGED_SIZE, _LARGEST_SIZE = 10, 22
_SECONDS_PER_ENTRY = 3e-7
_SECONDS_PER_STEP = 0.05
_WIDEST_IMPROVEMENT = 17
_LEAST_SWEEP_GAIN = 0.001
_CACHE_BYTES_PER_ENTRY = 64
_NEGLIGIBLE_COST_STEPS = 6
_STALLED_GAP_SHARE = 0.6


def divide(
    search: Search,
    formula: Formula,
    given: Decomposition,
    *,
    persist: bool,
    explore: bool = False,
    seconds: float = math.inf,
) -> Steps:
    """Solve the search's formula, here with chains, over a tree.

    With `persist`, search to the end under the largest tables that fit. Without, stop there, or once
    larger tables have stopped closing the gap. With `seconds`, stop at tables predicted to take longer.
    With `explore`, each attempt but the last has a new tree, chosen for the sake of the bound.
    """
    lattice, share = Lattice.of(formula), search.memory // 2
    room = allowance(search.formula, share)
    bounds: list[float] = []
    for size in count(max(FIRST_SIZE, formula.longest_clause), 1 if explore else 2):
        last = size > min(given.width, _LARGEST_SIZE - 1)
        if explore and not last:
            tree, clusters = _tree_for_bound(search, formula, size, room)
            last = clusters.scopes.shape[1] < size
        if last or not explore:
            tree, (clusters, _) = given, fitting_clusters(formula.renumbered(given.order), size, room)
            last |= clusters.scopes.shape[1] < size
        building = _SECONDS_PER_ENTRY * clusters.entries
        if building > seconds:
            return
        relaxation = Relaxation(formula.renumbered(tree.order), clusters)
        for _ in relaxation.ascend(_LEAST_SWEEP_GAIN):
            record_bound(search, lattice.round_up(relaxation.bound))
            yield
        bounds.append(relaxation.constant / relaxation.scale)
        effort = 1 + int(building / _SECONDS_PER_STEP)
        if persist and explore:
            yield from islice(
                improve_narrow_parts(search, min(size + 6, _WIDEST_IMPROVEMENT), "dc"), 2 * effort
            )
        to_the_end = last and ((persist and seconds == math.inf) or size > tree.width)
        cache = share if to_the_end else min(share, _CACHE_BYTES_PER_ENTRY * clusters.entries)
        deepening = _deepen(search, tree, AndOrSearch(tree, relaxation, lattice.cost_step, cache), lattice)
        yield from islice(deepening, None if to_the_end else effort)
        del relaxation, deepening  # Their tables must go before larger ones are made.
        stalled = size >= _FIRST_JUDGED_SIZE and _has_stalled(bounds, _ceiling(search), lattice)
        if last or search.incumbent.settled or (stalled and not persist):
            return


def improve_narrow_parts(search: Search, width: int, source: str) -> Steps:
    """Improve the best answer for ever, a narrow part at each step."""
    formula, best = search.formula, search.incumbent.best
    current = np.zeros(formula.num_variables, np.uint8) if best is None else best.assignment
    while True:
        current, _ = optimise_narrow_part(formula, current, width, search.rng, search.memory // 2)
        search.incumbent.offer(current, source)
        yield


def _has_stalled(bounds: list[float], ceiling: int, lattice: Lattice) -> bool:
    """Whether the gap is still wide, and most of what it was a third of the way through the attempts."""
    gap, earlier_gap = ceiling - bounds[-1], ceiling - bounds[(len(bounds) - 1) // 3]
    return gap > max(_STALLED_GAP_SHARE * earlier_gap, _NEGLIGIBLE_COST_STEPS * lattice.cost_step)


def _tree_for_bound(search: Search, formula: Formula, size: int, room: int) -> tuple[Decomposition, Clusters]:
    clusters, order = fitting_clusters(formula, size, room, search.rng)
    tree = Decomposition.of(constraint_graph(formula), order)
    return tree, clusters.renumbered(np.argsort(order)[tree.order].astype(np.int32))


def _ceiling(search: Search) -> int:
    """A cost, without the offset, that is no better than the best answer or too high to be feasible."""
    return min(search.incumbent.cost - search.formula.offset, search.formula.soft_weight + 1)


def _deepen(search: Search, tree: Decomposition, and_or: AndOrSearch, lattice: Lattice) -> Iterator[None]:
    """Look for the optimum under a limit that rises from the bound, since a low limit prunes most."""
    incumbent, offset = search.incumbent, search.formula.offset
    stride = (_ceiling(search) - (incumbent.lower_bound - offset)) // 16
    while not incumbent.settled:
        most = min(incumbent.lower_bound - offset + stride, _ceiling(search) - 1)
        most -= (most - lattice.residue) % lattice.cost_step
        least = yield from and_or.optimum(most)
        if least <= most:
            assignment = np.empty(len(tree.order), np.uint8)
            assignment[tree.order] = yield from and_or.assignment()
            incumbent.offer(assignment[: search.formula.num_variables], "dc")
        record_bound(search, lattice.round_up(least))
        stride = 2 * stride + 1
