"""A SAT solver over the hard clauses, and the first feasible assignment."""

from collections.abc import Generator, Sequence

import numpy as np
from pysat.solvers import Minisat22

from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE, Formula

_PROPAGATIONS_PER_STEP = 300_000
_CONFLICTS_PER_STEP = 1000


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


def first_feasible(search: Search, preferred: Assignment | None = None) -> Steps:
    """Satisfy the hard clauses, near `preferred` or a random assignment, or prove that nothing does."""
    incumbent = search.incumbent
    if preferred is None:
        preferred = search.rng.integers(0, 2, search.formula.num_variables, np.uint8)
    if incumbent.best is not None or incumbent.settled or incumbent.offer(preferred, "start"):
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
