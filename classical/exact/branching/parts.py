"""The components of a graph, as lists of vertices."""

import numpy as np

from sepsat.decompose.graph import Graph, components
from sepsat.formula.arrays import Indices


def split(graph: Graph, count: int) -> list[Indices]:
    """The first `count` vertices by component, with the largest component last."""
    labels = components(graph)[:count]
    order = np.argsort(labels, kind="stable").astype(np.int32)
    return sorted(np.split(order, np.flatnonzero(np.diff(labels[order])) + 1), key=len) if count else []
