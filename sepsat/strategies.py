"""Which techniques a solve runs, on which formula, and in which threads."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from sepsat.classical.heuristics.sat import quick_model
from sepsat.classical.search.context import Search
from sepsat.classical.search.forms import Forms, clause_form
from sepsat.classical.search.incumbent import Form, Incumbent
from sepsat.classical.search.lineup import Lineup
from sepsat.classical.search.scheduler import RoundRobin, Schedule, follow
from sepsat.decompose.steps import finish
from sepsat.formula.arrays import Assignment
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.model import Model
from sepsat.leaf_work import Leaves
from sepsat.methods import run_method
from sepsat.options import Options
from sepsat.recorder import ResultRecorder
from sepsat.sampling import Sampling
from sepsat.threads import ThreadGroup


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
        if self.options.method:
            form, _ = clause_form(self.given, self.deadline, reduced=False)
            run_method(self.options.method, self._search(form))
        elif self.options.strategy == "pure":
            Leaves(self._forms(reduced=False), self.sampling).run_alone()
        else:
            self._portfolio(self._forms(reduced=True))
        self.deadline.stop()

    def _forms(self, reduced: bool) -> Forms:
        if isinstance(self.given, Model):
            return Forms(self._search(Form.identity(self.given)), reduced)
        form, kept = clause_form(self.given, self.deadline, reduced, self._answer_first)
        return Forms(self._search(form), reduced, kept, (self.given, form))

    def _answer_first(self, formula: Formula) -> bool:
        """Reducing a large formula takes seconds, and the first answer should not wait for it."""
        if self.recorder.best is None:
            model = finish(quick_model(formula, np.zeros(formula.num_variables, np.uint8)), self.deadline)
            if model is not None:
                self.recorder.record_answer(model, "start")
        return self.recorder.best is not None

    def _search(self, form: Form) -> Search:
        recorder = self.recorder

        def on_other(assignment: Assignment) -> None:
            if recorder.wanted > 1 or recorder.best is None:
                recorder.record_other(form.lift(assignment))

        incumbent = Incumbent(
            form.subject,
            on_answer=lambda assignment, source: recorder.record_answer(form.lift(assignment), source),
            on_bound=recorder.record_bound,
            on_other=on_other,
        )
        if recorder.best is not None and form.project is not None:
            incumbent.offer(form.project(recorder.best), "reduction")
        rng, repeatable = np.random.default_rng(self.seed), self.options.rounds is not None
        return Search(incumbent, self.deadline, rng, self.options.memory_cap, repeatable)

    def _portfolio(self, forms: Forms) -> None:
        """`auto` and `exact`. An easy problem is proven before anything else is even set up."""
        search = forms.search
        lineup = Lineup(forms, exact=self.options.strategy == "exact")
        rounds = self.options.rounds
        with closing(Schedule(search) if rounds is None else RoundRobin(search, rounds)) as schedule:
            schedule.run_stages(lineup.opening())
            if search.over:
                return
            workers = self.options.threads
            for worker in range(1, workers):
                stages = lineup.stages(first=False, last=worker == workers - 1)
                self.threads.start(partial(follow, search.fork(), stages))
            if self.scheduler is not None:
                from sepsat.cluster import spread

                remote = forms.clausal.search.fork()
                self.threads.start(partial(remote.run, spread(remote, self.scheduler)))
            schedule.run_stages(lineup.stages(first=True, last=workers == 1))
            if not search.over:
                Leaves(forms, self.sampling).join(schedule)
            schedule.run()
