from itertools import islice

import numpy as np
import pytest

from sepsat.classical.exact import cores
from sepsat.classical.exact.boosting import CoreBoosting
from sepsat.classical.reductions.elimination import eliminate
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import INFEASIBLE
from sepsat.formula.generators.uniform import random_ksat
from tests.classical.test_neighbourhoods import encoded_assignment, some_model
from tests.oracles import all_assignments, plain_cost, search_of


def objectives(formula):
    found = []
    list(cores.cores(search_of(formula), found.append))
    return found


@pytest.fixture(autouse=True)
def short_steps(monkeypatch):
    monkeypatch.setattr(cores, "_STEP", 1000)


@pytest.mark.parametrize("seed", range(6))
def test_a_restated_objective_prices_every_answer_as_the_clauses_do(seed, monkeypatch):
    monkeypatch.setattr(cores._CoreSearch, "_harden", lambda _: None)
    formula = search_of(random_ksat(7, 90, length=2 + seed % 2, max_weight=9, hard=2, seed=seed)).formula
    answers = [row for row in all_assignments(7) if plain_cost(formula, row) != INFEASIBLE]
    found = objectives(formula)
    assert found[-1].counters
    for objective in found[0], found[-1]:
        form = objective.form(formula, np.arange(7, dtype=np.int32))
        for answer in answers:
            restated = form.project(answer)
            assert form.subject.cost(restated) == plain_cost(formula, answer)
            assert (form.lift(restated) == answer).all()


def test_the_cores_of_a_formula_lead_to_the_optimum_of_what_elimination_leaves():
    formula, optimum = encoded_assignment(9)
    smaller, boosting = finish(eliminate(formula)), CoreBoosting()
    search = search_of(smaller.formula)
    search.incumbent.offer(some_model(smaller.formula), "start")
    assert not boosting.is_worthwhile(search)
    boosting.receive(objectives(formula)[-1])
    list(islice(boosting.search(search, np.flatnonzero(smaller.kept)), 20))
    assert search.incumbent.cost == optimum
    assert boosting.is_worthwhile(search)
