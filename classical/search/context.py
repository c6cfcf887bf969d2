"""What every technique works with: the best answer so far, a deadline, and a source of chance.

A technique is a generator function that takes a `Search`. It offers what it finds to the incumbent,
yields after each short step of work, and returns when it has nothing more to give. A step's size
depends on the input, the seed and `Search.horizon` alone, so that seeded runs can repeat.
"""

import copy
import math
import threading
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sepsat.classical.hybrid.recombination import recombine
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.deadline import Deadline

Steps = Generator[None, None, None]


class Solution(NamedTuple):
    cost: int
    assignment: Assignment


@dataclass
class _Standing:
    best: Solution | None = None
    lower_bound: int = 0
    lock: threading.RLock = field(default_factory=threading.RLock)


class Incumbent:
    """The best feasible assignment of a formula, and a lower bound on its optimum. Thread-safe."""

    def __init__(
        self,
        formula: Formula,
        on_answer: Callable[[Assignment, str], object] | None = None,
        on_bound: Callable[[int], object] | None = None,
    ) -> None:
        self.formula = formula
        self.gain = 0
        """The cost removed through this view."""
        self.proven = 0
        """The highest bound proven through this view."""
        self._on_answer = on_answer
        self._on_bound = on_bound
        self._standing = _Standing()
        self.raise_bound(formula.offset)

    @property
    def best(self) -> Solution | None:
        return self._standing.best

    @property
    def cost(self) -> int:
        return INFEASIBLE if self.best is None else self.best.cost

    @property
    def lower_bound(self) -> int:
        return self._standing.lower_bound

    @property
    def settled(self) -> bool:
        """The answer is proven optimal, or the formula unsatisfiable."""
        return self.lower_bound >= self.cost

    def assignment(self) -> Assignment:
        """A copy of the best assignment, of which there must be one."""
        assert self.best is not None
        return self.best.assignment.copy()

    def view(self) -> "Incumbent":
        """The same incumbent with its own `gain` and `proven`, to tell what one technique contributes."""
        view = copy.copy(self)
        view.gain, view.proven = 0, self.formula.offset
        return view

    def offer(self, assignment: Assignment, source: str) -> bool:
        """Score an assignment exactly, and keep it if it is feasible and no worse. True if it is better."""
        cost = self.formula.cost(assignment)
        with self._standing.lock:
            before = self.cost
            if cost <= before and cost != INFEASIBLE:
                assert cost >= self.lower_bound, "an answer is below a proven bound"
                self._standing.best = Solution(cost, assignment.astype(np.uint8))
            if cost < before:
                self.gain += 0 if before == INFEASIBLE else before - cost
                if self._on_answer:
                    self._on_answer(assignment, source)
        return cost < before

    def merge(self, assignment: Assignment, source: str) -> None:
        """Offer an assignment, and then its recombination with the best one before it."""
        previous = self.best
        self.offer(assignment, source)
        if previous is not None and not self.settled:
            self.offer(recombine(self.formula, previous.assignment, assignment), "recombination")

    def raise_bound(self, bound: int) -> None:
        """Record a proof that no assignment costs less. `INFEASIBLE` says that there is none at all."""
        with self._standing.lock:
            assert bound <= self.cost, "a bound is above a known answer"
            self.proven = max(self.proven, bound)
            if bound > self.lower_bound:
                self._standing.lower_bound = bound
                if self._on_bound:
                    self._on_bound(bound)


@dataclass(frozen=True)
class Search:
    incumbent: Incumbent
    deadline: Deadline
    rng: np.random.Generator
    memory: int
    """Bytes that tables and caches may take, beyond what is linear in the formula."""
    repeatable: bool = False
    """The run has to repeat exactly, so no plan may consult the clock."""

    @property
    def formula(self) -> Formula:
        return self.incumbent.formula

    @property
    def over(self) -> bool:
        return self.incumbent.settled or self.deadline.expired

    @property
    def horizon(self) -> float:
        """The seconds that a plan may count on."""
        return math.inf if self.repeatable else self.deadline.remaining

    def fork(self) -> "Search":
        """The same search with its own generator and view, for another technique or thread."""
        return replace(self, incumbent=self.incumbent.view(), rng=self.rng.spawn(1)[0])

    def of(self, formula: Formula) -> "Search":
        """A separate search of another formula, under the same limits."""
        return replace(self.fork(), incumbent=Incumbent(formula))

    def run(self, steps: Steps) -> None:
        """Take steps until they end or the search is over."""
        with closing(steps):
            for _ in steps:
                if self.over:
                    return


Technique = Callable[[Search], Steps]
