"""Disjoint sets in one array of parents, where a root is its own parent. To unite two, link their roots."""

import numpy as np

from sepsat.formula.compiled import inline_kernel


@inline_kernel
def find_root(parents: np.ndarray, item: int) -> int:
    """Halves the path on the way up, which keeps later searches short."""
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item
