"""The one way in for a problem, from the command line, over HTTP and in Python."""

import logging
import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

from sepsat.formula.clauses import Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.formats import bqm, cqm, dicts, matrices, objects
from sepsat.formula.formats.limits import DEFAULT_LIMITS, Limits
from sepsat.formula.formats.reading import read_file
from sepsat.formula.formats.request import Request
from sepsat.formula.problem import Problem
from sepsat.options import Format, Options

log = logging.getLogger("sepsat")

_MATRICES = (("numpy", "ndarray"), ("scipy.sparse", "sparray"), ("scipy.sparse", "spmatrix"))


def read(
    source: Any, *, format: str | None = None, maximize: bool = False, limits: Limits = DEFAULT_LIMITS
) -> Problem:
    """Read a problem once, to solve it many times or to look at its warnings first.

    Args:
        source: A path (`-` is standard input), a file's bytes or an open file; a PySAT `WCNF`, `CNF`,
            `WCNFPlus` or `CNFPlus`; a networkx graph for max-cut; a dimod BQM, CQM or DQM; a numpy or
            scipy matrix; or a QUBO dict.
        format: The format of a file, or `matrix` or `adjacency` for a matrix. By default it is recognised
            from the content, as compression always is.
        maximize: Seek the highest energy of a QUBO or BQM. It is refused for an input that is minimised
            by definition.
        limits: The largest input to accept.

    Returns:
        A `Problem`. Its variables are in the source's own order: a formula's by number, a graph's nodes,
        a matrix's columns, or a model's `variables`. A dict's are sorted if all are integers, and else in
        the order in which they first appear. A DQM has one bit for each case.

    Raises:
        InputError: The source cannot be read. The error names the line, clause, edge or term.
        LimitError: The source exceeds `limits`.
        UsageError: The source is of an unknown type, or `format` or `maximize` does not fit it.
    """
    if format is not None and format not in get_args(Format):
        raise UsageError(f"unknown format {format!r}: choose one of {', '.join(get_args(Format))}")
    if isinstance(source, Problem):
        if maximize and source.scale > 0:
            raise UsageError("this problem was read to be minimised: give maximize to sepsat.read")
        return source
    problem = _read(source, format, maximize, limits)
    if maximize and problem.scale > 0:
        raise UsageError(
            f"maximize applies to a QUBO or a BQM, and this {problem.format.upper()} is minimised"
        )
    if format is None and problem.format == "wcnf" and _is_named_cnf(source):
        warning = "the file is named .cnf, but was read as a WCNF: each clause starts with its weight"
        problem = replace(problem, warnings=(*problem.warnings, warning))
    return problem


def read_and_warn(source: Any, options: Options) -> Problem:
    """For a caller with no result to carry the reader's doubts, which are logged instead."""
    problem = read(source, format=options.format, maximize=options.maximize)
    for warning in problem.warnings:
        log.warning("%s", warning)
    return problem


def own_clauses(problem: Problem, purpose: str) -> Formula:
    """Clauses over the input's own variables alone, with exactly its answers."""
    original = problem.original
    if original is not None and not original.bits.are_the_variables:
        raise UsageError(f"{purpose} needs binary variables, and this model has integers or spins")
    if original is not None and (original.widened or original.program.top is not None):
        raise UsageError(f"{purpose} needs clauses, which cannot express this model's constraints exactly")
    if problem.formula.num_variables > problem.num_bits:
        raise UsageError(
            f"{purpose} needs clauses over the model's own variables, and its constraints need auxiliary "
            "ones: only clauses and short at-most-one or exactly-one constraints do not"
        )
    return problem.formula


def _read(source: Any, format: str | None, maximize: bool, limits: Limits) -> Problem:
    if isinstance(source, Formula):
        limits.check_variables(source.num_variables)
        return Problem(source)
    if _is_instance(source, "pysat.formula", "WCNF") or _is_instance(source, "pysat.formula", "CNF"):
        return objects.from_pysat(source, limits)
    if _is_instance(source, "networkx", "Graph"):
        return objects.from_graph(source, limits)
    if _is_instance(source, "dimod", "BinaryQuadraticModel"):
        return bqm.from_model(source, maximize, limits)
    if _is_instance(source, "dimod", "ConstrainedQuadraticModel"):
        return cqm.from_cqm(source, limits)
    if _is_instance(source, "dimod", "DiscreteQuadraticModel"):
        return cqm.from_dqm(source, limits)
    request = Request(format, maximize, limits)
    if any(_is_instance(source, *kind) for kind in _MATRICES):
        if format not in (None, "matrix", "adjacency"):
            raise UsageError(
                f"the format of a matrix is matrix (a QUBO) or adjacency (a graph), not {format}"
            )
        return matrices.from_matrix(source, request)
    if isinstance(source, Mapping):
        return dicts.from_dict(source, request)
    if isinstance(source, str | os.PathLike | bytes | bytearray | memoryview) or hasattr(source, "read"):
        return read_file(source, request)
    raise UsageError(
        f"cannot read a {type(source).__name__}: give a path, bytes, an open file, "
        "a PySAT WCNF or CNF, a networkx graph, "
        "a dimod BQM, CQM or DQM, a numpy or scipy matrix, or a QUBO dict"
    )


def _is_instance(source: Any, module: str, name: str) -> bool:
    """Imports nothing: whoever holds such an object has imported its library."""
    return isinstance(source, getattr(sys.modules.get(module), name, ()))


def _is_named_cnf(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".cnf")
