"""Simulated annealing over moves, with the hard side rows either kept or priced.

Kept, every state is feasible, which suits permutations. Priced, a move need not find its partner at once,
which suits counts over many variables, and a run needs no feasible start. Each priced row has a weight and,
if it is an equality, a Lagrange multiplier. Both adapt after every sweep, so that the row is violated ever
less often as the run goes on.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from sepsat.classical.constrained.contraction import Fusion
from sepsat.classical.constrained.items import Items
from sepsat.classical.constrained.moves import (
    FeasibleWalk,
    first_step,
    flip,
    propose,
    retract,
    sign_of,
    violation,
)
from sepsat.classical.quadratic.cooling import VARIATES, Sweeps, anneal, geometric
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Reals
from sepsat.formula.compiled import as_int, inline_kernel, kernel, records
from sepsat.formula.randomness import random_below

_FIRST_TOLERANCE, _LAST_VIOLATED_ROWS = 0.6, 0.3
"""The share of the priced rows that may be violated at the start of a run, and their number at its end."""
_WEIGHT_RATE, _MULTIPLIER_RATE = 0.1, 0.02
_REPAIR_SWEEPS, _REPAIR_ROUNDS = 10, 30
_UNLIKELY_MOVES_PER_TRIAL, _RELIEF_RATE = 31, 0.02
_LARGEST_WEIGHT = 1e30

_TOTALS = records(
    cost=np.float64,
    best_cost=np.float64,
    violated=np.int64,
    uphill=np.int64,
    work=np.int64,
    saved_at=np.int64,
    relief=np.float64,
    skipped=np.int64,
)


class _Variates(NamedTuple):
    exponential: Reals
    gumbel: Reals


def move_annealing(search: Search, items: Items, fusion: Fusion, priced: bool) -> Steps:
    def on_result(values: Assignment) -> Steps:
        return fusion.admit(search, values, "move-annealing")

    # Prices adapt to any temperature, so only feasible moves show at which one the objective freezes.
    pilot = MoveChain(search, items, priced=search.incumbent.best is None)
    yield from anneal(search, MoveChain(search, items, priced), pilot, on_result)


class MoveChain:
    def __init__(self, search: Search, items: Items, priced: bool) -> None:
        self._search = search
        self._items = items
        self._priced = items.side.hard & priced
        self._proposals = items.model.num_variables - int(np.count_nonzero(np.diff(items.starts) > 1))
        self._last_tolerance = min(_FIRST_TOLERANCE, _LAST_VIOLATED_ROWS / max(1, int(self._priced.sum())))

    def restart(self, values: Assignment | None) -> None:
        items, search = self._items, self._search
        kept = items.side.hard & ~self._priced
        if values is None:
            values = search.incumbent.assignment() if kept.any() else items.random_assignment(search.rng)
        self._walk = FeasibleWalk.at(items, values, kept, search.rng)
        self._best = values.copy()
        self._totals = np.zeros(1, _TOTALS)
        self._totals["best_cost"] = np.inf
        self._totals["violated"] = np.count_nonzero(items.side.violations(values)[self._priced])
        self._temperature = 1.0

    def largest_cost(self) -> float:
        side = self._items.side
        heaviest = side.weights.max(initial=0) * self._items.couplings.scale
        return float(max(np.abs(self._walk.fields).max(initial=0), heaviest))

    def sweep(self, temperatures: Reals, progress: Reals) -> Sweeps:
        # Weights follow the temperature, so that adapting them is left with the smaller part.
        self._walk.rows["weight"][self._priced] *= temperatures[0] / self._temperature
        self._temperature = temperatures[-1]
        tolerances = geometric(_FIRST_TOLERANCE, self._last_tolerance, progress)
        # A run that starts from a good answer should tell what it found, and not that answer again.
        return self._sweeps(temperatures, tolerances, saving=progress[-1] > 0.6)

    def finish(self) -> Generator[None, None, Assignment]:
        for _ in range(_REPAIR_ROUNDS):
            if not self._totals["violated"]:
                break
            self._sweeps(np.full(_REPAIR_SWEEPS, self._temperature), np.zeros(_REPAIR_SWEEPS), saving=True)
            yield
        self._sweeps(np.zeros(3), np.zeros(3), saving=True)
        return self._best if np.isfinite(self._totals["best_cost"]) else self._walk.values

    def _sweeps(self, temperatures: Reals, tolerances: Reals, saving: bool) -> Sweeps:
        totals = self._totals[0]
        totals["uphill"] = totals["work"] = totals["saved_at"] = 0
        rng = self._search.rng
        variates = _Variates(rng.standard_exponential(VARIATES), rng.gumbel(size=VARIATES))
        flip_work = self._items.couplings.flip_work
        _sweeps(self._walk, temperatures, tolerances, variates, flip_work, saving, self._totals, self._best)
        return Sweeps(int(totals["uphill"]), self._proposals * len(temperatures), int(totals["work"]))


@kernel
def _sweeps(
    walk: FeasibleWalk,
    temperatures: Reals,
    tolerances: Reals,
    variates: _Variates,
    flip_work: int,
    saving: bool,
    all_totals: np.ndarray,
    best: Assignment,
) -> None:
    totals, columns = all_totals[0], walk.columns
    for sweep in range(len(temperatures)):
        temperature = temperatures[sweep]
        for item in range(len(walk.labels)):
            start, end = walk.item_starts[item], walk.item_starts[item + 1]
            place = random_below(walk.random, VARIATES)
            is_free_group = end - start > 1 and columns.starts[start] == columns.starts[end]
            for attempt in range(1 if is_free_group else max(1, end - start - 1)):
                if is_free_group:
                    length, cost = _heat_bath(walk, item, temperature, variates.gumbel, place)
                else:
                    threshold = temperature * variates.exponential[(place + attempt) & (VARIATES - 1)]
                    length, cost = _metropolis(walk, item, threshold, all_totals)
                if length:
                    _take(walk, length, cost, all_totals)
                    totals.work += length * flip_work
                    # Copying must not take more time than searching.
                    if saving and totals.work - totals.saved_at > len(best):
                        _save_if_best(walk, all_totals, best)
        totals.work += 3 * len(best) + len(walk.rows)
        if saving:
            _save_if_best(walk, all_totals, best)
        cooling = temperatures[min(sweep + 1, len(temperatures) - 1)] / temperature if temperature else 1.0
        _adapt_prices(walk, tolerances[sweep], cooling)


@inline_kernel
def _heat_bath(
    walk: FeasibleWalk, item: int, temperature: float, gumbel: Reals, place: int
) -> tuple[int, float]:
    """Draw a label by its Boltzmann weight. Returns the length of the move, which may be 0, and its cost."""
    chosen, least = -1, np.inf
    for variable in range(np.uint64(walk.item_starts[item]), np.uint64(walk.item_starts[item + 1])):
        noisy = (
            walk.fields[variable] - temperature * gumbel[(np.uint64(place) + variable) % np.uint64(VARIATES)]
        )
        if noisy < least:
            chosen, least = as_int(variable), noisy
    label = walk.labels[item]
    walk.move[0], walk.move[1] = chosen, label
    return 0 if chosen == label else 2, float(walk.fields[chosen] - walk.fields[label])


@inline_kernel
def _metropolis(walk: FeasibleWalk, item: int, threshold: float, all_totals: np.ndarray) -> tuple[int, float]:
    """Try a random move. Returns its length if it is taken and else 0, and its cost.

    A move is seldom built if its first step costs more than the rest of a move has lately made up for.
    """
    totals, variable, label = all_totals[0], first_step(walk, item), walk.labels[item]
    first_cost = sign_of(walk, variable) * walk.fields[variable] - (walk.fields[label] if label >= 0 else 0)
    if first_cost - totals.relief > threshold:
        totals.skipped += 1
        if totals.skipped % _UNLIKELY_MOVES_PER_TRIAL:
            return 0, 0.0
    length, cost, work = propose(walk, variable)
    retract(walk, length)
    totals.work += 3 * work
    if cost > threshold:
        return 0, 0.0
    relief = first_cost - cost
    totals.relief = max(relief, totals.relief + _RELIEF_RATE * (relief - totals.relief))
    return length, cost


@inline_kernel
def _take(walk: FeasibleWalk, length: int, cost: float, all_totals: np.ndarray) -> None:
    totals = all_totals[0]
    before = totals.cost
    for index in range(length):
        change, violated = flip(walk, as_int(walk.move[index]))
        totals.cost += change
        totals.violated += violated
    totals.uphill += cost > 0 and totals.cost != before


@inline_kernel
def _save_if_best(walk: FeasibleWalk, all_totals: np.ndarray, best: Assignment) -> None:
    totals = all_totals[0]
    if totals.violated == 0 and totals.cost < totals.best_cost:
        totals.best_cost, totals.saved_at = totals.cost, totals.work
        for variable in range(len(best)):
            best[variable] = walk.values[variable]


@inline_kernel
def _adapt_prices(walk: FeasibleWalk, tolerance: float, cooling: float) -> None:
    """A weight settles where its row is violated after this share of the sweeps."""
    for number in range(len(walk.rows)):
        row = walk.rows[number]
        if row.kept or not row.hard:
            continue
        row.weight *= cooling
        if violation(row, row.activity) == 0:
            row.weight *= 1 - _WEIGHT_RATE * tolerance
        elif row.weight < _LARGEST_WEIGHT:
            row.weight *= 1 + _WEIGHT_RATE * (1 - tolerance)
            if row.lower == row.upper:
                row.multiplier += _MULTIPLIER_RATE * (row.weight if row.activity > row.upper else -row.weight)
