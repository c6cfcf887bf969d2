from itertools import combinations, product

import dimod
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sepsat
from sepsat.classical.recovery.clauses import as_model, recover_groups
from sepsat.classical.recovery.conflicts import harden_conflicts
from sepsat.classical.recovery.penalties import recover_constraints
from sepsat.classical.search.forms import clause_form
from sepsat.formula.clauses import HARD, Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.substitution import normalise
from tests import linear_models
from tests.oracles import SMALL_WEIGHTS, all_assignments, all_costs, brute_force, formulas


def with_penalties(labels, rows, products=0, strength=60, vartype="BINARY"):
    """A random objective over shuffled variables. A row is ({label: coefficient}, lower, upper)."""
    rng = np.random.default_rng(0)
    bqm = dimod.BQM(
        {labels[i]: int(rng.integers(-9, 10)) for i in rng.permutation(len(labels))}, {}, 0, "BINARY"
    )
    for _ in range(products):
        first, second = rng.choice(len(labels), 2, replace=False)
        bqm.add_quadratic(labels[first], labels[second], int(rng.integers(-3, 6)))
    for number, (terms, lower, upper) in enumerate(rows):
        if lower == upper:
            bqm.add_linear_equality_constraint(terms.items(), strength, -upper)
        else:
            bqm.add_linear_inequality_constraint(list(terms.items()), strength, f"row{number}", ub=upper)
    return sepsat.read(bqm.change_vartype(vartype, inplace=False))


def recovered_rows(problem):
    form = recover_constraints(problem.given.objective, np.random.default_rng(0))
    rows, found = form.subject.constraints, []
    for row in range(rows.num_rows):
        span = slice(rows.starts[row], rows.starts[row + 1])
        labels = [problem.labels[variable] for variable in rows.variables[span]]
        found.append(
            (
                dict(zip(labels, rows.coefficients[span].tolist(), strict=True)),
                rows.lower[row],
                rows.upper[row],
            )
        )
    return form, found


def grid(items, labels, per_label):
    cells = list(product(range(items), range(labels)))
    rows = [({(item, label): 1 for label in range(labels)}, 1, 1) for item in range(items)]
    if per_label:
        rows += [
            ({(item, label): 1 for item in range(items)}, per_label, per_label) for label in range(labels)
        ]
    return cells, rows


def assignment_with_capacities():
    cells, rows = grid(12, 4, 0)
    return cells, rows + [({(i, k): 3 + (7 * i + k) % 11 for i in range(12)}, 0, 30 + k) for k in range(4)]


PROBLEMS = {
    "labels": grid(15, 5, 0),
    "permutation": grid(8, 8, 1),
    "balanced parts": grid(24, 4, 6),
    "count": (list(range(40)), [(dict.fromkeys(range(40), 1), 13, 13)]),
    "knapsack": (list(range(20)), [({item: 5 + 37 * item % 53 for item in range(20)}, 0, 200)]),
    "capacities": assignment_with_capacities(),
}


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_constraints_that_went_in_come_out(name, vartype):
    labels, rows = PROBLEMS[name]
    _, found = recovered_rows(with_penalties(labels, rows, 2 * len(labels), vartype=vartype))
    assert len(found) == len(rows)
    assert all(row in found for row in rows)


@pytest.mark.parametrize("strength", [60, 99_410 * 2**11])
def test_a_recovered_knapsack_ranks_answers_as_the_qubo_does(strength):
    problem = with_penalties(
        list(range(8)), [({item: 3 + 5 * item for item in range(8)}, 0, 60)], 6, strength
    )
    form, _ = recovered_rows(problem)
    answers = np.pad(all_assignments(8), ((0, 0), (0, problem.num_variables - 8)))
    feasible = [values for values in answers if not form.subject.constraints.violations(values).any()]
    assert 20 < len(feasible) < 256
    assert len({problem.cost(form.lift(values)) - form.subject.cost(values) for values in feasible}) == 1


def test_items_of_little_worth_are_not_taken_for_slack():
    """The penalty is so strong that the weights are rounded, and it dwarfs what the items are worth."""
    rng = np.random.default_rng(0)
    loads = dict(enumerate(rng.integers(500, 10_000, 400).tolist()))
    bqm = dimod.BQM({item: -load - int(rng.integers(500)) for item, load in loads.items()}, {}, 0, "BINARY")
    bqm.add_linear_inequality_constraint(list(loads.items()), 200_000, "load", ub=2_000_000)
    problem = sepsat.read(bqm)
    assert problem.precision is not None
    assert recovered_rows(problem)[1] == [(loads, 0, 2_000_000)]


def test_a_puzzles_fixed_cell_leaves_counts_of_zero():
    cells, rows = grid(8, 8, 1)
    bqm = dimod.BQM("BINARY")
    for terms, _, target in rows:
        bqm.add_linear_equality_constraint(terms.items(), 1, -target)
    bqm.fix_variable(cells[0], 1)
    _, found = recovered_rows(sepsat.read(bqm))
    left = [
        ({cell: 1 for cell in terms if cell != cells[0]}, int(cells[0] not in terms)) for terms, _, _ in rows
    ]
    assert len(found) == len(left)
    assert all((terms, target, target) in found for terms, target in left)


@pytest.mark.parametrize(
    "source",
    [nx.gnp_random_graph(120, 0.1, seed=1), dimod.generators.ran_r(9, 80, seed=1), nx.grid_2d_graph(9, 9)],
    ids=["cut", "spin glass", "grid"],
)
def test_nothing_is_found_where_nothing_is(source):
    assert recover_constraints(sepsat.read(source).given.objective, np.random.default_rng(0)) is None


@pytest.mark.parametrize("strategy", ["auto", "pure"])
def test_a_penalty_that_is_worth_paying_is_paid(strategy):
    """The groups are found, and the optimum breaks them."""
    bqm = dimod.BQM("BINARY")
    for item in range(3):
        bqm.add_linear_equality_constraint([((item, label), 1) for label in range(4)], 10, -1)
    bqm.add_quadratic_from({((0, 0), (1, 0)): -25, ((0, 1), (1, 0)): -25})
    assert recover_constraints(sepsat.read(bqm).given.objective, np.random.default_rng(0)) is not None
    result = sepsat.solve(bqm, strategy=strategy, rounds=8, seed=0, workers=1, time_limit=float("inf"))
    assert result.objective == dimod.ExactSolver().sample(bqm).first.energy == -40


@given(formulas(max_variables=7, weights=SMALL_WEIGHTS))
def test_a_formula_as_a_model_keeps_every_cost(formula):
    formula = normalise(formula)
    if (model := as_model(formula)) is not None:
        assert linear_models.all_costs(model) == all_costs(formula)


@given(formulas(max_variables=7, max_clauses=8, weights=SMALL_WEIGHTS), st.lists(st.booleans(), min_size=7))
def test_groups_are_found_in_hard_clauses_of_any_sign(rest, negated):
    literals = [-variable if negated[variable - 1] else variable for variable in range(1, 8)]
    clauses = [(weight, clause) for weight, clause in rest if weight != HARD and clause]
    for group in (literals[:4], literals[3:]):
        clauses += [(HARD, group), *((HARD, [-a, -b]) for a, b in combinations(group, 2))]
    formula = normalise(Formula.of(clauses, 7))
    form = recover_groups(formula)
    assert form.subject.constraints.hard.sum() == 2
    assert [form.subject.cost(form.project(row)) for row in all_assignments(7)] == all_costs(formula)


@given(formulas(max_variables=6, max_length=4, hard=False, weights=st.sampled_from([1, 1, 2, 9])))
def test_hardening_keeps_the_optimum_and_repairs_at_no_loss(formula):
    formula = normalise(formula)
    if (conflicts := harden_conflicts(formula)) is not None:
        assert brute_force(conflicts.formula) == brute_force(formula)
        for row in all_assignments(formula.num_variables):
            assert conflicts.formula.cost(conflicts.repaired(row)) <= formula.cost(row)


def test_a_cover_written_with_equal_soft_weights_has_its_rows_as_hard_clauses():
    rows = [[1, 2, 3], [3, 4, 5], [1, 5, 6]]
    formula = Formula.of([(1, clause) for clause in [*rows, *([-column] for column in range(1, 7))]])
    assert [clause for weight, clause in harden_conflicts(formula).formula if weight == HARD] == rows


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_an_independent_sets_qubo_has_its_edges_as_hard_clauses(vartype):
    graph = nx.random_regular_graph(6, 30, seed=1)
    bqm = dimod.BQM(dict.fromkeys(graph, -1), dict.fromkeys(graph.edges, 2), 0, "BINARY")
    form, _ = clause_form(sepsat.read(bqm.change_vartype(vartype, False)).given, Deadline(), reduced=True)
    assert form.subject.hard.sum() == graph.number_of_edges()
