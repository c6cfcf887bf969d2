import io
import json
import re
from fractions import Fraction

import dimod
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.formats.conversion import WRITERS
from sepsat.inputs import read
from tests.oracles import SMALL_WEIGHTS, all_costs, formulas

TARGETS = ["wcnf", "max2sat", "qubo", "maxcut", "bqm", "bqm-json"]


def convert(problem, target):
    file = io.BytesIO()
    notes = WRITERS[target](problem, file)
    return file.getvalue(), notes


def objectives_after(problem, target):
    """By the notes, for each assignment of the original variables with the new ones at their best."""
    content, notes = convert(problem, target)
    new = read(content)
    assert not new.warnings
    relation = re.search(r"objective = (\S+) ([+-]) (?:(\S+) \* )?", "\n".join(notes))
    shift, factor = (
        (Fraction(relation[1]), Fraction(relation[2] + (relation[3] or "1"))) if relation else (0, 1)
    )
    costs = all_costs(new.formula)
    if any("is new" in note for note in notes):
        costs = costs[::2]
    block = len(costs) >> problem.formula.num_variables
    best = [min(costs[start : start + block]) for start in range(0, len(costs), block)]
    return [shift + factor * (new.shift + new.scale * cost) for cost in best]


@pytest.mark.parametrize("target", TARGETS)
@settings(max_examples=25)
@given(formulas(max_variables=5, max_clauses=5, weights=SMALL_WEIGHTS))
def test_a_formula_keeps_its_feasible_costs_and_its_optima(target, formula):
    costs = all_costs(formula)
    assume(min(costs) < max(costs))
    for old, new in zip(costs, objectives_after(read(formula), target), strict=True):
        assert new > min(costs) if old == INFEASIBLE else new == old


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    ("content", "maximize"),
    [
        (b"3 3\n1 2 1.5\n2 3 -2\n1 3 4\n", False),
        (b"p qubo 0 3 1 2\n0 0 -0.125\n0 1 2\n1 2 -30\n", False),
        (b"p qubo 0 3 1 2\n0 0 -0.125\n0 1 2\n1 2 -30\n", True),
        (dimod.BQM({0: 0.5, 1: -1}, {(0, 1): 0.3}, 2.5, "SPIN").to_file().read(), False),
    ],
    ids=["cut", "minimum", "maximum", "spins"],
)
def test_objectives_survive(target, content, maximize):
    problem = read(content, maximize=maximize)
    expected = [problem.shift + problem.scale * cost for cost in all_costs(problem.formula)]
    assert objectives_after(problem, target) == expected


def test_a_graph_and_a_qubo_come_back_as_they_were():
    for target, content in (
        ("maxcut", b"3 2\n1 2 1.5\n2 3 -2\n"),
        ("qubo", b"p qubo 0 2 1 1\n1 1 -0.5\n0 1 -2\n"),
    ):
        assert convert(read(content), target) == (content, [])


def test_qubo_coefficients_are_exact_beyond_floating_point():
    content, _ = convert(read(Formula.of([(2**60 + 1, [-1, -2])])), "qubo")
    assert content.endswith(b"0 1 %d\n" % (2**60 + 1))


def test_dimod_reads_the_bqm_with_its_labels():
    model = dimod.BQM({"a": 0.5, ("b", 1): -1}, {("a", ("b", 1)): -0.25}, 2, "BINARY")
    assert dimod.BQM.from_file(convert(read(model), "bqm")[0]) == model
    assert dimod.BQM.from_serializable(json.loads(convert(read(model), "bqm-json")[0])) == model


@pytest.mark.parametrize(
    ("clauses", "target", "cause"),
    [
        ([(2, [1])], "cnf", "cannot hold weights"),
        ([(HARD, [])], "qubo", "unsatisfiable"),
        ([(1, range(1, 10_001))], "max2sat", "square of a clause's length"),
        ([(2**62, [1, 2])], "qubo", "too large"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(clauses, target, cause):
    with pytest.raises(UsageError, match=cause):
        convert(read(Formula.of(clauses)), target)


@given(st.lists(st.lists(st.sampled_from([1, -1, 2, -2]), max_size=3), max_size=5))
def test_cnf_round_trip(clauses):
    pairs = [(1, clause) for clause in clauses]
    assert list(read(convert(read(Formula.of(pairs)), "cnf")[0]).formula) == pairs
