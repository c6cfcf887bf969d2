"""The order in which a tree's variables go to the leaf solver: its leaves, and then its separators."""

from typing import NamedTuple

import numpy as np

from sepsat.decompose.tree import Node, TreeBuilder
from sepsat.formula.arrays import Indices

_LARGE_SEPARATORS = 1 / 3


class SweepPlan(NamedTuple):
    """A tree, and all its variables as batches of independent leaves."""

    tree: Node
    batches: list[list[Indices]]
    shares_long_clauses: bool
    """The one way in which the leaves of a batch may depend on one another."""

    @classmethod
    def build(
        cls, builder: TreeBuilder, rng: np.random.Generator, previous: "SweepPlan | None" = None
    ) -> "SweepPlan":
        """The separators move away from those of `previous`."""
        if previous is None:
            tree = builder.tree(rng)
        elif _is_mostly_separators(previous.tree):
            tree = previous.tree
        else:
            tree = builder.tree(rng, avoid=previous.tree.separator_variables())
        if _is_mostly_separators(tree):
            # Its leaves are tiny, so they and the separators are cut into full-sized leaves instead.
            batches = builder.batches(builder.blocks(tree.all_variables(), rng))
        else:
            blocks = builder.blocks(tree.separator_variables(), rng)
            batches = [[leaf.variables for leaf in tree.leaves()], *builder.batches(blocks)]
        return cls(tree, batches, builder.may_cut_clauses)

    @property
    def num_leaves(self) -> int:
        return sum(map(len, self.batches))


def _is_mostly_separators(tree: Node) -> bool:
    return len(tree.separator_variables()) > _LARGE_SEPARATORS * len(tree.all_variables())
