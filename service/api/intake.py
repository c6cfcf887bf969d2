"""From a request's body to a stored job.

The body streams to a nameless temporary file, which no crash can leave behind. Small files have a reader
of their own, so they never wait behind large ones.
"""

import hashlib
import json
import tempfile
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from typing import IO, Any, NamedTuple

import anyio
from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from sepsat.formula.errors import InputError, LimitError, UsageError
from sepsat.options import Options
from sepsat.service.accounts import OPERATOR
from sepsat.service.api.readers import Readers
from sepsat.service.jobs import LONGEST_NAME, Job
from sepsat.service.settings import Settings
from sepsat.service.store.jobs import CannotContinue, Store, Submission
from sepsat.service.workers.protocol import Check, Report
from sepsat.service.workers.resume import inherited_options, starting_point

_SMALL_BYTES, _SMALL_UNPACKED_BYTES = 2**20, 2**23
_LARGE_AT_ONCE = 2
_WRITE_BYTES = 2**20
_MULTIPART_FRAMING_BYTES = 4096


class JobRequest(NamedTuple):
    """What a request says besides its body."""

    owner: str
    name: str
    batch: str | None
    given: dict[str, Any]
    """The options that it names."""
    idempotency_key: str | None

    @property
    def key(self) -> str | None:
        """Each user has keys of their own. The operator's are as they were before there were users."""
        if not self.idempotency_key:
            return None
        prefix = "" if self.owner == OPERATOR.name else f"{self.owner}\n"
        return hashlib.sha256(f"{prefix}{self.idempotency_key}".encode()).hexdigest()


class Body(NamedTuple):
    content: IO[bytes]
    filename: str | None = None
    initial: bytes | None = None
    """A solution file."""


class Intake:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._limits = store, settings.limits
        self._runs_jobs = settings.workers != 0
        self._small_readers, self._large_readers = Readers(1), Readers(_LARGE_AT_ONCE)
        self._large_turns = anyio.CapacityLimiter(_LARGE_AT_ONCE)
        self._small_readers.warm_up()

    def close(self) -> None:
        self._small_readers.close()
        self._large_readers.close()

    async def accept(self, request: Request, asked: JobRequest) -> tuple[Job, bool]:
        """The request's job, and whether it is new."""
        options = await run_in_threadpool(self._admit, asked, asked.given)
        async with _received(request, self._limits.max_upload) as body:
            name = asked.name or (body.filename or "job")[:LONGEST_NAME]
            is_small = body.content.seek(0, 2) <= _SMALL_BYTES
            turns = None if is_small else self._large_turns
            fingerprint = await anyio.to_thread.run_sync(_digest, body, name, asked.given, limiter=turns)
            if asked.key and (earlier := await run_in_threadpool(self._store.replay, asked.key, fingerprint)):
                return earlier, False
            read = await self._check(body, options, is_small)
            submission = Submission(
                name,
                options,
                read.variables,
                read.clauses,
                fingerprint,
                asked.key,
                asked.owner,
                asked.batch,
                read.initial,
            )
            arguments = submission, body.content, self._limits.max_queue
            return await anyio.to_thread.run_sync(self._store.add, *arguments, limiter=turns)

    def accept_continuation(self, parent_id: str, asked: JobRequest) -> tuple[Job, bool]:
        """As `accept`, for a job that continues a finished one."""
        parent = self._store.get(parent_id)
        if not parent.is_final:
            raise CannotContinue(f"the job is {parent.state}: wait for it, or cancel it")
        described = json.dumps([parent_id, asked.name, asked.given], sort_keys=True)
        fingerprint = hashlib.sha256(described.encode()).hexdigest()
        if asked.key and (earlier := self._store.replay(asked.key, fingerprint)):
            return earlier, False
        options = self._admit(asked, inherited_options(parent.options, asked.given, self._limits))
        submission = Submission(
            asked.name or parent.name,
            options,
            parent.variables,
            parent.clauses,
            fingerprint,
            asked.key,
            asked.owner,
            asked.batch,
        )
        start = parent.result and starting_point(parent.result, options.sampler)
        return self._store.add_continuation(submission, parent_id, start, self._limits.max_queue)

    def _admit(self, asked: JobRequest, given: dict[str, Any]) -> Options:
        """Refuses what could not run, before its upload. A retry finds its job whatever has changed."""
        options = self._limits.admit(given)
        if asked.key and self._store.has_key(asked.key):
            return options
        # A server without workers leaves the QPU to others, whose configuration it cannot see.
        if options.sampler == "qpu" and self._runs_jobs and not _has_dwave_token():
            raise UsageError("this server has no D-Wave token, so it cannot use sampler=qpu")
        if options.may_spend:
            self._store.budget.require_some(asked.owner)
        self._store.require_room(self._limits.max_queue, asked.owner)
        return options

    async def _check(self, body: Body, options: Options, is_small: bool) -> Report:
        if is_small:
            # A small archive may hold a large file, which then goes to the other readers.
            max_bytes = min(self._limits.max_bytes, _SMALL_UNPACKED_BYTES)
            limits = self._limits.model_copy(update={"max_bytes": max_bytes})
            try:
                return await self._small_readers.check(Check(options, limits, body.initial), body.content)
            except LimitError as error:
                if max_bytes == self._limits.max_bytes or "max_bytes" not in str(error):
                    raise
        return await self._large_readers.check(Check(options, self._limits, body.initial), body.content)


def _has_dwave_token() -> bool:
    from dwave.cloud.config import load_config
    from dwave.cloud.exceptions import ConfigFileError

    try:
        return bool(load_config().get("token"))
    except (ConfigFileError, ValueError):
        return False


def _digest(body: Body, name: str, given: dict[str, Any]) -> str:
    start = [] if body.initial is None else [hashlib.sha256(body.initial).hexdigest()]
    digest = hashlib.sha256(json.dumps([name, given, *start], sort_keys=True).encode())
    body.content.seek(0)
    for block in iter(lambda: body.content.read(_WRITE_BYTES), b""):
        digest.update(block)
    return digest.hexdigest()


@asynccontextmanager
async def _received(request: Request, max_bytes: int) -> AsyncIterator[Body]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        with tempfile.TemporaryFile() as content:
            await _write(_limited(request, max_bytes), content)
            yield Body(content)
        return
    stream = _limited(request, max_bytes, _MULTIPART_FRAMING_BYTES)
    try:
        form = await MultiPartParser(request.headers, stream, max_files=2, max_fields=8).parse()
    except MultiPartException as error:
        raise HTTPException(400, error.message) from None
    try:
        files = {name: part for name, part in form.items() if isinstance(part, UploadFile)}
        if len(files) < len(form.multi_items()) or files.keys() - {"initial"} != {"file"}:
            raise InputError(
                "a multipart body must hold one file named `file`, and may hold one named `initial`; "
                "options go in the query"
            )
        _require_size(sum(part.size or 0 for part in files.values()), max_bytes)
        initial = await files["initial"].read() if "initial" in files else None
        yield Body(_on_disk(files["file"].file), files["file"].filename, initial)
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


async def _write(stream: AsyncIterator[bytes], content: IO[bytes]) -> None:
    pending = bytearray()
    async for chunk in stream:
        pending += chunk
        if len(pending) >= _WRITE_BYTES:
            await run_in_threadpool(content.write, pending)
            pending.clear()
    content.write(pending)
    content.flush()
