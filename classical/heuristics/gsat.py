"""The two local searches that Wang (2009, section 4.2) holds GreedySearch against.

One-pass local search visits each variable once, and flips it if that helps. GSAT (Selman, Levesque and
Mitchell) always flips a best variable, even if that hurts. Here a hard clause outweighs all soft ones.
"""

from typing import NamedTuple

import numpy as np

from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.tournament import Tournament, replay
from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.clauses import HARD, Clauses, Formula, Occurrences, starts_of
from sepsat.formula.compiled import kernel
from sepsat.formula.randomness import RandomState, random_below, random_state

TRIES = 10
FLIPS_PER_VARIABLE = 100
_STEP_WORK = 500_000
"""Clauses and gains updated between yields."""
_TIE_BREAKS = 2**31


class _LocalSearch(NamedTuple):
    """An assignment with what it takes to flip quickly. The tournament's keys are the gains."""

    clauses: Clauses
    occurrences: Occurrences
    assignment: Assignment
    true_counts: Indices
    tournament: Tournament
    cost: Integers
    random_state: RandomState


def ols(search: Search) -> Steps:
    state = _start(search, _penalised(search.formula))
    variable = 0
    while variable < search.formula.num_variables:
        variable = _sweep(state, variable)
        yield
    search.incumbent.offer(state.assignment, "ols")


def gsat(search: Search) -> Steps:
    formula = _penalised(search.formula)
    record = 2**63 - 1
    for _ in range(TRIES):
        state = _start(search, formula)
        flips = FLIPS_PER_VARIABLE * formula.num_variables
        while True:
            if state.cost[0] < record:
                record = int(state.cost[0])
                search.incumbent.offer(state.assignment, "gsat")
            yield
            if not flips:
                break
            flips = _climb(state, flips, record)


def _penalised(formula: Formula) -> Formula:
    scaled = formula.scaled_to_int64()
    return scaled.reweighted(np.where(scaled.hard, scaled.soft_weight + 1, scaled.clauses.weights))


def _start(search: Search, formula: Formula) -> _LocalSearch:
    """At random, unless there are hard clauses and a way to satisfy them is known."""
    best = search.incumbent.best
    if best is not None and HARD in search.formula.clauses.weights:
        assignment = best.assignment.copy()
    else:
        assignment = search.rng.integers(0, 2, formula.num_variables, np.uint8)
    starts, literals, weights = formula.clauses
    holds = assignment[literals >> 1] != literals & 1
    true_counts = np.diff(starts_of(holds)[starts]).astype(np.int32)
    # A flip gains the clauses that have no true literal, and loses those where it is the only one.
    at_stake = np.repeat(true_counts, formula.lengths) == holds
    gains = np.zeros(formula.num_variables, np.int64)
    np.add.at(gains, literals >> 1, np.repeat(weights, formula.lengths) * at_stake * (1 - 2 * holds))
    return _LocalSearch(
        formula.clauses,
        search.formula.occurrences,
        assignment,
        true_counts,
        Tournament.of(gains, search.rng.integers(0, _TIE_BREAKS, len(gains))),
        weights[true_counts == 0].sum(keepdims=True),
        random_state(search.rng),
    )


@kernel
def _sweep(state: _LocalSearch, variable: int) -> int:
    work = 0
    while variable < len(state.assignment) and work < _STEP_WORK:
        work += _flip(state, variable) if state.tournament.keys[variable] > 0 else 1
        variable += 1
    return variable


@kernel
def _climb(state: _LocalSearch, flips: int, record: int) -> int:
    """Returns the flips that are left. Pauses early rather than move away from a new record."""
    work = 0
    while flips and work < _STEP_WORK:
        variable = np.int64(state.tournament.winners[1])
        if state.tournament.keys[variable] < 0 and state.cost[0] < record:
            break
        work += _flip(state, variable)
        flips -= 1
    return flips


@kernel
def _flip(state: _LocalSearch, variable: int | np.int64) -> int:
    """Returns the work done."""
    starts, literals, weights = state.clauses
    gain = state.tournament.keys[variable]
    state.cost[0] -= gain
    state.assignment[variable] ^= 1
    _add_gain(state, variable, -2 * gain)
    first, middle = state.occurrences.starts[2 * variable], state.occurrences.starts[2 * variable + 1]
    last = state.occurrences.starts[2 * variable + 2]
    work = 1 + last - first
    for occurrence in range(first, last):
        clause = state.occurrences.clauses[occurrence]
        change = 1 if (occurrence < middle) == state.assignment[variable] else -1
        others_true = state.true_counts[clause] - (change < 0)
        state.true_counts[clause] += change
        if others_true > 1:
            continue
        work += starts[clause + 1] - starts[clause]
        for position in range(starts[clause], starts[clause + 1]):
            other = np.int64(literals[position] >> 1)
            if other != variable and others_true == 0:
                _add_gain(state, other, -change * weights[clause])
            elif other != variable and state.assignment[other] != literals[position] & 1:
                _add_gain(state, other, change * weights[clause])
    return work


@kernel
def _add_gain(state: _LocalSearch, variable: int | np.int64, amount: int) -> None:
    state.tournament.keys[variable] += amount
    state.tournament.tie_breaks[variable] = random_below(state.random_state, _TIE_BREAKS)
    replay(state.tournament, variable)
