"""Proofs where weights are near their limits, and a transformation repeats or multiplies them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sepsat
from sepsat import generators
from sepsat.classical.exact.width.bounds import lower_bound
from sepsat.classical.exact.width.chains import chain
from sepsat.classical.exact.width.lattice import Lattice
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.gadgets import soften, to_max2sat
from sepsat.formula.substitution import constants, normalise, substitute
from tests.oracles import (
    all_assignments,
    all_costs,
    assert_sound,
    brute_force,
    formulas,
    plain_cost,
    search_of,
)

# Neighbours of powers of two, which a float cannot tell apart and whose multiples wrap to almost nothing.
HEAVY_WEIGHTS = st.builds(lambda bits, more: 2**bits + more, st.integers(56, 62), st.integers(-2, 2))


@st.composite
def with_long_clauses(draw):
    """A few short clauses, and long ones of which each repeats its weight 2^k times once it is split."""
    short = draw(formulas(max_variables=6, max_clauses=8, max_length=2, weights=HEAVY_WEIGHTS))
    clauses = list(short)
    for _ in range(draw(st.integers(1, 2))):
        first, links = draw(st.integers(1, 7)), draw(st.sampled_from([16, 32, 64]))
        variables = range(first, first + links + 2)
        clauses.append((draw(HEAVY_WEIGHTS), list(variables)))
        if draw(st.booleans()):
            clauses += [(HARD, [-variable]) for variable in variables if variable > 6]
    while sum(max(weight, 0) for weight, _ in clauses) >= INFEASIBLE:
        clauses.pop(0)
    return Formula.of(clauses)


def optimum_of(formula):
    """Past the sixth, a variable is best true unless a hard unit clause forbids that."""
    forbidden = {-clause[0] for weight, clause in formula if weight == HARD}
    rest = [variable not in forbidden for variable in range(7, formula.num_variables + 1)]
    return min(plain_cost(formula, [*first, *rest]) for first in all_assignments(6))


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method, "memory": 0} for method in ("dp", "dc", "smooth-dc")),
        *({"method": method} for method in ("dp", "dc", "smooth-dc", "branch", "cores", "ps-width")),
        {"strategy": "exact"},
    ],
    ids=str,
)
@settings(max_examples=25)
@given(formula=with_long_clauses())
def test_heavy_long_clauses_give_the_optimum(options, formula):
    result = sepsat.solve(formula, seed=0, workers=1, time_limit=600, **options)
    assert_sound(formula, result, optimum_of(formula))
    assert result.status != "feasible"


@given(with_long_clauses())
def test_the_bound_holds_with_heavy_long_clauses(formula):
    search = search_of(formula)
    search.run(lower_bound(search))
    assert search.incumbent.lower_bound <= optimum_of(formula)


@pytest.mark.parametrize("method", ["dp", "dc", "smooth-dc"])
def test_a_split_clause_whose_weights_add_up_to_two_to_the_64(method):
    weight = 2**59
    short = [(HARD, [-1, -2]), (weight - 1, [1]), (weight, [2]), (weight + 2, [3])]
    result = sepsat.solve(Formula.of([*short, (weight, range(4, 35))]), method=method)
    assert (result.status, result.cost) == ("optimal", weight - 1)


@given(with_long_clauses(), st.randoms(use_true_random=False))
def test_sums_over_split_clauses_do_not_wrap(raw, random):
    split = chain(normalise(raw), 3).formula
    assert split.soft_weight == sum(max(weight, 0) for weight, _ in split)
    # Alternating values for the fresh variables falsify every second link.
    values = np.arange(split.num_variables, dtype=np.uint8) % 2
    values[: raw.num_variables] = random.random() < 0.1
    soft = split.only(~split.hard)
    cost = sum(soft.clauses.weights[soft.falsified(values)].tolist())
    assert substitute(soft, constants(values), 0).offset == min(soft.offset + cost, INFEASIBLE)
    cost_step, residue = Lattice.of(soft)
    assert (cost - residue) % cost_step == 0


@given(formulas(max_variables=5, max_clauses=4, max_length=5, weights=HEAVY_WEIGHTS.map(lambda w: w // 8)))
def test_penalties_and_gadgets_keep_the_optimum_or_refuse(raw):
    formula = normalise(raw)
    try:
        max2sat, shift = to_max2sat(soften(formula))
    except sepsat.UsageError:
        assert formula.soft_weight >= 2**55
    else:
        assert (max2sat.clauses.weights > 0).all() and max2sat.soft_weight < 2**63
        assert brute_force(formula) in (INFEASIBLE, min(all_costs(max2sat)) - shift)


@pytest.mark.parametrize(
    "generate",
    [
        lambda heaviest: generators.torus(4, 4, max_weight=heaviest),
        lambda heaviest: generators.labels(40, max_weight=heaviest),
        lambda heaviest: generators.cover(40, max_weight=heaviest),
        lambda heaviest: generators.random_ksat(9, 40, max_weight=heaviest),
        lambda heaviest: generators.interval(9, 40, 3, max_weight=heaviest),
        lambda heaviest: generators.interval(40, 9, 3, max_weight=heaviest, cover=True),
    ],
)
def test_generators_refuse_weights_that_no_cost_can_hold(generate):
    assert generate(2**58).soft_weight < INFEASIBLE
    for heaviest in (2**62, 2**63):
        with pytest.raises(sepsat.UsageError, match="max_weight"):
            generate(heaviest)
