"""Sharing one thread among techniques, by what each is earning on this formula.

Every technique has a base share, so that none is written off. The rest of the time follows measured
gain per second. Early gains are large and cheap for any technique, so a gain counts by the cube of
the time at which it came, and all count less once gains have stopped.
A prover earns by how near it seems to be to a proof.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from sepsat.classical.search import tuning
from sepsat.classical.search.context import Search, Steps, Technique
from sepsat.formula.compiled import clock


@dataclass(eq=False)
class Account:
    """What a technique has used, and what it has to show for it."""

    search: Search
    bounds: list[tuple[float, int]]
    """Its own seconds and its own bound, at each rise."""
    seconds: float = 0.0
    merit: float = 0.0
    last_gain: float = 0.0
    """Its own seconds when it last gained."""
    wasted: float = 0.0
    """The seconds that it has used since then, up to the latest gain of another technique."""

    @property
    def rate(self) -> float:
        return self.merit / (self.seconds + 0.05)

    @property
    def closing(self) -> float:
        """The part of the gap that its bound closed in the latter half of its time."""
        _, earlier = self.bounds[bisect_left(self.bounds, (self.seconds / 2,), lo=1) - 1]
        return (self.bounds[-1][1] - earlier) / max(1, self.search.incumbent.cost - earlier)

    @property
    def closed(self) -> float:
        """The part of the gap that its bound has closed in all."""
        first = self.bounds[0][1]
        return (self.bounds[-1][1] - first) / max(1, self.search.incumbent.cost - first)


def has_answer(search: Search) -> bool:
    return search.incumbent.best is not None


def at_once(_: Search) -> bool:
    return True


class Entry(NamedTuple):
    technique: Technique
    base: float | Callable[[Account], float]
    """Its share of the time while it improves nothing."""
    ready: Callable[[Search], bool] = has_answer

    def share(self, account: Account) -> float:
        return self.base(account) if callable(self.base) else self.base

    def times(self, factor: float | Callable[[Account], float]) -> "Entry":
        multiplier = self._replace(base=factor)
        return self._replace(base=lambda account: multiplier.share(account) * self.share(account))


class Team(NamedTuple):
    """Techniques, and the search of the form on which they work."""

    search: Search
    entries: list[Entry]


Stage = list[Team]


@dataclass(eq=False)
class _Task:
    entry: Entry
    account: Account
    steps: Steps
    virtual_time: float
    """Seconds used, each divided by the share at the time. The task that is furthest behind goes next."""


class Schedule:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._tasks: list[_Task] = []
        self._seconds = self._last_gain = 0.0

    def add(self, entries: Iterable[Entry], search: Search | None = None) -> None:
        """The entries work on `search`, if that is another form of the schedule's own problem."""
        virtual_time = min((task.virtual_time for task in self._tasks), default=0.0)
        for entry in entries:
            own = (search or self._search).fork()
            account = Account(own, [(0.0, own.incumbent.proven)])
            self._tasks.append(_Task(entry, account, entry.technique(own), virtual_time))

    def run(self, seconds: float = math.inf) -> None:
        """Follow the gains for some seconds, or until the search is over."""
        end = self._seconds + seconds
        while self._seconds < end and not self._search.over and (ready := self._ready()):
            task = min(ready, key=lambda task: task.virtual_time)
            for waiting in self._tasks:
                waiting.virtual_time = max(waiting.virtual_time, task.virtual_time)
            self._step(task)

    def run_stages(self, stages: Iterable[Stage]) -> None:
        """Add each stage, and run for a moment before the next is set up."""
        for stage in stages:
            for search, entries in stage:
                self.add(entries, search)
            if stage:
                self.run(tuning.OPENING_SECONDS)
            if self._search.over:
                return

    def close(self) -> None:
        for task in self._tasks:
            task.steps.close()

    def _ready(self) -> list[_Task]:
        return [task for task in self._tasks if task.entry.ready(task.account.search)]

    def _step(self, task: _Task) -> None:
        account, view = task.account, task.account.search.incumbent
        started, gain = clock(), view.gain
        finished = next(task.steps, StopIteration) is StopIteration
        seconds = clock() - started
        self._seconds += seconds
        if finished:
            self._tasks.remove(task)
            return
        account.seconds += seconds
        if view.gain > gain:
            account.merit += (view.gain - gain) * self._seconds**3
            self._last_gain, account.last_gain = self._seconds, account.seconds
            for other in self._tasks:
                other.account.wasted = other.account.seconds - other.account.last_gain
        if view.proven > account.bounds[-1][1]:
            account.bounds.append((account.seconds, view.proven))
        task.virtual_time += seconds / self._share(task)

    def _share(self, task: _Task) -> float:
        base = task.entry.share(task.account)
        if not task.account.merit:
            return base
        earned = task.account.rate / sum(other.account.rate for other in self._tasks)
        freshness = self._last_gain / self._seconds
        return (
            base
            + tuning.EARNED_SHARE * earned * freshness * min(1.0, self._seconds / tuning.TRIAL_SECONDS) ** 2
        )


class RoundRobin(Schedule):
    """For a run that has to repeat, and so cannot follow the clock: every technique takes equal steps."""

    def __init__(self, search: Search, rounds: int) -> None:
        super().__init__(search)
        self._rounds = rounds

    def run(self, seconds: float = math.inf) -> None:
        """One round in place of any number of seconds, or else all the rounds."""
        for _ in range(tuning.STEPS_PER_ROUND * (self._rounds if seconds == math.inf else 1)):
            if not (ready := self._ready()):
                return
            for task in ready:
                if self._search.over:
                    return
                self._step(task)


def follow(search: Search, stages: Iterable[Stage]) -> None:
    """Share this thread among the techniques of these stages until the search is over."""
    with closing(Schedule(search)) as schedule:
        schedule.run_stages(stages)
        schedule.run()
