"""A feasible start that is found without a look at the objective, so that all gain is the sampler's."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

from sepsat.classical.constrained.lagrangian import lagrangian_search, suits_lagrangian
from sepsat.classical.constrained.linear import feasibility_program
from sepsat.classical.constrained.weighting import constraint_weighting
from sepsat.classical.heuristics.sat import first_feasible
from sepsat.classical.search import tuning
from sepsat.classical.search.context import Search
from sepsat.classical.search.forms import Forms
from sepsat.classical.search.scheduler import Entry, RoundRobin, Schedule, Stage, Team, at_once
from sepsat.formula.clauses import INFEASIBLE
from sepsat.formula.model import Model
from sepsat.formula.quadratic import Quadratic

_REPEATABLE_ROUNDS = 100


def start_blind(search: Search, patient: bool) -> None:
    """Unless `patient`, give up after the opening: the constraints are a guess, and may have no solution."""
    incumbent, rows = search.incumbent, search.model.constraints
    if incumbent.best is not None:
        return
    blind = search.of(Model(Quadratic.zero(search.model.num_variables), rows.only(rows.hard)))
    with closing(RoundRobin(blind, _REPEATABLE_ROUNDS) if search.repeatable else Schedule(blind)) as schedule:
        schedule.run_stages(_stages(Forms(blind, reduced=True)))
        if patient:
            schedule.run()
    if blind.incumbent.best is not None:
        incumbent.offer(blind.incumbent.assignment(), "start")
    elif blind.incumbent.settled:
        incumbent.raise_bound(INFEASIBLE)


def _stages(forms: Forms) -> Iterator[Stage]:
    constrained = forms.constrained
    if constrained is not None:
        weighting = partial(constraint_weighting, items=constrained.items, fusion=constrained.fusion)
        yield [Team(constrained.search, [Entry(weighting, tuning.START_BY_WEIGHTING, at_once)])]
        entries = [Entry(feasibility_program, tuning.START_BY_HIGHS, at_once)]
        if suits_lagrangian(constrained.items.model):
            entries.append(
                Entry(partial(lagrangian_search, fusion=constrained.fusion), tuning.LAGRANGIAN, at_once)
            )
        yield [Team(constrained.search, entries)]
    if constrained is None or forms.can_afford_clauses:
        yield [Team(forms.clausal.search, [Entry(first_feasible, tuning.START, at_once)])]
