"""A SAT solver over the hard clauses, and the first feasible assignment."""

from collections.abc import Generator, Sequence
from itertools import product

import numpy as np
from pysat.solvers import Minisat22

from sepsat.classical.heuristics import cdcl
from sepsat.classical.heuristics.trail import SAVING_PHASES, Solver
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE, Formula

_PROPAGATIONS_PER_STEP = 300_000
_CONFLICTS_PER_STEP = 1000
SLOWLY_LOADED_CLAUSES = 50_000
"""PySAT takes its clauses one by one, at about two microseconds each."""
_WORK_PER_STEP, _WORK_PER_LITERAL, _ROUNDS = 2_000_000, 5, 3


class Oracle:
    """MiniSat, because it releases the GIL and keeps to a budget.

    Glucose looks at its budget only when it restarts, which on some formulas it never does.
    """

    def __init__(self, formula: Formula) -> None:
        self.solver = Minisat22()
        self._numbers = np.arange(1, formula.num_variables + 1)
        for _, clause in formula.only(formula.hard):
            self.solver.add_clause(clause)

    def prefer(self, assignment: Assignment) -> None:
        """Make decisions follow this assignment."""
        self.solver.set_phases(np.where(assignment, self._numbers, -self._numbers).tolist())

    def solve(self, assumptions: Sequence[int] = ()) -> Generator[None, None, bool]:
        """Search in steps until the answer is known."""
        while True:
            self.solver.prop_budget(_PROPAGATIONS_PER_STEP)
            self.solver.conf_budget(_CONFLICTS_PER_STEP)
            answer = self.solver.solve_limited(assumptions, expect_interrupt=True)
            if answer is not None:
                return bool(answer)
            yield

    def model(self) -> Assignment:
        return (np.array(self.solver.get_model()[: len(self._numbers)]) > 0).astype(np.uint8)


def quick_model(formula: Formula, preferred: Assignment) -> Generator[None, None, Assignment | None]:
    """A model of the hard clauses, if a short search finds one.

    Whether an encoding is easy depends much on the first phases, so several are tried, each for ever longer.
    """
    solver = Solver.of(formula.only(formula.hard))
    steps = 1 + _WORK_PER_LITERAL * len(formula.clauses.literals) // _WORK_PER_STEP
    first_phases = (preferred, np.ones_like(preferred), np.zeros_like(preferred))
    for round_, phases in product(range(_ROUNDS), first_phases):
        cdcl.withdraw_facts(solver)
        solver.phases[:], solver.counts[SAVING_PHASES] = phases, True
        for _ in range(steps << round_):
            yield
            outcome = cdcl.solve(solver, cdcl.NO_GOAL, _WORK_PER_STEP, _WORK_PER_STEP)
            if outcome != cdcl.UNDECIDED:
                return solver.model() if outcome == cdcl.SATISFIED else None
    return None


def first_feasible(search: Search, preferred: Assignment | None = None) -> Steps:
    """Satisfy the hard clauses, near `preferred` or a random assignment, or prove that nothing does."""
    incumbent = search.incumbent
    if preferred is None:
        preferred = search.rng.integers(0, 2, search.formula.num_variables, np.uint8)
    if incumbent.best is not None or incumbent.settled or incumbent.offer(preferred, "start"):
        return
    if search.formula.num_clauses > SLOWLY_LOADED_CLAUSES:
        model = yield from quick_model(search.formula, preferred)
        if incumbent.best is not None or (model is not None and incumbent.offer(model, "start")):
            return
    oracle = Oracle(search.formula)
    oracle.prefer(preferred)
    attempt = oracle.solve()
    while incumbent.best is None:
        try:
            yield next(attempt)
        except StopIteration as finished:
            if finished.value:
                incumbent.offer(oracle.model(), "start")
            else:
                incumbent.raise_bound(INFEASIBLE)
            return
