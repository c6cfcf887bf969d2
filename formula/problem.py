"""A formula as it was read, with the way back to the terms of its file."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import Formula


@dataclass(frozen=True, eq=False)
class Problem:
    formula: Formula
    """The clauses as the input gave them. Every answer is rescored against these."""
    format: str = "wcnf"
    scale: Fraction = Fraction(1)
    shift: Fraction = Fraction(0)
    precision: float | None = None
    """How far rounding the weights may have moved any objective; None if nothing was rounded."""
    warnings: tuple[str, ...] = ()
    labels: Sequence[Hashable] | None = None
    """The variables of a BQM or the nodes of a graph object, in the order of an assignment."""

    def objective(self, assignment: Assignment) -> int | float:
        """An answer in the file's own terms: cost, cut weight or energy."""
        value = self.shift + self.scale * self.formula.cost(assignment)
        return int(value) if value.denominator == 1 else float(value)
