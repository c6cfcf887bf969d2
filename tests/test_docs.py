"""The docs stay true to the code. `python -m tests.test_docs` rewrites the tables of options and formats."""

import re
from pathlib import Path

import pytest

from sepsat import Options, Result
from sepsat.formula.formats.catalogue import FORMATS
from sepsat.service.cli.flags import flag_help, metavar
from sepsat.service.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMAND_LINE = ROOT / "docs" / "command-line.md"
FORMATS_PAGE = ROOT / "docs" / "formats.md"


def with_current_options(page):
    rows = ["| Flag | Value | Meaning |", "|---|---|---|"]
    for name, field in Options.model_fields.items():
        values = ", ".join(f"`{value}`" for value in (metavar(field) or "").split("|") if value)
        rows.append(f"| `--{name.replace('_', '-')}` | {values} | {flag_help(field)} |")
    return re.sub(r"(?s)(?<=<!-- options -->\n).*(?=<!-- /options -->)", "\n".join(rows) + "\n", page)


def with_current_formats(page):
    rows = ["| `--format` | Recognised by | Variables | `objective` |", "|---|---|---|---|"]
    rows += [
        f"| `{name}` | {' | '.join(described)} |" for name, *described in sorted(row[:4] for row in FORMATS)
    ]
    return re.sub(r"(?s)(?<=<!-- formats -->\n).*(?=<!-- /formats -->)", "\n".join(rows) + "\n", page)


def test_the_formats_page_has_the_readers_table():
    page = FORMATS_PAGE.read_text()
    assert "<!-- formats -->" in page
    assert page == with_current_formats(page)


def test_the_command_line_page_has_every_option_command_and_field():
    page = COMMAND_LINE.read_text()
    assert page == with_current_options(page)
    assert all(f"`{name}`" in page for name in Result.model_fields)
    names = [command.name or command.callback.__name__ for command in app.registered_commands]
    assert all(f"`sepsat {name.replace('_', '-')}" in page for name in names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    links = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    paths = [ROOT / path for path in re.findall(r"`(\w+/[\w/]+\.py)`", text)]
    assert [str(path) for path in links + paths if not path.exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    unlisted = [page.name for page in PAGES[2:] if f"({page.relative_to(ROOT)})" not in readme]
    assert unlisted == ["index.md"]


if __name__ == "__main__":
    COMMAND_LINE.write_text(with_current_options(COMMAND_LINE.read_text()))
    FORMATS_PAGE.write_text(with_current_formats(FORMATS_PAGE.read_text()))
