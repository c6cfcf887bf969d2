"""What every technique works with: the best answer so far, a deadline, and a source of chance.

A technique is a generator function that takes a `Search`. It offers what it finds to the incumbent,
yields after each short step of work, and returns when it has nothing more to give. A step's size
depends on the input, the seed and `Search.horizon` alone, so that seeded runs can repeat.
"""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from sepsat.classical.search.incumbent import Form, Incumbent
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.model import Model

Steps = Generator[None, None, None]

_LEAST_WORK, _WORK_PER_LITERAL, _MOST_WORK = 1_500_000, 5, 10_000_000


def step_work(formula: Formula) -> int:
    """The clauses to visit in a step. Offering an answer takes a few passes, which should be a small part."""
    return min(max(_LEAST_WORK, _WORK_PER_LITERAL * len(formula.clauses.literals)), _MOST_WORK)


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
    def model(self) -> Model:
        return self.incumbent.model

    @property
    def over(self) -> bool:
        return self.incumbent.is_needless or self.deadline.expired

    @property
    def horizon(self) -> float:
        """The seconds that a plan may count on."""
        return math.inf if self.repeatable else self.deadline.remaining

    def fork(self) -> "Search":
        """The same search with its own generator and view, for another technique or thread."""
        return replace(self, incumbent=self.incumbent.view(), rng=self.rng.spawn(1)[0])

    def of(self, subject: Formula | Model) -> "Search":
        """A separate search of another problem, under the same limits."""
        return replace(self.fork(), incumbent=Incumbent(subject))

    def in_form(self, form: Form) -> "Search":
        """A search of another form of the same problem, whose answers count here too."""
        return replace(self.fork(), incumbent=self.incumbent.derive(form))

    def run(self, steps: Steps) -> None:
        """Take steps until they end or the search is over."""
        with closing(steps):
            for _ in steps:
                if self.over:
                    return


Technique = Callable[[Search], Steps]
