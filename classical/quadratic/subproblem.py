"""The objective of a few moves from an assignment, with one variable for each move."""

from typing import NamedTuple

import numpy as np

from sepsat.classical.quadratic.couplings import Couplings, Numbers
from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.compiled import as_int, kernel
from sepsat.formula.quadratic import Quadratic


class Moves(NamedTuple):
    """Disjoint sets of variables, each of which can be flipped as a whole."""

    base: Assignment
    move_of: Indices
    """The move that each variable belongs to, or -1."""
    size: int

    @classmethod
    def flips(cls, base: Assignment, variables: np.ndarray) -> "Moves":
        """Each of these variables by itself."""
        move_of = np.full(len(base), -1, np.int32)
        move_of[variables] = np.arange(len(variables))
        return cls(base, move_of, len(variables))

    def apply(self, chosen: Assignment) -> Assignment:
        return self.base ^ np.append(chosen, np.uint8(0))[self.move_of]

    def objective(self, couplings: Couplings, fields: Numbers) -> Quadratic:
        """What the chosen moves change, plus a constant. `fields` are those of `base`."""
        moved = np.flatnonzero(self.move_of >= 0)
        others = len(moved) ** 2 if couplings.dense else int(np.diff(couplings.starts)[moved].sum())
        room = len(moved) + others // 2
        pairs, terms = np.empty((room, 2), np.int32), np.empty(room, np.int64)
        count = _list_terms(couplings, fields, self.base, self.move_of, moved, pairs, terms)
        return Quadratic.binary(self.size, pairs[:count], terms[:count])


def with_biases(objective: Quadratic, biases: Integers) -> Quadratic:
    return Quadratic.of(objective.linear + biases, objective.pairs, objective.couplings)


@kernel
def _list_terms(
    couplings: Couplings,
    fields: Numbers,
    values: Assignment,
    move_of: Indices,
    moved: Integers,
    pairs: Indices,
    terms: Integers,
) -> int:
    count = 0
    for index in range(len(moved)):
        variable = moved[index]
        sign, start = 1 - 2 * as_int(values[variable]), couplings.starts[variable]
        pairs[count, 0] = pairs[count, 1] = move_of[variable]
        terms[count] = sign * fields[variable]
        count += 1
        for entry in range(index if couplings.dense else couplings.starts[variable + 1] - start):
            other = moved[entry] if couplings.dense else as_int(couplings.neighbours[start + entry])
            value = couplings.values[start + (other if couplings.dense else entry)]
            if other < variable and move_of[other] >= 0 and value:
                pairs[count, 0], pairs[count, 1] = move_of[other], move_of[variable]
                terms[count] = value * sign * (1 - 2 * as_int(values[other]))
                count += 1
    return count
