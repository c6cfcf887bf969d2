"""The techniques that `auto` and `exact` draw on for a formula. Their shares are in `tuning`."""

from contextlib import suppress
from functools import partial

import numpy as np

from sepsat.classical.exact.branching.branch import branch
from sepsat.classical.exact.branching.statistics import Statistics
from sepsat.classical.exact.cores import cores
from sepsat.classical.exact.linear.relaxation import LinearRelaxation
from sepsat.classical.exact.ps_width import prove_if_ordered
from sepsat.classical.exact.width.bounds import lower_bound
from sepsat.classical.exact.width.methods import prove_if_narrow
from sepsat.classical.heuristics.greedy import greedy_assignment
from sepsat.classical.heuristics.guided import guided_search
from sepsat.classical.heuristics.linear_search import linear_search
from sepsat.classical.heuristics.lns import sat_neighbourhoods
from sepsat.classical.heuristics.replicas import Replicas
from sepsat.classical.heuristics.sat import first_feasible
from sepsat.classical.heuristics.weighting import local_search
from sepsat.classical.heuristics.windows import narrow_windows
from sepsat.classical.search import tuning
from sepsat.classical.search.context import Search, Steps
from sepsat.classical.search.forms import Clausal
from sepsat.classical.search.incumbent import Incumbent
from sepsat.classical.search.scheduler import (
    Account,
    Entry,
    Stage,
    Team,
    at_once,
    follow,
    has_answer,
)
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.deadline import Deadline, Expired


def starter() -> Entry:
    """GreedySearch, and from there a SAT solver if it broke a hard clause."""

    def start(search: Search) -> Steps:
        if search.incumbent.best is None and not search.over:
            yield from first_feasible(search, greedy_assignment(search.formula, search.rng))

    return Entry(start, tuning.START, ready=at_once)


def ordered_prover() -> Entry:
    return Entry(prove_if_ordered, tuning.PS_WIDTH, ready=at_once)


def quick_provers(clausal: Clausal) -> list[Entry]:
    """Those that settle an easy formula at once. The first withdraws where the width is hopeless."""

    def narrow_share(account: Account) -> float:
        on_trial = clausal.is_quickly_decomposed and account.seconds < tuning.NARROW_TRIAL_SECONDS
        return tuning.NARROW_TRIAL if on_trial else tuning.NARROW_LATER

    return [Entry(prove_if_narrow, narrow_share, ready=at_once), core_prover(clausal)]


def core_prover(clausal: Clausal) -> Entry:
    encoded = clausal.is_encoded
    least = tuning.CORES_LEAST_ON_ENCODINGS if encoded else tuning.CORES_LEAST
    opening = tuning.CORES_OPENING_ON_ENCODINGS if encoded else tuning.CORES_OPENING

    def cores_share(account: Account) -> float:
        has_found_a_core = len(account.bounds) > 1
        if not has_found_a_core:
            fading = opening / (1 + account.seconds / tuning.CORES_OPENING_SECONDS)
            return while_paying(account) * (least + fading)
        pace = min(1, account.closing / tuning.CORES_FULL_PACE)
        return least + tuning.CORES_CLOSING * pace * account.closed

    return Entry(partial(cores, on_objective=clausal.boosting.receive), cores_share)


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


def width_bound(clausal: Clausal) -> Entry:
    formula = clausal.search.formula
    chained = len(formula.clauses.literals) > tuning.SHORT_CLAUSE * formula.num_clauses
    weak = chained or clausal.is_encoded
    return Entry(lower_bound, tuning.WIDTH_BOUND_WHERE_WEAK if weak else tuning.WIDTH_BOUND)


def improvers(clausal: Clausal) -> Stage:
    """On an encoding, variables change only together. Clause weighting and SAT calls manage that."""
    formula, population = clausal.search.formula, clausal.population
    fresh, reheated = Replicas(population, reheated=False), Replicas(population, reheated=True)
    annealing = [
        Entry(fresh, lambda _: tuning.FRESH_ANNEALING if fresh.runs else tuning.HURRIED_ANNEALING, at_once),
        Entry(
            reheated,
            lambda _: tuning.REHEATED_ANNEALING if reheated.runs > 1 else tuning.HURRIED_ANNEALING,
            ready=lambda search: fresh.runs > 0 and has_answer(search),
        ),
    ]
    windows = Entry(narrow_windows, tuning.WINDOWS)
    if clausal.is_encoded:
        annealing = [once_earned(entry.times(tuning.ANNEALING_ON_ENCODINGS)) for entry in annealing]
        smaller = clausal.eliminated
        weighting = partial(local_search, population=smaller.population, encoded=True)
        entries = [
            Entry(weighting, while_paying, at_once).times(tuning.ON_ENCODINGS),
            *_sat_searches(clausal, smaller, tuning.ON_ENCODINGS),
        ]
        return [Team(smaller.search, entries), Team(clausal.search, [*annealing, windows])]
    share = tuning.WEIGHTING_ON_PAIRS if formula.longest_clause <= 2 else tuning.WEIGHTING_ON_LONGER_CLAUSES
    entries = [
        *annealing,
        Entry(partial(local_search, population=population), share, at_once),
        *_sat_searches(clausal, clausal, tuning.SAT_BESIDE_ANNEALING),
        windows,
    ]
    return [Team(clausal.search, entries)]


def _sat_searches(proven: Clausal, searched: Clausal, share: float) -> list[Entry]:
    """`searched` is the formula that the cores are of, or what elimination left of it."""
    everything = np.arange(proven.search.formula.num_variables, dtype=np.int32)
    kept = everything if searched is proven else searched.kept
    assert kept is not None
    entries = [
        Entry(sat_neighbourhoods, while_paying),
        once_earned(Entry(linear_search, while_paying), tuning.LOADED_LITERALS_PER_SECOND),
        Entry(partial(proven.boosting.search, kept=kept), while_paying, proven.boosting.is_worthwhile),
        once_earned(Entry(guided_search, while_paying).times(tuning.GUIDED_SAT)),
    ]
    return [entry.times(share) for entry in entries]


def linear_entries(clausal: Clausal) -> list[Entry]:
    """With soft clauses alone, every variable at one half satisfies nearly all of them."""
    if not clausal.search.formula.hard.any():
        return []
    relaxation = LinearRelaxation()
    share = tuning.LINEAR_BOUND_ON_ENCODINGS if clausal.is_encoded else tuning.LINEAR_BOUND
    bound = Entry(relaxation.bound, share)
    return [
        once_earned(bound) if clausal.is_encoded else bound,
        Entry(relaxation.core_search, tuning.CORE_SEARCH, relaxation.is_tight),
    ]


def while_paying(account: Account) -> float:
    """A factor on a base share, which falls while other techniques gain and this one does not."""
    warm_up = len(account.search.formula.clauses.literals) / tuning.WARM_UP_LITERALS_PER_SECOND
    return 1 / (1 + max(0.0, account.wasted - warm_up) / tuning.HALVING_SECONDS)


def once_earned(entry: Entry, literals_per_second: int = tuning.SET_UP_LITERALS_PER_SECOND) -> Entry:
    """For a technique that must take in the whole formula before it has anything to show."""
    has_joined, cost, gained_at = False, INFEASIBLE, 0.0

    def ready(search: Search) -> bool:
        nonlocal has_joined, cost, gained_at
        now, set_up = search.deadline.elapsed, len(search.formula.clauses.literals) / literals_per_second
        if search.incumbent.cost < cost:
            cost, gained_at = search.incumbent.cost, now
        earned = max(tuning.SET_UP_SHARE * now, tuning.SET_UP_SHARE_OF_STALL * (now - gained_at))
        is_due = set_up <= min(earned, tuning.SET_UP_SHARE_OF_STALL * search.horizon)
        has_joined |= is_due or search.repeatable or set_up <= tuning.FREE_SET_UP_SECONDS
        return has_joined and entry.ready(search)

    return entry._replace(ready=ready)


def improve(
    formula: Formula, first: Assignment | None, seed: int, seconds: float, memory: int
) -> Assignment | None:
    """The best assignment that the improvers find in this thread, for a formula in normal form."""
    search = Search(Incumbent(formula), Deadline(seconds), np.random.default_rng(seed), memory)
    if first is not None:
        search.incumbent.offer(first, "start")
    with suppress(Expired):
        follow(search, [[Team(search, [starter()]), *improvers(Clausal(search, None))]])
    return None if search.incumbent.best is None else search.incumbent.assignment()
