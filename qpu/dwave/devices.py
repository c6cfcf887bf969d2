"""What the remote solver needs from a device, and that for any structured dimod sampler."""

import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import dimod
import numpy as np

from sepsat.qpu.dwave.chip import Chip

# The slowest programming and read that D-Wave lists, for a QPU that gives no timing model.
_PROGRAMMING_SECONDS, _READ_SECONDS = 0.035, 0.0003


class Reading(NamedTuple):
    spins: np.ndarray
    """A row per read, and a column for each variable of the problem, in its order."""
    qpu_seconds: float | None


class SubmissionError(Exception):
    """A submission gave no answer."""

    def __init__(self, cause: str, *, free: bool, retry: bool = False, pause: float = 0.0) -> None:
        super().__init__(cause)
        self.free = free
        """It is certain that nothing was billed."""
        self.retry = retry
        self.pause = pause


OnAccept = Callable[[str | None], None]
"""Told the problem's id, once the device has taken it."""


class Device(Protocol):
    chip: Chip
    """Replaced if the working graph changes."""

    def estimate(self, qubits: int, reads: int) -> float:
        """The seconds of QPU access that a submission would take."""
        ...

    def run(self, problem: dimod.BinaryQuadraticModel, reads: int, on_accept: OnAccept) -> Reading:
        """Submit once and wait, or raise a `SubmissionError`. Several threads call this at a time."""
        ...

    def cancel(self) -> None:
        """Withdraw what has not run, now and from now on."""
        ...


def layers(sampler: Any) -> Iterator[Any]:
    """A sampler, and those that it is composed of."""
    yield sampler
    for child in getattr(sampler, "children", None) or filter(None, [getattr(sampler, "child", None)]):
        yield from layers(child)


def is_qpu(sampler: Any) -> bool:
    return (getattr(sampler, "properties", None) or {}).get("category") == "qpu"


def typical_seconds(reads: int) -> float:
    return _PROGRAMMING_SECONDS + reads * _READ_SECONDS


class StructuredDevice:
    def __init__(self, sampler: Any, rng: np.random.Generator) -> None:
        self._sampler = sampler
        self._rng = rng
        self._qpu = next(filter(is_qpu, layers(sampler)), None)
        properties = (self._qpu or sampler).properties
        name = properties.get("chip_id") or type(sampler).__name__
        self.chip = Chip.of(name, sampler.nodelist, sampler.edgelist, properties)
        # dimod does not promise that a sampler can be called from two threads at once.
        self._lock = threading.Lock()
        self._cancelled = False

    def estimate(self, qubits: int, reads: int) -> float:
        return 0.0 if self._qpu is None else typical_seconds(reads)

    def run(self, problem: dimod.BinaryQuadraticModel, reads: int, on_accept: OnAccept) -> Reading:
        try:
            with self._lock:
                if self._cancelled:
                    raise SubmissionError("it was cancelled", free=True)
                wanted = {"num_reads": reads, "answer_mode": "raw", "seed": int(self._rng.integers(2**31))}
                parameters = {name: wanted[name] for name in wanted.keys() & self._sampler.parameters.keys()}
                sampleset = self._sampler.sample(problem, **parameters)
            columns = [sampleset.variables.index(label) for label in problem.variables]
            spins = np.where(sampleset.record.sample[:, columns] > 0, np.int8(1), np.int8(-1))
        except SubmissionError:
            raise
        except Exception as error:
            raise SubmissionError(f"{type(error).__name__}: {error}", free=False) from error
        on_accept(sampleset.info.get("problem_id"))
        microseconds = sampleset.info.get("timing", {}).get("qpu_access_time")
        return Reading(spins, None if microseconds is None else microseconds / 1e6)

    def cancel(self) -> None:
        self._cancelled = True
