"""Large neighbourhood search for encodings: free a few choices, and improve the small formula that is left.

Which literals are the choices, how to pick related ones, and whether SAT calls or flips suit the part all
differ from one encoding to the next. Each of the three is learned from the gain per unit of work.

Where no part improves any more, some of the broken goals get heavier for a while, as in guided local search.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sepsat.classical.heuristics.neighbourhoods import Choices, Cutter, rankings
from sepsat.classical.heuristics.polosat import (
    CONSERVATIVE,
    OPTIMISTIC,
    Goals,
    Style,
    cost_of,
    decide_first,
    polosat,
    shuffled_goals,
)
from sepsat.classical.heuristics.trail import WORK, Solver, set_prices
from sepsat.classical.heuristics.walk import BEST_COST, UNIT, Scheme, Walk, take_steps
from sepsat.classical.search.context import Search, Steps, step_work
from sepsat.formula.arrays import Assignment, Mask
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.randomness import random_state

_WORK_PER_PART, _USELESS_RANKING_WORK = 30_000, 2_000_000
_LEAST_PATIENCE, _MOST_PATIENCES = 300_000, 10
_FLIP_WORK_PER_LITERAL, _MOST_FLIP_WORK = 40, 5_000_000
_PART_SCHEME = Scheme(2 * UNIT, 0, slack=1)
_FIRST_SHARE_FREED = 1 / 20
_IDLE_PARTS, _NOTABLE_GAIN = 25, 0.1
"""A part is idle unless it gains this share of the weight of the goals that make up the cost."""
_REWEIGHTED_SHARE, _EXTRA_WEIGHT, _EXTRA_KEPT = 0.6, 1.5, 0.85
_MEMORY, _LEAST_APPEAL = 0.9, 0.3


class _Outcome(NamedTuple):
    values: Assignment
    gain: int
    work: int
    exhausted: bool
    """The part seems to have nothing more to give, so the next may be larger."""


def _by_sat(
    style: Style, part: Formula, values: Assignment, effort: int, rng: np.random.Generator
) -> _Outcome:
    solver = Solver.of(part)
    goals, before = shuffled_goals(solver, rng), cost_of(solver, values)
    if style.optimistic:
        decide_first(solver, goals)
    after, is_least = polosat(solver, values, goals, style, effort, _MOST_PATIENCES * effort)
    return _Outcome(values, before - after, int(solver.counts[WORK]), is_least)


def _by_flips(part: Formula, values: Assignment, effort: int, rng: np.random.Generator) -> _Outcome:
    before, walk = part.cost(values), Walk.at(part, values.copy(), _PART_SCHEME, soft_steps=1)
    wanted = _FLIP_WORK_PER_LITERAL * len(part.clauses.literals)
    work = min(max(effort, wanted), _MOST_FLIP_WORK)
    take_steps(part.clauses, part.occurrences, walk, _PART_SCHEME, work, random_state(rng))
    after = int(walk.totals[BEST_COST])
    if after > before:
        return _Outcome(values, 0, work, exhausted=False)
    return _Outcome(walk.best, before - after, work, exhausted=wanted < _MOST_FLIP_WORK)


_IMPROVERS: tuple[Callable[[Formula, Assignment, int, np.random.Generator], _Outcome], ...] = (
    partial(_by_sat, OPTIMISTIC),
    partial(_by_sat, CONSERVATIVE),
    _by_flips,
)


class _Bandit:
    """Shares work among some options by what each has lately gained for it."""

    def __init__(self, count: int) -> None:
        self._gains, self._works, self._due = np.zeros(count), np.ones(count), np.zeros(count)

    def choose(self) -> int:
        return int(self._due.argmin())

    def reward(self, option: int, gain: float, work: int) -> None:
        self._gains[option] = _MEMORY * self._gains[option] + gain
        self._works[option] = _MEMORY * self._works[option] + work
        rates = self._gains / self._works
        appeal = _LEAST_APPEAL + (rates[option] / rates.max() if rates.any() else 0)
        self._due[option] += work / (appeal * appeal)


@dataclass
class _Size:
    """The share of the choices to free. It changes by ever smaller factors."""

    share: float = _FIRST_SHARE_FREED
    changes: int = 0

    def change(self, grow: bool, choices: int) -> None:
        self.changes += 1
        factor = 1.1 + 1 / (1 + self.changes)
        self.share = min(1.0, max(1 / choices, self.share * factor if grow else self.share / factor))


class _Neighbourhoods:
    def __init__(self, formula: Formula, rng: np.random.Generator) -> None:
        self._rng, self._cutter = rng, Cutter(formula)
        self._rankings = rankings(formula, self._cutter.solver.prices)
        self._shapes = (self._cutter.runs, self._cutter.clusters, self._cutter.near)
        self._bandits = [_Bandit(len(options)) for options in (self._rankings, self._shapes, _IMPROVERS)]
        self._sizes = [[_Size() for _ in _IMPROVERS] for _ in self._rankings]
        self._usual_gain, self._idle_parts = 0.0, 0
        self._goals = self._cutter.solver.goals.copy()
        self._weights = self._cutter.solver.prices[self._goals ^ 1]
        self._extra = np.zeros(len(self._goals))
        self.start_at(np.zeros(formula.num_variables, np.uint8))

    def start_at(self, model: Assignment) -> None:
        self.model, self._cost = model, cost_of(self._cutter.solver, model)
        self.true_cost = int(self._weights[self._broken()].sum())
        self._choices: dict[int, Choices] = {}

    def step(self) -> int:
        """Returns the work done."""
        before, work = self._cost, self._improve_a_part()
        self._idle_parts += 1
        if self._cost < before:
            broken = self._weights[self._broken()].astype(float)
            # Crumbs from light goals must not hide that the heavy ones are stuck.
            if (before - self._cost) * broken.sum() >= _NOTABLE_GAIN * (broken @ broken):
                self._idle_parts = 0
        if self._idle_parts == _IDLE_PARTS:
            self._idle_parts = 0
            self._reweight()
        return work

    def _broken(self) -> Mask:
        return np.asarray(self.model[self._goals >> 1] == self._goals & 1)

    def _reweight(self) -> None:
        chosen = self._broken() & (self._rng.random(len(self._goals)) < _REWEIGHTED_SHARE)
        self._extra = _EXTRA_KEPT * self._extra + _EXTRA_WEIGHT * chosen
        prices = np.zeros(2 * len(self.model), np.int64)
        prices[self._goals ^ 1] = self._weights + np.rint(self._weights * self._extra).astype(np.int64)
        set_prices(self._cutter.solver, prices)
        self.start_at(self.model)

    def _improve_a_part(self) -> int:
        cutter, rng, before = self._cutter, self._rng, int(self._cutter.solver.counts[WORK])
        ranking, shape, improver = options = [bandit.choose() for bandit in self._bandits]
        if ranking not in self._choices:
            self._choices[ranking] = cutter.choices(self.model, self._cost, self._rankings[ranking])
        choices, size = self._choices[ranking], self._sizes[ranking][improver]
        count = len(choices.literals)
        if not count:
            self._bandits[0].reward(ranking, 0, _USELESS_RANKING_WORK)
            return _WORK_PER_PART
        freed = self._shapes[shape](
            choices, self.model, min(count, int(size.share * count + rng.random()) or 1), rng
        )
        part, variables = cutter.part(choices, freed)
        cutting = _WORK_PER_PART + int(cutter.solver.counts[WORK]) - before
        outcome = _Outcome(self.model[variables], 0, 0, exhausted=True)
        if part.cost(outcome.values):
            outcome = _IMPROVERS[improver](part, outcome.values, max(_LEAST_PATIENCE, cutting), rng)
        if (outcome.values != self.model[variables]).any():
            self.model[variables] = outcome.values
            self.start_at(self.model)
        if outcome.exhausted or not outcome.gain:
            size.change(outcome.exhausted, count)
        # Gains shrink by orders of magnitude, so each is measured against the last few.
        if outcome.gain:
            self._usual_gain = 0.7 * (self._usual_gain or outcome.gain) + 0.3 * outcome.gain
        for bandit, option in zip(self._bandits, options, strict=True):
            bandit.reward(option, outcome.gain / (self._usual_gain or 1), cutting + outcome.work)
        return cutting + outcome.work


def sat_neighbourhoods(search: Search) -> Steps:
    """Walk on from the incumbent, and take it up again whenever another technique has improved it."""
    if not search.formula.hard.any():
        return
    incumbent, goals = search.incumbent, Goals.of(search.formula)
    yield
    neighbourhoods, known, record = _Neighbourhoods(goals.formula, search.rng), INFEASIBLE, 0
    while True:
        yield
        if incumbent.cost < known:
            neighbourhoods.start_at(goals.extended(incumbent.assignment()))
            known, record = incumbent.cost, neighbourhoods.true_cost
        best, work = None, 0
        while work < step_work(goals.formula) and record:
            work += neighbourhoods.step()
            if neighbourhoods.true_cost < record:
                best, record = neighbourhoods.model.copy(), neighbourhoods.true_cost
        if best is not None and incumbent.offer(best[: search.formula.num_variables], "neighbourhood"):
            known = incumbent.cost
