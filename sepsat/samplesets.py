"""The answers of one search as a dimod SampleSet."""

from dataclasses import replace
from typing import Any

import dimod
import numpy as np

from sepsat.formula.arrays import Assignment
from sepsat.formula.formats.solutions import from_bits
from sepsat.formula.model import Model
from sepsat.formula.neighbours import with_neighbours
from sepsat.formula.problem import Problem, largest_coefficients
from sepsat.formula.quadratic import Quadratic
from sepsat.recorder import ResultRecorder
from sepsat.solving import solve

_SECONDS_A_TERM, _SECONDS_A_ROW = 5e-9, 5e-5  # To make, check and value one row.
_SHARE_FOR_ROWS = 0.2
_LEAST_FOR_ROWS, _MOST_FOR_ROWS = 0.1, 20.0
_NEAREST_SECONDS = 1.0
_FINEST_SHARE = 2**20


def affordable_rows(model: Model, asked: int, limit: float) -> tuple[int, float]:
    """How many rows fit in a share of the time limit, and the seconds to set aside for them."""
    terms = model.num_variables + len(model.objective.couplings) + 10 * len(model.constraints.variables)
    each, share = _SECONDS_A_ROW + terms * _SECONDS_A_TERM, _SHARE_FOR_ROWS * limit
    rows = min(asked, 1 + int(min(max(share, _LEAST_FOR_ROWS), _MOST_FOR_ROWS) / each))
    return rows, min(share, rows * each)


def rows_of(
    recorder: ResultRecorder, problem: Problem, model: Model, seconds_left: float
) -> list[Assignment]:
    """The distinct answers, the best first; or the nearest assignment alone, if there is no answer."""
    if recorder.best is None:
        lowest = problem.values(np.zeros(model.num_variables, np.uint8))
        recorder.record_other(problem.assignment(lowest))
    if recorder.best is None and seconds_left > 0:
        recorder.record_other(_least_violating(model, min(seconds_left, _NEAREST_SECONDS)))
    if recorder.best is None:
        assert recorder.nearest is not None
        return [recorder.nearest]
    if problem.original is not None or recorder.wanted == 1:
        return recorder.answers()
    return with_neighbours(model.objective, recorder.answers(), recorder.wanted)


def _least_violating(model: Model, seconds: float) -> Assignment:
    """For a model that was proved infeasible before any search came near: pay for violations instead."""
    rows = model.constraints.only(model.constraints.hard)
    largest = largest_coefficients(rows)
    share = int(min(largest.max(initial=1), _FINEST_SHARE))
    graded = largest <= share
    soft = rows._replace(weights=np.where(graded, share // largest, share), exponents=graded.astype(np.int64))
    elastic = replace(model, objective=Quadratic.zero(model.num_variables), constraints=soft)
    result = solve(Problem(elastic), sampler="none", time_limit=seconds, workers=1, seed=0)
    return from_bits(result.assignment or "0" * model.num_variables)


def sampleset_of(source: Any, problem: Problem, rows: list[Assignment], info: dict[str, Any]) -> Any:
    """With the vectors and the `info` that Leap's samplers give for this kind of model."""
    values, labels = np.array([problem.values(row) for row in rows]), list(source.variables)
    if problem.original is None:
        samples = (values.astype(np.int8), labels)
        return dimod.SampleSet.from_samples(samples, source.vartype, source.energies(samples), info=info)
    energies = [float(problem.objective(row)) for row in rows]
    if problem.format == "dqm":
        return dimod.SampleSet.from_samples((values, labels), "DISCRETE", energies, info=info)
    stated = problem.original.program.rows
    satisfied = np.array([stated.violations(row) == 0 for row in values], np.bool_)
    return dimod.SampleSet.from_samples(
        (values, labels),
        "INTEGER",
        energies,
        info=info | {"constraint_labels": list(stated.names)},
        is_satisfied=satisfied,
        is_feasible=satisfied[:, stated.hard].all(axis=1),
    )
