from itertools import permutations

import numpy as np
import pytest
from pysat.solvers import Solver

from examples.car_sequencing import overloads
from sepsat.formula.errors import InputError, LimitError
from sepsat.formula.generators.carseq import Plant, decode, encode, read_plant

EXAMPLE_4_1 = b"% radio, sunroof\n7 2 3\n1 1\n2 5\n1 3 0 0\n2 2 1 0\n3 2 1 1\n"
ENCODINGS = pytest.mark.parametrize("encoding", ["E1", "E2", "E3"])


def random_plant(seed):
    rng = np.random.default_rng(seed)
    demands = np.bincount(rng.integers(0, 3, 6), minlength=3)
    return Plant(
        rng.integers(0, 3, 2), rng.integers(1, 8, 2), np.arange(3), demands, rng.random((3, 2)) < 0.4
    )


def all_sequences(plant):
    return set(permutations(np.repeat(np.arange(len(plant.demands)), plant.demands).tolist()))


def allowed_sequences(plant, formula):
    """Each sequence that the hard clauses allow, with the soft clauses that it cannot satisfy."""
    classes, allowed = len(plant.demands), {}
    wishes = [clause for _, clause in formula.only(~formula.hard)]
    with Solver(bootstrap_with=[clause for _, clause in formula.only(formula.hard)]) as solver:
        while not formula.offset and solver.solve():
            sequence = tuple(decode(plant, np.array(solver.get_model()) > 0).tolist())
            placed = [position * classes + kind + 1 for position, kind in enumerate(sequence)]
            kept = [wish for (wish,) in wishes if solver.solve([*placed, wish])]
            assert solver.solve(placed + kept)
            allowed[sequence] = len(wishes) - len(kept)
            solver.add_clause([-variable for variable in placed])
    return allowed


@ENCODINGS
def test_the_thesis_s_example_has_one_sequence(encoding):
    plant = read_plant(EXAMPLE_4_1)
    (sequence,) = allowed_sequences(plant, encode(plant, encoding))
    assert plant.labels[list(sequence)].tolist() == [3, 1, 2, 1, 2, 1, 3]


@ENCODINGS
def test_hard_capacities_allow_exactly_the_legal_sequences(encoding):
    for plant in map(random_plant, range(40)):
        legal = {sequence for sequence in all_sequences(plant) if not overloads(plant, sequence)}
        assert set(allowed_sequences(plant, encode(plant, encoding))) == legal


@ENCODINGS
def test_soft_capacities_cost_the_overloaded_windows(encoding):
    for plant in map(random_plant, range(15)):
        costs = {sequence: len(overloads(plant, sequence)) for sequence in all_sequences(plant)}
        assert allowed_sequences(plant, encode(plant, encoding, soft=True)) == costs


@pytest.mark.parametrize(
    "content",
    [
        EXAMPLE_4_1.replace(b"\n", b" \r\n\r\n").replace(b" ", b"\t"),
        EXAMPLE_4_1.decode().encode("utf-16"),
        b"\xef\xbb\xbf" + EXAMPLE_4_1.replace(b"2 5", b"2\xc2\xa05 # windows").strip(),
        b"% R\xe9gin\n" + EXAMPLE_4_1,
    ],
)
def test_files_are_read_however_they_were_saved(content):
    plant = read_plant(content)
    assert (plant.limits.tolist(), plant.windows.tolist()) == ([1, 1], [2, 5])
    assert (plant.demands.tolist(), plant.needs.tolist()) == ([3, 2, 2], [[0, 0], [1, 0], [1, 1]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"7 2 3", b"8 2 3", "line 2: 8 cars are announced, but the demands add up to 7"),
        (b"7 2 3", b"7 2 0", "line 2: there must be at least one"),
        (b"7 2 3", b"7 2 4", r"line 7: the file ends before .*class 4 of 4"),
        (b"7 2 3", b"7 2 2", "line 7: the file goes on after its 2 classes"),
        (b"2 5", b"2", "line 4: expected a window for each option: 2 numbers, not 1"),
        (b"2 5", b"2 0", "line 4: option 2 has a window of 0"),
        (b"2 5", b"2 -5", "line 4: .*'-5' is not a whole number"),
        (b"2 2 1 0", b"2 2 7 0", "line 6: an option's flag is 0 or 1, not 7"),
        (b"2 2 1 0", b"1 2 1 0", "line 6: class 1 is listed twice"),
        (EXAMPLE_4_1, b"", "line 1: the file ends before the numbers of cars"),
    ],
)
def test_errors_name_the_line_and_the_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        read_plant(EXAMPLE_4_1.replace(old, new))


def test_a_tiny_file_cannot_ask_for_a_huge_formula():
    with pytest.raises(LimitError, match="999999999 cars"):
        encode(read_plant(b"999999999 1 1\n1\n2\n0 999999999 1\n"))
