"""`sepsat tree`."""

import json
from collections import defaultdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sepsat
from sepsat import Options
from sepsat.service.cli.flags import JsonFlag, with_options

if TYPE_CHECKING:
    from sepsat.decompose.tree import Node


def register(app: typer.Typer) -> None:
    app.command()(tree)


@with_options(
    "qubits",
    "sampler",
    "solver",
    "reads",
    "annealing_time",
    "spin_reversals",
    "sampler_params",
    "seed",
    "format",
)
def tree(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The problem, or - for standard input.")],
    options: Options,
    as_json: JsonFlag = False,
    compare: Annotated[
        bool, typer.Option("--compare", help="Compare the builders of separator trees.")
    ] = False,
) -> None:
    """Show the separator tree. With --sampler qpu, estimate a round's cost without spending any."""
    found = sepsat.tree(file, **options.model_dump())
    report: dict[str, Any] = {
        "variables": found.formula.num_variables,
        "clauses": found.formula.num_clauses,
        **found.shape.model_dump(),
        "levels": _levels(found.root),
    }
    if found.estimate is not None:
        report["round"] = found.estimate._asdict()
    if compare:
        report["builders"] = [widths._asdict() for widths in found.builders()]
    if as_json:
        print(json.dumps(report))
    else:
        _show(report)


def _levels(root: "Node") -> list[dict[str, int]]:
    by_depth = defaultdict(list)
    for depth, node in root.walk():
        by_depth[depth].append(node)
    levels = []
    for depth, nodes in by_depth.items():
        separators = [len(node.variables) for node in nodes if node.children]
        levels.append(
            {
                "depth": depth,
                "separators": len(separators),
                "largest_separator": max(separators, default=0),
                "leaves": sum(node.is_leaf for node in nodes),
                "largest_leaf": max(node.qubits for node in nodes),
            }
        )
    return levels


def _show(report: dict[str, Any]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, highlight=False)
    for name, value in report.items():
        if isinstance(value, int):
            console.print(f"{name.replace('_', ' '):20} {value}")
        elif isinstance(value, dict):
            console.print(
                f"One round on {value['solver']}: about {value['submissions']} submissions "
                f"and {value['qpu_seconds']:.2f} s of QPU time."
            )
        else:
            table = Table(box=box.SIMPLE_HEAD)
            for column in value[0]:
                table.add_column(column.replace("_", " "), justify="right")
            for row in value:
                table.add_row(*map(str, row.values()))
            console.print(table)
