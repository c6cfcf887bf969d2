import itertools
import json
import math
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import sepsat
from sepsat.classical.exact.width.strengthening import strengthen
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.generators.spatial import torus
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from sepsat.service.cli.main import app
from tests.oracles import all_costs, formulas


def set_trials(monkeypatch, seconds):
    for name in ("_SHORT_TRIAL_SECONDS", "_LONG_TRIAL_SECONDS"):
        monkeypatch.setattr(f"sepsat.classical.counting.choice.{name}", seconds)


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    """Without a time limit, a wide formula gets a trial of some seconds, which a busy machine could miss."""
    set_trials(monkeypatch, math.inf)


def optima_of(formula):
    costs = all_costs(formula)
    return (0, None) if min(costs) == INFEASIBLE else (costs.count(min(costs)), min(costs))


def run(text, *flags):
    return CliRunner().invoke(app, ["count", "-", *flags], input=text, catch_exceptions=False).stdout


@pytest.mark.parametrize("method", [None, "dp", "dc", "ps-width"])
@given(formulas(max_variables=10, max_clauses=30))
def test_counts_equal_brute_force(method, formula):
    assert sepsat.count(formula, optima=True, method=method) == optima_of(formula)
    assert sepsat.count(formula, method=method).count == sum(cost < INFEASIBLE for cost in all_costs(formula))


@pytest.mark.parametrize("method", ["local-2sat", "global-2sat"])
@given(formulas(max_length=2))
def test_two_sat_counts_equal_brute_force(method, formula):
    assert sepsat.count(formula, optima=True, method=method) == optima_of(formula)


@given(formulas(max_variables=10, max_clauses=30), st.sampled_from([0, 2000]))
def test_counts_need_no_cache(formula, memory):
    assert sepsat.count(formula, optima=True, memory=memory) == optima_of(formula)


@given(formulas(max_variables=6, max_clauses=40))
def test_strengthening_keeps_every_cost(formula):
    assert all_costs(finish(strengthen(normalise(formula)))) == all_costs(formula)


@pytest.mark.parametrize("method", ["dp", "dc"])
def test_independent_sets_of_a_grid(method):
    cells = np.arange(1, 101).reshape(10, 10)
    edges = [
        *zip(cells[:-1].flat, cells[1:].flat, strict=True),
        *zip(cells[:, :-1].flat, cells[:, 1:].flat, strict=True),
    ]
    formula = Formula.of((HARD, [-one, -other]) for one, other in edges)
    assert sepsat.count(formula, method=method).count == 2030049051145980050  # OEIS A006506


@pytest.mark.parametrize("method", ["dp", "dc"])
def test_a_path_has_a_fibonacci_number_of_models(method):
    previous, expected = 1, 2
    for _ in range(499):
        previous, expected = expected, previous + expected
    assert (
        sepsat.count(Formula.of((HARD, [v, v + 1]) for v in range(1, 500)), method=method).count == expected
    )


def test_tables_and_search_agree_on_the_optima_of_a_torus():
    formula = torus(4, 14, seed=2)
    assert sepsat.count(formula, optima=True, method="dp") == sepsat.count(formula, optima=True, method="dc")


def test_structure_counts_past_the_width():
    pairs = [(HARD, [-one, -other]) for one in range(1, 151) for other in range(1, one)]
    assert sepsat.count(Formula.of([(HARD, range(1, 151)), *pairs])).count == 150
    assert sepsat.count(Formula.of([(HARD, range(1, 301))])).count == 2**300 - 1


def test_a_wide_formula_without_models_counts_zero():
    formula = random_ksat(150, 1000, hard=1000)
    assert sepsat.count(formula, time_limit=math.inf).count == 0


def test_a_wide_formula_is_refused_with_its_width(monkeypatch):
    set_trials(monkeypatch, 0.1)
    formula = random_ksat(300, 700, hard=700)
    with pytest.raises(UsageError, match=r"too wide.*its width is \d+"):
        sepsat.count(formula)
    with pytest.raises(UsageError, match=r"too wide.*its width is \d+"):
        sepsat.count(formula, method="dp")


def test_wrong_requests_are_explained():
    with pytest.raises(UsageError, match="does not count"):
        sepsat.count(b"p cnf 1 1\n1 0\n", method="gsat")
    with pytest.raises(UsageError, match="--optima"):
        sepsat.count(b"3 2\n1 2 1\n2 3 1\n", format="maxcut")


@pytest.mark.parametrize(
    ("text", "flags", "printed"),
    [
        ("p cnf 3 1\n1 2 0\n", [], "6"),
        ("p cnf 3 2\n1 2 0\n0\n", [], "0"),
        ("p cnf 2 2\n1 0\n-1 0\n", ["--optima"], "4 at cost 1"),
        ("h 1 2 0\n3 -1 0\n3 -2 0\n5 0\n", ["--json", "--memory", "1MB"], '{"count": 3}'),
        ("h 1 2 0\n3 -1 0\n3 -2 0\n", ["--optima", "--json"], '{"count": 2, "cost": 3}'),
        ("h 1 0\nh -1 0\n", ["--optima", "--json", "--time-limit", "inf"], '{"count": 0, "cost": null}'),
    ],
)
def test_the_command(text, flags, printed):
    assert run(text, *flags) == printed + "\n"


def test_a_count_of_any_size_is_printed():
    limit = sys.get_int_max_str_digits()
    try:
        assert json.loads(run("p cnf 20000 1\n1 2 0\n", "--json")) == {"count": 3 * 2**19998}
    finally:
        sys.set_int_max_str_digits(limit)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"c t pmc\np cnf 4 2\nc p show 2 0\nc p show 3 0\n2 3 0\n-2 1 4 0\n", 3),
        (b"c ind 1 3 0\np cnf 6 1\n1 -3 0\n", 3),
        (b"p cnf 2 1\nc p show 0\n1 2 0\n", 1),
        (b"p cnf 2 1\nc p weight 1 0.3 0\nc p weight 2 1/2 0\n1 2 0\n", Fraction("0.65")),
        (b"p cnf 2 1\n1 2 0\nc p weight 1 4 0\nc p weight -1 2 0\n", 10),
        (b"c independent of 3 others\np cnf 2 1\n1 2 0\n", 3),
    ],
)
def test_the_competitions_comments(content, expected):
    assert sepsat.count(content).count == expected


@settings(max_examples=150)
@given(st.randoms(use_true_random=True))
def test_weighted_projections_against_enumeration(random):
    variables = range(1, random.randint(3, 8) + 1)
    clauses = [
        [random.choice([v, -v]) for v in random.sample(variables, random.choice([1, 2, 2, 2, 3, 3, 3]))]
        for _ in range(random.randint(0, 7))
    ]
    clauses += random.choice([[], [[1, 2], [-1, -2]], [[1, -3], [-1, 3]]])
    shown = random.sample(variables, random.randint(0, len(variables)))
    weights = {sign * v: Fraction(random.randint(-2, 5), 4) for v in shown[::2] for sign in (1, -1)}
    text = f"p cnf {len(variables)} {len(clauses)}\nc p show {' '.join(map(str, shown))} 0\n"
    text += "".join(f"c p weight {literal} {float(weight)} 0\n" for literal, weight in weights.items())
    text += "".join(f"{' '.join(map(str, clause))} 0\n" for clause in clauses)
    models = (set(model) for model in itertools.product(*((v, -v) for v in variables)))
    projections = {
        frozenset(literal for literal in model if abs(literal) in shown)
        for model in models
        if all(model.intersection(clause) for clause in clauses)
    }
    expected = sum(math.prod(weights.get(literal, 1) for literal in model) for model in projections)
    assert sepsat.count(text.encode()).count == expected


@pytest.mark.parametrize(
    ("comment", "method", "cause"),
    [
        ("c p show 3 0", None, "line 2: expected one of the variables 1 to 2"),
        ("c p weight 1 4 0", None, "line 2: literal 1 has a weight that is no probability"),
        ("c p weight 1 x 0", None, "line 2: expected a weight"),
        ("c weights 0.5 0.5", None, "line 2: 'c weights' is not read"),
        ("c p show 1 0", "dp", "projected count, which only the method dc"),
    ],
)
def test_a_count_that_cannot_follow_the_comments_is_refused(comment, method, cause):
    with pytest.raises(sepsat.SepsatError, match=cause):
        sepsat.count(f"p cnf 2 1\n{comment}\n1 2 0\n".encode(), method=method)
