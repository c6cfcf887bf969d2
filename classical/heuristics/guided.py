"""SAT-based improvement of a whole formula, for hard clauses that leave single flips no room.

A pass takes the soft clauses from the heaviest down. One that holds becomes a fact; one that does not
is given to a SAT solver for a while, with decisions that satisfy soft clauses where they can and
otherwise follow the last model. This is Nadel's bit-vector search (2018). Later passes first protect a
part of what the best answer satisfies, and try each clause for longer.
"""

import itertools

import numpy as np

from sepsat.classical.heuristics import cdcl
from sepsat.classical.heuristics.polosat import Goals, decide_first, follow, shuffled_goals
from sepsat.classical.heuristics.trail import Solver
from sepsat.classical.search.context import Search, Steps

_WORK_PER_STEP = 1_500_000


def guided_search(search: Search) -> Steps:
    if not search.formula.hard.any():
        return
    goals, rng = Goals.of(search.formula), search.rng
    solver = Solver.of(goals.formula)
    for number in itertools.count():
        model, pending = goals.extended(search.incumbent.assignment()), shuffled_goals(solver, rng)
        # The first pass protects nothing, and later ones a random share of the goals that hold.
        drawn = rng.random(len(pending)) < rng.random()
        protected = (model[pending >> 1] != pending & 1) & drawn & (number > 0)
        pending = pending[np.argsort(~protected, kind="stable")]
        cdcl.withdraw_facts(solver)
        decide_first(solver, pending)
        while len(failing := np.flatnonzero(model[pending >> 1] == pending & 1)):
            cdcl.add_facts(solver, pending[: failing[0]])
            pending = pending[failing[0] :]
            follow(solver, model, True)
            for _ in range(2 + number):
                outcome = cdcl.solve(solver, int(pending[0]), _WORK_PER_STEP, _WORK_PER_STEP)
                if outcome == cdcl.SATISFIED:
                    model = solver.model()
                    search.incumbent.merge(model[: search.formula.num_variables], "sat")
                yield
                if outcome != cdcl.UNDECIDED:
                    break
            if outcome != cdcl.SATISFIED:
                pending = pending[1:]
        yield
