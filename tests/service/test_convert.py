import gzip

import dimod
import pytest
from typer.testing import CliRunner

from sepsat.formula.errors import UsageError
from sepsat.service.cli.main import app

WCNF = b"h 1 2 0\n3 -1 0\n2 -2 0\n1 1 -2 3 0\n"


def convert(*arguments, content=WCNF):
    return CliRunner().invoke(
        app, ["convert", "-", *map(str, arguments)], input=content, catch_exceptions=False
    )


def test_the_extension_chooses_format_and_compression(tmp_path):
    assert convert(tmp_path / "OUT.BQM.GZ").exit_code == 0
    best = dimod.ExactSolver().sample(
        dimod.BQM.from_file(gzip.decompress((tmp_path / "OUT.BQM.GZ").read_bytes()))
    )
    assert (best.first.energy, [best.first.sample[index] for index in range(3)]) == (2, [0, 1, 1])


def test_a_graph_goes_to_standard_output_as_clauses():
    written = convert("--to", "wcnf", content=b"2 1\n1 2 5\n").stdout
    assert written == "c original objective = 5 - cost\n5 1 2 0\n5 -1 -2 0\n"


@pytest.mark.parametrize(("name", "cause"), [("out.cnf", "cannot hold weights"), ("out.txt", "--to")])
def test_a_refusal_leaves_the_old_file(tmp_path, name, cause):
    (tmp_path / name).write_text("kept")
    with pytest.raises(UsageError, match=cause):
        convert(tmp_path / name)
    assert (tmp_path / name).read_text() == "kept"


def test_a_constrained_model_becomes_a_bqm_with_its_labels_and_its_optimum(tmp_path):
    lp = b"min\n-2 n - b\nst\nn + 3 b <= 4\nbounds\nn <= 3\ngeneral\nn\nbinary\nb\nend\n"
    assert convert(tmp_path / "out.bqm", content=lp).exit_code == 0
    best = dimod.ExactSolver().sample(dimod.BQM.from_file((tmp_path / "out.bqm").read_bytes())).first
    assert (best.energy, [best.sample[label] for label in (("n", 0), ("n", 1), "b")]) == (-6, [1, 1, 0])
