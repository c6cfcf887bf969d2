"""Problems that are already in memory: PySAT's formulas and networkx's graphs."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from sepsat.formula.arrays import Assignment, Indices, Integers, Mask
from sepsat.formula.clauses import HARD, Clauses, Formula, from_dimacs, starts_of
from sepsat.formula.errors import InputError
from sepsat.formula.formats.dimacs import NEGATIVE_WEIGHT, check_total
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.numbers import (
    COARSE,
    Scaled,
    as_floats,
    check_each,
    check_reals,
    exact_number,
    scale_objects,
)
from sepsat.formula.formats.programs import program_problem
from sepsat.formula.formats.quadratic import cut_problem
from sepsat.formula.formats.rounding import with_rounding
from sepsat.formula.problem import Problem
from sepsat.formula.program import AT_LEAST, AT_MOST, NO_PENALTY, Program, Rows, Terms, Variables
from sepsat.formula.rationals import Rationals


def from_pysat(source: Any, limits: Limits) -> Problem:
    """A WCNF, or a CNF, whose clauses are all soft with weight 1 as in a file. An `atmost` is hard."""
    weighted = hasattr(source, "wght")
    hard, soft = (source.hard, source.soft) if weighted else ([], source.clauses)
    given = source.wght if weighted else [1] * len(soft)
    try:
        weights = _clause_weights(given)
    except InputError:
        check_each(given, (f"soft clause {number}" for number, _ in enumerate(given, 1)))
        raise
    if len(given) != len(soft):
        raise InputError(f"{len(soft)} soft clauses have {len(given)} weights")
    at_most = getattr(source, "atms", None) or getattr(source, "atmosts", [])
    lists = [*soft, *hard, *(constraint[0] for constraint in at_most)] if at_most else [*hard, *soft]
    if (dimacs := _literals(lists)) is None:
        groups = {"hard clause": hard, "soft clause" if weighted else "clause": soft}
        raise _bad_clause(groups | {"atmost": [constraint[0] for constraint in at_most]})
    count = max(source.nv, int(dimacs.max(initial=0)), -int(dimacs.min(initial=0)))
    limits.check_variables(count)
    starts, literals = starts_of(np.fromiter(map(len, lists), np.int64)), from_dimacs(dimacs)
    format = "wcnf" if weighted else "cnf"
    if at_most:
        program = _with_at_most(count, starts, literals, given, at_most)
        return replace(program_problem(program, format, limits), labels=None)
    formula = Formula(
        count, Clauses(starts, literals, np.append(np.full(len(hard), HARD), weights.multiples))
    )
    return with_rounding(Problem(formula, format, weights.unit), weights, partial(_falsified_soft, formula))


def _literals(clauses: Sequence[Any]) -> np.ndarray | None:
    """None unless all are literals."""
    try:
        dimacs = np.array(list(chain.from_iterable(clauses)))
    except (TypeError, ValueError):
        return None
    valid = dimacs.ndim == 1 and dimacs.dtype.kind in "iu" and dimacs.all()
    return dimacs if valid or dimacs.shape == (0,) else None


def _bad_clause(groups: dict[str, Sequence[Any]]) -> InputError:
    rule = "every literal must be an integer other than 0"
    for kind, clauses in groups.items():
        for number, clause in enumerate(clauses, 1):
            if _literals([clause]) is None:
                return InputError(f"{kind} {number} is {clause!r:.80}, but {rule}")
    return InputError(rule)


def _falsified_soft(formula: Formula, assignment: Assignment) -> Mask:
    return formula.falsified(assignment)[~formula.hard]


def _with_at_most(
    count: int, starts: Integers, literals: Indices, weights: Sequence[Any], at_most: Sequence[Any]
) -> Program:
    """The soft clauses, the hard ones, and then each `[literals, bound]` or `[literals, bound, sizes]`."""
    rows, clauses = len(starts) - 1, len(starts) - 1 - len(at_most)
    sizes: list[Fraction | int] = [1] * starts[clauses]
    for members, _, *given in at_most:
        if given and len(given[0]) != len(members):
            raise InputError(f"an atmost constraint has {len(given[0])} weights for {len(members)} literals")
        sizes += map(exact_number, given[0]) if given else [1] * len(members)
    owners, numbers = np.repeat(np.arange(rows), np.diff(starts)), np.arange(rows)
    stated = Rows.of(
        [f"clause {row + 1}" if row < clauses else f"atmost {row - clauses + 1}" for row in range(rows)],
        Terms(owners, np.arange(len(literals) + 1), literals.astype(np.int64), Rationals.of(sizes)),
        np.where(numbers < clauses, AT_LEAST, AT_MOST),
        Rationals.of([1] * clauses + [exact_number(constraint[1]) for constraint in at_most]),
        (
            Rationals.of([*map(exact_number, weights), *[0] * (rows - len(weights))]),
            np.where(numbers < len(weights), 0, NO_PENALTY),
        ),
    )
    nothing = Terms.of_pairs(0, np.empty((0, 2), np.int64), Rationals.of([]))
    return Program(Variables.binary(range(1, count + 1)), nothing, stated)


def from_graph(graph: Any, limits: Limits) -> Problem:
    """Max-cut, by the edges' `weight`, which is 1 where absent."""
    if graph.is_directed():
        raise InputError("max-cut needs an undirected graph")
    limits.check_variables(len(graph))
    index = {node: position for position, node in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1))
    pairs = np.array([(index[first], index[second]) for first, second, _ in edges], np.int32).reshape(-1, 2)
    given = [weight for _, _, weight in edges]
    try:
        weights = scale_objects(given)
    except InputError:
        check_each(given, (f"edge {edge[:2]!r:.60}" for edge in edges))
        raise
    return replace(cut_problem(len(index), pairs, weights), labels=tuple(index))


def _clause_weights(weights: Sequence[Any]) -> Scaled:
    floats = as_floats(weights)
    if floats is not None:
        check_reals(floats)
    numbers = np.array(list(map(exact_number, weights)), object) if floats is None else floats
    if (negative := numbers < 0).any():
        raise InputError(f"{NEGATIVE_WEIGHT}, but that of soft clause {negative.argmax() + 1} is")
    if (numbers % 1).any():
        return scale_objects(weights, COARSE)
    if numbers.max(initial=0) >= 2**63:
        raise InputError(
            f"a weight must be below 2^63, but that of soft clause {numbers.argmax() + 1} is not"
        )
    whole = numbers.astype(np.int64)
    check_total(whole)
    return Scaled(whole)
