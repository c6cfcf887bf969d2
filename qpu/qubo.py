"""A leaf as a QUBO, and a sample set as assignments of the leaf."""

import dimod
import numpy as np

from sepsat.decompose.leaves import Leaf
from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.gadgets import Polynomial, soften, to_max2sat, to_quadratic


def leaf_polynomial(leaf: Leaf) -> Polynomial:
    """Variables 0, 1, ... are the leaf's own, and auxiliaries follow them.

    Each pair of variables has at most one term, which is not zero. The pairs are sorted, rows below columns.
    """
    formula = leaf.formula.scaled_to_int64()
    max2sat, shift = to_max2sat(soften(formula, formula.cost(leaf.current)))
    linear, rows, columns, couplings, constant = to_quadratic(max2sat)
    keys, pair = np.unique(pair_keys(rows, columns), return_inverse=True)
    sums = np.bincount(pair, couplings, len(keys))
    rows, columns = np.array(np.divmod(keys[sums != 0], 2**32), np.int32)
    return Polynomial(linear, rows, columns, sums[sums != 0], constant - shift)


def pair_keys(first: Indices, second: Indices) -> Integers:
    """One number for each unordered pair, which sorts by the lower end first."""
    return np.minimum(first, second).astype(np.int64) * 2**32 + np.maximum(first, second)


def leaf_qubo(leaf: Leaf) -> dimod.BinaryQuadraticModel:
    linear, rows, columns, couplings, constant = leaf_polynomial(leaf)
    return dimod.BinaryQuadraticModel.from_numpy_vectors(
        linear, (rows, columns, couplings), constant, dimod.BINARY
    )


def leaf_samples(leaf: Leaf, sampleset: dimod.SampleSet) -> Assignment:
    """A row per sample. A variable that the sampler left out keeps its current value."""
    values = sampleset.record.sample
    samples = np.tile(leaf.current, (len(values), 1))
    own = range(len(leaf.current))
    labels = list(sampleset.variables)
    if labels[: len(own)] == list(own):
        samples[:] = values[:, : len(own)] > 0
    else:
        columns = [column for column, label in enumerate(labels) if label in own]
        samples[:, [int(labels[column]) for column in columns]] = values[:, columns] > 0
    return samples
