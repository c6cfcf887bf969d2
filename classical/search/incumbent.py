"""The best answer so far and the best bound, shared by all techniques and threads.

A problem may be searched in several forms at once: as clauses, as a quadratic model, or with recovered
constraints. Each form has an incumbent of its own, which passes its answers up to that of the form it
was derived from, and takes up the better answers that it finds there.
"""

import copy
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sepsat.classical.hybrid.recombination import recombine
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.model import Model


class Solution(NamedTuple):
    cost: int
    assignment: Assignment


class Form(NamedTuple):
    """Another statement of a problem, and the ways between its assignments and the problem's."""

    subject: Formula | Model
    lift: Callable[[Assignment], Assignment]
    project: Callable[[Assignment], Assignment] | None
    """None if an assignment of the problem does not tell every value of the form."""
    exact: bool
    """It has the problem's optimum, so its bounds hold for the problem."""

    @classmethod
    def identity(cls, subject: Formula | Model) -> "Form":
        """The same variables at the same costs."""
        return cls(subject, np.asarray, np.asarray, exact=True)


@dataclass
class _Shared:
    best: Solution | None = None
    lower_bound: int = 0
    followed: Solution | None = None
    """The parent's answer that was last taken up."""
    lock: threading.RLock = field(default_factory=threading.RLock)


class Incumbent:
    """The best feasible assignment of a formula or a model, and a lower bound on its optimum."""

    def __init__(
        self,
        subject: Formula | Model,
        on_answer: Callable[[Assignment, str], object] | None = None,
        on_bound: Callable[[int], object] | None = None,
        on_other: Callable[[Assignment], object] | None = None,
    ) -> None:
        """`on_other` is told the assignments that are offered and are no better."""
        self.subject = subject
        self.proven = 0
        """The highest bound proven through this view."""
        self._gain = 0
        self._on_answer = on_answer
        self._on_bound = on_bound
        self._on_other = on_other
        self._parent: tuple[Incumbent, Form] | None = None
        self._shared = _Shared()
        self.raise_bound(self._offset)

    @property
    def formula(self) -> Formula:
        assert isinstance(self.subject, Formula)
        return self.subject

    @property
    def model(self) -> Model:
        assert isinstance(self.subject, Model)
        return self.subject

    @property
    def best(self) -> Solution | None:
        self._follow_parent()
        return self._shared.best

    @property
    def cost(self) -> int:
        best = self.best
        return INFEASIBLE if best is None else best.cost

    @property
    def lower_bound(self) -> int:
        return self._shared.lower_bound

    @property
    def settled(self) -> bool:
        """The answer is proven optimal, or the problem unsatisfiable."""
        return self.lower_bound >= self.cost

    @property
    def is_needless(self) -> bool:
        """This form is settled, or one that it was derived from is."""
        return self.settled or (self._parent is not None and self._parent[0].is_needless)

    @property
    def gain(self) -> int:
        """The cost removed through this view, from the problem itself and not merely from a form of it."""
        return self._gain if self._parent is None else self._parent[0].gain

    def assignment(self) -> Assignment:
        """A copy of the best assignment, of which there must be one."""
        best = self.best
        assert best is not None
        return best.assignment.copy()

    def view(self) -> "Incumbent":
        """The same incumbent with its own `gain` and `proven`, to tell what one technique contributes."""
        view = copy.copy(self)
        view._gain, view.proven = 0, self._offset
        if self._parent is not None:
            view._parent = (self._parent[0].view(), self._parent[1])
        return view

    def derive(self, form: Form) -> "Incumbent":
        derived = Incumbent(form.subject)
        derived._parent = (self.view(), form)
        derived.raise_bound(derived.lower_bound)
        return derived

    def offer(self, assignment: Assignment, source: str) -> bool:
        """Score an assignment exactly, and keep it if it is feasible and no worse. True if it is better."""
        cost = self.subject.cost(assignment)
        self._follow_parent()
        with self._shared.lock:
            before = self._keep(assignment, cost)
            if cost < before:
                self._gain += 0 if before == INFEASIBLE else before - cost
                if self._on_answer:
                    self._on_answer(assignment, source)
        if self._parent is not None:
            parent, form = self._parent
            parent.offer(form.lift(assignment), source)
        elif cost >= before and self._on_other:
            self._on_other(assignment)
        return cost < before

    def merge(self, assignment: Assignment, source: str) -> None:
        """Offer an assignment of a formula, and then its recombination with the best one before it."""
        previous = self.best
        self.offer(assignment, source)
        if previous is not None and not self.settled:
            self.offer(recombine(self.formula, previous.assignment, assignment), "recombination")

    def raise_bound(self, bound: int) -> None:
        """Record a proof that no assignment costs less. `INFEASIBLE` says that there is none at all."""
        with self._shared.lock:
            best = self._shared.best
            assert best is None or bound <= best.cost, "a bound is above a known answer"
            self.proven = max(self.proven, bound)
            if bound > self.lower_bound:
                self._shared.lower_bound = bound
                if self._on_bound:
                    self._on_bound(bound)
        if self._parent is not None and self._parent[1].exact:
            self._parent[0].raise_bound(bound)

    @property
    def _offset(self) -> int:
        return self.subject.offset if isinstance(self.subject, Formula) else 0

    def _keep(self, assignment: Assignment, cost: int) -> int:
        """Returns the best cost until now."""
        with self._shared.lock:
            before = INFEASIBLE if self._shared.best is None else self._shared.best.cost
            if cost <= before and cost != INFEASIBLE:
                assert cost >= self.lower_bound, "an answer is below a proven bound"
                self._shared.best = Solution(cost, assignment.astype(np.uint8))
        return before

    def _follow_parent(self) -> None:
        if self._parent is None:
            return
        parent, form = self._parent
        theirs = parent.best
        if form.project is None or theirs is None or theirs is self._shared.followed:
            return
        self._shared.followed = theirs
        own = self._shared.best
        if form.exact and own is not None and own.cost <= theirs.cost:
            return
        assignment = form.project(theirs.assignment)
        cost = self.subject.cost(assignment)
        self._keep(assignment, cost)
        if form.exact and cost < theirs.cost:
            parent.offer(form.lift(assignment), "reduction")
