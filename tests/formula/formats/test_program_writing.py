"""LP, OPB and CQM as `convert` writes them, and CQM files as dimod wrote them before 0.12."""

import io
import json
import re
import struct
import zipfile
from fractions import Fraction

import dimod
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepsat.formula.clauses import INFEASIBLE
from sepsat.formula.errors import InputError, UsageError
from sepsat.inputs import read
from tests.formula.formats.test_conversion import convert
from tests.oracles import SMALL_WEIGHTS, all_assignments, formulas

TARGETS = ["lp", "opb", "cqm"]
SHOP = (
    b"Maximize\n 5 desks - 0.25 chairs + sale + [ desks * chairs - 2 chairs ^ 2 ] / 2 + 3\nSubject To\n"
    b" wood: 1 <= 4 desks + 1.5 chairs <= 9\n 0.333333333 chairs + 0.666666667 sale <= 0.999999999\n"
    b"Bounds\n desks <= 2\n -1 <= chairs <= 2\n sale = 1\nGeneral\n desks chairs sale\nEnd\n"
)
SOURCES = [
    SHOP,
    b"min: 2 ~x1 x2 -3 x3 ;\n2 ~x1 +1 x2 ~x3 >= 1 ;\n1 x1 +1 x3 = 1 ;\n",
    b"3 3\n1 2 1.5\n2 3 -2\n1 3 4\n",
    dimod.BQM({"end": 0.5, ("b", 1): -1}, {("end", ("b", 1)): 0.25}, 2.5, "SPIN"),
]


def table(problem, bits, shift=0, factor=1):
    """The best objective for each setting of the first bits, or None where none is feasible."""
    rows = all_assignments(problem.num_bits)
    best = []
    for block in rows.reshape(2**bits, -1, problem.num_bits):
        row = min(block, key=problem.cost)
        feasible = problem.cost(row) != INFEASIBLE
        best.append(shift + factor * Fraction(problem.objective(row)) if feasible else None)
    return best


def check_conversion(problem, target):
    content, notes = convert(problem, target)
    new = read(content)
    relation = re.search(r"objective = (\S+) ([+-]) (?:(\S+) \* )?", "\n".join(notes))
    shift, factor = (
        (Fraction(relation[1]), Fraction(relation[2] + (relation[3] or "1"))) if relation else (0, 1)
    )
    assert (new.format, new.warnings, factor * new.scale > 0) == (target, (), problem.scale > 0)
    assert table(new, problem.num_bits, shift, factor) == table(problem, problem.num_bits)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("source", SOURCES, ids=["lp", "opb", "cut", "spins"])
def test_a_model_keeps_every_answer_and_its_value(source, target):
    check_conversion(read(source), target)


@settings(max_examples=30)
@given(formulas(max_variables=3, max_clauses=3, weights=SMALL_WEIGHTS), st.sampled_from(TARGETS))
def test_clauses_keep_every_cost(formula, target):
    check_conversion(read(formula), target)


def test_dimod_reads_the_lp_file():
    model = dimod.lp.loads(convert(read(SHOP), "lp")[0].decode())
    assert model.objective.energy({"desks": 2, "chairs": -1, "sale": 1}) == -(10 + 0.25 + 1 - 1 - 1 + 3)


def test_what_a_target_cannot_say_is_refused():
    with pytest.raises(UsageError, match="over two variables"):
        convert(read(b"min: 1 x1 x2 x3 ;\n"), "lp")
    with pytest.raises(UsageError, match="no soft constraints"):
        convert(read(b"soft: ;\n[2] 1 x1 >= 1 ;\n"), "opb")


def version_1_file():
    count, x, spin = dimod.Integer("n", upper_bound=3), dimod.Binary("x"), dimod.Spin(("s", 1))
    sides = {"a": (count * count + x, "<=", 4.0), "b": (spin, "==", 1.0)}
    objective = 2 * count * x - 1.5 * count + spin + 4
    header = json.dumps({"num_variables": 3, "num_constraints": 2, "num_biases": 8}).encode()
    file = io.BytesIO()
    file.write(struct.pack("<8sBBI", b"DIMODCQM", 1, 0, len(header)) + header)
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("objective", objective.to_file().read())
        for name, (lhs, sense, rhs) in sides.items():
            members = {
                "lhs": lhs.to_file().read(),
                "rhs": struct.pack("<d", rhs),
                "sense": sense,
                "discrete": b"\0",
            }
            for member, content in members.items():
                archive.writestr(f'constraints/"{name}"/{member}', content)
    return file.getvalue()


def test_a_cqm_file_of_version_1_is_what_dimod_loads():
    content = version_1_file()
    problem, expected = read(content), read(dimod.ConstrainedQuadraticModel.from_file(content))
    assert list(problem.labels) == list(expected.labels)
    assert table(problem, 4) == table(expected, 4) != [None] * 16
    with pytest.raises(InputError, match="counts other variables"):
        read(content.replace(b'"num_variables": 3', b'"num_variables": 2'))
