"""The techniques that `auto` and `exact` draw on, and their base shares of the time.

`zeal` multiplies the provers' shares: it is what sets `exact` apart.
"""

from contextlib import closing, suppress
from functools import partial

import numpy as np

from classical.branching.branch import branch
from classical.branching.vectors import Progress
from classical.cores import cores
from classical.greedy import greedy_assignment
from classical.guided import guided_search
from classical.population import Population
from classical.ps_width import prove_if_ordered
from classical.replicas import Replicas
from classical.sat import first_feasible
from classical.schedule import Account, Entry, Schedule
from classical.search import Incumbent, Search, Steps
from classical.weighting import local_search
from classical.width.bounds import lower_bound
from classical.width.methods import prove_if_narrow
from classical.windows import narrow_windows
from formula.clauses import Formula
from formula.compiled import Assignment
from formula.deadline import Deadline, Expired

# Branch and bound is out of its depth above this size. It overestimates its work, most of all early on.
_MOST_BRANCHING_VARIABLES = 1000
_BRANCHING_PESSIMISM, _BRANCHING_DOUBT = 30, 3
_BRANCHING_TRIAL_SECONDS, _NARROW_TRIAL_SECONDS = 0.4, 3.0
_QUICKLY_DECOMPOSED_LITERALS = 100_000
_SHORT_CLAUSE = 4


def starter() -> Entry:
    """GreedySearch, and from there a SAT solver if it broke a hard clause."""

    def start(search: Search) -> Steps:
        if search.incumbent.best is None and not search.over:
            yield from first_feasible(search, greedy_assignment(search.formula, search.rng))

    return Entry(start, base=10)


def ordered_prover() -> Entry:
    """It withdraws at once unless the clauses are long and nearly intervals, where nothing else compares."""
    return Entry(prove_if_ordered, base=30)


def quick_provers(zeal: float) -> list[Entry]:
    """Those that settle an easy formula at once. The first withdraws where the width is hopeless."""

    def cores_share(account: Account) -> float:
        # A bound that has not moved yet says nothing: the first call may find a model of every clause.
        if len(account.bounds) == 1:
            return zeal * (0.6 + 2 / (1 + 2 * account.seconds))
        return zeal * (0.6 + 20 * min(1, 8 * account.closing) * account.closed)

    def narrow_share(account: Account) -> float:
        # On a large formula, just finding out that it is too wide takes a good part of a second.
        small = len(account.search.formula.clauses.literals) <= _QUICKLY_DECOMPOSED_LITERALS
        return zeal * (8 if small and account.seconds < _NARROW_TRIAL_SECONDS else 1.5)

    return [
        Entry(prove_if_narrow, narrow_share),
        Entry(cores, cores_share, needs_answer=True),
    ]


def slow_provers(formula: Formula, zeal: float) -> list[Entry]:
    progress = Progress()

    def branching_share(account: Account) -> float:
        reach = progress.explored * account.search.deadline.remaining
        if account.seconds < _BRANCHING_PESSIMISM * reach:
            return zeal * (30 if account.seconds < _BRANCHING_DOUBT * reach else 8)
        return zeal * (2 if account.seconds < _BRANCHING_TRIAL_SECONDS else 0.2)

    # Long clauses have to be split into chains, which makes the bound both slow and weak.
    chained = len(formula.clauses.literals) > _SHORT_CLAUSE * formula.num_clauses
    entries = [Entry(lower_bound, base=0.3 if chained else 1.5, needs_answer=True)]
    if formula.num_variables <= _MOST_BRANCHING_VARIABLES:
        entries.append(Entry(partial(branch, progress=progress), branching_share, needs_answer=True))
    return entries


def improvers(population: Population) -> list[Entry]:
    fresh, reheated = Replicas(population, reheated=False), Replicas(population, reheated=True)
    return [
        # Annealing has nothing to show until a turn ends, so it is hurried there: first fresh, then reheated.
        Entry(fresh, base=lambda _: 5 if fresh.turns else 25),
        Entry(
            reheated,
            lambda _: 3 if reheated.turns > 1 else 25,
            needs_answer=True,
            ready=lambda: fresh.turns > 0,
        ),
        Entry(partial(local_search, population=population), base=2),
        Entry(guided_search, base=3, needs_answer=True),
        Entry(narrow_windows, base=0.5, needs_answer=True),
    ]


def improve(
    formula: Formula, first: Assignment | None, seed: int, seconds: float, memory: int
) -> Assignment | None:
    """The best assignment that the improvers find in this thread, for a formula in normal form."""
    search = Search(Incumbent(formula), Deadline(seconds), np.random.default_rng(seed), memory)
    if first is not None:
        search.incumbent.offer(first, "start")
    with closing(Schedule(search)) as schedule, suppress(Expired):
        schedule.add([starter(), *improvers(Population(formula, search.rng))])
        schedule.run()
    return None if search.incumbent.best is None else search.incumbent.assignment()
