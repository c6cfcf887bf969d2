"""From a request's body to a stored job.

The body streams to a nameless temporary file, which no crash can leave behind. A worker process reads
it, so that neither a large file nor a hostile one holds up the API.
"""

import hashlib
import json
import queue
import tempfile
import time
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from typing import IO, Any, NamedTuple

import anyio
from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from sepsat.formula.errors import InputError, LimitError
from sepsat.options import Options
from sepsat.service.jobs import LONGEST_NAME, Job
from sepsat.service.settings import Limits
from sepsat.service.store.database import Unavailable
from sepsat.service.store.jobs import Store, Submission
from sepsat.service.workers.local import LocalWorker
from sepsat.service.workers.protocol import TICK_SECONDS, Check, OverMemory, Report, WorkerLost

_READERS = 2
_START_SECONDS = 180
_READ_SECONDS = 600
_WRITE_BYTES = 2**20
_MULTIPART_FRAMING_BYTES = 4096


class Upload(NamedTuple):
    content: IO[bytes]
    filename: str | None = None


class Intake:
    def __init__(self, store: Store, limits: Limits) -> None:
        self._store, self._limits = store, limits
        # Uploads wait for a reader in the event loop, and leave the shared threads to other requests.
        self._turns = anyio.CapacityLimiter(_READERS)
        # Last in, first out: a second process starts only once two uploads overlap.
        self._readers: queue.LifoQueue[LocalWorker] = queue.LifoQueue()
        for _ in range(_READERS):
            self._readers.put(reader := LocalWorker("reader"))
        reader.ready(0)

    def close(self) -> None:
        while not self._readers.empty():
            self._readers.get().close()

    async def accept(
        self, request: Request, name: str | None, given: dict[str, Any], key: str | None
    ) -> tuple[Job, bool]:
        """The request's job, and whether it is new."""
        options = self._limits.admit(given)
        key = key and hashlib.sha256(key.encode()).hexdigest()
        await run_in_threadpool(self._store.require_room, self._limits.max_queue, key)
        async with _received(request, self._limits.max_upload) as upload:
            name = name or (upload.filename or "job")[:LONGEST_NAME]
            arguments = (upload.content, name, given, options, key)
            return await anyio.to_thread.run_sync(self._add, *arguments, limiter=self._turns)

    def _add(
        self, content: IO[bytes], name: str, given: dict[str, Any], options: Options, key: str | None
    ) -> tuple[Job, bool]:
        content.seek(0)
        digest = hashlib.sha256(json.dumps([name, given], sort_keys=True).encode())
        for block in iter(lambda: content.read(_WRITE_BYTES), b""):
            digest.update(block)
        if key and (earlier := self._store.replay(key, digest.hexdigest())):
            return earlier, False
        size = self._check(content, options)
        submission = Submission(name, options, size.variables, size.clauses, digest.hexdigest(), key)
        return self._store.add(submission, content, self._limits.max_queue)

    def _check(self, content: IO[bytes], options: Options) -> Report:
        reader = self._readers.get()
        task = Check(options, self._limits)
        try:
            try:
                report = _read(reader, task, content)
            except WorkerLost:
                # One lost worker may be chance. The second is the file's doing.
                report = _read(reader, task, content)
        except WorkerLost as loss:
            raise InputError(f"the file cannot be read: {loss}") from None
        finally:
            self._readers.put(reader)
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


@asynccontextmanager
async def _received(request: Request, max_bytes: int) -> AsyncIterator[Upload]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        with tempfile.TemporaryFile() as content:
            await _write(_limited(request, max_bytes), content)
            yield Upload(content)
        return
    body = _limited(request, max_bytes, _MULTIPART_FRAMING_BYTES)
    try:
        form = await MultiPartParser(request.headers, body, max_files=1, max_fields=8).parse()
    except MultiPartException as error:
        raise HTTPException(400, error.message) from None
    try:
        file = form.get("file")
        if not isinstance(file, UploadFile) or len(form) > 1:
            raise InputError("a multipart body must hold one file, named `file`; options go in the query")
        _require_size(file.size or 0, max_bytes)
        yield Upload(_on_disk(file.file), file.filename)
    finally:
        await form.close()


def _on_disk(spooled: IO[bytes]) -> IO[bytes]:
    """Asking for its descriptor moves a spooled file out of memory."""
    spooled.fileno()
    spooled.flush()
    return spooled


async def _limited(request: Request, max_bytes: int, framing: int = 0) -> AsyncGenerator[bytes, None]:
    _require_size(int(request.headers.get("content-length", 0)) - framing, max_bytes)
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        _require_size(size - framing, max_bytes)
        yield chunk


def _require_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise LimitError(f"the upload is above this server's max_upload of {max_bytes} bytes")


async def _write(body: AsyncIterator[bytes], content: IO[bytes]) -> None:
    pending = bytearray()
    async for chunk in body:
        pending += chunk
        if len(pending) >= _WRITE_BYTES:
            await run_in_threadpool(content.write, pending)
            pending.clear()
    content.write(pending)
    content.flush()
