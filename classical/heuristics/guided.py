"""SAT-based improvement, for formulas whose hard clauses leave single flips no room, as in timetabling.

A pass takes the soft clauses from the heaviest down. One that holds becomes a fact; one that does not
is given to a SAT solver for a while, with decisions that satisfy soft clauses where they can and
otherwise follow the last model. This is Nadel's bit-vector search with his optimistic and
conservative phases (2018, 2019). Later passes first protect a part of what the best answer satisfies,
and try each clause for longer. The solver sees the formula after variable elimination.
"""

import itertools

import numpy as np

from sepsat.classical.heuristics import cdcl
from sepsat.classical.reductions.elimination import eliminate
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import HARD, Clauses, Formula, starts_of

_WORK_PER_STEP = 200_000
# Weights within this factor of one another may come in either order.
_JITTER = 1.5


def guided_search(search: Search) -> Steps:
    if not search.formula.hard.any():
        return
    smaller = yield from eliminate(search.formula)
    formula, rng = smaller.formula, search.rng
    long_soft = formula.only(~formula.hard & (formula.lengths > 1))
    hard, goals, weights = _with_literal_goals(formula, long_soft)
    solver = cdcl.Solver.of(hard)
    for number in itertools.count():
        best = search.incumbent.assignment()[smaller.kept]
        model = np.concatenate([best, ~long_soft.falsified(best)])
        # The first pass protects nothing, and later ones a random share of the goals that hold.
        drawn = rng.random(len(goals)) < rng.random()
        protected = (model[goals >> 1] != goals & 1) & drawn & (number > 0)
        pending = goals[np.lexsort([-weights * rng.uniform(1, _JITTER, len(goals)), ~protected])]
        cdcl.reset(solver, pending >> 1)
        while len(failing := np.flatnonzero(model[pending >> 1] == pending & 1)):
            cdcl.add_facts(solver, pending[: failing[0]])
            pending = pending[failing[0] :]
            solver.phases[:] = model
            solver.phases[goals >> 1] = 1 - (goals & 1)
            for _ in range(2 + number):
                outcome = cdcl.solve(solver, int(pending[0]), _WORK_PER_STEP)
                if outcome == cdcl.SATISFIED:
                    model = solver.holds[::2].copy()
                    search.incumbent.merge(smaller.lift(model[: formula.num_variables]), "sat")
                yield
                if outcome != cdcl.UNDECIDED:
                    break
            if outcome != cdcl.SATISFIED:
                pending = pending[1:]
        yield


def _with_literal_goals(formula: Formula, long_soft: Formula) -> tuple[Formula, Indices, Integers]:
    """The hard clauses, and the soft ones as literals with weights. A new variable implies each long one."""
    units = formula.only(~formula.hard & (formula.lengths == 1)).clauses
    starts, literals, weights = long_soft.clauses
    selectors = 2 * (formula.num_variables + np.arange(len(weights), dtype=np.int32))
    selected = np.insert(literals, starts[1:], selectors ^ 1)
    clauses = Clauses.joined(
        formula.only(formula.hard).clauses,
        Clauses(starts_of(long_soft.lengths + 1), selected, np.full(len(weights), HARD)),
    )
    return (
        Formula(formula.num_variables + len(weights), clauses),
        np.concatenate([units.literals, selectors]),
        np.concatenate([units.weights, weights]),
    )
