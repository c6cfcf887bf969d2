"""Raible and Fernau's ten priorities, which pick the variable to branch on in a sparse 2-CNF.

A variable's degree is its number of binary clauses (the paper's "weight"). Two variables of degree 4
that share two clauses are a limited pair. Each priority aims at a branch after which the reductions
remove many neighbours.

These details are reconstructed from the paper's prose: the threshold of priority 1; the preference for a
neighbour of lower degree in 2, 3 and 8; the variable that 5 takes from a limited sequence or cycle; the
test in 6; the set and the preference in 7; the position of the triangle in 9; and the vectors of 10, where
trying a few candidates replaces the case analysis.
"""

from collections.abc import Callable

import numpy as np

from sepsat.classical.exact.branching.vectors import branching_number
from sepsat.formula.arrays import Integers, Mask, Reals
from sepsat.formula.clauses import Formula

SPARSE_DEGREE = 6
"""Above this degree, the first priority allows any variable."""
_CUBIC_VECTORS = (6, 8), (4, 10)
"""The worst branchings that the paper's analysis of cubic formulas allows."""
_CUBIC_TRIALS = 4


def prioritised(formula: Formula, merits: Reals, removed: Callable[[int], int]) -> tuple[int, int]:
    """The first priority that applies to a reduced, connected formula, and the variable that it picks.

    `merits` break ties. `removed(literal)` says how many variables go when that literal is set.
    """
    neighbours = _neighbours(formula)
    present = neighbours >= 0
    degrees = present.sum(axis=1)
    top = int(degrees.max())
    if top < 4:
        return _cubic(neighbours, degrees, merits, removed)
    around = np.where(present, degrees[neighbours], top)
    if top == 4 and (found := _quartic(neighbours, degrees, merits)):
        return found
    if top > SPARSE_DEGREE:
        return 1, _best(merits, degrees > SPARSE_DEGREE)
    return {6: 2, 5: 3, 4: 8}[top], _best(merits, degrees == top, around.min(axis=1) < top)


def _neighbours(formula: Formula) -> Integers:
    """A row for each variable, with a neighbour for each of its binary clauses, padded with -1."""
    pairs = (formula.only(formula.lengths == 2).clauses.literals >> 1).reshape(-1, 2)
    order = np.argsort(pairs.ravel(), kind="stable")
    owners, others = pairs.ravel()[order], pairs[:, ::-1].ravel()[order]
    columns = np.arange(len(owners)) - np.searchsorted(owners, owners)
    neighbours = np.full((formula.num_variables, columns.max() + 1), -1)
    neighbours[owners, columns] = others
    return neighbours


def _quartic(neighbours: Integers, degrees: Integers, merits: Reals) -> tuple[int, int] | None:
    """Priorities 4 to 7."""
    present, quartic = neighbours >= 0, degrees == 4
    doubled = (neighbours[:, :, np.newaxis] == neighbours[:, np.newaxis]).sum(axis=2) > 1
    is_partner = present & doubled & quartic[neighbours] & quartic[:, np.newaxis]
    limited = is_partner.any(axis=1)
    if (chosen := quartic & ~limited & (present & limited[neighbours]).any(axis=1)).any():
        return 4, _best(merits, chosen)
    inside = is_partner.all(axis=1)
    if (chosen := (is_partner & inside[neighbours]).any(axis=1)).any():
        return 5, _best(merits, chosen, ~inside)
    if limited.any():
        first = _best(merits, limited)
        partner, outer = neighbours[first][is_partner[first]][0], neighbours[first][~is_partner[first]]
        for near, far in (outer[:2], outer[1::-1]) if len(outer) == 2 else ():
            if near != far and partner in neighbours[near] and far in neighbours[near]:
                return 6, int(far)
        return 6, first
    leads_away = (_second_steps(neighbours) >= 0).any(axis=2)
    if (chosen := quartic & (leads_away & (degrees[neighbours] == 3)).any(axis=1)).any():
        return 7, _best(merits, chosen, degrees[neighbours].sum(axis=1))
    return None


def _cubic(
    neighbours: Integers, degrees: Integers, merits: Reals, removed: Callable[[int], int]
) -> tuple[int, int]:
    """Priorities 9 and 10."""
    highest = degrees == degrees.max()
    second = _second_steps(neighbours)
    beyond = np.where(second[..., np.newaxis] >= 0, neighbours[second], -2)
    # A neighbour lies on a triangle if a step from one of its further neighbours reaches another.
    beyond = beyond[..., np.newaxis]
    closes = (beyond == second[:, :, np.newaxis, np.newaxis]) & (beyond >= 0)
    if (chosen := highest & closes.any(axis=(1, 2, 3, 4))).any():
        return 9, _best(merits, chosen)
    reach = np.count_nonzero(np.diff(np.sort(second.reshape(len(second), -1)), prepend=-1), axis=1)
    numbers, goal = {}, max(map(branching_number, _CUBIC_VECTORS))
    for variable in np.lexsort((-merits, -reach, ~highest))[:_CUBIC_TRIALS].tolist():
        numbers[variable] = branching_number((removed(2 * variable), removed(2 * variable + 1)))
        if numbers[variable] <= goal:
            break
    return 10, min(numbers, key=numbers.__getitem__)


def _second_steps(neighbours: Integers) -> Integers:
    """For each variable and neighbour, that one's neighbours at distance two, padded with -1."""
    second = np.where(neighbours[..., np.newaxis] >= 0, neighbours[neighbours], -1)
    near = np.column_stack([neighbours, np.arange(len(neighbours))])
    return np.where((second[..., np.newaxis] == near[:, np.newaxis, np.newaxis]).any(axis=3), -1, second)


def _best(merits: Reals, candidates: Mask, *preferences: Integers | Mask) -> int:
    return int(np.lexsort((merits, *preferences, candidates))[-1])
