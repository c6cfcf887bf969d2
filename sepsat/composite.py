"""sepsat as a dimod sampler, for BQMs of any size on a child sampler of limited size."""

from collections.abc import Mapping
from typing import Any

import dimod
import numpy as np

from sepsat.formula.errors import UsageError
from sepsat.formula.formats.solutions import from_bits
from sepsat.options import Options
from sepsat.result import Result
from sepsat.solving import solve

_OPTIONS = tuple(name for name in Options.model_fields if name not in ("sampler", "format", "solver"))
_HOOKS = ("progress", "cancel", "scheduler")
# KerberosSampler's and QBSolv's names for the same things.
_ALIASES = {
    "max_time": "time_limit",
    "timeout": "time_limit",
    "max_subproblem_size": "qubits",
    "solver_limit": "qubits",
    "find_max": "maximize",
    "init_sample": "initial_state",
}
_PARAMETERS = (*_OPTIONS, *_HOOKS, "num_reads", "initial_state", *_ALIASES)


class SeparatorComposite(dimod.ComposedSampler):
    """Cuts a BQM along a separator tree, and gives `child` the leaves.

    Args:
        child: Any dimod sampler; simulated annealing by default. Leaves are embedded on a structured one.
        defaults: Parameters of `sample`, for every call that does not give its own.
    """

    def __init__(self, child: Any = None, **defaults: Any) -> None:
        if child is None:
            from dwave.samplers import SimulatedAnnealingSampler

            child = SimulatedAnnealingSampler()
        if isinstance(child, type) or not callable(getattr(child, "sample", None)):
            raise UsageError(f"the child must be an instance of a dimod sampler, not {child!r}")
        self._child = child
        self._defaults = _canonical(defaults)
        _options(self._defaults)

    @property
    def children(self) -> list[Any]:
        return [self._child]

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in _PARAMETERS}

    @property
    def properties(self) -> dict[str, Any]:
        return {"child_properties": dict(getattr(self._child, "properties", {}))}

    def sample(self, bqm: Any, **parameters: Any) -> Any:
        """A SampleSet with a row for each read. `info["result"]` is the best read's result, as a dict.

        Args:
            bqm: A BinaryQuadraticModel.
            parameters: The options of `sepsat.solve`, its `progress`, `cancel` and `scheduler`, and:
                `num_reads`, independent solves that share the time limit and the QPU cap;
                `initial_state`, a mapping from variables to values, or a SampleSet whose best row counts.
        """
        given = self._defaults | _canonical(parameters)
        options, reads = _options(given), given.get("num_reads", 1)
        if not isinstance(reads, int | np.integer) or reads < 1:
            raise UsageError(f"num_reads must be a positive integer, not {reads!r}")
        labels = list(bqm.variables)
        initial = _bits(given["initial_state"], labels) if "initial_state" in given else None
        hooks = {name: given[name] for name in _HOOKS if name in given}

        results: list[Result] = []
        for read in range(reads):
            spent = sum(result.sampler.committed_qpu_seconds for result in results)
            settings: dict[str, Any] = options.model_dump(include=set(_OPTIONS)) | {
                "time_limit": options.seconds / reads,
                "max_qpu_seconds": max(0.0, options.max_qpu_seconds - spent) / (reads - read),
                "seed": None if options.seed is None else (options.seed + read) % 2**63,
            }
            results.append(solve(bqm, sampler=self._child, initial=initial, **hooks, **settings))
        return _sampleset(bqm, labels, results)


def _canonical(parameters: Mapping[str, Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for name, value in parameters.items():
        if name not in _PARAMETERS:
            raise UsageError(f"unknown parameter {name!r}: choose from {', '.join(_PARAMETERS)}")
        if value is None:
            continue
        if (canonical := _ALIASES.get(name, name)) in named:
            raise UsageError(f"{canonical} is given twice, under different names")
        named[canonical] = value
    return named


def _options(given: Mapping[str, Any]) -> Options:
    return Options.checked(**{name: given[name] for name in _OPTIONS if name in given})


def _bits(state: Any, labels: list[Any]) -> str:
    values = state.first.sample if isinstance(state, dimod.SampleSet) else state
    if not isinstance(values, Mapping):
        raise UsageError("initial_state must map variables to values, or be a SampleSet")
    for label in labels:
        if values.get(label) not in (-1, 0, 1):
            raise UsageError(f"initial_state has no value of -1, 0 or 1 for variable {label!r}")
    return "".join("1" if values[label] > 0 else "0" for label in labels)


def _sampleset(bqm: Any, labels: list[Any], results: list[Result]) -> Any:
    """A read that ended before its first answer has no row."""
    answered = [result for result in results if result.assignment is not None]
    bits = from_bits("".join(result.assignment or "" for result in answered))
    rows = bits.reshape(len(answered), len(labels)).astype(np.int8)
    best = min(answered, key=lambda result: result.cost or 0, default=results[0])
    info = {
        "result": best.model_dump(),
        "qpu_seconds": sum(result.sampler.qpu_seconds for result in results),
    }
    samples = (2 * rows - 1 if bqm.vartype is dimod.SPIN else rows, labels)
    return dimod.SampleSet.from_samples(samples, bqm.vartype, energy=bqm.energies(samples), info=info)
