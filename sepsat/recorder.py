"""The record of one solve, in the terms of its input."""

import threading

from sepsat.decompose.tree import Node
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE
from sepsat.formula.deadline import Deadline
from sepsat.formula.formats.solutions import to_bits
from sepsat.formula.problem import Problem
from sepsat.qpu.usage import Usage
from sepsat.result import Bound, Improvement, Result, SamplerReport, TreeShape, status_of
from sepsat.trees import shape_of


class ResultRecorder:
    """Every answer is rescored here against the clauses as they were read. Thread-safe."""

    def __init__(self, problem: Problem, deadline: Deadline, usage: Usage, seed: int) -> None:
        self.best: Assignment | None = None
        self._problem = problem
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
        cost = self._problem.formula.cost(assignment)
        with self._lock:
            if cost < self._cost:
                if self.best is None:
                    source = "start"
                elif source == "sampler":
                    self._gain += self._cost - cost
                self.best, self._cost = assignment.copy(), cost
                self._history.append(Improvement(seconds=self._seconds(), cost=cost, source=source))
                self._stop_if_settled()

    def record_bound(self, bound: int) -> None:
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
            return Result(
                status=status_of(cost, lower_bound, self._problem.precision),
                cost=cost,
                lower_bound=lower_bound,
                objective=None if best is None else self._problem.objective(best),
                assignment=None if best is None else to_bits(best),
                seconds=self._seconds(),
                seed=self._seed,
                tree=self._tree or TreeShape(),
                sampler=SamplerReport(**self._usage.model_dump(), gain=self._gain),
                history=self._history,
                bounds=self._bounds,
                precision=self._problem.precision,
                warnings=[*self._warnings, *self._usage.warnings],
            )

    def _seconds(self) -> float:
        return round(self._deadline.elapsed, 4)

    def _stop_if_settled(self) -> None:
        assert self._lower_bound <= self._cost, "the lower bound is above an answer"
        if self._lower_bound == self._cost:
            self._deadline.stop()
