"""sepsat's own simulated annealing, as a dimod sampler."""

from typing import Any

import dimod
import numpy as np

from sepsat.classical.heuristics.annealing import Annealer
from sepsat.decompose.steps import finish
from sepsat.formula.errors import UsageError
from sepsat.formula.lanes import LANES
from sepsat.formula.quadratic import Quadratic
from sepsat.formula.substitution import normalise

# Biases are rounded to this share of the largest, unless they are all whole multiples of a coarser one.
_RESOLUTION = 2**-20


class LaneAnnealingSampler(dimod.Sampler):
    """Simulated annealing that advances 32 reads at once, in the lanes of vector instructions.

    So 32 reads cost no more than one. The temperatures follow from the model's own biases.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that `sample` takes."""
        return {"num_reads": [], "num_sweeps": [], "seed": []}

    @property
    def properties(self) -> dict[str, Any]:
        """`lanes` is the number of reads that advance together."""
        return {"lanes": LANES}

    def sample(
        self,
        bqm: Any,
        num_reads: int = LANES,
        num_sweeps: int = 1000,
        seed: int | None = None,
        **unknown: Any,
    ) -> Any:
        """Anneal from random states.

        Args:
            bqm: A `BinaryQuadraticModel`. The search rounds its biases to a millionth of the largest.
            num_reads: The number of independent runs.
            num_sweeps: How often each run visits every variable.
            seed: Makes the samples repeatable.
            **unknown: Ignored with a warning, as dimod's samplers do.

        Returns:
            A SampleSet with a row for each read, whose energies are the model's own.
        """
        self.remove_unknown_kwargs(**unknown)
        for name, value in (("num_reads", num_reads), ("num_sweeps", num_sweeps)):
            if not isinstance(value, int | np.integer) or value < 1:
                raise UsageError(f"{name} must be a positive integer, not {value!r}")
        labels, rng = list(bqm.variables), np.random.default_rng(seed)
        formula = normalise(_rounded(bqm, labels).formula)
        if formula.num_clauses:
            annealer = Annealer(formula, rng)
            runs = [finish(annealer.anneal(num_sweeps)) for _ in range(0, num_reads, LANES)]
            rows = np.concatenate(runs)[:num_reads].astype(np.int8)
        else:
            rows = rng.integers(0, 2, (num_reads, len(labels)), np.int8)
        return dimod.SampleSet.from_samples_bqm(
            (2 * rows - 1 if bqm.vartype is dimod.SPIN else rows, labels), bqm
        )


def _rounded(bqm: Any, labels: list[Any]) -> Quadratic:
    """In spins, in which the sizes of the terms tell what a flip costs."""
    spins = bqm if bqm.vartype is dimod.SPIN else bqm.change_vartype(dimod.SPIN, inplace=False)
    linear, (rows, columns, couplings), _ = spins.to_numpy_vectors(labels)
    biases = np.concatenate([linear, couplings]).astype(float)
    if not np.isfinite(biases).all():
        raise UsageError("a bias of the model is not a finite number")
    # Scaling by a power of two keeps whole numbers exact, and the annealer then divides by their gcd.
    _, exponent = np.frexp(np.abs(biases).max(initial=0))
    whole = np.rint(np.ldexp(biases, -exponent) / _RESOLUTION).astype(np.int64)
    diagonal = np.arange(len(labels))
    pairs = np.column_stack([np.append(diagonal, rows), np.append(diagonal, columns)]).astype(np.int32)
    return Quadratic.spin(len(labels), pairs, whole)
