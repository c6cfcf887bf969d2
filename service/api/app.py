"""The application: the job routes, those for operators, and the web page."""

from importlib.metadata import version
from math import nan

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from sepsat.service import metrics
from sepsat.service.api import jobs
from sepsat.service.api.errors import documented, handle_errors
from sepsat.service.api.guard import guard
from sepsat.service.api.parts import Parts, Service
from sepsat.service.settings import Limits
from sepsat.service.store.database import Unavailable
from sepsat.service.web import routes as web

_public = APIRouter(tags=["server"])
_operations = APIRouter(tags=["server"])


def create_app(parts: Parts) -> FastAPI:
    # FastAPI's own documentation routes would bypass the guard.
    app = FastAPI(title="sepsat", version=version("sepsat"), openapi_url=None)
    app.state.parts = parts
    handle_errors(app)
    token = parts.settings.token.get_secret_value() if parts.settings.token else None
    for router in (jobs.router, _operations):
        app.include_router(
            router, dependencies=[Depends(guard(token))], responses=documented(401 if token else 403)
        )
    app.include_router(_public)
    app.include_router(web.router)
    return app


@_public.get("/healthz", responses=documented(503))
def check_health(service: Service) -> dict[str, str]:
    """Whether the store answers. It needs no token."""
    try:
        service.store.count("running")
    except Unavailable:
        # The cause may name hosts and users.
        raise Unavailable("the database is unavailable") from None
    return {"status": "ok"}


@_operations.get("/limits")
async def get_limits(service: Service) -> Limits:
    """The server's ceilings, and its default sampler."""
    return service.settings.limits


@_operations.get("/metrics", response_class=PlainTextResponse)
def get_metrics(service: Service) -> PlainTextResponse:
    """Prometheus metrics."""
    for state in ("queued", "running"):
        try:
            metrics.jobs.labels(state).set(service.store.count(state))
        except Unavailable:
            metrics.jobs.labels(state).set(nan)
    return PlainTextResponse(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)


@_operations.get("/openapi.json", include_in_schema=False)
def get_openapi(request: Request) -> JSONResponse:
    return JSONResponse(request.app.openapi())


@_operations.get("/docs", include_in_schema=False)
async def get_docs() -> HTMLResponse:
    return get_swagger_ui_html(openapi_url="openapi.json", title="sepsat API")
