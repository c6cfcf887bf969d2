"""Problems that are already in memory: PySAT's formulas and networkx's graphs."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from numbers import Number
from typing import Any

import numpy as np

from sepsat.formula.clauses import HARD, Clauses, Formula, from_dimacs, starts_of
from sepsat.formula.errors import InputError
from sepsat.formula.formats.dimacs import NEGATIVE_WEIGHT, check_total
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.numbers import Scaled, scale_reals
from sepsat.formula.formats.quadratic import cut_problem
from sepsat.formula.problem import Problem


def from_pysat(source: Any, limits: Limits) -> Problem:
    """A WCNF, or a CNF, whose clauses are all soft with weight 1 as in a file."""
    if getattr(source, "atms", None) or getattr(source, "atmosts", None):
        raise InputError("native cardinality constraints are not read: encode them with pysat.card")
    weighted = hasattr(source, "wght")
    hard, soft = (source.hard, source.soft) if weighted else ([], source.clauses)
    weights, unit, precision = _clause_weights(source.wght if weighted else [1] * len(soft))
    if len(weights) != len(soft):
        raise InputError(f"{len(soft)} soft clauses have {len(weights)} weights")
    dimacs = np.array(list(chain.from_iterable(chain(hard, soft))))
    if dimacs.size and (dimacs.dtype.kind not in "iu" or not dimacs.all()):
        raise InputError("every literal must be an integer other than 0")
    variables = max(source.nv, int(dimacs.max(initial=0)), -int(dimacs.min(initial=0)))
    limits.check_variables(variables)
    clauses = Clauses(
        starts_of(np.fromiter(map(len, chain(hard, soft)), np.int64)),
        from_dimacs(dimacs),
        np.concatenate([np.full(len(hard), HARD), weights]),
    )
    return Problem(Formula(variables, clauses), "wcnf" if weighted else "cnf", unit, precision=precision)


def from_graph(graph: Any, limits: Limits) -> Problem:
    """Max-cut, by the edges' `weight`, which is 1 where absent."""
    if graph.is_directed():
        raise InputError("max-cut needs an undirected graph")
    limits.check_variables(len(graph))
    index = {node: position for position, node in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1))
    pairs = np.array([(index[first], index[second]) for first, second, _ in edges], np.int32).reshape(-1, 2)
    weights = scale_reals(_numbers([weight for _, _, weight in edges]))
    return replace(cut_problem(len(index), pairs, weights), labels=tuple(index))


def _clause_weights(weights: Sequence[Any]) -> Scaled:
    numbers = _numbers(weights)
    if (negative := numbers < 0).any():
        raise InputError(f"{NEGATIVE_WEIGHT}, but that of soft clause {negative.argmax() + 1} is")
    if not np.isfinite(numbers).all() or (numbers % 1).any():
        return scale_reals(numbers)
    if max(weights, default=0) >= 2**63:
        raise InputError("a soft clause's weight must be below 2^63")
    whole = np.fromiter(map(int, weights), np.int64)
    check_total(whole)
    return Scaled(whole)


def _numbers(values: Sequence[Any]) -> np.ndarray:
    array = np.array(values) if all(isinstance(value, Number) for value in values) else None
    if array is None or array.dtype.kind == "c":
        raise InputError("every weight must be a real number")
    return array.astype(float) if array.dtype == object else array
