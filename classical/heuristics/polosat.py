"""Local search whose moves are SAT calls: Nadel's Polosat (2020), under a bound on the cost.

A move demands one goal that the model breaks. Decisions satisfy goals where they can and otherwise follow
the model, so the next model is near it. The solver's bound admits only models that cost no more, and so
the search walks across plateaus.
"""

from typing import NamedTuple

import numpy as np

from sepsat.classical.heuristics import cdcl
from sepsat.classical.heuristics.trail import BOUND, COST, WORK, Solver, backtrack
from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import HARD, Clauses, Formula, starts_of
from sepsat.formula.compiled import as_int, kernel

# Weights within this factor of one another may come in either order.
_JITTER = 1.5


class Style(NamedTuple):
    optimistic: bool
    """Decisions satisfy goals where they can. Otherwise all follow the model (Demirović and Stuckey)."""
    conflicts: int
    """For each call."""
    moves_in_a_row: int


OPTIMISTIC, CONSERVATIVE = Style(True, 20, 2**31), Style(False, 50, 2)


class Goals(NamedTuple):
    """A formula whose soft clauses are all single literals. A new variable implies each longer one."""

    formula: Formula
    long_soft: Formula
    has_true_weights: bool

    @classmethod
    def of(cls, given: Formula) -> "Goals":
        formula = given.scaled_to_int64()
        is_long_soft = ~formula.hard & (formula.lengths > 1)
        long_soft = formula.only(is_long_soft)
        if not long_soft.num_clauses:
            return cls(formula, long_soft, formula is given)
        starts, literals, weights = long_soft.clauses
        selectors = 2 * (formula.num_variables + np.arange(len(weights), dtype=np.int32))
        selected = np.insert(literals, starts[1:], selectors ^ 1)
        clauses = Clauses.joined(
            formula.only(~is_long_soft).clauses,
            Clauses(starts_of(long_soft.lengths + 1), selected, np.full(len(weights), HARD)),
            Clauses.of_rows(selectors[:, np.newaxis], weights),
        )
        return cls(Formula(formula.num_variables + len(weights), clauses), long_soft, formula is given)

    def extended(self, assignment: Assignment) -> Assignment:
        return np.concatenate([assignment, ~self.long_soft.falsified(assignment)])


@kernel
def cost_of(solver: Solver, model: Assignment) -> int:
    cost = 0
    for goal in solver.goals:
        cost += solver.prices[goal ^ 1] * (model[goal >> 1] == goal & 1)
    return cost


def shuffled_goals(solver: Solver, rng: np.random.Generator) -> Indices:
    """Roughly the heaviest first."""
    weights = solver.prices[solver.goals ^ 1] * rng.uniform(1, _JITTER, len(solver.goals))
    return solver.goals[np.argsort(-weights, kind="stable")]


@kernel
def decide_first(solver: Solver, goals: Indices) -> None:
    """Put the variables of these goals at the head of the order. Only before any search."""
    count = 0
    for goal in goals:
        if not solver.seen[goal >> 1]:
            solver.seen[goal >> 1], solver.order[count] = 1, goal >> 1
            count += 1
    for variable in range(len(solver.order)):
        if not solver.seen[variable]:
            solver.order[count] = variable
            count += 1
        solver.seen[variable] = 0


@kernel
def follow(solver: Solver, model: Assignment, optimistic: bool) -> None:
    """Set the phases to the model's, or if `optimistic` those of goals to what pays (Nadel, 2019)."""
    for variable in range(len(model)):
        saving = solver.prices[2 * variable + 1] - solver.prices[2 * variable]
        solver.phases[variable] = saving > 0 if saving and optimistic else model[variable]


@kernel
def polosat(
    solver: Solver, model: Assignment, goals: Indices, style: Style, patience: int, work: int
) -> tuple[int, bool]:
    """Improve a model in place, until `patience` units of work have gained nothing or `work` is done.

    Each broken goal gets one move. Between or after those, linear search demands any cheaper model at all.
    Returns the cost, and whether it is the least.
    """
    counts, cost = solver.counts, cost_of(solver, model)
    last = counts[WORK] + work
    end, turn, moves = min(last, counts[WORK] + patience), 0, 0
    follow(solver, model, style.optimistic)
    while counts[WORK] < end:
        while turn < len(goals) and model[goals[turn] >> 1] != goals[turn] & 1:
            turn += 1
        is_move = turn < len(goals) and moves < style.moves_in_a_row
        goal = as_int(goals[turn] if is_move else cdcl.NO_GOAL)
        turn, moves = turn + is_move, (moves + 1) * is_move
        backtrack(solver, as_int(0))
        counts[BOUND] = cost + is_move
        outcome = cdcl.solve(solver, goal, end - counts[WORK], style.conflicts)
        if outcome == cdcl.SATISFIED:
            if counts[COST] < cost:
                cost, end = counts[COST], min(last, counts[WORK] + patience)
            for variable in range(len(model)):
                model[variable] = solver.holds[2 * variable]
            follow(solver, model, style.optimistic)
        elif outcome == cdcl.REFUTED and not is_move:
            return cost, True
    return cost, False
