"""Every refusal as one JSON shape with a fitting status."""

from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from sepsat.formula.errors import InputError, LimitError, SepsatError
from sepsat.options import describe
from sepsat.service import metrics
from sepsat.service.logs import log
from sepsat.service.store.budget import OverBudget
from sepsat.service.store.database import Unavailable
from sepsat.service.store.jobs import CannotContinue, KeyReused, NoSuchJob
from sepsat.service.store.queue import QueueFull

_STATUSES = {
    OverBudget: 402,
    NoSuchJob: 404,
    KeyReused: 409,
    CannotContinue: 409,
    LimitError: 413,
    QueueFull: 429,
    Unavailable: 503,
}
_MEANINGS = {
    400: "The multipart body is malformed.",
    401: "The bearer token is missing or wrong.",
    402: "This month's QPU budget is spent.",
    403: "There is no token, and the request comes from another site.",
    404: "The caller has no such job or batch.",
    409: "The job has no result or cannot be continued, or the Idempotency-Key belongs to another request.",
    413: "The file is above one of the server's limits.",
    422: "The file or a parameter is wrong.",
    429: "The queue is full.",
    503: "The database or the disk is unavailable.",
}


class Refusal(BaseModel):
    detail: str
    line: int | None = Field(None, description="Where the file is wrong.")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    # Spelt out, because FastAPI would give a model the media type of the route's success.
    content = {"application/json": {"schema": Refusal.model_json_schema()}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def handle_errors(app: FastAPI) -> None:
    for kind in (SepsatError, HTTPException, RequestValidationError, ClientDisconnect, OSError):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    headers = {}
    if isinstance(error, HTTPException):
        status, detail, headers = error.status_code, error.detail, dict(error.headers or {})
    elif isinstance(error, RequestValidationError):
        status, detail = 422, "; ".join(map(describe, error.errors()))
    elif isinstance(error, ClientDisconnect):
        status, detail = 400, "the upload was cut short"
    elif isinstance(error, OSError):
        status, detail = 503, f"the server cannot store the upload: {error.strerror}"
    else:
        status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 422)
        detail = str(error)
    if status in (429, 503):
        headers["Retry-After"] = "1"
    if status == 503 and request.method not in ("GET", "HEAD"):
        log.warning("%s", detail)
    metrics.refused.labels(status).inc()
    line = error.line if isinstance(error, InputError) else None
    body = Refusal(detail=detail.encode(errors="replace").decode(), line=line).model_dump_json()
    return Response(body, status, headers, media_type="application/json")
