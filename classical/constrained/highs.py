"""HiGHS on the linear part of a model, taken in steps.

HiGHS runs in a thread of its own and waits in its callbacks for the next step, so it shares one core with
the other techniques and can be left at any step. It computes in floating point: its answers are rescored
like any others, and nothing that it says counts as a proof.
"""

import queue
import threading
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Mask, Reals
from sepsat.formula.compiled import clock
from sepsat.formula.model import Model

_STEP_SECONDS, _CALLBACKS_PER_STEP = 0.03, 40
_LARGEST_BITS = 24
_INTERIOR_POINT_ROWS = 3000


class RelaxedOptimum(NamedTuple):
    """In the model's own units."""

    values: Reals
    reduced_costs: Reals
    duals: Reals
    feasible: bool
    """If not, `duals` is a direction in which the bound rises without end."""


class IntegerProgram:
    """Quadratic terms are left out. A quadratic penalty counts as a linear one."""

    def __init__(self, model: Model, search: Search) -> None:
        self.finished = False
        """The last solve left no node open."""
        self._search = search
        self._count = count = model.num_variables
        self._rows = rows = model.constraints
        # A soft row has a column for each side on which it can be violated.
        below, above = rows.lower - rows.least, rows.most - rows.upper
        under, over = np.flatnonzero(~rows.hard & (below > 0)), np.flatnonzero(~rows.hard & (above > 0))
        self._relaxed, self._reach = (
            np.concatenate([under, over]),
            np.concatenate([below[under], -above[over]]),
        )
        self._flat = rows.exponents[self._relaxed] == 0
        entries = np.where(self._flat, self._reach, np.sign(self._reach)).astype(float)
        extra = len(self._relaxed)
        matrix = sparse.hstack(
            [
                sparse.csr_array(
                    (rows.coefficients, rows.variables, rows.starts), (rows.num_rows, count), float
                ),
                sparse.csr_array((entries, (self._relaxed, np.arange(extra))), (rows.num_rows, extra)),
            ],
            format="csr",
        )
        costs = np.concatenate([model.objective.linear, rows.weights[self._relaxed]]).astype(float)
        self._row_scales = _scales(rows.most - rows.least)
        self._cost_scale = float(_scales(np.abs(costs).max(initial=0)))
        self._upper = np.concatenate([np.ones(count), np.where(self._flat, 1.0, np.abs(self._reach))])

        program = highspy.HighsLp()
        program.num_row_, program.num_col_ = matrix.shape
        program.col_cost_ = costs * self._cost_scale
        program.col_lower_, program.col_upper_ = np.zeros(len(costs)), self._upper
        program.row_lower_ = np.where(below > 0, rows.lower * self._row_scales, -np.inf)
        program.row_upper_ = np.where(above > 0, rows.upper * self._row_scales, np.inf)
        program.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
        program.a_matrix_.value_ = matrix.data * np.repeat(self._row_scales, np.diff(matrix.indptr))
        self._program = program

    def relax(self) -> Generator[None, None, RelaxedOptimum | None]:
        """The linear relaxation, or None if HiGHS could not settle it."""
        large = self._rows.num_rows > _INTERIOR_POINT_ROWS
        highs = self._highs(solver="ipm", run_crossover="off") if large else self._highs(presolve="off")
        yield from self._run(highs, highs.cbIpmInterrupt if large else highs.cbSimplexInterrupt)
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            _, has_ray, ray = highs.getDualRay()
            nothing = np.empty(0)
            return (
                RelaxedOptimum(nothing, nothing, ray * self._row_scales, feasible=False) if has_ray else None
            )
        solution = highs.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            return None
        return RelaxedOptimum(
            np.array(solution.col_value[: self._count]),
            np.array(solution.col_dual[: self._count]) / self._cost_scale,
            np.array(solution.row_dual) * self._row_scales / self._cost_scale,
            feasible=True,
        )

    def solve(
        self,
        start: Assignment | None = None,
        nodes: int | None = None,
        fixed: tuple[Mask, Assignment] | None = None,
        on_answer: Callable[[Assignment], object] | None = None,
    ) -> Generator[None, None, Assignment | None]:
        """The best answer of a branch and bound, in which the variables of a mask may have fixed values."""
        highs = self._highs(mip_rel_gap=0.0, **({} if nodes is None else {"mip_max_nodes": nodes}))
        integral = np.flatnonzero(np.concatenate([np.ones(self._count, bool), self._flat])).astype(np.int32)
        highs.changeColsIntegrality(len(integral), integral, np.ones(len(integral), np.uint8))
        if fixed is not None:
            columns = np.flatnonzero(fixed[0]).astype(np.int32)
            values = fixed[1][columns].astype(float)
            highs.changeColsBounds(len(columns), columns, values, values)
        if start is not None:
            solution = highspy.HighsSolution()
            solution.col_value = self._columns(start)
            highs.setSolution(solution)
        answers: list[Assignment] = []
        highs.cbMipImprovingSolution.subscribe(
            lambda event: answers.append(self._assignment(event.data_out.mip_solution))
        )
        told = 0
        for _ in self._run(highs, highs.cbMipInterrupt):
            if on_answer and len(answers) > told:
                told = len(answers)
                on_answer(answers[-1])
            yield
        settled = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)
        self.finished = highs.getModelStatus() in settled
        if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return None
        best = self._assignment(highs.getSolution().col_value)
        if on_answer:
            on_answer(best)
        return best

    def _highs(self, **options: Any) -> Any:
        highs, search = highspy.Highs(), self._search
        common: dict[str, Any] = {
            "output_flag": False,
            "threads": 1,
            "random_seed": int(search.rng.integers(2**31 - 1)),
        }
        for name, value in (common | {"time_limit": search.horizon} | options).items():
            highs.setOptionValue(name, value)
        highs.passModel(self._program)
        return highs

    def _run(self, highs: highspy.Highs, callback: Any) -> Steps:
        search, left = self._search, threading.Event()
        paused: queue.SimpleQueue[bool] = queue.SimpleQueue()
        resumed = threading.Semaphore(0)
        calls, since = 0, clock()

        def pause_at_times(event: Any) -> None:
            nonlocal calls, since
            calls += 1
            if calls % _CALLBACKS_PER_STEP == 0 if search.repeatable else clock() - since > _STEP_SECONDS:
                paused.put(True)
                while not (left.is_set() or search.deadline.expired or resumed.acquire(timeout=0.1)):
                    pass
                since = clock()
            if left.is_set() or search.deadline.expired:
                event.interrupt()

        def run() -> None:
            try:
                highs.run()
            finally:
                paused.put(False)

        callback.subscribe(pause_at_times)
        # No daemon: the interpreter would abort if it ended while HiGHS was inside a callback.
        threading.Thread(target=run, name="sepsat-highs", daemon=False).start()
        try:
            while paused.get():
                yield
                resumed.release()
        finally:
            left.set()
            resumed.release()

    def _assignment(self, columns: Any) -> Assignment:
        return (np.array(columns[: self._count]) > 0.5).astype(np.uint8)

    def _columns(self, assignment: Assignment) -> Reals:
        rows, relaxed = self._rows, self._relaxed
        activities = rows.activities(assignment)[relaxed]
        missed = np.where(self._reach > 0, rows.lower[relaxed] - activities, activities - rows.upper[relaxed])
        return np.concatenate([assignment, np.clip(missed, 0, self._upper[self._count :])])


def _scales(sizes: Any) -> Any:
    """Powers of two that bring these sizes within the range of HiGHS's tolerances."""
    return np.ldexp(1.0, -np.maximum(0, np.frexp(np.asarray(sizes, float))[1] - _LARGEST_BITS))
