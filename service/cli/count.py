"""`sepsat count`."""

import json
import sys
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction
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
    if isinstance(found.count, Fraction):
        print(_fraction_as_json(found.count) if as_json else _exactly(found.count))
    elif as_json:
        print(json.dumps(found._asdict() if optima else {"count": found.count}))
    elif found.cost is None:
        print(found.count)
    else:
        print(f"{found.count} at cost {found.cost}")


def _exactly(number: Fraction) -> str:
    """As a decimal if that ends, and else as a ratio."""
    places = number.denominator.bit_length()
    if pow(10, places, number.denominator):
        return str(number)
    return str(_decimal(number, number.numerator.bit_length() + places))


def _fraction_as_json(number: Fraction) -> str:
    """A weighted count can be too small for a float, so the number is spelled here."""
    return f'{{"count": {_decimal(number, 17)}, "exact": "{number}"}}'


def _decimal(number: Fraction, digits: int) -> Decimal:
    return Context(digits, Emin=MIN_EMIN, Emax=MAX_EMAX).divide(number.numerator, number.denominator)
