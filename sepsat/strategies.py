"""Which techniques a solve runs, on which formula, and in which threads."""

import time
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from sepsat.classical.heuristics.sat import first_feasible
from sepsat.classical.hybrid.population import Population
from sepsat.classical.hybrid.rounds import Rounds
from sepsat.classical.hybrid.sampling import sample_leaves
from sepsat.classical.reductions import Reduction, reduce
from sepsat.classical.search import portfolio
from sepsat.classical.search.context import Incumbent, Search, Steps, Technique
from sepsat.classical.search.scheduler import Entry, RoundRobin, Schedule, follow, has_answer
from sepsat.decompose.leaves import SamplerSpent
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.substitution import normalise
from sepsat.methods import run_method
from sepsat.options import Options
from sepsat.qpu.samplers import SamplerRequest, import_samplers, open_leaf_solver
from sepsat.qpu.usage import Usage
from sepsat.recorder import ResultRecorder
from sepsat.threads import ThreadGroup

_QUICK_PROOF_SECONDS = 0.15
# The sampler waits this long, or this share of the time limit, for a proof that would make it needless.
_OPENING_SECONDS, _OPENING_SHARE = 1.0, 0.15
_SAMPLER_SHARE = 0.8
_SIDE_THREAD_CPU_SHARE = 0.15
_EXACT_PROVER_WEIGHT = 6


@dataclass(frozen=True)
class Run:
    formula: Formula
    options: Options
    request: SamplerRequest
    usage: Usage
    scheduler: str | None
    seed: int
    deadline: Deadline
    recorder: ResultRecorder
    threads: ThreadGroup

    @property
    def sampler_is_built_in(self) -> bool:
        """It computes in this process, and can be trusted to return."""
        return isinstance(self.request.sampler, str) and self.request.sampler != "qpu"

    def start(self) -> None:
        formula = normalise(self.formula)
        if self.options.method:
            run_method(self.options.method, self._search(Reduction.identity(formula)))
        elif self.options.strategy == "pure":
            search = self._search(Reduction.identity(formula))
            search.run(first_feasible(search))
            if not search.over:
                search.run(self._sample(search, None))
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
            schedule.run(min(_OPENING_SECONDS, _OPENING_SHARE * self.deadline.seconds))
            if not exact and self.request.sampler != "none" and not search.over:
                sampling = partial(self._sample, population=population)
                if self.sampler_is_built_in or search.repeatable:
                    # Charged to the sampler, this would use up its whole share.
                    import_samplers()
                    schedule.add([Entry(sampling, _SAMPLER_SHARE)])
                else:
                    self.threads.start(partial(_beside, search.fork(), sampling))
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

    def _sample(self, search: Search, population: Population | None) -> Steps:
        """The sampler's work: beside a population, or all by itself."""
        with open_leaf_solver(self.request, self.usage, search.rng.spawn(1)[0], self.deadline) as solver:
            try:
                if population is None:
                    yield from Rounds(search, solver, self.recorder.record_tree).run(self.options.rounds)
                else:
                    yield from sample_leaves(search, population, solver, self.recorder.record_tree)
            except SamplerSpent as spent:
                self.recorder.warn(str(spent))


def _beside(search: Search, technique: Technique) -> None:
    """Run a sampler that may wait or hang in a thread of its own. Waiting is free; computing is rationed."""
    while not has_answer(search) and not search.over:
        search.deadline.sleep(0.02)
    with closing(technique(search)) as steps:
        used = time.thread_time()
        while not search.over and next(steps, StopIteration) is None:
            search.deadline.sleep(min(0.5, (time.thread_time() - used) / _SIDE_THREAD_CPU_SHARE))
            used = time.thread_time()
