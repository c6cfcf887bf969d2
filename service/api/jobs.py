"""The routes under /jobs."""

import asyncio
import re
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from sepsat.options import BUILT_IN_SAMPLERS, Checked, Options
from sepsat.result import OutlineNode
from sepsat.service import metrics
from sepsat.service.api.errors import documented
from sepsat.service.api.parts import Parts, Service
from sepsat.service.jobs import LONGEST_NAME, Job, Page, State
from sepsat.service.logs import about_job, log
from sepsat.service.store.database import Unavailable
from sepsat.service.store.jobs import NoSuchJob
from sepsat.service.workers.attempt import record_end

_POLL_SECONDS = 0.2
_KEEP_ALIVE_SECONDS = 15
_CANCEL_SECONDS = 3
_FILE = {"type": "string", "format": "binary", "examples": ["h 1 2 0\n3 -1 0\n2 -2 0\n"]}
_BODY = {
    "required": True,
    "description": "The problem's file, plain or compressed.",
    "content": {
        "application/octet-stream": {"schema": _FILE},
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
        },
    },
}
_EVENTS = {
    "content": {"text/event-stream": {"schema": {"properties": {"data": {"description": "A job as JSON."}}}}}
}

router = APIRouter(prefix="/jobs", tags=["jobs"], responses=documented(422, 503))


class JobQuery(Options):
    # An import name would let a request run any code that is installed.
    sampler: Literal[BUILT_IN_SAMPLERS] = Field(None, description="Default: the server's.")  # type: ignore
    name: str = Field("", max_length=LONGEST_NAME, description="A label. Default: the multipart file's name.")


class PageQuery(Checked):
    limit: int = Field(50, ge=1, le=1000)
    before: int | None = Field(None, ge=0, lt=2**63, description="The `next` of the page before.")
    state: State | None = None


class Tree(BaseModel):
    outline: list[OutlineNode] = Field(
        description="The upper levels in preorder: depth, variables, separator, leaves, largest leaf."
    )


async def _job_id(id: str) -> str:
    if not re.fullmatch("[0-9a-f]{32}", id):
        raise NoSuchJob
    return id


JobId = Annotated[str, Depends(_job_id)]


@router.post(
    "", status_code=202, responses=documented(400, 409, 413, 429), openapi_extra={"requestBody": _BODY}
)
async def submit_job(
    request: Request,
    response: Response,
    service: Service,
    query: Annotated[JobQuery, Query()],
    idempotency_key: Annotated[str, Header(description="A repeat with this key gets the same job.")] = "",
) -> Job:
    """Queue a problem. Once this has answered, the job is on disk."""
    given = {name: value for name, value in query if name in request.query_params and name != "name"}
    job, is_new = await service.intake.accept(request, query.name, given, idempotency_key or None)
    if is_new:
        service.dispatcher.wake()
        metrics.submitted.inc()
        with about_job(job.id):
            log.info("queued name=%r variables=%d clauses=%d", job.name, job.variables, job.clauses)
    else:
        response.headers["Idempotent-Replayed"] = "true"
    response.headers["Location"] = f"/jobs/{job.id}"
    return job


@router.get("")
def list_jobs(service: Service, query: Annotated[PageQuery, Query()]) -> Page:
    """A page of jobs, newest first."""
    return service.store.page(query.limit, query.before, query.state)


@router.get("/{id}", responses=documented(404))
async def get_job(service: Service, job_id: JobId) -> Job:
    """A job, with its best answer so far."""
    return await run_in_threadpool(service.store.get, job_id)


@router.get("/{id}/solution", response_class=PlainTextResponse, responses=documented(404, 409))
def get_solution(service: Service, job_id: JobId) -> PlainTextResponse:
    """The best answer so far, as the MaxSAT Evaluation's `o`, `s` and `v` lines."""
    job = service.store.get(job_id)
    if job.result is None:
        raise HTTPException(409, f"the job is {job.state} and has no result")
    headers = {
        "Content-Disposition": f"inline; filename*=UTF-8''{quote(job.name, safe='')}.sol",
        "X-Content-Type-Options": "nosniff",
    }
    return PlainTextResponse("\n".join(job.result.evaluation_lines()) + "\n", headers=headers)


@router.get("/{id}/tree", responses=documented(404, 409))
def get_tree(service: Service, job_id: JobId) -> Tree:
    """The separator tree, for drawing. It is empty if the solve needed none."""
    outline = service.store.outline(job_id)
    if outline is None:
        raise HTTPException(409, "the job has no result")
    return Tree(outline=outline)


@router.get("/{id}/events", response_class=Response, responses={200: _EVENTS, **documented(404)})
def follow_job(service: Service, job_id: JobId) -> StreamingResponse:
    """The job as a server-sent event on every change. Only the last, in a final state, has the answer."""
    service.store.revision(job_id)
    return StreamingResponse(
        _events(service, job_id),
        media_type="text/event-stream",
        headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"},
    )


@router.post("/{id}/cancel", responses=documented(404))
async def cancel_job(service: Service, job_id: JobId) -> Job:
    """Stop a job and keep its best answer. A finished job stays as it is."""
    if await run_in_threadpool(service.store.cancel, job_id):
        with about_job(job_id):
            record_end("cancelled", "while queued")
    patience = time.monotonic() + _CANCEL_SECONDS
    while not (job := await get_job(service, job_id)).is_final and time.monotonic() < patience:
        await asyncio.sleep(_POLL_SECONDS)
    return job


@router.delete("/{id}", status_code=204, response_class=Response, responses=documented(404))
def delete_job(service: Service, job_id: JobId) -> None:
    """Remove a job, stopping it if it runs."""
    service.store.delete(job_id)
    with about_job(job_id):
        log.info("deleted")


async def _events(service: Parts, job_id: str) -> AsyncIterator[str]:
    """Polls the store, because the job may be running under another server."""
    seen, last_sent = None, time.monotonic()
    with suppress(NoSuchJob):
        while not service.dispatcher.shutdown.draining.is_set():
            with suppress(Unavailable):
                if (revision := await run_in_threadpool(service.store.revision, job_id)) != seen:
                    job = await get_job(service, job_id)
                    if job.result and not job.is_final:
                        job.result.assignment = job.result.values = None
                    yield f"data: {job.model_dump_json()}\n\n"
                    if job.is_final:
                        return
                    seen, last_sent = revision, time.monotonic()
            if time.monotonic() - last_sent > _KEEP_ALIVE_SECONDS:
                yield ": keep-alive\n\n"
                last_sent = time.monotonic()
            await asyncio.sleep(_POLL_SECONDS)
