"""OPB, WBO, LP, MPS and CQM against brute force, dimod and HiGHS."""

import io
import math
from itertools import product

import dimod
import highspy
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import sepsat
from sepsat import InputError, LimitError, Limits, read
from sepsat.formula.clauses import INFEASIBLE
from sepsat.formula.formats.penalties import with_penalties
from tests.formula.formats.test_reading import SAVINGS
from tests.models import WHOLE, answers_by_dimod, assert_means, cqms
from tests.oracles import all_assignments

OPB = "* #variable= 3 #constraint= 2\n* café\nmin: +3 x1 -2 x2 ~x3 ;\n+1 x1 +1 x2 >= 1 ;\n2 x1 -1 x3 = 1;\n"
WBO = "soft: 9 ;\n[4] +1 x1 +1 x2 >= 2 ;\n[6] -1 x2 >= 0 ;\n[3] +1 ~x1 >= 1 ;\n"
LP = """\\ café
Maximize
 gain: 3 x + 2y - z[1,2] + [ 2 x * y - 4 y ^ 2 ] / 2 + 1.5
Subject To
 room: x + y
   + z[1,2] <= 4
 -1 <= x - y <= 1
 both: - [ x * y ] + 0.5 z[1,2] >= -1
Bounds
 y <= 3
 -1 <= z[1,2] <= 1
General
 y z[1,2]
Binary
 x
End
"""
MPS = """* café
NAME demo
OBJSENSE
    MAX
ROWS
 N  gain
 L  room
 E  gap
 G  both
 N  spare
COLUMNS
    M  'MARKER'  'INTORG'
    x  gain  3  room  1
    x  gap  1  spare  7
    y  gain  2  room  1
    y  gap  -1
    z[1,2]  gain  -1  room  1
    z[1,2]  both  0.5
    M  'MARKER'  'INTEND'
RHS
    RHS  room  4  gap  1
    RHS  both  -1  gain  -1.5
RANGES
    RNG  gap  -2
BOUNDS
 BV BND  x
 UP BND  y  3
 LO BND  z[1,2]  -1
 UP BND  z[1,2]  1
QUADOBJ
    x  y  1
    y  y  -4
QCMATRIX  both
    x  y  -0.5
    y  x  -0.5
ENDATA
"""
TEXTS = {"opb": OPB, "wbo": WBO, "lp": LP, "mps": MPS}


def small_cqm():
    cqm, x, count = dimod.CQM(), dimod.Binary(("x", 1)), dimod.Integer("count", upper_bound=5)
    cqm.set_objective(x * count - 2 * count)
    cqm.add_constraint(3 * x + count <= 4, label="a/b")
    cqm.add_constraint(x >= 1, label=("soft", 0), weight=1.5)
    return cqm


CQM = small_cqm().to_file().read()


def setting(labels, values):
    return frozenset(zip(labels, values, strict=True))


@pytest.mark.parametrize("text", [LP, MPS])
def test_a_model_written_by_hand(text):
    answers = {
        setting(["x", "y", "z[1,2]"], (x, y, z)): 3 * x + 2 * y - z + x * y - 2 * y**2 + 1.5
        for x, y, z in product(range(2), range(4), range(-1, 2))
        if x + y + z <= 4 and abs(x - y) <= 1 and z / 2 - x * y >= -1
    }
    problem = read(text.encode())
    assert_means(problem, answers)
    result = sepsat.solve(problem)
    assert (result.status, result.objective, result.warnings) == ("optimal", max(answers.values()), [])
    assert answers[frozenset(result.values.items())] == result.objective


@pytest.mark.parametrize("name", TEXTS)
def test_how_a_model_was_saved_changes_nothing(name):
    def meaning(content):
        problem = read(content)
        return problem.format, problem.labels, problem.scale, problem.shift, list(problem.formula)

    assert meaning(TEXTS[name].encode())[0] == name
    for saved in SAVINGS.values():
        assert meaning(saved(TEXTS[name])) == meaning(TEXTS[name].encode())


LITERALS = st.sampled_from(["x1", "x2", "x3", "~x1", "~x2", "~x3"])
INTEGERS = WHOLE | WHOLE | st.sampled_from([2**40, -(2**40) - 1])
SUMS = st.lists(st.tuples(INTEGERS, st.lists(LITERALS, min_size=1, max_size=3)), max_size=2)
CONSTRAINTS = st.tuples(st.sampled_from([0, 0, 3, 2**70]), SUMS, st.sampled_from([">=", "<=", "="]), WHOLE)


@settings(max_examples=120)
@given(SUMS, st.lists(CONSTRAINTS, max_size=2), st.sampled_from([1, 1, 10**25]))
def test_opb_and_wbo_against_brute_force(objective, constraints, factor):
    def spelled(terms):
        return " ".join(f"{factor * coefficient:+} {' '.join(literals)}" for coefficient, literals in terms)

    def value(terms, x):
        return sum(
            c * math.prod(x[int(name[-1]) - 1] ^ (name[0] == "~") for name in names) for c, names in terms
        )

    text = f"* #variable= 3 #constraint= {len(constraints)}\nmin: {spelled(objective)};\n"
    for weight, terms, relation, side in constraints:
        text += f"[{weight}] " * (weight > 0) + f"{spelled(terms)} {relation} {factor * side} ;\n"
    answers = {}
    for x in product(range(2), repeat=3):
        prices = [
            weight
            for weight, terms, relation, side in constraints
            if (value(terms, x) < side and relation != "<=") or (value(terms, x) > side and relation != ">=")
        ]
        if all(prices):
            answers[setting(["x1", "x2", "x3"], x)] = factor * value(objective, x) + sum(prices)
    assert_means(read(text.encode()), answers)


@settings(max_examples=100)
@given(cqms(), st.sampled_from(["object", "file", "compressed"]))
def test_cqms_against_dimods_exact_solver(cqm, form):
    problem = read(cqm if form == "object" else cqm.to_file(compress=form == "compressed"))
    if problem.num_variables <= 9:
        assert_means(problem, answers_by_dimod(cqm), tolerance=1e-9)


@given(cqms(vartypes=["BINARY", "INTEGER"], soft=False))
def test_lp_as_dimod_writes_it(cqm):
    problem = read(dimod.lp.dumps(cqm).encode())
    if problem.num_variables <= 9:
        assert_means(problem, answers_by_dimod(cqm), tolerance=1e-9)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("seed", range(6))
def test_files_that_highs_writes_have_its_optimum(suffix, seed, tmp_path):
    rng, highs = np.random.default_rng(seed), highspy.Highs()
    highs.silent()
    variables = [highs.addIntegral(lb=lower, ub=lower + 1 + lower % 3) for lower in range(-2, 3)]
    sums = [sum(int(rng.integers(-8, 9)) / 4 * variable for variable in variables) for _ in range(4)]
    highs.addConstrs([sums[0] <= 3.5, sums[1] >= -4, -6 <= sums[2] <= 5])
    (highs.maximize if seed % 2 else highs.minimize)(sums[3] + 7)
    highs.writeModel(str(path := tmp_path / f"model.{suffix}"))
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    result = sepsat.solve(path, strategy="exact")
    assert result.objective == (pytest.approx(highs.getObjectiveValue()) if solved else None)


def test_products_that_must_be_zero_are_conflicts():
    problem = read(b"+2 x1 x2 +3 x2 ~x3 +1 x1 x3 x4 = 0 ;\n")
    assert (problem.num_variables, problem.given.constraints.lengths.tolist()) == (4, [2, 2, 3])


def test_auxiliaries_never_show_and_a_start_needs_none():
    text = b"min: -5 x1 x2 x3 +1 x1 ;\n+1 x1 x2 +1 x3 >= 1 ;\n"
    assert read(text).num_variables == 5
    for initial in ("110", {"x1": 1, "x2": 1, "x3": 0}):
        result = sepsat.solve(text, initial=initial)
        assert (result.assignment, result.values, result.objective) == (
            "111",
            {"x1": 1, "x2": 1, "x3": 1},
            -4,
        )
        assert result.history[0].cost == result.cost + 5


@pytest.mark.parametrize(
    ("top", "status", "cost"), [("", "optimal", 4), (5, "optimal", 4), (4, "unsatisfiable", None)]
)
def test_a_wbos_cost_is_below_its_top(top, status, cost):
    result = sepsat.solve(WBO.replace("9", str(top)).encode())
    assert (result.status, result.cost, result.objective) == (status, cost, cost)


@pytest.mark.parametrize(
    ("row", "status"),
    [
        ("0.333333333333 x + 0.333333333333 y + 0.333333333333 z = 1", "optimal"),
        ("0.1 x + 0.2 y = 0.30000000000000004", "optimal"),
        ("0.33 x + 0.33 y + 0.33 z = 1", "unsatisfiable"),
        ("5000000.25 x + 5000000.25 y = 10000000", "unsatisfiable"),
        ("1e-9 x + 2e-9 y >= 4e-9", "unsatisfiable"),
    ],
)
def test_short_numbers_are_exact_and_long_ones_have_dimods_tolerance(row, status):
    assert sepsat.solve(f"min\nst\n{row}\nbin\nx y z\nend".encode()).status == status


def test_a_rounded_row_gives_no_false_answer():
    text = f"min: -1 x1 -2 x2 ;\n+{2**80 + 1} x1 +{2**80} x2 <= {2**81} ;\n"
    result = sepsat.solve(text.encode(), initial="01", rounds=2)
    assert (result.assignment, result.objective) == ("01", -2)
    assert read(text.encode()).cost(np.ones(2, np.uint8)) == INFEASIBLE
    assert "constraint in line 2 has coefficients of very different size" in result.warnings[0]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (OPB.replace("1 ;\n2", "1\n2"), 5, "expected ';', but found '2'"),
        (OPB.replace("~x3 ;", "~x3"), 4, "expected a coefficient or ';', but found '>='"),
        (OPB[:-2], 5, "truncated"),
        (OPB.replace("+1 x2", "+1"), 4, "expected a variable"),
        (OPB.replace("+1 x2", "+1,5 x2"), 4, "found ','"),
        (OPB.replace(">=", ">"), 4, "found '>'"),
        (WBO.replace("[6]", "[-6]"), 3, "cannot be negative"),
        (WBO.replace("[6]", "[6"), 3, "expected ']'"),
        (LP.replace("End\n", ""), 15, "expected 'End'"),
        (LP.replace(" / 2", ""), 3, "'/ 2'"),
        (LP.replace("^ 2", "^ 3"), 3, "expected 2"),
        (LP.replace("<= 4", "<= 4 y"), 6, "the line to end"),
        (LP.replace("room: x + y", "room: x y"), 5, "found 'y'"),
        (LP.replace("room: x + y", "room: x = 1 -> y"), 5, "found '->'"),
        (LP.replace("x - y <= 1", "x - y >= 1"), 7, "a range needs"),
        (LP.replace(" y <= 3\n", ""), None, "variable 'y' is unbounded"),
        (LP.replace(" y z[1,2]\n", ""), None, r"variables 'y', 'z\[1,2\]' are continuous"),
        (LP.replace("End", "SOS\n s1: S1:: x:1 y:2\nEnd"), 16, "'SOS' is not supported"),
        (MPS.replace("ENDATA\n", ""), 35, "expected 'ENDATA'"),
        (MPS.replace("y  gap", "y  gaps"), 16, "the name of a row, but found 'gaps'"),
        (MPS.replace("y  gap", "y  room"), 16, "repeats an earlier one"),
        (MPS.replace("gap  -1", "gap  -1,5"), 16, "expected a number"),
        (MPS.replace("gap  -1", "gap"), 16, "has 2 fields"),
        (MPS.replace("UP BND  y", "SC BND  y"), 27, "'y' is semi-continuous"),
        (MPS.replace("UP BND  y  3", "PL BND  y"), None, "'y' is unbounded"),
        (MPS.replace("    M  'MARKER'  'INTORG'\n", ""), 18, "INTORG"),
    ],
    ids=range(26),
)
def test_damage_is_named_with_its_line(text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text.encode())
    assert caught.value.line == line


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (OPB.replace("constraint= 2", "constraint= 3"), "declares 3 constraints, but the file has 2"),
        ("max: 3 a +2 b;\n1 a +1 b <= 4;", "every variable is 0 or 1"),
        (MPS.replace(" UP BND  y  3\n", ""), "the first 'y') are taken as binary"),
    ],
)
def test_doubt_is_a_warning(text, warning):
    assert warning in read(text.encode()).warnings[0]


@pytest.mark.parametrize(
    ("variable", "cause"), [(dimod.Real("t"), "continuous"), (dimod.Integer("t"), "unbounded")]
)
def test_a_cqms_variable_is_refused_by_name(variable, cause):
    cqm = small_cqm()
    cqm.add_constraint(variable <= 3)
    for source in (cqm, cqm.to_file()):
        with pytest.raises(InputError, match=f"variable 't' is {cause}"):
            read(source)


def test_limits_count_bits_and_their_terms():
    with pytest.raises(LimitError, match="max_variables"):
        read(b"min: +1 x2000000000 ;")
    with pytest.raises(LimitError, match="4 variables exceed"):
        read(CQM, limits=Limits(max_variables=3))
    with pytest.raises(LimitError, match="terms over bits"):
        read(LP.replace("y <= 3", "y <= 1e15").encode(), limits=Limits(max_bytes=10**5))


@pytest.mark.filterwarnings("error")
@settings(max_examples=400)
@given(st.sampled_from([CQM, *(text.encode() for text in TEXTS.values())]), st.randoms(use_true_random=True))
def test_any_damage_gives_a_model_or_an_input_error(original, random):
    content = bytearray(original)
    words = [*original.split()[:200], b"", b"\n", b" ", b"1e200", b"1e-200", b"9" * 30, b"inf", b"\xff", b"0"]
    for _ in range(random.randint(1, 3)):
        start, patch = random.randrange(len(content) + 1), random.choice(words)
        content[start : start + random.choice([0, 1, len(patch), len(patch), 40])] = patch
    try:
        problem = read(io.BytesIO(content), limits=Limits(max_variables=1000))
    except InputError:
        return
    assert math.isfinite(problem.objective(np.zeros(problem.num_variables, np.uint8)))
    if original == CQM:
        assert list(problem.formula) == list(read(CQM).formula)


@settings(max_examples=40)
@given(cqms(WHOLE | st.just(2.5), ["BINARY", "BINARY", "INTEGER"], products=False))
def test_a_qubo_with_penalties_keeps_the_energies_and_the_optimum(cqm):
    answers, problem = answers_by_dimod(cqm), read(cqm)
    penalised = with_penalties(problem)
    assume(answers and penalised is not problem and penalised.num_variables <= 11)
    rows, least = all_assignments(penalised.num_variables), {}
    for row, cost in zip(rows, penalised.formula.costs(rows).tolist(), strict=True):
        key = setting(problem.labels, problem.values(row).tolist())
        least[key] = min(least.get(key, math.inf), penalised.shift + penalised.scale * cost)
    assert {key: float(least.pop(key)) for key in answers} == pytest.approx(answers, abs=1e-5)
    assert min(least.values(), default=math.inf) > max(answers.values()) - 1e-5


def test_a_small_cqm_of_random_floats_needs_no_rounding():
    cqm, biases = dimod.CQM(), np.random.default_rng(0).uniform(-1, 1, 40)
    cqm.set_objective(dimod.BQM(dict(enumerate(biases)), {}, 0, "BINARY"))
    result = sepsat.solve(cqm)
    assert (result.status, result.objective) == ("optimal", pytest.approx(biases[biases < 0].sum()))
