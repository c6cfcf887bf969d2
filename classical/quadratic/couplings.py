"""A quadratic objective laid out for local search: each variable's couplings in a row, and its field.

A variable's field is what the objective gains if the variable is 1 rather than 0. A flip adds the
variable's row to the fields, which for a dense model is one vectorised pass. The numbers are scaled to
fit 32 bits, so they guide a search, and the answers are scored elsewhere.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.compiled import as_int, inline_kernel, kernel
from sepsat.formula.quadratic import Quadratic

Numbers = NDArray[np.signedinteger]

# A vectorised pass over a full row is as fast as a scattered one over this share of it.
_DENSE_SHARE = 1 / 14
_COUPLING_BITS = 30
_NARROW_FIELD = 2**29


class Couplings(NamedTuple):
    """Row v is `values[starts[v] : starts[v + 1]]`, by rising `neighbours`, or with all if dense."""

    linear: Numbers
    starts: Integers
    neighbours: NDArray[np.uint32]
    values: Numbers
    dense: bool
    scale: float
    """What one unit of the objective has become."""

    @classmethod
    def of(cls, objective: Quadratic, narrow: bool = False) -> "Couplings":
        """Couplings have 32 bits and fields 64. With `narrow`, half as many where that is enough."""
        count, terms = objective.num_variables, objective.couplings
        dense = 2 * len(terms) > _DENSE_SHARE * count**2
        largest = max(int(terms.max(initial=0)), -int(terms.min(initial=0)))
        shift = max(0, largest.bit_length() - _COUPLING_BITS)
        couplings = _laid_out(objective, dense, 0, np.int16) if narrow and largest < 2**15 else None
        # A pair that is listed many times may add up to more than its largest term.
        while couplings is None:
            couplings, shift = _laid_out(objective, dense, shift, np.int32), shift + 4
        if narrow and _largest_field(couplings.linear, couplings.starts, couplings.values) < _NARROW_FIELD:
            return couplings._replace(linear=couplings.linear.astype(np.int32))
        return couplings._replace(values=couplings.values.astype(np.int32, copy=False))

    @property
    def num_variables(self) -> int:
        return len(self.linear)

    @property
    def flip_work(self) -> int:
        """Roughly the nanoseconds that a flip takes."""
        mean_row = len(self.values) / max(1, self.num_variables)
        return 10 + int(mean_row * _DENSE_SHARE if self.dense else mean_row)

    def fields(self, assignment: Assignment) -> Numbers:
        fields = self.linear.copy()
        _add_true_rows(self, assignment, fields)
        return fields

    def energy(self, assignment: Assignment, fields: Numbers) -> int:
        """The scaled objective without its constant."""
        true = assignment.astype(bool)
        return (int(fields[true].sum(dtype=np.int64)) + int(self.linear[true].sum(dtype=np.int64))) // 2

    def descended(self, assignment: Assignment) -> Assignment:
        """The local minimum that improving flips lead to."""
        values = assignment.copy()
        _descend(self, values, self.fields(values))
        return values


def symmetric_matrix(objective: Quadratic) -> sparse.csr_array:
    """The exact couplings, with each pair once in both its rows."""
    count = objective.num_variables
    half = sparse.csr_array((objective.couplings, objective.pairs.T), shape=(count, count))
    matrix = (half + half.T).tocsr()
    matrix.sort_indices()
    return matrix


def _laid_out(
    objective: Quadratic, dense: bool, shift: int, kind: type[np.signedinteger]
) -> Couplings | None:
    """Divided by `2 ** shift`. None if a coupling does not fit in `kind`."""
    count, limit, half = objective.num_variables, int(np.iinfo(kind).max), (1 << shift) >> 1
    if dense:
        starts, neighbours = np.arange(count + 1) * count, np.empty(0, np.uint32)
        values = np.zeros(count * count, kind)
        if not _fill(objective.pairs, objective.couplings, shift, limit, values.reshape(count, count)):
            return None
    else:
        matrix = symmetric_matrix(objective)
        rounded = (matrix.data + half) >> shift
        if np.abs(rounded).max(initial=0) > limit:
            return None
        starts, neighbours = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
        values = rounded.astype(kind)
    return Couplings((objective.linear + half) >> shift, starts, neighbours, values, dense, 0.5**shift)


@inline_kernel
def add_row(couplings: Couplings, variable: int, sign: int, fields: Numbers) -> None:
    """Bring the fields up to date after `variable` has become 1 (sign +1) or 0 (sign -1)."""
    row = couplings.values[couplings.starts[variable] : couplings.starts[variable + 1]]
    if not couplings.dense:
        neighbours = couplings.neighbours[couplings.starts[variable] : couplings.starts[variable + 1]]
        for index in range(len(row)):
            fields[neighbours[index]] += sign * row[index]
    elif sign > 0:
        for other in range(len(row)):
            fields[other] += row[other]
    else:
        for other in range(len(row)):
            fields[other] -= row[other]


@inline_kernel
def coupling(couplings: Couplings, variable: int, other: int) -> int:
    low, end = couplings.starts[variable], couplings.starts[variable + 1]
    if couplings.dense:
        return couplings.values[np.uint64(low + other)]
    size = end - low
    while size > 1:
        half = size >> 1
        low += half * (couplings.neighbours[np.uint64(low + half)] <= other)
        size -= half
    return couplings.values[low] if size and couplings.neighbours[low] == other else 0


@kernel
def _fill(pairs: Indices, terms: Integers, shift: int, limit: int, matrix: Numbers) -> bool:
    half = (1 << shift) >> 1
    for term in range(len(terms)):
        first, second = pairs[term, 0], pairs[term, 1]
        total = matrix[first, second] + ((terms[term] + half) >> shift)
        if abs(total) > limit:
            return False
        matrix[first, second] = matrix[second, first] = total
    return True


@kernel
def _largest_field(linear: Numbers, starts: Integers, values: Numbers) -> int:
    largest = 0
    for variable in range(len(linear)):
        row, rise, fall = values[starts[variable] : starts[variable + 1]], 0, 0
        for index in range(len(row)):
            rise, fall = rise + max(as_int(row[index]), 0), fall + min(as_int(row[index]), 0)
        largest = max(largest, linear[variable] + rise, -linear[variable] - fall)
    return largest


@kernel
def _add_true_rows(couplings: Couplings, values: Assignment, fields: Numbers) -> None:
    for variable in range(len(values)):
        if values[variable]:
            add_row(couplings, variable, as_int(1), fields)


@kernel
def _descend(couplings: Couplings, values: Assignment, fields: Numbers) -> None:
    improved = True
    while improved:
        improved = False
        for variable in range(len(values)):
            sign = 1 - 2 * as_int(values[variable])
            if sign * fields[variable] < 0:
                values[variable] ^= 1
                add_row(couplings, variable, sign, fields)
                improved = True
