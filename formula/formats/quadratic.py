"""Cuts, Ising models and QUBOs as models without constraints.

The objective is a constant plus a multiple of the cost. Terms are given by `pairs`; a pair of equal
indices is a linear term.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.errors import InputError
from sepsat.formula.formats.numbers import Scaled, blocks
from sepsat.formula.formats.rounding import with_rounding
from sepsat.formula.model import Model
from sepsat.formula.problem import Problem
from sepsat.formula.quadratic import Quadratic

_LEAST_SCALE = Fraction(1, 10**40)  # Any objective then still fits in a float.
# A term's value by how many of its two ends are true.
_IN_CUT, _PRODUCT, _SPIN_PRODUCT, _SPIN = np.array([[0, 1, 0], [0, 0, 1], [1, -1, 1], [-1, 0, 1]], np.int8)


def cut_problem(count: int, edges: Indices, weights: Scaled) -> Problem:
    """The cut weighs as much as all positive edges, less the cost."""
    multiples, unit = weights.multiples, weights.unit
    loops = edges[:, 0] == edges[:, 1]
    uncut = Quadratic.spin(count, edges, np.where(loops, 0, multiples))
    uncut = replace(uncut, constant=uncut.constant + int(np.maximum(multiples[loops], 0).sum()))
    problem = Problem(
        Model(uncut), "maxcut", -unit, unit * int(multiples[multiples > 0].sum()), measure="cut"
    )
    return with_rounding(problem, weights, partial(_term_values, edges, _IN_CUT, _IN_CUT))


def energy_problem(
    count: int, pairs: Indices, biases: Scaled, *, spin: bool, maximize: bool, offset: Fraction = Fraction(0)
) -> Problem:
    """A true variable is 1, or spin +1. The model may take over the arrays."""
    multiples, unit = biases.multiples, -biases.unit if maximize else biases.unit
    if maximize:
        np.negative(multiples, out=multiples)
    # Where every variable is false, the cost is the objective's constant.
    scale, energy = 1, 0
    if spin:
        scale, energy = 2, int(multiples.sum()) - 2 * int(multiples[pairs[:, 0] == pairs[:, 1]].sum())
    own_pairs = pairs if biases.originals is None else pairs.copy()
    objective = (Quadratic.spin if spin else Quadratic.binary)(count, own_pairs, multiples, overwrite=True)
    shift = offset + (energy - scale * objective.constant) * unit
    tables = (_SPIN_PRODUCT, _SPIN) if spin else (_PRODUCT, _PRODUCT)
    problem = Problem(Model(objective), "bqm", scale * unit, shift, measure="energy")
    return with_rounding(problem, biases, partial(_term_values, pairs, *tables), offset)


def rescaled(problem: Problem, factor: Fraction, offset: Fraction = Fraction(0)) -> Problem:
    """The objective becomes `factor * (offset + objective)`, for a positive factor."""
    if (factor, offset) == (1, 0):
        return problem
    problem = replace(problem, scale=factor * problem.scale, shift=factor * (offset + problem.shift))
    if problem.unrounded is None or problem.precision is None:
        return problem
    precision = math.nextafter(float(Fraction(problem.precision) * factor), math.inf)
    return replace(
        problem, precision=precision, unrounded=partial(_rescale, factor, offset, problem.unrounded)
    )


def check_scale(factor: Fraction, line: int | None = None) -> None:
    if not _LEAST_SCALE <= factor <= 1 / _LEAST_SCALE:
        raise InputError("the scale must be positive, from 1e-40 to 1e40", line)


def _rescale(
    factor: Fraction, offset: Fraction, objective: Callable[[Assignment], Fraction], assignment: Assignment
) -> Fraction:
    return factor * (offset + objective(assignment))


def _term_values(
    pairs: Indices, of_two: np.ndarray, of_one: np.ndarray, assignment: Assignment
) -> np.ndarray:
    """What each term's coefficient is multiplied by."""
    factors = np.empty(len(pairs), np.int8)
    for block in blocks(len(pairs)):
        firsts, seconds = pairs[block].T
        true = assignment[firsts] + assignment[seconds]
        factors[block] = np.where(firsts == seconds, of_one[true], of_two[true])
    return factors
