"""From the `sampler` option to a leaf solver."""

import importlib
import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sepsat.decompose.leaves import LeafSolver
from sepsat.formula.deadline import Deadline, Expired
from sepsat.formula.errors import UsageError
from sepsat.qpu.dwave import background
from sepsat.qpu.dwave.meter import Meter
from sepsat.qpu.usage import Usage

if TYPE_CHECKING:
    from sepsat.qpu.dwave.devices import Device
    from sepsat.qpu.dwave.remote import RemoteSolver

log = logging.getLogger("sepsat")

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
    max_qpu_seconds: float = 1.0
    on_spend: Callable[[float], None] | None = None
    """Told the QPU seconds committed so far, the next submission included, before it leaves."""
    threads: int = 1
    """Calls that a thread-safe local sampler may have running."""


@contextmanager
def open_leaf_solver(
    request: SamplerRequest, usage: Usage, rng: np.random.Generator, deadline: Deadline
) -> Iterator[LeafSolver]:
    """A leaf solver that keeps `usage` up to date. Leaving the context cancels what it has in flight."""
    sampler = request.sampler
    if sampler == "qpu":
        with open_qpu(request, usage, deadline) as solver:
            yield solver
        return
    sampler = build_sampler(sampler) if isinstance(sampler, str) else sampler
    if device := _device_within(sampler, rng):
        with _open_remote(device, request, usage, deadline) as solver:
            yield solver
    else:
        from sepsat.qpu.local import LocalSolver

        yield LocalSolver(sampler, usage, request.qubits or OFFLINE_BUDGET, rng, deadline, request.threads)


@contextmanager
def open_qpu(request: SamplerRequest, usage: Usage, deadline: Deadline) -> Iterator["RemoteSolver"]:
    """The QPU that Ocean's configuration names. Opening it spends nothing."""
    from sepsat.qpu.dwave.client import LeapDevice
    from sepsat.qpu.dwave.credentials import connect

    try:
        device = LeapDevice(*background.call(deadline, connect, request.solver))
    except Expired:
        usage.warn("the solve ended before the Solver API had described its QPU, so nothing was submitted")
        raise
    with _open_remote(device, request, usage, deadline) as solver:
        yield solver


def import_samplers() -> None:
    """Ocean takes over half a second to import. This lets a caller choose when."""
    importlib.import_module("sepsat.qpu.local")


def build_sampler(name: str) -> Any:
    module, _, attribute = _BUILT_IN.get(name, name).partition(":")
    try:
        sampler = getattr(importlib.import_module(module), attribute)()
    except Exception as error:
        raise UsageError(f"cannot build sampler {name}: {type(error).__name__}: {error}") from error
    if not callable(getattr(sampler, "sample", None)):
        raise UsageError(f"{name} is not a dimod sampler: it has no sample method")
    return sampler


@contextmanager
def _open_remote(
    device: "Device", request: SamplerRequest, usage: Usage, deadline: Deadline
) -> Iterator["RemoteSolver"]:
    from sepsat.qpu.dwave.remote import RemoteSolver

    meter = Meter(request.max_qpu_seconds, usage, request.on_spend)
    with closing(RemoteSolver(device, meter, usage, deadline)) as solver:
        solver.set_budget(request.qubits)
        yield solver


def _device_within(sampler: Any, rng: np.random.Generator) -> "Device | None":
    """A structured sampler as a device. A composite that embeds onto a QPU is skipped, to keep the cap."""
    from sepsat.qpu.dwave.devices import StructuredDevice, is_qpu, layers

    structured = next((layer for layer in layers(sampler) if hasattr(layer, "edgelist")), None)
    if structured is None:
        return None
    if structured is not sampler:
        if not any(map(is_qpu, layers(structured))):
            return None
        log.info("sepsat embeds leaves itself, so it uses the QPU inside %s", type(sampler).__name__)
    if type(structured).sample.__qualname__ == "DWaveSampler.sample":
        from sepsat.qpu.dwave.client import LeapDevice

        return LeapDevice(structured.client, structured.solver)
    return StructuredDevice(structured, rng)
