import pytest
from typer.testing import CliRunner

from sepsat.formula.errors import InputError
from sepsat.service.cli.main import app

WCNF = "3 -1 0\nh 1 2 0\n2 -2 0\n"
QUBO = "p qubo 0 2 1 1\n0 0 1.5\n0 1 2\n"
OPB = "min: -3 x1 x2 x3 +1 x1 ;\n+2 x1 x2 +1 x3 >= 2 ;\n"
LP = "max\n2 n + b\nst\nroom: n + 3 b <= 5\nbounds\n1 <= n <= 4\ngeneral\nn\nbinary\nb\nend\n"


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
        (OPB, "o 1\nv 111", [], 0, "valid: cost 1, objective -2"),
        (OPB, "o -2\ns OPTIMUM FOUND\nv x1 x3\nv x2", [], 0, "valid: cost 1, objective -2"),
        (OPB, "o -2\nv x1 x2 -x3", [], 1, "invalid: the claimed objective is -2, but"),
        (OPB, "v x1 -x2 x3", [], 1, "invalid: constraint in line 2 is violated by 1"),
        (OPB, "v x1 x2 x4", [], 1, "invalid: there is no variable 'x4'"),
        (LP, '{"values": {"n": 4, "b": 0}, "objective": 8}', [], 0, "valid: cost 1, objective 8"),
        (LP, '{"values": {"n": 4, "b": 1}}', [], 1, "invalid: constraint 'room' is violated by 2"),
        (LP, '{"values": {"n": 5, "b": 0}}', [], 1, "invalid: variable 'n' cannot be 5"),
        (LP, '{"values": {"n": 4}}', [], 1, "invalid: variable 'b' has no value"),
        (LP, '{"values": {"n": 4, "b": 0}, "assignment": "000"}', [], 1, "invalid: the values are not"),
    ],
)
def test_verdicts(tmp_path, problem, solution, flags, status, verdict):
    done = verify(tmp_path, problem, solution, *flags)
    assert done.exit_code == status
    assert done.stdout.startswith(verdict)


def test_an_unreadable_solution_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="in the solution, line 2"):
        verify(tmp_path, WCNF, "o 2\nhello\n")
