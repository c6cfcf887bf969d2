"""Wedelin's heuristic (1995), for a linear objective under counts: set partitioning, covering and packing.

A variable is true if its reduced cost is negative. Each row in turn sets its multiplier so that the right
number of its variables are, and then pushes the two kinds a little further apart. The push grows from
sweep to sweep until all rows agree. It finds feasibility where no flip and no short move does.
"""

from typing import NamedTuple

import numpy as np

from sepsat.classical.constrained.contraction import Fusion
from sepsat.classical.quadratic.cooling import geometric
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Integers, Reals
from sepsat.formula.compiled import inline_kernel, kernel
from sepsat.formula.constraints import Constraints
from sepsat.formula.model import Model

_TERMS_PER_STEP = 2_000_000
_WARM_SWEEPS, _MOST_SWEEPS, _LARGEST_PUSH = 40, 5000, 0.6
_TIE_BREAKING = 1e-3
# Each run draws its settings from these ranges. The margin is in units of the mean cost.
_MEMORY = (0.0, 0.6)
_MARGIN = (5e-4, 2e-2)
_PUSH_RATE = (5e-4, 3e-3)


class _State(NamedTuple):
    rows: Constraints
    fewest: Integers
    most: Integers
    """How many of each row's literals may hold. A negative coefficient is a negated literal."""
    reduced_costs: Reals
    multipliers: Reals
    pushes: Reals
    """What each term has been pushed towards true, less what has been forgotten."""
    scratch: Reals


def suits_lagrangian(model: Model) -> bool:
    rows = model.constraints
    has_counts_only = bool(rows.hard.all() and (np.abs(rows.coefficients) == 1).all())
    return has_counts_only and rows.num_rows > 1 and not len(model.objective.couplings)


def lagrangian_search(search: Search, fusion: Fusion) -> Steps:
    rows, rng = search.model.constraints, search.rng
    costs = search.model.objective.linear.astype(float)
    costs /= max(1.0, np.abs(costs).mean())
    sweeps_per_step = 1 + _TERMS_PER_STEP // (1 + len(rows.variables))
    while True:
        memory = rng.uniform(*_MEMORY)
        margin, push_rate = (geometric(*ends, rng.random(1))[0] for ends in (_MARGIN, _PUSH_RATE))
        state = _State(
            rows,
            fewest=rows.lower - rows.least,
            most=rows.upper - rows.least,
            reduced_costs=costs + _TIE_BREAKING * rng.random(len(costs)),
            multipliers=np.zeros(rows.num_rows),
            pushes=np.zeros(len(rows.variables)),
            scratch=np.empty(rows.lengths.max()),
        )
        push = 0.0
        for sweep in range(_MOST_SWEEPS):
            violated = _sweep(state, rng.permutation(rows.num_rows), push / (1 - push), margin, memory)
            if not violated or push > _LARGEST_PUSH:
                break
            if sweep >= _WARM_SWEEPS:
                push += push_rate * (violated / rows.num_rows) ** 0.5
            if sweep % sweeps_per_step == 0:
                yield
        values: Assignment = (state.reduced_costs < 0).astype(np.uint8)
        yield from fusion.admit(search, values, "lagrangian")


@kernel
def _sweep(state: _State, order: Integers, push: float, margin: float, memory: float) -> int:
    """Returns the number of rows that were violated when their turn came."""
    rows, violated = state.rows, 0
    for row in order:
        start, size = rows.starts[row], rows.starts[row + 1] - rows.starts[row]
        variables, signs = rows.variables[start : start + size], rows.coefficients[start : start + size]
        pushes, costs = state.pushes[start : start + size], state.scratch[:size]
        holding = wanting = 0
        for index in range(size):
            variable = np.uint32(variables[index])
            cost = signs[index] * state.reduced_costs[variable]
            holding += cost < 0
            costs[index] = cost = cost + state.multipliers[row] + (1 - memory) * pushes[index]
            state.reduced_costs[variable] = signs[index] * cost
            pushes[index] *= memory
            wanting += cost < 0
        violated += not state.fewest[row] <= holding <= state.most[row]
        wanted = min(max(wanting, state.fewest[row]), state.most[row], size)
        state.multipliers[row] = 0
        if size == 0 or (wanted == wanting and state.fewest[row] < state.most[row]):
            continue
        last_in, first_out = _neighbours_at(costs, wanted)
        middle, gap = (last_in + first_out) / 2, push * (first_out - last_in) + margin
        state.multipliers[row] = middle
        for index in range(size):
            variable = np.uint32(variables[index])
            cost = signs[index] * state.reduced_costs[variable]
            is_in = cost <= last_in and wanted > 0
            pushes[index] += gap if is_in else -gap
            state.reduced_costs[variable] = signs[index] * (cost - middle - (gap if is_in else -gap))
    return violated


@inline_kernel
def _neighbours_at(costs: Reals, rank: int) -> tuple[float, float]:
    """The largest of the `rank` smallest costs, and the next. At either end both are the extreme one."""
    if rank > 1:
        _select(costs, min(rank, len(costs)) - 1)
    least = second = np.inf
    for index in range(max(0, rank - 1), len(costs)):
        second, least = min(second, max(least, costs[index])), min(least, costs[index])
    return least, second if 0 < rank < len(costs) else least


@kernel
def _select(costs: Reals, rank: int) -> None:
    """Hoare's selection: nothing before `rank` is larger than what is there, and nothing after is smaller."""
    low, high = 0, len(costs) - 1
    while low < high:
        pivot, left, right = costs[rank], low, high
        while left <= right:
            while costs[left] < pivot:
                left += 1
            while costs[right] > pivot:
                right -= 1
            if left <= right:
                costs[left], costs[right] = costs[right], costs[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if rank < left:
            high = right
