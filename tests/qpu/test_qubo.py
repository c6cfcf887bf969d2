import dimod
import numpy as np
from hypothesis import assume, given

from sepsat.decompose.leaves import Leaf
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.substitution import normalise
from sepsat.qpu.qubo import leaf_qubo, leaf_samples
from tests.oracles import SMALL_WEIGHTS, brute_force, formulas, plain_cost


def whole(formula):
    count = formula.num_variables
    return Leaf.cut(normalise(formula), np.arange(count, dtype=np.int32), np.ones(count, np.uint8))


@given(formulas(max_variables=6, max_clauses=8, weights=SMALL_WEIGHTS))
def test_the_ground_states_are_the_optima(formula):
    leaf, optimum = whole(formula), brute_force(formula)
    assume(optimum != INFEASIBLE)
    ground = dimod.ExactSolver().sample(leaf_qubo(leaf)).lowest()
    assert ground.first.energy + normalise(formula).offset == optimum
    assert {plain_cost(formula, sample) for sample in leaf_samples(leaf, ground)} == {optimum}


def test_samples_are_read_by_label_and_gaps_keep_their_values():
    leaf = whole(Formula.of([(1, [1, 2, 3])]))
    sampleset = dimod.SampleSet.from_samples(([[-1, -1, 1]], [2, "other", 0]), "SPIN", energy=0)
    assert leaf_samples(leaf, sampleset).tolist() == [[1, 1, 0]]


def test_couplings_that_cancel_leave_no_edge():
    qubo = leaf_qubo(whole(Formula.of([(2, [1, 2]), (2, [-1, 2]), (1, [2, 3]), (4, [3, -2])])))
    assert list(map(sorted, qubo.quadratic)) == [[1, 2]]
