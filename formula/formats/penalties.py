"""A model's hard constraints as squared penalties, for the formats that have neither rows nor long clauses.

With t the activity above the lower bound, less a slack, an equality pays t * t and an inequality
t * (t - 1). Both are 0 where the row holds and at least 1 elsewhere, and an at-most-one needs no slack.
"""

import math
from dataclasses import replace

import numpy as np

from sepsat.formula.bits import Steps
from sepsat.formula.clauses import Clauses, Formula
from sepsat.formula.constraints import Constraints
from sepsat.formula.encoding import to_formula
from sepsat.formula.inequalities import pairs_within
from sepsat.formula.model import Model
from sepsat.formula.problem import Problem
from sepsat.formula.quadratic import Quadratic
from sepsat.formula.substitution import normalise

_MOST_TERMS = 20_000_000
_ROOM = 2**59
_LEAST_RESOLUTION = 2**30


def with_penalties(problem: Problem) -> Problem:
    """The same best answers with nothing hard. The problem itself, if the squares would be too large."""
    model = problem.given
    if not isinstance(model, Model) or not model.constraints.num_rows:
        return problem
    hard = model.constraints.hard
    rows = model.constraints.only(hard)
    if (rows.lower > rows.upper).any() or np.square(rows.lengths, dtype=float).sum() > 2 * _MOST_TERMS:
        return problem
    costs = normalise(to_formula(replace(model, constraints=model.constraints.only(~hard))))
    # A penalty outweighs all costs, and this many of them can be due at once.
    penalties = float(np.square(3.0 * (rows.most - rows.least) + 1).sum() + costs.hard.sum())
    if (excess := (costs.soft_weight + 1) * (penalties + 1) / _ROOM) > 1:
        # An objective of real numbers may fill all its bits, and gives up its last ones.
        if problem.scale.denominator == 1 or costs.soft_weight / excess < _LEAST_RESOLUTION:
            return problem
        problem, costs = _coarser(problem, costs, math.frexp(excess)[1])
    weight = costs.soft_weight + 1
    squares, constant = _squares(rows, costs.num_variables, weight)
    softened = costs.clauses._replace(weights=np.where(costs.hard, weight, costs.clauses.weights))
    formula = Formula(squares.num_variables, Clauses.joined(softened, squares.formula.clauses))
    constant += costs.offset + squares.formula.offset - squares.constant
    return replace(problem, given=formula, shift=problem.shift + problem.scale * constant)


def _coarser(problem: Problem, costs: Formula, bits: int) -> tuple[Problem, Formula]:
    """The weights without their lowest bits. `HARD` survives the shift."""
    weights = costs.clauses.weights
    lost = abs(problem.scale) * int((weights[~costs.hard] % 2**bits).sum())
    coarse = replace(
        problem,
        scale=problem.scale * 2**bits,
        shift=problem.shift + problem.scale * costs.offset,
        precision=(problem.precision or 0.0) + float(lost),
    )
    return coarse, costs.reweighted(weights >> bits)


def _squares(rows: Constraints, first: int, weight: int) -> tuple[Quadratic, int]:
    """The penalties' terms, with slack variables from `first` on, and the constant that goes with them."""
    loose = np.minimum(rows.upper - rows.lower, 1)
    slack = Steps.up_to(rows.upper - rows.lower - loose)
    ends = np.repeat(rows.starts[1:], np.diff(slack.starts))
    variables = np.insert(rows.variables, ends, first + np.arange(len(ends)))
    sizes, starts = np.insert(rows.coefficients, ends, -slack.sizes), rows.starts + slack.starts
    linear = sizes * (sizes - np.repeat(2 * rows.lower + loose, np.diff(starts)))
    firsts, seconds = pairs_within(starts)
    pairs = np.column_stack(
        [np.append(variables, variables[firsts]), np.append(variables, variables[seconds])]
    )
    coefficients = weight * np.append(linear, 2 * sizes[firsts] * sizes[seconds])
    constant = weight * int((rows.lower * (rows.lower + loose)).sum())
    return Quadratic.binary(first + len(ends), pairs, coefficients), constant
