"""`count`: the models of a formula's hard clauses, or its optima, exactly."""

import logging
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sepsat.classical.counting.choice import METHODS, count_optima
from sepsat.classical.reductions import reduce
from sepsat.classical.search.context import Search
from sepsat.classical.search.incumbent import Incumbent
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.deadline import Deadline, Expired
from sepsat.formula.errors import UsageError
from sepsat.formula.model import Model
from sepsat.formula.problem import Problem
from sepsat.formula.quadratic import Quadratic
from sepsat.formula.substitution import normalise
from sepsat.inputs import own_clauses, read_and_warn
from sepsat.options import Options

log = logging.getLogger("sepsat")


class Count(NamedTuple):
    count: int  # type: ignore[assignment]
    cost: int | None = None
    """The optimum, if optima were counted and there is any."""


def count(source: Any, *, optima: bool = False, method: str | None = None, **settings: Any) -> Count:
    """Count the models of a CNF or of a WCNF's hard clauses, over all its variables.

    Args:
        source: A `Problem`, or anything that `sepsat.read` takes.
        optima: Count the assignments of least cost instead.
        method: One of `METHODS`. By default the width decides.
        settings: The fields of `Options`, of which `time_limit`, `memory`, `seed`, `format` and
            `maximize` matter. A time limit also lets a wide problem be tried for that long.

    Raises:
        InputError: The source cannot be read.
        UsageError: An option is wrong, the problem is too wide, or time ran out.
    """
    if method not in (None, *METHODS):
        raise UsageError(f"method {method!r} does not count; choose one of {', '.join(METHODS)}")
    options = Options.checked(**settings)
    deadline = Deadline(options.time_limit or math.inf)
    problem = read_and_warn(source, options)
    if optima and problem.precision is not None:
        log.warning("weights were rounded, so these are the optima of the rounded problem")
    clauses = own_clauses(problem if optima else _constraints(problem), "counting")
    formula = reduce(normalise(clauses), deadline, True).formula
    search = Search(
        Incumbent(formula), deadline, np.random.default_rng(options.seed or 0), options.memory_cap
    )
    try:
        cost, number = finish(count_optima(search, method, options.time_limit is None), deadline)
    except Expired:
        raise UsageError(
            f"no count within {deadline.seconds:g} s: the problem was still being decomposed"
        ) from None
    return Count(number, cost if optima and number else None)


def _constraints(problem: Problem) -> Problem:
    """What a model has to satisfy, all hard, and nothing else."""
    given = problem.given
    if isinstance(given, Model):
        if problem.original is None:
            raise UsageError(f"a {problem.format} problem has no constraints; count its optima with --optima")
        if problem.format == "cnf":
            raise UsageError("a CNFPlus is not counted: make its clauses hard in a WCNFPlus")
        hard = given.constraints.only(given.constraints.hard)
        return replace(problem, given=Model(Quadratic.zero(given.num_variables), hard))
    if problem.format == "cnf":
        clauses = given.clauses._replace(weights=np.full(given.num_clauses, HARD))
        return Problem(Formula(given.num_variables, clauses, INFEASIBLE if given.offset else 0))
    offset = INFEASIBLE if given.offset == INFEASIBLE else 0
    return Problem(Formula(given.num_variables, given.only(given.hard).clauses, offset))
