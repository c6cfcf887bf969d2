"""The good and unlike answers that the searches of a quadratic model start from."""

import threading
from functools import cached_property

import numpy as np

from sepsat.classical.quadratic.couplings import Couplings
from sepsat.classical.search.incumbent import Solution
from sepsat.formula.arrays import Assignment
from sepsat.formula.quadratic import Quadratic

_SIZE = 12
# Two answers are alike if they differ in less than this share of the rarer value's variables.
_ALIKE_SHARE = 0.04
# After this many admissions that change nothing, all but the best make room for new starts.
_STALE_ADMISSIONS = 60


class Elite:
    """Shared by all techniques and threads, as are the couplings, which are laid out on first use."""

    def __init__(self, objective: Quadratic) -> None:
        self._objective = objective
        self._members: list[Solution] = []
        self._refused = 0
        self._lock = threading.Lock()

    @cached_property
    def couplings(self) -> Couplings:
        return Couplings.of(self._objective, narrow=True)

    def assignments(self) -> list[Assignment]:
        """The cheapest first."""
        return [member.assignment for member in self._members]

    def aligned(self, assignment: Assignment, other: Assignment) -> Assignment:
        """The assignment, or in a cut its complement if that is nearer to the other."""
        far = 2 * np.count_nonzero(assignment != other) > len(other)
        return assignment ^ np.uint8(1) if far and self._objective.is_cut else assignment

    def admit(self, assignment: Assignment) -> None:
        """It takes the place of the members that are like it, unless one of them is better."""
        cost, true = self._objective.value(assignment), int(assignment.sum())
        radius = _ALIKE_SHARE * min(true, len(assignment) - true)

        def is_alike(other: Assignment) -> bool:
            return bool(np.count_nonzero(self.aligned(other, assignment) != assignment) <= radius)

        with self._lock:
            members = self._members
            alike = [member.cost for member in members if is_alike(member.assignment)]
            if cost < min(alike, default=members[-1].cost if len(members) == _SIZE else cost + 1):
                kept = [member for member in members if not is_alike(member.assignment)]
                kept.append(Solution(cost, assignment.copy()))
                self._members, self._refused = sorted(kept, key=lambda member: member.cost)[:_SIZE], 0
            elif self._refused < _STALE_ADMISSIONS:
                self._refused += 1
            else:
                self._members, self._refused = members[:1], 0
