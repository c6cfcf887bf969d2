"""What a server and its workers say to each other. A task's file travels beside it, as an open descriptor."""

from dataclasses import dataclass
from enum import Enum
from typing import IO, NamedTuple, Protocol

from sepsat.formula.errors import SepsatError
from sepsat.options import Options
from sepsat.result import Result
from sepsat.service.settings import Limits

TICK_SECONDS = 0.25
"""How often a busy worker reports."""


class Check(NamedTuple):
    """Read an upload, to refuse it or to learn its size."""

    options: Options
    limits: Limits
    initial: bytes | None = None
    """A solution file, which must be an answer to it."""


class Solve(NamedTuple):
    options: Options
    limits: Limits
    job_id: str
    initial: str | None = None
    scheduler: str | None = None


Task = Check | Solve


class Signal(Enum):
    READY = "The worker is free for a task."
    STOP = "End the task now, with the best answer so far."
    SPENDING_STORED = "The QPU submission that was reported may leave."
    SPENDING_REFUSED = "The budget does not allow the QPU submission that was reported."


@dataclass(frozen=True)
class Report:
    seconds: float = 0.0
    """On the solve's clock, which stands still while kernels compile."""
    result: Result | None = None
    """Present if it has changed."""
    qpu_seconds: float | None = None
    """Present if a submission waits for this total to be stored."""
    ended: bool = False
    error: SepsatError | None = None
    variables: int = 0
    clauses: int = 0
    initial: str | None = None
    """The assignment in a check's solution file."""


class WorkerLost(Exception):
    """The task ended without a last report. The message says how."""


class OverMemory(WorkerLost):
    """The worker was stopped at the limit, as it would be again."""


class Worker(Protocol):
    def ready(self, timeout: float) -> bool:
        """Wait until a task can start. A worker that was lost or closed is replaced here."""

    def start(self, task: Task, content: IO[bytes]) -> None: ...

    def receive(self) -> Report | None:
        """The next report, or None after a tick. Raises `WorkerLost`."""

    def send(self, signal: Signal) -> None: ...

    def close(self) -> None:
        """Abandon the task, if there is one, and free everything."""
