from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings

from sepsat.classical.constrained import weighting
from sepsat.classical.constrained.annealing import move_annealing
from sepsat.classical.constrained.items import Columns, Items
from sepsat.classical.constrained.lagrangian import lagrangian_search
from sepsat.classical.constrained.linear import dual_bound, integer_programs, linear_neighbourhoods
from sepsat.classical.constrained.multilevel import multilevel_annealing
from sepsat.classical.constrained.start import start_blind
from sepsat.formula.clauses import INFEASIBLE
from tests.linear_models import (
    all_costs,
    constrained_search,
    exactly,
    feasible_assignments,
    model_of,
    models,
    permutation,
    plain_cost,
    run_until,
    search_of,
)


def set_partitioning(rows=60, partitions=12):
    """The columns of several random partitions, at random costs. Returns the cheapest partition's too."""
    rng = np.random.default_rng(1)
    sets = np.concatenate([rng.permutation(rows).reshape(-1, 5) for _ in range(partitions)])
    costs = rng.integers(50, 100, len(sets))
    terms = [(index, index, cost) for index, cost in enumerate(costs.tolist())]
    covers = [exactly(1, np.flatnonzero((sets == row).any(axis=1)).tolist()) for row in range(rows)]
    return model_of(len(sets), terms, covers), costs.reshape(partitions, -1).sum(axis=1).min()


@pytest.mark.parametrize("priced", [False, True])
def test_annealing_finds_the_best_permutation(priced):
    model = permutation(5)
    answers = [np.eye(5, dtype=np.uint8)[list(order)].ravel() for order in permutations(range(5))]
    costs = [plain_cost(model, values) for values in answers]
    search, form = constrained_search(model, answers[np.argmax(costs)])
    steps = move_annealing(form.search, form.items, form.fusion, priced)
    assert run_until(min(costs), search, steps, 300) == min(costs)


@settings(max_examples=25)
@given(models())
def test_annealing_and_weighting_each_reach_the_optimum(model):
    optimum = min(all_costs(model))
    search, form = constrained_search(model, feasible_assignments(model)[0])
    assert (
        run_until(optimum, search, move_annealing(form.search, form.items, form.fusion, True), 200) == optimum
    )
    search, form = constrained_search(model)
    steps = weighting.constraint_weighting(form.search, form.items, form.fusion)
    assert run_until(optimum, search, steps, 200) == optimum


@given(models(planted=False))
def test_weighting_keeps_its_gains_up_to_date(model):
    items, rng = Items.of(model), np.random.default_rng(0)
    rows = items.model.constraints
    state = weighting._state_at(
        items, Columns.of(rows, model.num_variables), items.random_assignment(rng), 1, rng
    )
    weighting._search(state, 3000)

    def costs(values):
        hard = (state.rows["weight"] * rows.violations(values))[rows.hard].sum()
        return np.array([hard, items.model.objective.value(values) + rows.penalties(values).sum()])

    for variable, flipped in enumerate(state.values ^ np.eye(model.num_variables, dtype=np.uint8)):
        gains = [state.hard_gains[variable], state.soft_gains[variable]]
        assert gains == pytest.approx(costs(state.values) - costs(flipped), abs=1e-6)


@given(models(quadratic=False, planted=False))
def test_any_multipliers_give_a_true_bound(model):
    duals = np.random.default_rng(0).normal(0, 3, (5, model.constraints.num_rows))
    assert max(dual_bound(model, row) for row in duals) <= min(all_costs(model))


@given(models(quadratic=False, planted=False))
def test_integer_programs_bound_and_solve(model):
    search, optimum = search_of(model), min(all_costs(model))
    search.run(integer_programs(search))
    assert search.incumbent.lower_bound <= optimum <= search.incumbent.cost
    if (model.constraints.exponents < 2).all():
        assert search.incumbent.cost == optimum


def test_the_relaxation_proves_an_assignment_problem_and_refutes_a_pigeonhole():
    costs = np.random.default_rng(0).integers(1, 2**40, (6, 6))
    grid = np.arange(36).reshape(6, 6).tolist()
    rows = [exactly(1, line) for line in (*grid, *zip(*grid, strict=True))]
    terms = [(index, index, cost) for index, cost in enumerate(costs.ravel().tolist())]
    search = search_of(model_of(36, terms, rows))
    search.run(integer_programs(search))
    optimum = min(costs[range(6), order].sum() for order in map(list, permutations(range(6))))
    assert search.incumbent.lower_bound == optimum == search.incumbent.cost
    search = search_of(model_of(36, terms, [*rows, (dict.fromkeys(range(36), 1), 0, 5)]))
    search.run(integer_programs(search))
    assert search.incumbent.lower_bound == INFEASIBLE


def test_neighbourhoods_solve_a_long_chain_of_choices():
    rows = [({index: 1, index + 1: 1}, 1, 2) for index in range(799)]
    model = model_of(800, [(index, index, 1 + 2 * (index % 2)) for index in range(800)], rows)
    search, form = constrained_search(model, np.ones(800, np.uint8))
    assert run_until(409, search, linear_neighbourhoods(form.search, form.items), 300) < 410


def test_the_lagrangian_heuristic_finds_a_hidden_partition():
    model, planted = set_partitioning()
    search, form = constrained_search(model)
    assert run_until(planted, search, lagrangian_search(form.search, form.fusion), 400) <= planted


def test_the_lagrangian_heuristic_keeps_counts_with_negative_coefficients():
    terms = [(index, index, index - 4) for index in range(10)]
    model = model_of(10, terms, [exactly(6, range(10)), ({0: 1, 9: -1}, 0, 0), ({1: 1, 2: 1, 3: 1}, 0, 2)])
    search, form = constrained_search(model)
    optimum = min(all_costs(model))
    assert run_until(optimum, search, lagrangian_search(form.search, form.fusion), 200) == optimum


@given(models(planted=False))
def test_a_blind_start_is_feasible_or_there_is_none(model):
    search = search_of(model)
    start_blind(search, patient=True)
    feasible = min(all_costs(model)) != INFEASIBLE
    assert (search.incumbent.best is not None, search.incumbent.lower_bound < INFEASIBLE) == (
        feasible,
        feasible,
    )


def test_multilevel_annealing_cuts_a_ring_into_few_arcs():
    rng = np.random.default_rng(0)
    variables = rng.permutation(1080).reshape(360, 3)
    same = [
        (first, second, -1)
        for step in (1, 2)
        for first, second in zip(variables.flat, np.roll(variables, step, axis=0).flat, strict=True)
    ]
    rows = [
        *(exactly(1, labels.tolist()) for labels in variables),
        *(exactly(120, part.tolist()) for part in variables.T),
    ]
    model = model_of(1080, same, rows)
    start = np.zeros(1080, np.uint8)
    start[variables[np.arange(360), np.arange(360) % 3]] = 1
    search, form = constrained_search(model, start)
    # Three cuts are needed, and each parts three pairs. Annealing alone leaves dozens of cuts.
    eight_cuts = model.objective.constant - 720 + 8 * 3
    steps = multilevel_annealing(form.search, form.items, form.fusion)
    assert run_until(eight_cuts, search, steps, 1000) <= eight_cuts
