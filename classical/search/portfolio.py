"""The techniques that `auto` and `exact` draw on, and their base shares of the time.

Shares are relative. A technique that is paying earns up to 30 more, and `prover_weight` multiplies the
provers' shares: it is what sets `exact` apart.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from sepsat.classical.exact.branching.branch import branch
from sepsat.classical.exact.branching.statistics import Statistics
from sepsat.classical.exact.cores import cores
from sepsat.classical.exact.ps_width import prove_if_ordered
from sepsat.classical.exact.width.bounds import lower_bound
from sepsat.classical.exact.width.methods import prove_if_narrow
from sepsat.classical.heuristics.greedy import greedy_assignment
from sepsat.classical.heuristics.guided import guided_search
from sepsat.classical.heuristics.replicas import Replicas
from sepsat.classical.heuristics.sat import first_feasible
from sepsat.classical.heuristics.weighting import local_search
from sepsat.classical.heuristics.windows import narrow_windows
from sepsat.classical.hybrid.population import Population
from sepsat.classical.search.context import Incumbent, Search, Steps
from sepsat.classical.search.scheduler import Account, Entry, at_once, follow, has_answer
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline, Expired

# Branch and bound is out of its depth above this size. It overestimates its work, most of all early on.
_MOST_BRANCHING_VARIABLES = 1000
_BRANCHING_PESSIMISM, _BRANCHING_DOUBT = 30, 3
_BRANCHING_TRIAL_SECONDS, _NARROW_TRIAL_SECONDS = 0.4, 3.0
_QUICKLY_DECOMPOSED_LITERALS = 100_000
_SHORT_CLAUSE = 4
_ENCODING_SHARE = 2 / 3


def starter() -> Entry:
    """GreedySearch, and from there a SAT solver if it broke a hard clause."""

    def start(search: Search) -> Steps:
        if search.incumbent.best is None and not search.over:
            yield from first_feasible(search, greedy_assignment(search.formula, search.rng))

    return Entry(start, base=10, ready=at_once)


def ordered_prover() -> Entry:
    """It withdraws at once unless the clauses are long and nearly intervals, where nothing else compares."""
    return Entry(prove_if_ordered, base=30, ready=at_once)


def quick_provers(formula: Formula, prover_weight: float) -> list[Entry]:
    """Those that settle an easy formula at once. The first withdraws where the width is hopeless."""
    least, opening = (3, 20) if _is_encoded(formula) else (0.6, 2)

    def cores_share(account: Account) -> float:
        # A bound that has not moved yet says nothing: the first call may find a model of every clause.
        if len(account.bounds) == 1:
            return prover_weight * (least + opening / (1 + 2 * account.seconds))
        return prover_weight * (least + 20 * min(1, 8 * account.closing) * account.closed)

    def narrow_share(account: Account) -> float:
        # On a large formula, just finding out that it is too wide takes a good part of a second.
        small = len(formula.clauses.literals) <= _QUICKLY_DECOMPOSED_LITERALS
        return prover_weight * (8 if small and account.seconds < _NARROW_TRIAL_SECONDS else 1.5)

    return [Entry(prove_if_narrow, narrow_share, ready=at_once), Entry(cores, cores_share)]


def slow_provers(formula: Formula, prover_weight: float) -> list[Entry]:
    progress = Statistics()

    def branching_share(account: Account) -> float:
        reach = progress.explored * account.search.deadline.remaining
        if account.seconds < _BRANCHING_PESSIMISM * reach:
            return prover_weight * (30 if account.seconds < _BRANCHING_DOUBT * reach else 8)
        return prover_weight * (2 if account.seconds < _BRANCHING_TRIAL_SECONDS else 0.2)

    # Long clauses have to be split into chains, which makes the bound both slow and weak.
    chained = len(formula.clauses.literals) > _SHORT_CLAUSE * formula.num_clauses
    entries = [Entry(lower_bound, base=0.3 if chained or _is_encoded(formula) else 1.5)]
    if formula.num_variables <= _MOST_BRANCHING_VARIABLES:
        entries.append(Entry(partial(branch, statistics=progress), branching_share))
    return entries


def improvers(formula: Formula, population: Population) -> list[Entry]:
    fresh, reheated = Replicas(population, reheated=False), Replicas(population, reheated=True)
    if _is_encoded(formula):
        annealing, weighting, sat = 0.05, 2, 15
    else:
        # Annealing is at its best on pairs. With longer clauses, weighting often wins, but late and at once.
        annealing, weighting, sat = 1, 2 if formula.longest_clause <= 2 else 12, 3
    return [
        # Annealing has nothing to show until a turn ends, so it is hurried there: first fresh, then reheated.
        Entry(fresh, lambda _: annealing * (5 if fresh.turns else 25), ready=at_once),
        Entry(
            reheated,
            lambda _: annealing * (3 if reheated.turns > 1 else 25),
            ready=lambda search: fresh.turns > 0 and has_answer(search),
        ),
        Entry(partial(local_search, population=population), base=weighting, ready=at_once),
        Entry(guided_search, base=sat),
        Entry(narrow_windows, base=0.5),
    ]


def improve(
    formula: Formula, first: Assignment | None, seed: int, seconds: float, memory: int
) -> Assignment | None:
    """The best assignment that the improvers find in this thread, for a formula in normal form."""
    search = Search(Incumbent(formula), Deadline(seconds), np.random.default_rng(seed), memory)
    if first is not None:
        search.incumbent.offer(first, "start")
    with suppress(Expired):
        follow(search, [starter(), *improvers(formula, Population(formula, search.rng))])
    return None if search.incumbent.best is None else search.incumbent.assignment()


def _is_encoded(formula: Formula) -> bool:
    """Most variables serve the hard clauses alone, as in counters and circuits.

    They change only together, so SAT solvers pay there and flips seldom do. A SAT solver is also slow to
    show it, and would lose the time to whatever makes small gains sooner.
    """
    priced = np.count_nonzero(np.bincount(formula.only(~formula.hard).clauses.literals >> 1))
    return bool(formula.num_variables - priced > _ENCODING_SHARE * formula.num_variables)
