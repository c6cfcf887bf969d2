"""The page's own routes. They hold nothing of any job, so they need no token."""

from importlib.resources import files
from pathlib import PurePath
from typing import Any

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import JSONResponse

from sepsat.options import BUILT_IN_SAMPLERS, Options
from sepsat.service.web.examples import EXAMPLES, example_file

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_ASSETS = {asset.name: asset for asset in (files(__package__) / "static").iterdir()}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
def page() -> Response:
    return asset("index.html")


@router.get("/static/form.json")
def form() -> Response:
    """The examples, and a field for each option."""
    schemas = Options.model_json_schema()["properties"]
    examples = [
        {"name": name, "title": example.title, "description": example.description}
        for name, example in EXAMPLES.items()
    ]
    fields = [_field(name, schema) for name, schema in schemas.items()]
    return JSONResponse({"examples": examples, "fields": fields}, headers=_HEADERS)


@router.get("/static/examples/{name}")
def example(name: str) -> Response:
    if name not in EXAMPLES:
        raise HTTPException(404, "there is no such example")
    return Response(example_file(name), headers=_HEADERS, media_type="text/plain")


@router.get("/static/{name}")
def asset(name: str) -> Response:
    media_type = _MEDIA_TYPES.get(PurePath(name).suffix)
    if name not in _ASSETS or media_type is None:
        raise HTTPException(404, "there is no such file")
    return Response(_ASSETS[name].read_bytes(), headers=_HEADERS, media_type=media_type)


def _field(name: str, schema: dict[str, Any]) -> dict[str, Any]:
    kind = schema.get("anyOf", [schema])[0]
    if name == "sampler":
        choices, description = BUILT_IN_SAMPLERS, "What solves the leaves. Default: the server's."
    else:
        choices, description = kind.get("enum"), schema["description"]
    return {"name": name, "type": kind.get("type"), "choices": choices, "description": description}
