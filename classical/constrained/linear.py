"""Techniques for a linear objective: the relaxation's bound, and integer programs over parts of the model."""

import math
from functools import partial

import numpy as np

from sepsat.classical.constrained.contraction import over_moves
from sepsat.classical.constrained.highs import IntegerProgram, RelaxedOptimum
from sepsat.classical.constrained.items import Columns, Items
from sepsat.classical.quadratic.subproblem import Moves
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Integers, Reals
from sepsat.formula.clauses import INFEASIBLE, positions_of
from sepsat.formula.model import Model
from sepsat.formula.quadratic import Quadratic

_DUAL_BITS = 60
_FIRST_CORE, _CORE_PER_UNDECIDED, _CORE_GROWTH, _CORE_NODES = 100, 1.5, 2, 300
_SMALLEST_NEIGHBOURHOOD, _FIRST_NEIGHBOURHOOD, _NEIGHBOURHOOD_NODES = 20, 150, 30


def dual_bound(model: Model, duals: Reals) -> int:
    """What no assignment of a model with a linear objective can cost less than, in exact integers.

    Any multipliers give a bound, so the floats that HiGHS found need only be rounded to fractions.
    """
    rows = model.constraints
    largest = float(np.abs(duals).max(initial=0))
    places = max(0, _DUAL_BITS - math.frexp(largest)[1])
    multipliers = np.array([int(value) for value in np.ldexp(duals, places).tolist()], object)
    # A soft row's multiplier must not charge more for any violation than the row itself does.
    widest = np.maximum(1, np.maximum(rows.lower - rows.least, rows.most - rows.upper))
    limits = (rows.weights.astype(object) << places) // np.where(rows.exponents == 0, widest, 1).astype(
        object
    )
    multipliers = np.where(rows.hard, multipliers, np.minimum(np.maximum(multipliers, -limits), limits))
    used = np.flatnonzero(multipliers)
    rows, multipliers = rows.take(used), multipliers[used]
    reduced_costs = model.objective.linear.astype(object) << places
    np.subtract.at(
        reduced_costs, rows.variables, multipliers[rows.term_rows] * rows.coefficients.astype(object)
    )
    sides = np.where(multipliers > 0, rows.lower, rows.upper).astype(object)
    total = sum(multipliers * sides) + sum(np.minimum(reduced_costs, 0))
    return model.objective.constant - (-total >> places)


def integer_programs(search: Search) -> Steps:
    """Solve the relaxation, and then ever larger cores: the variables that it leaves most in doubt."""
    model, incumbent = search.model, search.incumbent
    program = IntegerProgram(model, search)
    relaxation = yield from program.relax()
    if relaxation is not None:
        _prove(search, relaxation)
    if relaxation is None or not relaxation.feasible:
        return
    rounded = (relaxation.values > 0.5).astype(np.uint8)
    fractional = np.abs(relaxation.values - rounded) > 1e-6
    doubt = np.where(fractional, -1, np.abs(relaxation.reduced_costs))
    ranks = np.argsort(np.argsort(doubt, kind="stable"))
    size = max(_FIRST_CORE, _CORE_PER_UNDECIDED * np.count_nonzero(doubt < 1e-9))
    offer = partial(incumbent.offer, source="integer-program")
    while 2 * size < model.num_variables:
        start = None if incumbent.best is None else incumbent.assignment()
        fixed = (ranks >= size) & (True if start is None else start == rounded)
        yield from program.solve(start, _CORE_NODES, (fixed, rounded), offer)
        size *= _CORE_GROWTH
    yield from program.solve(None if incumbent.best is None else incumbent.assignment(), on_answer=offer)


def feasibility_program(search: Search) -> Steps:
    """Any answer at all, whatever the objective is."""
    rows = search.model.constraints
    program = IntegerProgram(Model(Quadratic.zero(search.model.num_variables), rows.only(rows.hard)), search)
    steps = program.solve(on_answer=partial(search.incumbent.offer, source="start"))
    for _ in steps:
        if search.incumbent.best is not None:
            steps.close()
        yield


def linear_neighbourhoods(search: Search, items: Items) -> Steps:
    """Solve connected parts of the model with the rest fixed, as large as HiGHS settles quickly."""
    model, incumbent = items.model, search.incumbent
    columns, size = Columns.of(model.constraints, model.num_variables), float(_FIRST_NEIGHBOURHOOD)
    while model.num_variables > 2 * _FIRST_NEIGHBOURHOOD:
        size = min(max(size, _SMALLEST_NEIGHBOURHOOD), model.num_variables / 2)
        moves = Moves.flips(incumbent.assignment(), _neighbourhood(model, columns, int(size), search.rng))
        program = IntegerProgram(over_moves(items, moves), search)
        chosen = yield from program.solve(np.zeros(moves.size, np.uint8), _NEIGHBOURHOOD_NODES)
        improved = chosen is not None and incumbent.offer(moves.apply(chosen), "integer-program")
        size *= 0.7 if not program.finished else 1.05 if improved else 1.3
        yield


def _prove(search: Search, relaxation: RelaxedOptimum) -> None:
    model = search.model
    if relaxation.feasible:
        search.incumbent.raise_bound(min(INFEASIBLE, max(0, dual_bound(model, relaxation.duals))))
        return
    hard = model.constraints.hard
    free_of_cost = Model(Quadratic.zero(model.num_variables), model.constraints.only(hard))
    if dual_bound(free_of_cost, relaxation.duals[hard]) > 0:
        search.incumbent.raise_bound(INFEASIBLE)


def _neighbourhood(model: Model, columns: Columns, size: int, rng: np.random.Generator) -> Integers:
    """Whole rows, breadth first from a random variable. Rows that would fill it at once do not lead on."""
    rows = model.constraints
    inside, open_rows = np.zeros(model.num_variables, bool), rows.lengths <= size // 2
    frontier: np.ndarray = np.empty(0, np.int64)
    while (room := size - int(inside.sum())) > 0:
        reached = rng.permutation(np.unique(columns.rows[positions_of(columns.starts, frontier)]))
        reached = reached[open_rows[reached]]
        open_rows[reached] = False
        found: np.ndarray = rows.variables[positions_of(rows.starts, reached)]
        if not len(reached):
            found = rng.integers(0, model.num_variables, 1 + int(inside.sum()) // 8)
        found = found[np.sort(np.unique(found, return_index=True)[1])]
        frontier = found[~inside[found]][:room]
        inside[frontier] = True
    return np.flatnonzero(inside)
