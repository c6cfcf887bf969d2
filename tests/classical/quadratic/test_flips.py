import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepsat.classical.quadratic.annealing import field_annealing
from sepsat.classical.quadratic.bifurcation import simulated_bifurcation
from sepsat.classical.quadratic.couplings import Couplings, coupling
from sepsat.classical.quadratic.elite import Elite
from sepsat.classical.quadratic.subproblem import Moves
from sepsat.classical.quadratic.tabu import tabu_search
from sepsat.formula.model import Model
from sepsat.formula.quadratic import Quadratic
from tests.linear_models import all_costs, plain_cost, quadratic_of, random_terms, run_until, search_of
from tests.oracles import all_assignments


def random_objective(count, number, largest=9, seed=0):
    return quadratic_of(count, random_terms(np.random.default_rng(seed), count, number, largest))


@pytest.mark.parametrize("narrow", [False, True])
@pytest.mark.parametrize(
    ("count", "number", "largest", "dense"),
    [(9, 300, 9, True), (90, 120, 9, False), (9, 300, 30_000, True), (90, 120, 2**29, False)],
)
def test_fields_are_what_flips_cost(count, number, largest, dense, narrow):
    objective = random_objective(count, number, largest)
    model, couplings = Model(objective), Couplings.of(objective, narrow)
    assert (couplings.dense, couplings.scale) == (dense, 1)
    assert (couplings.values.dtype == np.int16) == (narrow and largest == 9)
    values, units = np.random.default_rng(1).integers(0, 2, count, np.uint8), np.eye(count, dtype=np.uint8)
    fields = couplings.fields(values)
    assert fields.tolist() == [plain_cost(model, values | u) - plain_cost(model, values & ~u) for u in units]
    assert couplings.energy(values, fields) + objective.constant == plain_cost(model, values)
    alone = couplings.fields(units[3]) - couplings.linear
    assert [coupling(couplings, 3, other) for other in range(count)] == alone.tolist()


def test_huge_couplings_are_scaled_and_not_wrapped():
    couplings = Couplings.of(quadratic_of(2, [(0, 1, 2**50)] * 100 + [(0, 0, -(2**55))]))
    assert (couplings.fields(np.ones(2, np.uint8)) / couplings.scale).tolist() == [68 * 2**50, 100 * 2**50]


@given(st.integers(1, 9), st.sampled_from([9, 2**40]), st.integers(0, 99))
@pytest.mark.parametrize("technique", [tabu_search, field_annealing])
def test_small_models_are_solved(technique, count, largest, seed):
    model = Model(random_objective(count, 4 * count, largest, seed))
    search, optimum = search_of(model), min(all_costs(model))
    assert run_until(optimum, search, technique(search, Elite(model.objective)), 100) == optimum


@pytest.mark.parametrize("technique", [tabu_search, field_annealing, simulated_bifurcation])
def test_a_planted_answer_among_several_blocks_is_found(technique):
    rng = np.random.default_rng(0)
    spins, pairs = rng.choice([-1, 1], 601), rng.integers(0, 601, (30_000, 2)).astype(np.int32)
    model = Model(Quadratic.spin(601, pairs, -spins[pairs].prod(axis=1) * (pairs[:, 0] != pairs[:, 1])))
    search = search_of(model)
    assert run_until(0, search, technique(search, Elite(model.objective)), 200) == 0


@pytest.mark.parametrize("number", [12, 400])
def test_the_objective_of_moves_is_that_of_their_results(number):
    objective, rng = random_objective(24, number), np.random.default_rng(0)
    couplings = Couplings.of(objective)
    moves = Moves(rng.integers(0, 2, 24, np.uint8), rng.integers(-1, 5, 24, np.int32), 5)
    small = moves.objective(couplings, couplings.fields(moves.base))
    assert len({objective.value(moves.apply(row)) - small.value(row) for row in all_assignments(5)}) == 1


def test_the_elite_holds_a_cut_and_its_complement_once():
    ring = np.column_stack([np.arange(6), np.roll(np.arange(6), 1)]).astype(np.int32)
    elite = Elite(Quadratic.spin(6, ring, np.ones(6, np.int64)))
    for values in ([0, 0, 0, 1, 1, 1], [0, 1, 0, 1, 0, 1], [1, 0, 1, 0, 1, 0]):
        elite.admit(np.array(values, np.uint8))
    assert [values.tolist() for values in elite.assignments()] == [[0, 1, 0, 1, 0, 1], [0, 0, 0, 1, 1, 1]]
