"""Good assignments, and their fusion into better ones.

Fusing a few assignments contracts them and solves the contracted formula by dynamic programming.
The more members, the more there is to gain and the wider the formula, so their number settles where
the formula is only just narrow enough.
"""

import threading
from collections.abc import Generator, Sequence

import numpy as np

from sepsat.classical.exact.width.narrow_part import optimise_narrow_part
from sepsat.classical.hybrid.contraction import MOST_MEMBERS, Contraction, contract, is_cut
from sepsat.classical.search.context import Search, Solution, Steps
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE, Formula

_SIZE = 16
_WIDTH = 13


class Population:
    """The best results of separate runs, shared by all techniques and threads."""

    def __init__(self, formula: Formula, rng: np.random.Generator) -> None:
        self._formula = formula
        self._cut = is_cut(formula, rng)
        self._members: list[Solution] = []
        self._lock = threading.Lock()

    def admit(self, assignment: Assignment) -> None:
        """Among equal costs the newest stay, so that the population drifts across plateaus."""
        cost = self._formula.cost(assignment)
        with self._lock:
            if cost != INFEASIBLE and not any(np.array_equal(assignment, old) for _, old in self._members):
                members = [Solution(cost, assignment.copy()), *self._members]
                self._members = sorted(members, key=lambda member: member.cost)[:_SIZE]

    def assignments(self) -> list[Assignment]:
        return [member.assignment for member in self._members]

    def contraction(self, first: Assignment, others: Sequence[Assignment]) -> Contraction:
        return contract(self._formula, [first, *others], self._cut)

    def breed(self, search: Search) -> Steps:
        """Fuse the incumbent with the members."""
        best = search.incumbent.best
        if best is not None and self._members:
            yield from self.fuse(search, [best.assignment, *self.assignments()])

    def fuse(self, search: Search, assignments: Sequence[Assignment]) -> Generator[None, None, Assignment]:
        """Halve the generation until one is left. Each of the better half leads a group of random others."""
        generation, group_size = list(assignments), 4.0
        while len(generation) > 1:
            ranked = np.argsort(self._formula.costs(np.array(generation)), kind="stable")
            children = []
            for leader in ranked[: len(generation) // 2]:
                others = search.rng.permutation(ranked[ranked != leader])[: round(group_size) - 1]
                contraction = self.contraction(generation[leader], [generation[other] for other in others])
                flips, complete = optimise_narrow_part(
                    contraction.formula, contraction.origin, _WIDTH, search.rng, search.memory
                )
                children.append(contraction.expand(flips))
                search.incumbent.offer(children[-1], "contraction")
                yield
                if complete and len(others) == len(generation) - 1:
                    return children[-1]
                group_size = min(MOST_MEMBERS, 1.6 * group_size) if complete else max(3.0, 0.85 * group_size)
            generation = children
        return generation[0]
