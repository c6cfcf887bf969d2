import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepsat.formula.clauses import Formula
from sepsat.formula.errors import InputError
from sepsat.formula.formats.solutions import Mismatch, read_solution, to_bits
from sepsat.formula.problem import Problem


def over(count):
    return Problem(Formula.of([], count))


@pytest.mark.parametrize(
    ("content", "bits", "cost"),
    [
        (b"c x\no 9\no 4\ns SATISFIABLE\nv 011\n", "011", 4),
        (b"o 9\nv 000\no 4\nv 01\nv 1\n", "011", 4),
        (b"s OPTIMUM FOUND\r\no 4\r\nv -1 3\r\nv 2 0\r\n", "011", 4),
        ("v 011".encode("utf-16"), "011", None),
        (b"011\n", "011", None),
        (b"v 1\nv 0\n", "1", None),
        (b"v 1 0\n", "1", None),
        (b"v -1\n", "0", None),
        (b"v 0\n", "0", None),
        (b"o 0\nv \n", "", 0),
        (b'{"cost": 4, "assignment": "011"}', "011", 4),
        (b'{"id": "a", "result": {"cost": 4, "assignment": "011"}}', "011", 4),
    ],
)
def test_styles(content, bits, cost):
    solution = read_solution(content, over(len(bits)))
    assert (to_bits(solution.assignment), solution.cost) == (bits, cost)


@pytest.mark.parametrize(
    ("content", "error", "cause"),
    [
        (b"v 01\n", Mismatch, "2 values for 3"),
        (b"v 1 -2\n", Mismatch, "variable 3 has no value"),
        (b"v 1 2 3\nv -2\n", Mismatch, "line 2: variable 2 is both"),
        (b"v 1 2 3 4\n", Mismatch, "no variable 4"),
        (b"s UNKNOWN\n", InputError, "no 'v' line"),
        (b"o x\nv 011\n", InputError, "line 1: expected a whole cost"),
        (b"v 01x\n", InputError, "line 1: expected a literal"),
        (b'{"assignment": null}', InputError, "no assignment"),
    ],
)
def test_faults(content, error, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read_solution(content, over(3))
    assert type(caught.value) is error


@given(st.text('ovsc 0123-\n{}":', max_size=20))
def test_any_text_gives_an_assignment_or_an_input_error(text):
    try:
        solution = read_solution(text.encode(), over(2))
    except InputError:
        return
    assert to_bits(solution.assignment) in ("00", "01", "10", "11")
