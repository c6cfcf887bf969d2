"""CNF, and WCNF with a header (before 2022) or with `h` for hard clauses (since)."""

import re
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import HARD, INFEASIBLE, Clauses, Formula, exact_sum
from sepsat.formula.errors import InputError, LimitError
from sepsat.formula.formats.counting_lines import COUNTING_LINE
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.numbers import COARSE, Decimals, Scaled
from sepsat.formula.formats.rounding import with_rounding
from sepsat.formula.formats.scanning import Line, Stop, Text, is_count, scan_clauses
from sepsat.formula.problem import Problem

NEGATIVE_WEIGHT = "a clause's weight cannot be negative"
_SATLIB_ENDING = re.compile(rb"^[ \t]*+%\s*+0?\s*+\Z", re.MULTILINE)
_TOP = re.compile(rb"(\d{1,99}\.?\d{0,99})([eE][+-]?\d{1,2})?")


class _Header(NamedTuple):
    weighted: bool
    variables: int
    clauses: int
    top: Fraction | None


class _Scan(NamedTuple):
    stop: Stop
    position: int
    first_spanning: int
    starts: Integers
    literals: Indices
    weights: Decimals


def read_dimacs(text: Text, weighted: bool, limits: Limits) -> Problem:
    """`weighted` says whether clauses start with a weight, where no header does."""
    # SATLIB's files end with `%` and a stray 0, which is no empty clause.
    if ending := _SATLIB_ENDING.search(text.content, max(0, len(text.content) - 200)):
        text = Text(text.content[: ending.start()])
    first = text.next_line()
    header = _header(text, first, limits)
    if header and header.weighted and not weighted:
        raise text.error(first.start, "the header says wcnf, but the format was given as cnf")
    weighted = header.weighted if header else weighted

    scan = partial(_scan, text, first.end if header else 0, weighted, limits)
    zeros = int(np.count_nonzero(text.bytes == ord("0")))
    stop, position, first_spanning, starts, literals, numbers = scan(zeros + 1)
    if stop != Stop.END:
        raise _error(text, stop, position, limits, headless=not header)
    count = len(starts) - 1
    if header and header.top is not None:
        _harden(numbers, header.top)
    if numbers.exponents.min(initial=0) == 0 and (numbers.exponents.any() or numbers.cut.any()):
        position = scan(int(((numbers.exponents > 0) | numbers.cut).argmax())).position
        raise text.error(position, f"the weight {text.token(position)} is not below 2^63")
    weights = _weights(numbers) if weighted else Scaled(np.ones(count, np.int64))

    variables = (int(literals.max(initial=-1)) >> 1) + 1
    warnings = [] if first.words else ["the file holds no clauses"]
    if header and header.clauses != count:
        cause = f"the header declares {header.clauses} clauses, but the file has {count}"
        warnings.append(text.warning(first.start, cause))
    if header and header.variables < variables:
        cause = f"the header declares {header.variables} variables, but the file uses {variables}"
        warnings.append(text.warning(first.start, cause))
    if first_spanning >= 0 and (not header or header.clauses != count):
        cause = "the clause goes on in a later line; if it should not, its closing 0 is missing"
        warnings.append(text.warning(first_spanning, cause))
    formula = Formula(
        max(variables, header.variables if header else 0), Clauses(starts, literals, weights.multiples)
    )
    problem = Problem(
        formula,
        "wcnf" if weighted else "cnf",
        weights.unit,
        warnings=tuple(warnings),
        counting_lines=tuple((line, match[1]) for line, match in text.comments(COUNTING_LINE)),
    )
    return with_rounding(problem, weights, formula.falsified)


def check_total(weights: Integers) -> None:
    """Refuse soft weights that together reach the cost that means infeasible."""
    may_reach = int(weights.max(initial=0)) * len(weights) >= INFEASIBLE
    if may_reach and exact_sum(np.maximum(weights, 0)) >= INFEASIBLE:
        raise InputError("the soft weights must add up to less than 2^64 - 1")


def _header(text: Text, line: Line, limits: Limits) -> _Header | None:
    words = [word.lower() for word in line.words]
    if words[:1] != [b"p"]:
        return None
    weighted = words[1:2] == [b"wcnf"]
    if not (
        words[1:2] in ([b"cnf"], [b"wcnf"])
        and 4 <= len(words) <= 4 + weighted
        and all(map(is_count, words[2:4]))
        and all(map(_TOP.fullmatch, words[4:]))
    ):
        raise text.error(line.start, "expected 'p cnf VARIABLES CLAUSES' or 'p wcnf VARIABLES CLAUSES [TOP]'")
    limits.check_variables(int(words[2]), text.line(line.start))
    top = Fraction(words[4].decode()) if words[4:] else None
    return _Header(weighted, int(words[2]), int(words[3]), top)


def _scan(text: Text, start: int, weighted: bool, limits: Limits, most_clauses: int) -> _Scan:
    starts, weights = np.zeros(most_clauses + 1, np.int64), Decimals.zeros(most_clauses)
    literals = np.empty(len(text.bytes) // 2 + 1, np.int32)
    stop, position, count, first_spanning = scan_clauses(
        text.bytes, text.words, start, weighted, limits.variables, starts, literals, weights
    )
    # Shrinking in place copies nothing, and the pages that it frees were never touched.
    literals.resize(starts[count], refcheck=False)
    starts.resize(count + 1, refcheck=False)
    for part in weights:
        part.resize(count, refcheck=False)
    return _Scan(stop, position, first_spanning, starts, literals, weights)


def _harden(weights: Decimals, top: Fraction) -> None:
    hard = weights.at_least(top)
    parts: tuple[np.ndarray, ...] = weights
    for part, value in zip(parts, (HARD, 0, False), strict=True):
        np.putmask(part, hard, value)


def _weights(numbers: Decimals) -> Scaled:
    digits = numbers.digits
    if not numbers.exponents.any():
        check_total(digits)
        return Scaled(digits)
    scaled = numbers._replace(digits=np.maximum(digits, 0)).scaled(COARSE)
    return scaled._replace(multiples=np.where(digits == HARD, HARD, scaled.multiples))


def _error(text: Text, stop: Stop, position: int, limits: Limits, headless: bool) -> InputError:
    token = text.token(position)
    if stop == Stop.OUT_OF_RANGE:
        cause = f"literal {token} exceeds the limit of {limits.variables} variables (max_variables)"
        return LimitError(cause, text.line(position))
    if stop == Stop.UNFINISHED:
        cause = "the last clause has no closing 0: the file may be truncated"
    elif stop == Stop.NEGATIVE:
        hint = "; a CNF needs its 'p cnf' header, or the format cnf" if headless else ""
        cause = f"{NEGATIVE_WEIGHT}, but it is {token}{hint}"
    elif token == "'p'":
        cause = "a header may only come once, before the first clause"
    elif stop == Stop.NOT_A_NUMBER:
        cause = f"expected a weight or 'h', but found {token}"
    else:
        cause = f"expected a literal or the clause's closing 0, but found {token}"
    return text.error(position, cause)
