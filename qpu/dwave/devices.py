"""What the remote solver needs from a device, and that for any structured dimod sampler."""

import threading
from collections.abc import Callable, Collection
from itertools import islice
from typing import Any, NamedTuple, Protocol

import dimod
import numpy as np

from sepsat.formula.errors import UsageError
from sepsat.qpu.dwave.chains import ChipProblem
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.layers import EXHAUSTIVE_BUDGET, is_exhaustive, is_qpu, layers, typical_seconds
from sepsat.qpu.meter import reported_seconds
from sepsat.qpu.settings import SamplerSettings


class Reading(NamedTuple):
    spins: np.ndarray
    """A row per read, and a column for each qubit of the problem, in its order."""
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
    declared: Collection[str]
    """The parameters that it takes."""
    parameters: dict[str, Any]
    """Those that the user set."""

    def estimate(self, qubits: int, reads: int) -> float:
        """The seconds of QPU access that a submission would take."""
        ...

    def run(self, problem: ChipProblem, reads: int, on_accept: OnAccept) -> Reading:
        """Submit once and wait, or raise a `SubmissionError`. Several threads call this at a time."""
        ...

    def cancel(self) -> None:
        """Withdraw what has not run, now and from now on."""
        ...


def checked_parameters(settings: SamplerSettings, chip: Chip, declared: Collection[str]) -> dict[str, Any]:
    parameters = settings.parameters(chip.name, declared)
    shortest, longest = chip.annealing_time_range
    time = parameters.get("annealing_time")
    # The fast-anneal protocol has a range of its own, which the solver checks.
    in_range = parameters.get("fast_anneal") or (
        isinstance(time, int | float) and shortest <= time <= longest
    )
    if time is not None and not in_range:
        raise UsageError(
            f"annealing_time = {time!r}: {chip.name} takes {shortest:g} to {longest:g} microseconds"
        )
    return parameters


class StructuredDevice:
    def __init__(self, sampler: Any, settings: SamplerSettings, rng: np.random.Generator) -> None:
        self._sampler = sampler
        self._rng = rng
        self._qpu = next(filter(is_qpu, layers(sampler)), None)
        self._dearest = 0.0
        properties = (self._qpu or sampler).properties
        name = properties.get("chip_id") or type(sampler).__name__
        nodes, edges = sampler.nodelist, sampler.edgelist
        if is_exhaustive(sampler):
            nodes, edges = _few_qubits(edges)
        self.chip = Chip.of(name, nodes, edges, properties)
        self.declared = sampler.parameters
        self.parameters = checked_parameters(settings, self.chip, self.declared)
        # dimod does not promise that a sampler can be called from two threads at once.
        self._lock = threading.Lock()
        self._cancelled = False

    def estimate(self, qubits: int, reads: int) -> float:
        """A sampler that does not call itself a QPU is taken to be free, until it reports a time."""
        return self._dearest if self._qpu is None else typical_seconds(reads, self.parameters)

    def run(self, problem: ChipProblem, reads: int, on_accept: OnAccept) -> Reading:
        labels = [self.chip.labels[qubit] for qubit in problem.qubits.tolist()]
        try:
            with self._lock:
                if self._cancelled:
                    raise SubmissionError("it was cancelled", free=True)
                wanted = {"answer_mode": "raw", "seed": int(self._rng.integers(2**31))}
                wanted |= self.parameters | {"num_reads": reads}
                parameters = {name: value for name, value in wanted.items() if name in self.declared}
                sampleset = self._sampler.sample(_as_bqm(problem, labels), **parameters)
            columns = [sampleset.variables.index(label) for label in labels]
            spins = np.where(sampleset.record.sample[:, columns] > 0, np.int8(1), np.int8(-1))
        except SubmissionError:
            raise
        except Exception as error:
            raise SubmissionError(f"{type(error).__name__}: {error}", free=False) from error
        on_accept(sampleset.info.get("problem_id"))
        seconds = reported_seconds(sampleset.info)
        self._dearest = max(self._dearest, seconds or 0.0)
        return Reading(spins, seconds)

    def cancel(self) -> None:
        self._cancelled = True


def _as_bqm(problem: ChipProblem, labels: list[Any]) -> dimod.BinaryQuadraticModel:
    position = np.empty(problem.chip.num_qubits, np.int32)
    position[problem.qubits] = np.arange(len(labels))
    used = problem.couplings != 0
    quadratic = (*position[problem.chip.couplers[used]].T, problem.couplings[used])
    return dimod.BinaryQuadraticModel.from_numpy_vectors(
        problem.biases, quadratic, 0.0, dimod.SPIN, variable_order=labels
    )


def _few_qubits(edges: list[Any]) -> tuple[list[Any], list[Any]]:
    """A connected part of a graph that is small enough for a sampler that tries every assignment."""
    import networkx

    graph = networkx.Graph(edges)
    start = max(graph, key=graph.degree)
    nodes = list(islice(networkx.bfs_tree(graph, start), EXHAUSTIVE_BUDGET))
    return nodes, list(graph.subgraph(nodes).edges)
