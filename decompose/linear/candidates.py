"""The orders that are worth trying on a formula, the likeliest first.

A unit clause can spoil an interval order, but beside its variable it at most doubles one table. So the
heuristics and k see only the longer clauses, and the unit clauses are put back afterwards.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sepsat.decompose.linear.endpoints import breadth_first_order, by_right_ends
from sepsat.decompose.linear.heuristics import barycentre_orders, greedy_order, shifted
from sepsat.decompose.linear.merging import interval_order_for, merge_least_k
from sepsat.decompose.linear.order import Order, arranged, interval_k, lacking, ranks_of
from sepsat.formula.arrays import Indices
from sepsat.formula.clauses import Formula

_FIRST_ITERATIONS = 20
_MOST_ITERATIONS = 1000
_BARYCENTRE_WORK = 2 * 10**7
"""Literals visited in all, by the iterations after the first few."""


class Candidate(NamedTuple):
    heuristic: str
    k: int
    order: Order


def candidates(formula: Formula) -> Iterator[Candidate | None]:
    """None marks a pause between pieces of work."""
    core = _without_units(formula)
    for found in _orders(core):
        if found is None:
            yield None
        else:
            heuristic, order = found
            yield Candidate(heuristic, interval_k(core, order), _with_units(formula, order))


def stretch(formula: Formula) -> float:
    """The variables that clauses lack in a breadth-first order, for each that they hold.

    It is cheap, and at most about 3 if the formula lies along a line.
    """
    core = _without_units(formula)
    return float(lacking(core, breadth_first_order(core)).sum() / max(1, len(core.clauses.literals)))


def _orders(core: Formula) -> Iterator[tuple[str, Order] | None]:
    along = yield from barycentre_orders(core, breadth_first_order(core).unmerged, _FIRST_ITERATIONS)
    merged = merge_least_k(core, *by_right_ends(core, along))
    yield "ends+Mk+SH", (yield from shifted(core, merged))
    yield "ends+Mk", merged
    numbering = np.arange(core.num_variables, dtype=np.int32)
    if (order := interval_order_for(core, numbering)) is not None:
        yield "CMIO", order
    iterations = min(_MOST_ITERATIONS, _BARYCENTRE_WORK // max(1, len(core.clauses.literals)))
    variables, clauses = yield from barycentre_orders(core, along, iterations)
    from_the_left = by_right_ends(core, (variables[::-1], clauses[::-1]))
    yield "left ends+Mk+SH", (yield from shifted(core, merge_least_k(core, *from_the_left)))
    yield "BH+Mk+SH", (yield from shifted(core, merge_least_k(core, variables, clauses)))
    yield "GH+Mk+SH", (yield from shifted(core, merge_least_k(core, *greedy_order(core).unmerged)))
    yield "BH+last", _after_last_variables(core, variables)
    yield "file+last", _after_last_variables(core, numbering)


def _after_last_variables(core: Formula, variables: Indices) -> Order:
    """Nothing is then expected of later variables, which suits short clauses whatever k is."""
    clauses = np.arange(core.num_clauses, dtype=np.int32)
    starts, ranks, _ = arranged(core, variables, clauses)
    return Order.placing(variables, clauses, np.maximum.reduceat(ranks, starts[:-1]) + 1)


def _without_units(formula: Formula) -> Formula:
    return formula.only(formula.lengths > 1)


def _with_units(formula: Formula, order: Order) -> Order:
    units, longer = np.flatnonzero(formula.lengths == 1), np.flatnonzero(formula.lengths > 1)
    places = ranks_of(order.variables)[formula.clauses.literals[formula.clauses.starts[units]] >> 1] + 1
    return Order.placing(
        order.variables, np.append(units, longer[order.clauses]), np.append(places, order.places)
    )
