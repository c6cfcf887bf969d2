"""One-flip tabu search with path relinking (Glover, Lü and Hao, 2010; Wang, Lü, Glover and Hao, 2012).

Each iteration takes the cheapest flip that is not tabu, or a tabu one that gives a new best. A run ends
when it has not improved for a while. The next starts part of the way between two elite answers, or
from a perturbed one. On a small model some runs flip in pairs, which crosses ridges that single flips do not.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from sepsat.classical.quadratic.cooling import geometric
from sepsat.classical.quadratic.couplings import Couplings, Numbers, add_row
from sepsat.classical.quadratic.elite import Elite
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Indices, Integers
from sepsat.formula.compiled import as_int, inline_kernel, kernel
from sepsat.formula.randomness import RandomState, random_below, random_state

_NANOSECONDS_PER_STEP = 10_000_000
_BLOCK = 512
# A run's patience, in iterations for each variable, and its tenure are drawn from these ranges.
_PATIENCE = (3, 30)
_LEAST_PATIENCE = 2000
_TENURE_SHARE = (1 / 200, 1 / 40)
_LEAST_TENURE = (2, 12)
_TENURE_SPREAD = 10
_RELINKING_CHANCE, _RESTART_CHANCE = 0.6, 0.1
_PAIRS_VARIABLES, _PAIRS_CHANCE = range(16, 65), 0.7
# Slots of `_Run.totals`.
_ENERGY, _BEST_ENERGY, _ITERATION, _IMPROVED_AT = range(4)


class _Run(NamedTuple):
    values: Assignment
    best: Assignment
    fields: Numbers
    signs: Numbers
    """A flip costs `signs * fields`."""
    barriers: Numbers
    """More than any flip gains for a tabu variable, and 0 for the others."""
    freed: Indices
    """A ring with a slot for each coming iteration: the variable that stops being tabu then, or -1."""
    totals: Integers


def tabu_search(search: Search, elite: Elite) -> Steps:
    couplings, rng = elite.couplings, search.rng
    random = random_state(rng)
    while True:
        best = yield from _run(search, couplings, _start(elite, rng), random)
        elite.admit(best)


def _start(elite: Elite, rng: np.random.Generator) -> Assignment:
    members, count, draw = elite.assignments(), elite.couplings.num_variables, rng.random()
    if len(members) < 4 or draw < _RESTART_CHANCE:
        return rng.integers(0, 2, count, np.uint8)
    first, second = (members[index] for index in rng.choice(len(members), 2, replace=False))
    if draw < _RESTART_CHANCE + _RELINKING_CHANCE:
        return np.where(rng.random(count) < rng.uniform(1 / 3, 1 / 2), elite.aligned(second, first), first)
    return first ^ (rng.random(count) < rng.uniform(0.02, 0.25))


def _run(
    search: Search, couplings: Couplings, values: Assignment, random: RandomState
) -> Generator[None, None, Assignment]:
    count, rng = couplings.num_variables, search.rng
    patience = max(_LEAST_PATIENCE, int(count * rng.uniform(*_PATIENCE)))
    tenure = int(max(rng.uniform(*_LEAST_TENURE), count * geometric(*_TENURE_SHARE, rng.random(1))[0]))
    # Some flip must always be allowed.
    tenure, spread = min(tenure, count // 4), min(_TENURE_SPREAD, 1 + count // 4)
    fields = couplings.fields(values)
    energy = couplings.energy(values, fields)
    run = _Run(
        values=values,
        best=values.copy(),
        fields=fields,
        signs=1 - 2 * values.astype(fields.dtype),
        barriers=np.zeros_like(fields),
        freed=np.full(1 << (2 * (tenure + spread) + 1).bit_length(), -1, np.int32),
        totals=np.array([energy, energy, 0, 0]),
    )
    barrier = int(np.iinfo(fields.dtype).max // 2)
    iterations = 1 + _NANOSECONDS_PER_STEP // (couplings.flip_work + 20 + count // 8)
    in_pairs = couplings.dense and count in _PAIRS_VARIABLES and rng.random() < _PAIRS_CHANCE
    if in_pairs:
        iterations //= 1 + count // 16
    offered = None
    while run.totals[_ITERATION] - run.totals[_IMPROVED_AT] < patience:
        _iterate(couplings, run, iterations, patience, tenure, spread, barrier, in_pairs, random)
        if run.totals[_BEST_ENERGY] != offered:
            offered = run.totals[_BEST_ENERGY]
            search.incumbent.offer(run.best, "tabu")
        yield
    return run.best


@kernel
def _iterate(
    couplings: Couplings,
    run: _Run,
    iterations: int,
    patience: int,
    tenure: int,
    spread: int,
    barrier: int,
    in_pairs: bool,
    random: RandomState,
) -> None:
    totals, ring = run.totals, len(run.freed) - 1
    unsaved = False
    for _ in range(iterations):
        now = totals[_ITERATION]
        if now - totals[_IMPROVED_AT] >= patience:
            break
        if run.freed[now & ring] >= 0:
            run.barriers[run.freed[now & ring]] = 0
            run.freed[now & ring] = -1
        if in_pairs and now % 2 == 0:
            variable = _first_of_cheapest_pair(couplings, run, barrier)
        else:
            variable = _cheapest_flip(run, totals[_BEST_ENERGY] - totals[_ENERGY], random)
        sign = as_int(run.signs[variable])
        cost = sign * run.fields[variable]
        if unsaved and cost >= 0:
            _save(run)
            unsaved = False
        run.values[variable] ^= 1
        run.signs[variable] = -sign
        add_row(couplings, variable, sign, run.fields)
        run.barriers[variable] = barrier
        slot = now + 1 + tenure + random_below(random, spread)
        while run.freed[slot & ring] >= 0:
            slot += 1
        run.freed[slot & ring] = variable
        totals[_ITERATION] += 1
        totals[_ENERGY] += cost
        if totals[_ENERGY] < totals[_BEST_ENERGY]:
            totals[_BEST_ENERGY], totals[_IMPROVED_AT], unsaved = totals[_ENERGY], now, True
    if unsaved:
        _save(run)


@inline_kernel
def _cheapest_flip(run: _Run, record: int, random: RandomState) -> int:
    """Tabu flips count too if one costs less than `record`. Ties fall at random.

    Minima are taken block by block, in the fields' own type so that the loops vectorise, and only the
    winning block is searched for the variable.
    """
    kind, count = run.fields.dtype.type, len(run.fields)
    blocks = (count + _BLOCK - 1) // _BLOCK
    allowed = overall = kind(np.iinfo(kind).max)
    allowed_start = overall_start = 0
    block = random_below(random, blocks)
    for _ in range(blocks):
        start = block * _BLOCK
        block = block + 1 if block + 1 < blocks else 0
        fields, signs = run.fields[start : start + _BLOCK], run.signs[start : start + _BLOCK]
        barriers = run.barriers[start : start + _BLOCK]
        block_allowed, block_overall = allowed, overall
        for index in range(len(fields)):
            cost = kind(fields[index] * signs[index])
            block_overall = min(block_overall, cost)
            block_allowed = min(block_allowed, kind(cost + barriers[index]))
        if block_allowed < allowed:
            allowed, allowed_start = block_allowed, start
        if block_overall < overall:
            overall, overall_start = block_overall, start
    aspires = overall < record
    start, wanted = (overall_start, overall) if aspires else (allowed_start, allowed)
    fields, signs = run.fields[start : start + _BLOCK], run.signs[start : start + _BLOCK]
    barriers, mask = run.barriers[start : start + _BLOCK], kind(0 if aspires else -1)
    shuffle, found = kind(random_below(random, _BLOCK)), kind(0)
    for index in range(len(fields)):
        cost = kind(fields[index] * signs[index] + (barriers[index] & mask))
        found = max(found, kind(index ^ shuffle) if cost == wanted else kind(0))
    return start + as_int(found ^ shuffle)


@inline_kernel
def _first_of_cheapest_pair(couplings: Couplings, run: _Run, barrier: int) -> int:
    """The next iteration finds the second by itself."""
    kind, count = run.fields.dtype.type, len(run.fields)
    fields, signs, barriers = run.fields, run.signs, run.barriers
    best, least = 0, 2**63 - 1
    for variable in range(count):
        if barriers[variable]:
            continue
        row, sign = couplings.values[variable * count : (variable + 1) * count], signs[variable]
        barriers[variable] = barrier
        second = kind(np.iinfo(kind).max)
        for other in range(len(row)):
            field = kind(fields[other] + kind(sign * row[other]))
            second = min(second, kind(field * signs[other] + barriers[other]))
        barriers[variable] = 0
        if sign * fields[variable] + second < least:
            best, least = variable, sign * fields[variable] + second
    return best


@inline_kernel
def _save(run: _Run) -> None:
    for variable in range(len(run.values)):
        run.best[variable] = run.values[variable]
