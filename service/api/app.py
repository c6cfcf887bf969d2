"""The application: the job routes, those for operators, and the web page."""

from importlib.metadata import version
from math import nan

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from sepsat.service import metrics
from sepsat.service.api import accounts, jobs
from sepsat.service.api.errors import documented, handle_errors
from sepsat.service.api.guard import require_own_site
from sepsat.service.api.parts import Parts, Service, Token, identify
from sepsat.service.settings import Limits
from sepsat.service.store.database import Unavailable
from sepsat.service.web import routes as web

_HEALTH_SECONDS = 1.0

_public = APIRouter(tags=["server"])
_operations = APIRouter(tags=["server"])


def create_app(parts: Parts) -> FastAPI:
    app = FastAPI(title="sepsat", version=version("sepsat"), openapi_url=None)
    app.state.parts = parts
    handle_errors(app)
    for router in (jobs.router, accounts.router):
        app.include_router(router, dependencies=[Depends(identify)], responses=documented(401, 403))
    app.include_router(
        _operations, dependencies=[Depends(_identify_in_outage)], responses=documented(401, 403)
    )
    app.include_router(_public)
    app.include_router(web.router)
    return app


def _identify_in_outage(request: Request, service: Service, token: Token) -> None:
    """Metrics are needed most while the store is away, and a server that needed no token still needs none."""
    try:
        identify(request, service, token)
    except Unavailable:
        if service.guard.needs_token:
            raise
        require_own_site(request)


@_public.head("/healthz", include_in_schema=False)
@_public.get("/healthz", responses=documented(503))
def check_health(service: Service) -> dict[str, str]:
    """Whether the store answers, and it and the disk take writes. It needs no token."""
    try:
        service.store.count("running")
    except Unavailable:
        # The cause may name hosts and users.
        raise Unavailable("the database is unavailable") from None
    if fault := service.dispatcher.health.fault(_HEALTH_SECONDS):
        raise Unavailable(fault)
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


@_public.get("/openapi.json", include_in_schema=False)
def get_openapi(request: Request) -> JSONResponse:
    return JSONResponse(request.app.openapi())


@_public.get("/docs", include_in_schema=False)
async def get_docs() -> HTMLResponse:
    """A browser cannot send a token for a page. This one holds no job, and asks for the token itself."""
    return get_swagger_ui_html(openapi_url="openapi.json", title="sepsat API")
