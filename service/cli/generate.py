"""`sepsat generate`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from sepsat.formula.errors import UsageError

if TYPE_CHECKING:
    from sepsat.formula.clauses import Formula

kinds = typer.Typer(
    help="Write a WCNF of a chosen kind and size.", no_args_is_help=True, rich_markup_mode=None
)
_MAX_LITERALS = 200_000_000


def register(app: typer.Typer) -> None:
    app.add_typer(kinds, name="generate")


def _number(help: str, least: int = 1, most: int = 50_000_000) -> Any:
    return typer.Option(metavar="N", min=least, max=most, help=help)


Variables = Annotated[int, _number("The number of variables.")]
ClauseCount = Annotated[int, _number("The number of clauses.", least=0)]
Length = Annotated[int, _number("The literals in each clause.")]
MaxWeight = Annotated[int, _number("Weights are drawn from 1 to N.", most=10**10)]
Seed = Annotated[int, _number("The same seed gives the same file.", least=0, most=2**63 - 1)]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write here, not to standard output.")
]


@kinds.command()
def torus(
    context: typer.Context,
    rows: Annotated[int, _number("Rows of spins.", least=3)] = 50,
    columns: Annotated[int, _number("Columns of spins.", least=3)] = 60,
    max_weight: MaxWeight = 1,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """A spin glass on a grid that wraps around, as max-cut clauses."""
    from sepsat.formula.generators import spatial

    _generate(context, spatial.torus, literals=8 * rows * columns)


@kinds.command()
def labels(
    context: typer.Context,
    count: Annotated[int, _number("The number of labels.")] = 3000,
    overlaps: Annotated[int, _number("How many others a label meets, on average.")] = 6,
    max_weight: MaxWeight = 100,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """The heaviest set of map labels with no overlap."""
    from sepsat.formula.generators import spatial

    _generate(context, spatial.labels, literals=count * min(count, overlaps + 1))


@kinds.command()
def cover(
    context: typer.Context,
    towns: Annotated[int, _number("The number of towns.")] = 3000,
    reach: Annotated[int, _number("How many other towns a transmitter serves, on average.")] = 6,
    max_weight: MaxWeight = 100,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """The cheapest transmitters that reach every town."""
    from sepsat.formula.generators import spatial

    _generate(context, spatial.cover, literals=towns * min(towns, reach + 2))


@kinds.command()
def random(
    context: typer.Context,
    variables: Variables = 100,
    clauses: ClauseCount = 600,
    length: Length = 3,
    hard: Annotated[int, _number("How many of the clauses are hard.", least=0)] = 0,
    max_weight: MaxWeight = 1,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """Uniform random k-SAT."""
    from sepsat.formula.generators import uniform

    _generate(context, uniform.random_ksat, literals=clauses * length)


@kinds.command()
def degenerate(
    context: typer.Context,
    variables: Variables = 100,
    clauses: ClauseCount = 800,
    width: Annotated[int, _number("The most clauses that join a variable to later ones.")] = 10,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """Random MAX2SAT of bounded elimination width: Wang's (n, m, d)."""
    from sepsat.formula.generators import uniform

    _generate(context, uniform.degenerate, literals=2 * variables * min(width, clauses))


@kinds.command()
def interval(
    context: typer.Context,
    variables: Variables = 300,
    clauses: ClauseCount = 300,
    length: Length = 45,
    cover: Annotated[
        bool, typer.Option("--cover", help="Make the clauses hard and positive, and price each variable.")
    ] = False,
    max_weight: MaxWeight = 1,
    seed: Seed = 0,
    output: Output = None,
) -> None:
    """A shuffled formula that has an interval order, as in Egeland's thesis."""
    from sepsat.formula.generators import interval

    _generate(context, interval.interval, literals=max(variables, clauses) * length)


@kinds.command()
def carseq(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A CSPLib file, or - for standard input.")],
    encoding: Annotated[
        Literal["E1", "E2", "E3"],
        typer.Option(
            case_sensitive=False, help="E1 counts each window, E2 reuses the demand counters, E3 both."
        ),
    ] = "E3",
    soft: Annotated[bool, typer.Option("--soft", help="Let a window be overloaded, at a cost of 1.")] = False,
    output: Output = None,
) -> None:
    """Car sequencing, from a file of CSPLib's problem 1."""
    from sepsat.formula.generators.carseq import encode, read_plant

    plant = read_plant(file)
    comments = [
        f"car sequencing: {plant.num_cars} cars, {encoding}, {'soft' if soft else 'hard'} capacities",
        f"variable {len(plant.demands)}p + k + 1 puts the k-th class at position p, counting from 0",
    ]
    _write(encode(plant, encoding, soft=soft), output, comments)


def _generate(context: typer.Context, generator: Callable[..., "Formula"], literals: int) -> None:
    """Call a generator with the command's options, and head its file with the command that repeats it."""
    if literals > _MAX_LITERALS:
        raise UsageError(f"that would take about {literals:,} literals; the limit is {_MAX_LITERALS:,}")
    settings = dict(sorted(context.params.items()))
    output = settings.pop("output")
    flags = [
        f"--{name.replace('_', '-')} {value}".removesuffix(" True")
        for name, value in settings.items()
        if value is not False
    ]
    _write(generator(**settings), output, [" ".join([f"sepsat generate {context.info_name}", *flags])])


def _write(formula: "Formula", output: Path | str | None, comments: list[str]) -> None:
    from sepsat.formula.formats.writing import write_wcnf

    if output is None or str(output) == "-":
        write_wcnf(formula, sys.stdout.buffer, comments)
        return
    try:
        with Path(output).open("wb") as file:
            write_wcnf(formula, file, comments)
    except OSError as error:
        raise UsageError(f"cannot write {output}: {error.strerror}") from None
