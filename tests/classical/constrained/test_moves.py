import numpy as np
import pytest
from hypothesis import given

from sepsat.classical.constrained.contraction import contract, over_moves, recombine
from sepsat.classical.constrained.items import Items
from sepsat.classical.constrained.leaves import TreeMoves
from sepsat.classical.constrained.moves import FeasibleWalk, first_step, flip, propose, retract
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import INFEASIBLE
from tests.linear_models import (
    all_costs,
    exactly,
    feasible_assignments,
    model_of,
    models,
    permutation,
    plain_cost,
    search_of,
)
from tests.oracles import all_assignments


def items_and_answers(model):
    items = Items.of(model)
    return items, [items.form.project(values) for values in feasible_assignments(model)]


@given(models(planted=False))
def test_items_keep_every_cost(model):
    items = Items.of(model)
    for values, cost in zip(all_assignments(model.num_variables), all_costs(model), strict=True):
        assert model.cost(values) == cost == plain_cost(items.model, items.form.project(values))
        assert (items.form.lift(items.form.project(values)) == values).all()


@given(models())
def test_a_move_keeps_the_constraints_and_costs_what_it_says(model):
    items, answers = items_and_answers(model)
    rng = np.random.default_rng(0)
    walk = FeasibleWalk.at(items, answers[0], items.side.hard, rng)
    for _ in range(30):
        before = plain_cost(items.model, walk.values)
        length, cost, _ = propose(walk, first_step(walk, int(rng.integers(items.count))))
        retract(walk, length)
        if cost < np.inf:
            told = sum(flip(walk, int(variable))[0] for variable in walk.move[:length])
            assert plain_cost(items.model, walk.values) - before == cost == told
        assert (walk.rows["activity"] == items.side.activities(walk.values)).all()
        assert not walk.locked.any()


def test_every_move_in_a_permutation_is_an_exchange():
    items = Items.of(permutation(6))
    start = items.form.project(np.eye(6, dtype=np.uint8).ravel())
    walk = FeasibleWalk.at(items, start, items.side.hard, np.random.default_rng(0))
    for variable in np.flatnonzero(start == 0).tolist():
        length, cost, _ = propose(walk, variable)
        retract(walk, length)
        assert (length, cost < np.inf) == (4, True)


@given(models())
def test_any_choice_of_a_leafs_moves_is_feasible_and_costs_what_the_leaf_says(model):
    items, answers = items_and_answers(model)
    source = TreeMoves(search_of(items.model), items, 3, lambda *_: None)
    for values in answers[:: 1 + len(answers) // 3]:
        for batch in source.batches(values, 0.0):
            formula = batch.objective.formula
            assert formula.longest_clause <= 2 and not formula.hard.any()
            assert max(map(len, batch.leaves), default=0) <= 3
            choices = all_assignments(batch.moves.size)
            shifts = {plain_cost(items.model, batch.moves.apply(row)) - formula.cost(row) for row in choices}
            assert shifts == {plain_cost(items.model, values) - formula.cost(choices[0])}


def test_a_long_count_leaves_the_tree_a_tree():
    chain = [(index, index + 1, -1) for index in range(2999)]
    items, trees = Items.of(model_of(3000, chain, [exactly(1500, range(3000))])), []
    TreeMoves(search_of(items.model), items, 100, lambda tree, _: trees.append(tree))
    assert len(trees[0].separator_variables()) < 60
    assert sorted(trees[0].all_variables()) == list(range(3000))


@given(models())
def test_a_contraction_holds_its_members_at_their_costs(model):
    items, answers = items_and_answers(model)
    members = answers[:: 1 + len(answers) // 4]
    moves = contract(items, members)
    contracted, choices = over_moves(items, moves), all_assignments(moves.size)
    shift = plain_cost(items.model, members[0]) - plain_cost(contracted, choices[0])
    for row in choices:
        cost = plain_cost(contracted, row)
        assert plain_cost(items.model, moves.apply(row)) == (cost if cost == INFEASIBLE else cost + shift)
    assert {member.tobytes() for member in members} <= {moves.apply(row).tobytes() for row in choices}


@pytest.mark.parametrize("counted", [False, True])
def test_recombination_takes_the_better_part_of_each(counted):
    costs = [(index, index, cost) for index, cost in enumerate([0, 5, 3, 0, 0, 4, 2, 0])]
    rows = [exactly(1, [index, index + 1]) for index in range(0, 8, 2)]
    if counted:
        rows.append(({1: 1, 3: 1, 5: 1, 7: 1}, 0, 1))
    items = Items.of(model_of(8, costs, rows))
    first, second = np.array([[1, 0, 1, 0, 1, 0, 1, 0], [0, 1, 0, 1, 0, 1, 0, 1]], np.uint8)
    child = finish(recombine(search_of(items.model), items, first, second))
    assert plain_cost(items.model, child) == (2 if counted else 0)
