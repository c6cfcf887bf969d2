"""`solve`: read the problem, start a strategy, and watch it until it ends or time is up."""

import os
import secrets
from collections.abc import Callable
from typing import Any, Protocol

from sepsat.formula.arrays import Assignment
from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import SamplerError, UsageError
from sepsat.formula.formats.solutions import from_bits, read_solution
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
# How long work may take to wind up after the deadline. A remote sampler has submissions to cancel.
_GRACE_SECONDS, _REMOTE_GRACE_SECONDS = 0.2, 0.7


class Flag(Protocol):
    def is_set(self) -> bool: ...


def solve(
    source: Any,
    *,
    sampler: Any = None,
    initial: str | os.PathLike[str] | None = None,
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
        initial: An assignment to start from, as in `Result.assignment`, or the path of a solution file.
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
    if scheduler is not None and (options.strategy != "auto" or options.method):
        raise UsageError("a scheduler helps only the auto strategy")
    request, usage = sampler_request(sampler, options, on_spend)
    if options.strategy == "pure":
        import_samplers()
    deadline = Deadline(options.seconds)
    problem = read(source, format=options.format, maximize=options.maximize)

    seed = secrets.randbits(31) if options.seed is None else options.seed
    recorder = ResultRecorder(problem, deadline, usage, seed)
    if initial is not None:
        recorder.record_answer(_parse_initial(initial, problem), "start")
        if recorder.best is None:
            recorder.warn("the initial assignment breaks a hard clause, so it was not used")
    threads = ThreadGroup(deadline)
    sampling = Sampling(request, usage, options, recorder, threads)
    run = Run(problem.given, options, sampling, scheduler, seed, deadline, recorder, threads)
    try:
        threads.start(run.start)
        _watch(run, progress, cancel)
    finally:
        deadline.stop()
        threads.wait(_GRACE_SECONDS if sampling.is_built_in else _REMOTE_GRACE_SECONDS)

    result = recorder.result()
    if isinstance(threads.error, SamplerError):
        threads.error.result = result
    if threads.error is not None:
        raise threads.error
    return result


def _parse_initial(initial: str | os.PathLike[str], problem: Problem) -> Assignment:
    expected = problem.num_bits
    if isinstance(initial, os.PathLike):
        return read_solution(initial, expected).assignment
    if not isinstance(initial, str) or initial.strip("01"):
        raise UsageError("the initial assignment must be a string of 0 and 1")
    if len(initial) != expected:
        raise UsageError(f"the initial assignment has {len(initial)} values for {expected} variables")
    return from_bits(initial)


def _watch(run: Run, progress: Callable[[Result], object] | None, cancel: Flag | None) -> None:
    reported = run.recorder.version
    while not run.threads.wait(min(_TICK_SECONDS, run.deadline.remaining)):
        if run.deadline.expired or (cancel is not None and cancel.is_set()):
            return
        if progress is not None and run.recorder.version != reported:
            reported = run.recorder.version
            progress(run.recorder.result())
    if progress is not None and run.recorder.version != reported:
        progress(run.recorder.result())
