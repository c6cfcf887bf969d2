"""The techniques that `auto` and `exact` draw on for a formula. Their shares are in `tuning`."""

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
from sepsat.classical.search import tuning
from sepsat.classical.search.context import Search, Steps
from sepsat.classical.search.incumbent import Incumbent
from sepsat.classical.search.scheduler import Account, Entry, Team, at_once, follow, has_answer
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline, Expired


def starter() -> Entry:
    """GreedySearch, and from there a SAT solver if it broke a hard clause."""

    def start(search: Search) -> Steps:
        if search.incumbent.best is None and not search.over:
            yield from first_feasible(search, greedy_assignment(search.formula, search.rng))

    return Entry(start, tuning.START, ready=at_once)


def ordered_prover() -> Entry:
    return Entry(prove_if_ordered, tuning.PS_WIDTH, ready=at_once)


def quick_provers(formula: Formula) -> list[Entry]:
    """Those that settle an easy formula at once. The first withdraws where the width is hopeless."""

    def narrow_share(account: Account) -> float:
        small = len(formula.clauses.literals) <= tuning.QUICKLY_DECOMPOSED_LITERALS
        on_trial = small and account.seconds < tuning.NARROW_TRIAL_SECONDS
        return tuning.NARROW_TRIAL if on_trial else tuning.NARROW_LATER

    return [Entry(prove_if_narrow, narrow_share, ready=at_once), core_prover(formula)]


def core_prover(formula: Formula) -> Entry:
    encoded = _is_encoded(formula)
    least = tuning.CORES_LEAST_ON_ENCODINGS if encoded else tuning.CORES_LEAST
    opening = tuning.CORES_OPENING_ON_ENCODINGS if encoded else tuning.CORES_OPENING

    def cores_share(account: Account) -> float:
        has_found_a_core = len(account.bounds) > 1
        if not has_found_a_core:
            return least + opening / (1 + account.seconds / tuning.CORES_OPENING_SECONDS)
        pace = min(1, account.closing / tuning.CORES_FULL_PACE)
        return least + tuning.CORES_CLOSING * pace * account.closed

    return Entry(cores, cores_share)


def slow_provers(formula: Formula) -> list[Entry]:
    statistics = Statistics()

    def branching_share(account: Account) -> float:
        # At its pace so far it needs `seconds / explored`, which is compared without dividing by zero.
        affordable = statistics.explored * account.search.deadline.remaining
        if account.seconds < tuning.BRANCHING_SURE_OVERRUN * affordable:
            return tuning.BRANCHING_SURE
        if account.seconds < tuning.BRANCHING_LIKELY_OVERRUN * affordable:
            return tuning.BRANCHING_LIKELY
        on_trial = account.seconds < tuning.BRANCHING_TRIAL_SECONDS
        return tuning.BRANCHING_TRIAL if on_trial else tuning.BRANCHING_HOPELESS

    if formula.num_variables > tuning.MOST_BRANCHING_VARIABLES:
        return []
    return [Entry(partial(branch, statistics=statistics), branching_share)]


def width_bound(formula: Formula) -> Entry:
    chained = len(formula.clauses.literals) > tuning.SHORT_CLAUSE * formula.num_clauses
    weak = chained or _is_encoded(formula)
    return Entry(lower_bound, tuning.WIDTH_BOUND_WHERE_WEAK if weak else tuning.WIDTH_BOUND)


def improvers(formula: Formula, population: Population) -> list[Entry]:
    fresh, reheated = Replicas(population, reheated=False), Replicas(population, reheated=True)
    annealing = [
        Entry(fresh, lambda _: tuning.FRESH_ANNEALING if fresh.runs else tuning.HURRIED_ANNEALING, at_once),
        Entry(
            reheated,
            lambda _: tuning.REHEATED_ANNEALING if reheated.runs > 1 else tuning.HURRIED_ANNEALING,
            ready=lambda search: fresh.runs > 0 and has_answer(search),
        ),
    ]
    if _is_encoded(formula):
        annealing = [entry.times(tuning.ANNEALING_ON_ENCODINGS) for entry in annealing]
        weighting, sat = tuning.WEIGHTING_ON_ENCODINGS, tuning.GUIDED_SAT_ON_ENCODINGS
    else:
        pairs_only = formula.longest_clause <= 2
        weighting = tuning.WEIGHTING_ON_PAIRS if pairs_only else tuning.WEIGHTING_ON_LONGER_CLAUSES
        sat = tuning.GUIDED_SAT
    return [
        *annealing,
        Entry(partial(local_search, population=population), weighting, ready=at_once),
        Entry(guided_search, sat),
        Entry(narrow_windows, tuning.WINDOWS),
    ]


def improve(
    formula: Formula, first: Assignment | None, seed: int, seconds: float, memory: int
) -> Assignment | None:
    """The best assignment that the improvers find in this thread, for a formula in normal form."""
    search = Search(Incumbent(formula), Deadline(seconds), np.random.default_rng(seed), memory)
    if first is not None:
        search.incumbent.offer(first, "start")
    with suppress(Expired):
        follow(search, [[Team(search, [starter(), *improvers(formula, Population(formula, search.rng))])]])
    return None if search.incumbent.best is None else search.incumbent.assignment()


def _is_encoded(formula: Formula) -> bool:
    """Most variables serve the hard clauses alone, as in counters and circuits.

    They change only together, so SAT solvers pay there and flips seldom do. A SAT solver is also slow to
    show it, and would lose the time to whatever makes small gains sooner.
    """
    priced = np.count_nonzero(np.bincount(formula.only(~formula.hard).clauses.literals >> 1))
    return bool(formula.num_variables - priced > tuning.ENCODED_SHARE * formula.num_variables)
