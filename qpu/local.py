"""Leaves through any dimod sampler, one call each.

A sampler that says that it is paid is held to the cap before every call. Any other is taken to be free until
it reports a time, and is held to the cap from then on.
"""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler

from sepsat.decompose.leaves import Answer, Leaf, SamplerSpent
from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import SamplerError
from sepsat.qpu.layers import EXHAUSTIVE_BUDGET, is_exhaustive, known_price
from sepsat.qpu.meter import Hold, Meter, reported_seconds
from sepsat.qpu.qubo import leaf_qubo, leaf_samples
from sepsat.qpu.settings import SamplerSettings
from sepsat.qpu.usage import Usage

_READS = 4
_SWEEPS = 350


class LocalSolver:
    remote = False

    def __init__(
        self,
        sampler: dimod.Sampler,
        budget: int,
        settings: SamplerSettings,
        meter: Meter,
        usage: Usage,
        rng: np.random.Generator,
        deadline: Deadline,
        threads: int = 1,
    ) -> None:
        self.exhaustive = is_exhaustive(sampler)
        self.budget = min(budget, EXHAUSTIVE_BUDGET) if self.exhaustive else budget
        self._sampler = sampler
        self._declared = getattr(sampler, "parameters", None) or {}
        self._given = settings.parameters(usage.name, self._declared)
        self._meter = meter
        self._dearest = 0.0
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
        price = max(self._dearest, known_price(self._sampler, qubo, parameters))
        if price and not self._meter.allows(price):
            raise SamplerSpent(self._meter.refusal(f"call of {usage.name}, at about {price:.3g} s each"))
        hold = self._meter.hold(price)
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
            self._settle(hold, reported_seconds(sampleset.info))
            return Answer(leaf, leaf_samples(leaf, sampleset))
        except Exception as error:
            raise SamplerError(f"sampler {usage.name} failed: {type(error).__name__}: {error}") from error

    def _settle(self, hold: Hold, billed: float | None) -> None:
        if billed is None and hold.seconds:
            self._usage.warn(f"{self._usage.name} did not report what it billed, so its estimate was counted")
            return
        self._meter.settle(hold, billed or 0.0)
        if billed and not hold.seconds:
            self._usage.warn(
                f"{self._usage.name} reported a time without saying that it is paid, "
                "so the cap applies only from its second call"
            )
        self._dearest = max(self._dearest, billed or 0.0)

    def _parameters(self, qubo: dimod.BinaryQuadraticModel) -> dict[str, Any]:
        """Of the settings that suit a small leaf, those that the sampler declares, and then the user's."""
        declared = self._declared
        wanted: dict[str, Any] = {
            "seed": int(self._rng.integers(2**31)),
            "num_reads": _READS,
            "num_sweeps": _SWEEPS,
        }
        if "beta_range" in declared and "beta_schedule" not in self._given:
            wanted["beta_range"] = _beta_range(qubo)
        if "tenure" in declared:
            # Tabu search restarts until its timeout, which would make runs unrepeatable.
            wanted |= {"num_restarts": 0, "timeout": None}
        if "beta_schedule" in self._given:
            del wanted["num_sweeps"]
        if "timeout" in self._given:
            wanted.pop("num_restarts", None)
        return {name: value for name, value in wanted.items() if name in declared} | self._given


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
