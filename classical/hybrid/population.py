"""Good assignments, and their fusion into better ones.

Fusing a few assignments contracts them and solves the contracted formula by dynamic programming.
The more members, the more there is to gain and the wider the formula, so their number settles where
the formula is only just narrow enough.
"""

import threading
from collections import deque
from collections.abc import Generator, Sequence

import numpy as np

from sepsat.classical.exact.width.narrow_part import optimise_narrow_part
from sepsat.classical.hybrid.contraction import MOST_MEMBERS, Contraction, contract, is_cut
from sepsat.classical.search.context import Search, Steps
from sepsat.classical.search.incumbent import Solution
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE, Formula

_SIZE = 16
_WIDTH = 13
_READ_WIDTH = 10
_FINAL_READS, _FINAL_WIDTH = 10, 14


class Population:
    """The best results of separate runs, shared by all techniques and threads."""

    def __init__(self, formula: Formula, rng: np.random.Generator) -> None:
        self._formula = formula
        self._cut = is_cut(formula, rng)
        self._members: list[Solution] = []
        self._lock = threading.Lock()

    def admit(self, assignment: Assignment, replacing: Assignment | None = None) -> None:
        """Among equal costs the newest stay, so that the population drifts across plateaus.

        A search that admits each of its steps passes the last as `replacing`, so as not to crowd out others.
        """
        cost = self._formula.cost(assignment)
        with self._lock:
            if replacing is not None:
                self._members = [
                    old for old in self._members if not np.array_equal(old.assignment, replacing)
                ]
            if cost != INFEASIBLE and not any(np.array_equal(assignment, old) for _, old in self._members):
                members = [Solution(cost, assignment.copy()), *self._members]
                self._members = sorted(members, key=lambda member: member.cost)[:_SIZE]

    def assignments(self) -> list[Assignment]:
        return [member.assignment for member in self._members]

    def contraction(self, first: Assignment, others: Sequence[Assignment]) -> Contraction:
        return contract(self._formula, [first, *others], self._cut)

    def breed(self, search: Search, source: str = "contraction") -> Steps:
        """Fuse the incumbent with the members."""
        best = search.incumbent.best
        if best is not None and self._members:
            yield from self.fuse(search, [best.assignment, *self.assignments()], source)

    def fuse(
        self, search: Search, assignments: Sequence[Assignment], source: str = "contraction"
    ) -> Generator[None, None, Assignment]:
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
                search.incumbent.offer(children[-1], source)
                yield
                if complete and len(others) == len(generation) - 1:
                    return children[-1]
                group_size = _next_group_size(group_size, complete)
            generation = children
        return generation[0]


class ReadFuser:
    """Fuses the reads of one submission after another. Each read joins one group, as in a knockout."""

    def __init__(self, rng: np.random.Generator, memory: int) -> None:
        self._rng = rng
        self._memory = memory
        self._group_size = 6.0

    def fuse(
        self, formula: Formula, reads: Assignment, present: Assignment
    ) -> Generator[None, None, Assignment]:
        """No worse than any read, nor than `present`. That joins last, as it may be far worse than they."""
        distinct = np.array(list({read.tobytes(): read for read in reads}.values()))
        scored = list(map(Solution, formula.costs(distinct).tolist(), distinct))
        waiting = deque(scored)
        while len(waiting) > round(self._group_size) - 1:
            group = [waiting.popleft() for _ in range(round(self._group_size))]
            child, complete = self._fuse_group(formula, group)
            self._group_size = _next_group_size(self._group_size, complete)
            waiting.append(child)
            yield
        winner, _ = self._fuse_group(formula, [*waiting, Solution(formula.cost(present), present)])
        yield
        # Parts that lost in their own group may still suit the winner.
        best = sorted(scored, key=lambda read: read.cost)[:_FINAL_READS]
        return self._fuse_group(formula, [winner, *best], _FINAL_WIDTH)[0].assignment

    def _fuse_group(
        self, formula: Formula, group: list[Solution], width: int = _READ_WIDTH
    ) -> tuple[Solution, bool]:
        ranked = [member.assignment for member in sorted(group, key=lambda member: member.cost)]
        # A leaf's boundary is small beside it, so large parts of it are free to flip as a whole, as in a cut.
        contraction = contract(formula, ranked, cut=True)
        flips, complete = optimise_narrow_part(
            contraction.formula, contraction.origin, width, self._rng, self._memory
        )
        child = contraction.expand(flips)
        return Solution(formula.cost(child), child), complete


def _next_group_size(size: float, was_narrow: bool) -> float:
    return min(MOST_MEMBERS, 1.6 * size) if was_narrow else max(3.0, 0.85 * size)
