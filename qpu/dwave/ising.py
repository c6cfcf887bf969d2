"""A leaf as an Ising model, cut down to the part that needs an annealer.

A spin whose bias outweighs all its couplings has the same value in every ground state. Fixing it
saves its chain and, as its bias is often the largest term, lets the rest be scaled up.
"""

from typing import NamedTuple

import dimod
import numpy as np

from sepsat.decompose.leaves import Answer, Leaf
from sepsat.formula.arrays import Assignment, Indices, Reals
from sepsat.qpu.qubo import leaf_qubo


class LeafModel(NamedTuple):
    """Spins are numbered as in the leaf's QUBO."""

    leaf: Leaf
    decided: Assignment
    free: Indices
    """The spins that are left. `biases` and the symmetric `couplings` are over these."""
    biases: Reals
    couplings: Reals
    edges: Indices
    """The QUBO's graph before any spin was fixed, which depends far less on the boundary."""
    qubo_size: int

    @classmethod
    def of(cls, leaf: Leaf) -> "LeafModel":
        ising = leaf_qubo(leaf).change_vartype(dimod.SPIN)
        biases, (rows, columns, values), _ = ising.to_numpy_vectors(range(ising.num_variables))
        couplings = np.zeros((len(biases), len(biases)))
        couplings[rows, columns] = couplings[columns, rows] = values
        edges = np.stack([rows, columns], axis=1)

        spins, sizes = np.zeros(len(biases)), np.abs(couplings)
        while True:
            fields, reach = biases + couplings @ spins, sizes @ (spins == 0)
            dominated = (spins == 0) & (np.abs(fields) > reach)
            if not dominated.any():
                break
            spins[dominated] = -np.sign(fields[dominated])
        own = spins[: len(leaf.current)]
        decided = np.where(own == 0, leaf.current, own > 0).astype(np.uint8)
        free = np.flatnonzero((spins == 0) & (reach > 0)).astype(np.int32)
        return cls(leaf, decided, free, fields[free], couplings[np.ix_(free, free)], edges, len(biases))

    @property
    def own_variables(self) -> Indices:
        """The free spins that are not auxiliary. They come first."""
        return self.free[self.free < len(self.decided)]

    @property
    def is_trivial(self) -> bool:
        formula = self.leaf.formula
        return not len(self.own_variables) or formula.cost(self.decided) == formula.offset

    def answer(self, spins: np.ndarray | None = None) -> Answer:
        """From a row of free spins for each read."""
        samples = np.tile(self.decided, (0 if spins is None else len(spins), 1))
        if spins is not None:
            samples[:, self.own_variables] = spins[:, : len(self.own_variables)] > 0
        return Answer(self.leaf, samples, self.decided)
