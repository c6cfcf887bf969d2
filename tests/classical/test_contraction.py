import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sepsat.classical.hybrid.contraction import contract, is_cut, restrict
from sepsat.classical.hybrid.population import Population
from sepsat.decompose.steps import finish
from sepsat.formula.generators.spatial import labels, torus
from sepsat.formula.substitution import normalise
from tests.oracles import all_assignments, all_costs, formulas, plain_cost, search_of


@given(formulas(max_variables=7), st.integers(0, 999), st.integers(1, 4), st.booleans())
def test_a_contraction_spans_its_members_and_keeps_costs(formula, seed, count, cut):
    members = np.random.default_rng(seed).integers(0, 2, (count, formula.num_variables), np.uint8)
    contraction = contract(normalise(formula), list(members), cut)
    spanned = [contraction.expand(row).tolist() for row in all_assignments(contraction.formula.num_variables)]
    assert spanned[0] == members[0].tolist()
    assert all(member in spanned for member in members.tolist())
    assert all_costs(contraction.formula) == [plain_cost(formula, row) for row in spanned]


def test_a_cut_and_its_complement_contract_to_one_variable():
    formula, rng = normalise(torus(6, 6)), np.random.default_rng(0)
    member = rng.integers(0, 2, 36, np.uint8)
    assert is_cut(formula, rng)
    assert not is_cut(normalise(labels(50)), rng)
    assert contract(formula, [member, 1 - member], cut=True).formula.num_variables == 1


def test_a_restriction_frees_just_its_variables():
    formula, start = normalise(torus(3, 3)), np.ones(9, np.uint8)
    part = restrict(formula, np.array([4, 1], np.int32), start)
    assert part.expand(np.array([1, 0], np.uint8)).tolist() == [1, 1, 1, 1, 0, 1, 1, 1, 1]
    assert part.formula.cost(part.origin) == plain_cost(formula, start)


def test_fusion_assembles_an_optimum_that_no_member_has():
    search = search_of(labels(400, seed=1))
    formula, rng = search.formula, search.rng
    packing = np.zeros(400, np.uint8)
    for label in range(400):
        packing[label] = 1
        packing[label] = formula.cost(packing) < 2**63
    members = [packing * (rng.random(400) < 0.6) for _ in range(24)]
    child = finish(Population(formula, rng).fuse(search, members))
    assert formula.cost(child) == formula.cost(packing) < min(map(formula.cost, members))
