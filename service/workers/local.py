"""A worker process, from the outside. It is reached over a socket pair, so it opens no port."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle
from signal import SIG_BLOCK, SIG_SETMASK, SIGKILL, SIGTERM, pthread_sigmask, strsignal
from typing import IO, Literal

import psutil

from sepsat.service.logs import log
from sepsat.service.workers.protocol import TICK_SECONDS, OverMemory, Report, Signal, Task, WorkerLost

_MOST_IDLE_BYTES = 2**30
_RESTART_SECONDS = 1.0


@contextmanager
def _sigterm_blocked() -> Iterator[None]:
    """A service manager signals every process at once, but the drain is the server's to lead.

    A worker inherits this mask in all its threads. A handler would not do, since METIS replaces it.
    """
    before = pthread_sigmask(SIG_BLOCK, {SIGTERM})
    try:
        yield
    finally:
        pthread_sigmask(SIG_SETMASK, before)


class _Process:
    def __init__(self, role: str) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs, _sigterm_blocked():
            self._child = psutil.Popen(
                [sys.executable, "-P", "-m", "sepsat.service.workers.process", str(theirs.fileno()), role],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                # A group of its own keeps Ctrl-C away, and lets its children be stopped with it.
                process_group=0,
            )
            self.connection = Connection(ours.detach())
        self.pid = self._child.pid

    def resident_bytes(self) -> int:
        try:
            return int(self._child.memory_info().rss)
        except psutil.Error:
            return 0

    def kill(self) -> str:
        """End the process and its children. Returns how it ended, which may have been by itself."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, SIGKILL)
        self.connection.close()
        status = int(self._child.wait())
        return (
            f"died of signal {-status} ({strsignal(-status)})"
            if status < 0
            else f"exited with status {status}"
        )


class LocalWorker:
    def __init__(self, role: Literal["solver", "reader"] = "solver") -> None:
        """The role says what the process loads in advance."""
        self._role = role
        self._process: _Process | None = None
        self._is_free = False
        self._max_bytes = _MOST_IDLE_BYTES
        self._next_start = 0.0

    def ready(self, timeout: float) -> bool:
        if self._process is None:
            # A process that cannot start is not retried in a tight loop.
            if time.monotonic() < self._next_start:
                time.sleep(timeout)
                return False
            self._next_start = time.monotonic() + _RESTART_SECONDS
            self._process = _Process(self._role)
        try:
            # A free worker says nothing, so anything to read is its death.
            if self._process.connection.poll(0 if self._is_free else timeout):
                self._is_free = self._process.connection.recv() is Signal.READY
                if self._process.resident_bytes() > min(_MOST_IDLE_BYTES, self._max_bytes):
                    self.close()
        except (EOFError, OSError):
            log.info("an idle worker %s", self._end())
        return self._is_free

    def start(self, task: Task, content: IO[bytes]) -> None:
        assert self._process and self._is_free
        self._is_free = False
        self._max_bytes = task.limits.max_memory
        with suppress(OSError):
            self._process.connection.send(task)
            send_handle(self._process.connection, content.fileno(), self._process.pid)

    def receive(self) -> Report | None:
        assert self._process
        try:
            report = self._process.connection.recv() if self._process.connection.poll(TICK_SECONDS) else None
        except (EOFError, OSError):
            raise WorkerLost(f"the worker {self._end()}") from None
        if not (report and report.ended) and self._process.resident_bytes() > self._max_bytes:
            excess = OverMemory(f"it needs more than this server's max_memory of {self._max_bytes} bytes")
            self.close()
            raise excess
        return report

    def send(self, signal: Signal) -> None:
        assert self._process
        # If the worker is dead, `receive` says how it died.
        with suppress(OSError):
            self._process.connection.send(signal)

    def close(self) -> None:
        if self._process:
            self._end()

    def _end(self) -> str:
        assert self._process
        process, self._process, self._is_free = self._process, None, False
        self._max_bytes = _MOST_IDLE_BYTES
        return process.kill()
