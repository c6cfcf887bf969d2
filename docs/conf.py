"""Sphinx's settings. `make docs` builds the site, and any warning fails it."""

from typing import Any

from pydantic import BaseModel

project = "sepsat"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.mermaid"]
html_theme = "furo"
html_title = project
myst_fence_as_directive = ["mermaid"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"


def _describe_fields(
    _app: Any, _kind: str, _name: str, subject: Any, _options: Any, lines: list[str]
) -> None:
    """A pydantic model keeps its fields' descriptions outside its docstring."""
    if isinstance(subject, type) and issubclass(subject, BaseModel):
        fields = subject.model_fields.items()
        lines += ["", *(f":ivar {name}: {field.description or ''}" for name, field in fields), ""]


def _is_pydantics(_app: Any, _kind: str, name: str, *_: Any) -> bool | None:
    return name == "model_config" or None


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _describe_fields)
    app.connect("autodoc-skip-member", _is_pydantics)
