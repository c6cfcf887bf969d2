"""What the commands that talk to a server share."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

from sepsat.service.logs import printable


def setting(name: str, metavar: str, description: str) -> Any:
    return typer.Option(f"--{name}", envvar=f"SEPSAT_{name.upper()}", metavar=metavar, help=description)


Url = Annotated[str, setting("url", "URL", "The server.")]
Token = Annotated[str | None, setting("token", "TEXT", "Your token. Best set as SEPSAT_TOKEN.")]


def print_table(words: Sequence[str], numbers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """The columns of words come first."""
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    columns = [Column(name, overflow="fold", no_wrap=name in ("job", "state", "status")) for name in words]
    columns += [Column(name, justify="right", no_wrap=True) for name in numbers]
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text("" if cell is None else printable(str(cell))) for cell in row))
    console = Console()
    if not console.is_terminal:
        # One line for each row, for whatever reads the pipe.
        console.width = 10_000
    console.print(table)
