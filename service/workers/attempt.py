"""One attempt at a job: a worker solves, and its progress goes to the store under a lease."""

import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

from sepsat.options import Options
from sepsat.service import metrics
from sepsat.service.jobs import FINAL_STATES, State
from sepsat.service.logs import log
from sepsat.service.settings import Settings
from sepsat.service.store.budget import OverBudget
from sepsat.service.store.database import Unavailable
from sepsat.service.store.jobs import Checkpoint, Claim, LeaseLost, Store
from sepsat.service.workers.protocol import OverMemory, Report, Signal, Solve, Worker, WorkerLost
from sepsat.service.workers.resume import continued, what_is_left

_SAVE_SECONDS = 0.5
_RETRY_SECONDS = 1.0
_STOP_SECONDS = 5.0
"""How long a worker may take to stop before it is killed."""
_OVERRUN_SECONDS = 60.0
"""How far a worker may pass the time limit before it counts as hung."""

_StopReason = Literal["cancel", "shutdown", "lease lost", "overrun"]


@dataclass(frozen=True)
class Shutdown:
    draining: threading.Event = field(default_factory=threading.Event)
    """No job starts any more."""
    stopping: threading.Event = field(default_factory=threading.Event)
    """Running jobs go back to the queue."""


class Attempt:
    def __init__(
        self, claim: Claim, worker: Worker, store: Store, settings: Settings, shutdown: Shutdown
    ) -> None:
        self._job, self._lease = claim.job, claim.lease
        self._worker, self._store, self._settings, self._shutdown = worker, store, settings, shutdown
        self._earlier = Checkpoint(claim.job.seconds, claim.job.qpu_seconds, claim.job.result)
        self._unsaved = replace(self._earlier, result=None)
        self._result = claim.job.result
        self._initial = (claim.job.result and claim.job.result.assignment) or claim.initial
        self._asked_qpu_seconds: float | None = None
        """The job's total with the submission that waits. A solve has one waiting at a time."""
        self._warnings: list[str] = []
        self._last_report = self._last_save = time.monotonic()
        self._stop_reason: _StopReason | None = None
        self._stopped_at = 0.0

    def run(self, scheduler: str | None) -> None:
        """`scheduler` is where a large job may spread."""
        try:
            state = self._persistently(self._solve(scheduler))
        except LeaseLost:
            log.info("dropped: it was deleted, or another worker has it")
        except Unavailable as error:
            log.warning("left to resume from its last save: %s", error)
        else:
            record_end(state, self._summary())
            if state in FINAL_STATES:
                metrics.run_seconds.observe(self._unsaved.seconds)

    def _solve(self, scheduler: str | None) -> Callable[[], State]:
        """Follow the worker to its end. Returns the write that says how it went."""
        try:
            self._start(scheduler)
        except OverBudget as refusal:
            message = str(refusal)
            return lambda: self._end("failed", message)
        except (OSError, Unavailable) as error:
            log.warning("cannot start: %s", error)
            self._shutdown.stopping.wait(_RETRY_SECONDS)
            return lambda: self._end("queued")
        except WorkerLost as loss:
            return self._crash(str(loss))
        try:
            report = self._follow()
        except OverMemory as excess:
            message = f"the job was stopped: {excess}"
            return lambda: self._end("failed", message)
        except WorkerLost as loss:
            return self._crash(str(loss))
        proven = self._result is not None and self._result.status in ("optimal", "unsatisfiable")
        if self._stop_reason == "cancel":
            return lambda: self._end("cancelled")
        if self._stop_reason == "shutdown" and not proven:
            return lambda: self._end("queued")
        if report.error:
            return lambda: self._end("failed", str(report.error))
        return lambda: self._end("done")

    def _start(self, scheduler: str | None) -> None:
        job, settings = self._job, self._settings
        spreads = job.variables >= settings.spread_variables
        spreads &= job.options.strategy == "auto" and not job.options.method
        task = Solve(
            self._within_budget(what_is_left(job.options, self._earlier)),
            settings.limits,
            job.id,
            initial=self._initial,
            scheduler=scheduler if spreads else None,
        )
        with tempfile.TemporaryFile() as content:
            self._store.copy_file(job.id, content)
            self._worker.start(task, content)

    def _within_budget(self, options: Options) -> Options:
        """A solve that knows how little is left can plan for it. Each submission is still asked for."""
        if not options.may_spend:
            return options
        if options.sampler != "qpu":
            # The price of a class's first call is known only afterwards.
            self._store.budget.require_some(self._job.owner)
        left = self._store.budget.left(self._job.owner)
        if left >= options.max_qpu_seconds:
            return options
        self._warnings = [f"this month's QPU budget lowered max_qpu_seconds to {left:.3g}"]
        return options.model_copy(update={"max_qpu_seconds": left})

    def _follow(self) -> Report:
        while True:
            if report := self._worker.receive():
                self._absorb(report)
                if report.ended:
                    return report
            now = time.monotonic()
            if self._asked_qpu_seconds is not None or now - self._last_save >= _SAVE_SECONDS:
                self._save()
            if self._shutdown.stopping.is_set():
                self._stop("shutdown")
            if self._unsaved.seconds + now - self._last_report > self._job.options.seconds + _OVERRUN_SECONDS:
                self._stop("overrun")
            if self._stop_reason and now - self._stopped_at > _STOP_SECONDS:
                self._worker.close()
                if self._stop_reason == "overrun":
                    raise WorkerLost("the worker hung past the time limit")
                return Report(ended=True)

    def _absorb(self, report: Report) -> None:
        self._last_report = time.monotonic()
        self._unsaved.seconds = max(self._unsaved.seconds, self._earlier.seconds + report.seconds)
        if report.result:
            report.result.warnings = self._warnings + report.result.warnings
            before = self._result.sampler if self._result else None
            self._result = self._unsaved.result = continued(self._earlier, report.result)
            usage = self._result.sampler
            metrics.leaves.inc(max(0, usage.leaves - (before.leaves if before else 0)))
            metrics.qpu_seconds.inc(max(0, usage.qpu_seconds - (before.qpu_seconds if before else 0)))
            if report.ended and self._stop_reason != "shutdown":
                # Nothing more can be sent, so the estimates give way to the bill.
                self._unsaved.qpu_seconds = usage.committed_qpu_seconds
        if report.qpu_seconds is not None:
            self._asked_qpu_seconds = self._earlier.qpu_seconds + report.qpu_seconds

    def _save(self) -> None:
        """While the store is away the solve goes on, but no QPU submission leaves."""
        asked = None if self._stop_reason else self._asked_qpu_seconds
        checkpoint = self._unsaved if asked is None else replace(self._unsaved, qpu_seconds=asked)
        try:
            cancelled = self._store.save(self._lease, checkpoint, self._settings.lease, ask=asked is not None)
        except LeaseLost:
            self._stop("lease lost")
        except OverBudget as refusal:
            log.info("%s", refusal)
            self._asked_qpu_seconds = None
            self._worker.send(Signal.SPENDING_REFUSED)
        except Unavailable:
            pass
        else:
            self._unsaved, self._asked_qpu_seconds = replace(checkpoint, result=None), None
            if cancelled:
                self._stop("cancel")
            elif asked is not None:
                self._worker.send(Signal.SPENDING_STORED)
        self._last_save = time.monotonic()

    def _stop(self, reason: _StopReason) -> None:
        if self._stop_reason is None:
            self._stop_reason, self._stopped_at = reason, time.monotonic()
            self._worker.send(Signal.STOP)

    def _end(self, state: State, error: str | None = None) -> State:
        state = self._store.end(self._lease, state, self._unsaved, error)
        if error:
            log.warning("%s", error)
        return state

    def _crash(self, reason: str) -> Callable[[], State]:
        log.warning("%s", reason)
        metrics.crashes.inc()

        def write() -> State:
            self._store.save(self._lease, self._unsaved, self._settings.lease)
            return self._store.crash(self._lease, reason, self._settings.max_crashes)

        return write

    def _persistently(self, write: Callable[[], State]) -> State:
        """An answer outlasts an outage of the store, unless the server has to stop first."""
        while not self._shutdown.stopping.is_set():
            with suppress(Unavailable):
                return write()
            self._shutdown.stopping.wait(_RETRY_SECONDS)
        return write()

    def _summary(self) -> str:
        answer = f"status={self._result.status} cost={self._result.cost} " if self._result else ""
        return f"{answer}seconds={self._unsaved.seconds:.2f}"


def record_end(state: State, detail: str) -> None:
    """Log and count a job's move out of a worker's hands or out of the queue."""
    log.info("%s %s", "requeued" if state == "queued" else state, detail)
    if state in FINAL_STATES:
        metrics.finished.labels(state).inc()
