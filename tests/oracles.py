"""Answers worked out in plain Python, sharing no code with the solver, and formulas to ask about."""

from itertools import pairwise, product

import numpy as np
from hypothesis import strategies as st

from sepsat.classical.search.context import Search
from sepsat.classical.search.incumbent import Incumbent
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.substitution import normalise
from sepsat.options import DEFAULT_MEMORY

SMALL_WEIGHTS = st.integers(1, 9)
AWKWARD_WEIGHTS = st.one_of(SMALL_WEIGHTS, st.sampled_from([0, 2**60, 2**60 + 1]))


def plain_cost(formula, assignment):
    cost = formula.offset
    for weight, clause in formula:
        if not any(bool(assignment[abs(literal) - 1]) == (literal > 0) for literal in clause):
            cost += INFEASIBLE if weight == HARD else weight
    return min(cost, INFEASIBLE)


def all_assignments(count):
    return np.array(list(product([0, 1], repeat=count)), np.uint8).reshape(2**count, count)


def all_costs(formula):
    rows = all_assignments(formula.num_variables)
    costs = np.full(len(rows), formula.offset, object)
    for weight, clause in formula:
        falsified = np.ones(len(rows), bool)
        for literal in clause:
            falsified &= rows[:, abs(literal) - 1] != (literal > 0)
        costs[falsified] += INFEASIBLE if weight == HARD else weight
    return [min(cost, INFEASIBLE) for cost in costs]


def brute_force(formula):
    return min(all_costs(formula))


@st.composite
def formulas(draw, max_variables=9, max_clauses=24, max_length=5, hard=True, weights=AWKWARD_WEIGHTS):
    """Raw formulas: clauses may be empty, repeated or tautological, and weights may pass 2^63 together."""
    count = draw(st.integers(1, max_variables))
    literal = st.integers(1, count).flatmap(lambda variable: st.sampled_from([variable, -variable]))
    soft = st.tuples(weights, st.lists(literal, max_size=max_length))
    firm = st.tuples(st.just(HARD), st.lists(literal, min_size=1, max_size=max_length))
    size = draw(st.integers(0, max_clauses))
    clauses = draw(st.lists(st.one_of(soft, soft, firm) if hard else soft, min_size=size, max_size=size))
    while sum(max(weight, 0) for weight, _ in clauses) >= INFEASIBLE:
        clauses.pop()
    return Formula.of(clauses, count)


def search_of(formula, seconds=60, seed=0, memory=DEFAULT_MEMORY):
    return Search(Incumbent(normalise(formula)), Deadline(seconds), np.random.default_rng(seed), memory)


def assert_sound(formula, result, optimum=None):
    """The result agrees with itself, with the formula, and with the optimum if that is known."""
    if optimum == INFEASIBLE:
        assert (result.status, result.cost, result.assignment) == ("unsatisfiable", None, None)
        return
    assert len(result.assignment) == formula.num_variables
    assert result.cost == plain_cost(formula, list(map(int, result.assignment))) != INFEASIBLE
    assert result.lower_bound <= (result.cost if optimum is None else optimum) <= result.cost
    assert (result.status == "optimal") == (result.lower_bound == result.cost)
    history = result.history
    drops = [(before.cost - after.cost, after.source) for before, after in pairwise(history)]
    assert (history[0].source, history[-1].cost) == ("start", result.cost)
    assert all(drop > 0 for drop, _ in drops)
    assert result.sampler.gain == sum(drop for drop, source in drops if source == "sampler")


def assert_proven(formula, result):
    assert_sound(formula, result, brute_force(formula))
    assert result.status in ("optimal", "unsatisfiable")
