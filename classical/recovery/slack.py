"""Capacities that were written as a squared equation with binary slack.

The penalty `weight * (a @ x - b) ** 2` couples two variables by `2 * weight * a[i] * a[j]`. A slack bit has
no other couplings, so the row of the bit worth 2 is twice the row of the bit worth 1. That row is `a`, and
a slack bit's linear term gives `b`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sepsat.formula.arrays import Assignment, Indices, Integers, Reals
from sepsat.formula.compiled import kernel
from sepsat.formula.quadratic import Quadratic

_TOLERANCE = 1e-7
FLOAT_ERROR = 2.0**-48
_MOST_FAILURES = 50
_LARGEST_COEFFICIENT = 2**40
_REFINEMENT = 16


class Square(NamedTuple):
    """The penalty `strength / 2 * (coefficients @ x[variables] - target) ** 2`."""

    variables: Indices
    coefficients: Integers
    target: float
    strength: float
    slack: Integers
    """The positions of the slack bits, the largest first."""

    @property
    def slack_range(self) -> int:
        return int(self.coefficients[self.slack].sum())

    def relative_error(self, noise: float) -> float:
        return _relative_error(self.strength, self.coefficients, noise)

    def fill_slack(self, values: Assignment) -> None:
        """Set the slack bits so that the equation holds, if it can."""
        bits = self.variables[self.slack]
        values[bits] = 0
        rest = round(self.target) - int(self.coefficients @ values[self.variables])
        for bit, size in zip(bits.tolist(), self.coefficients[self.slack].tolist(), strict=True):
            if size <= rest:
                values[bit], rest = 1, rest - size


def doubled_rows(objective: Quadratic) -> Indices:
    """Pairs in which the second variable's other couplings weigh twice the first's, the lightest first."""
    sizes, degrees = np.zeros(objective.num_variables), np.zeros(objective.num_variables, np.int64)
    partners = np.full(objective.num_variables, -1, np.int32)
    _find_doubles(objective.pairs, objective.couplings, sizes, degrees, partners)
    firsts = np.flatnonzero(partners >= 0)
    firsts = firsts[np.argsort(sizes[firsts], kind="stable")]
    return np.column_stack([firsts, partners[firsts]]).astype(np.int32)


def slack_squares(matrix: sparse.csr_array, linear: Reals, doubles: Indices, noise: float) -> list[Square]:
    """`noise` is how far the reader may have rounded a weight."""
    sizes, is_slack = abs(matrix).sum(axis=1), np.zeros(len(linear), bool)
    squares: list[Square] = []
    failures = 0
    for one, two in doubles.tolist():
        if is_slack[one] or is_slack[two]:
            continue
        square = _square_of(matrix, linear, sizes, one, two, noise)
        if square is not None and not is_slack[square.variables].any():
            squares.append(square)
            is_slack[square.variables[square.slack]] = True
        elif (failures := failures + 1) > _MOST_FAILURES + len(squares):
            break
    return squares


def _square_of(
    matrix: sparse.csr_array, linear: Reals, sizes: Reals, one: int, two: int, noise: float
) -> Square | None:
    span = slice(matrix.indptr[one], matrix.indptr[one + 1])
    variables, row = matrix.indices[span], matrix.data[span]
    strength = float(row[variables == two].sum()) / 2
    if strength <= 0 or np.abs(row).max() > _LARGEST_COEFFICIENT * strength:
        return None
    # Each larger coefficient gives the strength more exactly, and so lets a still larger one be read.
    limit = float(_REFINEMENT)
    while limit < _REFINEMENT * np.abs(row).max() / strength:
        largest = np.abs(row[np.abs(row) <= limit * strength]).max()
        strength, limit = largest / max(1, round(largest / strength)), limit * _REFINEMENT
    multiples = np.rint(row / strength)
    if (np.abs(row - multiples * strength) > 2 * noise + _TOLERANCE * np.abs(row)).any():
        return None
    variables, multiples = np.append(variables, one).astype(np.int32), np.append(multiples, 1)
    alone = np.abs(multiples) * strength * (np.abs(multiples).sum() - np.abs(multiples))
    precision = _relative_error(strength, multiples, noise)
    error = len(variables) * (noise + FLOAT_ERROR * alone) + precision * alone
    pure = np.flatnonzero((multiples > 0) & (np.abs(sizes[variables] - alone) <= error))
    if len(pure) < 2:
        return None
    # Items differ from slack only by a cost that may be tiny, so take the strength from the largest coupling.
    heaviest = pure[np.argsort(multiples[pure], kind="stable")[-2:]]
    coupling = float(matrix[tuple(variables[heaviest])])
    if coupling <= 0:
        return None
    strength, precision = coupling / multiples[heaviest].prod(), FLOAT_ERROR + noise / coupling
    target, slack = _common_target(multiples[pure], linear[variables[pure]], strength, noise, precision)
    slack = pure[slack][np.argsort(multiples[pure][slack], kind="stable")]
    # Slack has to reach every value up to its sum.
    reaches = multiples[slack] <= 1 + np.cumsum(multiples[slack]) - multiples[slack]
    slack = slack[np.logical_and.accumulate(reaches)]
    if len(slack) < 2 or abs(target) > np.abs(multiples).sum():
        return None
    return Square(variables, multiples.astype(np.int64), target, strength, slack[::-1])


def _relative_error(strength: float, coefficients: Reals | Integers, noise: float) -> float:
    """Of a strength that was read from the coupling with the largest coefficient."""
    return FLOAT_ERROR + noise / (strength * float(np.abs(coefficients).max()))


def _common_target(
    multiples: Reals, linear: Reals, strength: float, noise: float, precision: float
) -> tuple[float, Integers]:
    """The target that explains the most of these linear terms, and which it explains: they are slack.

    A cost in proportion to the slack only moves the target a little, so it needs no care of its own.
    """
    targets = multiples / 2 - linear / (strength * multiples)
    errors = noise / (strength * multiples) + FLOAT_ERROR * np.abs(targets) + precision * multiples
    powers_of_two = np.flatnonzero(np.frexp(multiples)[0] == 0.5)
    best: tuple[float, Integers] = (0.0, np.empty(0, np.int64))
    most_powers = 0
    for bit in powers_of_two[np.argsort(-multiples[powers_of_two], kind="stable")][:1000]:
        explained = np.flatnonzero(np.abs(targets - targets[bit]) <= errors + errors[bit])
        powers = len(np.unique(multiples[np.intersect1d(explained, powers_of_two)]))
        if powers > most_powers:
            best, most_powers = (float(targets[bit]), explained), powers
    return best


@kernel
def _find_doubles(
    pairs: Indices, terms: Integers, sizes: Reals, degrees: Integers, partners: Indices
) -> None:
    for term in range(len(terms)):
        for side in range(2):
            sizes[pairs[term, side]] += abs(terms[term])
            degrees[pairs[term, side]] += 1
    for term in range(len(terms)):
        one, two = pairs[term, 0], pairs[term, 1]
        if degrees[one] == degrees[two] > 1 and terms[term] > 0:
            if sizes[one] > sizes[two]:
                one, two = two, one
            if abs(sizes[two] - 2 * sizes[one] + terms[term]) <= _TOLERANCE * sizes[two]:
                partners[one] = two
