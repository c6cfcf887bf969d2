"""Choosing among the counters by the formula's width, and racing those that might do."""

from collections.abc import Callable, Generator
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from sepsat.classical.counting.components import count_by_components
from sepsat.classical.counting.tables import count_by_tables, table_bytes
from sepsat.classical.counting.weighted import Weights, count_by_weights
from sepsat.classical.exact.branching.two_sat import count_global, count_local
from sepsat.classical.exact.ps_width import count_by_order
from sepsat.classical.exact.width.memory import allowance
from sepsat.classical.exact.width.strengthening import strengthen
from sepsat.classical.heuristics.sat import first_feasible
from sepsat.classical.reductions import reduce
from sepsat.classical.search.context import Search
from sepsat.decompose.decomposition import Decomposition
from sepsat.decompose.graph import constraint_graph
from sepsat.decompose.narrowing import narrow_decomposition, nested_dissection
from sepsat.formula.arrays import Indices, Mask
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.compiled import clock
from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import UsageError

Answer = TypeVar("Answer")
Counting = Generator[None, None, tuple[int, int] | None]
"""Ends in the optimum and the number of optima, or in None if it cannot tell."""

_OTHER_COUNTERS: dict[str, Callable[[Search], Counting]] = {
    "ps-width": count_by_order,
    "local-2sat": count_local,
    "global-2sat": count_global,
}
METHODS = ("dp", "dc", *_OTHER_COUNTERS)
_WIDEST = 128
_LONGEST_CLIQUE = 20
_MOST_DISSECTED_EDGES = 400_000
_FEW_ENTRIES = 2**21
_MOST_ENTRIES = 2**33
# Past the reach of tables, structure may still give a count, but nothing predicts when.
_PROMISING_WIDTH, _LONG_TRIAL_SECONDS, _SHORT_TRIAL_SECONDS = 40, 30.0, 4.0
_HEAD_START_SECONDS = 0.5


def count_optima(
    search: Search, method: str | None, impatient: bool
) -> Generator[None, None, tuple[int, int]]:
    """The optimum and the number of optima. If `impatient`, a wide formula gets only a short trial."""
    if search.formula.offset == INFEASIBLE:
        return INFEASIBLE, 0
    tree = yield from _decompose(search)
    if method in (None, "dp", "dc") and (tree is None or tree.entries > _FEW_ENTRIES):
        stronger = yield from strengthen(search.formula)
        if len(stronger.clauses.literals) < len(search.formula.clauses.literals):
            search = search.of(reduce(stronger, search.deadline, counting=True).formula)
            if search.formula.offset == INFEASIBLE:
                return INFEASIBLE, 0
            tree = yield from _decompose(search)
    tables = tree is not None and method in (None, "dp") and _tables_fit(search, tree)
    if method == "dp" and not tables:
        raise UsageError(f"too wide to count by tables within --memory: {_width(tree)}")
    return _within_trial(_counters(search, tree, tables, method), search, tree, impatient and not tables)


def count_weighted(
    search: Search, shown: Mask, weights: Weights, impatient: bool
) -> Generator[None, None, Fraction]:
    """The summed weight of the assignments of `shown` that extend to a model. All clauses are hard."""
    formula = search.formula
    if formula.offset == INFEASIBLE:
        return Fraction(0)
    tree = yield from _decompose(search)
    counter = count_by_weights(formula, _order(formula, tree), shown, weights, search.memory)
    return _within_trial([counter, _refute(search, Fraction(0))], search, tree, impatient)


def _width(tree: Decomposition | None) -> str:
    return f"its width is {tree.width}" if tree else f"its width is over {_WIDEST}"


def _within_trial(
    counters: list[Generator[None, None, Answer | None]],
    search: Search,
    tree: Decomposition | None,
    impatient: bool,
) -> Answer:
    seconds = search.deadline.remaining
    if impatient:
        seconds = _LONG_TRIAL_SECONDS if tree and tree.width <= _PROMISING_WIDTH else _SHORT_TRIAL_SECONDS
    answer = _race(counters, Deadline(seconds))
    if answer is None:
        raise UsageError(
            f"too wide to count in {seconds:.3g} s: {_width(tree)}; a longer --time-limit tries for longer"
        )
    return answer


def _order(formula: Formula, tree: Decomposition | None) -> Indices:
    if tree is None:
        return np.argsort(np.diff(formula.occurrences.starts[::2]), kind="stable").astype(np.int32)
    return tree.order[tree.order < formula.num_variables]


def _decompose(search: Search) -> Generator[None, None, Decomposition | None]:
    graph = constraint_graph(search.formula, _LONGEST_CLIQUE)
    tree = yield from narrow_decomposition(graph, search.rng, _WIDEST)
    if tree is None and len(graph.neighbours) <= _MOST_DISSECTED_EDGES:
        return nested_dissection(graph, search.rng)
    return tree


def _tables_fit(search: Search, tree: Decomposition) -> bool:
    formula = search.formula
    if formula.longest_clause > _LONGEST_CLIQUE or tree.entries > _MOST_ENTRIES:
        return False
    return table_bytes(tree) <= allowance(formula, search.memory)


def _counters(search: Search, tree: Decomposition | None, tables: bool, method: str | None) -> list[Counting]:
    """The counters worth running, the likeliest first."""
    formula = search.formula
    if method in _OTHER_COUNTERS:
        return [_OTHER_COUNTERS[method](search)]
    ordered = formula.renumbered(_order(formula, tree))
    if tree is not None and tables:
        by_tables = count_by_tables(ordered, tree)
        if method == "dp" or tree.entries <= _FEW_ENTRIES:
            return [by_tables]
        return [by_tables, count_by_components(ordered, search.memory - int(table_bytes(tree)))]
    if method == "dc":
        return [count_by_components(ordered, search.memory)]
    names = ["ps-width", "local-2sat"] if formula.longest_clause <= 2 else ["ps-width"]
    share = replace(search, memory=search.memory // 2)
    others = [_unless_unfit(name, share.of(formula)) for name in names]
    return [count_by_components(ordered, share.memory), _refute(share.of(formula), (INFEASIBLE, 0)), *others]


def _unless_unfit(name: str, search: Search) -> Counting:
    try:
        return (yield from _OTHER_COUNTERS[name](search))
    except UsageError:
        return None


def _refute(search: Search, nothing: Answer) -> Generator[None, None, Answer | None]:
    """Clause learning finds that there is no model far sooner than any counter."""
    yield from first_feasible(search)
    return nothing if search.incumbent.lower_bound == INFEASIBLE else None


def _race(counters: list[Generator[None, None, Answer | None]], deadline: Deadline) -> Answer | None:
    """Give the counters equal time until one answers. The first one's start may spare compiling the rest."""
    spent = {counter: _HEAD_START_SECONDS * bool(place) for place, counter in enumerate(counters)}
    while spent and not deadline.expired:
        counter, start = min(spent, key=spent.__getitem__), clock()
        try:
            next(counter)
            spent[counter] += clock() - start
        except StopIteration as end:
            if end.value is not None:
                return end.value
            del spent[counter]
    return None
