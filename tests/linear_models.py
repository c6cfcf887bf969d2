"""Models as the search takes them, and their costs worked out in plain Python."""

from itertools import islice, pairwise

import numpy as np
from hypothesis import strategies as st

from sepsat.classical.search.context import Search
from sepsat.classical.search.forms import Constrained
from sepsat.classical.search.incumbent import Incumbent
from sepsat.formula.clauses import HARD, INFEASIBLE, starts_of
from sepsat.formula.constraints import UNBOUNDED, Constraints
from sepsat.formula.deadline import Deadline
from sepsat.formula.model import Model
from sepsat.formula.quadratic import Quadratic
from tests.oracles import all_assignments


def quadratic_of(count, terms):
    """From (variable, variable, coefficient)."""
    pairs = np.array([term[:2] for term in terms], np.int32).reshape(-1, 2)
    return Quadratic.binary(count, pairs, np.array([term[2] for term in terms], np.int64))


def model_of(count, terms, rows):
    """A row is ({variable: coefficient}, lower, upper), and perhaps a weight and an exponent."""
    rows = [(*row, HARD, 0)[:5] for row in rows]
    sums, *fields = zip(*rows, strict=True) if rows else [()] * 5
    constraints = Constraints.of(
        starts_of(np.array([len(row) for row in sums], np.int64)),
        [variable for row in sums for variable in row],
        [coefficient for row in sums for coefficient in row.values()],
        *fields,
    )
    return Model(quadratic_of(count, terms), constraints)


def exactly(count, variables):
    return dict.fromkeys(variables, 1), count, count


def random_terms(rng, count, number, largest=9):
    ends = rng.integers(0, count, (number, 2)).tolist()
    return [(*pair, int(rng.integers(-largest, largest + 1))) for pair in ends]


def permutation(size, seed=0):
    grid = np.arange(size * size).reshape(size, size)
    terms = random_terms(np.random.default_rng(seed), size * size, 6 * size * size)
    return model_of(size * size, terms, [exactly(1, line.tolist()) for line in (*grid, *grid.T)])


def plain_cost(model, values):
    objective, rows, values = model.objective, model.constraints, list(map(int, values))
    cost = objective.constant + sum(c * x for c, x in zip(objective.linear.tolist(), values, strict=True))
    for (first, second), coupling in zip(objective.pairs.tolist(), objective.couplings.tolist(), strict=True):
        cost += coupling * values[first] * values[second]
    for row, (start, end) in enumerate(pairwise(rows.starts.tolist())):
        activity = sum(
            int(rows.coefficients[term]) * values[rows.variables[term]] for term in range(start, end)
        )
        miss = max(int(rows.lower[row]) - activity, activity - int(rows.upper[row]), 0)
        if miss and rows.weights[row] == HARD:
            return INFEASIBLE
        cost += int(rows.weights[row]) * miss ** int(rows.exponents[row]) if miss else 0
    return cost


def all_costs(model):
    return [plain_cost(model, values) for values in all_assignments(model.num_variables)]


def feasible_assignments(model):
    rows = all_assignments(model.num_variables)
    return rows[[cost != INFEASIBLE for cost in all_costs(model)]]


@st.composite
def models(draw, quadratic=True, soft=True, planted=True):
    """One-hot groups, counts and capacities. If `planted`, one hidden assignment keeps every hard row."""
    count = draw(st.integers(2, 8))
    variable = st.integers(0, count - 1)
    hidden = draw(st.lists(st.integers(0, 1), min_size=count, max_size=count))
    terms = [(index, index, draw(st.integers(-9, 9))) for index in range(count)]
    terms += draw(st.lists(st.tuples(variable, variable, st.integers(-9, 9)), max_size=12 * quadratic))
    rows = []
    for _ in range(draw(st.integers(1, 4))):
        coefficients = draw(st.sampled_from([st.just(1), st.sampled_from([1, -1]), st.integers(-4, 7)]))
        sums = draw(st.dictionaries(variable, coefficients, min_size=1))
        price = draw(st.tuples(st.integers(1, 9), st.integers(0, 2))) if soft and draw(st.booleans()) else ()
        middle = sum(coefficient * hidden[index] for index, coefficient in sums.items())
        if price or not planted:
            middle += draw(st.integers(-2, 2))
        below, above = draw(st.sampled_from([(0, 0), (0, 0), (1, 1), (0, UNBOUNDED), (UNBOUNDED, 0)]))
        rows.append((sums, middle - below, middle + above, *price))
    return model_of(count, terms, rows)


def search_of(model, seed=0):
    return Search(Incumbent(model), Deadline(), np.random.default_rng(seed), 2**26, repeatable=True)


def constrained_search(model, start=None):
    """The search of the model, and its form for moves."""
    search = search_of(model)
    if start is not None:
        search.incumbent.offer(start, "start")
    return search, Constrained(search)


def run_until(cost, search, steps, most_steps):
    for _ in islice(steps, most_steps):
        if search.incumbent.cost <= cost:
            break
    steps.close()
    return search.incumbent.cost
