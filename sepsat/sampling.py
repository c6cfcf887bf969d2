"""When and where the sampler works during a solve."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from sepsat.classical.hybrid.chip_rounds import ChipRounds
from sepsat.classical.hybrid.population import Population
from sepsat.classical.hybrid.rounds import Rounds
from sepsat.classical.hybrid.sampling import ONLY_PARTS, sample_leaves, sample_tree
from sepsat.classical.search.context import Search, Steps, Technique
from sepsat.classical.search.scheduler import Entry, Schedule, has_answer
from sepsat.decompose.leaves import ChipSolver, LeafSolver, SamplerSpent
from sepsat.formula.arrays import Indices
from sepsat.formula.clauses import Formula
from sepsat.formula.errors import UsageError
from sepsat.options import BUILT_IN_SAMPLERS, Options
from sepsat.qpu.samplers import SamplerRequest, build_sampler, import_samplers, open_leaf_solver
from sepsat.qpu.usage import Usage
from sepsat.recorder import ResultRecorder
from sepsat.threads import ThreadGroup
from sepsat.trees import sampler_settings, variable_labels

# The sampler waits this long, or this share of the time limit, for a proof that would make it needless.
_OPENING_SECONDS, _OPENING_SHARE = 1.0, 0.15
_SAMPLER_SHARE = 0.8
_SIDE_THREAD_CPU_SHARE = 0.15

LeafWork = Callable[[Search, LeafSolver], Steps]
"""A technique that has a leaf solver to work with."""


@dataclass(frozen=True)
class Sampling:
    request: SamplerRequest
    usage: Usage
    options: Options
    recorder: ResultRecorder
    threads: ThreadGroup

    @property
    def is_built_in(self) -> bool:
        """The sampler computes in this process, and can be trusted to return."""
        return isinstance(self.request.sampler, str) and self.request.sampler != "qpu"

    def rounds(self, search: Search, solver: LeafSolver) -> Steps:
        """The work of `pure` on a formula."""
        if isinstance(solver, ChipSolver):
            population = Population(search.formula, search.rng)
            return self._chip_rounds(search, solver, population, None).run(self.options.rounds)
        return Rounds(search, solver, self.recorder.record_tree).run(self.options.rounds)

    def beside(self, population: Population, kept: Indices | None = None, whole: bool = True) -> LeafWork:
        """The sampler's work under `auto` on a formula, whose variables are the input's `kept`."""

        def work(search: Search, solver: LeafSolver) -> Steps:
            if isinstance(solver, ChipSolver):
                yield from self._chip_rounds(search, solver, population, kept).assist()
            else:
                if whole:
                    sample_tree(search, solver, self.recorder.record_tree, self.recorder.warn)
                else:
                    self.recorder.warn(ONLY_PARTS)
                yield
                yield from sample_leaves(search, population, solver, self.recorder.record_tree)

        return work

    def is_chip_shaped(self, formula: Formula, solver: ChipSolver, kept: Indices | None) -> bool:
        return solver.is_chip_shaped(formula, variable_labels(self.recorder.problem, formula, kept))

    def run_alone(self, search: Search, work: LeafWork) -> None:
        search.run(self._steps(work, search))

    def join(self, search: Search, schedule: Schedule, work: LeafWork) -> None:
        """Give the sampler its place in a schedule that is under way."""
        schedule.run(min(_OPENING_SECONDS, _OPENING_SHARE * search.deadline.seconds))
        if self.options.strategy == "exact" or self.request.sampler == "none" or search.over:
            return
        technique = partial(self._steps, work)
        if self.is_built_in or search.repeatable:
            # Charged to the sampler, this would use up its whole share.
            import_samplers()
            schedule.add([Entry(technique, _SAMPLER_SHARE)], search)
        else:
            self.threads.start(partial(_in_side_thread, search.fork(), technique, self.usage))

    def _chip_rounds(
        self, search: Search, solver: ChipSolver, population: Population, kept: Indices | None
    ) -> ChipRounds:
        labels = variable_labels(self.recorder.problem, search.formula, kept)
        return ChipRounds(search, solver, population, labels, self.recorder.record_tree)

    def _steps(self, work: LeafWork, search: Search) -> Steps:
        with open_leaf_solver(self.request, self.usage, search.rng.spawn(1)[0], search.deadline) as solver:
            try:
                yield from work(search, solver)
            except SamplerSpent as spent:
                self.recorder.warn(str(spent))


def sampler_request(
    sampler: Any, options: Options, on_spend: Callable[[float], None] | None
) -> tuple[SamplerRequest, Usage]:
    if sampler is None or isinstance(sampler, str):
        name = options.sampler
        # Built-in samplers are slow to import, and a solve may end before it needs one.
        sampler = name if name in BUILT_IN_SAMPLERS else build_sampler(name)
    elif callable(getattr(sampler, "sample", None)) and not isinstance(sampler, type):
        name = type(sampler).__name__
    else:
        raise UsageError(f"sampler must be a name or an instance of a dimod sampler, not {sampler!r}")
    request = SamplerRequest(
        sampler,
        options.qubits,
        solver=options.solver,
        max_qpu_seconds=options.max_qpu_seconds,
        on_spend=on_spend,
        threads=options.threads,
        settings=sampler_settings(options),
    )
    return request, Usage(name=name)


def _in_side_thread(search: Search, technique: Technique, usage: Usage) -> None:
    """Run a sampler that may wait or hang in a thread of its own.

    Its computing is rationed, unless that goes into a QPU's submissions, which are paid for and capped.
    """
    while not has_answer(search) and not search.over:
        search.deadline.sleep(0.02)
    with closing(technique(search)) as steps:
        used = time.thread_time()
        while not search.over and next(steps, StopIteration) is None:
            if not usage.submissions:
                search.deadline.sleep(min(0.5, (time.thread_time() - used) / _SIDE_THREAD_CPU_SHARE))
            used = time.thread_time()
