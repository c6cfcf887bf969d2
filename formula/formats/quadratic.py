"""Cuts, Ising models and QUBOs as models without constraints.

The objective is a constant plus a multiple of the cost. Terms are given by `pairs`; a pair of equal
indices is a linear term.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from sepsat.formula.arrays import Indices
from sepsat.formula.formats.numbers import Scaled
from sepsat.formula.model import Model
from sepsat.formula.problem import Problem
from sepsat.formula.quadratic import Quadratic


def cut_problem(count: int, edges: Indices, weights: Scaled) -> Problem:
    """The cut weighs as much as all positive edges, less the cost."""
    multiples, unit, precision = weights
    loops = edges[:, 0] == edges[:, 1]
    uncut = Quadratic.spin(count, edges, np.where(loops, 0, multiples))
    uncut = replace(uncut, constant=uncut.constant + int(np.maximum(multiples[loops], 0).sum()))
    return Problem(Model(uncut), "maxcut", -unit, unit * int(multiples[multiples > 0].sum()), precision)


def energy_problem(
    count: int, pairs: Indices, biases: Scaled, *, spin: bool, maximize: bool, offset: Fraction = Fraction(0)
) -> Problem:
    """A true variable is 1, or spin +1."""
    sign = -1 if maximize else 1
    multiples, unit = sign * biases.multiples, sign * biases.unit
    objective = (Quadratic.spin if spin else Quadratic.binary)(count, pairs, multiples)
    # Where every variable is false, the cost is the objective's constant.
    scale, energy = 1, 0
    if spin:
        scale, energy = 2, int(np.where(pairs[:, 0] == pairs[:, 1], -multiples, multiples).sum())
    shift = offset + (energy - scale * objective.constant) * unit
    return Problem(Model(objective), "bqm", scale * unit, shift, biases.precision)
