"""A leaf as a QUBO, and a sample set as assignments of the leaf."""

import dimod
import numpy as np

from sepsat.decompose.leaves import Leaf
from sepsat.formula.arrays import Assignment
from sepsat.formula.gadgets import soften, to_max2sat, to_quadratic


def leaf_qubo(leaf: Leaf) -> dimod.BinaryQuadraticModel:
    """Variables 0, 1, ... are the leaf's own, and auxiliaries follow them."""
    formula = leaf.formula.scaled_to_int64()
    max2sat, shift = to_max2sat(soften(formula, formula.cost(leaf.current)))
    linear, rows, columns, couplings, constant = to_quadratic(max2sat)
    return dimod.BinaryQuadraticModel.from_numpy_vectors(
        linear, (rows, columns, couplings), constant - shift, dimod.BINARY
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
