"""Write clauses as WCNF or CNF."""

import decimal
from collections.abc import Iterable
from fractions import Fraction
from typing import IO

import numpy as np

from sepsat.formula.clauses import HARD, INFEASIBLE, Clauses, Formula
from sepsat.formula.compiled import kernel
from sepsat.formula.errors import UsageError
from sepsat.formula.formats.scanning import Bytes

_NEWLINE, _SPACE, _ZERO, _MINUS, _H = b"\n 0-h"
_CLAUSES_AT_ONCE = 1 << 16
_HEAVIEST = 2**63 - 1

_EXACT = decimal.Context(prec=2500)  # More digits than any double has.
_NEAR = decimal.Context(prec=18)


def write_wcnf(formula: Formula, file: IO[bytes], comments: Iterable[str] = ()) -> None:
    """The format of 2022. It has no header, so a tautology keeps a last variable that no clause names."""
    write_comments(file, comments)
    _write_clauses(formula.clauses, True, file)
    if formula.offset == INFEASIBLE:
        file.write(b"h 0\n")
    else:
        for weight in filter(None, (min(formula.offset, _HEAVIEST), max(0, formula.offset - _HEAVIEST))):
            file.write(b"%d 0\n" % weight)
    if formula.clauses.literals.max(initial=-1) >> 1 < formula.num_variables - 1:
        file.write(b"h %d -%d 0\n" % (formula.num_variables, formula.num_variables))


def write_cnf(formula: Formula, file: IO[bytes], comments: Iterable[str] = ()) -> None:
    """A CNF has no weights, so the clauses must be all hard, or all of weight 1."""
    if formula.offset or not (formula.hard.all() or (formula.clauses.weights == 1).all()):
        raise UsageError("a CNF cannot hold weights, or hard clauses beside soft ones: write a WCNF")
    write_comments(file, comments)
    file.write(b"p cnf %d %d\n" % (formula.num_variables, formula.num_clauses))
    _write_clauses(formula.clauses, False, file)


def write_comments(file: IO[bytes], comments: Iterable[str]) -> None:
    for comment in comments:
        for line in comment.splitlines():
            file.write(f"c {line}\n".encode(errors="replace"))


def _write_clauses(clauses: Clauses, weighted: bool, file: IO[bytes]) -> None:
    for first in range(0, len(clauses.weights), _CLAUSES_AT_ONCE):
        last = min(first + _CLAUSES_AT_ONCE, len(clauses.weights))
        text = np.empty(22 * (last - first) + 12 * (clauses.starts[last] - clauses.starts[first]), np.uint8)
        file.write(text[: _spell_clauses(clauses, first, last, weighted, text)].tobytes())


@kernel
def _spell_clauses(clauses: Clauses, first: int, last: int, weighted: bool, text: Bytes) -> int:
    size = np.int64(0)
    for clause in range(first, last):
        if weighted and clauses.weights[clause] == HARD:
            text[size], text[size + 1] = _H, _SPACE
            size += 2
        elif weighted:
            size = _spell(clauses.weights[clause], text, size)
        for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
            literal = clauses.literals[position]
            text[size] = _MINUS
            size = _spell((literal >> 1) + 1, text, size + (literal & 1))
        text[size], text[size + 1] = _ZERO, _NEWLINE
        size += 2
    return int(size)


@kernel
def _spell(number: int, text: Bytes, start: np.int64) -> np.int64:
    """Write a number and a space. Returns where they end."""
    end, rest = start + 1, number // 10
    while rest:
        end, rest = end + 1, rest // 10
    for position in range(end - 1, start - 1, -1):
        text[position] = _ZERO + number % 10
        number //= 10
    text[end] = _SPACE
    return end + 1


def relation_notes(shift: Fraction, scale: Fraction, value: str) -> list[str]:
    if (shift, scale) == (0, 1):
        return []
    term = value if abs(scale) == 1 else f"{spell(abs(scale))} * {value}"
    return [f"original objective = {spell(shift)} {'-' if scale < 0 else '+'} {term}"]


def spell(number: Fraction) -> str:
    """Exactly, if the decimal ends, as it does for every file's numbers."""
    ends = pow(10, number.denominator.bit_length(), number.denominator) == 0
    return format((_EXACT if ends else _NEAR).divide(number.numerator, number.denominator), "f")
