"""The record of one solve, in the terms of its input."""

import math
import threading
from typing import Any

import numpy as np

from sepsat.decompose.tree import Node
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE
from sepsat.formula.deadline import Deadline
from sepsat.formula.formats.solutions import to_bits
from sepsat.formula.partial import Partial
from sepsat.formula.problem import Problem
from sepsat.qpu.usage import Usage
from sepsat.result import Bound, Improvement, Result, SamplerReport, TreeShape, status_of
from sepsat.trees import shape_of


class ResultRecorder:
    """Every answer is rescored here against the problem as it was read. Thread-safe."""

    def __init__(
        self,
        problem: Problem,
        deadline: Deadline,
        usage: Usage,
        seed: int,
        wanted: int = 1,
        fixed: Partial | None = None,
    ) -> None:
        """`wanted` is the number of distinct answers to keep, and `fixed` is imposed on each."""
        self._fixed = fixed
        self.best: Assignment | None = None
        self.nearest: Assignment | None = None
        """The least infeasible assignment that was met before the first answer."""
        self.wanted = wanted
        self._infeasibility = math.inf
        self._answers: dict[bytes, int] = {}
        self._described: tuple[Assignment | None, dict[str, Any]] = (None, {})
        self.problem = problem
        self._deadline = deadline
        self._usage = usage
        self._seed = seed
        self._cost = INFEASIBLE
        self._lower_bound = 0
        self._gain = 0
        self._history: list[Improvement] = []
        self._bounds: list[Bound] = []
        self._warnings = list(problem.warnings)
        self._tree: TreeShape | None = None
        self._lock = threading.Lock()

    @property
    def version(self) -> tuple[object, ...]:
        """Changes whenever the result does, the time aside."""
        return self._cost, self._lower_bound, self._tree is None, self._usage.calls, self._usage.qpu_seconds

    def record_answer(self, assignment: Assignment, source: str) -> None:
        """An assignment of `Problem.given` that may be the best so far."""
        if self._fixed is not None:
            if self._fixed.is_contradictory:
                return
            assignment = self._fixed.imposed_on(assignment)
        assignment = self.problem.completed(assignment)
        cost = self.problem.cost(assignment)
        self._keep(assignment, cost)
        with self._lock:
            if cost < self._cost:
                if self.best is None:
                    source = "start"
                elif source == "sampler":
                    self._gain += self._cost - cost
                self.best, self._cost = assignment.copy(), cost
                self._history.append(Improvement(seconds=self._seconds(), cost=cost, source=source))
                self._stop_if_settled()

    def record_other(self, assignment: Assignment) -> None:
        """Any assignment that the search has met, feasible or not."""
        if self.wanted > 1 or self.best is None:
            self.record_answer(assignment, "search")

    def answers(self) -> list[Assignment]:
        """Up to `wanted` distinct feasible assignments, the cheapest first."""
        with self._lock:
            if self.best is None:
                return []
            best, count = self.problem.answer_key(self.best), self.problem.num_variables
            others = [np.frombuffer(key, np.uint8) for key in self._cheapest() if key != best]
            return [self.best, *(np.unpackbits(bits, count=count) for bits in others[: self.wanted - 1])]

    def record_bound(self, bound: int) -> None:
        bound = INFEASIBLE if bound >= self.problem.top else bound
        with self._lock:
            if bound > self._lower_bound:
                self._lower_bound = bound
                if bound != INFEASIBLE:
                    self._bounds.append(Bound(seconds=self._seconds(), lower_bound=bound))
                self._stop_if_settled()

    def record_tree(self, tree: Node, budget: int) -> None:
        if self._tree is None:
            self._tree = shape_of(tree, budget)

    def warn(self, message: str) -> None:
        self._warnings.append(message)

    def result(self) -> Result:
        with self._lock:
            best, cost = self.best, None if self._cost == INFEASIBLE else self._cost
            lower_bound = None if self._lower_bound == INFEASIBLE else self._lower_bound
            result = Result(
                status=status_of(cost, lower_bound, self.problem.precision),
                format=self.problem.format,
                measure=self.problem.measure,
                scale=float(self.problem.scale),
                cost=cost,
                lower_bound=lower_bound,
                objective_bound=None if lower_bound is None else self.problem.objective_bound(lower_bound),
                seconds=self._seconds(),
                seed=self._seed,
                tree=self._tree or TreeShape(),
                sampler=SamplerReport(**self._usage.model_dump(), gain=self._gain),
                history=self._history,
                bounds=self._bounds,
                precision=self.problem.precision,
                warnings=[*self._warnings, *self._usage.warnings, *self._unanswered()],
            )
        return result if best is None else result.model_copy(update=self._in_own_terms(best))

    def _unanswered(self) -> list[str]:
        """For a model with constraints, whose users may not know the Evaluation's status lines."""
        if self.best is not None or self.problem.original is None or not self._deadline.expired:
            return []
        if self._lower_bound == INFEASIBLE:
            return ["the model has no feasible answer: this is proved"]
        nearest = "" if self.nearest is None else f"; in the nearest, {self.problem.fault(self.nearest)}"
        return [f"no feasible answer was found, though there may be one{nearest}"]

    def _in_own_terms(self, answer: Assignment) -> dict[str, Any]:
        """Worked out once for each answer, and without holding up the search."""
        if self._described[0] is not answer:
            problem, labels = self.problem, self.problem.labels
            values = (
                None if labels is None else dict(zip(labels, problem.values(answer).tolist(), strict=True))
            )
            bits = to_bits(answer[: problem.num_bits])
            self._described = (
                answer,
                {"objective": problem.objective(answer), "assignment": bits, "values": values},
            )
        return self._described[1]

    def _keep(self, assignment: Assignment, cost: int) -> None:
        if cost == INFEASIBLE and self.best is None:
            infeasibility = self.problem.infeasibility(assignment)
            with self._lock:
                if infeasibility < self._infeasibility:
                    self.nearest, self._infeasibility = assignment.copy(), infeasibility
        elif cost != INFEASIBLE and self.wanted > 1:
            key = self.problem.answer_key(assignment)
            with self._lock:
                self._answers[key] = cost
                if len(self._answers) >= 2 * self.wanted:
                    self._answers = self._cheapest()

    def _cheapest(self) -> dict[bytes, int]:
        return dict(sorted(self._answers.items(), key=lambda answer: answer[1])[: self.wanted])

    def _seconds(self) -> float:
        return round(self._deadline.elapsed, 4)

    def _stop_if_settled(self) -> None:
        assert self._lower_bound <= self._cost, "the lower bound is above an answer"
        if self._lower_bound == self._cost:
            self._deadline.stop()
