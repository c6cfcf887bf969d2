import re
from itertools import product

import numpy as np
import pytest

from examples import gadgets
from sepsat.formula.errors import UsageError
from sepsat.formula.strict_gadgets import CUT, Constraint, disjunction, forbidding, parity, to_problem
from tests.oracles import all_assignments

PAIRS = list(product((0, 1), repeat=2))
TABLES = [[pair for bit, pair in enumerate(PAIRS) if mask >> bit & 1] for mask in range(1, 16)]


@pytest.mark.parametrize(
    ("gadget", "holds"),
    [
        (CUT, lambda row: row[0] != row[1]),
        *((disjunction(length), any) for length in range(1, 7)),
        *((parity(length), lambda row: sum(row) % 2) for length in range(1, 5)),
        *((forbidding(*table), lambda row, table=table: row not in table) for table in TABLES),
    ],
)
def test_a_gadget_is_strict(gadget, holds):
    rows = all_assignments(gadget.arity + gadget.auxiliaries)
    satisfied = sum(
        float(weight) * np.any([rows[:, abs(literal) - 1] == (literal > 0) for literal in clause], axis=0)
        for weight, clause in gadget.clauses
    )
    best = satisfied.reshape(2**gadget.arity, -1).max(axis=1)
    assert best.tolist() == [gadget.alpha - (not holds(row)) for row in product((0, 1), repeat=gadget.arity)]
    assert max(len(clause) for _, clause in gadget.clauses) <= 2


def test_the_parameters_are_those_of_the_papers_table():
    assert (CUT.alpha, CUT.beta) == (2, 2)
    assert (parity(4).alpha, parity(4).beta) == (3.5 * 4 * 2, 4 * 4 * 2)
    for k in range(3, 9):
        assert (disjunction(k).alpha, disjunction(k).beta) == (3.5 * (k - 2), 4 * (k - 2))


def test_the_objective_is_the_weight_that_fails():
    constraints = [Constraint(disjunction(3), (1, -2, 3), 5), Constraint(parity(3), (-1, 2, 3), 2)]
    problem = to_problem(constraints, 3)
    objectives = [problem.objective(row) for row in all_assignments(problem.formula.num_variables)]
    expected = [5 * (not a and b and not c) + 2 * (a ^ b ^ c) for a, b, c in product((0, 1), repeat=3)]
    assert np.reshape(objectives, (8, -1)).min(axis=1).tolist() == expected


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        (Constraint(CUT, (1,)), "constraint 1 needs 2 literals"),
        (Constraint(CUT, (1, 3)), "variables 1 to 2"),
        (Constraint(CUT, (0, 1)), "variables 1 to 2"),
        (Constraint(CUT, (1, 2), -1), "negative weight"),
        (Constraint(CUT, (1, 2), 2**63), "too large"),
    ],
)
def test_a_bad_constraint_is_refused(constraint, cause):
    with pytest.raises(UsageError, match=cause):
        to_problem([constraint], 2)


def test_the_example_solves_each_kind_by_both_methods(capsys):
    gadgets.main()
    output = capsys.readouterr().out
    assert re.findall(r"optimal: \d+ fails weight (\d+)", output) == list("33333311")
    assert output.count("optimal: 0110011") == 2
