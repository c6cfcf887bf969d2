"""The inside of a worker process: one task after another, for as long as its server lives."""

import importlib
import io
import logging
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle
from typing import IO, Any

import sepsat
from sepsat.decompose.leaves import SamplerSpent
from sepsat.formula.deadline import Deadline, Expired
from sepsat.formula.errors import InputError, SamplerError, SepsatError
from sepsat.formula.formats.content import opened
from sepsat.formula.formats.limits import Limits as FileLimits
from sepsat.formula.formats.solutions import read_solution, to_bits
from sepsat.result import Result
from sepsat.service.logs import log, log_to_stderr
from sepsat.service.workers.protocol import TICK_SECONDS, Check, Report, Signal, Solve, Task

_SETTLE_SECONDS = 1.0
_MOST_IDLE_THREADS = 40
_ORPHAN_SECONDS = 2.0
_COUNTING_BYTES = 2**20


class _Channel:
    """One task's line to the server. Any thread may use it, and nothing passes after the last report."""

    def __init__(self, connection: Connection) -> None:
        self.stopped = threading.Event()
        self.verdicts: queue.SimpleQueue[Signal] = queue.SimpleQueue()
        self._connection = connection
        self._clock = Deadline()
        self._lock = threading.Lock()
        self._unsent: Result | None = None
        self._ended = threading.Event()

    def progress(self, result: Result) -> None:
        with self._lock:
            self._unsent = result

    def spend(self, qpu_seconds: float) -> None:
        self.report(qpu_seconds=qpu_seconds)
        while not (self.stopped.is_set() or self._ended.is_set()):
            with suppress(queue.Empty):
                if self.verdicts.get(timeout=TICK_SECONDS) is Signal.SPENDING_REFUSED:
                    raise SamplerSpent("this month's QPU budget allows no further submission")
                return
        raise Expired

    def report(self, **fields: Any) -> None:
        with self._lock, suppress(OSError):
            if not self._ended.is_set():
                if fields.get("ended"):
                    self._ended.set()
                result, self._unsent = self._unsent, None
                self._connection.send(Report(self._clock.elapsed, result, **fields))

    def wait_for_end(self, timeout: float) -> None:
        self._ended.wait(timeout)

    @contextmanager
    def ticking(self) -> Iterator[None]:
        def tick() -> None:
            while not self._ended.wait(TICK_SECONDS):
                self.report()

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        yield
        ticker.join()


def main(descriptor: int, role: str) -> None:
    connection = Connection(descriptor)
    tasks: queue.SimpleQueue[tuple[Task, IO[bytes], _Channel]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(connection, tasks), daemon=True).start()
    _warm_up(role)
    os.nice(5)
    reusable = True
    while reusable:
        threads = set(threading.enumerate())
        with suppress(OSError):
            connection.send(Signal.READY)
        task, content, channel = tasks.get()
        with content, channel.ticking():
            channel.report(ended=True, **_outcome(task, content, channel))
        reusable = _settled(set(threading.enumerate()) - threads)
    log.info("replacing this worker, in which the job left threads behind")
    os._exit(0)


def _warm_up(role: str) -> None:
    """Pay for the imports and the first kernels before any job's clock runs."""
    log_to_stderr()
    log.setLevel(logging.WARNING)
    problem = sepsat.read(b"h 1 2 0\n1 -1 0\n2 -2 0\n")
    if role == "solver":
        importlib.import_module("dwave.samplers")
        sepsat.solve(problem, workers=1)


def _listen(connection: Connection, tasks: queue.SimpleQueue[tuple[Task, IO[bytes], _Channel]]) -> None:
    channel = None
    with suppress(EOFError, OSError):
        while True:
            message = connection.recv()
            if not isinstance(message, Signal):
                channel = _Channel(connection)
                tasks.put((message, os.fdopen(recv_handle(connection), "rb"), channel))
            elif channel and message is Signal.STOP:
                channel.stopped.set()
            elif channel:
                channel.verdicts.put(message)
    # The server is gone. A running solve gets a moment to cancel its QPU submissions.
    if channel:
        channel.stopped.set()
        channel.wait_for_end(_ORPHAN_SECONDS)
    os.killpg(0, signal.SIGKILL)


def _outcome(task: Task, content: IO[bytes], channel: _Channel) -> dict[str, Any]:
    """The fields of the last report."""
    content.seek(0)
    try:
        if isinstance(task, Check):
            return _check(task, content)
        _solve(task, content, channel)
    except SepsatError as error:
        if isinstance(error, SamplerError) and error.result is not None:
            channel.progress(error.result)
        return {"error": error if isinstance(task, Check) else SepsatError(str(error))}
    except Exception as error:
        log.exception("internal error")
        return {"error": SepsatError(f"internal error: {type(error).__name__}: {error}")}
    return {}


def _check(task: Check, content: IO[bytes]) -> dict[str, Any]:
    options = task.options
    limits = FileLimits(max_variables=task.limits.max_variables, max_bytes=task.limits.max_bytes)
    _require_size(content, limits)
    problem = sepsat.read(content, format=options.format, maximize=options.maximize, limits=limits)
    return {
        "variables": len(problem.names),
        "clauses": problem.num_clauses,
        "initial": None if task.initial is None else _starting_answer(task.initial, problem, limits),
    }


def _require_size(file: IO[bytes], limits: FileLimits) -> None:
    """Unpack it once without keeping anything, so that an archive past the limit takes no memory."""
    with opened(file, limits) as content:
        while content.read(_COUNTING_BYTES):
            pass
    file.seek(0)


def _starting_answer(solution: bytes, problem: sepsat.Problem, limits: FileLimits) -> str:
    try:
        _require_size(io.BytesIO(solution), limits)
        assignment = read_solution(solution, problem).assignment
    except InputError as error:
        # The line is part of the text, or it would be taken for a line of the problem.
        raise type(error)(f"in the starting answer, {error}") from None
    if fault := problem.fault(assignment):
        raise InputError(f"the starting answer is not feasible: {fault}")
    return to_bits(assignment)


def _solve(task: Solve, content: IO[bytes], channel: _Channel) -> None:
    log_to_stderr(task.job_id)
    result = sepsat.solve(
        content,
        initial=task.initial,
        progress=channel.progress,
        cancel=channel.stopped,
        on_spend=channel.spend,
        scheduler=task.scheduler,
        **dict(task.options),
    )
    channel.progress(result)


def _settled(threads: set[threading.Thread]) -> bool:
    """Whether the threads that a task left behind, as a hung sampler does, are few and at rest."""
    patience = Deadline(_SETTLE_SECONDS)
    for thread in threads:
        # A thread that Python did not start cannot be joined.
        with suppress(RuntimeError, AssertionError):
            thread.join(patience.remaining)
    if not patience.expired:
        return True
    cpu_seconds = time.process_time()
    time.sleep(TICK_SECONDS)
    return (
        time.process_time() - cpu_seconds < TICK_SECONDS / 20
        and threading.active_count() <= _MOST_IDLE_THREADS
    )


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
