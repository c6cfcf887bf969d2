import io
from decimal import Decimal

import networkx
import pytest
from pysat.formula import CNF, WCNF

import sepsat
from sepsat.formula.clauses import HARD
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
