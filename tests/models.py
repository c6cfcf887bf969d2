"""Small constrained models, and the check that one was read as what it means."""

from fractions import Fraction

import dimod
import pytest
from hypothesis import strategies as st

from sepsat.formula.clauses import INFEASIBLE
from tests.oracles import all_assignments

WHOLE = st.integers(-5, 5)
REALS = WHOLE | st.sampled_from([0.1, -0.25, 2.5, 1 / 3, -2 / 3, 0.1 + 0.2])
_DOMAINS = {"BINARY": [(0, 1)], "SPIN": [(-1, 1)], "INTEGER": [(0, 2), (-2, 1), (3, 3), (1, 1), (0, 1)]}


@st.composite
def cqms(draw, numbers=REALS, vartypes=tuple(_DOMAINS), soft=True, products=True):
    cqm = dimod.CQM()
    labels = ["x", "y_1", "stock", "Z"][: draw(st.integers(1, 4))]
    for label in labels:
        vartype = draw(st.sampled_from(vartypes))
        lower, upper = draw(st.sampled_from(_DOMAINS[vartype]))
        cqm.add_variable(vartype, label, lower_bound=lower, upper_bound=upper)
    variable = st.sampled_from(labels)

    def terms(most_products):
        linear = draw(st.lists(st.tuples(variable, numbers), min_size=1, max_size=4))
        pairs = draw(st.lists(st.tuples(variable, variable, numbers), max_size=most_products))
        return [*linear, *((u, v, b) for u, v, b in pairs if u != v or cqm.vartype(u) is dimod.INTEGER)]

    cqm.set_objective([*terms(3), *((label, 0) for label in labels), (draw(numbers),)])
    for number in range(draw(st.integers(0, 3))):
        lhs, sense = terms(products), draw(st.sampled_from(["<=", "<=", ">=", ">=", "=="]))
        weight = draw(st.sampled_from([None, None, 2, 0.3])) if soft else None
        is_binary = all(cqm.vartype(label) is not dimod.INTEGER for term in lhs for label in term[:-1])
        penalty = draw(st.sampled_from(["linear", "quadratic"])) if is_binary else "linear"
        cqm.add_constraint(lhs, sense, draw(numbers), label=f"c{number}", weight=weight, penalty=penalty)
    return cqm


def answers_by_dimod(cqm):
    """The energy of each feasible setting, which is a set of labels with their values."""
    rows = dimod.ExactCQMSolver().sample_cqm(cqm).data()
    return {frozenset(row.sample.items()): row.energy for row in rows if row.is_feasible}


def assert_means(problem, answers, tolerance=0):
    """The problem has these answers and objectives, and so has its model with the best auxiliaries."""
    costs, stated = {}, {}
    for row in all_assignments(problem.num_variables):
        setting = frozenset(zip(problem.labels, problem.values(row).tolist(), strict=True))
        if (cost := problem.given.cost(row)) != INFEASIBLE:
            assert 0 <= problem.cost(row) <= cost
            costs[setting] = min(cost, costs.get(setting, cost))
            stated[setting] = problem.objective(row)
        if setting in answers:
            assert problem.fault(row) is None
            assert (problem.values(problem.assignment(problem.values(row))) == problem.values(row)).all()
    assert costs.keys() == answers.keys()
    for setting, objective in answers.items():
        assert stated[setting] == (pytest.approx(objective, abs=tolerance) if tolerance else objective)
        error = problem.shift + problem.scale * costs[setting] - Fraction(objective)
        assert abs(error) <= (problem.precision or 0) + tolerance
