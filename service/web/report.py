"""A result as one HTML file, drawn by the page's own chart code."""

import base64
import hashlib
import html
import json
import re
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from pydantic import ByteSize

from sepsat.formula.errors import UsageError
from sepsat.options import Options
from sepsat.result import Result

_SCRIPTS = ("elements.js", "sources.js", "terms.js", "charts.js", "result.js")
_START = """
const data = parseJson(document.querySelector("#data").textContent);
resultView(document.querySelector("#result"))(data.result, data.outline);
"""
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{name} - sepsat</title>
<style>{style}</style>
<main class="report">
  <p class="eyebrow">Report by sepsat {version}</p>
  <h1>{name}</h1>
  <p id="size" class="muted">{size}</p>
  <div id="result"></div>
  {options}
</main>
<script type="application/json" id="data">{data}</script>
<script type="module">{script}</script>
</html>
"""


class Provenance(NamedTuple):
    """What a result does not say about its solve."""

    options: Options
    variables: int
    clauses: int


def write_report(path: Path | str, name: str, result: Result, provenance: Provenance | None) -> None:
    try:
        Path(path).write_bytes(render_report(name, result, provenance))
    except OSError as error:
        raise UsageError(f"cannot write the report {path}: {error.strerror}") from None


def render_report(name: str, result: Result, provenance: Provenance | None) -> bytes:
    style = _asset("style.css")
    # In one script the modules see each other's names, so their imports go.
    script = re.sub(r"(?m)^import [^;]+;", "", "".join(map(_asset, _SCRIPTS))) + _START
    figures = result.model_dump(mode="json", exclude={"assignment", "values"})
    data = {"result": figures, "outline": result.tree.outline}
    return _PAGE.format(
        policy=f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}",
        name=html.escape(name),
        style=style,
        data=json.dumps(data).replace("<", "\\u003c"),
        script=script,
        version=version("sepsat"),
        size=f"{provenance.variables:,} variables, {provenance.clauses:,} clauses" if provenance else "",
        options=_options_card(provenance.options) if provenance else "",
    ).encode(errors="replace")


def _options_card(options: Options) -> str:
    in_force = options.model_dump(mode="json", exclude_none=True)
    in_force |= {"time_limit": f"{options.seconds:g}", "workers": options.threads}
    in_force["memory"] = ByteSize(options.memory_cap).human_readable()
    rows = "".join(
        f"<li><span>{name}</span><strong>{html.escape(str(value))}</strong></li>"
        for name, value in in_force.items()
    )
    heading = "<header><h3>Options</h3></header>"
    return f'<section id="options" class="card">{heading}<ul class="values">{rows}</ul></section>'


def _asset(name: str) -> str:
    return (files(__package__) / "static" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
