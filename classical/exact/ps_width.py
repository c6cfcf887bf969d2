"""Exact MaxSAT and counting along a linear order, for formulas whose clauses are too long for a tree.

The time and memory depend on the order's ps-width, which is at most the number of clauses plus one for
an interval order however long the clauses are (Egeland 2016, Theorem 2.20).
"""

from collections.abc import Generator

from sepsat.classical.exact.ps_tables import Tables
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.linear.candidates import candidates, stretch
from sepsat.decompose.linear.cuts import cuts_of
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.errors import UsageError

_LINEAR_BYTES = 128
"""What each literal and variable adds to the memory cap."""
_TRIAL_BYTES = 2**24
"""A sweep that fills this much takes a few tens of milliseconds."""
_CELLS_PER_SECOND = 10**8
_SHORT_CLAUSE = 5
_SMALL_K = 8
_MOST_STRETCH = 6
_FEW_LITERALS, _MOST_LITERALS = 10_000, 1_000_000
_MOST_SECONDS = 30


def ps_width(search: Search) -> Steps:
    yield from _solve(search, (yield from _narrowest(search, counting=False)))


def count_by_order(search: Search) -> Generator[None, None, tuple[int, int]]:
    """The optimum and the number of assignments that reach it: `(INFEASIBLE, 0)` if none is feasible."""
    tables = yield from _narrowest(search, counting=True)
    return (yield from tables.count())


def prove_if_ordered(search: Search) -> Steps:
    """Solve the formula if it has long clauses and the likeliest order is narrow; else give up quickly."""
    formula, room = search.formula, _room(search)
    if not _may_lie_along_a_line(formula):
        return
    for candidate in candidates(formula):
        yield
        if candidate is None:
            continue
        budget = room // 4 if candidate.k <= _SMALL_K else min(room // 4, _TRIAL_BYTES)
        if cuts := (yield from cuts_of(formula, candidate.order, budget)):
            tables = Tables(formula, cuts, counting=False)
            seconds = tables.cells / _CELLS_PER_SECOND
            if tables.nbytes <= room and seconds <= min(search.horizon, _MOST_SECONDS):
                yield from _solve(search, tables)
        return


def _may_lie_along_a_line(formula: Formula) -> bool:
    lengths = formula.lengths
    literals = lengths[lengths > 1].sum()
    if literals > _MOST_LITERALS or 2 * lengths[lengths > _SHORT_CLAUSE].sum() <= literals:
        return False
    return literals <= _FEW_LITERALS or stretch(formula) <= _MOST_STRETCH


def _solve(search: Search, tables: Tables) -> Steps:
    assignment = yield from tables.optimum()
    if assignment is not None:
        search.incumbent.offer(assignment, "ps-width")
    search.incumbent.raise_bound(INFEASIBLE if assignment is None else search.formula.cost(assignment))


def _room(search: Search) -> int:
    formula = search.formula
    return search.memory + _LINEAR_BYTES * (len(formula.clauses.literals) + formula.num_variables + 1)


def _narrowest(search: Search, counting: bool) -> Generator[None, None, Tables]:
    """Try every order briefly before any gets the whole memory."""
    formula, room = search.formula, _room(search)
    best: Tables | None = None
    least_k, least_bytes = formula.num_variables, None
    for budget in sorted({min(_TRIAL_BYTES, room // 4), room // 4}):
        for candidate in candidates(formula):
            yield
            if candidate is None:
                continue
            least_k = min(least_k, candidate.k)
            if cuts := (yield from cuts_of(formula, candidate.order, budget)):
                tables = Tables(formula, cuts, counting)
                least_bytes = min(least_bytes or tables.nbytes, tables.nbytes)
                if tables.nbytes <= room and (best is None or tables.cells < best.cells):
                    best = tables
            if best is not None and best.cells <= _CELLS_PER_SECOND // 10:
                return best
        if best is not None and best.cells <= _CELLS_PER_SECOND:
            return best
    if best is not None:
        return best
    need = "more" if least_bytes is None else f"{least_bytes:,}"
    raise UsageError(
        f"the formula is too wide for ps-width: the best order found has k = {least_k}, "
        f"the memory cap is {search.memory:,} bytes, and the tables need {need}"
    )
