"""Which techniques a solve runs, on which formula, and in which threads."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from sepsat.classical.heuristics.sat import first_feasible
from sepsat.classical.hybrid.population import Population
from sepsat.classical.reductions import Reduction, reduce
from sepsat.classical.search import portfolio
from sepsat.classical.search.context import Incumbent, Search
from sepsat.classical.search.scheduler import RoundRobin, Schedule, follow
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.encoding import to_formula
from sepsat.formula.model import Model
from sepsat.formula.substitution import normalise
from sepsat.methods import run_method
from sepsat.options import Options
from sepsat.recorder import ResultRecorder
from sepsat.sampling import Sampling
from sepsat.threads import ThreadGroup

_QUICK_PROOF_SECONDS = 0.15
_EXACT_PROVER_WEIGHT = 6


@dataclass(frozen=True)
class Run:
    given: Formula | Model
    options: Options
    sampling: Sampling
    scheduler: str | None
    seed: int
    deadline: Deadline
    recorder: ResultRecorder
    threads: ThreadGroup

    def start(self) -> None:
        formula = normalise(self.given if isinstance(self.given, Formula) else to_formula(self.given))
        if self.options.method:
            run_method(self.options.method, self._search(Reduction.identity(formula)))
        elif self.options.strategy == "pure":
            search = self._search(Reduction.identity(formula))
            search.run(first_feasible(search))
            if not search.over:
                self.sampling.run_alone(search, self.sampling.rounds)
        else:
            self._portfolio(self._search(reduce(formula, self.deadline)))
        self.deadline.stop()

    def _search(self, reduction: Reduction) -> Search:
        incumbent = Incumbent(
            reduction.formula,
            on_answer=lambda assignment, source: self.recorder.record_answer(
                reduction.lift(assignment), source
            ),
            on_bound=self.recorder.record_bound,
        )
        if self.recorder.best is not None:
            incumbent.offer(reduction.project(self.recorder.best), "reduction")
        rng, repeatable = np.random.default_rng(self.seed), self.options.rounds is not None
        return Search(incumbent, self.deadline, rng, self.options.memory_cap, repeatable)

    def _portfolio(self, search: Search) -> None:
        """`auto` and `exact`. An easy formula is proven before anything else is even set up."""
        exact, rounds = self.options.strategy == "exact", self.options.rounds
        prover_weight = _EXACT_PROVER_WEIGHT if exact else 1
        with closing(Schedule(search) if rounds is None else RoundRobin(search, rounds)) as schedule:
            schedule.add([portfolio.ordered_prover()])
            schedule.run(_QUICK_PROOF_SECONDS)
            schedule.add([portfolio.starter(), *portfolio.quick_provers(search.formula, prover_weight)])
            schedule.run(_QUICK_PROOF_SECONDS)
            if search.over:
                return
            population = Population(search.formula, search.rng)
            self._start_workers(search, schedule, population, prover_weight)
            self.sampling.join(search, schedule, self.sampling.beside(population))
            schedule.run()

    def _start_workers(
        self, search: Search, own: Schedule, population: Population, prover_weight: float
    ) -> None:
        """Every worker improves. The first has the quick provers already, and the last takes the slow."""
        shares = [portfolio.improvers(search.formula, population) for _ in range(self.options.threads)]
        shares[-1] += portfolio.slow_provers(search.formula, prover_weight)
        own.add(shares[0])
        for entries in shares[1:]:
            self.threads.start(partial(follow, search.fork(), entries))
        if self.scheduler is not None:
            from sepsat.cluster import spread

            remote = search.fork()
            self.threads.start(partial(remote.run, spread(remote, self.scheduler)))
