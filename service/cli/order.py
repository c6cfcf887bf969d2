"""`sepsat order`."""

import json
from typing import Annotated

import typer

from sepsat import Options
from sepsat.service.cli.flags import JsonFlag, with_options


def register(app: typer.Typer) -> None:
    app.command()(order)


@with_options("format", "memory")
def order(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The problem, or - for standard input.")],
    options: Options,
    as_json: JsonFlag = False,
) -> None:
    """Find linear orders of the variables and clauses, and print their k and ps-width."""
    from sepsat.decompose.linear.candidates import candidates
    from sepsat.decompose.linear.cuts import ps_width_of
    from sepsat.formula.substitution import normalise
    from sepsat.inputs import own_clauses, read_and_warn

    formula = normalise(own_clauses(read_and_warn(file, options), "a linear order"))
    budget = options.memory_cap // 4
    found = [(each, ps_width_of(formula, each.order, budget)) for each in candidates(formula) if each]
    narrowest, ps_width = min(found, key=lambda pair: (pair[1] is None, pair[1], pair[0].k))
    k = min(each.k for each, _ in found)
    if as_json:
        orders = [{"heuristic": each.heuristic, "k": each.k, "ps_width": width} for each, width in found]
        variables = (narrowest.order.variables + 1).tolist()
        print(json.dumps({"k": k, "ps_width": ps_width, "orders": orders, "variables": variables}))
        return
    print(f"k: {k}\nps-width: {ps_width or 'too wide to measure within --memory'}\n")
    print(f"{'heuristic':<18}{'k':>8}{'ps-width':>12}")
    for each, width in found:
        print(f"{each.heuristic:<18}{each.k:>8}{width or 'too wide':>12}")
