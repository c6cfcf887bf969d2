"""A job in several attempts: what is left for the next one, and one result for them all.

A job that continues another starts as if that one had been its first attempt, and had taken no time.
"""

import math
from typing import Any

from sepsat.formula.errors import UsageError
from sepsat.options import BUILT_IN_SAMPLERS, Options
from sepsat.result import Bound, Improvement, Result, SamplerReport, TreeShape, status_of
from sepsat.service.settings import Limits
from sepsat.service.store.jobs import Checkpoint

_LEAST_SECONDS = 0.1
_NEW_UNIT = "costs have another unit since this job was stored, so its history and bound start afresh"
_OF_THE_SAMPLER = {
    "qubits",
    "solver",
    "reads",
    "annealing_time",
    "chain_strength",
    "spin_reversals",
    "sampler_params",
}


def inherited_options(parent: Options, given: dict[str, Any], limits: Limits) -> dict[str, Any]:
    """The options of a continuation. With the same seed and rounds it would only repeat its parent."""
    for name in ("format", "maximize"):
        if given.get(name, getattr(parent, name)) != getattr(parent, name):
            raise UsageError(f"{name} would make it another problem: submit that as a new job")
    dropped = {"seed", "rounds"}
    # A class runs only while it is the server's own choice.
    is_allowed = parent.sampler in (*BUILT_IN_SAMPLERS, limits.sampler)
    if not is_allowed or given.get("sampler", parent.sampler) != parent.sampler:
        dropped |= {"sampler", "method", *_OF_THE_SAMPLER}
    if "strategy" in given:
        dropped.add("method")
    if "method" in given or given.get("sampler") == "none":
        dropped.add("strategy")
    return parent.model_dump(exclude=dropped, exclude_none=True) | given


def starting_point(result: Result, sampler: str) -> Result:
    """A finished job's answer and bound, without the account of how they were found."""
    fresh = {
        "seconds": 0.0,
        "tree": TreeShape(),
        "sampler": SamplerReport(name=sampler),
        "history": [] if result.cost is None else [Improvement(seconds=0, cost=result.cost, source="start")],
        "bounds": [Bound(seconds=0, lower_bound=result.lower_bound)] if result.lower_bound else [],
        "warnings": [],
    }
    return result.model_copy(update=fresh)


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
    first = first or Result(sampler=SamplerReport(name=later.sampler.name))
    if not _in_same_units(first, later):
        first = _without_costs(first)
    best = min(later, first, key=lambda result: _or_infinity(result.cost))
    tightest = max(later, first, key=lambda result: _or_infinity(result.lower_bound))
    history = [step for step in later.history if step.cost < _or_infinity(first.cost)]
    bounds = [step for step in later.bounds if step.lower_bound > _or_infinity(first.lower_bound)]
    merged = {
        "status": status_of(best.cost, tightest.lower_bound, best.precision),
        "lower_bound": tightest.lower_bound,
        "objective_bound": tightest.objective_bound,
        "seconds": offset + later.seconds,
        "tree": later.tree if later.tree.leaves else first.tree,
        "sampler": _added(first.sampler, later.sampler, earlier.qpu_seconds),
        "history": first.history + _delayed(history, offset),
        "bounds": first.bounds + _delayed(bounds, offset),
        "warnings": list(dict.fromkeys(first.warnings + later.warnings)),
    }
    return best.model_copy(update=merged)


def _or_infinity(cost: int | None) -> float:
    """Having no answer is the highest cost, and a proof that there is none the highest bound."""
    return math.inf if cost is None else cost


def _in_same_units(first: Result, later: Result) -> bool:
    """Another version of sepsat may scale, shift or round the weights otherwise.

    The later solve starts by rescoring the earlier answer, which is the only way to see a shift.
    """
    rescored = [step.cost for step in later.history[:1] if step.source == "start"]
    return (
        first.cost is not None
        and rescored in ([], [first.cost])
        and first.precision == later.precision
        and first.scale in (None, later.scale)  # Version 0.1 stored none.
    )


def _without_costs(result: Result) -> Result:
    """What holds in any unit. The answer itself lives on in the later solve."""
    return Result(
        lower_bound=None if result.lower_bound is None else 0,
        tree=result.tree,
        sampler=result.sampler.model_copy(update={"gain": 0}),
        warnings=[] if result.cost is None else [_NEW_UNIT],
    )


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
