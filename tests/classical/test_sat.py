from itertools import combinations, islice

import numpy as np

from sepsat.classical.heuristics.sat import _CONFLICTS_PER_STEP, Oracle
from sepsat.formula.clauses import HARD, Formula


def test_a_step_keeps_to_its_budget_where_a_solver_would_not_restart():
    """Too few colours for a random graph. Glucose takes thousands of conflicts over its budget here."""
    vertices, colours, rng = 200, 10, np.random.default_rng(0)
    names = np.arange(1, vertices * colours + 1).reshape(vertices, colours)
    edges = [pair for pair in combinations(names.tolist(), 2) if rng.random() < 0.2]
    clashes = [[-one, -other] for edge in edges for one, other in zip(*edge, strict=True)]
    oracle = Oracle(Formula.of((HARD, clause) for clause in names.tolist() + clashes))
    conflicts = [oracle.solver.accum_stats()["conflicts"] for _ in islice(oracle.solve(), 8)]
    assert len(conflicts) == 8
    assert np.diff([0, *conflicts]).max() < 1.1 * _CONFLICTS_PER_STEP
