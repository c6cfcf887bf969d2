import pytest
from typer.testing import CliRunner

from sepsat.formula.errors import InputError
from sepsat.service.cli.main import app

WCNF = "3 -1 0\nh 1 2 0\n2 -2 0\n"
QUBO = "p qubo 0 2 1 1\n0 0 1.5\n0 1 2\n"


def verify(folder, problem, solution, *flags):
    (folder / "problem").write_text(problem)
    arguments = ["verify", str(folder / "problem"), "-", *flags]
    return CliRunner().invoke(app, arguments, input=solution, catch_exceptions=False)


@pytest.mark.parametrize(
    ("problem", "solution", "flags", "status", "verdict"),
    [
        (WCNF, "o 2\ns OPTIMUM FOUND\nv 01\n", [], 0, "valid: cost 2"),
        (WCNF, "v 1 2 0\n", [], 0, "valid: cost 5"),
        (WCNF, "o 1\nv 01\n", [], 1, "invalid: the claimed cost is 1, but the assignment costs 2"),
        (WCNF, "o 0\nv 00\n", [], 1, "invalid: clause 2 (1 2 0) is a broken hard clause"),
        (WCNF, "v 011\n", [], 1, "invalid: line 1: the assignment has 3 values for 2 variables"),
        (QUBO, "v 11", [], 0, "valid: cost 35, objective 3.5"),
        (QUBO, '{"assignment": "11", "objective": 3.5}', ["--maximize"], 0, "valid: cost 0, objective 3.5"),
        (QUBO, '{"assignment": "11", "objective": 4}', [], 1, "invalid: the claimed objective is 4, but"),
        ("1 2 0\n", "v 10", ["--format", "cnf"], 0, "valid: cost 0"),
    ],
)
def test_verdicts(tmp_path, problem, solution, flags, status, verdict):
    done = verify(tmp_path, problem, solution, *flags)
    assert done.exit_code == status
    assert done.stdout.startswith(verdict)


def test_an_unreadable_solution_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="in the solution, line 2"):
        verify(tmp_path, WCNF, "o 2\nhello\n")
