"""Clause-weighting local search, in the family of SATLike and NuWLS.

The search descends on dynamic weights, choosing the best of a few sampled improving flips. At a
local optimum it makes the falsified clauses heavier and repairs one of them. Hard clauses gain
weight without limit. Soft clauses gain it only while the cost is no better than the best known,
either one by one up to a cap, or all together whenever the hard clauses hold; each suits other
formulas, so several schemes compete.
"""

import itertools
from typing import NamedTuple

import numpy as np

from sepsat.classical.hybrid.population import Population
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.clauses import HARD, Clauses, Formula, Occurrences
from sepsat.formula.compiled import inline_kernel, kernel
from sepsat.formula.randomness import RandomState, random_below, random_state

_WORK_PER_STEP = 1_500_000
_STEPS_BEFORE_RESTART = 4
_TRIAL_STEPS = 16
_SAMPLES = 30
_RANDOM_REPAIR_PER_MILLE = 50
_UNIT = 64
"""The step in dynamic weight of a soft clause of mean weight."""
_NO_COST = 2**63 - 1
# Slots of `_State.totals`.
_COST, _BEST_COST, _FLIPS, _GOOD, _BROKEN_HARD, _BROKEN_SOFT = range(6)


class _Scheme(NamedTuple):
    hard_step: int
    soft_cap: int
    """In steps. With 0, the soft clauses gain weight all together."""


_SCHEMES = (_Scheme(_UNIT, 0), _Scheme(_UNIT, 3), _Scheme(3 * _UNIT, 50), _Scheme(5 * _UNIT, 0))
_SOFT_SCHEMES = (_Scheme(0, 2), _Scheme(0, 1), _Scheme(0, 30), _Scheme(0, 400))


class _State(NamedTuple):
    values: Assignment
    best: Assignment
    scores: Integers
    """The dynamic weight that flipping each variable would satisfy, less what it would falsify."""
    flipped_at: Integers
    good: Indices
    """Every variable of positive score but the one just flipped, and some whose score has since fallen."""
    is_good: Assignment
    weights: Integers
    steps: Integers
    soft: Indices
    true_count: Indices
    true_sum: Indices
    """The XOR of each clause's true variables, which names the variable when there is just one."""
    broken: Indices
    """Falsified hard clauses fill this from the front, and soft ones from the back."""
    broken_at: Indices
    totals: Integers


def local_search(search: Search, population: Population) -> Steps:
    """Keep a run going under every scheme, and give most steps to the one that has reached furthest."""
    formula = search.formula.scaled_to_int64()
    schemes = _SCHEMES if formula.hard.any() else _SOFT_SCHEMES
    records = dict.fromkeys(schemes, _NO_COST)
    random = random_state(search.rng)

    def runs(scheme: _Scheme) -> Steps:
        """Start at random and from the incumbent in turn, allowing each run longer than the last."""
        for lap in itertools.count():
            fresh = lap % 2 == 0 or search.incumbent.best is None
            start = (
                search.rng.integers(0, 2, formula.num_variables, np.uint8)
                if fresh
                else search.incumbent.assignment()
            )
            state, idle = _state_at(formula, start, scheme), 0
            while idle < _STEPS_BEFORE_RESTART * (2 + lap):
                before, gain = state.totals[_BEST_COST], search.incumbent.gain
                _walk(formula.clauses, formula.occurrences, state, scheme, _WORK_PER_STEP, random)
                idle += 1
                if state.totals[_BEST_COST] < before:
                    idle = 0
                    search.incumbent.merge(state.best, "local-search")
                    if fresh or search.incumbent.gain > gain:
                        records[scheme] = min(records[scheme], state.totals[_BEST_COST])
                yield
            population.admit(state.best)
            yield from population.breed(search)

    going = {scheme: runs(scheme) for scheme in schemes}
    for step, scheme in enumerate(itertools.cycle(schemes)):
        yield next(going[scheme])
        if step >= _TRIAL_STEPS:
            leaders = [scheme for scheme in schemes if records[scheme] == min(records.values())]
            yield next(going[leaders[step % len(leaders)]])


def _state_at(formula: Formula, values: Assignment, scheme: _Scheme) -> _State:
    variables, clauses, hard = formula.num_variables, formula.num_clauses, formula.hard
    soft = np.flatnonzero(~hard).astype(np.int32)
    steps = formula.scaled(_UNIT * len(soft) / max(1, formula.soft_weight)).clauses.weights
    steps[hard] = scheme.hard_step
    state = _State(
        values=values,
        best=values.copy(),
        scores=np.zeros(variables, np.int64),
        flipped_at=np.zeros(variables, np.int64),
        good=np.empty(variables, np.int32),
        is_good=np.zeros(variables, np.uint8),
        weights=np.where(hard | ~hard.any(), steps, 0),
        steps=steps,
        soft=soft,
        true_count=np.zeros(clauses, np.int32),
        true_sum=np.zeros(clauses, np.int32),
        broken=np.empty(clauses, np.int32),
        broken_at=np.empty(clauses, np.int32),
        totals=np.zeros(6, np.int64),
    )
    state.totals[_BEST_COST] = _NO_COST
    _evaluate(formula.clauses, state)
    return state


@kernel
def _evaluate(clauses: Clauses, state: _State) -> None:
    for clause in range(len(clauses.weights)):
        for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
            literal = clauses.literals[position]
            if state.values[literal >> 1] != literal & 1:
                state.true_count[clause] += 1
                state.true_sum[clause] ^= literal >> 1
        if state.true_count[clause] == 0:
            _list_broken(clauses, state, clause)
            _raise_scores(clauses, state, clause, state.weights[clause])
        elif state.true_count[clause] == 1:
            state.scores[state.true_sum[clause]] -= state.weights[clause]


@kernel
def _walk(
    clauses: Clauses, occurrences: Occurrences, state: _State, scheme: _Scheme, work: int, random: RandomState
) -> None:
    totals = state.totals
    while work > 0:
        variable = _best_sampled(state, random)
        if variable < 0:
            if totals[_BROKEN_HARD] == 0 and totals[_COST] < totals[_BEST_COST]:
                totals[_BEST_COST] = totals[_COST]
                for index in range(len(state.values)):
                    state.best[index] = state.values[index]
                work -= len(state.values) // 32
            if totals[_BROKEN_HARD] + totals[_BROKEN_SOFT] == 0:
                return
            work -= _add_weight(clauses, state, scheme)
            variable = _repair(clauses, state, random)
        _flip(clauses, occurrences, state, variable)
        work -= 20 + occurrences.starts[2 * variable + 2] - occurrences.starts[2 * variable]


@inline_kernel
def _prefers(state: _State, variable: int, other: int) -> bool:
    if other < 0:
        return True
    lead = state.scores[variable] - state.scores[other]
    return lead > 0 or (lead == 0 and state.flipped_at[variable] < state.flipped_at[other])


@inline_kernel
def _best_sampled(state: _State, random: RandomState) -> int:
    """The best of a sample of the improving variables, or -1 if there are none."""
    best, seen = -1, 0
    while seen < min(_SAMPLES, state.totals[_GOOD]):
        count = state.totals[_GOOD]
        slot = seen if count <= _SAMPLES else random_below(random, count)
        variable = state.good[slot]
        if state.scores[variable] <= 0:
            state.is_good[variable] = 0
            state.good[slot] = state.good[count - 1]
            state.totals[_GOOD] -= 1
        else:
            seen += 1
            if _prefers(state, variable, best):
                best = variable
    return best


@inline_kernel
def _repair(clauses: Clauses, state: _State, random: RandomState) -> int:
    """A variable of a random falsified clause, hard if there is one."""
    if state.totals[_BROKEN_HARD]:
        clause = state.broken[random_below(random, state.totals[_BROKEN_HARD])]
    else:
        clause = state.broken[-1 - random_below(random, state.totals[_BROKEN_SOFT])]
    start, end = clauses.starts[clause], clauses.starts[clause + 1]
    if random_below(random, 1000) < _RANDOM_REPAIR_PER_MILLE:
        return clauses.literals[start + random_below(random, end - start)] >> 1
    best = -1
    for position in range(start, end):
        if _prefers(state, clauses.literals[position] >> 1, best):
            best = clauses.literals[position] >> 1
    return best


@inline_kernel
def _add_weight(clauses: Clauses, state: _State, scheme: _Scheme) -> int:
    """Returns the number of clauses looked at."""
    totals = state.totals
    for slot in range(totals[_BROKEN_HARD]):
        _step_up(clauses, state, state.broken[slot])
    if totals[_COST] < totals[_BEST_COST] or (scheme.soft_cap == 0 and totals[_BROKEN_HARD]):
        return totals[_BROKEN_HARD]
    if scheme.soft_cap == 0:
        for clause in state.soft:
            _step_up(clauses, state, clause)
        return len(state.soft)
    for slot in range(totals[_BROKEN_SOFT]):
        clause = state.broken[-1 - slot]
        if state.weights[clause] < scheme.soft_cap * state.steps[clause]:
            _step_up(clauses, state, clause)
    return totals[_BROKEN_HARD] + totals[_BROKEN_SOFT] // 4


@inline_kernel
def _step_up(clauses: Clauses, state: _State, clause: int) -> None:
    state.weights[clause] += state.steps[clause]
    if state.true_count[clause] == 0:
        _raise_scores(clauses, state, clause, state.steps[clause])
    elif state.true_count[clause] == 1:
        state.scores[state.true_sum[clause]] -= state.steps[clause]


@inline_kernel
def _flip(clauses: Clauses, occurrences: Occurrences, state: _State, variable: int) -> None:
    made_true = 2 * variable + state.values[variable]
    score = state.scores[variable]
    state.values[variable] ^= 1
    # Listed as good for the moment, so that the updates below leave it off the list.
    was_good, state.is_good[variable] = state.is_good[variable], 1
    for position in range(occurrences.starts[made_true], occurrences.starts[made_true + 1]):
        clause = occurrences.clauses[position]
        if state.true_count[clause] == 0:
            _unlist_broken(clauses, state, clause)
            for index in range(clauses.starts[clause], clauses.starts[clause + 1]):
                state.scores[clauses.literals[index] >> 1] -= state.weights[clause]
        elif state.true_count[clause] == 1:
            _raise_score(state, state.true_sum[clause], state.weights[clause])
        state.true_count[clause] += 1
        state.true_sum[clause] ^= variable
    for position in range(occurrences.starts[made_true ^ 1], occurrences.starts[(made_true ^ 1) + 1]):
        clause = occurrences.clauses[position]
        state.true_count[clause] -= 1
        state.true_sum[clause] ^= variable
        if state.true_count[clause] == 0:
            _list_broken(clauses, state, clause)
            _raise_scores(clauses, state, clause, state.weights[clause])
        elif state.true_count[clause] == 1:
            state.scores[state.true_sum[clause]] -= state.weights[clause]
    state.scores[variable], state.is_good[variable] = -score, was_good
    state.totals[_FLIPS] += 1
    state.flipped_at[variable] = state.totals[_FLIPS]


@inline_kernel
def _raise_score(state: _State, variable: int, amount: int) -> None:
    state.scores[variable] += amount
    if state.scores[variable] > 0 and not state.is_good[variable]:
        state.is_good[variable] = 1
        state.good[state.totals[_GOOD]] = variable
        state.totals[_GOOD] += 1


@inline_kernel
def _raise_scores(clauses: Clauses, state: _State, clause: int, amount: int) -> None:
    for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
        _raise_score(state, clauses.literals[position] >> 1, amount)


@inline_kernel
def _list_broken(clauses: Clauses, state: _State, clause: int) -> None:
    if clauses.weights[clause] == HARD:
        slot = state.totals[_BROKEN_HARD]
        state.totals[_BROKEN_HARD] += 1
    else:
        state.totals[_BROKEN_SOFT] += 1
        state.totals[_COST] += clauses.weights[clause]
        slot = len(state.broken) - state.totals[_BROKEN_SOFT]
    state.broken[slot], state.broken_at[clause] = clause, slot


@inline_kernel
def _unlist_broken(clauses: Clauses, state: _State, clause: int) -> None:
    if clauses.weights[clause] == HARD:
        state.totals[_BROKEN_HARD] -= 1
        last = state.broken[state.totals[_BROKEN_HARD]]
    else:
        last = state.broken[len(state.broken) - state.totals[_BROKEN_SOFT]]
        state.totals[_BROKEN_SOFT] -= 1
        state.totals[_COST] -= clauses.weights[clause]
    state.broken[state.broken_at[clause]], state.broken_at[last] = last, state.broken_at[clause]
