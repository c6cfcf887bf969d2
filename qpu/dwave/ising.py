"""A leaf as an Ising model, cut down to the part that needs an annealer.

A spin whose bias outweighs all its couplings has the same value in every ground state. Fixing it
saves its chain and, as its bias is often the largest term, lets the rest be scaled up.
"""

from typing import NamedTuple

import numpy as np

from sepsat.decompose.graph import Graph
from sepsat.decompose.leaves import Answer, Leaf
from sepsat.formula.arrays import Assignment, Indices, Mask, Reals
from sepsat.qpu.qubo import leaf_polynomial

# Each pass looks at the whole leaf, and a long path could otherwise take one for each of its spins.
_FIXING_PASSES = 20


class LeafModel(NamedTuple):
    leaf: Leaf
    decided: Assignment
    """The leaf's current values, but for those that their biases settle."""
    free: Indices
    """The spins that are left, numbered as in the leaf's QUBO. The terms below count positions in this."""
    biases: Reals
    pairs: Indices
    """Sorted, each with its lower end first."""
    couplings: Reals
    qubo_size: int

    @classmethod
    def of(cls, leaf: Leaf) -> "LeafModel":
        linear, rows, columns, values, _ = leaf_polynomial(leaf)
        pairs, count = np.column_stack([rows, columns]), len(linear)
        biases = linear / 2 + np.bincount(pairs.ravel(), np.repeat(values / 4, 2), count)
        model = cls(leaf, leaf.current, np.arange(count, dtype=np.int32), biases, pairs, values / 4, count)
        for _ in range(_FIXING_PASSES):
            reach = model._sum_at_ends(np.abs(model.couplings)[:, np.newaxis].repeat(2, axis=1))
            dominated = np.abs(model.biases) > reach
            if not dominated.any():
                break
            model = model._fixed(np.where(dominated, -np.sign(model.biases), 0))
        return model.within(np.ones(len(model.free), bool))

    @property
    def graph(self) -> Graph:
        return Graph.of_edges(len(self.free), self.pairs)

    @property
    def own_variables(self) -> Indices:
        """The free spins that are not auxiliary. They come first."""
        return self.free[self.free < len(self.decided)]

    @property
    def is_trivial(self) -> bool:
        formula = self.leaf.formula
        return not len(self.own_variables) or formula.cost(self.decided) == formula.offset

    def within(self, kept: Mask) -> "LeafModel":
        """With the other spins held as they are. One that is then coupled to nothing is settled too."""
        model = self if kept.all() else self._fixed(np.where(kept, 0, self._present_spins()))
        alone = np.bincount(model.pairs.ravel(), minlength=len(model.free)) == 0
        if not alone.any():
            return model
        best = np.where(model.biases == 0, model._present_spins(), -np.sign(model.biases))
        return model._fixed(np.where(alone, best, 0))

    def answer(self, spins: np.ndarray | None = None) -> Answer:
        """From a row of free spins for each read."""
        samples = np.tile(self.decided, (0 if spins is None else len(spins), 1))
        if spins is not None:
            samples[:, self.own_variables] = spins[:, : len(self.own_variables)] > 0
        return Answer(self.leaf, samples, self.decided)

    def _present_spins(self) -> Reals:
        """The variables' values, and the auxiliaries' best replies. No two auxiliaries are coupled."""
        spins = np.zeros(len(self.free))
        spins[: len(self.own_variables)] = 2.0 * self.decided[self.own_variables] - 1
        return np.where(spins != 0, spins, np.where(self._local_fields(spins) > 0, -1.0, 1.0))

    def _fixed(self, spins: Reals) -> "LeafModel":
        """With each spin that is not 0 here fixed."""
        stays, own = spins == 0, self.own_variables
        decided = self.decided.copy()
        decided[own] = np.where(stays[: len(own)], decided[own], spins[: len(own)] > 0)
        inside, numbers = stays[self.pairs].all(axis=1), np.cumsum(stays, dtype=np.int32) - 1
        return self._replace(
            decided=decided,
            free=self.free[stays],
            biases=self._local_fields(spins)[stays],
            pairs=numbers[self.pairs[inside]],
            couplings=self.couplings[inside],
        )

    def _local_fields(self, spins: Reals) -> Reals:
        return self.biases + self._sum_at_ends(self.couplings[:, np.newaxis] * spins[self.pairs[:, ::-1]])

    def _sum_at_ends(self, values: Reals) -> Reals:
        """For each spin, from a value for each end of each pair."""
        return np.bincount(self.pairs.ravel(), values.ravel(), len(self.free)).astype(float)
