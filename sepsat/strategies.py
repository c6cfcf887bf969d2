"""Which techniques a solve runs, on which formula, and in which threads."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from classical import portfolio
from classical.population import Population
from classical.reductions import Reduction, reduce
from classical.rounds import Rounds
from classical.sampling import Sampling
from classical.sat import first_feasible
from classical.schedule import Entry, Schedule
from classical.search import DEFAULT_MEMORY, Incumbent, Search, Steps
from decompose.leaves import LeafSolver, SamplerSpent
from formula.clauses import Formula
from formula.deadline import Deadline
from formula.substitution import normalise
from qpu.samplers import SamplerRequest, open_leaf_solver
from qpu.usage import Usage
from sepsat.crew import Crew
from sepsat.ledger import Ledger
from sepsat.methods import method_named
from sepsat.options import Options

# The sampler waits this long, or this share of the time limit, for a proof that would make it needless.
_OPENING_SECONDS, _OPENING_SHARE = 1.0, 0.2
_SIDE_THREAD_CPU_SHARE = 0.15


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

    @property
    def workers(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.options.workers or cores or 1

    def start(self) -> None:
        formula = normalise(self.formula)
        if self.options.method:
            self._method(self._search(Reduction.identity(formula)), self.options.method)
        elif self.options.strategy == "pure":
            self._pure(self._search(Reduction.identity(formula)))
        else:
            self._auto(self._search(reduce(formula, self.deadline)))
        self.deadline.stop()

    def _search(self, reduction: Reduction) -> Search:
        incumbent = Incumbent(
            reduction.formula,
            on_answer=lambda assignment, source: self.ledger.record_answer(
                reduction.lift(assignment), source
            ),
            on_bound=self.ledger.record_bound,
        )
        if self.ledger.best is not None:
            incumbent.offer(reduction.project(self.ledger.best), "reduction")
        memory = DEFAULT_MEMORY if self.options.memory is None else int(self.options.memory)
        repeatable = self.options.rounds is not None
        return Search(incumbent, self.deadline, np.random.default_rng(self.seed), memory, repeatable)

    def _method(self, search: Search, name: str) -> None:
        search.run(method_named(name)(search))

    def _pure(self, search: Search) -> None:
        search.run(first_feasible(search))
        if not search.over:
            with self._leaf_solver(search) as solver:
                search.run(Rounds(search, solver, self.ledger.record_tree).run(self.options.rounds))

    def _auto(self, search: Search) -> None:
        population = Population(search.formula, search.rng)
        with closing(Schedule(search)) as schedule:
            schedule.add(
                [Entry(portfolio.start, base=10), *portfolio.provers(), *portfolio.improvers(population)]
            )
            for _ in range(1, self.workers):
                self.crew.start(partial(self._improve, search.fork(), population))
            if self.scheduler is not None:
                self.crew.start(partial(self._spread, search.fork(), self.scheduler))
            if self.options.rounds is not None:
                self._play_rounds(search, schedule, population, self.options.rounds)
                return
            schedule.run(min(_OPENING_SECONDS, _OPENING_SHARE * self.deadline.seconds))
            sampling = partial(self._sample_leaves, population=population)
            if self.sampler_is_built_in:
                schedule.add([Entry(sampling, needs_answer=True)])
            else:
                self.crew.start(partial(self._beside, search, sampling(search.fork())))
            schedule.run()

    def _play_rounds(self, search: Search, schedule: Schedule, population: Population, rounds: int) -> None:
        with ExitStack() as stack:
            sampling = None
            for _ in range(rounds):
                schedule.play_round()
                if search.over:
                    return
                if search.incumbent.best is not None:
                    if sampling is None:
                        solver = stack.enter_context(self._leaf_solver(search))
                        sampling = Sampling(search, population, solver, self.ledger.record_tree)
                    search.run(sampling.turn())

    def _improve(self, search: Search, population: Population) -> None:
        with closing(Schedule(search)) as schedule:
            schedule.add([Entry(portfolio.start, base=10), *portfolio.improvers(population)])
            schedule.run()

    def _spread(self, search: Search, scheduler: str) -> None:
        from sepsat.cluster import spread

        search.run(spread(search, scheduler))

    def _sample_leaves(self, search: Search, population: Population) -> Steps:
        with self._leaf_solver(search) as solver:
            sampling = Sampling(search, population, solver, self.ledger.record_tree)
            while True:
                yield from sampling.turn()

    def _beside(self, search: Search, steps: Steps) -> None:
        """Run a sampler that may wait or hang in a thread of its own. Waiting is free; computing is rationed."""
        while search.incumbent.best is None and not search.over:
            self.deadline.sleep(0.02)
        with closing(steps):
            used = time.thread_time()
            while not search.over and next(steps, StopIteration) is None:
                self.deadline.sleep((time.thread_time() - used) / _SIDE_THREAD_CPU_SHARE)
                used = time.thread_time()

    @contextmanager
    def _leaf_solver(self, search: Search) -> Iterator[LeafSolver]:
        with open_leaf_solver(self.request, self.usage, search.rng.spawn(1)[0], self.deadline) as solver:
            try:
                yield solver
            except SamplerSpent as spent:
                self.ledger.warn(str(spent))
