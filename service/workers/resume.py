"""A job in several attempts: what is left for the next one, and one result for them all."""

from typing import Any

from sepsat.options import Options
from sepsat.result import Result, SamplerReport, status_of
from sepsat.service.store.jobs import Checkpoint

_LEAST_SECONDS = 0.1


def what_is_left(options: Options, used: Checkpoint) -> Options:
    if not (used.seconds or used.qpu_seconds):
        return options
    left = {
        "time_limit": max(options.seconds - used.seconds, _LEAST_SECONDS),
        "max_qpu_seconds": max(options.max_qpu_seconds - used.qpu_seconds, 0.0),
    }
    return options.model_copy(update=left)


def continued(earlier: Checkpoint, later: Result) -> Result:
    """The result of a resumed solve as the result of its job. It is never worse than the earlier one."""
    first, offset = earlier.result, earlier.seconds
    if first is None and not offset:
        return later
    first = first or Result.model_validate({"sampler": {"name": later.sampler.name}})
    improved = later.cost is not None and (first.cost is None or later.cost < first.cost)
    best = later if improved or first.cost is None else first
    bound = None
    if first.lower_bound is not None and later.lower_bound is not None:
        bound = max(first.lower_bound, later.lower_bound)
    history = [step for step in later.history if first.cost is None or step.cost < first.cost]
    bounds = [step for step in later.bounds if step.lower_bound > (first.lower_bound or 0)]
    merged = {
        "status": status_of(best.cost, bound, best.precision),
        "lower_bound": bound,
        "objective_bound": (later if later.lower_bound == bound else first).objective_bound,
        "seconds": offset + later.seconds,
        "tree": later.tree if later.tree.leaves else first.tree,
        "sampler": _added(first.sampler, later.sampler, earlier.qpu_seconds),
        "history": first.history + _delayed(history, offset),
        "bounds": first.bounds + _delayed(bounds, offset),
        "warnings": list(dict.fromkeys(first.warnings + later.warnings)),
    }
    return best.model_copy(update=merged)


def _delayed(steps: list[Any], seconds: float) -> list[Any]:
    return [step.model_copy(update={"seconds": step.seconds + seconds}) for step in steps]


def _added(first: SamplerReport, later: SamplerReport, committed: float) -> SamplerReport:
    """`committed` is the QPU time that the earlier attempts were allowed to send."""
    before = dict(first)
    totals = {name: before[name] + value for name, value in later if isinstance(value, int | float | list)}
    broken = first.chain_break_fraction * first.variables + later.chain_break_fraction * later.variables
    totals |= {
        "largest_qubo": max(first.largest_qubo, later.largest_qubo),
        "physical_qubits": max(first.physical_qubits, later.physical_qubits),
        "chain_break_fraction": broken / max(1, first.variables + later.variables),
        "unconfirmed_qpu_seconds": max(0.0, committed - first.qpu_seconds) + later.unconfirmed_qpu_seconds,
        "solver": later.solver or first.solver,
    }
    return later.model_copy(update=totals)
