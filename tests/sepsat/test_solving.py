import threading

import pytest

import sepsat
from sepsat.formula.clauses import HARD, Formula
from sepsat.formula.generators.spatial import torus
from sepsat.formula.generators.uniform import random_ksat
from tests import samplers
from tests.oracles import assert_sound

HARD_TO_PROVE = random_ksat(400, 4000, length=2)
BOTH = pytest.mark.parametrize("strategy", ["auto", "pure"])


@BOTH
@pytest.mark.parametrize(
    ("text", "status", "cost"),
    [
        ("", "optimal", 0),
        ("h 0", "unsatisfiable", None),
        ("h 1 0\nh -1 0", "unsatisfiable", None),
        ("2 0\n1 0\nh 1 0", "optimal", 3),
        ("h 1 -1 0\n4294967296 2 0", "optimal", 0),
        ("p wcnf 5 1 9\n0 1 0", "optimal", 0),
    ],
)
def test_the_evaluations_edge_cases(strategy, text, status, cost):
    result = sepsat.solve(text.encode(), strategy=strategy, time_limit=60)
    assert (result.status, result.cost) == (status, cost)


@BOTH
@pytest.mark.parametrize(
    ("sampler", "cause"), [(samplers.Failing, "fridge"), (samplers.Garbage, "AttributeError")]
)
def test_a_failing_sampler_is_named_and_the_best_answer_is_kept(strategy, sampler, cause):
    with pytest.raises(sepsat.SamplerError, match=cause) as failure:
        sepsat.solve(HARD_TO_PROVE, sampler=sampler(), strategy=strategy, qubits=20, time_limit=60)
    assert_sound(HARD_TO_PROVE, failure.value.result)


@BOTH
def test_a_solve_ends_while_its_sampler_hangs(strategy):
    sampler = samplers.Hanging()
    result = sepsat.solve(
        HARD_TO_PROVE, sampler=sampler, strategy=strategy, qubits=20, time_limit=60, cancel=sampler.hung
    )
    assert sampler.hung.is_set()
    assert not sampler.release.is_set()
    sampler.release.set()
    assert_sound(HARD_TO_PROVE, result)
    assert result.sampler.calls == 4
    assert strategy == "auto" or result.sampler.gain > 0


@BOTH
def test_hard_clauses_that_are_too_hard_end_as_unknown(strategy):
    pigeons, holes = range(15), range(14)
    placed = [(HARD, [14 * p + h + 1 for h in holes]) for p in pigeons]
    alone = [(HARD, [-14 * p - h - 1, -14 * q - h - 1]) for h in holes for p in pigeons for q in range(p)]
    result = sepsat.solve(Formula.of(placed + alone), strategy=strategy, time_limit=0.5, workers=1)
    assert (result.status, result.cost, result.assignment) == ("unknown", None, None)


def test_progress_comes_in_the_calling_thread_and_ends_with_the_answer():
    seen = []
    result = sepsat.solve(
        torus(20, 20), strategy="pure", rounds=4, time_limit=60,
        progress=lambda result: seen.append((threading.current_thread(), result.cost)),
    )  # fmt: skip
    assert {thread for thread, _ in seen} == {threading.current_thread()}
    assert seen[-1][1] == result.cost


@BOTH
def test_a_solve_starts_from_the_initial_assignment(strategy):
    earlier = sepsat.solve(HARD_TO_PROVE, rounds=1, time_limit=60)
    result = sepsat.solve(
        HARD_TO_PROVE, initial=earlier.assignment, strategy=strategy, rounds=1, time_limit=60
    )
    assert result.cost <= result.history[0].cost == earlier.cost


def test_an_infeasible_initial_assignment_is_reported():
    result = sepsat.solve(b"h 1 0\n1 -1 0", initial="0")
    assert (result.cost, len(result.warnings)) == (1, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"qbits": 3}, "unknown option 'qbits'"),
        ({"qubits": 0}, "qubits = 0"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"sampler": "nealer"}, "choose one of"),
        ({"sampler": "no.such:Sampler"}, "cannot build sampler"),
        ({"sampler": samplers.Noise}, "an instance"),
        ({"initial": "01"}, "2 values for 1 variables"),
        ({"initial": "2"}, "string of 0 and 1"),
        ({"strategy": "pure", "method": "dp"}, "pure"),
    ],
)
def test_a_wrong_argument_is_a_usage_error(arguments, message):
    with pytest.raises(sepsat.UsageError, match=message):
        sepsat.solve(b"1 1 0", **arguments)


def test_a_tree_comes_out_as_a_graph_that_holds_each_variable_once():
    tree = sepsat.tree(torus(20, 20), qubits=30)
    nodes = [node for _, node in tree.to_networkx().nodes(data=True)]
    assert sorted(variable for node in nodes for variable in node["variables"]) == list(range(1, 401))
    assert sum(node["is_leaf"] for node in nodes) == tree.shape.leaves == tree.shape.outline[0].leaves
    assert max(node["qubits"] for node in nodes) == tree.shape.largest_leaf <= 30


@pytest.mark.parametrize(
    ("text", "best"),
    [
        (b"3 3\n1 2 2\n2 3 3\n1 3 4\n", 7),
        (b"max: +3 x1 +2 x2 +2 x3 ;\n+1 x1 +1 x2 <= 1 ;\n", 5),
        (b"p qubo 0 2 2 1\n0 0 -1.5\n1 1 -2\n0 1 4\n", -2),
    ],
)
def test_the_bound_comes_in_the_files_own_terms_and_sense(text, best):
    result, problem = sepsat.solve(text, workers=1), sepsat.read(text)
    assert result.objective_bound == result.objective == best
    assert (problem.objective_bound(result.lower_bound - 1) - best) * problem.scale < 0


def test_the_bound_allows_for_rounded_weights():
    problem = sepsat.Problem(torus(3, 3), scale=-1, shift=100, precision=0.5)
    assert problem.objective_bound(10) == 90.5
