"""Which leaves the sampler gets: parts of a formula, moves that keep constraints, or cheap flips."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sepsat.classical.constrained.leaves import TreeMoves
from sepsat.classical.constrained.start import start_blind
from sepsat.classical.heuristics.sat import first_feasible
from sepsat.classical.hybrid.move_rounds import MoveRounds
from sepsat.classical.quadratic.leaves import CheapFlips
from sepsat.classical.search.context import Search, Steps
from sepsat.classical.search.forms import Clausal, Constrained, Forms, Unconstrained
from sepsat.classical.search.scheduler import Schedule, has_answer
from sepsat.decompose.leaves import ChipSolver, LeafSolver
from sepsat.sampling import Sampling

_TRIAL_ROUNDS = 2


@dataclass(frozen=True)
class Leaves:
    forms: Forms
    sampling: Sampling

    def run_alone(self) -> None:
        """`pure`: the sampler by itself, from a start that was found without regard to the objective."""
        forms, search = self.forms, self.forms.search
        if forms.constrained is not None:
            start_blind(forms.constrained.search, patient=forms.constrained.penalised is None)
        if not has_answer(search) and not forms.has_constraints and not search.over:
            if forms.is_dense:
                count = search.incumbent.subject.num_variables
                search.incumbent.offer(search.rng.integers(0, 2, count, np.uint8), "start")
            else:
                search.run(first_feasible(forms.clausal.search))
        if has_answer(search) and not search.over:
            self.sampling.run_alone(search, self._pure)

    def join(self, schedule: Schedule) -> None:
        """`auto`: the sampler beside the other techniques."""
        forms, warn = self.forms, self.sampling.recorder.warn
        constrained, dense = forms.constrained, forms.unconstrained if forms.is_dense else None
        if constrained is not None and (forms.has_constraints or constrained.is_trusted):
            self.sampling.join(constrained.search, schedule, partial(self._moves_beside, constrained))
        elif dense is not None:
            self.sampling.join(
                dense.search,
                schedule,
                lambda search, solver: self._flips(dense, search, solver).from_incumbent(warn),
            )
        else:
            self.sampling.join(forms.clausal.search, schedule, self._parts_beside)

    def _parts_beside(self, search: Search, solver: LeafSolver) -> Steps:
        form = self._chip_shaped(solver) or self.forms.clausal
        # An encoding's hard clauses pin its leaves, so a large one is not worth a whole tree.
        whole = form.is_quickly_decomposed or not form.is_encoded
        work = self.sampling.beside(form.population, form.kept, whole)
        return work(search if form is self.forms.clausal else form.search.fork(), solver)

    def _moves_beside(self, form: Constrained, search: Search, solver: LeafSolver) -> Steps:
        if (shaped := self._chip_shaped(solver)) is not None:
            return self.sampling.beside(shaped.population, shaped.kept)(shaped.search.fork(), solver)
        return self._moves(form, search, solver).from_incumbent(self.sampling.recorder.warn)

    def _chip_shaped(self, solver: LeafSolver) -> Clausal | None:
        """A form that fills the chip with one block, which does more than small leaves or guessed moves."""
        forms = self.forms
        if not isinstance(solver, ChipSolver) or not forms.mean_degree or forms.is_dense:
            return None
        form = forms.unreduced
        return form if self.sampling.is_chip_shaped(form.search.formula, solver, form.kept) else None

    def _pure(self, _: Search, solver: LeafSolver) -> Steps:
        forms, limit = self.forms, self.sampling.options.rounds
        constrained, unconstrained = forms.constrained, forms.unconstrained
        # Only leaves of the formula itself let an exhaustive sampler end in a proof.
        aims_at_proof = solver.exhaustive and not forms.has_constraints
        has_moves = constrained is not None and has_answer(constrained.search) and not aims_at_proof
        if constrained is not None and has_moves and self._chip_shaped(solver) is None:
            moves = self._moves(constrained, constrained.search, solver)
            if constrained.penalised is not None:
                # If the guess is wrong, leaves of single flips will gain by breaking it.
                yield from moves.cycles(_TRIAL_ROUNDS)
                penalised = constrained.penalised
                yield from self._flips(penalised, penalised.search, solver).cycles(_TRIAL_ROUNDS)
            if constrained.penalised is None or constrained.is_trusted:
                yield from moves.cycles(limit)
                return
        if unconstrained is not None and forms.is_dense and not aims_at_proof:
            yield from self._flips(unconstrained, unconstrained.search, solver).cycles(limit)
        else:
            yield from self.sampling.rounds(forms.clausal.search, solver)

    def _moves(self, form: Constrained, search: Search, solver: LeafSolver) -> MoveRounds:
        source = TreeMoves(search, form.items, solver.budget, self.sampling.recorder.record_tree)
        return MoveRounds(search, solver, source)

    def _flips(self, form: Unconstrained, search: Search, solver: LeafSolver) -> MoveRounds:
        source = CheapFlips(search, form.elite, solver.budget, self.sampling.recorder.record_tree)
        return MoveRounds(search, solver, source)
