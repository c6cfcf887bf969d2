"""The simulator's queue of problems, and the bill for them."""

import logging
import threading
import time
import uuid
from collections import deque
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from sepsat.qpu.simulator.qpu import InvalidProblem, QpuProgram, SimulatedQpu
from sepsat.qpu.simulator.settings import Fault, SimulatorSettings

log = logging.getLogger("sepsat.simulator")

_KEPT_PROBLEMS = 1000
_FAILING_POLLS = 3
_UNFINISHED = ("PENDING", "IN_PROGRESS")


@dataclass(eq=False)
class QueuedProblem:
    program: QpuProgram
    solver: dict[str, Any]
    label: str | None
    fault: Fault
    due: float
    id: str = field(default_factory=lambda: str(uuid.uuid4()))
    submitted_on: str = field(default_factory=lambda: datetime.now(UTC).isoformat())
    state: str = "PENDING"
    error: str | None = None
    answer: dict[str, Any] | None = None
    polls: int = 0

    def status(self, with_answer: bool = False) -> dict[str, Any]:
        status = {
            "id": self.id,
            "status": self.state,
            "type": self.program.kind,
            "solver": self.solver,
            "label": self.label,
            "submitted_on": self.submitted_on,
            "error_message": self.error,
            "answer": self.answer if with_answer else None,
        }
        return {name: value for name, value in status.items() if value is not None}

    def poll_fault(self) -> Fault:
        self.polls += 1
        return self.fault if self.polls <= _FAILING_POLLS else Fault.NONE


class LeapAccount:
    """Runs problems one at a time, in the thread that calls `work`."""

    def __init__(self, settings: SimulatorSettings) -> None:
        self.device = SimulatedQpu(settings)
        self.online = True
        self.faults = deque(settings.faults)
        self.problems: dict[str, QueuedProblem] = {}
        self.qpu_seconds = 0.0
        self.completed = 0
        self._settings = settings
        self._calibration = 0
        self._queue: deque[QueuedProblem] = deque()
        self._changed = threading.Condition()
        self._closed = False

    def next_fault(self) -> Fault:
        with self._changed:
            fault = self.faults.popleft() if self.faults else Fault.NONE
            if fault is Fault.OFFLINE:
                self.online = False
            elif fault is Fault.NEW_GRAPH:
                self._calibration += 1
                self.device = SimulatedQpu(self._settings, self._calibration)
        if fault is not Fault.NONE:
            log.info("injecting fault %s", fault)
        return fault

    def submit(self, request: dict[str, Any], fault: Fault) -> dict[str, Any]:
        device = self.device
        try:
            program = device.program(request)
        except InvalidProblem as refusal:
            log.info("refused a problem: %r", str(refusal))
            return {"error_code": 400, "error_msg": str(refusal)}
        due = time.monotonic() + self._settings.latency
        problem = QueuedProblem(program, device.identity, request.get("label"), fault, due)
        with self._changed:
            self.problems[problem.id] = problem
            if len(self.problems) > _KEPT_PROBLEMS:
                del self.problems[next(iter(self.problems))]
            if fault is not Fault.STALL:
                self._queue.append(problem)
                self._changed.notify_all()
            return problem.status()

    def wait(self, problems: list[QueuedProblem], seconds: float) -> None:
        """Until one of the problems is finished."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._closed or any(problem.state not in _UNFINISHED for problem in problems), seconds
            )

    def cancel(self, problem: QueuedProblem) -> dict[str, Any]:
        """Only a problem that has not started can be cancelled."""
        with self._changed:
            if problem.state != "PENDING":
                return {"error_code": 409, "error_msg": "Problem has started or finished"}
            self._finish(problem, "CANCELLED")
            return problem.status()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def work(self) -> None:
        rng = np.random.default_rng(self._settings.seed)
        while problem := self._start_next():
            answer = self.device.run(problem.program, rng)
            with self._changed:
                problem.answer = answer
                self.qpu_seconds += problem.program.seconds
                self.completed += 1
                self._finish(problem, "COMPLETED")

    def _start_next(self) -> QueuedProblem | None:
        with self._changed:
            while not self._closed:
                delay = self._queue[0].due - time.monotonic() if self._queue else 1.0
                if delay > 0:
                    self._changed.wait(min(delay, 1.0))
                    continue
                problem = self._queue.popleft()
                if problem.state != "PENDING":
                    continue
                if not self.online:
                    self._finish(problem, "FAILED", "Solver is offline")
                elif self.qpu_seconds + problem.program.seconds > self._settings.quota:
                    self._finish(problem, "FAILED", "Project has insufficient remaining solver access time")
                else:
                    problem.state = "IN_PROGRESS"
                    return problem
        return None

    def _finish(self, problem: QueuedProblem, state: str, error: str | None = None) -> None:
        problem.state, problem.error = state, error
        self._changed.notify_all()
        log.info(
            "%s %s: %d qubits, %d reads; %.6f s billed in all",
            problem.id,
            error or state.lower(),
            len(problem.program.ising.qubits),
            problem.program.reads,
            self.qpu_seconds,
        )
