"""`solve`: read the problem, start a strategy, and watch it until it ends or time is up."""

import os
import secrets
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

from sepsat.formula.arrays import Assignment
from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import SamplerError, UsageError
from sepsat.formula.formats.solutions import Mismatch, from_bits, from_values, read_solution
from sepsat.formula.problem import Problem
from sepsat.inputs import read
from sepsat.options import Options
from sepsat.qpu.samplers import import_samplers
from sepsat.recorder import ResultRecorder
from sepsat.result import Result
from sepsat.sampling import Sampling, sampler_request
from sepsat.strategies import Run
from sepsat.threads import ThreadGroup

_TICK_SECONDS = 0.1
_REPORTING_SHARE = 0.05
# How long work may take to wind up after the deadline. A remote sampler has submissions to cancel.
_GRACE_SECONDS, _REMOTE_GRACE_SECONDS = 0.2, 0.7


class Flag(Protocol):
    def is_set(self) -> bool: ...


class Hooks(NamedTuple):
    progress: Callable[[Result], object] | None = None
    cancel: Flag | None = None
    on_spend: Callable[[float], None] | None = None


Initial = str | os.PathLike[str] | Mapping[Any, int]


def solve(
    source: Any,
    *,
    sampler: Any = None,
    initial: Initial | None = None,
    progress: Callable[[Result], object] | None = None,
    cancel: Flag | None = None,
    on_spend: Callable[[float], None] | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Result:
    """Find the cheapest assignment that time allows.

    Args:
        source: A `Problem`, or anything that `sepsat.read` takes.
        sampler: A name as in `Options.sampler`, or any dimod sampler.
        initial: An answer to start from: a result's `assignment` or `values`, or a solution file's path.
        progress: Called in this thread with the result so far, when it changes.
        cancel: An event. Once it is set, the best answer so far is returned.
        on_spend: Told the QPU seconds committed so far, before each submission.
        scheduler: The address of a Dask scheduler whose workers help.
        settings: The fields of `Options`.

    Raises:
        InputError: The source cannot be read.
        UsageError: An option is wrong, or the method does not fit the problem.
        SamplerError: The sampler failed. Its `result` holds the best answer until then.
    """
    options = Options.checked(**settings, **({"sampler": sampler} if isinstance(sampler, str) else {}))
    hooks = Hooks(progress, cancel, on_spend)
    return recorded_solve(source, sampler, options, hooks, initial, scheduler).result()


def recorded_solve(
    source: Any,
    sampler: Any,
    options: Options,
    hooks: Hooks,
    initial: Initial | None,
    scheduler: str | None,
    wanted: int = 1,
) -> ResultRecorder:
    """`solve`, for a caller that wants more than the best answer."""
    if scheduler is not None and (options.strategy != "auto" or options.method):
        raise UsageError("a scheduler helps only the auto strategy")
    request, usage = sampler_request(sampler, options, hooks.on_spend)
    if options.strategy == "pure":
        import_samplers()
    deadline = Deadline(options.seconds)
    problem = read(source, format=options.format, maximize=options.maximize)

    seed = secrets.randbits(31) if options.seed is None else options.seed
    recorder = ResultRecorder(problem, deadline, usage, seed, wanted)
    if initial is not None:
        start = _parse_initial(initial, problem)
        recorder.record_answer(start, "start")
        if recorder.best is None:
            recorder.warn(f"the initial assignment was not used: {problem.fault(start)}")
    threads = ThreadGroup(deadline)
    sampling = Sampling(request, usage, options, recorder, threads)
    run = Run(problem.given, options, sampling, scheduler, seed, deadline, recorder, threads)
    try:
        threads.start(run.start)
        _watch(run, hooks.progress, hooks.cancel)
    finally:
        deadline.stop()
        threads.wait(_GRACE_SECONDS if sampling.is_built_in else _REMOTE_GRACE_SECONDS)

    if isinstance(threads.error, SamplerError):
        threads.error.result = recorder.result()
    if threads.error is not None:
        raise threads.error
    return recorder


def _parse_initial(initial: Initial, problem: Problem) -> Assignment:
    if isinstance(initial, os.PathLike):
        return read_solution(initial, problem).assignment
    if isinstance(initial, Mapping):
        try:
            return from_values(initial, problem)
        except Mismatch as mismatch:
            raise UsageError(f"in the initial assignment, {mismatch}") from None
    if not isinstance(initial, str) or initial.strip("01"):
        raise UsageError("the initial assignment must be a string of 0 and 1, or map labels to values")
    if len(initial) != problem.num_bits:
        raise UsageError(f"the initial assignment has {len(initial)} values for {problem.num_bits} variables")
    return from_bits(initial)


def _watch(run: Run, progress: Callable[[Result], object] | None, cancel: Flag | None) -> None:
    reported, due = run.recorder.version, 0.0
    while not run.threads.wait(min(_TICK_SECONDS, run.deadline.remaining)):
        if run.deadline.expired or (cancel is not None and cancel.is_set()):
            return
        if (
            progress is not None
            and run.recorder.version != reported
            and (began := run.deadline.elapsed) >= due
        ):
            reported, result = run.recorder.version, run.recorder.result()
            # Valuing an answer to millions of terms takes time that the search needs more.
            due = began + (run.deadline.elapsed - began) / _REPORTING_SHARE
            progress(result)
    if progress is not None and run.recorder.version != reported:
        progress(run.recorder.result())
