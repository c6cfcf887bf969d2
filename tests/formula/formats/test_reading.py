import bz2
import gzip
import io
import json
import lzma
import tracemalloc
import zipfile
from fractions import Fraction

import dimod
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pysat.formula import WCNF

from sepsat.formula.clauses import HARD, Formula
from sepsat.formula.errors import InputError, LimitError
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.writing import write_wcnf
from sepsat.inputs import read
from tests.oracles import all_assignments, all_costs, formulas

MODEL = dimod.BQM({"a": 0.5, ("b", 1): -1.25, 7: 0}, {("a", 7): 3, (7, ("b", 1)): -0.1}, 2.5, "SPIN")
TEXTS = {
    "wcnf": "c café\nh 1 -2 0\n3 2 3 0\n12 -1 0\n1 -3 2 0\n",
    "old wcnf": "c café\np wcnf 3 4 99\n99 1 -2 0\n3 2 3 0\n12 -1 0\n1 -3 2 0\n",
    "cnf": "c café\np cnf 3 3\n1 -2 0\n2 3 0\n-1 0\n",
    "maxcut": "3 3\n# café\n1 2 1\n2 3 -2\n1 3 1.5\n",
    "qubo": "c café\np qubo 0 3 1 2\n0 0 -1.5\n0 1 2\n1 2 -3e1\n",
    "bqm": json.dumps(MODEL.to_serializable(), indent=1) + "\n",
}
FILES = [text.encode() for text in TEXTS.values()] + [MODEL.to_file().read()]
SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blanks": lambda text: ("\n " + text.replace("\n", "  \n\n ")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "bzip2 of utf-16": lambda text: bz2.compress(text.encode("utf-16")),
}


def meaning(problem):
    return problem.format, list(problem.formula), problem.scale, problem.shift, problem.warnings


def objectives(problem):
    """Exactly, for every assignment."""
    return [problem.shift + problem.scale * cost for cost in all_costs(problem.formula)]


@pytest.mark.parametrize("name", ["wcnf", "old wcnf"])
def test_both_wcnf_formats(name):
    problem = read(TEXTS[name].encode())
    assert meaning(problem) == ("wcnf", [(HARD, [1, -2]), (3, [2, 3]), (12, [-1]), (1, [-3, 2])], 1, 0, ())


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", TEXTS)
def test_how_a_file_was_saved_changes_nothing(name, saving):
    assert meaning(read(SAVINGS[saving](TEXTS[name]))) == meaning(read(TEXTS[name].encode()))


@pytest.mark.parametrize(
    ("content", "variables", "clauses"),
    [
        (b"5 0\nh 0\n", 0, [(5, []), (HARD, [])]),
        (b"p cnf 4 2\n1\n-2 0 3\nc between\n0\n%\n0\n\n", 4, [(1, [1, -2]), (1, [3])]),
        (b"2 1 0\n%\n0\n", 1, [(2, [1])]),
        (b"p wcnf 1 2\n7 1 0\n9 -1 0 c no top\n", 1, [(7, [1]), (9, [-1])]),
        (b"P WCNF 1 2 5\n4 +1 0\n6 -1 0\x1a", 1, [(4, [1]), (HARD, [-1])]),
        (
            b"p wcnf 1 2 %d\n%d 1 0\n%d -1 0\n" % (2**63, 2**63 - 1, 2**63),
            1,
            [(2**63 - 1, [1]), (HARD, [-1])],
        ),
        (b"p wcnf 1 1 %d\n%d 1 0\n" % (10**30 + 7, 10**30 + 7), 1, [(HARD, [1])]),
        (b"2.0 1 0\n1e3 -1 0\n0 1 0\n", 1, [(2, [1]), (1000, [-1]), (0, [1])]),
    ],
)
def test_conventions(content, variables, clauses):
    problem = read(content)
    assert (problem.formula.num_variables, list(problem.formula)) == (variables, clauses)
    assert (problem.scale, problem.warnings) == (1, ())


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (b"1 1 0\n2 -1\n", 2, "no closing 0"),
        (b"h 1 0\nh 2 3\nh 4 0\n", 3, "found 'h'"),
        (b"1 1 0\n1 2x 0\n1 3 0\n1 4 0\n1 5 0\n", 2, "found '2x'"),
        (b"1 1 0\n1 2 0x\n1 3 0\n1 4 0\n1 5 0\n", 2, "found '0x'"),
        (b"1 1 0\n1 2 - 3 0\n1 3 0\n1 4 0\n1 5 0\n", 2, "found '-'"),
        (b"1 1 c 0\n2 2 0\n", 1, "found 'c'"),
        (b"1 1 0\r\n\r\n-2 1 0\r\n", 3, "cannot be negative"),
        (b"1,5 1 0\n", 1, "found '1,5'"),
        (b"nan 1 0\n", 1, "expected a weight"),
        (b"1 1.5 0\n", 1, "expected a literal"),
        (b"1 1 0\n%d 1 0\n" % 2**63, 2, "below 2\\^63"),
        (b"%d 1 0\n" % (2**63 - 1) * 2 + b"1 1 0\n", None, "add up"),
        (b"p cnf 2\n", 1, "p cnf VARIABLES CLAUSES"),
        (b"p cnf 1 1\n1 0\np cnf 1 1\n", 3, "only come once"),
        (b"p cnf 2 2\n1 0\n2\n%\n0\n", 3, "no closing 0"),
        (b"p cnf 2 2\n1 0\n%\n2 0\n", 3, "found '%'"),
        (b"1 1 0\n\0\0\0", 2, "zero byte"),
        ("1 1 0\n2 1 0".encode("utf-16")[:-1], 2, "UTF-16"),
        (b"3 2\n1 2 1\n2 4 1\n", 3, "vertex '4' is outside"),
        (b"3 2\n0 1 1\n1 3 1\n", 3, "0 to 2"),
        (b"3 2\n1 2 1\n2 3\n", 3, "ends early"),
        (b"3 2\n1 2 1 1\n", 2, "goes on"),
        (b"p qubo 0 2 1 0\n0 0 inf\n", 2, "expected a number"),
        (b"p qubo 0 2 1 0\n0 0 1e999\n", 2, "1e999"),
        (b'{\n"type": ', 2, "damaged JSON"),
        (b'{"type": "SampleSet"}', None, "not a BinaryQuadraticModel"),
        (FILES[-1][:200], None, "truncated"),
        (gzip.compress(FILES[0], mtime=0)[:-9], None, "gzip archive is truncated"),
        (lzma.compress(FILES[0])[:-9], None, "xz archive is truncated"),
        (bz2.compress(FILES[0])[:-9], None, "bzip2 archive is truncated"),
        (gzip.compress(FILES[0], mtime=0)[:-8] + bytes(8), None, "gzip archive is damaged"),
    ],
)
def test_damage_is_named_with_its_line(content, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(content)
    assert caught.value.line == line


def test_a_zip_archive_is_named():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("a.wcnf", "1 1 0")
    with pytest.raises(InputError, match="zip archive"):
        read(content.getvalue())


@pytest.mark.parametrize(
    ("content", "format", "warning"),
    [
        (b"c\np cnf 2 3\n1 0\n", "cnf", "line 2: the header declares 3 clauses, but the file has 1"),
        (b"", "wcnf", "the file holds no clauses"),
        (b"p cnf 2 1\n3 0\n", "cnf", "line 1: the header declares 2 variables, but the file uses 3"),
        (b"1 1 0\n2 1 2\n3 -1 0\n", "wcnf", "line 2: the clause goes on"),
        (b"3 2\n1 2 1\n", "maxcut", "line 1: the header declares 2 edges, but the file has 1"),
        (b"3 2\n1 2 1\n2 1 1\n", "maxcut", "line 1: edge 1 2 is listed more than once"),
        (b"3 2\n1 2\n2 3\n", "maxcut", "line 1: the edges have no weights"),
        (b"3 2\n1 2 5\n2 3 0\n", "maxcut", "line 1: read as maxcut, but"),
        (b"3 2\n-1 4 0\n", "wcnf", "line 1: read as wcnf, but"),
        (b"p qubo 0 2 1 1\n0 0 1\n", "qubo", "line 1: the header declares 1 diagonal entries and 1 couplers"),
    ],
)
def test_doubt_is_a_warning(content, format, warning):
    problem = read(content)
    assert problem.format == format
    assert problem.warnings[0].startswith(warning)


def test_a_given_format_settles_doubt():
    assert list(read(b"1 2 0\n", format="cnf").formula) == [(1, [1, 2])]
    assert read(b"5 0\n", format="maxcut").formula.num_variables == 5
    with pytest.raises(InputError, match="header says wcnf"):
        read(FILES[1], format="cnf")


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (b"1 2000000000 0\n", "max_variables"),
        (b"1 1 0\n1 1001 0\n1 1 0\n1 1 0\n1 1 0\n", "max_variables"),
        (b"p cnf 2000000000 1\n1 0\n", "max_variables"),
        (b"2000000000 1\n1 2 1\n", "max_variables"),
        (b"p qubo 0 2000000000 0 0\n", "max_variables"),
        (dimod.BQM(1001, "SPIN").to_file().read(), "max_variables"),
        (bz2.compress(b" " * 2**20) * 500, "max_bytes"),
    ],
    ids=range(7),
)
def test_limits_hold_before_memory_is_spent(content, limit):
    for warming in FILES:
        read(warming)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match=limit):
            read(content, limits=Limits(max_variables=1000, max_bytes=10**6))
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


LITERALS = st.integers(1, 8).flatmap(lambda size: st.integers(10 ** (size - 1), min(10**size, 5 * 10**7)))
CLAUSES = st.tuples(
    st.just(HARD) | st.integers(1, 2**58),
    st.lists(st.builds(int.__mul__, LITERALS, st.sampled_from([1, -1])), min_size=1, max_size=5),
)


@settings(max_examples=200)
@given(st.lists(CLAUSES, max_size=12), st.randoms())
def test_numbers_of_any_length_between_any_blanks(clauses, random):
    gaps = [" "] * 12 + ["  ", "\t", "\n", "\r\n", "\nc 1 0\n"]
    words = [word for weight, clause in clauses for word in ("h" if weight == HARD else weight, *clause, 0)]
    text = "".join(f"{word}{random.choice(gaps)}" for word in words)
    assert list(read(text.encode(), format="wcnf").formula) == clauses


@given(st.randoms(use_true_random=True))
def test_rows_of_any_length_between_any_blanks(random):
    def number(most):
        return random.randrange(10 ** random.randint(1, most))

    rows = [(number(3), 1000 + number(3), (1 + number(9)) * random.choice([1, -1])) for _ in range(30)]
    layouts = ["{} {} {}\n"] * 9 + ["{} {} {}\r\n", "{}\t{}  {} \n", "{} {} {}.0\n\n", "{} {} {:+} # 1\n"]
    text = "p qubo 0 2000 0 30\n" + "".join(random.choice(layouts).format(*row) for row in rows)
    terms = read(text.encode()).given.objective
    assert np.column_stack([terms.pairs, terms.couplings]).tolist() == list(map(list, rows))
    with pytest.raises(InputError, match="'2000' is outside"):
        read(f"{text}1 2 3\n1 2000 3\n{text[19:]}".encode())


@given(st.lists(CLAUSES, max_size=12))
def test_pysat_reads_what_is_written(clauses):
    file = io.BytesIO()
    write_wcnf(Formula.of(clauses), file, ["two\nlines"])
    peer = WCNF(from_string=file.getvalue().decode())
    assert peer.hard == [clause for weight, clause in clauses if weight == HARD]
    assert list(zip(peer.wght, peer.soft, strict=True)) == [pair for pair in clauses if pair[0] != HARD]


@given(formulas(), st.sampled_from([0, 5]))
def test_writing_keeps_every_cost(formula, offset):
    formula = Formula(formula.num_variables, formula.clauses, offset)
    file = io.BytesIO()
    write_wcnf(formula, file)
    assert all_costs(read(file.getvalue()).formula) == all_costs(formula)


SHORT_NUMBERS = st.decimals(-999, 999, places=3).map(str) | st.sampled_from(["1e-4", "-2.5E+3", ".5", "7."])
ANY_NUMBERS = SHORT_NUMBERS | st.floats(-1e30, 1e30).filter(lambda x: not 0 < abs(x) < 1e-200).map(repr)
ANY_NUMBERS |= st.sampled_from(["0." + "3" * 40, "9" * 25, str(2**63 - 1)])
INDICES = st.integers(0, 3)


def assert_within_precision(problem, expected):
    for value, exact in zip(objectives(problem), expected, strict=True):
        assert abs(value - exact) <= (problem.precision or 0)


@given(st.lists(st.tuples(INDICES, INDICES, ANY_NUMBERS), max_size=8), st.booleans())
def test_qubo_energies(entries, maximize):
    text = "p qubo 0 4 0 0\n" + "".join(f"{i} {j} {bias}\n" for i, j, bias in entries)
    problem = read(text.encode(), maximize=maximize)
    rows = all_assignments(4).tolist()
    assert_within_precision(problem, [sum(Fraction(b) * x[i] * x[j] for i, j, b in entries) for x in rows])
    assert (problem.scale < 0) == maximize


@given(st.lists(st.tuples(INDICES, INDICES, ANY_NUMBERS), max_size=8))
def test_cut_weights(edges):
    text = f"4 {len(edges)}\n" + "".join(f"{i + 1} {j + 1} {weight}\n" for i, j, weight in edges)
    problem = read(text.encode(), format="maxcut")
    rows = all_assignments(4).tolist()
    assert_within_precision(problem, [sum(Fraction(w) for i, j, w in edges if x[i] != x[j]) for x in rows])
    assert problem.scale < 0


def test_decimal_weights_are_exact_until_they_cannot_be():
    exact = read(b"p wcnf 1 3 10.5\n0.1 1 0\n2.25 -1 0\n10.5 1 -1 0\n")
    assert (objectives(exact), exact.precision) == ([Fraction(1, 10), Fraction(9, 4)], None)
    assert exact.formula.hard.tolist() == [False, False, True]
    rounded = read(b"1e-30 1 0\n1000.5 -1 0\n")
    assert 0 < rounded.precision < 1e-9
    assert_within_precision(rounded, [Fraction("1e-30"), Fraction("1000.5")])


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("labels", [range(5), [3, "x", ("y", (1, 2)), 0, 1.5]])
@pytest.mark.parametrize("form", ["object", "file", "file 1", "json"])
def test_bqm_energies_equal_dimods(vartype, dtype, labels, form):
    rng = np.random.default_rng(0)
    model = dimod.BQM(rng.normal(size=5), np.triu(rng.normal(size=(5, 5)), 1), 0.25, vartype, dtype=dtype)
    model.relabel_variables(dict(enumerate(labels)))
    source = {
        "object": lambda: model,
        "file": model.to_file,
        "file 1": lambda: model.to_file(version=1),
        "json": lambda: json.dumps(model.to_serializable()).encode(),
    }[form]()
    problem = read(source)
    rows = all_assignments(5).astype(np.int8)
    energies = model.energies((2 * rows - 1 if vartype == "SPIN" else rows, list(problem.labels)))
    assert [float(value) for value in objectives(problem)] == pytest.approx(energies, abs=1e-5)


@given(st.lists(st.floats(-1e200, 1e200), min_size=1, max_size=4))
def test_any_float_is_kept_within_the_precision(biases):
    problem = read(dimod.BQM(dict(enumerate(biases)), {}, 0, "BINARY"))
    rows = all_assignments(len(biases)).tolist()
    for row, value in zip(rows, objectives(problem), strict=True):
        # A float stands for its own value or for the decimal that it prints as.
        readings = [
            sum(kind(b) * x for b, x in zip(biases, row, strict=True)) for kind in (Fraction, printed)
        ]
        assert min(abs(value - reading) for reading in readings) <= (problem.precision or 0)


def printed(number):
    return Fraction(repr(number))


@st.composite
def damaged_files(draw):
    content = bytearray(
        draw(st.sampled_from([*FILES, gzip.compress(FILES[0], mtime=0), lzma.compress(FILES[3])]))
    )
    words = [b"-", b"0", b"\n", b" ", b"h", b"p", b"%", b".", b"e", b"9" * 25, b"null", b"[]", b'"', b"1e400"]
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        patch = draw(st.sampled_from(words) | st.binary(max_size=3))
        content[start : start + draw(st.sampled_from([0, 1, len(patch), 1000]))] = patch
    return bytes(content)


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=5,
)
ALTERED_JSON = st.dictionaries(st.sampled_from(list(MODEL.to_serializable())), JSON_VALUES, max_size=2).map(
    lambda changes: json.dumps(MODEL.to_serializable() | changes).encode()
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=500)
@given(
    damaged_files() | ALTERED_JSON | st.binary(max_size=40),
    st.sampled_from([None] * 5 + ["wcnf", "cnf", "maxcut", "qubo", "bqm"]),
)
def test_any_bytes_give_a_formula_or_an_input_error(content, format):
    try:
        problem = read(content, format=format, limits=Limits(max_variables=1000))
    except InputError as error:
        assert error.line is None or 1 <= error.line <= len(content) + 1
        return
    starts, literals, weights = problem.formula.clauses
    assert (starts[0], starts[-1], len(starts)) == (0, len(literals), len(weights) + 1)
    assert ((literals >= 0) & (literals < 2 * problem.formula.num_variables)).all()
    assert (weights >= HARD).all()
    assert problem.objective(np.zeros(problem.formula.num_variables, np.uint8)) < float("inf")
