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

from sepsat.classical.search.context import Search, Steps, Technique
from sepsat.formula.compiled import clock

_STEPS_PER_ROUND = 8
_EARNED_SHARE = 30.0
# Earnings count in full only after this long, so that slow starters get to show theirs.
_TRIAL_SECONDS = 3.0


@dataclass(eq=False)
class Account:
    """What a technique has used, and what it has to show for it."""

    search: Search
    bounds: list[tuple[float, int]]
    """Its own seconds and its own bound, at each rise."""
    seconds: float = 0.0
    merit: float = 0.0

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


@dataclass(eq=False)
class _Arm:
    entry: Entry
    account: Account
    steps: Steps
    turn: float
    """Seconds used, each divided by the share at the time. The arm that is furthest behind goes next."""


class Schedule:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._arms: list[_Arm] = []
        self._seconds = self._last_gain = 0.0

    def add(self, entries: Iterable[Entry], search: Search | None = None) -> None:
        """The entries work on `search`, if that is another form of the schedule's own problem."""
        turn = min((arm.turn for arm in self._arms), default=0.0)
        for entry in entries:
            own = (search or self._search).fork()
            account = Account(own, [(0.0, own.incumbent.proven)])
            self._arms.append(_Arm(entry, account, entry.technique(own), turn))

    def run(self, seconds: float = math.inf) -> None:
        """Follow the gains for some seconds, or until the search is over."""
        end = self._seconds + seconds
        while self._seconds < end and not self._search.over and (ready := self._ready()):
            arm = min(ready, key=lambda arm: arm.turn)
            for waiting in self._arms:
                waiting.turn = max(waiting.turn, arm.turn)
            self._step(arm)

    def close(self) -> None:
        for arm in self._arms:
            arm.steps.close()

    def _ready(self) -> list[_Arm]:
        return [arm for arm in self._arms if arm.entry.ready(self._search)]

    def _step(self, arm: _Arm) -> None:
        account, view = arm.account, arm.account.search.incumbent
        started, gain = clock(), view.gain
        finished = next(arm.steps, StopIteration) is StopIteration
        seconds = clock() - started
        self._seconds += seconds
        if finished:
            self._arms.remove(arm)
            return
        account.seconds += seconds
        if view.gain > gain:
            account.merit += (view.gain - gain) * self._seconds**3
            self._last_gain = self._seconds
        if view.proven > account.bounds[-1][1]:
            account.bounds.append((account.seconds, view.proven))
        arm.turn += seconds / self._share(arm)

    def _share(self, arm: _Arm) -> float:
        base = arm.entry.base(arm.account) if callable(arm.entry.base) else arm.entry.base
        if not arm.account.merit:
            return base
        earned = arm.account.rate / sum(other.account.rate for other in self._arms)
        freshness = self._last_gain / self._seconds
        return base + _EARNED_SHARE * earned * freshness * min(1.0, self._seconds / _TRIAL_SECONDS) ** 2


class RoundRobin(Schedule):
    """For a run that has to repeat, and so cannot follow the clock: every technique takes equal steps."""

    def __init__(self, search: Search, rounds: int) -> None:
        super().__init__(search)
        self._rounds = rounds

    def run(self, seconds: float = math.inf) -> None:
        """One round in place of any number of seconds, or else all the rounds."""
        for _ in range(_STEPS_PER_ROUND * (self._rounds if seconds == math.inf else 1)):
            if not (ready := self._ready()):
                return
            for arm in ready:
                if self._search.over:
                    return
                self._step(arm)


def follow(search: Search, entries: Iterable[Entry]) -> None:
    """Share this thread among the entries until the search is over."""
    with closing(Schedule(search)) as schedule:
        schedule.add(entries)
        schedule.run()
