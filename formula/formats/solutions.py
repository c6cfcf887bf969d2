"""Read an answer: the Evaluation's `o`, `s` and `v` lines, old or new, or a result as JSON."""

import json
import re
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment
from sepsat.formula.errors import InputError
from sepsat.formula.formats.content import File, load, plain_text
from sepsat.formula.formats.limits import DEFAULT_LIMITS

_BITS = re.compile(r"[01]*")
_LITERAL = re.compile(r"[+-]?[0-9]{1,18}")
_COST = re.compile(r"[0-9]{1,40}")


class Mismatch(InputError):
    """The file is well formed, but it does not give each variable of the problem one value."""


class Solution(NamedTuple):
    assignment: Assignment
    cost: int | None = None
    """As claimed, like `objective`."""
    objective: float | None = None


def to_bits(assignment: Assignment) -> str:
    return (assignment + np.uint8(ord("0"))).tobytes().decode()


def from_bits(bits: str) -> Assignment:
    return np.frombuffer(bits.encode(), np.uint8) - np.uint8(ord("0"))


def read_solution(source: File, num_variables: int) -> Solution:
    text = plain_text(load(source, DEFAULT_LIMITS)).decode(errors="replace")
    read = _from_json if text.lstrip().startswith("{") else _from_lines
    return read(text, num_variables)


def _from_json(text: str, num_variables: int) -> Solution:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause, line = getattr(error, "msg", error), getattr(error, "lineno", None)
        raise InputError(f"damaged JSON: {cause}", line) from None
    result = document.get("result", document)  # The service wraps a result in its job.
    bits = result.get("assignment") if isinstance(result, dict) else None
    if not isinstance(bits, str) or not _BITS.fullmatch(bits):
        raise InputError("the JSON has no assignment of 0s and 1s")
    cost, objective = result.get("cost"), result.get("objective")
    if not isinstance(cost, int | None) or not isinstance(objective, int | float | None):
        raise InputError("the JSON's cost must be an integer, and its objective a number")
    return Solution(_counted_bits(bits, num_variables, None), cost, objective)


def _from_lines(text: str, num_variables: int) -> Solution:
    """An anytime solver prints many answers, and the last one counts."""
    cost, previous = None, ""
    values: list[tuple[int, list[str]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        kind, *words = line.lower().split() or ["c"]
        if _BITS.fullmatch(kind) and not words:
            kind, words = "v", [kind]
        if kind == "v":
            values = values if previous == "v" else []
            values.append((number, words))
        elif kind == "o":
            if len(words) != 1 or not _COST.fullmatch(words[0]):
                raise InputError("expected a whole cost after 'o'", number)
            cost = int(words[0])
        elif kind[0] in "c#":
            continue
        elif kind != "s":
            raise InputError(
                f"expected a line that starts with o, s, v or c, but found {kind[:30]!r}", number
            )
        previous = kind
    if not values:
        raise InputError("there is no 'v' line, and so no assignment")
    bits = "".join(word for _, words in values for word in words)
    # With one variable, `v 1` and `v 0` on lines of their own are a literal and the end of the list.
    unspaced = all(len(words) <= 1 for _, words in values) and (len(values) == 1 or num_variables > 1)
    if unspaced and _BITS.fullmatch(bits):
        return Solution(_counted_bits(bits, num_variables, values[0][0]), cost)
    return Solution(_from_literals(values, num_variables), cost)


def _counted_bits(bits: str, num_variables: int, line: int | None) -> Assignment:
    if len(bits) != num_variables:
        raise Mismatch(f"the assignment has {len(bits)} values for {num_variables} variables", line)
    return from_bits(bits)


def _from_literals(values: list[tuple[int, list[str]]], num_variables: int) -> Assignment:
    unset = 2
    assignment = bytearray([unset]) * num_variables
    for line, words in values:
        for word in words:
            if not _LITERAL.fullmatch(word):
                raise InputError(f"expected a literal, but found {word[:30]!r}", line)
            if not (literal := int(word)):
                continue
            variable = abs(literal)
            if variable > num_variables:
                raise Mismatch(f"there is no variable {variable}: the problem has {num_variables}", line)
            if assignment[variable - 1] == (literal < 0):
                raise Mismatch(f"variable {variable} is both true and false", line)
            assignment[variable - 1] = literal > 0
    if unset in assignment:
        raise Mismatch(f"variable {assignment.index(unset) + 1} has no value", values[-1][0])
    return np.frombuffer(assignment, np.uint8)
