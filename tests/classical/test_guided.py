from itertools import islice

import numpy as np
import pytest
from pysat.solvers import Glucose4

from sepsat.classical.heuristics import cdcl
from sepsat.classical.heuristics.guided import guided_search
from sepsat.classical.heuristics.sat import first_feasible
from sepsat.classical.heuristics.trail import Solver
from sepsat.formula.clauses import INFEASIBLE, to_dimacs
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from tests.oracles import brute_force, plain_cost, search_of


@pytest.mark.parametrize(
    ("variables", "clauses", "length", "goals"), [(40, 34, 2, 80), (60, 225, 3, 120), (170, 670, 3, 60)]
)
def test_the_solver_agrees_with_glucose_as_facts_come_and_go(variables, clauses, length, goals):
    formula = normalise(random_ksat(variables, clauses, length=length, hard=clauses, seed=2))
    solver, rng = Solver.of(formula), np.random.default_rng(0)
    outcomes = set()
    with Glucose4([clause for _, clause in formula]) as reference:
        assert reference.solve()
        for _ in range(3):
            cdcl.withdraw_facts(solver)
            solver.order[:] = rng.permutation(variables)
            facts = np.empty(0, np.int32)
            for goal in rng.integers(0, 2 * variables, goals, np.int32):
                wanted = np.append(facts, goal)
                outcome = cdcl.solve(solver, int(goal), 10**9, 10**9)
                outcomes.add(outcome)
                assert (outcome == cdcl.SATISFIED) == reference.solve(to_dimacs(wanted).tolist())
                if outcome == cdcl.SATISFIED:
                    assert solver.holds[wanted].all()
                    assert plain_cost(formula, solver.holds[::2]) != INFEASIBLE
                    cdcl.add_facts(solver, facts := wanted)
    assert outcomes == {cdcl.SATISFIED, cdcl.REFUTED}


@pytest.mark.parametrize("seed", range(3))
def test_guided_search_reaches_the_optimum_under_tight_hard_clauses(seed):
    formula = random_ksat(14, 70, max_weight=20, hard=35, seed=seed)
    search = search_of(formula)
    search.run(first_feasible(search))
    list(islice(guided_search(search), 2000))
    assert search.incumbent.cost == brute_force(formula) < INFEASIBLE
