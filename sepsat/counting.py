"""`count`: the models of a formula's hard clauses, or its optima, exactly."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np

from sepsat.classical.counting.choice import METHODS, count_optima
from sepsat.classical.reductions import reduce
from sepsat.classical.search.context import Incumbent, Search
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.deadline import Deadline, Expired
from sepsat.formula.errors import UsageError
from sepsat.formula.problem import Problem
from sepsat.formula.substitution import normalise
from sepsat.inputs import read_and_warn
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
    formula = reduce(normalise(problem.formula if optima else _constraints(problem)), deadline, True).formula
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


def _constraints(problem: Problem) -> Formula:
    """The clauses that a model has to satisfy, all hard."""
    formula = problem.formula
    if problem.format == "cnf":
        clauses = formula.clauses._replace(weights=np.full(formula.num_clauses, HARD))
        return Formula(formula.num_variables, clauses, INFEASIBLE if formula.offset else 0)
    if problem.format != "wcnf":
        raise UsageError(f"a {problem.format} problem has no constraints; count its optima with --optima")
    offset = INFEASIBLE if formula.offset == INFEASIBLE else 0
    return Formula(formula.num_variables, formula.only(formula.hard).clauses, offset)
