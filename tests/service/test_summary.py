import json
import os
import pty
import re
import subprocess
from pathlib import Path

import pytest

import sepsat
from sepsat.formula.formats.solutions import read_solution, to_bits
from sepsat.service.cli.summary import summary, write_answer
from tests.service.test_cli import COMMAND, ROOT, run

LABELLED = ',=a,"b,c"\n=a,-1,4\n"b,c",0,-2\n'
RING = "300 300\n" + "".join(f"{vertex} {vertex % 300 + 1} 1\n" for vertex in range(1, 301))
SHOP = "Maximize\n 5 desks\nSubject To\n 4 desks <= 9\nBounds\n desks <= 3\nGeneral\n desks\nEnd\n"


def test_a_pipe_gets_the_evaluations_lines_and_stderr_the_summary(tmp_path):
    done = run("solve", "-", "--out", tmp_path / "answer.csv", text=LABELLED)
    assert done.stdout.splitlines()[-2:] == ["s OPTIMUM FOUND", "v 01"]
    assert all(line[:2] in ("c ", "o ", "s ", "v ") for line in done.stdout.splitlines())
    assert "matrix, 2 variables, energy minimised" in done.stderr
    assert "energy  -2, proved optimal" in done.stderr
    assert (tmp_path / "answer.csv").read_text() == 'variable,value\n\'=a,0\n"b,c",1\n'


def test_a_terminal_gets_no_long_line_and_the_answer_is_kept(tmp_path):
    (tmp_path / "ring").write_text(RING)
    reader, terminal = pty.openpty()
    environment = os.environ | {"TMPDIR": str(tmp_path), "TERM": "dumb"}
    command = [*COMMAND, "solve", tmp_path / "ring"]
    subprocess.run(command, stdout=terminal, stderr=terminal, cwd=ROOT, env=environment, timeout=300)
    os.close(terminal)
    with os.fdopen(reader, "rb") as screen:
        shown = screen.read1().decode()
    assert "cut  300, proved optimal" in shown
    assert not re.search("[01]{100}", shown)
    problem, saved = sepsat.read(RING.encode()), re.search(r"saved in  (\S+)", shown)[1]
    assert problem.objective(read_solution(Path(saved), problem).assignment) == 300


@pytest.mark.parametrize("suffix", [".csv", ".json", ".sol"])
@pytest.mark.parametrize("text", [LABELLED, SHOP, "h 1 2 0\n3 -1 0\n", "-2 2\n1 1 3\n1 2 1\n"])
def test_a_written_answer_reads_back(text, suffix, tmp_path):
    problem, path = sepsat.read(text.encode()), tmp_path / f"answer{suffix}"
    write_answer(path, result := sepsat.solve(problem, sampler="none"), problem)
    assert to_bits(read_solution(path, problem).assignment) == result.assignment


def test_the_answer_as_json_and_in_the_summary(tmp_path):
    result = sepsat.solve(problem := sepsat.read(SHOP.encode()), sampler="none")
    write_answer(tmp_path / "answer.json", result, problem)
    answer = json.loads((tmp_path / "answer.json").read_text())
    assert (answer["format"], answer["objective"], answer["values"]) == ("lp", 10, {"desks": 2})
    assert "1 of 1 variables other than 0: desks = 2" in summary(result, problem, None)
    unproved = result.model_copy(update={"status": "feasible", "objective_bound": 15})
    assert "objective  10, not proved optimal; none is above 15" in summary(unproved, problem, None)
