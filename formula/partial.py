"""Values for some of a problem's variables, as a caller gives them to start from or to assume."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import HARD, INFEASIBLE, Clauses, Formula, from_dimacs, positions_of
from sepsat.formula.constraints import Constraints
from sepsat.formula.errors import UsageError
from sepsat.formula.formats.solutions import Mismatch, from_values
from sepsat.formula.labels import label_texts
from sepsat.formula.model import Model
from sepsat.formula.neighbours import local_fields
from sepsat.formula.problem import Problem
from sepsat.formula.quadratic import Quadratic
from sepsat.formula.substitution import constants, substitute

Values = Iterable[int] | Mapping[Any, int]
"""Literals as in PySAT, where variable i is character i - 1 of an assignment; or values by label."""


class Partial(NamedTuple):
    literals: Indices

    @classmethod
    def of(cls, given: Values, problem: Problem, role: str) -> "Partial":
        """`role` names the argument in an error."""
        try:
            parse = _of_mapping if isinstance(given, Mapping) else _of_literals
            return cls(np.unique(parse(given, problem)).astype(np.int32))
        except Mismatch as mismatch:
            raise UsageError(f"in {role}, {mismatch}") from None

    @property
    def variables(self) -> Indices:
        return self.literals >> 1

    @property
    def is_contradictory(self) -> bool:
        return not np.diff(self.variables).all()

    def imposed_on(self, assignment: Assignment) -> Assignment:
        imposed = assignment.copy()
        imposed[self.variables] = 1 - (self.literals & 1)
        return imposed

    def conditioned(self, given: Formula | Model) -> Formula | Model:
        """An assignment costs there what it costs in `given` with these imposed."""
        count = given.num_variables
        values = self.imposed_on(np.zeros(count, np.uint8))
        if self.is_contradictory:
            return Formula(count, Clauses.of_rows(np.empty((0, 1)), HARD), INFEASIBLE)
        if isinstance(given, Formula):
            substitution = 2 * np.arange(count, dtype=np.int32)
            substitution[self.variables] = constants(values[self.variables])
            return substitute(given, substitution, count)
        if given.constraints.num_rows:
            return with_clauses(given, Clauses.of_rows(self.literals[:, np.newaxis], HARD))
        return Model(_conditioned(given.objective, self.variables, values))


def with_clauses(given: Formula | Model, clauses: Clauses) -> Formula | Model:
    if isinstance(given, Formula):
        return replace(given, clauses=Clauses.joined(given.clauses, clauses))
    return replace(given, constraints=Constraints.joined(given.constraints, Constraints.of_clauses(clauses)))


def _conditioned(objective: Quadratic, fixed: Indices, values: Assignment) -> Quadratic:
    """`values` is 0 at every variable that is not fixed."""
    linear, is_free = local_fields(objective, values), np.ones(len(values), np.bool_)
    linear[fixed], is_free[fixed] = 0, False
    kept = is_free[objective.pairs].all(axis=1)
    pairs, couplings = objective.pairs[kept], objective.couplings[kept]
    return Quadratic(linear, pairs, couplings, objective.value(values), objective.from_spins)


def _of_literals(given: Any, problem: Problem) -> np.ndarray:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise Mismatch(f"expected literals or a mapping, but found {given!r:.40}")
    literals, count = list(given), problem.num_bits
    for literal in literals:
        if (
            not isinstance(literal, Integral)
            or isinstance(literal, bool)
            or not 0 < abs(int(literal)) <= count
        ):
            raise Mismatch(f"{literal!r:.40} is not a literal of the variables 1 to {count}")
    return from_dimacs(np.array(literals, np.int64))


def _of_mapping(given: Any, problem: Problem) -> np.ndarray:
    """Other keys are a mistake, unless every variable has its value."""
    names = problem.names
    keys = names if any(name in given for name in names) else label_texts(names)
    stated = np.flatnonzero(np.fromiter((key in given for key in keys), np.bool_, len(keys)))
    if len(stated) < min(len(given), len(keys)):
        known = set(keys)
        raise Mismatch(f"there is no variable {next(key for key in given if key not in known)!r:.40}")
    lowest = problem.values(np.zeros(problem.num_variables, np.uint8)).tolist()
    assignment = from_values(dict(zip(keys, lowest, strict=True)) | dict(given), problem)
    bits, original = stated, problem.original
    if original is not None:
        starts = original.bits.steps.starts if original.case_starts is None else original.case_starts
        bits = positions_of(starts, stated)
    return 2 * bits + 1 - assignment[bits]
