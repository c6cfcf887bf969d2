"""The exact methods over tree decompositions, and the choice among them by predicted cost.

`dp` fills tables from the leaves. `dc` searches from the root, and spends its memory on tables that
bound the search and on caches of subtrees. When there is room to cache every subtree under every
boundary, it fills those caches in bulk, which is `dp`. `smooth-dc` searches a smooth decomposition
as it stands, where `dc` is free to choose a balanced tree.
"""

import logging
import math
from collections.abc import Generator, Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from classical.search import Search, Steps
from classical.width.bounds import FIRST_SIZE, Lattice, ascend, fitting_clusters, in_order, record_bound
from classical.width.chains import chain
from classical.width.conditioning import TablePlan
from classical.width.descent import Descent, predicted_visits
from classical.width.dp import allowance, optimise_narrow_part
from classical.width.shifting import Relaxation
from decompose.decomposition import Decomposition
from decompose.graph import Graph, constraint_graph
from decompose.narrowing import narrow_decomposition, nested_dissection
from decompose.separator_width import separator_trees
from formula.clauses import Formula
from formula.errors import UsageError

log = logging.getLogger("sepsat")

_WIDEST_SEARCH = 128
_WIDEST_PROMISING = 72
_LONGEST_CLIQUE = 12
_MOST_TABLE_ENTRIES = 2.0**46
_QUICK_TABLE_SECONDS = 0.5
_PATIENT_TABLE_SECONDS = 5.0
_LONGEST_SECONDS = 3600.0
_TRIAL_SHARE = 0.3
_AMPLE_MEMORY = 2**26
_SECONDS_PER_SHIFTED_ENTRY = 3e-7
_SECONDS_PER_VISIT = 3e-8
_SECONDS_PER_SEARCH_STEP = 0.02
_FEW_VISITS = 3e6
_MOST_BALANCED_VERTICES = 1500
_LARGEST_CLUSTER = 22
_WARM_UP_ROUNDS = 12


class _Narrow(NamedTuple):
    formula: Formula
    """With chains for its long clauses, where those are narrower."""
    graph: Graph
    decomposition: Decomposition


def dp(search: Search) -> Steps:
    narrow = yield from _start(search, "dp")
    width = narrow.decomposition.width
    if narrow.decomposition.entries > _MOST_TABLE_ENTRIES:
        raise UsageError(f"dp cannot finish at width {width}, the least found; try dc")
    plan = TablePlan.of(search, narrow.formula, narrow.decomposition)
    if plan is not None and (not len(plan.cutset) or plan.seconds < _PATIENT_TABLE_SECONDS):
        yield from plan.solve(search, "dp")
    else:
        log.info("tables of width %d are far over the memory cap: conditioning on separators, as dc", width)
        yield from _prove(search, narrow, plan, "dp", persist=True)


def dc(search: Search) -> Steps:
    narrow = yield from _start(search, "dc")
    plan = TablePlan.of(search, narrow.formula, narrow.decomposition) if search.memory else None
    yield from _prove(search, narrow, plan, "dc", persist=True)


def smooth_dc(search: Search) -> Steps:
    """Wang, 2.3. Below the root bag, each bag of an elimination tree adds one variable: it is smooth."""
    narrow = yield from _start(search, "dc")
    yield from _divide(search, narrow, narrow.decomposition.centred(), persist=True)


def prove_if_narrow(search: Search) -> Steps:
    """Run whichever method promises a proof, and return at once if none does."""
    narrow = yield from _narrow(search, _WIDEST_PROMISING)
    if narrow is not None:
        plan = TablePlan.of(search, narrow.formula, narrow.decomposition)
        yield from _prove(search, narrow, plan, "dp", persist=False)


def _prove(search: Search, narrow: _Narrow, plan: TablePlan | None, source: str, persist: bool) -> Steps:
    """Tables take the time predicted, but pruning may beat any prediction, so slow tables go second."""
    if plan is not None and plan.seconds <= _QUICK_TABLE_SECONDS:
        yield from plan.solve(search, source)
        return
    yield from _warm_up(search, source)
    tree = yield from _cheapest_tree(search, narrow, thorough=persist or search.memory < _AMPLE_MEMORY)
    searching = _SECONDS_PER_VISIT * predicted_visits(tree, search.memory // 2)
    if plan is None or plan.seconds > min(searching, _LONGEST_SECONDS):
        yield from _divide(search, narrow, tree, persist or searching < _LONGEST_SECONDS)
        return
    yield from _divide(search, narrow, tree, persist=False, seconds=_TRIAL_SHARE * plan.seconds)
    if not search.incumbent.settled and (persist or plan.seconds < search.horizon):
        yield from plan.solve(search, source)


def _start(search: Search, source: str) -> Generator[None, None, _Narrow]:
    narrow = yield from _narrow(search, _WIDEST_SEARCH)
    if narrow is None:
        raise UsageError(f"this method needs a narrow formula, and the width found is over {_WIDEST_SEARCH}")
    if narrow.decomposition.entries > _FEW_VISITS:
        yield from _warm_up(search, source)
    return narrow


def _narrow(search: Search, widest: int) -> Generator[None, None, _Narrow | None]:
    """A long clause is best a clique where others join its variables anyway, and else a chain: try both."""
    best = None
    for longest in (_LONGEST_CLIQUE, 3)[: 1 + (search.formula.longest_clause > 4)]:
        formula = chain(search.formula, longest).formula
        graph = constraint_graph(formula)
        found = yield from narrow_decomposition(graph, search.rng, widest)
        if found is not None and (best is None or found.entries < best.decomposition.entries):
            best = _Narrow(formula, graph, found)
        if best is not None and best.decomposition.entries < _FEW_VISITS:
            break
    return best


def _warm_up(search: Search, source: str) -> Steps:
    """Find an answer to prune with, and to give if time runs out."""
    formula = search.formula
    if search.incumbent.best is None:
        current = np.zeros(formula.num_variables, np.uint8)
        for _ in range(_WARM_UP_ROUNDS):
            current, _complete = optimise_narrow_part(formula, current, 10, search.rng, search.memory)
            search.incumbent.offer(current, source)
            yield


def _cheapest_tree(search: Search, narrow: _Narrow, thorough: bool) -> Generator[None, None, Decomposition]:
    """The tree that the search visits least, with the caches that memory allows."""

    def visits(tree: Decomposition) -> float:
        return predicted_visits(tree, search.memory // 2)

    graph, rng = narrow.graph, search.rng
    best = min(narrow.decomposition, narrow.decomposition.centred(), key=visits)
    for _ in range(4):
        if visits(best) > _FEW_VISITS:
            yield
            best = min(best, nested_dissection(graph, rng), key=visits)
    if thorough and visits(best) > _FEW_VISITS and graph.num_vertices <= _MOST_BALANCED_VERTICES:
        trees = yield from separator_trees(graph, narrow.decomposition, rng)
        best = min(best, *(tree.decomposition(graph) for tree in trees.values()), key=visits)
    return best


def _divide(
    search: Search, narrow: _Narrow, tree: Decomposition, persist: bool, seconds: float = math.inf
) -> Steps:
    """Search under ever larger tables, each time for about as long as those took to build.

    Under the largest that fit, search to the end. Without `persist`, stop there instead, or earlier
    if larger tables have stopped closing the gap or are predicted to take over `seconds`.
    """
    formula = in_order(narrow.formula, tree.order)
    lattice = Lattice.of(formula)
    room = allowance(search.formula, search.memory // 2)
    gaps = []
    for size in count(max(FIRST_SIZE, formula.longest_clause), 2):
        clusters = fitting_clusters(formula, size, room)
        building = _SECONDS_PER_SHIFTED_ENTRY * clusters.entries
        if building > seconds:
            return
        relaxation = Relaxation(formula, clusters)
        for _ in ascend(relaxation, 0):
            record_bound(search, lattice.round_up(relaxation.bound))
            yield
        last = clusters.scopes.shape[1] < size or size > min(tree.width, _LARGEST_CLUSTER - 1)
        deepening = _deepen(
            search, tree, Descent(tree, relaxation, lattice.grain, search.memory // 2), lattice
        )
        gaps.append(_ceiling(search) - relaxation.constant / relaxation.scale)
        effort = 1 + int(building / _SECONDS_PER_SEARCH_STEP)
        yield from deepening if last and (persist or size > tree.width) else islice(deepening, effort)
        stalled = len(gaps) > 2 and gaps[-1] > max(0.6 * gaps[-3], 4 * lattice.grain)
        if last or search.incumbent.settled or (stalled and not persist):
            return
        del relaxation, deepening


def _ceiling(search: Search) -> int:
    """A cost, without the offset, that is no better than the best answer or too high to be feasible."""
    return min(search.incumbent.cost - search.formula.offset, search.formula.soft_weight + 1)


def _deepen(search: Search, tree: Decomposition, descent: Descent, lattice: Lattice) -> Iterator[None]:
    """Look for the optimum under a limit that rises from the bound, since a low limit prunes most."""
    incumbent, offset = search.incumbent, search.formula.offset
    stride = (_ceiling(search) - (incumbent.lower_bound - offset)) // 16
    while not incumbent.settled:
        most = min(incumbent.lower_bound - offset + stride, _ceiling(search) - 1)
        most -= (most - lattice.residue) % lattice.grain
        least = yield from descent.optimum(most)
        if least <= most:
            assignment = np.empty(len(tree.order), np.uint8)
            assignment[tree.order] = yield from descent.assignment()
            incumbent.offer(assignment[: search.formula.num_variables], "dc")
        record_bound(search, lattice.round_up(least))
        stride = 2 * stride + 1
