"""A sepsat server as a dimod sampler, to be used as Leap's hybrid samplers are."""

from typing import Any

import dimod
import numpy as np

from sepsat.composite import best_state, check_kind
from sepsat.formula.errors import UsageError
from sepsat.formula.formats.solutions import from_bits
from sepsat.options import Options
from sepsat.samplesets import sampleset_of
from sepsat.service.client import JobClient
from sepsat.service.jobs import FINAL_STATES, Job
from sepsat.service.logs import log
from sepsat.service.settings import Limits

_PARAMETERS = (
    *(name for name in Options.model_fields if name != "format"),
    "label",
    "initial_state",
    "num_reads",
)


class Client(JobClient, dimod.Sampler):
    """A client of `sepsat serve`: it submits, follows, lists and cancels jobs, and is a dimod sampler."""

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in _PARAMETERS}

    @property
    def properties(self) -> dict[str, Any]:
        """The server's limits."""
        return {"category": "hybrid", **self.connection.get(Limits, "/limits").model_dump()}

    def sample(self, bqm: Any, time_limit: float | None = None, **parameters: Any) -> Any:
        """Submit a job, and return at once a SampleSet of one row that waits when it is first read.

        Args:
            bqm: A BinaryQuadraticModel.
            time_limit: Seconds of solving.
            parameters: The fields of `Options`; `label`, the job's name; and `initial_state`, a mapping
                from variables to values or a SampleSet whose best row counts.
        """
        return self._sample("sample", bqm, time_limit, parameters)

    def sample_cqm(self, cqm: Any, time_limit: float | None = None, **parameters: Any) -> Any:
        """As `sample`, for a ConstrainedQuadraticModel. The row has `is_feasible` and `is_satisfied`."""
        return self._sample("sample_cqm", cqm, time_limit, parameters)

    def sample_dqm(self, dqm: Any, time_limit: float | None = None, **parameters: Any) -> Any:
        """As `sample`, for a DiscreteQuadraticModel."""
        return self._sample("sample_dqm", dqm, time_limit, parameters)

    def _sample(self, method: str, model: Any, time_limit: float | None, given: dict[str, Any]) -> Any:
        check_kind(method, model)
        for name in given.keys() - _PARAMETERS:
            raise UsageError(f"unknown parameter {name!r}: choose from {', '.join(_PARAMETERS)}")
        if given.pop("num_reads", None) not in (None, 1):
            log.warning("num_reads has no effect: a job has one answer")
        initial = best_state(given.pop("initial_state", None), model.variables, bool(given.get("maximize")))
        label = given.pop("label", None)
        job = self.submit(model, time_limit=time_limit, name=label, initial=initial, **given)
        # The caller may change the model before reading the answer.
        kept = model.copy() if method == "sample" else _Variables(model)
        return dimod.SampleSet.from_future(_Pending(self, job), lambda _: self._sampleset(job, kept))

    def _sampleset(self, job: Job, model: Any) -> Any:
        result = self.result(job)
        problem = self._objects.pop(job.id)
        for warning in result.warnings:
            log.warning("%s", warning)
        if result.assignment is None:
            # Leap also gives a row when it has found no feasible one, and `is_feasible` says so.
            row = problem.assignment(problem.values(np.zeros(problem.num_variables, np.uint8)))
        else:
            row = problem.completed(from_bits(result.assignment))
        info = {
            "result": result.model_dump(),
            "qpu_seconds": result.sampler.qpu_seconds,
            "problem_id": job.id,
            "problem_label": job.name,
        }
        return sampleset_of(model, problem, [row], info)


class _Variables:
    """All that a sample set needs of a model with constraints or cases."""

    def __init__(self, model: Any) -> None:
        self.variables = list(model.variables)


class _Pending:
    """What `SampleSet.done` and `SampleSet.wait_id` ask of a future."""

    def __init__(self, client: JobClient, job: Job) -> None:
        self._client, self._job = client, job

    def done(self) -> bool:
        return self._client.progress(self._job).state in FINAL_STATES

    def wait_id(self, timeout: float | None = None) -> str:
        return self._job.id
