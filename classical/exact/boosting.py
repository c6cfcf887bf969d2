"""Core-boosted linear search (Berg, Demirović and Stuckey, 2019).

Core-guided search restates the objective as it goes: what each core must pay becomes a constant, and a
counter charges for more than that. Linear search on the restated objective has far less left to refute, so
cores help to find answers even where they will never finish a proof.
"""

import itertools
from typing import NamedTuple

import numpy as np
from pysat.card import ITotalizer

from sepsat.classical.heuristics import cdcl
from sepsat.classical.heuristics.linear_search import linear_pass
from sepsat.classical.heuristics.trail import NO_BOUND, Solver
from sepsat.classical.search.context import Search, Steps
from sepsat.classical.search.incumbent import Form
from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import HARD, INFEASIBLE, Clauses, Formula
from sepsat.formula.substitution import normalise

_FURTHER_OUTPUTS = 8
"""A counter charges for this many failures beyond those that cores have shown. The rest go free."""
_LEAST_CLOSED = 0.05


class Counter(NamedTuple):
    """Output k holds if more than k inputs do. Those from `charged` on have no weight of their own yet."""

    inputs: list[int]
    outputs: list[int]
    charged: int
    weight: int


class Objective(NamedTuple):
    """What core-guided search has made of the soft clauses, in DIMACS literals."""

    constant: int
    weights: dict[int, int]
    selectors: list[list[int]]
    """Clauses whose last literal is the negation of a new variable, which stands for the rest."""
    counters: list[Counter]
    num_variables: int

    def as_formula(self) -> Formula:
        """The counters are made anew, since those of the prover end at the outputs that it has needed."""
        clauses = [(HARD, clause) for clause in self.selectors]
        renamed: dict[int, int] = {}
        top = self.num_variables
        for counter in self.counters:
            inputs = [renamed.get(literal, literal) for literal in counter.inputs]
            with ITotalizer(inputs, counter.charged + _FURTHER_OUTPUTS, top) as totalizer:
                top = totalizer.top_id
                renamed.update(zip(counter.outputs, totalizer.rhs, strict=False))
                clauses += [(HARD, clause) for clause in totalizer.cnf.clauses]
                clauses += [(counter.weight, [-output]) for output in totalizer.rhs[counter.charged :]]
        clauses += [(weight, [-renamed.get(-goal, -goal)]) for goal, weight in self.weights.items()]
        return Formula(top, Formula.of(clauses).clauses, self.constant)

    def form(self, formula: Formula, kept: Indices) -> Form:
        """The hard clauses of a formula, whose variables are the prover's `kept`, under this objective."""
        objective, count = self.as_formula(), formula.num_variables
        order = np.concatenate([kept, np.setdiff1d(objective.used_variables, kept)])
        unused = np.setdiff1d(np.arange(objective.num_variables), order)
        added = objective.renumbered(np.concatenate([order, unused])).clauses
        clauses = Clauses.joined(formula.only(formula.hard).clauses, added)
        is_selector = np.isin(order, [-clause[-1] - 1 for clause in self.selectors])
        solver = Solver.of(Formula(len(order), added))

        def project(assignment: Assignment) -> Assignment:
            """Selectors hold wherever they can, and outputs only where they must."""
            cdcl.withdraw_facts(solver)
            solver.phases[:count], solver.phases[count:] = assignment, is_selector[count:]
            cdcl.solve(solver, cdcl.NO_GOAL, NO_BOUND, NO_BOUND)
            return solver.model()

        boosted = normalise(Formula(len(order), clauses, self.constant))
        return Form(boosted, lambda assignment: assignment[:count], project, exact=False)


class CoreBoosting:
    """The prover leaves its latest objective here, for a search that may be in another thread."""

    def __init__(self) -> None:
        self._objective: Objective | None = None

    def receive(self, objective: Objective) -> None:
        self._objective = objective

    def is_worthwhile(self, search: Search) -> bool:
        cost, offset = search.incumbent.cost, search.formula.offset
        closed = 0 if self._objective is None else self._objective.constant - offset
        return cost < INFEASIBLE and closed > _LEAST_CLOSED * (cost - offset)

    def search(self, search: Search, kept: Indices) -> Steps:
        # The constant and the counters have to fit in 64 bits too.
        if not search.formula.hard.any() or search.formula.scaled_to_int64() is not search.formula:
            return
        for number in itertools.count(1):
            assert self._objective is not None
            boosted = search.in_form(self._objective.form(search.formula, kept))
            yield
            yield from linear_pass(boosted, number)
