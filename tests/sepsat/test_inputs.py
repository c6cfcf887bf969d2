import io
import json
from decimal import Decimal
from fractions import Fraction

import dimod
import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pysat.formula import CNF, WCNF, CNFPlus, WCNFPlus

import sepsat
from sepsat.formula.clauses import HARD, INFEASIBLE
from tests.oracles import all_assignments

TEXT = "h 1 -2 0\n3 2 0\n"


def wcnf(*weights):
    formula = WCNF()
    formula.append([1, -2])
    for weight in weights:
        formula.append([2], weight=weight)
    return formula


def test_every_kind_of_source_gives_the_same_clauses(tmp_path, monkeypatch):
    path = tmp_path / "PROBLEM.WCNF"
    path.write_text(TEXT)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode())))
    first = sepsat.read(path)
    files = [str(path), "-", TEXT.encode(), io.BytesIO(TEXT.encode()), io.StringIO(TEXT)]
    for source in [*files, wcnf(3), first, first.formula]:
        assert list(sepsat.read(source).formula) == [(HARD, [1, -2]), (3, [2])]


def test_a_pysat_cnf_is_soft_like_its_file():
    assert list(sepsat.read(CNF(from_clauses=[[1, -2], []])).formula) == [(1, [1, -2]), (1, [])]


def test_pysat_weights_stay_exact():
    assert sepsat.read(wcnf(2**63 - 1, 1)).formula.soft_weight == 2**63
    problem = sepsat.read(wcnf(Decimal("0.1"), Decimal("0.2")))
    assert (problem.objective(all_assignments(2)[0]), problem.precision) == (0.3, None)


def test_a_graph_is_a_cut_over_its_nodes_in_order():
    graph = networkx.MultiGraph([("b", "a", {"weight": 1.5}), ("a", (1, 2)), ("a", (1, 2), {"weight": -4})])
    graph.add_node("alone")
    problem = sepsat.read(graph)
    for row in all_assignments(4):
        side = {node for node, value in zip(problem.labels, row, strict=True) if value}
        assert problem.objective(row) == networkx.cut_size(graph, side, weight="weight")


def test_a_headless_file_named_cnf_is_not_misread_silently(tmp_path):
    (tmp_path / "a.CNF").write_text("1 2 0\n")
    assert "named .cnf" in sepsat.read(tmp_path / "a.CNF").warnings[0]


def test_a_problem_keeps_the_direction_that_it_was_read_with():
    qubo = b"p qubo 0 1 1 0\n0 0 4\n"
    assert sepsat.solve(sepsat.read(qubo, maximize=True), maximize=True).objective == 4
    with pytest.raises(sepsat.UsageError, match="read to be minimised"):
        sepsat.solve(sepsat.read(qubo), maximize=True)


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        (wcnf(-1), {}, "cannot be negative"),
        (wcnf(2**63), {}, "below 2\\^63"),
        (wcnf(float("nan")), {}, "not a finite number"),
        (networkx.DiGraph([(1, 2)]), {}, "undirected"),
        (networkx.Graph([(1, 2, {"weight": "3"})]), {}, "real number"),
        ("no/such/file", {}, "cannot read no/such/file"),
        (TEXT, {}, "taken as a path"),
        ([[1, 2]], {}, "cannot read a list"),
        (TEXT.encode(), {"maximize": True}, "maximize applies to a QUBO"),
        (TEXT.encode(), {"format": "xls"}, "unknown format"),
    ],
    ids=range(10),
)
def test_refusals(source, settings, cause):
    with pytest.raises(sepsat.SepsatError, match=cause):
        sepsat.read(source, **settings)


def test_pysats_at_most_constraints_are_hard():
    formula = WCNFPlus()
    formula.append([1, -4])
    for variable, weight in enumerate([3, 5, 2, 4], 1):
        formula.append([variable], weight=weight)
    formula.append([-2, -3], weight=7)
    formula.append([[1, 2, 3, 4], 2], is_atmost=True)
    formula.atms.append([[-2, 3], 4, [3, 2]])
    problem = sepsat.read(formula)
    for row in all_assignments(4):
        a, b, c, d = row.tolist()
        allowed = a >= d and a + b + c + d <= 2 and 3 * (1 - b) + 2 * c <= 4
        cost = 14 - 3 * a - 5 * b - 2 * c - 4 * d + 7 * b * c
        assert problem.cost(row) == (cost if allowed else INFEASIBLE)
    plain = CNFPlus()
    plain.extend([[1], [2], [3]])
    plain.append([[1, 2, 3], 1], is_atmost=True)
    assert sepsat.solve(plain).cost == 2


WEIGHTS = st.sampled_from(
    [
        *(1, 2**53, 2**53 + 1, 2**62 + 1, 0.5, 1e-20, Fraction(1, 3), Fraction(2**70, 2**70 + 1), True),
        *(Decimal("0.99999999999999999999"), Decimal("0.1"), Decimal(2**60 + 1)),
        *(np.int64(2**60 + 1), np.uint64(2**62 + 3), np.float32(0.25), np.int8(100), np.longdouble(3)),
    ]
)


def exactly(weight):
    return Fraction(str(weight) if isinstance(weight, float | np.generic) else weight)


def soft_units(weights):
    formula = WCNF()
    formula.soft, formula.wght = [[-variable] for variable in range(1, len(weights) + 1)], weights
    return formula


def star(weights):
    graph = networkx.empty_graph(len(weights))
    graph.add_weighted_edges_from((node, "hub", weight) for node, weight in enumerate(weights))
    return graph


def linear_biases(weights):
    bqm = dimod.BQM(len(weights), "BINARY", dtype=object)
    for variable, weight in enumerate(weights):
        bqm.set_linear(variable, weight)
    return bqm


@pytest.mark.parametrize("source", [soft_units, star, linear_biases])
@given(st.lists(WEIGHTS, min_size=1, max_size=3))
def test_no_weight_is_changed_unannounced(source, weights):
    problem = sepsat.read(source(weights))
    for variable, weight in enumerate(map(exactly, weights)):
        row = np.eye(problem.num_variables, dtype=np.uint8)[variable]
        assert problem.objective(row) == (weight if weight.denominator == 1 else float(weight))
        error = abs(problem.shift + problem.scale * problem.cost(row) - weight)
        assert error <= (problem.precision or 0) + weight / 10**16 * isinstance(weights[variable], float)
    assert bool(problem.warnings) == (problem.precision is not None)


def test_weights_a_float_cannot_tell_apart_give_the_true_optimum():
    formula = WCNF()
    formula.extend([[1], [-1], [2]], weights=[2**53, 2**53 + 1, 0.5])
    result = sepsat.solve(formula)
    assert (result.status, result.assignment, result.objective) == ("optimal", "01", 2**53)


def test_small_terms_beside_huge_penalties_keep_their_worth():
    bqm = dimod.BQM({"a": 2.0**61, "b": 2.0**61, "c": -1001.0}, {("a", "b"): -(2.0**62)}, 0, "BINARY")
    result = sepsat.solve(bqm, rounds=1)
    assert (result.status, result.objective, result.values["c"]) == ("feasible", -1001, 1)
    assert "rounded" in result.warnings[0]


def test_the_last_digits_of_floats_are_rounded_in_silence():
    problem = sepsat.read(
        dimod.BQM(dict(enumerate(np.random.default_rng(0).normal(size=999))), {}, 0, "SPIN")
    )
    assert problem.precision < 1e-12 and not problem.warnings


def test_values_keep_their_labels_and_stay_apart_in_json():
    result = sepsat.solve(dimod.BQM({1: 1, "1": -1, (np.int64(0), "a"): 1}, {}, 0, "SPIN"))
    assert result.values == {1: -1, "1": 1, (0, "a"): -1}
    assert json.loads(result.model_dump_json())["values"] == {"1": -1, "'1'": 1, "(0, 'a')": -1}
    assert sepsat.solve(TEXT.encode()).values is None


def test_a_model_is_counted_if_its_constraints_are_clauses():
    one_hot = b"min: +1 x1 +1 x4 ;\n+1 x1 +1 x2 +1 x3 = 1 ;\n"
    assert (sepsat.count(one_hot).count, sepsat.count(one_hot, optima=True).count) == (6, 2)
    with pytest.raises(sepsat.UsageError, match="auxiliary"):
        sepsat.count(one_hot + b"+1 x1 +1 x2 +1 x3 +1 x4 +1 x5 <= 2 ;")
