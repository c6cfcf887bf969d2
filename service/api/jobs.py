"""The routes under /jobs."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Header, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse, StreamingResponse
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from sepsat.options import BUILT_IN_SAMPLERS, Options
from sepsat.result import OutlineNode
from sepsat.service import metrics
from sepsat.service.accounts import User
from sepsat.service.api.errors import documented
from sepsat.service.api.intake import JobRequest
from sepsat.service.api.parts import Caller, JobId, Parts, Service, Token
from sepsat.service.jobs import LONGEST_NAME, Filter, Job, JobProgress, Page
from sepsat.service.logs import about_job, log
from sepsat.service.store.database import Unavailable
from sepsat.service.store.jobs import NoSuchJob
from sepsat.service.web.report import Provenance, render_report
from sepsat.service.workers.attempt import record_end

_POLL_SECONDS = 0.2
_KEEP_ALIVE_SECONDS = 15
_CANCEL_SECONDS = 3
_FILE = {"type": "string", "format": "binary", "examples": ["h 1 2 0\n3 -1 0\n2 -2 0\n"]}
_INITIAL = {"type": "string", "format": "binary", "description": "A solution file to start from."}
_BODY = {
    "required": True,
    "description": "The problem's file, plain or compressed.",
    "content": {
        "application/octet-stream": {"schema": _FILE},
        "multipart/form-data": {
            "schema": {
                "type": "object",
                "properties": {"file": _FILE, "initial": _INITIAL},
                "required": ["file"],
            }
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
    batch: str = Field(
        "", max_length=LONGEST_NAME, description="A name for jobs to be listed and cancelled by."
    )


class PageQuery(Filter):
    limit: int = Field(50, ge=1, le=1000)
    before: int | None = Field(None, ge=0, lt=2**63, description="The `next` of the page before.")


class Tree(BaseModel):
    outline: list[OutlineNode] = Field(
        description="The upper levels in preorder: depth, variables, separator, leaves, largest leaf."
    )


IdempotencyKey = Annotated[str, Header(description="A repeat with this key gets the same job.")]


@router.post(
    "", status_code=202, responses=documented(400, 402, 409, 413, 429), openapi_extra={"requestBody": _BODY}
)
async def submit_job(
    request: Request,
    response: Response,
    service: Service,
    caller: Caller,
    query: Annotated[JobQuery, Query()],
    idempotency_key: IdempotencyKey = "",
) -> Job:
    """Queue a problem. Once this has answered, the job is on disk."""
    asked = _job_request(request, caller, query, idempotency_key)
    return _announced(service, response, *await service.intake.accept(request, asked))


@router.post("/{id}/continue", status_code=202, responses=documented(402, 404, 409, 429))
def continue_job(
    request: Request,
    response: Response,
    service: Service,
    caller: Caller,
    job_id: JobId,
    query: Annotated[JobQuery, Query()],
    idempotency_key: IdempotencyKey = "",
) -> Job:
    """Queue a new job that goes on from a finished one's answer, with its options unless others are given."""
    asked = _job_request(request, caller, query, idempotency_key)
    return _announced(service, response, *service.intake.accept_continuation(job_id, asked))


def _job_request(request: Request, caller: User, query: JobQuery, key: str) -> JobRequest:
    given = {name: getattr(query, name) for name in Options.model_fields if name in request.query_params}
    return JobRequest(caller.name, query.name, query.batch or None, given, key)


def _announced(service: Parts, response: Response, job: Job, is_new: bool) -> Job:
    if is_new:
        service.dispatcher.wake()
        metrics.submitted.inc()
        with about_job(job.id):
            log.info(
                "queued name=%r variables=%d clauses=%d owner=%s",
                job.name,
                job.variables,
                job.clauses,
                job.owner,
            )
    else:
        response.headers["Idempotent-Replayed"] = "true"
    response.headers["Location"] = f"/jobs/{job.id}"
    return job


@router.get("")
def list_jobs(service: Service, caller: Caller, query: Annotated[PageQuery, Query()]) -> Page:
    """A page of the caller's jobs, or for an administrator of everyone's, newest first."""
    if not caller.admin and query.owner not in (None, caller.name):
        return Page(jobs=[], next=None)
    wanted = query.model_copy(update={"owner": caller.only_owner or query.owner})
    return service.store.page(query.limit, query.before, wanted)


@router.get("/{id}", responses=documented(404))
async def get_job(
    service: Service,
    job_id: JobId,
    brief: Annotated[bool, Query(description="Leave out the answer itself until the job ends.")] = False,
) -> Job:
    """A job, with its best answer so far."""
    job = await run_in_threadpool(service.store.get, job_id)
    if brief and job.result and not job.is_final:
        job.result.assignment = job.result.values = None
    return job


@router.get("/{id}/progress", responses=documented(404))
def get_progress(service: Service, job_id: JobId) -> JobProgress:
    """A few bytes to poll, whatever the job's size."""
    return service.store.progress(job_id)


@router.get("/{id}/report", response_class=HTMLResponse, responses=documented(404, 409))
def get_report(service: Service, job_id: JobId) -> HTMLResponse:
    """The charts as one HTML file."""
    job = service.store.get(job_id)
    if job.result is None:
        raise HTTPException(409, f"the job is {job.state} and has no result")
    job.result.tree = job.result.tree.model_copy(update={"outline": service.store.outline(job_id) or []})
    page = render_report(job.name, job.result, Provenance(job.options, job.variables, job.clauses))
    disposition = f"attachment; filename*=UTF-8''{quote(job.name, safe='')}.html"
    return HTMLResponse(page, headers={"Content-Disposition": disposition})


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
def follow_job(request: Request, service: Service, token: Token, job_id: JobId) -> StreamingResponse:
    """The job as a server-sent event on every change. Only the last, in a final state, has the answer."""
    service.store.progress(job_id)
    return StreamingResponse(
        _events(service, job_id, partial(service.guard.identify, request, token)),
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


async def _events(service: Parts, job_id: str, identify: Callable[[], User]) -> AsyncIterator[str]:
    """Polls the store, because the job may be running under another server. A revoked token ends it."""
    seen, last_sent = None, time.monotonic()
    with suppress(NoSuchJob, HTTPException):
        while not service.dispatcher.shutdown.draining.is_set():
            with suppress(Unavailable):
                progress = await run_in_threadpool(service.store.progress, job_id)
                if (revision := (progress.revision, progress.place)) != seen:
                    job = await get_job(service, job_id, brief=True)
                    await run_in_threadpool(identify)
                    yield f"data: {job.model_dump_json()}\n\n"
                    if job.is_final:
                        return
                    seen, last_sent = revision, time.monotonic()
            if time.monotonic() - last_sent > _KEEP_ALIVE_SECONDS:
                yield ": keep-alive\n\n"
                last_sent = time.monotonic()
            await asyncio.sleep(_POLL_SECONDS)
