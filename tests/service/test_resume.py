import math

import pytest

from sepsat.formula.errors import UsageError
from sepsat.options import Options
from sepsat.result import Result
from sepsat.service.settings import Limits
from sepsat.service.store.jobs import Checkpoint
from sepsat.service.workers.resume import continued, what_is_left


def result(*costs, bound=0, **sampler):
    """An answer that went through these costs, one each second. Its assignment names its cost."""
    return Result(
        status="feasible" if costs else "unknown",
        cost=costs[-1] if costs else None,
        assignment=f"{costs[-1]:b}" if costs else None,
        lower_bound=bound,
        seconds=3,
        history=[{"seconds": index, "cost": cost, "source": "sampler"} for index, cost in enumerate(costs)],
        sampler={"name": "qpu", **sampler},
    )


def test_a_resumed_job_gets_what_is_left():
    left = what_is_left(Options(max_qpu_seconds=1), Checkpoint(4, 0.75))
    assert (left.time_limit, left.max_qpu_seconds) == (6, 0.25)
    spent = what_is_left(Options(max_qpu_seconds=1), Checkpoint(11, 1.5))
    assert (spent.time_limit, spent.max_qpu_seconds) == (0.1, 0)
    assert what_is_left(Options(strategy="exact"), Checkpoint(4)).time_limit == math.inf


def test_attempts_add_up():
    first = result(9, 7, bound=2, leaves=3, largest_qubo=9, qpu_seconds=0.25, problem_ids=["a"], gain=2)
    later = result(7, 5, bound=1, leaves=4, largest_qubo=8, qpu_seconds=0.125, problem_ids=["b"], gain=2)
    whole = continued(Checkpoint(10, 0.75, first), later)
    assert (whole.cost, whole.assignment, whole.lower_bound, whole.seconds) == (5, "101", 2, 13)
    assert [(step.seconds, step.cost) for step in whole.history] == [(0, 9), (1, 7), (11, 5)]
    usage = whole.sampler
    assert (usage.leaves, usage.largest_qubo, usage.gain, usage.problem_ids) == (7, 9, 4, ["a", "b"])
    assert (usage.qpu_seconds, usage.unconfirmed_qpu_seconds) == (0.375, 0.5)


@pytest.mark.parametrize(
    ("first", "later", "status", "cost"),
    [
        (result(7), result(), "feasible", 7),
        (result(7), result(8), "feasible", 7),
        (None, result(8), "feasible", 8),
        (result(7, bound=5), result(7, 5), "optimal", 5),
        (result(7), result(bound=7), "optimal", 7),
        (result(), result(), "unknown", None),
        (result(), result(bound=None), "unsatisfiable", None),
    ],
)
def test_the_best_of_both_attempts_stands(first, later, status, cost):
    whole = continued(Checkpoint(1, 0, first), later)
    assert (whole.status, whole.cost, whole.assignment) == (status, cost, cost and f"{cost:b}")


def test_rounded_weights_are_not_called_optimal_after_a_resume():
    first, later = (
        each.model_copy(update={"precision": 1e-9}) for each in (result(7), result(7, 5, bound=5))
    )
    assert continued(Checkpoint(1, 0, first), later).status == "feasible"


@pytest.mark.parametrize("precision", [None, 1e-9])
def test_costs_in_another_unit_are_dropped_and_not_compared(precision):
    first, later = result(7, bound=6, leaves=3, gain=2), result(7000, 5000, bound=10, leaves=4, gain=2000)
    later.history[0].source, later.precision = "start", precision
    whole = continued(Checkpoint(1, 0, first), later)
    assert (whole.cost, whole.lower_bound, whole.precision) == (5000, 10, precision)
    assert [step.cost for step in whole.history] == [7000, 5000]
    assert (whole.sampler.leaves, whole.sampler.gain) == (7, 2000)


def test_a_bound_in_another_unit_proves_nothing():
    """First there is no answer to show the change, and then the answer's cost happens to stay."""
    later = result(7, 5, bound=1).model_copy(update={"scale": 0.5})
    later.history[0].source = "start"
    for first in (result(bound=5), result(7, bound=5).model_copy(update={"scale": 2.0})):
        whole = continued(Checkpoint(1, 0, first), later)
        assert (whole.status, whole.cost, whole.lower_bound) == ("feasible", 5, 1)
        assert any("another unit" in warning for warning in whole.warnings) == (first.cost is not None)


def test_defaults_bend_to_the_ceilings_and_requests_do_not():
    limits = Limits(max_time_limit=5, max_qpu_seconds=0.25, max_memory="1GiB", sampler="tabu")
    options = limits.admit({"strategy": "exact"})
    assert (options.time_limit, options.max_qpu_seconds, options.memory) == (5, 0.25, 2**28)
    assert (options.sampler, options.workers) == ("tabu", 1)
    with pytest.raises(UsageError, match=r"max_qpu_seconds of 0\.25"):
        limits.admit({"max_qpu_seconds": 0.26})
