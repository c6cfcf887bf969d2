"""The service's log: one line for each event, with the job's id where there is one."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("sepsat")
_current_job: ContextVar[str | None] = ContextVar("_current_job", default=None)


class _OneLine(logging.Formatter):
    """Escapes control characters, so that no text from a request can forge a line or drive a terminal."""

    def __init__(self, job: str | None = None) -> None:
        super().__init__()
        self._job = job

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        job = self._job or _current_job.get()
        prefix = f"{self.formatTime(record)} {record.levelname}" + (f" job={job}" if job else "")
        return f"{prefix} {printable(record.message)}"


@contextmanager
def about_job(job_id: str) -> Iterator[None]:
    token = _current_job.set(job_id)
    try:
        yield
    finally:
        _current_job.reset(token)


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def log_to_stderr(job: str | None = None) -> None:
    """Take over the process's logging. A worker passes its job, which then marks every thread's lines."""
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine(job))
    logging.basicConfig(handlers=[handler], force=True)
    log.handlers.clear()
    log.setLevel(logging.INFO)
