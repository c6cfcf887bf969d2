import json
import shlex

import pytest
from pysat.formula import WCNF
from typer.testing import CliRunner

from sepsat.formula.errors import UsageError
from sepsat.service.cli.main import app


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "variables", "soft"),
    [
        ("torus --rows 3 --columns 4 --max-weight 5", 12, 48),
        ("labels --count 30 --seed 4", 30, 30),
        ("cover --towns 30", 30, 30),
        ("random --variables 9 --clauses 20 --hard 3", 9, 17),
        ("degenerate --variables 9 --clauses 20 --width 3", 9, 20),
        ("interval --variables 30 --clauses 20 --length 6", 30, 20),
        ("interval --variables 30 --clauses 20 --length 6 --cover", 30, 30),
    ],
)
def test_a_file_starts_with_the_command_that_repeats_it(command, variables, soft, tmp_path):
    text = run("generate", *command.split()).stdout
    read = WCNF(from_string=text)
    assert (read.nv, len(read.soft)) == (variables, soft)
    run(*shlex.split(text.splitlines()[0].removeprefix("c sepsat")), "-o", tmp_path / "again.wcnf")
    assert (tmp_path / "again.wcnf").read_text() == text


@pytest.mark.parametrize(("flags", "soft"), [([], 0), (["--soft", "--encoding", "e2"], 3)])
def test_car_sequencing_has_a_soft_clause_for_each_window(flags, soft, tmp_path):
    (tmp_path / "plant.txt").write_text("4 1 2\n1\n2\n0 2 0\n1 2 1\n")
    assert (
        len(WCNF(from_string=run("generate", "carseq", tmp_path / "plant.txt", *flags).stdout).soft) == soft
    )


def test_mistakes_are_named_and_spoil_no_file(tmp_path):
    (tmp_path / "kept.wcnf").write_text("1 1 0\n")
    with pytest.raises(UsageError, match="the limit is 200,000,000"):
        run("generate", "torus", "--rows", 10**6, "--columns", 10**6, "-o", tmp_path / "kept.wcnf")
    assert (tmp_path / "kept.wcnf").read_text() == "1 1 0\n"
    with pytest.raises(UsageError, match=r"cannot write .*No such file"):
        run("generate", "torus", "-o", tmp_path / "missing" / "torus.wcnf")
    assert run("generate", "torus", "--seed", -1).exit_code == 2


def test_order_finds_the_hidden_interval_order(tmp_path):
    file = tmp_path / "interval.wcnf"
    run("generate", "interval", "--variables", 100, "--clauses", 100, "--length", 30, "-o", file)
    report = json.loads(run("order", file, "--json").stdout)
    assert report["k"] == 0 and 2 <= report["ps_width"] <= 101
    assert sorted(report["variables"]) == list(range(1, 101))
    assert run("order", file).stdout.startswith(f"k: 0\nps-width: {report['ps_width']}\n")


def test_order_says_when_the_ps_width_is_out_of_reach(tmp_path):
    run("generate", "random", "-o", tmp_path / "random.wcnf")
    report = json.loads(run("order", tmp_path / "random.wcnf", "--json", "--memory", "1MB").stdout)
    assert report["k"] > 50 and report["ps_width"] is None
    assert "ps-width: too wide" in run("order", tmp_path / "random.wcnf", "--memory", "1MB").stdout


def test_order_takes_an_empty_file(tmp_path):
    (tmp_path / "empty.wcnf").touch()
    assert run("order", tmp_path / "empty.wcnf").stdout.startswith("k: 0\nps-width: 1\n")
