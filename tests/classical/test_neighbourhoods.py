from itertools import islice

import numpy as np
import pytest
from hypothesis import assume, given
from pysat.card import CardEnc, EncType
from pysat.examples.genhard import PHP
from pysat.formula import IDPool
from scipy.optimize import linear_sum_assignment

import sepsat
from sepsat.classical.heuristics import cdcl
from sepsat.classical.heuristics.lns import sat_neighbourhoods
from sepsat.classical.heuristics.neighbourhoods import Cutter, rankings
from sepsat.classical.heuristics.polosat import CONSERVATIVE, OPTIMISTIC, Goals, polosat
from sepsat.classical.heuristics.sat import first_feasible, quick_model
from sepsat.classical.heuristics.trail import ARENA_END, BOUND, Solver
from sepsat.classical.search import tuning
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from tests.oracles import SMALL_WEIGHTS, brute_force, formulas, plain_cost, search_of


def encoded_assignment(size, seed=0):
    """An assignment problem under sequential counters, and its optimum."""
    costs = np.random.default_rng(seed).integers(1, 50, (size, size))
    names, pool = np.arange(1, size * size + 1).reshape(size, size), IDPool(size * size + 1)
    clauses = [(int(cost), [-int(name)]) for cost, name in zip(costs.flat, names.flat, strict=True)]
    for line in [*names.tolist(), *names.T.tolist()]:
        clauses += [(HARD, c) for c in CardEnc.equals(line, 1, vpool=pool, encoding=EncType.seqcounter)]
    return normalise(Formula.of(clauses)), costs[linear_sum_assignment(costs)].sum()


def some_model(formula):
    return finish(quick_model(formula, np.zeros(formula.num_variables, np.uint8)))


@given(formulas(weights=SMALL_WEIGHTS))
def test_a_quick_model_is_found_exactly_if_there_is_one(formula):
    formula = normalise(formula)
    assume(formula.offset != INFEASIBLE)
    model = some_model(formula)
    assert (model is not None and plain_cost(formula, model) != INFEASIBLE) == (
        brute_force(formula) != INFEASIBLE
    )


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("style", [OPTIMISTIC, CONSERVATIVE])
def test_polosat_ends_at_the_optimum_and_knows_it(seed, style):
    formula = normalise(random_ksat(13, 60, length=2 + seed % 2, max_weight=1 + 3 * seed, hard=8, seed=seed))
    goals = Goals.of(formula)
    solver, model = Solver.of(goals.formula), goals.extended(some_model(formula))
    cost, is_least = polosat(solver, model, solver.goals, style, 10**9, 10**9)
    assert is_least
    assert cost + formula.offset == plain_cost(formula, model[:13]) == brute_force(formula)


def test_the_bound_admits_the_optimum_and_nothing_below():
    formula, optimum = encoded_assignment(12)
    for bound, outcome in ((optimum + 1, cdcl.SATISFIED), (optimum, cdcl.REFUTED)):
        solver = Solver.of(formula)
        solver.counts[BOUND] = bound
        assert cdcl.solve(solver, cdcl.NO_GOAL, 10**10, 10**10) == outcome


def test_a_search_that_fills_the_room_for_learned_clauses_stays_right():
    solver, ends = Solver.of(Formula.of((HARD, clause) for clause in PHP(8).clauses)), []
    while (verdict := cdcl.solve(solver, cdcl.NO_GOAL, 10**10, 100)) == cdcl.UNDECIDED:
        ends.append(solver.counts[ARENA_END])
    assert verdict == cdcl.REFUTED
    assert np.diff(ends).min() < 0


def test_a_refuted_formula_stays_refuted():
    solver = Solver.of(Formula.of((HARD, clause) for clause in PHP(3).clauses))
    assert {cdcl.solve(solver, cdcl.NO_GOAL, 10**9, 10**9) for _ in range(5)} == {cdcl.REFUTED}


def test_a_part_can_change_despite_the_counters_and_every_answer_of_it_fits_the_whole():
    formula, _ = encoded_assignment(6)
    cutter, model = Cutter(formula), some_model(formula)
    ranking = rankings(formula, np.zeros(2 * formula.num_variables, np.int64))[-1]
    choices = cutter.choices(model, formula.cost(model), ranking)
    assert (choices.literals >> 1 < 36).all()
    part, variables = cutter.part(choices, np.arange(len(choices.literals)) < 3)
    assert np.count_nonzero(variables < 36) >= 9
    solver, costs = Solver.of(part), set()
    for goal in range(2 * part.num_variables):
        if cdcl.solve(solver, goal, 10**9, 10**9) == cdcl.SATISFIED:
            changed = model.copy()
            changed[variables] = solver.model()
            costs.add(plain_cost(formula, changed))
            assert plain_cost(formula, changed) - part.cost(solver.model()) == formula.cost(
                model
            ) - part.cost(model[variables])
    assert len(costs) > 2


def test_neighbourhoods_solve_an_encoded_assignment_problem():
    formula, optimum = encoded_assignment(12)
    search = search_of(formula)
    search.run(first_feasible(search))
    for _ in islice(sat_neighbourhoods(search), 100):
        if search.incumbent.cost == optimum:
            break
    assert search.incumbent.cost == optimum


def test_a_large_formula_is_answered_before_it_is_reduced(monkeypatch):
    formula, _ = encoded_assignment(6)
    results = []

    def interrupted(_, deadline):
        deadline.stop()
        deadline.check()

    monkeypatch.setattr("sepsat.classical.search.forms.reduce", interrupted)
    for size in (10**9, 10):
        monkeypatch.setattr(tuning, "ANSWER_FIRST_LITERALS", size)
        results.append(sepsat.solve(formula, workers=1, time_limit=60).status)
    assert results == ["unknown", "feasible"]
