"""A weighted partial MaxSAT formula in flat arrays, and its exact cost.

Variables count from 0. Literal `2 * v` says that v is true and `2 * v + 1` that it is false, so a
literal holds where `assignment[literal >> 1] != literal & 1`.

Weights are below 2^63 and add up to less than 2^64 - 1, as in the MaxSAT Evaluation. Costs are
therefore exact in unsigned 64-bit arithmetic, with the last value left over to mean infeasible.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment, Costs, Indices, Integers, Mask
from sepsat.formula.compiled import kernel

HARD = -1
"""The weight that marks a hard clause. Read as unsigned, it is `INFEASIBLE`."""
INFEASIBLE = 2**64 - 1
"""The cost of an assignment that breaks a hard clause."""
_CLAUSES_LISTED_AT_ONCE = 10_000


class Clauses(NamedTuple):
    """Clause c has `weights[c]` and the literals `literals[starts[c] : starts[c + 1]]`."""

    starts: Integers
    literals: Indices
    weights: Integers

    @classmethod
    def of_rows(cls, literals: np.ndarray, weights: np.ndarray | int) -> "Clauses":
        """Clauses of equal length, one to a row."""
        count, length = literals.shape
        return cls(
            np.arange(count + 1, dtype=np.int64) * length,
            literals.astype(np.int32).ravel(),
            np.full(count, weights, np.int64),
        )

    @classmethod
    def joined(cls, *parts: "Clauses") -> "Clauses":
        return cls(
            starts_of(np.concatenate([np.diff(part.starts) for part in parts])),
            np.concatenate([part.literals for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )

    def take(self, chosen: np.ndarray) -> "Clauses":
        """The clauses with these numbers, in this order, in time linear in their size."""
        starts = starts_of(self.starts[chosen + 1] - self.starts[chosen])
        return Clauses(starts, self.literals[positions_of(self.starts, chosen)], self.weights[chosen])


class Occurrences(NamedTuple):
    """Literal l is in `clauses[starts[l] : starts[l + 1]]`, so a variable's two lists are adjacent."""

    starts: Integers
    clauses: Indices


@dataclass(frozen=True, eq=False)
class Formula:
    """Clauses over `num_variables` variables. Its arrays are never changed.

    Solvers expect the normal form that `sepsat.formula.substitution` gives; scoring takes any clauses.
    """

    num_variables: int
    clauses: Clauses
    offset: int = 0
    """The cost that every assignment pays: `INFEASIBLE` if there was an empty hard clause."""

    @classmethod
    def of(cls, clauses: Iterable[tuple[int, Sequence[int]]], num_variables: int = 0) -> "Formula":
        """From pairs of a weight (or `HARD`) and DIMACS literals."""
        pairs = list(clauses)
        dimacs = np.array([literal for _, clause in pairs for literal in clause], np.int64)
        return cls(
            max(num_variables, int(np.abs(dimacs).max(initial=0))),
            Clauses(
                starts_of(np.array([len(clause) for _, clause in pairs], np.int64)),
                from_dimacs(dimacs),
                np.array([weight for weight, _ in pairs], np.int64),
            ),
        )

    def __iter__(self) -> Iterator[tuple[int, list[int]]]:
        """The pairs that `of` takes."""
        for first in range(0, self.num_clauses, _CLAUSES_LISTED_AT_ONCE):
            last = first + _CLAUSES_LISTED_AT_ONCE
            starts, weights = self.clauses.starts[first : last + 1], self.clauses.weights[first:last]
            literals = to_dimacs(self.clauses.literals[starts[0] : starts[-1]]).tolist()
            bounds = pairwise((starts - starts[0]).tolist())
            for weight, (start, end) in zip(weights.tolist(), bounds, strict=True):
                yield weight, literals[start:end]

    @property
    def num_clauses(self) -> int:
        return len(self.clauses.weights)

    @cached_property
    def lengths(self) -> Integers:
        return self.clauses.starts[1:] - self.clauses.starts[:-1]

    @cached_property
    def longest_clause(self) -> int:
        return int(self.lengths.max(initial=0))

    @cached_property
    def hard(self) -> Mask:
        return self.clauses.weights == HARD

    @cached_property
    def soft_weight(self) -> int:
        """Exact even beyond 2^64, which a formula reaches when splitting its clauses repeats weights."""
        return exact_sum(np.maximum(self.clauses.weights, 0))

    @cached_property
    def occurrences(self) -> Occurrences:
        starts = starts_of(np.bincount(self.clauses.literals, minlength=2 * self.num_variables))
        occurrences = Occurrences(starts, np.empty(len(self.clauses.literals), np.int32))
        _list_occurrences(self.clauses, starts.copy(), occurrences.clauses)
        return occurrences

    @cached_property
    def used_variables(self) -> Indices:
        """The variables that some clause mentions."""
        return np.flatnonzero(np.diff(self.occurrences.starts[::2])).astype(np.int32)

    def cost(self, assignment: Assignment) -> int:
        """The falsified soft weight, or `INFEASIBLE`."""
        return int(self.costs(assignment[np.newaxis])[0])

    def costs(self, assignments: Assignment) -> Costs:
        """The cost of each row."""
        if assignments.shape[1] != self.num_variables:
            raise ValueError(f"{assignments.shape[1]} values for {self.num_variables} variables")
        costs = np.full(len(assignments), self.offset, np.uint64)
        if self.offset != INFEASIBLE:
            _add_costs(self.clauses, np.ascontiguousarray(assignments, np.uint8), costs)
        return costs

    def falsified(self, assignment: Assignment) -> Mask:
        literals = self.clauses.literals
        true_so_far = starts_of(assignment[literals >> 1] != literals & 1)
        return np.diff(true_so_far[self.clauses.starts]) == 0

    def only(self, chosen: Mask) -> "Formula":
        """The chosen clauses, over the same variables and with the same offset."""
        literals = self.clauses.literals[np.repeat(chosen, self.lengths)]
        clauses = Clauses(starts_of(self.lengths[chosen]), literals, self.clauses.weights[chosen])
        return replace(self, clauses=clauses)

    def around(self, variables: Indices) -> "Formula":
        """The clauses that mention these variables."""
        starts, clauses = self.occurrences
        touched = np.zeros(self.num_clauses, bool)
        touched[clauses[positions_of(starts[::2], variables)]] = True
        return Formula(self.num_variables, self.clauses.take(np.flatnonzero(touched)))

    def renumbered(self, order: Indices) -> "Formula":
        """Variable i of the result is `order[i]`."""
        literals = self.clauses.literals
        renamed = (2 * np.argsort(order)[literals >> 1] + (literals & 1)).astype(np.int32)
        return replace(self, clauses=self.clauses._replace(literals=renamed))

    def reweighted(self, weights: Integers) -> "Formula":
        """The same clauses with other weights, and no offset."""
        return Formula(self.num_variables, self.clauses._replace(weights=weights))

    def scaled(self, factor: float) -> "Formula":
        """Soft weights times a factor, rounded but never to zero. For heuristics only."""
        weights = np.maximum(1, np.rint(self.clauses.weights * factor)).astype(np.int64)
        return self.reweighted(np.where(self.hard, HARD, weights))

    def scaled_to_int64(self) -> "Formula":
        """This formula, scaled down if need be so that penalties and gadgets fit in int64."""
        room = 2**59 / (1 + np.square(self.lengths, dtype=float).sum())
        return self if self.soft_weight <= room else self.scaled(room / self.soft_weight)


def exact_sum(weights: Integers) -> int:
    """The sum of fewer than 2^31 non-negative weights. Their upper and lower halves cannot overflow."""
    return (int((weights >> 32).sum()) << 32) + int((weights & 0xFFFFFFFF).sum())


def starts_of(lengths: np.ndarray) -> Integers:
    """Where rows of these lengths start in a flat array, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def positions_of(starts: Integers, rows: np.ndarray) -> Integers:
    """Where the entries of these rows are in a flat array, row after row."""
    lengths = starts[rows + 1] - starts[rows]
    gathered = starts_of(lengths)
    return np.arange(gathered[-1]) + np.repeat(starts[rows] - gathered[:-1], lengths)


def from_dimacs(literals: np.ndarray) -> Indices:
    return (2 * (np.abs(literals) - 1) + (literals < 0)).astype(np.int32)


def to_dimacs(literals: np.ndarray) -> Indices:
    return ((literals >> 1) + 1) * (1 - 2 * (literals & 1))


@kernel
def _list_occurrences(clauses: Clauses, next_free: Integers, listed: Indices) -> None:
    for clause in range(len(clauses.weights)):
        for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
            literal = clauses.literals[position]
            listed[next_free[literal]] = clause
            next_free[literal] += 1


@kernel
def _add_costs(clauses: Clauses, assignments: Assignment, costs: Costs) -> None:
    for row in range(len(assignments)):
        cost, broken = costs[row], False
        for clause in range(len(clauses.weights)):
            # No early exits: the branches would be unpredictable.
            falsified = True
            for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
                literal = clauses.literals[position]
                falsified &= assignments[row, literal >> 1] == literal & 1
            weight = clauses.weights[clause]
            broken |= falsified & (weight == HARD)
            cost += np.uint64(weight * falsified)
        costs[row] = np.uint64(INFEASIBLE) if broken else cost
