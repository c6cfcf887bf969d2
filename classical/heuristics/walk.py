"""One run of clause-weighting local search, in the family of SATLike and NuWLS.

The search descends on dynamic weights, choosing the best of a few sampled improving flips. At a
local optimum it makes the falsified clauses heavier and repairs one of them. Hard clauses gain
weight without limit. Soft clauses gain it only while the cost is no better than the best known,
either one by one up to a cap, or all together whenever the hard clauses all but hold. Unit clauses
that gain it together share one factor, so that raising it costs no pass over them.
"""

from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.clauses import HARD, Clauses, Formula, Occurrences
from sepsat.formula.compiled import as_int, inline_kernel, kernel, records
from sepsat.formula.randomness import RandomState, random_below

UNIT = 64
"""The step in dynamic weight of a soft clause of mean weight."""
NO_COST = 2**63 - 1
_SAMPLES = 30
# Slots of `Walk.totals`.
COST, BEST_COST, FLIPS, BROKEN_HARD, _BROKEN_SOFT, _GOOD, _CHANGED, FACTOR = range(8)

# A score is the dynamic weight that a flip would satisfy, less what it would falsify. `units` is the same
# for the clauses that share the factor, in its multiples.
_VARIABLE = records(
    score=np.int64, units=np.int64, flipped_at=np.uint32, is_good=np.uint8, is_changed=np.uint8
)
# The XOR of a clause's true variables names the variable when there is just one.
_CLAUSE = records(weight=np.int64, true_count=np.uint32, true_sum=np.uint32)


class Scheme(NamedTuple):
    hard_step: int
    soft_cap: int
    """In steps. With 0, the soft clauses gain weight all together."""
    slack: int = 0
    """They gain it together while no more hard clauses than this are broken."""
    noise: int = 50
    """How many repairs in a thousand flip a random variable of their clause."""
    waits: int = 0
    """At how many local optima in a thousand nothing is flipped, and only the weights rise."""


class Walk(NamedTuple):
    values: Assignment
    best: Assignment
    changed: Indices
    """The variables that were flipped since `best` was last brought up to date."""
    variables: np.ndarray
    clauses: np.ndarray
    good: Indices
    """Every variable of positive score but the one just flipped, and some whose score has since fallen."""
    steps: Integers
    """Of the soft clauses. The other entries are never written, and so take no memory."""
    soft: Indices
    """The soft clauses that do not share the factor."""
    broken: Indices
    """Falsified hard clauses fill this from the front, and soft ones from the back."""
    broken_at: Indices
    totals: Integers

    @classmethod
    def at(cls, formula: Formula, values: Assignment, scheme: Scheme, soft_steps: int = 0) -> "Walk":
        """Hard clauses start with one step of weight. So do soft ones, if there are no others."""
        variables, clauses, hard = formula.num_variables, formula.num_clauses, formula.hard
        soft = np.flatnonzero(~hard).astype(np.int32)
        steps = np.zeros(clauses, np.int64)
        scale = UNIT * len(soft) / max(1, formula.soft_weight)
        steps[soft] = np.maximum(1, np.rint(formula.clauses.weights[soft] * scale))
        shares_factor = (formula.lengths[soft] == 1) & (scheme.soft_cap == 0)
        units, soft = soft[shares_factor], soft[~shares_factor]
        walk = cls(
            values=values,
            best=values.copy(),
            changed=np.empty(variables, np.int32),
            variables=np.zeros(variables, _VARIABLE),
            clauses=np.zeros(clauses, _CLAUSE),
            good=np.empty(variables, np.int32),
            steps=steps,
            soft=soft,
            broken=np.empty(clauses, np.int32),
            broken_at=np.empty(clauses, np.int32),
            totals=np.zeros(8, np.int64),
        )
        walk.clauses["weight"][hard] = scheme.hard_step
        walk.clauses["weight"][soft] = steps[soft] * (soft_steps if hard.any() else 1)
        literals = formula.clauses.literals[formula.clauses.starts[units]]
        signs = np.where(values[literals >> 1] == literals & 1, 1, -1)
        np.add.at(walk.variables["units"], literals >> 1, signs * steps[units])
        walk.totals[BEST_COST], walk.totals[FACTOR] = NO_COST, soft_steps
        _evaluate(formula.clauses, walk)
        return walk


@kernel
def _evaluate(clauses: Clauses, walk: Walk) -> None:
    for clause in range(len(clauses.weights)):
        count = total = 0
        for literal in clauses.literals[clauses.starts[clause] : clauses.starts[clause + 1]]:
            holds = walk.values[np.uint32(literal >> 1)] ^ (literal & 1)
            count += holds
            total ^= holds * (literal >> 1)
        state = walk.clauses[clause]
        state.true_count, state.true_sum = count, total
        if count == 0:
            _list_broken(clauses, walk, clause)
            _raise_scores(clauses, walk, clause, state.weight)
        elif count == 1:
            walk.variables[total].score -= state.weight


@kernel
def take_steps(
    clauses: Clauses, occurrences: Occurrences, walk: Walk, scheme: Scheme, work: int, random: RandomState
) -> None:
    totals = walk.totals
    while work > 0:
        variable = _best_sampled(walk, random)
        if variable < 0:
            if totals[BROKEN_HARD] == 0 and totals[COST] < totals[BEST_COST]:
                _keep_best(walk)
            if totals[BROKEN_HARD] + totals[_BROKEN_SOFT] == 0:
                return
            work -= _add_weight(clauses, walk, scheme)
            if scheme.waits and random_below(random, 1000) < scheme.waits:
                work -= 10
                continue
            variable = _repair(clauses, walk, scheme.noise, random)
        _flip(clauses, occurrences, walk, variable)
        work -= 20 + occurrences.starts[2 * variable + 2] - occurrences.starts[2 * variable]


@inline_kernel
def _keep_best(walk: Walk) -> None:
    for variable in walk.changed[: walk.totals[_CHANGED]]:
        walk.best[variable], walk.variables[variable].is_changed = walk.values[variable], 0
    walk.totals[BEST_COST], walk.totals[_CHANGED] = walk.totals[COST], 0


@inline_kernel
def _score(walk: Walk, variable: int) -> int:
    state = walk.variables[np.uint32(variable)]
    return as_int(state.score + walk.totals[FACTOR] * state.units)


@inline_kernel
def _prefers(walk: Walk, variable: int, other: int) -> bool:
    if other < 0:
        return True
    lead = _score(walk, variable) - _score(walk, other)
    is_older = walk.variables[np.uint32(variable)].flipped_at < walk.variables[np.uint32(other)].flipped_at
    return bool(lead + is_older > 0)


@inline_kernel
def _best_sampled(walk: Walk, random: RandomState) -> int:
    """The best of a sample of the improving variables, or -1 if there are none."""
    best, seen = -1, 0
    while seen < min(_SAMPLES, walk.totals[_GOOD]):
        count = walk.totals[_GOOD]
        slot = seen if count <= _SAMPLES else random_below(random, count)
        variable = walk.good[np.uint32(slot)]
        if _score(walk, variable) <= 0:
            walk.variables[np.uint32(variable)].is_good = 0
            walk.good[slot] = walk.good[count - 1]
            walk.totals[_GOOD] -= 1
        else:
            seen += 1
            if _prefers(walk, variable, best):
                best = variable
    return best


@inline_kernel
def _repair(clauses: Clauses, walk: Walk, noise: int, random: RandomState) -> int:
    """A variable of a random falsified clause, hard if there is one."""
    if walk.totals[BROKEN_HARD]:
        clause = walk.broken[random_below(random, walk.totals[BROKEN_HARD])]
    else:
        clause = walk.broken[-1 - random_below(random, walk.totals[_BROKEN_SOFT])]
    start, end = clauses.starts[clause], clauses.starts[clause + 1]
    if random_below(random, 1000) < noise:
        return clauses.literals[start + random_below(random, end - start)] >> 1
    best = -1
    for literal in clauses.literals[start:end]:
        if _prefers(walk, literal >> 1, best):
            best = literal >> 1
    return best


@inline_kernel
def _add_weight(clauses: Clauses, walk: Walk, scheme: Scheme) -> int:
    """Returns the number of clauses looked at."""
    totals = walk.totals
    for clause in walk.broken[: totals[BROKEN_HARD]]:
        walk.clauses[np.uint32(clause)].weight += scheme.hard_step
        _raise_scores(clauses, walk, clause, scheme.hard_step)
    if totals[COST] < totals[BEST_COST] or (scheme.soft_cap == 0 and totals[BROKEN_HARD] > scheme.slack):
        return 3 * totals[BROKEN_HARD]
    if scheme.soft_cap == 0:
        totals[FACTOR] += 1
        for clause in walk.soft:
            _step_up(clauses, walk, clause)
        for clause in walk.broken[len(walk.broken) - totals[_BROKEN_SOFT] :]:
            _raise_score(walk, clauses.literals[clauses.starts[np.uint32(clause)]] >> 1, as_int(0))
        return len(walk.soft) + totals[_BROKEN_SOFT]
    for slot in range(totals[_BROKEN_SOFT]):
        clause = walk.broken[-1 - slot]
        if walk.clauses[clause].weight < scheme.soft_cap * walk.steps[clause]:
            _step_up(clauses, walk, clause)
    return 3 * totals[BROKEN_HARD] + totals[_BROKEN_SOFT] // 4


@inline_kernel
def _step_up(clauses: Clauses, walk: Walk, clause: int) -> None:
    state, step = walk.clauses[np.uint32(clause)], walk.steps[np.uint32(clause)]
    state.weight += step
    if state.true_count == 0:
        _raise_scores(clauses, walk, clause, step)
    elif state.true_count == 1:
        walk.variables[state.true_sum].score -= step


@inline_kernel
def _flip(clauses: Clauses, occurrences: Occurrences, walk: Walk, variable: int) -> None:
    own, made_true = walk.variables[variable], 2 * variable + walk.values[variable]
    score, was_good = own.score, own.is_good
    walk.values[variable] ^= 1
    # Listed as good for the moment, so that the updates below leave it off the list.
    own.is_good = 1
    for clause in occurrences.clauses[occurrences.starts[made_true] : occurrences.starts[made_true + 1]]:
        state = walk.clauses[np.uint32(clause)]
        if state.true_count == 0:
            _unlist_broken(clauses, walk, clause)
            weight = state.weight
            for literal in clauses.literals[clauses.starts[clause] : clauses.starts[clause + 1]]:
                walk.variables[np.uint32(literal >> 1)].score -= weight
        elif state.true_count == 1:
            _raise_score(walk, state.true_sum, state.weight)
        state.true_count += 1
        state.true_sum ^= variable
    made_false = made_true ^ 1
    for clause in occurrences.clauses[occurrences.starts[made_false] : occurrences.starts[made_false + 1]]:
        state = walk.clauses[np.uint32(clause)]
        state.true_count -= 1
        state.true_sum ^= variable
        if state.true_count == 0:
            _list_broken(clauses, walk, clause)
            _raise_scores(clauses, walk, clause, state.weight)
        elif state.true_count == 1:
            walk.variables[state.true_sum].score -= state.weight
    walk.totals[FLIPS] += 1
    own.score, own.units = -score, -own.units
    own.is_good, own.flipped_at = was_good, walk.totals[FLIPS]
    if not own.is_changed:
        own.is_changed, walk.changed[walk.totals[_CHANGED]] = 1, variable
        walk.totals[_CHANGED] += 1


@inline_kernel
def _raise_score(walk: Walk, variable: int, amount: int) -> None:
    state = walk.variables[np.uint32(variable)]
    state.score += amount
    if _score(walk, variable) > 0 and not state.is_good:
        state.is_good = 1
        walk.good[np.uint32(walk.totals[_GOOD])] = variable
        walk.totals[_GOOD] += 1


@inline_kernel
def _raise_scores(clauses: Clauses, walk: Walk, clause: int, amount: int) -> None:
    for literal in clauses.literals[clauses.starts[clause] : clauses.starts[clause + 1]]:
        _raise_score(walk, literal >> 1, amount)


@inline_kernel
def _list_broken(clauses: Clauses, walk: Walk, clause: int) -> None:
    if clauses.weights[clause] == HARD:
        slot = walk.totals[BROKEN_HARD]
        walk.totals[BROKEN_HARD] += 1
    else:
        walk.totals[_BROKEN_SOFT] += 1
        walk.totals[COST] += clauses.weights[clause]
        slot = len(walk.broken) - walk.totals[_BROKEN_SOFT]
    walk.broken[slot], walk.broken_at[clause] = clause, slot


@inline_kernel
def _unlist_broken(clauses: Clauses, walk: Walk, clause: int) -> None:
    if clauses.weights[clause] == HARD:
        walk.totals[BROKEN_HARD] -= 1
        last = walk.broken[walk.totals[BROKEN_HARD]]
    else:
        last = walk.broken[len(walk.broken) - walk.totals[_BROKEN_SOFT]]
        walk.totals[_BROKEN_SOFT] -= 1
        walk.totals[COST] -= clauses.weights[clause]
    walk.broken[walk.broken_at[clause]], walk.broken_at[last] = last, walk.broken_at[clause]
