import json
import os
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sepsat import Options
from sepsat.formula.formats.writing import write_wcnf
from sepsat.formula.generators.uniform import random_ksat
from sepsat.service.cli.main import app
from tests.oracles import plain_cost

COMMAND = [sys.executable, "-m", "sepsat.service"]
ROOT = Path(__file__).parents[2]
FORMULA = random_ksat(400, 4000, length=2)
DOUBTFUL, DOUBT = "p cnf 2 5\n1 2 0\n", "line 1: the header declares 5 clauses, but the file has 1"


def run(*arguments, text=None, **environment):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command, input=text, capture_output=True, text=True, cwd=ROOT, env=os.environ | environment
    )


def answer_lines(output):
    return [line for line in output.splitlines() if not line.startswith("c ")]


@pytest.fixture(scope="module")
def wcnf(tmp_path_factory):
    path = tmp_path_factory.mktemp("cli") / "hard.wcnf"
    with path.open("wb") as file:
        write_wcnf(FORMULA, file)
    return path


@pytest.mark.parametrize(
    ("text", "status", "ending"),
    [
        ("h 1 2 0\n1 -1 0\n2 -2 0\n", 30, ["o 1", "s OPTIMUM FOUND", "v 10"]),
        ("h 1 0\nh -1 0\n", 20, ["s UNSATISFIABLE"]),
    ],
)
def test_the_evaluations_lines_and_statuses(text, status, ending):
    done = run("solve", "-", text=text)
    assert (done.returncode, answer_lines(done.stdout)[-len(ending) :]) == (status, ending)


def test_json_is_alone_on_stdout_and_can_be_verified_resumed_and_drawn(wcnf, tmp_path):
    done = run(
        "solve",
        wcnf,
        "--json",
        "--strategy",
        "pure",
        "--rounds",
        1,
        "--time-limit",
        "inf",
        SEPSAT_QUBITS="30",
    )
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"]) == (0, "feasible")
    assert result["cost"] == plain_cost(FORMULA, list(map(int, result["assignment"])))
    assert 0 < result["sampler"]["largest_qubo"] <= result["tree"]["qubits"] == 30
    saved, report = tmp_path / "answer.json", tmp_path / "report.html"
    saved.write_text(done.stdout)
    assert run("verify", wcnf, saved).returncode == 0
    resumed = run("solve", wcnf, "--json", "--initial", saved, "--method", "greedy", "--report", report)
    assert json.loads(resumed.stdout)["history"][0]["cost"] == result["cost"]
    assert all(text in report.read_text() for text in ("hard.wcnf", "400 variables", "<strong>greedy<"))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_no_thread_can_run_the_sigterm_handler_that_metis_installs(wcnf):
    command = [*COMMAND, "solve", wcnf, "--time-limit", "inf", "--strategy", "pure", "--workers", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as process:
        process.stdout.readline()
        statuses = [path.read_text() for path in Path(f"/proc/{process.pid}/task").glob("*/status")]
        process.kill()
    masks = [int(re.search(r"SigBlk:\s+(\w+)", status)[1], 16) for status in statuses]
    # The kernel shows the signal as unblocked in the one thread that is inside sigwait.
    assert len(masks) > 2
    assert sum(not mask >> signal.SIGTERM - 1 & 1 for mask in masks) <= 1


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_prints_the_best_answer(wcnf, number):
    command = [*COMMAND, "solve", wcnf, "--time-limit", "inf"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as process:
        output = process.stdout.readline()
        process.send_signal(number)
        *_, cost, status, values = answer_lines(output + process.stdout.read())
    assert (process.returncode, status) == (10, "s SATISFIABLE")
    assert cost == f"o {plain_cost(FORMULA, list(map(int, values[2:])))}"


def test_a_failing_sampler_exits_1_with_the_best_answer(wcnf):
    done = run("solve", wcnf, "--sampler", "tests.samplers:Failing", "--strategy", "pure", "--qubits", 20)
    assert (done.returncode, answer_lines(done.stdout)[-2]) == (1, "s SATISFIABLE")
    assert done.stderr.endswith("failed: RuntimeError: the fridge is warm\n")
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["-"], "line 2"), (["no-such.wcnf"], "no-such.wcnf"), (["-", "--qubits", "many"], "qubits = 'many'")],
)
def test_bad_input_exits_2_with_one_message(arguments, message):
    done = run("solve", *arguments, text="1 1 0\n1 x 0\n")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr


def test_a_terminal_gets_a_live_display_and_stdout_stays_clean(wcnf):
    reader, terminal = pty.openpty()
    command = [*COMMAND, "solve", wcnf, "--json", "--time-limit", "inf"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, cwd=ROOT, env=environment
    ) as process:
        os.close(terminal)
        shown = b""
        while b"lower bound" not in shown:
            shown += os.read(reader, 4096)
        process.terminate()
        assert json.load(process.stdout)["status"] == "feasible"
    os.close(reader)


def test_tree_prints_the_shape_and_compares_builders(wcnf):
    shape = json.loads(run("tree", wcnf, "--qubits", 25, "--json").stdout)
    assert sum(level["leaves"] for level in shape["levels"]) == shape["leaves"] > 1
    assert shape["largest_leaf"] <= 25
    shown = run("tree", "-", "--compare", text="1 1 2 0\n1 2 3 0\n1 3 4 0\n").stdout
    assert all(word in shown for word in ("separator width", "metis", "rebalanced"))


def test_help_lists_every_option_and_imports_nothing_heavy():
    done = run("solve", "--help", PYTHONPROFILEIMPORTTIME="1")
    assert all(f"--{name.replace('_', '-')}" in done.stdout for name in Options.model_fields)
    imported = {line.rpartition("| ")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "dimod", "fastapi", "sqlalchemy"}


def test_solve_reports_a_doubtful_file_once():
    assert run("solve", "-", text=DOUBTFUL).stderr.count(f"sepsat: warning: {DOUBT}\n") == 1


@pytest.mark.parametrize("command", ["tree", "count", "order", "convert --to wcnf", "verify answer"])
def test_every_other_command_does_too(command, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    Path("doubtful").write_text(DOUBTFUL)
    Path("answer").write_text("v 11\n")
    name, *rest = command.split()
    CliRunner().invoke(app, [name, "doubtful", *rest], catch_exceptions=False)
    assert [message for message in caplog.messages if "header" in message] == [DOUBT]
