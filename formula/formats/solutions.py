"""Read an answer: the Evaluation's `o`, `s` and `v` lines, old or new, a result as JSON, or values as CSV."""

import csv
import io
import json
import re
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sepsat.formula.arrays import Assignment
from sepsat.formula.errors import InputError
from sepsat.formula.formats.content import File, load, plain_text
from sepsat.formula.formats.limits import DEFAULT_LIMITS
from sepsat.formula.labels import inert, label_texts
from sepsat.formula.problem import Problem

_BITS = re.compile(r"[01]*")
_LITERAL = re.compile(r"[+-]?[0-9]{1,18}")
_COST = re.compile(r"[0-9]{1,40}")
_NAMED_LITERALS = re.compile(r"^[ \t]*+v[ \t]++[-~]?[A-Za-z_]", re.MULTILINE)
_OBJECTIVE_LINE = re.compile(r"^[ \t]*+o[ \t]++([+-]?[0-9]{1,500})[ \t\r]*+$", re.MULTILINE)
_VALUE_LINE = re.compile(r"(?<=^v)[ \t].*", re.MULTILINE)
_CSV_HEADING = re.compile(r'"?variable"?([,;])"?value"?\s')
_NAME = re.compile(r"[ \t]([-~]?)([A-Za-z_]\S*)")


class Mismatch(InputError):
    """The file is well formed, but it does not give each variable of the problem one value."""


class ClaimedAnswer(NamedTuple):
    assignment: Assignment
    cost: int | None = None
    """As claimed, like `objective`."""
    objective: float | None = None


def to_bits(assignment: Assignment) -> str:
    return (assignment + np.uint8(ord("0"))).tobytes().decode()


def from_bits(bits: str) -> Assignment:
    return np.frombuffer(bits.encode(), np.uint8) - np.uint8(ord("0"))


def from_values(values: Mapping[Any, Any], problem: Problem) -> Assignment:
    """From each variable's value, by its label or number, or by the text of that."""
    labels = problem.names
    texts = [] if all(label in values for label in labels) else label_texts(labels)
    keys = texts if texts and texts[0] in values else labels
    for key, label in zip(keys, labels, strict=True):
        if not _is_whole(values.get(key)):
            raise Mismatch(f"variable {label!r} has no value that is a whole number")
    numbers = np.array([values[key] for key in keys], np.int64)
    assignment = problem.assignment(numbers)
    # A BQM takes 0 and -1 alike, whichever its variables are.
    wrong = np.abs(numbers) > 1 if problem.original is None else problem.values(assignment) != numbers
    if wrong.any():
        raise Mismatch(f"variable {labels[int(wrong.argmax())]!r} cannot be {numbers[wrong.argmax()]}")
    return assignment[: problem.num_bits]


def _is_whole(value: Any) -> bool:
    is_number = isinstance(value, (int, float, np.integer, np.floating, np.bool_))
    return is_number and abs(value) < 2**62 and value == int(value)


def read_solution(source: File, problem: Problem) -> ClaimedAnswer:
    text = plain_text(load(source, DEFAULT_LIMITS)).decode(errors="replace")
    if text.lstrip().startswith("{"):
        return _from_json(text, problem)
    if heading := _CSV_HEADING.match(text):
        return _from_csv(text, heading[1], problem)
    if problem.format in ("opb", "wbo") and _NAMED_LITERALS.search(text):
        return _from_named_lines(text, problem)
    return _from_lines(text, problem.num_bits)


def _from_json(text: str, problem: Problem) -> ClaimedAnswer:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause, line = getattr(error, "msg", error), getattr(error, "lineno", None)
        raise InputError(f"damaged JSON: {cause}", line) from None
    result = document.get("result", document)  # The service wraps a result in its job.
    result = result if isinstance(result, dict) else {}
    bits, values, cost, objective = map(result.get, ("assignment", "values", "cost", "objective"))
    if not isinstance(cost, int | None) or not isinstance(objective, int | float | None):
        raise InputError("the JSON's cost must be an integer, and its objective a number")
    by_label = from_values(values, problem) if isinstance(values, dict) else None
    if bits is None and by_label is not None:
        return ClaimedAnswer(by_label, cost, objective)
    if not isinstance(bits, str) or not _BITS.fullmatch(bits):
        raise InputError("the JSON has no assignment of 0s and 1s, and no values by label")
    assignment = _counted_bits(bits, problem.num_bits, None)
    if by_label is not None and (problem.values(assignment) != problem.values(by_label)).any():
        raise Mismatch("the values are not those of the assignment")
    return ClaimedAnswer(assignment, cost, objective)


def _from_csv(text: str, delimiter: str, problem: Problem) -> ClaimedAnswer:
    """As `sepsat solve --out` writes it."""
    labels = {inert(label): label for label in label_texts(problem.names)}
    rows, values = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter), dict[str, int]()
    try:
        for row in islice(filter(any, rows), 1, None):
            if len(row) != 2 or not _LITERAL.fullmatch(row[1].strip()):
                raise InputError("expected a variable and a whole number", rows.line_num)
            if (label := labels.get(inert(row[0]))) is None:
                raise Mismatch(f"there is no variable {row[0][:30]!r}", rows.line_num)
            if values.setdefault(label, int(row[1])) != int(row[1]):
                raise Mismatch(f"variable {label[:30]!r} has two values", rows.line_num)
    except csv.Error as error:
        raise InputError(f"damaged CSV: {error}", rows.line_num) from None
    return ClaimedAnswer(from_values(values, problem))


def _from_named_lines(text: str, problem: Problem) -> ClaimedAnswer:
    """A pseudo-Boolean solver names its literals, and its `o` line gives the objective."""
    numbers = {label: number for number, label in enumerate(problem.labels or (), 1)}

    def numbered(name: re.Match[str]) -> str:
        if name[2] not in numbers:
            raise Mismatch(f"there is no variable {name[2][:30]!r}")
        return f" {'-' if name[1] else '+'}{numbers[name[2]]}"

    claims = _OBJECTIVE_LINE.findall(text)
    plain = _VALUE_LINE.sub(lambda line: _NAME.sub(numbered, line[0]), _OBJECTIVE_LINE.sub("c", text))
    assignment = _from_lines(plain, problem.num_bits).assignment
    return ClaimedAnswer(assignment, objective=int(claims[-1]) if claims else None)


def _from_lines(text: str, num_variables: int) -> ClaimedAnswer:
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
        return ClaimedAnswer(_counted_bits(bits, num_variables, values[0][0]), cost)
    return ClaimedAnswer(_from_literals(values, num_variables), cost)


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
