"""Which techniques a solve runs, on which formula, and in which threads."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from classical.rounds import Rounds
from classical.sat import first_feasible
from classical.search import DEFAULT_MEMORY, Incumbent, Search, Steps
from decompose.leaves import LeafSolver, SamplerSpent
from formula.clauses import Formula
from formula.compiled import Assignment
from formula.deadline import Deadline
from formula.substitution import normalise
from qpu.samplers import SamplerRequest, open_leaf_solver
from qpu.usage import Usage
from sepsat.crew import Crew
from sepsat.ledger import Ledger
from sepsat.methods import method_named
from sepsat.options import Options


@dataclass(frozen=True)
class Run:
    formula: Formula
    options: Options
    request: SamplerRequest
    usage: Usage
    scheduler: str | None
    seed: int
    deadline: Deadline
    ledger: Ledger
    crew: Crew

    @property
    def sampler_is_built_in(self) -> bool:
        """It computes in this process, and can be trusted to return."""
        return isinstance(self.request.sampler, str) and self.request.sampler != "qpu"

    def start(self) -> None:
        formula = normalise(self.formula)
        if self.options.method:
            search = self._search(formula)
            search.run(method_named(self.options.method)(search))
        else:
            self._pure(self._search(formula))

    def _pure(self, search: Search) -> None:
        search.run(first_feasible(search))
        if not search.over:
            search.run(
                self._sampling(
                    search,
                    lambda solver: Rounds(search, solver, self.ledger.record_tree).run(self.options.rounds),
                )
            )

    def _sampling(self, search: Search, technique: Callable[[LeafSolver], Steps]) -> Steps:
        with open_leaf_solver(self.request, self.usage, search.rng.spawn(1)[0], self.deadline) as solver:
            try:
                yield from technique(solver)
            except SamplerSpent as spent:
                self.ledger.warn(str(spent))

    def _search(self, formula: Formula, lift: Callable[[Assignment], Assignment] = np.asarray) -> Search:
        incumbent = Incumbent(
            formula,
            on_answer=lambda assignment, source: self.ledger.record_answer(lift(assignment), source),
            on_bound=self.ledger.record_bound,
        )
        if self.ledger.best is not None:
            incumbent.offer(self.ledger.best, "start")
        memory = DEFAULT_MEMORY if self.options.memory is None else int(self.options.memory)
        repeatable = self.options.rounds is not None
        return Search(incumbent, self.deadline, np.random.default_rng(self.seed), memory, repeatable)
