"""The benchmarks believe no solver, and compare objectives in each file's own sense."""

from decimal import Decimal

import pytest

from benchmarks.comparison import Runs
from benchmarks.harness import Trace, run
from benchmarks.instances import load

PATIENCE = 600


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "choice.wcnf").write_text("h 1 2 0\n3 -1 0\n5 -2 0\n")
    (tmp_path / "triangle.mc").write_text("3 3\n1 2 4\n2 3 5\n1 3 6\n")
    (tmp_path / "manifest.tsv").write_text(
        "file\tbest_known\trival\nchoice.wcnf\t3\t5\ntriangle.mc.xz\t11\t10\n"
    )
    return tmp_path


def program(folder, output):
    path = folder / "solver.sh"
    path.write_text(f"#!/bin/sh\nprintf '{output}'\n")
    path.chmod(0o755)
    return str(path)


@pytest.mark.parametrize(
    ("output", "objective", "proven"),
    [
        ("o 8\no 3\ns OPTIMUM FOUND\nv 10\n", 3, True),
        ("o 1\ns SATISFIABLE\nv -1 2\n", 5, False),
        ("o 3\n", None, False),
    ],
    ids=["a proof", "a false cost", "no answer"],
)
def test_a_programs_answer_is_rescored(folder, output, objective, proven):
    (instance,) = load(folder, pattern="*.wcnf")
    trace = run(program(folder, output), instance, PATIENCE, seed=1)
    assert (trace.objective, trace.proven) == (objective, proven)


def test_a_program_that_breaks_a_hard_clause_stops_the_benchmark(folder):
    (instance,) = load(folder, pattern="*.wcnf")
    with pytest.raises(RuntimeError, match="is wrong on"):
        run(program(folder, "o 0\nv 00\n"), instance, PATIENCE, seed=1)


def test_the_score_is_the_evaluations(folder):
    (instance,) = load(folder, pattern="*.wcnf")
    assert [Runs(instance).score(cost) for cost in (2, 3, 7, None)] == [1, 1, 0.5, 0]


def test_a_larger_cut_ranks_first(folder):
    (instance,) = load(folder, pattern="*.mc")
    runs = Runs(instance, {"ours": [Trace([(1.0, 9)]), Trace(), Trace([(1.0, 11)])]})
    assert runs.ranked("ours") == [11, 9, None]
    assert runs.shortfall(runs.median("ours")) == Decimal(2)
    assert runs.order(runs.median("ours"), runs.median("rival")) == -1
