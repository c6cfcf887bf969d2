"""Sharing one thread among techniques, by what each is earning on this formula.

Every technique has a base share, so that none is written off. The rest of the time follows measured
gain per second. Early gains are large and cheap for any technique, so a gain counts by the square of
the time at which it came. A prover earns by the part of the gap that its bound has lately closed.
"""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from classical.search import Search, Steps, Technique
from formula.compiled import clock

_EARNED_SHARE = 24.0
_STEPS_PER_ROUND = 8


class Entry(NamedTuple):
    technique: Technique
    base: float = 1.0
    """Its share of the time while it earns nothing."""
    proof_share: float = 0.0
    """What it gets on top if its bound is on course to meet the incumbent."""
    needs_answer: bool = False


@dataclass(eq=False)
class _Arm:
    entry: Entry
    search: Search
    steps: Steps
    bounds: list[tuple[float, int]]
    """Its own seconds and its own bound, at each rise."""
    seconds: float = 0.0
    merit: float = 0.0
    turn: float = 0.0
    """Seconds used, each divided by the share at the time. The arm that is furthest behind goes next."""

    @property
    def rate(self) -> float:
        return self.merit / (self.seconds + 0.05)

    def promise(self) -> float:
        """From 0 to 1: the part of the gap that it closed in the latter half of its time, doubled."""
        _, earlier = self.bounds[bisect_left(self.bounds, (self.seconds / 2,), lo=1) - 1]
        return min(1.0, 2 * (self.bounds[-1][1] - earlier) / max(1, self.search.incumbent.cost - earlier))


class Schedule:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._arms: list[_Arm] = []
        self._seconds = 0.0

    def add(self, entries: Iterable[Entry]) -> None:
        turn = min((arm.turn for arm in self._arms), default=0.0)
        for entry in entries:
            search = self._search.fork()
            self._arms.append(
                _Arm(entry, search, entry.technique(search), [(0.0, search.incumbent.proven)], turn=turn)
            )

    def run(self, seconds: float = float("inf")) -> None:
        """Follow the gains for this long, or until the search is over."""
        end = self._seconds + seconds
        while self._seconds < end and not self._search.over and (ready := self._ready()):
            arm = min(ready, key=lambda arm: arm.turn)
            for waiting in self._arms:
                waiting.turn = max(waiting.turn, arm.turn)
            self._step(arm)

    def play_round(self) -> None:
        """Give each technique a fixed number of steps, whatever the clock says."""
        for _ in range(_STEPS_PER_ROUND):
            for arm in self._ready():
                if not self._search.over:
                    self._step(arm)

    def close(self) -> None:
        for arm in self._arms:
            arm.steps.close()

    def _ready(self) -> list[_Arm]:
        answered = self._search.incumbent.best is not None
        return [arm for arm in self._arms if answered or not arm.entry.needs_answer]

    def _step(self, arm: _Arm) -> None:
        view = arm.search.incumbent
        started, gain = clock(), view.gain
        try:
            next(arm.steps)
        except StopIteration:
            self._arms.remove(arm)
            return
        finally:
            seconds = clock() - started
            self._seconds += seconds
        arm.seconds += seconds
        arm.merit += (view.gain - gain) * self._seconds**2
        if view.proven > arm.bounds[-1][1]:
            arm.bounds.append((arm.seconds, view.proven))
        earned = arm.rate / sum(other.rate for other in self._arms) if arm.merit else 0.0
        arm.turn += seconds / (
            arm.entry.base + _EARNED_SHARE * earned + arm.entry.proof_share * arm.promise()
        )
