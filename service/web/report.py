"""A result as one HTML file, drawn by the page's own chart code."""

import base64
import hashlib
import html
import json
import re
from importlib.resources import files
from pathlib import Path

from sepsat.formula.errors import UsageError
from sepsat.result import Result

_SCRIPTS = ("elements.js", "charts.js", "result.js")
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
  <p class="eyebrow">sepsat report</p>
  <h1>{name}</h1>
  <div id="result"></div>
</main>
<script type="application/json" id="data">{data}</script>
<script type="module">{script}</script>
</html>
"""


def write_report(path: Path | str, name: str, result: Result) -> None:
    try:
        Path(path).write_text(_render(name, result), encoding="utf-8", errors="replace", newline="\n")
    except OSError as error:
        raise UsageError(f"cannot write the report {path}: {error.strerror}") from None


def _render(name: str, result: Result) -> str:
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
    )


def _asset(name: str) -> str:
    return (files(__package__) / "static" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
