"""The exact methods over tree decompositions, and the choice among them by predicted cost.

`dp` fills tables from the leaves. `dc` searches from the root, and spends its memory on tables that
bound the search and on caches of subtrees. When there is room to cache every subtree under every
boundary, it fills those caches in bulk, which is `dp`. `smooth-dc` searches a smooth decomposition
as it stands, where `dc` is free to choose a balanced tree.
"""

import logging
from collections.abc import Generator
from itertools import islice
from typing import NamedTuple

from sepsat.classical.exact.width.and_or import predicted_visits
from sepsat.classical.exact.width.chains import chain
from sepsat.classical.exact.width.conditioning import TablePlan
from sepsat.classical.exact.width.dividing import divide, improve_narrow_parts
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.decomposition import Decomposition
from sepsat.decompose.graph import Graph, constraint_graph
from sepsat.decompose.narrowing import narrow_decomposition, nested_dissection
from sepsat.decompose.separator_width import separator_trees
from sepsat.formula.clauses import Formula
from sepsat.formula.errors import UsageError

log = logging.getLogger("sepsat")

_WIDEST_SEARCH = 128
_WIDEST_PROMISING = 72
_LONGEST_CLIQUE = 12
_LONGEST_UNSPLIT = 4
"""A clause this short gains too little from becoming a chain."""
_MOST_TABLE_ENTRIES = 2.0**46
_QUICK_TABLE_SECONDS = 0.5
_PATIENT_TABLE_SECONDS = 5.0
_LONGEST_SECONDS = 3600.0
_TRIAL_SHARE = 0.3
_AMPLE_MEMORY = 2**26
_SECONDS_PER_VISIT = 3e-8
_FEW_VISITS = 3e6
_MOST_BALANCED_VERTICES = 1500
_DISSECTIONS = 3
_WARM_UP_WIDTH, _WARM_UP_ROUNDS = 10, 12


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
    yield from divide(search, narrow.formula, narrow.decomposition.centred(), persist=True)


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
    explore = searching > _LONGEST_SECONDS
    if plan is None or plan.seconds > min(searching, _LONGEST_SECONDS):
        yield from divide(search, narrow.formula, tree, persist=persist or not explore, explore=explore)
        return
    trial = _TRIAL_SHARE * plan.seconds
    yield from divide(search, narrow.formula, tree, persist=persist, explore=explore, seconds=trial)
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
    """The cheaper decomposition, with long clauses as cliques or as chains.

    A clique costs nothing where other clauses join the same variables anyway. Elsewhere a chain is narrower.
    """
    best = None
    limits = [_LONGEST_CLIQUE]
    if search.formula.longest_clause > _LONGEST_UNSPLIT:
        limits.append(3)
    for longest in limits:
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
    if search.incumbent.best is None:
        yield from islice(improve_narrow_parts(search, _WARM_UP_WIDTH, source), _WARM_UP_ROUNDS)


def _cheapest_tree(search: Search, narrow: _Narrow, thorough: bool) -> Generator[None, None, Decomposition]:
    """The tree that the search visits least, with the caches that memory allows."""

    def visits(tree: Decomposition) -> float:
        return predicted_visits(tree, search.memory // 2)

    graph, rng = narrow.graph, search.rng
    best = min(narrow.decomposition, narrow.decomposition.centred(), key=visits)
    for _ in range(_DISSECTIONS):
        if visits(best) > _FEW_VISITS:
            yield
            best = min(best, nested_dissection(graph, rng), key=visits)
    if thorough and visits(best) > _FEW_VISITS and graph.num_vertices <= _MOST_BALANCED_VERTICES:
        trees = yield from separator_trees(graph, narrow.decomposition, rng)
        best = min(best, *(tree.decomposition(graph) for tree in trees.values()), key=visits)
    return best
