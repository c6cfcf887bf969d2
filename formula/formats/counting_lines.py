"""The comments that ask for a projected or a weighted count, as in the Model Counting Competition."""

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from sepsat.formula.errors import InputError
from sepsat.formula.formats.tokens import NUMBER, parse_number

COUNTING_LINE = re.compile(
    rb"c[ \t]++((?:p[ \t]++(?:show|weight)\b|(?:ind|weights)(?=[ \t]++[-+.\d])).*+)",
)
_LITERAL = re.compile(rb"[+-]?\d{1,18}")


class Counted(NamedTuple):
    """Variables count from 0."""

    shown: set[int] | None
    """The variables to project on, or None for all."""
    weights: dict[int, tuple[Fraction, Fraction]]
    """Of a variable's being false and true. Any other literal weighs 1."""


def read_counting_lines(lines: Iterable[tuple[int, bytes]], num_variables: int) -> Counted:
    shown: set[int] | None = None
    stated: dict[int, tuple[Fraction, int]] = {}
    for line, comment in lines:
        kind, *words = comment.removeprefix(b"p").split()
        if kind == b"weights":
            raise InputError(
                "'c weights' is not read: give each weight as 'c p weight LITERAL WEIGHT 0'", line
            )
        if kind == b"weight":
            if len(words) < 2 or words[2:] not in ([], [b"0"]):
                raise InputError("expected 'c p weight LITERAL WEIGHT 0'", line)
            literal, weight = _literal(words[0], num_variables, line), _weight(words[1], line)
            if stated.setdefault(literal, (weight, line))[0] != weight:
                raise InputError(f"literal {literal} has two different weights", line)
            continue
        listed = [
            _literal(word, num_variables, line) for word in words[: -1 if words[-1:] == [b"0"] else None]
        ]
        if min(listed, default=1) < 0:
            raise InputError(f"a projection lists variables, but {min(listed)} is negative", line)
        shown = set() if shown is None else shown
        shown.update(variable - 1 for variable in listed)
    return Counted(shown, _paired(stated))


def _paired(stated: dict[int, tuple[Fraction, int]]) -> dict[int, tuple[Fraction, Fraction]]:
    """A lone weight between 0 and 1 is a probability."""
    weights = {}
    for literal, (weight, line) in stated.items():
        if -literal not in stated and not 0 < weight < 1:
            raise InputError(
                f"literal {literal} has a weight that is no probability, and {-literal} has none", line
            )
        other = stated[-literal][0] if -literal in stated else 1 - weight
        weights[abs(literal) - 1] = (other, weight) if literal > 0 else (weight, other)
    return weights


def _literal(word: bytes, num_variables: int, line: int) -> int:
    if not _LITERAL.fullmatch(word) or not 0 < abs(int(word)) <= num_variables:
        found = word[:30].decode(errors="replace")
        raise InputError(f"expected one of the variables 1 to {num_variables}, but found {found!r}", line)
    return int(word)


def _weight(word: bytes, line: int) -> Fraction:
    """A decimal, or a ratio such as 1/3."""
    parts = [parse_number(part) if NUMBER.fullmatch(part) else None for part in word.split(b"/", 1)]
    numerator, denominator = (*parts, 1)[:2]
    if numerator is None or not denominator:
        raise InputError(f"expected a weight, but found {word[:30].decode(errors='replace')!r}", line)
    return Fraction(numerator) / denominator
