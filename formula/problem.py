"""A formula or a model as it was read, with the way back to the terms of its file."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import Formula
from sepsat.formula.model import Model


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    given: Formula | Model
    """The clauses or the terms of the input. Every answer is rescored against these."""
    format: str
    scale: Fraction
    shift: Fraction
    precision: float | None
    """How far rounding the weights may have moved any objective; None if nothing was rounded."""
    warnings: tuple[str, ...]
    labels: Sequence[Hashable] | None
    """The variables of a BQM or the nodes of a graph object, in the order of an assignment."""

    def __init__(
        self,
        formula: Formula | Model | None = None,
        format: str = "wcnf",
        scale: Fraction = Fraction(1),
        shift: Fraction = Fraction(0),
        precision: float | None = None,
        warnings: tuple[str, ...] = (),
        labels: Sequence[Hashable] | None = None,
        *,
        given: Formula | Model | None = None,
    ) -> None:
        """`formula` and `given` are two names of one argument."""
        if formula is None and given is None:
            raise TypeError("a Problem needs a formula or a model")
        vars(self).update(
            given=formula or given,
            format=format,
            scale=scale,
            shift=shift,
            precision=precision,
            warnings=warnings,
            labels=labels,
        )

    @cached_property
    def formula(self) -> Formula:
        """The problem as clauses. Those of a model are made on first use, and can be far larger than it."""
        return self.given if isinstance(self.given, Formula) else self.given.objective.formula

    @property
    def num_variables(self) -> int:
        return self.given.num_variables

    def cost(self, assignment: Assignment) -> int:
        return self.given.cost(assignment)

    def infeasibility(self, assignment: Assignment) -> float:
        """The broken hard clauses, or the hard constraints' violations in their largest coefficients."""
        if isinstance(self.given, Formula):
            return int((self.given.falsified(assignment) & self.given.hard).sum())
        rows = self.given.constraints
        largest = np.ones(rows.num_rows, np.int64)
        np.maximum.at(largest, rows.term_rows, np.abs(rows.coefficients))
        return float((rows.violations(assignment) / largest)[rows.hard].sum())

    def objective(self, assignment: Assignment) -> int | float:
        """An answer in the file's own terms: cost, cut weight or energy."""
        value = self.shift + self.scale * self.cost(assignment)
        return int(value) if value.denominator == 1 else float(value)
