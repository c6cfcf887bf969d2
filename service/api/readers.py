"""Uploads are read in worker processes, so that neither a large file nor a hostile one holds up the API."""

import queue
import time
from typing import IO

import anyio

from sepsat.formula.errors import InputError, LimitError
from sepsat.service.store.database import Unavailable
from sepsat.service.workers.local import LocalWorker
from sepsat.service.workers.protocol import TICK_SECONDS, Check, OverMemory, Report, WorkerLost

_START_SECONDS = 180
_READ_SECONDS = 600


class Readers:
    def __init__(self, count: int) -> None:
        # Uploads wait for a reader in the event loop, and leave the shared threads to other requests.
        self._turns = anyio.CapacityLimiter(count)
        # Last in, first out: a second process starts only once two uploads overlap.
        self._idle: queue.LifoQueue[LocalWorker] = queue.LifoQueue()
        for _ in range(count):
            self._idle.put(LocalWorker("reader"))

    def warm_up(self) -> None:
        self._idle.queue[-1].ready(0)

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().close()

    async def check(self, task: Check, content: IO[bytes]) -> Report:
        return await anyio.to_thread.run_sync(self._check, task, content, limiter=self._turns)

    def _check(self, task: Check, content: IO[bytes]) -> Report:
        reader = self._idle.get()
        try:
            try:
                report = _read(reader, task, content)
            except WorkerLost:
                # One lost worker may be chance. The second is the file's doing.
                report = _read(reader, task, content)
        except WorkerLost as loss:
            raise InputError(f"the file cannot be read: {loss}") from None
        finally:
            self._idle.put(reader)
        if report.error:
            raise report.error
        return report


def _read(reader: LocalWorker, task: Check, content: IO[bytes]) -> Report:
    began = time.monotonic()
    while not reader.ready(TICK_SECONDS):
        if time.monotonic() - began > _START_SECONDS:
            raise Unavailable("no worker would start to check the file")
    reader.start(task, content)
    while time.monotonic() - began < _READ_SECONDS:
        try:
            if (report := reader.receive()) and report.ended:
                return report
        except OverMemory as excess:
            raise LimitError(f"the file cannot be read: {excess}") from None
    reader.close()
    raise LimitError(f"the file takes more than {_READ_SECONDS} seconds to read")
