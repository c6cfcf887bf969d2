"""The orders that are worth trying on a formula, the likeliest first.

A unit clause can spoil an interval order, but beside its variable it at most doubles one table. So the
heuristics and k see only the longer clauses, and the unit clauses are put back afterwards.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from decompose.linear.endpoints import breadth_first_order, by_right_ends
from decompose.linear.heuristics import barycentre_orders, greedy_order, shifted
from decompose.linear.merging import interval_order_for, merge_least_k
from decompose.linear.order import Order, Orders, arranged, interval_k, ranks_of
from formula.clauses import Formula
from formula.compiled import Indices

_ITERATIONS_AT_ONCE = 20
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


def rough_k(formula: Formula) -> int:
    """The k of a breadth-first order: cheap, and a few clause lengths if the formula lies along a line."""
    core = _without_units(formula)
    return interval_k(core, breadth_first_order(core))


def _orders(core: Formula) -> Iterator[tuple[str, Order] | None]:
    along = breadth_first_order(core).unmerged
    along = yield from _barycentres(core, along, _ITERATIONS_AT_ONCE)
    merged = merge_least_k(core, *by_right_ends(core, along))
    yield "ends+Mk+SH", shifted(core, merged)
    yield "ends+Mk", merged
    numbering = np.arange(core.num_variables, dtype=np.int32)
    if (order := interval_order_for(core, numbering)) is not None:
        yield "CMIO", order
    yield "GH+Mk+SH", _merged(core, greedy_order(core).unmerged)
    iterations = min(_MOST_ITERATIONS, _BARYCENTRE_WORK // max(1, len(core.clauses.literals)))
    along = yield from _barycentres(core, along, iterations)
    yield "left ends+Mk+SH", _merged(core, by_right_ends(core, (along[0][::-1], along[1][::-1])))
    yield "BH+Mk+SH", _merged(core, along)
    yield "BH+last", _after_last_variables(core, along[0])
    yield "file+last", _after_last_variables(core, numbering)


def _barycentres(core: Formula, orders: Orders, iterations: int) -> Generator[None, None, Orders]:
    for _ in range(0, iterations, _ITERATIONS_AT_ONCE):
        orders = barycentre_orders(core, orders, _ITERATIONS_AT_ONCE)
        yield
    return orders


def _merged(core: Formula, orders: Orders) -> Order:
    return shifted(core, merge_least_k(core, *orders))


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
