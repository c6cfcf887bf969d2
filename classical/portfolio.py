"""The techniques that `auto` and `exact` draw on, and their shares of the time before any has earned more."""

from contextlib import closing, suppress
from functools import partial

import numpy as np

from classical.cores import cores
from classical.greedy import greedy_assignment
from classical.population import Population
from classical.replicas import anneal, reheat
from classical.sat import first_feasible
from classical.schedule import Entry, Schedule
from classical.search import Incumbent, Search, Steps
from classical.weighting import local_search
from classical.windows import narrow_windows
from formula.clauses import Formula
from formula.compiled import Assignment
from formula.deadline import Deadline, Expired


def start(search: Search) -> Steps:
    """GreedySearch, and from there a SAT solver if it broke a hard clause."""
    return first_feasible(search, greedy_assignment(search.formula, search.rng))


def improvers(population: Population) -> list[Entry]:
    return [
        Entry(partial(anneal, population=population), base=3),
        Entry(partial(local_search, population=population), base=2),
        Entry(partial(reheat, population=population), needs_answer=True),
        Entry(narrow_windows, needs_answer=True),
    ]


def provers() -> list[Entry]:
    return [Entry(cores, proof_share=12, needs_answer=True)]


def improve(
    formula: Formula, first: Assignment | None, seed: int, seconds: float, memory: int
) -> Assignment | None:
    """The best assignment that the improvers find in this thread, for a formula in normal form."""
    search = Search(Incumbent(formula), Deadline(seconds), np.random.default_rng(seed), memory)
    if first is not None:
        search.incumbent.offer(first, "start")
    with closing(Schedule(search)) as schedule, suppress(Expired):
        schedule.add([Entry(start, base=10), *improvers(Population(formula, search.rng))])
        schedule.run()
    return None if search.incumbent.best is None else search.incumbent.assignment()
