"""`count`: the models of a formula's hard clauses, or its optima, exactly."""

import logging
import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sepsat.classical.counting.choice import METHODS, count_optima, count_weighted
from sepsat.classical.counting.weighted import carried_over
from sepsat.classical.reductions import Reduction, reduce
from sepsat.classical.search.context import Search
from sepsat.classical.search.incumbent import Incumbent
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.deadline import Deadline, Expired
from sepsat.formula.errors import UsageError
from sepsat.formula.formats.counting_lines import Counted, read_counting_lines
from sepsat.formula.model import Model
from sepsat.formula.problem import Problem
from sepsat.formula.quadratic import Quadratic
from sepsat.formula.substitution import normalise
from sepsat.inputs import own_clauses, read_and_warn
from sepsat.options import Options

log = logging.getLogger("sepsat")


class Count(NamedTuple):
    """What `count` returns."""

    count: int | Fraction  # type: ignore[assignment]
    """The number of models or optima. It is a fraction only where the file gives its literals weights."""
    cost: int | None = None
    """The optimum, if optima were counted and there is any."""


def count(source: Any, *, optima: bool = False, method: str | None = None, **settings: Any) -> Count:
    """Count the models of a CNF or of a WCNF's hard clauses, over all its variables.

    A file's `c p show` or `c ind` lines project the count, and its `c p weight` lines weigh it.

    Args:
        source: A `Problem`, or anything that `read` takes.
        optima: Count the assignments of least cost instead.
        method: `dp`, `dc`, `ps-width`, `local-2sat` or `global-2sat`. By default the width decides.
        **settings: The fields of `Options`, of which `time_limit`, `memory`, `seed`, `format` and
            `maximize` matter. A time limit also lets a wide problem be tried for that long.

    Returns:
        A `Count`, which is exact at any size.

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
    counted = _counted(problem, optima, method)
    reduction = reduce(normalise(clauses), deadline, True)
    formula = reduction.formula
    search = Search(
        Incumbent(formula), deadline, np.random.default_rng(options.seed or 0), options.memory_cap
    )
    try:
        if counted is not None:
            return Count(_weighted(search, reduction, counted, options.time_limit is None))
        cost, number = finish(count_optima(search, method, options.time_limit is None), deadline)
    except Expired:
        raise UsageError(
            f"no count within {deadline.seconds:g} s: the problem was still being decomposed"
        ) from None
    return Count(number, cost if optima and number else None)


def _counted(problem: Problem, optima: bool, method: str | None) -> Counted | None:
    """What the file's comments ask for, or None for a plain count."""
    if not problem.counting_lines:
        return None
    if optima:
        line = problem.counting_lines[0][0]
        log.warning(
            "line %d: a projection and weights apply to models, so the count of optima ignores them", line
        )
        return None
    counted = read_counting_lines(problem.counting_lines, problem.num_variables)
    is_projected = counted.shown is not None and len(counted.shown) < problem.num_variables
    if not is_projected and not counted.weights:
        return None
    kind = " and ".join(["projected"] * is_projected + ["weighted"] * bool(counted.weights))
    if method not in (None, "dc"):
        raise UsageError(f"the file asks for a {kind} count, which only the method dc makes")
    log.info("this count is %s, as the file's comments ask", kind)
    return counted


def _weighted(search: Search, reduction: Reduction, counted: Counted, impatient: bool) -> int | Fraction:
    if reduction.formula.offset == INFEASIBLE:
        return 0
    shown = np.full(len(reduction.substitution), counted.shown is None)
    shown[list(counted.shown or ())] = True
    factor, shown, weights = carried_over(reduction, shown, counted.weights)
    total = factor * finish(count_weighted(search, shown, weights, impatient), search.deadline)
    return int(total) if total.denominator == 1 else total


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
