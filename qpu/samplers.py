"""From the `sampler` option to a leaf solver."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from decompose.leaves import LeafSolver
from formula.deadline import Deadline
from formula.errors import UsageError
from qpu.usage import Usage

OFFLINE_BUDGET = 150
_BUILT_IN = {
    "neal": "dwave.samplers:SimulatedAnnealingSampler",
    "tabu": "dwave.samplers:TabuSampler",
    "exact": "dimod:ExactSolver",
}


@dataclass(frozen=True)
class SamplerRequest:
    sampler: Any
    """A name, `module:Class`, or a dimod sampler."""
    qubits: int | None = None
    solver: str | None = None
    profile: str | None = None
    max_qpu_seconds: float = 1.0
    on_spend: Callable[[float], None] | None = None
    """Told the QPU seconds committed so far, before each submission leaves."""

    @property
    def name(self) -> str:
        return self.sampler if isinstance(self.sampler, str) else type(self.sampler).__name__


@contextmanager
def open_leaf_solver(
    request: SamplerRequest, usage: Usage, rng: np.random.Generator, deadline: Deadline
) -> Iterator[LeafSolver]:
    """A leaf solver that keeps `usage` up to date. Leaving the context cancels what it has in flight."""
    from qpu.local import LocalSolver

    sampler = _build(request.sampler) if isinstance(request.sampler, str) else request.sampler
    yield LocalSolver(sampler, usage, request.qubits or OFFLINE_BUDGET, rng, deadline)


def _build(name: str) -> Any:
    module, _, attribute = _BUILT_IN.get(name, name).partition(":")
    try:
        sampler = getattr(importlib.import_module(module), attribute)()
    except Exception as error:
        raise UsageError(f"cannot build sampler {name}: {type(error).__name__}: {error}") from error
    if not callable(getattr(sampler, "sample", None)):
        raise UsageError(f"{name} is not a dimod sampler: it has no sample method")
    return sampler
