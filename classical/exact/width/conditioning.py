"""Dynamic programming within a memory cap: fix a few variables in every way, and solve the rest each time."""

from itertools import product
from typing import NamedTuple

import numpy as np

from sepsat.classical.exact.width.buckets import BucketElimination
from sepsat.classical.exact.width.memory import WIDEST_TABLE, allowance
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.decomposition import Decomposition
from sepsat.formula.arrays import Indices
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.substitution import FALSE, TRUE, pull_back, substitute

_LARGEST_CUTSET = 16
_SECONDS_PER_ENTRY = 6e-10
_SECONDS_PER_NODE = 1e-6
_SECONDS_PER_PASS = 3e-4


class TablePlan(NamedTuple):
    formula: Formula
    """The search's formula, or that with chains for its long clauses."""
    cutset: Indices
    rest: Decomposition
    elimination: BucketElimination

    @classmethod
    def of(cls, search: Search, formula: Formula, decomposition: Decomposition) -> "TablePlan | None":
        """Cut the variables that are in most tables until those fit. None if that takes too many."""
        ceiling = search.incumbent.cost
        if not formula.hard.any():
            ceiling = min(ceiling, search.formula.soft_weight)
        room, rest = allowance(search.formula, search.memory), decomposition
        for spare in range(_LARGEST_CUTSET, -1, -1):
            if rest.width - spare > min(WIDEST_TABLE, room.bit_length()):
                break
            if rest.width <= WIDEST_TABLE and (elimination := BucketElimination(rest, ceiling)).bytes <= room:
                return cls(formula, np.setdiff1d(decomposition.order, rest.order), rest, elimination)
            # Fixing a variable halves each table that holds it.
            weights = np.repeat(np.ldexp(1.0, rest.sizes), rest.sizes)
            busiest = np.bincount(rest.boundaries.neighbours, weights, len(rest.order)).argmax()
            rest = rest.restricted(np.delete(np.arange(len(rest.order), dtype=np.int32), busiest))
        return None

    @property
    def seconds(self) -> float:
        """Predicted, from the plan alone."""
        tables = _SECONDS_PER_ENTRY * self.rest.entries + _SECONDS_PER_NODE * len(self.rest.order)
        return 2 ** len(self.cutset) * (tables + _SECONDS_PER_PASS)

    def solve(self, search: Search, source: str) -> Steps:
        substitution = np.empty(self.formula.num_variables, np.int32)
        substitution[self.rest.order] = 2 * np.arange(len(self.rest.order))
        least = INFEASIBLE
        for values in product((FALSE, TRUE), repeat=len(self.cutset)):
            substitution[self.cutset] = values
            part = substitute(self.formula, substitution, len(self.rest.order))
            if part.offset < least:
                yield from self.elimination.solve(part)
                if self.elimination.cost < least:
                    least = self.elimination.cost
                    assignment = pull_back(substitution, self.elimination.assignment)
                    search.incumbent.offer(assignment[: search.formula.num_variables], source)
            yield
        search.incumbent.raise_bound(least)
