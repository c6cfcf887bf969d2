"""Annealing as a technique, for any Markov chain: finding its temperatures, and sizing its runs.

A short pilot run cools from far too hot to frozen, and notes how often uphill moves are taken. The useful
range lies between two such rates, whatever the scale of the weights and whatever the moves are.
"""

import itertools
from collections.abc import Callable, Generator
from typing import NamedTuple, Protocol

import numpy as np

from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Reals
from sepsat.formula.compiled import kernel

VARIATES = 4096
_NANOSECONDS_PER_STEP = 8_000_000
_HOT_RATE, _COLD_RATE = 0.12, 0.0005
"""The shares of the proposals that are taken uphill at the start and at the end of a run."""
_PILOT_FACTOR, _PILOT_STAGES, _PILOT_PROPOSALS, _PILOT_UPHILL_MOVES = 0.75, 120, 4000, 30
_FIRST_SWEEPS, _FEWEST_SWEEPS, _GROWTH, _HORIZON_SHARE = 100, 10, 2.2, 0.3
_REHEATS = 2
"""Runs from the best answer for each run from scratch. Together they take as long as that one."""
_REHEAT_PROGRESS = (0.1, 0.55)


class Sweeps(NamedTuple):
    uphill: int
    proposals: int
    nanoseconds: int
    """An estimate from counted work, so that it is the same in every run."""


class Chain(Protocol):
    def restart(self, values: Assignment | None) -> None:
        """Forget the best state, and go on from these values, or from any."""

    def largest_cost(self) -> float:
        """A temperature at which most moves are taken."""

    def sweep(self, temperatures: Reals, progress: Reals) -> Sweeps:
        """One sweep per temperature. `progress` says how far each is through a run, from 0 to 1."""

    def finish(self) -> Generator[None, None, Assignment]:
        """Descend to a local minimum, and return the best state since the restart."""


def geometric(first: float, last: float, progress: Reals) -> Reals:
    """numpy's own powers differ between processors in their last bit, and seeded runs would too."""
    values = np.empty(len(progress))
    _interpolate(float(first), float(last), progress, values)
    return values


def anneal(search: Search, chain: Chain, pilot: Chain, on_result: Callable[[Assignment], Steps]) -> Steps:
    """Ever longer runs, from scratch and reheated from the incumbent in turn."""
    hot, cold, sweep_nanoseconds = yield from pilot_run(pilot)
    yield from on_result((yield from pilot.finish()))
    length = float(_FIRST_SWEEPS)
    for turn in itertools.count():
        best = search.incumbent.best
        reheated = turn % (1 + _REHEATS) > 0 and best is not None
        # A run is worth nothing until it ends, so none may take much of the time that is left.
        affordable = _HORIZON_SHARE * search.horizon * 1e9 / sweep_nanoseconds
        sweeps = max(_FEWEST_SWEEPS, int(min(length / _REHEATS if reheated else length, affordable)))
        progress = np.linspace(search.rng.uniform(*_REHEAT_PROGRESS) if reheated else 0, 1, sweeps)
        chain.restart(best.assignment if best is not None and reheated else None)
        started = search.deadline.elapsed
        yield from cool(chain, hot, cold, progress)
        # Measured on the clock, this includes the time that other techniques take meanwhile.
        sweep_nanoseconds = max(1.0, (search.deadline.elapsed - started) * 1e9 / sweeps)
        yield from on_result((yield from chain.finish()))
        if turn % (1 + _REHEATS) == _REHEATS:
            length = min(_GROWTH * length, max(affordable, length))


def cool(chain: Chain, hot: float, cold: float, progress: Reals) -> Steps:
    """A sweep at each of these points on the way from hot to cold."""
    done, per_step = 0, 1
    while done < len(progress):
        stage = progress[done : done + per_step]
        work = chain.sweep(geometric(hot, cold, stage), stage).nanoseconds
        done += len(stage)
        per_step = max(1, min(8 * per_step, _NANOSECONDS_PER_STEP * len(stage) // max(1, work)))
        yield


def pilot_run(chain: Chain) -> Generator[None, None, tuple[float, float, float]]:
    """The hot and the cold temperature, and the nanoseconds of a sweep."""
    chain.restart(None)
    hot = temperature = max(1.0, chain.largest_cost())
    first = chain.sweep(np.array([temperature]), np.zeros(1))
    hottest_rate, share, work = 0.0, 1.0, 0
    for _ in range(_PILOT_STAGES):
        sweeps = 1 + int(max(_PILOT_PROPOSALS, _PILOT_UPHILL_MOVES / share)) // max(1, first.proposals)
        stage = chain.sweep(np.full(sweeps, temperature), np.full(sweeps, 0.5))
        rate = stage.uphill / max(1, stage.proposals)
        # Where most proposals cannot be completed, even the hottest rate is low.
        hottest_rate = max(hottest_rate, rate)
        share = rate / min(1.0, 3 * hottest_rate) if rate else 0.0
        if share >= _HOT_RATE:
            hot = temperature
        if share <= _COLD_RATE or temperature < 0.01:
            break
        temperature *= _PILOT_FACTOR if share < 2 * _HOT_RATE else _PILOT_FACTOR**2
        work += stage.nanoseconds
        if work > _NANOSECONDS_PER_STEP:
            work = 0
            yield
    return hot, min(temperature, hot / 2), max(1.0, stage.nanoseconds / sweeps)


@kernel
def _interpolate(first: float, last: float, progress: Reals, values: Reals) -> None:
    for index in range(len(progress)):
        values[index] = first * (last / first) ** progress[index]
