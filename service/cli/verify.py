"""`sepsat verify`."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from sepsat import InputError, Options, UsageError
from sepsat.service.cli.flags import with_options

if TYPE_CHECKING:
    from sepsat.formula.formats.solutions import ClaimedAnswer
    from sepsat.formula.problem import Problem


def register(app: typer.Typer) -> None:
    app.command()(verify)


@with_options("format", "maximize")
def verify(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The problem, or - for standard input.")],
    solution: Annotated[
        str, typer.Argument(metavar="SOLUTION", help="Any solver's o, s and v lines, or a JSON result.")
    ],
    options: Options,
) -> None:
    """Check an answer's hard constraints and claimed cost. Exits 0 if it is valid and 1 if not."""
    from sepsat.formula.formats.solutions import Mismatch, read_solution
    from sepsat.inputs import read_and_warn

    if file == solution == "-":
        raise UsageError("only one of the two files can be standard input")
    problem = read_and_warn(file, options)
    try:
        answer = read_solution(solution, problem)
        fault = problem.fault(answer.assignment) or _false_claim(problem, answer)
    except Mismatch as mismatch:
        fault = str(mismatch)
    except InputError as error:
        raise InputError(f"in the solution, {error}") from None
    if fault:
        print(f"invalid: {fault}")
        raise typer.Exit(1)
    cost, objective = problem.cost(answer.assignment), problem.objective(answer.assignment)
    print(f"valid: cost {cost}" + (f", objective {objective}" if objective != cost else ""))


def _false_claim(problem: "Problem", answer: "ClaimedAnswer") -> str | None:
    cost, objective = problem.cost(answer.assignment), problem.objective(answer.assignment)
    if answer.cost not in (None, cost):
        return f"the claimed cost is {answer.cost}, but the assignment costs {cost}"
    claim = answer.objective
    # A whole number that has passed through another program's JSON may come back as a float.
    if claim in (None, objective) or (
        isinstance(claim, float) and math.isclose(claim, objective, rel_tol=1e-15)
    ):
        return None
    return f"the claimed objective is {claim}, but the assignment gives {objective}"
