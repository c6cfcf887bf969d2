"""Which techniques work on which form of a problem, and in what order they are set up.

A formula or a sparse quadratic model is searched as clauses first. A dense or constrained model is searched
as it stands, and as clauses only if those are few enough to be worth making. Techniques join in stages,
and a stage is set up only once those before it have had a little time.
"""

from collections.abc import Callable, Iterator
from functools import partial

from sepsat.classical.constrained.annealing import move_annealing
from sepsat.classical.constrained.lagrangian import lagrangian_search, suits_lagrangian
from sepsat.classical.constrained.linear import feasibility_program, integer_programs, linear_neighbourhoods
from sepsat.classical.constrained.multilevel import multilevel_annealing
from sepsat.classical.constrained.weighting import constraint_weighting
from sepsat.classical.quadratic.annealing import field_annealing
from sepsat.classical.quadratic.bifurcation import simulated_bifurcation
from sepsat.classical.quadratic.tabu import tabu_search
from sepsat.classical.search import portfolio, tuning
from sepsat.classical.search.context import Search
from sepsat.classical.search.forms import Constrained, Forms
from sepsat.classical.search.scheduler import Account, Entry, Stage, Team, at_once, has_answer


class Lineup:
    def __init__(self, forms: Forms, exact: bool) -> None:
        self._forms = forms
        self._exact = exact
        self._model_leads = forms.has_constraints or forms.is_dense
        self._model_opens = self._model_leads and not forms.is_small
        self._guess: Constrained | None = None

    def opening(self) -> Iterator[Stage]:
        """What the first worker does before the others start."""
        if self._model_opens:
            yield self._given_model(first=True)
        else:
            yield from self._quick_proofs()

    def stages(self, first: bool, last: bool) -> Iterator[Stage]:
        """For one worker. Every worker improves, and the last takes the slow provers."""
        if not self._model_opens:
            yield self._clause_improvers(last)
            yield [*self._given_model(first), *self._recovered_model(first)]
            return
        if not first:
            yield self._given_model(first)
        yield self._recovered_model(first)
        if first:
            yield from self._quick_proofs()
        yield self._clause_improvers(last)

    @property
    def _uses_clauses(self) -> bool:
        return self._exact or not self._model_leads or self._forms.can_afford_clauses

    def _quick_proofs(self) -> Iterator[Stage]:
        if self._uses_clauses:
            clausal = self._forms.clausal
            provers = self._provers(portfolio.quick_provers(clausal))
            yield [Team(clausal.search, [portfolio.ordered_prover()])]
            yield [Team(clausal.search, [portfolio.starter(), *provers])]

    def _clause_improvers(self, with_slow_provers: bool) -> Stage:
        if not self._uses_clauses:
            return []
        clausal = self._forms.clausal
        stage = portfolio.improvers(clausal)
        if with_slow_provers:
            bounds = [portfolio.once_earned(portfolio.width_bound(clausal))]
            if not self._forms.has_constraints:
                bounds += portfolio.linear_entries(clausal)
            stage.append(Team(clausal.search, bounds))
        if self._model_leads:
            stage = [Team(search, _times(entries, tuning.CLAUSES_BESIDE_MODEL)) for search, entries in stage]
        stage = [Team(search, _times(entries, self._penalised_weight)) for search, entries in stage]
        if with_slow_provers:
            stage.append(Team(clausal.search, self._provers(portfolio.slow_provers(clausal.search.formula))))
        return stage

    def _provers(self, entries: list[Entry]) -> list[Entry]:
        if self._exact:
            return _times(entries, tuning.EXACT_PROVER_WEIGHT)
        entries = [portfolio.once_earned(entry) for entry in entries]
        return _times(entries, tuning.CLAUSES_BESIDE_MODEL) if self._model_opens else entries

    def _given_model(self, first: bool) -> Stage:
        forms = self._forms
        if forms.has_constraints:
            assert forms.constrained is not None
            return [Team(forms.constrained.search, move_entries(forms.constrained, first))]
        if not forms.suits_tabu or forms.unconstrained is None:
            return []
        elite = forms.unconstrained.elite
        count = forms.unconstrained.search.model.num_variables
        tabu = tuning.TABU_ON_DENSE if forms.is_dense else tuning.TABU
        entries = [Entry(partial(tabu_search, elite=elite), tabu, at_once)]
        if forms.is_dense and count >= tuning.ANNEALING_FROM_VARIABLES:
            entries.append(
                Entry(partial(field_annealing, elite=elite), tuning.FIELD_ANNEALING_ON_DENSE, at_once)
            )
        if forms.is_dense and count in tuning.BIFURCATION_VARIABLES:
            entries.append(Entry(partial(simulated_bifurcation, elite=elite), tuning.BIFURCATION, at_once))
        return [Team(forms.unconstrained.search, _times(entries, self._penalised_weight))]

    def _recovered_model(self, first: bool) -> Stage:
        constrained = None if self._forms.has_constraints else self._forms.constrained
        if constrained is None:
            return []
        entries = move_entries(constrained, first)
        if constrained.penalised is None:
            is_encoded = self._forms.clausal.is_encoded
            factor = tuning.GROUPS_BESIDE_ENCODINGS if is_encoded else tuning.GROUPS_BESIDE_CLAUSES
            return [Team(constrained.search, _times(entries, factor))]
        self._guess = constrained

        def trust(account: Account) -> float:
            on_trial = account.seconds < tuning.GUESS_TRIAL_SECONDS
            return 1.0 if on_trial or constrained.is_trusted else tuning.DOUBTED_GUESS

        stage = [Team(constrained.search, _times(entries, trust))]
        forms = Forms(constrained.search, reduced=True)
        if first and forms.can_afford_clauses:
            # A puzzle is all constraints, which a SAT solver meets sooner than any moves do.
            search = forms.clausal.search
            stage.append(Team(search, _times([portfolio.core_prover(forms.clausal)], trust)))
        return stage

    def _penalised_weight(self, _: Account) -> float:
        confirmed = self._guess is not None and self._guess.agreement == 1
        return tuning.PENALTIES_BESIDE_CONSTRAINTS if confirmed else 1.0


def move_entries(constrained: Constrained, first: bool) -> list[Entry]:
    """HiGHS would do the same in every worker, so the whole program is the first's alone."""
    items, fusion = constrained.items, constrained.fusion

    def weighting_share(account: Account) -> float:
        return tuning.CONSTRAINT_WEIGHTING if has_answer(account.search) else tuning.START_BY_WEIGHTING

    annealing = partial(move_annealing, items=items, fusion=fusion)
    entries = [Entry(partial(annealing, priced=False), tuning.KEPT_ANNEALING, at_once)]
    if items.side.hard.any():
        entries = [
            Entry(partial(annealing, priced=False), tuning.KEPT_ANNEALING),
            Entry(partial(annealing, priced=True), tuning.PRICED_ANNEALING),
            Entry(partial(annealing, priced=True), tuning.START_BY_ANNEALING, _lacks_answer),
        ]
    entries.append(Entry(partial(multilevel_annealing, items=items, fusion=fusion), tuning.MULTILEVEL))
    if items.side.num_rows:
        entries.append(
            Entry(partial(constraint_weighting, items=items, fusion=fusion), weighting_share, at_once)
        )
    if suits_lagrangian(items.model):
        entries.append(Entry(partial(lagrangian_search, fusion=fusion), tuning.LAGRANGIAN, at_once))
    if not len(items.model.objective.couplings):
        entries.append(Entry(partial(linear_neighbourhoods, items=items), tuning.LINEAR_NEIGHBOURHOODS))
        if first:
            entries.append(Entry(integer_programs, tuning.INTEGER_PROGRAMS, at_once))
    elif first:
        entries.append(Entry(feasibility_program, tuning.START_BY_HIGHS, _lacks_answer))
    return entries


def _lacks_answer(search: Search) -> bool:
    return not has_answer(search)


def _times(entries: list[Entry], factor: float | Callable[[Account], float]) -> list[Entry]:
    return [entry.times(factor) for entry in entries]
