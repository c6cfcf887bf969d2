"""`k_best`: the cheapest distinct answers, by solving again with a clause that blocks each one found.

A solve's lower bound holds for every answer that was not blocked. So an answer that costs no more than the
highest such bound has a proven rank, and its status is `optimal`.
"""

import logging
import secrets
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import HARD, INFEASIBLE, Clauses
from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import Interrupted, SamplerError, UsageError
from sepsat.formula.formats.solutions import to_bits
from sepsat.formula.model import Model
from sepsat.formula.neighbours import with_neighbours
from sepsat.formula.partial import Partial, Values, with_clauses
from sepsat.formula.problem import Problem
from sepsat.inputs import read
from sepsat.options import Options
from sepsat.qpu.usage import Usage
from sepsat.recorder import ResultRecorder
from sepsat.result import Result
from sepsat.solving import Flag, Hooks, Initial, checked_options, recorded_solve

log = logging.getLogger("sepsat")

_FIRST_SHARE = 0.5
_LEAST_SECONDS = 0.5
"""For one solve. Shorter ones would spend their time on setting up."""


def k_best(
    source: Any,
    k: int,
    *,
    sampler: Any = None,
    initial: Initial | None = None,
    assumptions: Values | None = None,
    cancel: Flag | None = None,
    **settings: Any,
) -> list[Result]:
    """Find the best distinct answers, by solving again with each one blocked.

    Args:
        source: A `Problem`, or anything that `read` takes.
        k: The most answers to return.
        sampler: As for `solve`.
        initial: An answer for the first solve to start from.
        assumptions: Literals, or values by label, that hold in every answer.
        cancel: A `threading.Event`. Once it is set, the answers so far are returned.
        **settings: The fields of `Options`. `time_limit` and `max_qpu_seconds` hold for all solves together.

    Returns:
        A list of `Result`, the best first. One is `optimal` if no answer outside the list is better, and
        its `lower_bound` bounds the answer of its rank. The list is shorter than `k` if there are no more
        answers, or if time ran out, which is logged.

    Raises:
        SepsatError: As for `solve`.
    """
    if not isinstance(k, Integral) or k < 1:
        raise UsageError("k must be a positive integer")
    options = checked_options(sampler, settings)
    deadline = Deadline(options.seconds)
    problem = read(source, format=options.format, maximize=options.maximize)
    fixed = None if assumptions is None else Partial.of(assumptions, problem, "the assumptions")
    seed = secrets.randbits(31) if options.seed is None else options.seed
    ranking = _Ranking(problem, k, fixed, options.model_copy(update={"seed": seed}), deadline)
    try:
        ranking.search(sampler, initial, cancel)
    except (Interrupted, SamplerError) as error:
        error.result = next(iter(ranking.results()), error.result)
        raise
    if len(results := ranking.results()) < k and ranking.bound != INFEASIBLE:
        log.warning("%d of the %d answers were found in the time, and there may be more", len(results), k)
    return results


class _Ranking:
    def __init__(
        self, problem: Problem, k: int, fixed: Partial | None, options: Options, deadline: Deadline
    ) -> None:
        self.bound = 0
        """No answer that has not been met costs less."""
        self._problem, self._k, self._fixed = problem, k, fixed
        self._options, self._deadline = options, deadline
        self._met: dict[bytes, tuple[int, Assignment]] = {}
        """The cost and the bits of every answer so far, by its key."""
        self._solves: dict[bytes, ResultRecorder] = {}
        """The solves, by the key of their best answer."""
        self._blocked: list[Assignment] = []
        self._qpu_seconds = 0.0

    def search(self, sampler: Any, initial: Initial | None, cancel: Flag | None) -> None:
        share = _FIRST_SHARE if self._k > 1 else 1.0
        while True:
            subject, options = self._without_blocked(), self._for_one_solve(share)
            hooks = Hooks(cancel=cancel, on_end=self._take)
            recorder = recorded_solve(subject, sampler, options, hooks, initial, None, self._k, self._fixed)
            stopped = self._deadline.expired or (cancel is not None and cancel.is_set())
            if stopped or self._is_complete() or (recorder.best is None and share == 1):
                return
            share = 1.0 if recorder.best is None else 1 / (self._k - len(self._solves))
            waiting = [key for key in self._cheapest() if key not in self._solves]
            initial = to_bits(self._met[waiting[0]][1][: subject.num_bits]) if waiting else None

    def results(self) -> list[Result]:
        results = []
        for key in self._cheapest():
            cost, answer = self._met[key]
            if (recorder := self._solves.get(key)) is None:
                usage = Usage(name=self._options.sampler)
                recorder = ResultRecorder(self._problem, Deadline(), usage, self._options.seed or 0)
                recorder.record_answer(answer, "start")
            recorder.record_bound(min(cost, self.bound))
            results.append(recorder.result())
        return results

    def _without_blocked(self) -> Problem:
        if not self._blocked:
            return self._problem
        count = self._problem.num_bits
        # Literal 2 v + 1 says that v is false, and so differs from an answer in which it is 1.
        differing = 2 * np.arange(count) + np.array(self._blocked)[:, :count]
        return replace(
            self._problem, given=with_clauses(self._problem.given, Clauses.of_rows(differing, HARD))
        )

    def _for_one_solve(self, share: float) -> Options:
        remaining = self._deadline.remaining
        settings = {
            "time_limit": min(remaining, max(share * remaining, _LEAST_SECONDS)),
            "max_qpu_seconds": max(0.0, self._options.max_qpu_seconds - self._qpu_seconds),
        }
        return self._options.model_copy(update=settings)

    def _take(self, recorder: ResultRecorder) -> None:
        result = recorder.result()
        self.bound = max(self.bound, INFEASIBLE if result.lower_bound is None else result.lower_bound)
        self._qpu_seconds += result.sampler.qpu_seconds
        if not (answers := recorder.answers()):
            return
        self._blocked.append(answers[0])
        self._solves.setdefault(self._problem.answer_key(answers[0]), recorder)
        given = self._problem.given
        if isinstance(given, Model) and not given.constraints.num_rows:
            answers += with_neighbours(given.objective, answers, self._k)
        for answer in answers:
            self._meet(answer if self._fixed is None else self._fixed.imposed_on(answer))

    def _meet(self, bits: Assignment) -> None:
        answer = self._problem.completed(bits)
        key = self._problem.answer_key(answer)
        if key not in self._met and (cost := self._problem.cost(answer)) < INFEASIBLE:
            self._met[key] = cost, answer

    def _is_complete(self) -> bool:
        cheapest = self._cheapest()
        is_proven = len(cheapest) == self._k and self._met[cheapest[-1]][0] <= self.bound
        return is_proven or self.bound == INFEASIBLE or len(self._solves) == self._k

    def _cheapest(self) -> list[bytes]:
        return sorted(self._met, key=lambda key: self._met[key][0])[: self._k]
