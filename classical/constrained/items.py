"""A model's variables as items: one-hot groups, which take one label each, and single variables.

The searches of this package keep every group one-hot by the way in which they move. The other
constraints are the side rows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sepsat.classical.quadratic.couplings import Couplings
from sepsat.classical.search.incumbent import Form
from sepsat.formula.arrays import Assignment, Indices, Integers, Mask, Reals
from sepsat.formula.clauses import starts_of
from sepsat.formula.compiled import kernel
from sepsat.formula.constraints import Constraints
from sepsat.formula.model import Model
from sepsat.formula.quadratic import Quadratic


class Columns(NamedTuple):
    """Variable v is in `rows[starts[v] : starts[v + 1]]`, as these `terms` of the constraints."""

    starts: Integers
    rows: Indices
    coefficients: Integers
    terms: Indices

    @classmethod
    def of(cls, rows: Constraints, count: int) -> "Columns":
        terms = np.argsort(rows.variables, kind="stable").astype(np.int32)
        starts = starts_of(np.bincount(rows.variables, minlength=count))
        return cls(starts, rows.term_rows[terms].astype(np.int32), rows.coefficients[terms], terms)


@dataclass(frozen=True, eq=False)
class Items:
    model: Model
    """Renumbered, so that item i has the variables from `starts[i]` to before `starts[i + 1]`."""
    starts: Integers
    side: Constraints
    order: Indices
    """Which variable of the given model each variable is."""

    @classmethod
    def of(cls, model: Model) -> "Items":
        count = model.num_variables
        rows = _without_idle_rows(model.constraints)
        is_group = _disjoint_groups(rows, count)
        groups = rows.only(is_group)
        leaders = np.arange(count)
        leaders[groups.variables] = groups.variables[groups.starts[groups.term_rows]]
        order = np.argsort(leaders, kind="stable").astype(np.int32)
        renamed = np.argsort(order).astype(np.int32)
        rows = Constraints.of(*rows._replace(variables=renamed[rows.variables]))
        objective = model.objective
        # Two labels of one item are never both true.
        apart = leaders[objective.pairs[:, 0]] != leaders[objective.pairs[:, 1]]
        objective = Quadratic(
            objective.linear[order],
            renamed[objective.pairs[apart]],
            objective.couplings[apart],
            objective.constant,
        )
        starts = np.append(np.flatnonzero(np.diff(leaders[order], prepend=-1)), count)
        return cls(Model(objective, rows), starts, rows.only(~is_group), order)

    @cached_property
    def form(self) -> Form:
        renamed = np.argsort(self.order, kind="stable")
        return Form(self.model, lambda values: values[renamed], lambda values: values[self.order], exact=True)

    @property
    def count(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def item_of(self) -> Indices:
        return np.repeat(np.arange(self.count, dtype=np.int32), np.diff(self.starts))

    @cached_property
    def couplings(self) -> Couplings:
        return Couplings.of(self.model.objective)

    @cached_property
    def side_columns(self) -> Columns:
        return Columns.of(self.side, self.model.num_variables)

    def random_assignment(self, rng: np.random.Generator) -> Assignment:
        """A random label for each group, and a coin's toss for each single variable."""
        sizes = np.diff(self.starts)
        chosen = self.starts[:-1] + rng.integers(0, sizes)
        values = np.zeros(self.model.num_variables, np.uint8)
        values[chosen] = np.where(sizes > 1, 1, rng.integers(0, 2, self.count))
        return values


def mean_coefficients(rows: Constraints) -> Reals:
    """The mean size of each row's coefficients: the unit in which violations of different rows compare."""
    return np.maximum(1.0, rows.sums(np.abs(rows.coefficients)) / np.maximum(1, rows.lengths))


def one_hot(rows: Constraints) -> Mask:
    """The hard rows that ask for exactly one of two or more variables."""
    alike = rows.sums(rows.coefficients == rows.lower[rows.term_rows]) == rows.lengths
    return rows.hard & alike & (rows.lower == rows.upper) & (rows.lengths > 1)


def _without_idle_rows(rows: Constraints) -> Constraints:
    return rows.only(((rows.lower > rows.least) | (rows.upper < rows.most)) & (rows.weights != 0))


def _disjoint_groups(rows: Constraints, count: int) -> Mask:
    """One-hot rows that share no variable. Of a few greedy choices, the one that covers most variables."""
    candidates = np.flatnonzero(one_hot(rows))
    lengths = rows.lengths[candidates]
    spans = rows.variables[rows.starts[candidates + 1] - 1] - rows.variables[rows.starts[candidates]]
    choices = []
    for key in (candidates, lengths, spans):
        chosen = np.zeros(rows.num_rows, bool)
        _choose_disjoint(rows, candidates[np.argsort(key, kind="stable")], np.zeros(count, bool), chosen)
        choices.append(chosen)
    return max(choices, key=lambda chosen: rows.lengths[chosen].sum())


@kernel
def _choose_disjoint(rows: Constraints, candidates: Integers, covered: Mask, chosen: Mask) -> None:
    for row in candidates:
        variables = rows.variables[rows.starts[row] : rows.starts[row + 1]]
        chosen[row] = True
        for variable in variables:
            chosen[row] &= not covered[variable]
        for variable in variables:
            covered[variable] |= chosen[row]
