"""What a problem keeps of weights that had to be rounded."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from sepsat.formula.arrays import Assignment
from sepsat.formula.formats.numbers import Originals, Scaled
from sepsat.formula.problem import Problem

Factors = Callable[[Assignment], np.ndarray]
"""What an assignment multiplies each weight by: -1, 0 or 1."""


def with_rounding(
    problem: Problem, weights: Scaled, factors: Factors, offset: Fraction = Fraction(0)
) -> Problem:
    if weights.originals is None:
        return problem
    return replace(
        problem,
        precision=weights.precision,
        warnings=(*problem.warnings, *weights.warnings),
        unrounded=partial(_objective, weights.originals, factors, offset),
    )


def _objective(originals: Originals, factors: Factors, offset: Fraction, assignment: Assignment) -> Fraction:
    return offset + originals.total(factors(assignment))
