"""Constraint-weighting local search, in the family of NuPBO (Chu, Cai, Luo, Lei and Peng, 2023).

It flips single variables and lets hard rows be violated on the way, so it needs no feasible start and no
structure. At a local optimum the violated rows gain weight, and one of them is repaired. Whenever all of
them hold, the objective gains weight instead. So the search stays near the edge of feasibility.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from sepsat.classical.constrained.contraction import Fusion
from sepsat.classical.constrained.items import Columns, Items, mean_coefficients
from sepsat.classical.constrained.moves import penalty, violation
from sepsat.classical.quadratic.couplings import Couplings
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Indices, Integers, Mask, Reals
from sepsat.formula.compiled import as_int, inline_kernel, kernel, records
from sepsat.formula.constraints import Constraints
from sepsat.formula.randomness import RandomState, random_below, random_state

_WORK_PER_STEP = 2_500_000
_STEPS_BEFORE_RESTART = 12
_SAMPLES = 40
_RANDOM_REPAIR_PER_MILLE = 10
_TENURE = 3
_OBJECTIVE_STEPS = (1.0, 0.1, 0.3)
"""What a variable of mean cost gains in weight, relative to a row. Runs take these in turn."""
_LEAST_GAIN = 1e-6

_ROW = records(
    activity=np.int64,
    lower=np.int64,
    upper=np.int64,
    reach=np.int64,
    weight=np.float64,
    step=np.float64,
    slot=np.int32,
    exponent=np.int8,
    hard=np.bool_,
)
_TOTALS = records(
    cost=np.float64,
    best_cost=np.float64,
    objective_weight=np.float64,
    objective_step=np.float64,
    flips=np.int64,
    good=np.int64,
    violated=np.int64,
    fewest_violated=np.int64,
)


class _State(NamedTuple):
    constraints: Constraints
    columns: Columns
    couplings: Couplings
    values: Assignment
    best: Assignment
    """The cheapest feasible assignment or, before there is one, that with the fewest violated rows."""
    rows: np.ndarray
    hard_gains: Reals
    """The weighted violation that flipping each variable would remove."""
    soft_gains: Reals
    """The same for the objective and the soft rows."""
    flipped_at: Integers
    good: Indices
    """Every variable whose flip gains, and some whose flip no longer does."""
    is_good: Mask
    violated: Indices
    totals: np.ndarray
    random: RandomState


def constraint_weighting(search: Search, items: Items, fusion: Fusion) -> Steps:
    """Start at random and from the incumbent in turn, allowing each run longer than the last."""
    incumbent, columns = search.incumbent, Columns.of(items.model.constraints, items.model.num_variables)
    for lap, objective_step in enumerate(itertools.cycle(_OBJECTIVE_STEPS)):
        fresh = lap % 2 == 0 or incumbent.best is None
        start = items.random_assignment(search.rng) if fresh else incumbent.assignment()
        state, idle = _state_at(items, columns, start, objective_step, search.rng), 0
        totals = state.totals[0]
        while idle < _STEPS_BEFORE_RESTART * (2 + lap):
            before = totals["best_cost"], totals["fewest_violated"]
            _search(state, _WORK_PER_STEP)
            idle += 1
            if (totals["best_cost"], totals["fewest_violated"]) < before:
                idle = 0
                incumbent.offer(state.best, "constraint-weighting")
            yield
        yield from fusion.admit(search, state.best, "constraint-weighting")


def _state_at(
    items: Items, columns: Columns, values: Assignment, objective_step: float, rng: np.random.Generator
) -> _State:
    constraints, couplings, count = items.model.constraints, items.couplings, len(values)
    rows = np.zeros(constraints.num_rows, _ROW)
    rows["activity"], rows["hard"] = constraints.activities(values), constraints.hard
    rows["lower"], rows["upper"] = constraints.lower, constraints.upper
    # An open side is never near, which spares the updates of a row that is slack on the other.
    rows["lower"][constraints.lower == constraints.least] = -(2**62)
    rows["upper"][constraints.upper == constraints.most] = 2**62
    np.maximum.at(rows["reach"], constraints.term_rows, np.abs(constraints.coefficients))
    rows["step"] = 1 / mean_coefficients(constraints)
    rows["weight"] = np.where(constraints.hard, rows["step"], constraints.weights * couplings.scale)
    rows["exponent"] = np.where(constraints.hard, 1, constraints.exponents)
    state = _State(
        constraints=constraints,
        columns=columns,
        couplings=couplings,
        values=values,
        best=values.copy(),
        rows=rows,
        hard_gains=np.zeros(count),
        soft_gains=(2.0 * values - 1) * couplings.fields(values),
        flipped_at=np.full(count, -_TENURE, np.int64),
        good=np.empty(count, np.int32),
        is_good=np.zeros(count, bool),
        violated=np.empty(constraints.num_rows, np.int32),
        totals=np.zeros(1, _TOTALS),
        random=random_state(rng),
    )
    _evaluate(state)
    gains = np.abs(state.soft_gains[state.soft_gains != 0])
    state.totals["objective_step"] = objective_step / (gains.mean() if len(gains) else 1)
    state.totals["best_cost"], state.totals["fewest_violated"] = np.inf, constraints.num_rows + 1
    return state


@kernel
def _evaluate(state: _State) -> None:
    for number in range(len(state.rows)):
        row = state.rows[number]
        _add_gains(state, number, 1.0)
        if row.hard and violation(row, row.activity):
            _list_violated(state, number)


@kernel
def _search(state: _State, work: int) -> None:
    totals = state.totals[0]
    while work > 0:
        variable = _best_sampled(state)
        if variable < 0:
            is_cheapest = not totals.violated and totals.cost < totals.best_cost
            if is_cheapest or totals.violated < totals.fewest_violated:
                _save(state)
                work -= len(state.values) // 16
            if totals.violated:
                work -= _add_weight(state)
                variable = _repair(state)
            else:
                work -= len(state.values) // 2
                variable = _leave_feasibility(state)
        work -= _SAMPLES + (_flip(state, variable) if variable >= 0 else 0)


@inline_kernel
def _save(state: _State) -> None:
    totals = state.totals[0]
    totals.fewest_violated = totals.violated
    if not totals.violated:
        totals.best_cost = totals.cost
    for variable in range(len(state.values)):
        state.best[variable] = state.values[variable]


@inline_kernel
def _gain(state: _State, variable: int) -> float:
    return state.hard_gains[variable] + state.totals[0].objective_weight * state.soft_gains[variable]


@inline_kernel
def _prefers(state: _State, variable: int, other: int) -> bool:
    if other < 0:
        return True
    lead = _gain(state, variable) - _gain(state, other)
    return lead > _LEAST_GAIN or (
        lead > -_LEAST_GAIN and state.flipped_at[variable] < state.flipped_at[other]
    )


@inline_kernel
def _is_tabu(state: _State, variable: int) -> bool:
    return state.totals[0].flips - state.flipped_at[variable] < _TENURE


@inline_kernel
def _list_if_good(state: _State, variable: int) -> None:
    if not state.is_good[variable] and _gain(state, variable) > _LEAST_GAIN:
        totals = state.totals[0]
        state.is_good[variable], state.good[totals.good] = True, variable
        totals.good += 1


@inline_kernel
def _best_sampled(state: _State) -> int:
    """The best of a sample of the improving variables, or -1 if there are none."""
    totals, best, seen = state.totals[0], -1, 0
    while seen < min(_SAMPLES, totals.good):
        slot = seen if totals.good <= _SAMPLES else random_below(state.random, totals.good)
        variable = as_int(state.good[slot])
        if _gain(state, variable) <= _LEAST_GAIN:
            totals.good -= 1
            state.is_good[variable], state.good[slot] = False, state.good[totals.good]
        else:
            seen += 1
            if state.flipped_at[variable] < totals.flips and _prefers(state, variable, best):
                best = variable
    return best


@inline_kernel
def _add_weight(state: _State) -> int:
    """Returns the number of terms looked at."""
    starts, work = state.constraints.starts, 0
    for slot in range(state.totals[0].violated):
        number = as_int(state.violated[slot])
        row = state.rows[number]
        _add_gains(state, number, row.step / row.weight)
        row.weight += row.step
        work += starts[number + 1] - starts[number]
    return work


@inline_kernel
def _repair(state: _State) -> int:
    """The best variable that helps a random violated row, or -1."""
    constraints = state.constraints
    number = state.violated[random_below(state.random, state.totals[0].violated)]
    too_low = state.rows[number].activity < state.rows[number].lower
    at_random = random_below(state.random, 1000) < _RANDOM_REPAIR_PER_MILLE
    best, seen = -1, 0
    for term in range(constraints.starts[number], constraints.starts[number + 1]):
        variable = as_int(constraints.variables[term])
        raises = (constraints.coefficients[term] > 0) != (state.values[variable] > 0)
        if raises == too_low and (at_random or not _is_tabu(state, variable)):
            seen += 1
            if random_below(state.random, seen) == 0 if at_random else _prefers(state, variable, best):
                best = variable
    return best


@inline_kernel
def _leave_feasibility(state: _State) -> int:
    """Give the objective more weight. Returns the best flip that lowers the cost, or else any."""
    totals, best = state.totals[0], -1
    totals.objective_weight += totals.objective_step
    for variable in range(len(state.values)):
        if state.soft_gains[variable] > 0:
            _list_if_good(state, variable)
            if not _is_tabu(state, variable) and _prefers(state, variable, best):
                best = variable
    return best if best >= 0 else random_below(state.random, len(state.values))


@kernel
def _flip(state: _State, variable: int) -> int:
    """Returns the number of terms looked at."""
    columns, couplings, totals = state.columns, state.couplings, state.totals[0]
    sign = 1 - 2 * as_int(state.values[variable])
    hard_gain, soft_gain = state.hard_gains[variable], state.soft_gains[variable]
    start, end = couplings.starts[variable], couplings.starts[variable + 1]
    for entry in range(start, end):
        other = entry - start if couplings.dense else as_int(couplings.neighbours[entry])
        state.soft_gains[other] += sign * (2 * as_int(state.values[other]) - 1) * couplings.values[entry]
        _list_if_good(state, other)
    work = end - start
    for entry in range(columns.starts[variable], columns.starts[variable + 1]):
        number = as_int(columns.rows[entry])
        work += _change_activity(state, number, sign * columns.coefficients[entry])
    state.values[variable] ^= 1
    state.hard_gains[variable], state.soft_gains[variable] = -hard_gain, -soft_gain
    _list_if_good(state, variable)
    totals.cost -= soft_gain
    totals.flips += 1
    state.flipped_at[variable] = totals.flips
    return work


@inline_kernel
def _change_activity(state: _State, number: int, change: int) -> int:
    constraints, row = state.constraints, state.rows[number]
    before, after = row.activity, row.activity + change
    row.activity = after
    if row.hard and violation(row, before) == 0 < violation(row, after):
        _list_violated(state, number)
    elif row.hard and violation(row, after) == 0 < violation(row, before):
        totals = state.totals[0]
        totals.violated -= 1
        last = state.violated[totals.violated]
        state.violated[row.slot], state.rows[last].slot = last, row.slot
    if _gains_stay(row, min(before, after), max(before, after)):
        return 2
    gains = state.hard_gains if row.hard else state.soft_gains
    common = penalty(row, after) - penalty(row, before)
    start, end = constraints.starts[number], constraints.starts[number + 1]
    for term in range(np.uint64(start), np.uint64(end)):
        other = np.uint32(constraints.variables[term])
        step = (1 - 2 * as_int(state.values[other])) * constraints.coefficients[term]
        rise = common - penalty(row, after + step) + penalty(row, before + step)
        gains[other] += rise
        if rise > 0:
            _list_if_good(state, as_int(other))
    return 2 + end - start


@inline_kernel
def _gains_stay(row: Any, low: int, high: int) -> bool:
    """No single flip from either activity reaches a bend of the row's penalty."""
    if low - row.reach >= row.lower and high + row.reach <= row.upper:
        return True
    return row.exponent < 2 and (high + row.reach < row.lower or low - row.reach > row.upper)


@kernel
def _add_gains(state: _State, number: int, share: float) -> None:
    constraints, row = state.constraints, state.rows[number]
    gains, now = state.hard_gains if row.hard else state.soft_gains, penalty(row, row.activity)
    for term in range(constraints.starts[number], constraints.starts[number + 1]):
        variable = as_int(constraints.variables[term])
        step = (1 - 2 * as_int(state.values[variable])) * constraints.coefficients[term]
        gains[variable] += share * (now - penalty(row, row.activity + step))
        _list_if_good(state, variable)


@inline_kernel
def _list_violated(state: _State, number: int) -> None:
    totals = state.totals[0]
    state.violated[totals.violated], state.rows[number].slot = number, totals.violated
    totals.violated += 1
