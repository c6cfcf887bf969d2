"""A formula or a model as it was read, with the way back to the terms of its file."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from sepsat.formula.arrays import Assignment, Integers
from sepsat.formula.bits import Bits, Products
from sepsat.formula.clauses import INFEASIBLE, Formula, to_dimacs
from sepsat.formula.constraints import Constraints
from sepsat.formula.encoding import to_formula
from sepsat.formula.model import Model
from sepsat.formula.program import Program

_LITERALS_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Original:
    """The program that a model was made from, and what the model's variables are to it."""

    program: Program
    bits: Bits
    products: Products
    widened: bool
    """Some hard rows were rounded, so the model may allow a little more than the program."""
    case_starts: Integers | None = None
    """For a DQM, where each discrete variable's cases start among the program's variables."""


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """What `read` returns: an input in sepsat's own arrays, with the way back to its terms.

    The search minimises a whole number, the cost. The input's objective is `shift + scale * cost`.
    An `assignment` here is a numpy array of 0 and 1, of type `uint8`.
    """

    given: Formula | Model
    """The clauses or the terms of the input. Every answer is rescored against these."""
    format: str
    """The format that the input was read as."""
    scale: Fraction
    """What one unit of cost adds to the objective. It is negative if that is maximised."""
    shift: Fraction
    """The objective at a cost of 0."""
    precision: float | None
    """How far rounding the weights may have moved `shift + scale * cost`; None if nothing was rounded."""
    warnings: tuple[str, ...]
    """What the reader doubted or had to assume."""
    labels: Sequence[Hashable] | None
    """The input's own names for its variables, in the order of an assignment."""
    original: Original | None
    """The integer program as it was stated, if the input was one."""
    unrounded: Callable[[Assignment], Fraction] | None
    """The objective by the input's own weights, where those were rounded and there is no `original`."""
    measure: str
    """What the input calls its objective: cost, cut, energy or objective."""
    first_number: int
    """Where an input without labels starts to number its variables."""
    counting_lines: tuple[tuple[int, bytes], ...]
    """The comments that ask for a projected or weighted count, each with its line."""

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
        original: Original | None = None,
        unrounded: Callable[[Assignment], Fraction] | None = None,
        measure: str = "cost",
        first_number: int = 1,
        counting_lines: tuple[tuple[int, bytes], ...] = (),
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
            original=original,
            unrounded=unrounded,
            measure=measure,
            first_number=first_number,
            counting_lines=counting_lines,
        )

    @cached_property
    def formula(self) -> Formula:
        """The problem as clauses. Those of a model are made on first use, and can be far larger than it."""
        return self.given if isinstance(self.given, Formula) else to_formula(self.given)

    @property
    def num_variables(self) -> int:
        """Of `given`, with the auxiliary variables, which come last."""
        return self.given.num_variables

    @property
    def num_bits(self) -> int:
        """The length of an assignment as users see it, without auxiliary variables."""
        return self.num_variables if self.original is None else self.original.bits.count

    @property
    def names(self) -> Sequence[Hashable]:
        """The labels, or else the input's numbers for its variables."""
        numbers = range(self.first_number, self.first_number + self.num_bits)
        return numbers if self.labels is None else self.labels

    @property
    def num_clauses(self) -> int:
        """Those of a model's objective, which are not made for this, and one for each constraint."""
        if isinstance(self.given, Formula):
            return self.given.num_clauses
        rows = (
            self.given.constraints.num_rows
            if self.original is None
            else len(self.original.program.rows.names)
        )
        return self.given.objective.num_clauses + rows

    @property
    def top(self) -> int:
        """A lower bound of this cost proves that there is no answer."""
        top = None if self.original is None else self.original.program.top
        if top is None:
            return INFEASIBLE
        return min(INFEASIBLE, math.ceil((top + Fraction(self.precision or 0) - self.shift) / self.scale))

    def completed(self, assignment: Assignment) -> Assignment:
        """With each auxiliary variable at the value that the others give it, whether it was there or not."""
        bits = assignment[: self.num_bits]
        return bits if self.original is None else self.original.products.completed(bits)

    def cost(self, assignment: Assignment) -> int:
        """`INFEASIBLE` for an assignment that is no answer to the input as it was stated."""
        cost = self.given.cost(self.completed(assignment))
        if cost == INFEASIBLE or self.original is None:
            return cost
        return INFEASIBLE if self.fault(assignment) else cost

    def fault(self, assignment: Assignment) -> str | None:
        """Why an assignment is no answer, if it is none."""
        if self.original is not None:
            return self.original.program.fault(self.original.bits.values(assignment))
        if self.cost(assignment) != INFEASIBLE:
            return None
        if isinstance(self.given, Model) or self.given.offset == INFEASIBLE:
            return "a hard constraint is broken"
        broken = np.flatnonzero(self.given.falsified(assignment) & self.given.hard)
        clause = to_dimacs(self.given.clauses.take(broken[:1]).literals)
        shown = [*map(str, clause[:_LITERALS_SHOWN]), *["..."] * (len(clause) > _LITERALS_SHOWN), "0"]
        others = f", the first of {len(broken)}" if len(broken) > 1 else ""
        return f"clause {broken[0] + 1} ({' '.join(shown)}) is a broken hard clause{others}"

    def infeasibility(self, assignment: Assignment) -> float:
        """The broken hard clauses, or the hard constraints' violations in their largest coefficients."""
        if isinstance(self.given, Formula):
            return int((self.given.falsified(assignment) & self.given.hard).sum())
        rows = self.given.constraints
        return float(
            (rows.violations(self.completed(assignment)) / largest_coefficients(rows))[rows.hard].sum()
        )

    def objective(self, assignment: Assignment) -> int | float:
        """An answer in the file's own terms and sense: cost, cut weight or energy, never rounded."""
        if self.original is not None:
            value = self.original.program.value(self.original.bits.values(assignment))
        elif self.unrounded is not None:
            value = self.unrounded(assignment)
        else:
            value = self.shift + self.scale * self.cost(assignment)
        return int(value) if value.denominator == 1 else float(value)

    def objective_bound(self, lower_bound: int) -> int | float:
        """What no objective is better than, if no cost is below this. It allows for rounded weights."""
        error = Fraction(self.precision or 0)
        value = self.shift + self.scale * lower_bound + (-error if self.scale > 0 else error)
        return int(value) if value.denominator == 1 else float(value)

    def values(self, assignment: Assignment) -> Integers:
        """The value of each variable in `labels`: 0 or 1, a spin, an integer, or the number of a case."""
        if self.original is None:
            spins = (
                isinstance(self.given, Model) and self.given.objective.from_spins and self.measure == "energy"
            )
            return 2 * assignment.astype(np.int64) - 1 if spins else assignment.astype(np.int64)
        values, starts = self.original.bits.values(assignment), self.original.case_starts
        if starts is None:
            return values
        cases = np.arange(len(values)) - np.repeat(starts[:-1], np.diff(starts))
        return np.maximum.reduceat(cases * values, starts[:-1])

    def assignment(self, values: Integers) -> Assignment:
        """The inverse of `values`, for values that the variables can take."""
        if self.original is None:
            return (values > 0).astype(np.uint8)
        if (starts := self.original.case_starts) is None:
            return self.completed(self.original.bits.assignment(values))
        cases = np.arange(starts[-1]) - np.repeat(starts[:-1], np.diff(starts))
        return (cases == np.repeat(values, np.diff(starts))).astype(np.uint8)

    def answer_key(self, assignment: Assignment) -> bytes:
        """Equal for equal values. An integer can have one value under two settings of its bits."""
        return np.packbits(self.assignment(self.values(assignment))).tobytes()


def largest_coefficients(rows: Constraints) -> Integers:
    """The size of each row's largest, by which violations of different rows can be compared."""
    largest = np.ones(rows.num_rows, np.int64)
    np.maximum.at(largest, rows.term_rows, np.abs(rows.coefficients))
    return largest
