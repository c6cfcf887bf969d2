"""`sepsat count`."""

import json
import sys
from typing import Annotated

import typer

import sepsat
from sepsat import Options
from sepsat.service.cli.flags import JsonFlag, with_options


def register(app: typer.Typer) -> None:
    app.command()(count)


@with_options("memory", "seed", "format", "maximize")
def count(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The problem, or - for standard input.")],
    options: Options,
    optima: Annotated[bool, typer.Option("--optima", help="Count the assignments of least cost.")] = False,
    method: Annotated[
        str | None,
        typer.Option(metavar="dp|dc|ps-width|local-2sat|global-2sat", help="Count by this algorithm alone."),
    ] = None,
    time_limit: Annotated[
        str | None,
        typer.Option(
            metavar="SECONDS", help="How long to try, or inf. Default: briefly, if it looks too wide."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Count the models of a CNF or of a WCNF's hard clauses, exactly."""
    settings = options.model_dump(exclude_unset=True)
    found = sepsat.count(file, optima=optima, method=method, time_limit=time_limit, **settings)
    sys.set_int_max_str_digits(0)
    if as_json:
        print(json.dumps(found._asdict() if optima else {"count": found.count}))
    elif found.cost is None:
        print(found.count)
    else:
        print(f"{found.count} at cost {found.cost}")
