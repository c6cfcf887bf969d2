"""Leaves through any dimod sampler, one call each."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler

from sepsat.decompose.leaves import Answer, Leaf
from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import SamplerError
from sepsat.qpu.qubo import leaf_qubo, leaf_samples
from sepsat.qpu.usage import Usage

# An exhaustive sampler returns 2^n rows, so its leaves stay small whatever the budget.
_EXHAUSTIVE_BUDGET = 14
_READS = 4
_SWEEPS = 350


class LocalSolver:
    remote = False

    def __init__(
        self,
        sampler: dimod.Sampler,
        usage: Usage,
        budget: int,
        rng: np.random.Generator,
        deadline: Deadline,
        threads: int = 1,
    ) -> None:
        self.exhaustive = isinstance(sampler, dimod.ExactSolver)
        self.budget = min(budget, _EXHAUSTIVE_BUDGET) if self.exhaustive else budget
        self._sampler = sampler
        self._usage = usage
        self._rng = rng
        self._deadline = deadline
        # neal releases the GIL and keeps no state. dimod promises neither of samplers in general.
        self._threads = threads if type(sampler) is SimulatedAnnealingSampler else 1
        self._counting = threading.Lock()

    def solve(self, leaves: Iterable[Leaf]) -> Iterator[Answer]:
        if self._threads == 1:
            yield from map(self._sample, leaves)
            return
        with ThreadPoolExecutor(self._threads) as pool:
            running: deque[Future[Answer]] = deque()
            for leaf in leaves:
                running.append(pool.submit(self._sample, leaf))
                if len(running) > self._threads:
                    yield running.popleft().result()
            yield from (future.result() for future in running)

    def _sample(self, leaf: Leaf) -> Answer:
        qubo, usage = leaf_qubo(leaf), self._usage
        assert qubo.num_variables <= self.budget
        parameters = self._parameters(qubo)
        self._deadline.check()
        with self._counting:
            usage.calls += 1
            usage.leaves += 1
            usage.largest_qubo = max(usage.largest_qubo, qubo.num_variables)
        try:
            started = time.perf_counter()
            sampleset = self._sampler.sample(qubo, **parameters)
            sampleset.resolve()
            with self._counting:
                usage.seconds += time.perf_counter() - started
            return Answer(leaf, leaf_samples(leaf, sampleset))
        except Exception as error:
            raise SamplerError(f"sampler {usage.name} failed: {type(error).__name__}: {error}") from error

    def _parameters(self, qubo: dimod.BinaryQuadraticModel) -> dict[str, Any]:
        """Of the settings that suit a small leaf, those that the sampler declares."""
        declared = getattr(self._sampler, "parameters", None) or {}
        wanted: dict[str, Any] = {
            "seed": int(self._rng.integers(2**31)),
            "num_reads": _READS,
            "num_sweeps": _SWEEPS,
        }
        if "beta_range" in declared:
            wanted["beta_range"] = _beta_range(qubo)
        if "tenure" in declared:
            # Tabu search restarts until its timeout, which would make runs unrepeatable.
            wanted |= {"num_restarts": 0, "timeout": None}
        return {name: value for name, value in wanted.items() if name in declared}


def _beta_range(qubo: dimod.BinaryQuadraticModel) -> tuple[float, float]:
    """From where a typical coupling melts to where it freezes. neal's own choice is slow to compute."""
    linear, (_, _, couplings), _ = qubo.to_numpy_vectors(sort_labels=False)
    sizes = np.abs(couplings if couplings.any() else linear)
    sizes = sizes[sizes > 0]
    if not len(sizes):
        return 1.0, 1.0
    biases = np.abs(linear[linear != 0])
    typical = float(sizes.mean())
    finest = min(typical, float(biases.mean()) if len(biases) else typical)
    return 1 / typical, 20 / finest
