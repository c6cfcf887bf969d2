"""Weighted and projected counting of hard clauses, by the search of `components.py`.

The variables that are projected on are tried first. A component without any then only has to be shown
satisfiable, and counts 1 (Lagniez and Marquis, 2019). Weights are scaled to integers, so sums are exact.
"""

import math
from collections.abc import Generator, Mapping
from fractions import Fraction

import numpy as np

from sepsat.classical.counting.components import OPEN, Counter, Solving, run_counter
from sepsat.classical.reductions import Reduction
from sepsat.formula.arrays import Indices, Mask
from sepsat.formula.clauses import INFEASIBLE, Formula

Weights = Mapping[int, tuple[Fraction, Fraction]]
"""Of a variable's being false and true. Any other literal weighs 1."""


class _WeightedCounter(Counter):
    """The first `hidden` variables are not projected on, and have no weights."""

    def __init__(self, formula: Formula, hidden: int, weights: list[tuple[int, int]]) -> None:
        super().__init__(formula)
        self._hidden, self._weights = hidden, weights

    def component(self, key: bytes) -> Solving:
        variables = self.variables_of(key)
        if variables[0] >= self._hidden:
            return (yield from super().component(key))
        literal = 2 * int(variables[0])
        answer = yield from self.branch(variables, literal, INFEASIBLE)
        return answer if answer[1] else (yield from self.branch(variables, literal + 1, INFEASIBLE))

    def ways(self, variables: Indices, keys: list[bytes], free: int) -> int:
        shown = variables[variables >= self._hidden]
        values = self.values[shown]
        settled = zip(shown[values != OPEN].tolist(), values[values != OPEN].tolist(), strict=True)
        ways = math.prod(self._weights[variable][value] for variable, value in settled)
        if free:
            unconstrained = set(shown[values == OPEN].tolist())
            unconstrained.difference_update(*(self.variables_of(key).tolist() for key in keys))
            ways *= math.prod(sum(self._weights[variable]) for variable in unconstrained)
        return ways


def carried_over(reduction: Reduction, shown: Mask, weights: Weights) -> tuple[Fraction, Mask, Weights]:
    """The weight of the fixed variables, and the projection and weights of the reduced formula.

    Equivalent variables became one, which is projected on if any of them was.
    """
    literals = reduction.substitution
    still_shown = np.zeros(reduction.formula.num_variables, np.bool_)
    still_shown[literals[shown & (literals >= 0)] >> 1] = True
    fixed = reduction.lift(np.zeros(len(still_shown), np.uint8))
    factor, merged = Fraction(1), dict[int, tuple[Fraction, Fraction]]()
    for variable, pair in weights.items():
        if not shown[variable]:
            continue
        if (literal := int(literals[variable])) < 0:
            factor *= pair[fixed[variable]]
        else:
            false, true = merged.get(literal >> 1, (Fraction(1), Fraction(1)))
            merged[literal >> 1] = false * pair[literal & 1], true * pair[1 - (literal & 1)]
    return factor, still_shown, merged


def count_by_weights(
    formula: Formula, order: Indices, shown: Mask, weights: Weights, memory: int
) -> Generator[None, None, Fraction]:
    """`order` is that of an elimination, whose last variables are tried first."""
    order = order[np.argsort(shown[order], kind="stable")]
    whole, denominator = [], 1
    for variable in order.tolist():
        false, true = weights.get(variable, (1, 1))
        common = math.lcm(false.denominator, true.denominator)
        whole.append((int(false * common), int(true * common)))
        denominator *= common
    counter = _WeightedCounter(formula.renumbered(order), int(np.count_nonzero(~shown)), whole)
    _, total = yield from run_counter(counter, memory)
    return Fraction(total, denominator)
