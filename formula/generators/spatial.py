"""Problems laid out on a surface, whose separators grow only as the square root of their size."""

import numpy as np

from sepsat.formula.arrays import Integers
from sepsat.formula.clauses import HARD, Clauses, Formula, starts_of
from sepsat.formula.errors import UsageError
from sepsat.formula.generators.weights import random_weights


def torus(rows: int, columns: int, *, max_weight: int = 1, seed: int = 0) -> Formula:
    """A spin glass on a grid that wraps around. The cost is the weight of the frustrated edges.

    Each edge wants its ends equal or different, at random, with a weight from 1 to `max_weight`.
    """
    if min(rows, columns) < 3:
        raise UsageError("a torus needs at least 3 rows and 3 columns")
    rng = np.random.default_rng(seed)
    spins = 2 * np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    near = np.repeat(spins, 2)
    far = np.stack([np.roll(spins, -1, axis=1), np.roll(spins, -1, axis=0)], axis=-1).ravel()
    far += rng.integers(0, 2, len(far), np.int32)
    weights = random_weights(rng, len(far), max_weight, copies=2)
    pairs = np.column_stack([near, far, near ^ 1, far ^ 1]).reshape(-1, 2)
    return Formula(rows * columns, Clauses.of_rows(pairs, weights))


def labels(count: int, *, overlaps: float = 6.0, max_weight: int = 100, seed: int = 0) -> Formula:
    """The heaviest set of map labels of which no two overlap. The cost is the weight left out.

    Labels are equal rectangles at random places, each meeting about `overlaps` others.
    """
    rng = np.random.default_rng(seed)
    clashes = _close_pairs(rng, count, np.sqrt(overlaps / count) / 2, norm=np.inf)
    clashes = clashes[np.lexsort(clashes.T[::-1])]
    weights = random_weights(rng, count, max_weight)
    wishes = Clauses.of_rows(2 * np.arange(count)[:, np.newaxis], weights)
    return Formula(count, Clauses.joined(Clauses.of_rows(2 * clashes + 1, HARD), wishes))


def cover(towns: int, *, reach: float = 6.0, max_weight: int = 100, seed: int = 0) -> Formula:
    """The cheapest set of transmitters that reaches every town. The cost is their price.

    Every town can host one, which serves that town and about `reach` others.
    """
    rng = np.random.default_rng(seed)
    close = _close_pairs(rng, towns, np.sqrt(reach / (np.pi * towns)), norm=2)
    everyone = np.arange(towns)
    served = np.concatenate([everyone, close[:, 0], close[:, 1]])
    hosts = np.concatenate([everyone, close[:, 1], close[:, 0]])
    literals = 2 * hosts[np.lexsort((hosts, served))].astype(np.int32)
    needs = Clauses(starts_of(np.bincount(served)), literals, np.full(towns, HARD, np.int64))
    prices = random_weights(rng, towns, max_weight)
    return Formula(towns, Clauses.joined(needs, Clauses.of_rows(2 * everyone[:, np.newaxis] + 1, prices)))


def _close_pairs(rng: np.random.Generator, count: int, distance: float, norm: float) -> Integers:
    """Among random points in the unit square."""
    from scipy.spatial import KDTree  # Half a second that a torus need not wait.

    return KDTree(rng.random((count, 2))).query_pairs(distance, p=norm, output_type="ndarray")
