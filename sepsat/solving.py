"""`solve`: read the problem, start a strategy, and watch it until it ends or time is up."""

import os
import secrets
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from sepsat.classical.heuristics.sat import Oracle
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import Formula, to_dimacs
from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import Interrupted, SamplerError, UsageError
from sepsat.formula.formats.solutions import from_bits, read_solution
from sepsat.formula.partial import Partial, Values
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
_REPAIR_STEPS = 10
# How long work may take to wind up after the deadline. A remote sampler has submissions to cancel.
_GRACE_SECONDS, _REMOTE_GRACE_SECONDS = 0.2, 0.7


class Flag(Protocol):
    def is_set(self) -> bool: ...


class Hooks(NamedTuple):
    progress: Callable[[Result], object] | None = None
    cancel: Flag | None = None
    on_spend: Callable[[float], None] | None = None
    on_read: Callable[[Problem], object] | None = None
    on_end: Callable[[ResultRecorder], object] | None = None
    """Called however the search ends."""


Initial = str | os.PathLike[str] | Values


def solve(
    source: Any,
    *,
    sampler: Any = None,
    initial: Initial | None = None,
    assumptions: Values | None = None,
    progress: Callable[[Result], object] | None = None,
    cancel: Flag | None = None,
    on_spend: Callable[[float], None] | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Result:
    """Find the best answer that time allows, and stop early if it is proved optimal.

    Args:
        source: A `Problem`, or anything that `read` takes.
        sampler: A name as in `Options.sampler`, or an instance of any dimod sampler.
        initial: An answer to start from: a result's `assignment`, `model` or `values`, or the `Path` of
            a solution file. Literals and values may leave variables out, and are repaired if they break
            a hard clause. A start that cannot be used gives a warning.
        assumptions: Literals, or values by label, that hold for this solve alone. The status and the
            bound are then those under the assumptions.
        progress: Called with the result so far when it changes: in the calling thread, and at most ten
            times a second.
        cancel: A `threading.Event`. Once it is set, the best answer so far is returned.
        on_spend: Called with the QPU seconds committed so far, before each submission.
        scheduler: The address of a Dask scheduler whose workers help the `auto` strategy.
        **settings: The fields of `Options`, such as `time_limit`, `strategy`, `qubits` and `seed`.

    Returns:
        A `Result`, whose answer has been rescored against the source.

    Raises:
        InputError: The source cannot be read.
        UsageError: An option is wrong, or the method does not fit the problem.
        SamplerError: The sampler failed. Its `result` holds the best answer until then.
        Interrupted: Ctrl-C was pressed. It is a `KeyboardInterrupt` with such a `result`.
    """
    options, hooks = checked_options(sampler, settings), Hooks(progress, cancel, on_spend)
    return recorded_solve(source, sampler, options, hooks, initial, scheduler, 1, assumptions).result()


def checked_options(sampler: Any, settings: Mapping[str, Any]) -> Options:
    return Options.checked(**settings, **({"sampler": sampler} if isinstance(sampler, str) else {}))


def recorded_solve(
    source: Any,
    sampler: Any,
    options: Options,
    hooks: Hooks,
    initial: Initial | None,
    scheduler: str | None,
    wanted: int = 1,
    assumptions: Values | Partial | None = None,
) -> ResultRecorder:
    """`solve`, for a caller that wants more than the best answer."""
    if scheduler is not None and (options.strategy != "auto" or options.method):
        raise UsageError("a scheduler helps only the auto strategy")
    request, usage = sampler_request(sampler, options, hooks.on_spend)
    if options.strategy == "pure":
        import_samplers()
    deadline = Deadline(options.seconds)
    problem = read(source, format=options.format, maximize=options.maximize)
    if hooks.on_read is not None:
        hooks.on_read(problem)

    seed = secrets.randbits(31) if options.seed is None else options.seed
    fixed = assumptions
    if not isinstance(fixed, Partial | None):
        fixed = Partial.of(fixed, problem, "the assumptions")
    subject = problem.given if fixed is None else fixed.conditioned(problem.given)
    recorder = ResultRecorder(problem, deadline, usage, seed, wanted, fixed)
    repair = None if initial is None else _offer_initial(initial, recorder)
    threads = ThreadGroup(deadline)
    sampling = Sampling(request, usage, options, recorder, threads)
    run = Run(subject, options, sampling, scheduler, seed, deadline, recorder, threads)

    def work() -> None:
        if repair is not None and isinstance(subject, Formula):
            _repair(repair, subject, recorder, deadline)
        run.start()

    try:
        try:
            threads.start(work)
            _watch(run, hooks.progress, hooks.cancel)
        finally:
            deadline.stop()
            threads.wait(_GRACE_SECONDS if sampling.is_built_in else _REMOTE_GRACE_SECONDS)
            if hooks.on_end is not None:
                hooks.on_end(recorder)
    except KeyboardInterrupt:
        raise Interrupted(recorder.result()) from None

    if isinstance(threads.error, SamplerError):
        threads.error.result = recorder.result()
    if threads.error is not None:
        raise threads.error
    return recorder


def _offer_initial(initial: Initial, recorder: ResultRecorder) -> Partial | None:
    """Returns literals or values that break a hard clause, as they do once a formula has grown."""
    problem, partial = recorder.problem, None
    if isinstance(initial, os.PathLike):
        start = read_solution(initial, problem).assignment
    elif isinstance(initial, str):
        start = _parse_bits(initial, problem)
    else:
        partial = Partial.of(initial, problem, "the initial assignment")
        start = partial.imposed_on(np.zeros(problem.num_bits, np.uint8))
    recorder.record_answer(start, "start")
    if recorder.best is not None:
        return None
    if partial is not None and isinstance(problem.given, Formula):
        return partial
    recorder.warn(
        f"the initial assignment was not used: {problem.fault(start) or 'the assumptions forbid it'}"
    )
    return None


def _parse_bits(initial: str, problem: Problem) -> Assignment:
    if initial.strip("01"):
        raise UsageError("the initial assignment must be a string of 0 and 1, literals, or values by label")
    if len(initial) != problem.num_bits:
        raise UsageError(f"the initial assignment has {len(initial)} values for {problem.num_bits} variables")
    return from_bits(initial)


def _repair(start: Partial, formula: Formula, recorder: ResultRecorder, deadline: Deadline) -> None:
    """Briefly seek an answer that keeps all of `start`, and failing that one near it."""
    oracle = Oracle(formula)
    oracle.prefer(start.imposed_on(np.zeros(formula.num_variables, np.uint8)))
    for kept in (start.literals, np.empty(0, np.int32)):
        attempt = oracle.solve(to_dimacs(kept).tolist())
        try:
            for _ in range(_REPAIR_STEPS):
                deadline.check()
                next(attempt)
        except StopIteration as finished:
            if finished.value:
                recorder.record_answer(oracle.model(), "start")
                return
    recorder.warn("the initial assignment was not used: it breaks a hard clause, and no repair was found")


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
