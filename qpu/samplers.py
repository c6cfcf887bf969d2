"""From the `sampler` option to a leaf solver."""

import importlib
import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sepsat.decompose.leaves import LeafSolver
from sepsat.formula.deadline import Deadline, Expired
from sepsat.formula.errors import UsageError
from sepsat.qpu.dwave import background
from sepsat.qpu.meter import Meter
from sepsat.qpu.settings import SamplerSettings
from sepsat.qpu.usage import Usage

if TYPE_CHECKING:
    from sepsat.qpu.dwave.devices import Device
    from sepsat.qpu.dwave.remote import RemoteSolver

log = logging.getLogger("sepsat")

OFFLINE_BUDGET = 150
_BUILT_IN = {
    "neal": "dwave.samplers:SimulatedAnnealingSampler",
    "tabu": "dwave.samplers:TabuSampler",
    "lanes": "sepsat:LaneAnnealingSampler",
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
    settings: SamplerSettings = field(default_factory=SamplerSettings)


@contextmanager
def open_leaf_solver(
    request: SamplerRequest, usage: Usage, rng: np.random.Generator, deadline: Deadline
) -> Iterator[LeafSolver]:
    """A leaf solver that keeps `usage` up to date. Leaving the context cancels what it has in flight."""
    sampler = request.sampler
    if sampler == "qpu":
        with open_qpu(request, usage, rng, deadline) as solver:
            yield solver
        return
    sampler = build_sampler(sampler) if isinstance(sampler, str) else sampler
    if device := _device_within(sampler, request.settings, rng):
        with _open_remote(device, request, usage, rng, deadline) as solver:
            yield solver
    else:
        from sepsat.qpu.local import LocalSolver

        _warn_of_unused(request, getattr(sampler, "parameters", None) or {}, usage, has_chains=False)
        budget, meter = (
            request.qubits or OFFLINE_BUDGET,
            Meter(request.max_qpu_seconds, usage, request.on_spend),
        )
        yield LocalSolver(sampler, budget, request.settings, meter, usage, rng, deadline, request.threads)


@contextmanager
def open_qpu(
    request: SamplerRequest, usage: Usage, rng: np.random.Generator, deadline: Deadline
) -> Iterator["RemoteSolver"]:
    """The QPU that Ocean's configuration names. Opening it spends nothing."""
    from sepsat.qpu.dwave.client import LeapDevice
    from sepsat.qpu.dwave.credentials import connect

    try:
        device = LeapDevice(*background.call(deadline, connect, request.solver), request.settings)
    except Expired:
        usage.warn("the solve ended before the Solver API had described its QPU, so nothing was submitted")
        raise
    with _open_remote(device, request, usage, rng, deadline) as solver:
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
    device: "Device", request: SamplerRequest, usage: Usage, rng: np.random.Generator, deadline: Deadline
) -> Iterator["RemoteSolver"]:
    from sepsat.qpu.dwave.remote import RemoteSolver

    _warn_of_unused(request, device.declared, usage, has_chains=True)
    meter = Meter(request.max_qpu_seconds, usage, request.on_spend)
    with closing(
        RemoteSolver(device, request.qubits, request.settings, meter, usage, rng, deadline)
    ) as solver:
        yield solver


def _warn_of_unused(
    request: SamplerRequest, declared: Collection[str], usage: Usage, has_chains: bool
) -> None:
    for option in request.settings.unused(declared, has_chains):
        usage.warn(f"{option} has no effect on {usage.name}")


def _device_within(sampler: Any, settings: SamplerSettings, rng: np.random.Generator) -> "Device | None":
    from sepsat.qpu.layers import structured_layer

    structured = structured_layer(sampler)
    if structured is None:
        return None
    if structured is not sampler:
        log.info("sepsat embeds leaves itself, so it uses the sampler inside %s", type(sampler).__name__)
    if type(structured).sample.__qualname__ == "DWaveSampler.sample":
        from sepsat.qpu.dwave.client import LeapDevice

        return LeapDevice(structured.client, structured.solver, settings)
    from sepsat.qpu.dwave.devices import StructuredDevice

    return StructuredDevice(structured, settings, rng.spawn(1)[0])
