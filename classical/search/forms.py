"""The forms in which one problem is searched. Each is made when the first technique needs it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sepsat.classical.constrained.contraction import Fusion
from sepsat.classical.constrained.items import Items
from sepsat.classical.exact.boosting import CoreBoosting
from sepsat.classical.hybrid.population import Population
from sepsat.classical.quadratic.elite import Elite
from sepsat.classical.recovery.clauses import as_model, recover_groups
from sepsat.classical.recovery.conflicts import harden_conflicts, harden_spin_conflicts
from sepsat.classical.recovery.penalties import recover_constraints
from sepsat.classical.reductions import Reduction, propagated, reduce
from sepsat.classical.reductions.elimination import eliminate
from sepsat.classical.search import tuning
from sepsat.classical.search.context import Search
from sepsat.classical.search.incumbent import Form, Solution
from sepsat.decompose.steps import finish
from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.encoding import encoded_size, to_formula
from sepsat.formula.model import Model
from sepsat.formula.substitution import normalise


def clause_form(
    given: Formula | Model,
    deadline: Deadline,
    reduced: bool,
    answer_first: Callable[[Formula], bool] | None = None,
) -> tuple[Form, Indices]:
    """The problem as a formula in normal form, and which of the given variables each of its variables is.

    `answer_first` gets a large formula before it is reduced, and says whether there is an answer now.
    """
    formula = normalise(given if isinstance(given, Formula) else to_formula(given))
    size = len(formula.clauses.literals)
    is_large = reduced and size > tuning.ANSWER_FIRST_LITERALS and formula.hard.any()
    is_answered = is_large and answer_first is not None and answer_first(formula)
    count, has_auxiliaries = given.num_variables, formula.num_variables > given.num_variables
    conflicts = harden_conflicts(formula) if reduced else None
    if reduced and conflicts is None and isinstance(given, Model) and not given.constraints.num_rows:
        conflicts = harden_spin_conflicts(given.objective)
    formula = formula if conflicts is None else conflicts.formula
    if is_answered and size > tuning.REDUCED_LITERALS_PER_SECOND * deadline.seconds:
        reduction = propagated(formula)
    else:
        reduction = reduce(formula, deadline) if reduced else Reduction.identity(formula)

    def lift(assignment: Assignment) -> Assignment:
        return reduction.lift(assignment)[:count]

    def project(assignment: Assignment) -> Assignment:
        return reduction.project(assignment if conflicts is None else conflicts.repaired(assignment))

    return Form(reduction.formula, lift, None if has_auxiliaries else project, exact=True), reduction.kept


class Clausal:
    def __init__(self, search: Search, kept: Indices | None) -> None:
        """`kept` says which variables these are of the problem that the formula was made from."""
        self.search = search
        self.kept = kept
        self.boosting = CoreBoosting()

    @cached_property
    def population(self) -> Population:
        return Population(self.search.formula, self.search.rng)

    @cached_property
    def is_encoded(self) -> bool:
        """Most variables serve the hard clauses alone, as in counters and circuits."""
        formula = self.search.formula
        soft = formula.only(~formula.hard)
        priced = min(soft.num_clauses, len(soft.used_variables))
        return formula.num_variables - priced > tuning.ENCODED_SHARE * formula.num_variables

    @property
    def is_quickly_decomposed(self) -> bool:
        return len(self.search.formula.clauses.literals) <= tuning.QUICKLY_DECOMPOSED_LITERALS

    @cached_property
    def eliminated(self) -> "Clausal":
        """With fewer auxiliaries, if there is time to remove them. Flips and SAT calls both go further."""
        search, formula = self.search, self.search.formula
        affordable = tuning.ELIMINATED_LITERALS_PER_SECOND * search.deadline.seconds
        if (
            search.incumbent.best is None
            or not formula.hard.any()
            or len(formula.clauses.literals) > affordable
        ):
            return self
        smaller = finish(eliminate(formula), search.deadline)
        if smaller.formula.num_variables > tuning.MOST_LEFT_BY_ELIMINATION * formula.num_variables:
            return self
        form = Form(smaller.formula, smaller.lift, lambda assignment: assignment[smaller.kept], exact=True)
        return Clausal(search.in_form(form), np.flatnonzero(smaller.kept).astype(np.int32))


class Unconstrained:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.elite = Elite(search.model.objective)


class Constrained:
    def __init__(
        self, search: Search, penalised: Unconstrained | None = None, guess: Form | None = None
    ) -> None:
        """With a `guess`, `search` is of the constraints that were recovered from the `penalised` QUBO."""
        self.items = Items.of(search.model)
        self.search = search.in_form(self.items.form)
        self.fusion = Fusion(self.items, None if guess is None else self._descended)
        self.penalised = penalised
        self._guess = guess
        self._agreement: tuple[Solution | None, float] = (None, 0.0)

    @property
    def agreement(self) -> float:
        """The share of the guessed constraints that the QUBO's best answer keeps."""
        assert self.penalised is not None
        best = self.penalised.search.incumbent.best
        if best is not None and best is not self._agreement[0]:
            violations = self.items.model.constraints.violations(best.assignment[self.items.order])
            self._agreement = (best, np.count_nonzero(violations == 0) / max(1, len(violations)))
        return self._agreement[1]

    @property
    def is_trusted(self) -> bool:
        """The constraints are a guess that the best answer bears out."""
        return self.penalised is not None and self.agreement >= tuning.LEAST_AGREEMENT

    def _descended(self, values: Assignment) -> Assignment:
        """A penalty may be cheaper than keeping its constraint, and single flips find where."""
        assert self.penalised is not None and self._guess is not None
        lifted = self._guess.lift(self.items.form.lift(values))
        return self.penalised.elite.couplings.descended(lifted)[self.items.order]


class Forms:
    """`search` is of a model, or of a formula in normal form whose variables are the input's `kept`.

    `origin` is then the input, and the form of it that the formula is.
    """

    def __init__(
        self,
        search: Search,
        reduced: bool,
        kept: Indices | None = None,
        origin: tuple[Formula, Form] | None = None,
    ) -> None:
        self.search = search
        self._kept = kept
        self._origin = origin
        self._subject = search.incumbent.subject
        self._reduced = reduced

    @cached_property
    def has_constraints(self) -> bool:
        return isinstance(self._subject, Model) and self._subject.constraints.num_rows > 0

    @cached_property
    def mean_degree(self) -> float:
        """Of a problem with pairs alone and no constraints. Otherwise 0."""
        subject = self._subject
        if isinstance(subject, Model):
            pairs = 0 if self.has_constraints else len(subject.objective.couplings)
        else:
            is_max2sat = subject.longest_clause <= 2 and not subject.hard.any()
            pairs = int(np.count_nonzero(subject.lengths == 2)) if is_max2sat else 0
        return 2 * pairs / max(1, subject.num_variables)

    @property
    def is_dense(self) -> bool:
        count = self._subject.num_variables
        return self.mean_degree >= min(tuning.DENSE_DEGREE, max(tuning.DENSE_DEGREE, count) / 2)

    @property
    def suits_tabu(self) -> bool:
        return self._subject.num_variables <= tuning.TABU_VARIABLES_PER_DEGREE * self.mean_degree

    @property
    def is_small(self) -> bool:
        return self._literals <= tuning.QUICKLY_ENCODED_LITERALS

    @property
    def can_afford_clauses(self) -> bool:
        seconds = min(self.search.deadline.seconds, tuning.LONGEST_PLANNED_SECONDS)
        affordable = self._literals <= tuning.ENCODED_LITERALS_PER_SECOND * seconds
        return affordable or self.is_small or isinstance(self._subject, Formula)

    @cached_property
    def _literals(self) -> int:
        """About how large the problem is as clauses."""
        subject = self._subject
        return encoded_size(subject) if isinstance(subject, Model) else len(subject.clauses.literals)

    @cached_property
    def clausal(self) -> Clausal:
        if isinstance(self._subject, Formula):
            return Clausal(self.search, self._kept)
        form, kept = clause_form(self._subject, self.search.deadline, self._reduced)
        return Clausal(self.search.in_form(form), kept)

    @cached_property
    def unreduced(self) -> Clausal:
        """Of a problem with pairs alone. It keeps a lattice whole, where reductions merge its sites."""
        given = self._subject if self._origin is None else self._origin[0]
        if self.clausal.search.formula.num_variables == given.num_variables:
            return self.clausal
        form, _ = clause_form(given, self.search.deadline, reduced=False)
        if self._origin is not None:
            reduction = self._origin[1]
            assert reduction.project is not None
            form = Form(form.subject, reduction.project, reduction.lift, exact=True)
        return Clausal(self.search.in_form(form), None)

    @cached_property
    def unconstrained(self) -> Unconstrained | None:
        if not self.mean_degree:
            return None
        if isinstance(self._subject, Model):
            return Unconstrained(self.search)
        model = as_model(self._subject)
        return None if model is None else Unconstrained(self.search.in_form(Form.identity(model)))

    @cached_property
    def constrained(self) -> Constrained | None:
        """With the constraints as they were given, or as they are recovered."""
        if self.has_constraints:
            return Constrained(self.search)
        if self.unconstrained is not None:
            search = self.unconstrained.search
            form = recover_constraints(search.model.objective, search.rng)
            return None if form is None else Constrained(search.in_form(form), self.unconstrained, form)
        form = recover_groups(self._subject) if isinstance(self._subject, Formula) else None
        return None if form is None else Constrained(self.search.in_form(form))
