import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from pysat.solvers import Solver

from sepsat.formula.clauses import HARD, INFEASIBLE, starts_of
from sepsat.formula.constraints import UNBOUNDED, Constraints
from sepsat.formula.encoding import encoded_size, to_formula
from sepsat.formula.model import Model
from sepsat.formula.quadratic import Quadratic
from tests.oracles import all_assignments

COUNT = 4
VARIABLES, NUMBERS = st.integers(0, COUNT - 1), st.integers(-6, 6)
ROWS = st.tuples(
    st.lists(st.tuples(VARIABLES, NUMBERS | st.just(1)), max_size=5),
    st.just(-UNBOUNDED) | NUMBERS,
    st.just(UNBOUNDED) | NUMBERS,
    st.sampled_from([HARD, 1, 3]),
    st.integers(0, 2),
)


def constraints_of(rows):
    entries, *fields = zip(*rows, strict=True)
    variables, coefficients = np.array([pair for row in entries for pair in row], int).reshape(-1, 2).T
    return Constraints.of(starts_of([len(row) for row in entries]), variables, coefficients, *fields)


def plain_penalty(rows, values):
    total = 0
    for entries, lower, upper, weight, exponent in rows:
        activity = sum(coefficient * values[variable] for variable, coefficient in entries)
        if (violation := max(lower - activity, activity - upper)) > 0:
            total += INFEASIBLE if weight == HARD else weight * violation**exponent
    return total


def literals_of(values):
    return [variable if value else -variable for variable, value in enumerate(values, 1)]


def least_cost(formula, values):
    if (HARD, []) in list(formula):
        return INFEASIBLE
    wcnf = WCNF()
    wcnf.extend([literal] for literal in literals_of(values))
    for weight, clause in formula:
        if clause:
            wcnf.append(clause, weight=None if weight == HARD else weight)
    with RC2(wcnf) as solver:
        if solver.compute() is None:
            return INFEASIBLE
        return solver.cost + formula.offset + sum(weight for weight, clause in formula if not clause)


@settings(max_examples=100)
@given(st.lists(st.tuples(VARIABLES, VARIABLES, NUMBERS), max_size=4), st.lists(ROWS, min_size=1, max_size=3))
def test_the_least_cost_over_the_auxiliaries_is_the_models(terms, rows):
    table = np.array(terms, int).reshape(-1, 3)
    model = Model(Quadratic.binary(COUNT, table[:, :2], table[:, 2]), constraints_of(rows))
    formula = to_formula(model)
    for row in all_assignments(COUNT):
        x = row.tolist()
        cost = model.objective.constant + sum(b * x[u] * x[v] for u, v, b in terms) + plain_penalty(rows, x)
        assert model.cost(row) == least_cost(formula, x) == min(cost, INFEASIBLE)


@pytest.mark.parametrize(
    ("count", "largest", "share"),
    [(9, 1, 0.12), (40, 1, 0.03), (40, 1, 0.1), (40, 1, 0.5), (12, 9, 0.4), (40, 99, 0.4), (20, 2**55, 0.5)],
    ids=["pairs", "ladder", "counter", "totalizer", "diagram", "adders", "wide adders"],
)
def test_long_rows_hold_exactly_up_to_their_capacities(count, largest, share):
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, largest + 1, (2, count))
    capacities = (share * sizes.sum(axis=1)).astype(int)
    rows = Constraints.of([0, count, 2 * count], np.arange(2 * count), sizes.ravel(), upper=capacities)
    model = Model(Quadratic.zero(2 * count), rows)
    formula = to_formula(model)
    assert 0.2 < len(formula.clauses.literals) / encoded_size(model) < 2
    with Solver(bootstrap_with=[clause for _, clause in formula]) as solver:
        for row in [0, 1] * 20:
            values = np.zeros((2, count), int)
            for variable in rng.permutation(count):
                values[row, variable] = 1
                assert solver.solve(literals_of(values.ravel())) == (
                    sizes[row] @ values[row] <= capacities[row]
                )


def test_clauses_and_short_groups_need_no_auxiliary():
    one_hot = ([(0, 1), (1, 1), (2, 1)], 1, 1, HARD, 0)
    soft_clause = ([(0, 2), (3, -2)], -UNBOUNDED, 0, 5, 2)
    formula = to_formula(Model(Quadratic.zero(COUNT), constraints_of([one_hot, soft_clause])))
    hard = [(HARD, clause) for clause in ([-2, -3], [-1, -3], [-1, -2], [1, 2, 3])]
    assert (formula.num_variables, sorted(formula)) == (COUNT, [*hard, (20, [-1, 4])])
