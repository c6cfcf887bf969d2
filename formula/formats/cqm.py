"""dimod's constrained and discrete quadratic models, as objects."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sepsat.formula.arrays import Integers, Reals
from sepsat.formula.errors import InputError
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.numbers import check_reals
from sepsat.formula.formats.programs import integer_variables, program_problem
from sepsat.formula.problem import Problem
from sepsat.formula.program import (
    ABSENT,
    AT_LEAST,
    AT_MOST,
    EQUAL,
    INFINITY,
    NO_PENALTY,
    Program,
    Rows,
    Terms,
    Variables,
)
from sepsat.formula.rationals import Rationals

VARTYPES = ("BINARY", "SPIN", "INTEGER", "REAL")
_SENSES = {"<=": AT_MOST, "==": EQUAL, ">=": AT_LEAST}
_EXPONENTS = {None: NO_PENALTY, "linear": 1, "quadratic": 2}


class Expressions(NamedTuple):
    """Term t belongs to expression `owners[t]`. The objective is the first, and the constraints follow."""

    owners: Integers
    pairs: Integers
    biases: Reals


class Comparison(NamedTuple):
    label: Hashable
    sense: str
    rhs: float
    weight: float = 0.0
    penalty: str | None = None


def from_cqm(cqm: Any, limits: Limits) -> Problem:
    labels = list(cqm.variables)
    limits.check_variables(len(labels))
    numbers = {label: number for number, label in enumerate(labels)}
    expressions, comparisons = [cqm.objective], []
    for label, constraint in cqm.constraints.items():
        lhs = constraint.lhs
        penalty = (lhs.weight(), lhs.penalty()) if lhs.is_soft() else ()
        expressions.append(lhs)
        comparisons.append(Comparison(label, constraint.sense.value, constraint.rhs, *penalty))
    terms = []
    for owner, expression in enumerate(expressions):
        terms.append((owner, ABSENT, ABSENT, expression.offset))
        terms += [(owner, numbers[v], ABSENT, bias) for v, bias in expression.iter_linear()]
        terms += [(owner, numbers[u], numbers[v], bias) for u, v, bias in expression.iter_quadratic()]
    table = np.array(terms, [("owner", int), ("u", int), ("v", int), ("bias", float)])
    vartypes = np.array([VARTYPES.index(cqm.vartype(label).name) for label in labels], np.int64)
    lower, upper = (np.fromiter(map(bound, labels), float) for bound in (cqm.lower_bound, cqm.upper_bound))
    flat = Expressions(table["owner"], np.column_stack([table["u"], table["v"]]), table["bias"])
    return cqm_problem(cqm_variables(labels, vartypes, lower, upper), flat, comparisons, limits)


def cqm_variables(labels: Sequence[Hashable], vartypes: np.ndarray, lower: Reals, upper: Reals) -> Variables:
    """`vartypes` count through `VARTYPES`."""
    binary, spin, _, real = (vartypes == number for number in range(len(VARTYPES)))
    two_valued = (lower == np.where(spin, -1, 0)) & (upper == 1)
    if ((binary | spin) & ~two_valued).any():
        raise InputError("a binary or spin variable of the CQM has other bounds than its two values")
    return integer_variables(labels, lower, upper, real, spin)


def cqm_problem(
    variables: Variables, expressions: Expressions, comparisons: Sequence[Comparison], limits: Limits
) -> Problem:
    owners, pairs, biases = expressions
    sides = np.clip([row.rhs for row in comparisons], -float(INFINITY), float(INFINITY))
    weights = np.array([row.weight for row in comparisons], float)
    if (weights < 0).any():
        raise InputError(f"constraint {comparisons[int(weights.argmin())].label!r} has a negative weight")
    in_rows = owners > 0
    rows = Rows.of(
        [row.label for row in comparisons],
        Terms.of_pairs(owners[in_rows] - 1, pairs[in_rows], _exact(biases[in_rows])),
        np.array([_SENSES[row.sense] for row in comparisons], np.int64),
        _exact(sides),
        (_exact(weights), np.array([_EXPONENTS[row.penalty] for row in comparisons], np.int64)),
        real=True,
    )
    objective = Terms.of_pairs(0, pairs[~in_rows], _exact(biases[~in_rows]))
    return program_problem(Program(variables, objective, rows), "cqm", limits)


def from_dqm(dqm: Any, limits: Limits) -> Problem:
    """A binary variable for each case, of which each discrete variable has exactly one."""
    labels, count = list(dqm.variables), dqm.num_cases()
    limits.check_variables(count)
    vectors = dqm.to_numpy_vectors(return_offset=True)
    starts = np.append(vectors.case_starts.astype(np.int64), count)
    heads, tails, couplings = vectors.quadratic
    cases = np.column_stack([np.arange(count), np.full(count, ABSENT)])
    pairs = np.vstack([[(ABSENT, ABSENT)], cases, np.column_stack([heads, tails]).astype(np.int64)])
    objective = Terms.of_pairs(
        0, pairs, _exact(np.concatenate([[vectors.offset], vectors.linear_biases, couplings]))
    )
    owners = np.repeat(np.arange(len(labels)), np.diff(starts))
    one_each = Terms.of_pairs(owners, cases, Rationals(np.ones(count, np.int64)))
    rows = Rows.of(labels, one_each, np.full(len(labels), EQUAL), Rationals(np.ones(len(labels), np.int64)))
    problem = program_problem(Program(Variables.binary(range(count)), objective, rows), "dqm", limits)
    assert problem.original is not None
    return replace(problem, labels=labels, original=replace(problem.original, case_starts=starts))


def _exact(values: np.ndarray) -> Rationals:
    check_reals(values)
    return Rationals.of_floats(values.astype(float))
