"""The MPS format, free or fixed, with quadratic sections. Names have no spaces."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Integers, Mask
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.programs import integer_variables, program_problem
from sepsat.formula.formats.tokens import Tokens, label_of
from sepsat.formula.problem import Problem
from sepsat.formula.program import ABSENT, Program, Rows, Terms, Variables
from sepsat.formula.rationals import Rationals, sums_by

_SECTIONS = (
    b"NAME OBJSENSE OBJSENCE OBJNAME ROWS COLUMNS RHS RANGES BOUNDS QUADOBJ QMATRIX QSECTION QCMATRIX ENDATA"
)
_UNSUPPORTED = b"SOS SETS INDICATORS LAZYCONS USERCUTS CSECTION GENCONS PWLOBJ SCENARIOS"
_HEADINGS = {*_SECTIONS.split(), *_UNSUPPORTED.split()}
_COMMENT = re.compile(rb"^(?:\*|[ \t]++\*(?!\S)).*", re.MULTILINE)
_TOKEN = re.compile(rb"\n|\S++")
_PULP_MAXIMUM = re.compile(rb"\s*+\*SENSE:Max", re.IGNORECASE)
_WITH_A_VALUE, _WITHOUT_A_VALUE = (
    (b"UP", b"LO", b"FX", b"UI", b"LI", b"SC", b"SI"),
    (b"FR", b"MI", b"PL", b"BV"),
)
_OBJECTIVE, _UNUSED, _UNKNOWN = -1, -2, -3


class _Lines(NamedTuple):
    """The lines of one section: the first token of each, and its number of fields."""

    heading: int
    firsts: Integers
    fields: Integers


_NO_LINES = _Lines(0, np.empty(0, np.int64), np.empty(0, np.int64))


class _Names:
    """The numbers of the rows or of the columns, by their tokens."""

    def __init__(self, tokens: Tokens, noun: str, places: Integers, numbers: Integers) -> None:
        self._tokens, self._noun = tokens, noun
        self._numbers = np.full(len(tokens.words), _UNKNOWN)
        self._numbers[tokens.ids[places]] = numbers
        if (again := self._numbers[tokens.ids[places]] != numbers).any():
            place = places[again.argmax()]
            raise tokens.error(place, f"the {noun} {tokens.shown(place)} is declared again later")

    def __getitem__(self, places: Integers) -> Integers:
        numbers = self._numbers[self._tokens.ids[places]]
        if (unknown := numbers == _UNKNOWN).any():
            raise self._tokens.expected(places[unknown.argmax()], f"the name of a {self._noun}")
        return numbers


def read_mps(content: bytes, limits: Limits) -> Problem:
    tokens = Tokens(_COMMENT.sub(b"", content), _TOKEN, lambda word: "w")
    sections = _sections(tokens)
    single = defaultdict(lambda: _NO_LINES, {name: parts[0] for name, parts in sections.items()})
    row_names, places, types = _row_names(tokens, single[b"ROWS"], single[b"OBJNAME"])

    columns, marked = _without_markers(tokens, single[b"COLUMNS"])
    _check_fields(tokens, columns, (3, 5), "COLUMN ROW VALUE [ROW VALUE]")
    firsts = np.sort(np.unique(tokens.ids[columns.firsts], return_index=True)[1])
    limits.check_variables(len(firsts))
    column_names = _Names(tokens, "column", columns.firsts[firsts], np.arange(len(firsts)))
    labels = [label_of(tokens.word(place)) for place in columns.firsts[firsts].tolist()]
    variables, warnings = _variables(tokens, single[b"BOUNDS"], column_names, labels, marked[firsts])

    entries, lines = _entries(columns)
    pairs = np.column_stack([column_names[columns.firsts[lines]], np.full(len(entries), ABSENT)])
    parts = [(row_names[entries], pairs, tokens.numbers(entries + 1))]
    _check_distinct(tokens, entries, pairs[:, 0] * len(tokens.words) + tokens.ids[entries])
    for name in (b"QUADOBJ", b"QMATRIX", b"QSECTION", b"QCMATRIX"):
        parts += [_products(tokens, name, part, row_names, column_names) for part in sections.get(name, [])]
    side_rows, sides = _by_row(tokens, single[b"RHS"], row_names)
    # The objective's right-hand side is its constant, negated.
    offset = sides.take(side_rows == _OBJECTIVE).times(-1)
    count = len(offset.numerators)
    parts.append((np.full(count, _OBJECTIVE), np.full((count, 2), ABSENT), offset))
    owners, all_pairs, coefficients = zip(*parts, strict=True)
    terms = Terms.of_pairs(np.concatenate(owners), np.vstack(all_pairs), Rationals.joined(*coefficients))

    objective = terms.only(terms.rows == _OBJECTIVE)
    rows = Rows.between(
        [label_of(tokens.word(place)) for place in places.tolist()],
        terms.only(terms.rows >= 0),
        *_row_bounds(types, (side_rows, sides), _by_row(tokens, single[b"RANGES"], row_names)),
    )
    maximize = _maximizes(tokens, sections, bool(_PULP_MAXIMUM.match(content)))
    program = Program(variables, objective._replace(rows=objective.rows + 1), rows, maximize)
    return program_problem(program, "mps", limits, warnings)


def _sections(tokens: Tokens) -> dict[bytes, list[_Lines]]:
    """A heading has at most one more word, the model's name aside. A line that gives a value has more."""
    firsts = np.flatnonzero(np.diff(tokens.lines, prepend=0))
    fields = np.diff(firsts, append=len(tokens.kinds))
    named = tokens.mapped(firsts, lambda word: word.upper() in _HEADINGS) > 0
    starts = np.flatnonzero(named & ((fields <= 2) | (firsts == 0))).tolist()
    if starts[:1] != [0]:
        raise tokens.expected(0, "'NAME' or 'ROWS'")
    sections: dict[bytes, list[_Lines]] = {}
    for start, end in zip(starts, [*starts[1:], len(firsts)], strict=True):
        heading = int(firsts[start])
        name = tokens.word(heading).upper().replace(b"SENCE", b"SENSE")
        if name in _UNSUPPORTED.split() and end > start + 1:
            raise tokens.error(heading, f"the section {tokens.shown(heading)} is not supported")
        if name in sections and name not in (b"QSECTION", b"QCMATRIX"):
            raise tokens.error(heading, f"the section {tokens.shown(heading)} comes twice")
        if name in (b"NAME", b"ENDATA") and end > start + 1:
            raise tokens.expected(firsts[start + 1], "a section's heading" if name == b"NAME" else "no more")
        if name in (b"OBJSENSE", b"OBJNAME"):
            values = np.arange(heading + 1, firsts[end - 1] + fields[end - 1])
            sections[name] = [_Lines(heading, values, np.ones_like(values))]
        else:
            sections.setdefault(name, []).append(
                _Lines(heading, firsts[start + 1 : end], fields[start + 1 : end])
            )
    if name != b"ENDATA":
        raise tokens.expected(len(tokens.kinds), "'ENDATA'")
    return sections


def _maximizes(tokens: Tokens, sections: dict[bytes, list[_Lines]], by_default: bool) -> bool:
    for heading, places, _ in sections.get(b"OBJSENSE", []):
        if len(places) != 1 or not re.fullmatch(rb"(MIN|MAX)(IMI[SZ]E)?", tokens.word(places[0]).upper()):
            raise tokens.expected(heading + 1, "MIN or MAX alone")
        return tokens.word(places[0]).upper().startswith(b"MAX")
    return by_default


def _check_fields(tokens: Tokens, lines: _Lines, allowed: tuple[int, ...], layout: str) -> None:
    if (wrong := ~np.isin(lines.fields, allowed)).any():
        line = wrong.argmax()
        raise tokens.error(
            lines.firsts[line],
            f"expected '{layout}' with no space in a name, but the line has {lines.fields[line]} fields",
        )


def _check_distinct(tokens: Tokens, entries: Integers, keys: Integers) -> None:
    """Solvers disagree on whether a second value adds to the first or replaces it."""
    order = np.argsort(keys, kind="stable")
    if len(repeats := entries[order[1:][np.diff(keys[order]) == 0]]):
        raise tokens.error(
            repeats.min(), f"this entry for {tokens.shown(repeats.min())} repeats an earlier one"
        )


def _row_names(tokens: Tokens, lines: _Lines, chosen: _Lines) -> tuple[_Names, Integers, np.ndarray]:
    """All rows by name; and the constraints' tokens and types. The first row of type N is the objective."""
    _check_fields(tokens, lines, (2,), "TYPE ROW")
    words, which = tokens.distinct(lines.firsts)
    places, types = lines.firsts + 1, np.array([label_of(word[:2]).upper() for word in words], str)[which]
    if (unknown := ~np.isin(types, list("NLGE"))).any():
        raise tokens.expected(lines.firsts[unknown.argmax()], "N, L, G or E")
    constraints = types != "N"
    numbers = np.where(constraints, np.cumsum(constraints) - 1, _UNUSED)
    objectives = ~constraints
    for name in chosen.firsts:
        objectives &= tokens.ids[places] == tokens.ids[name]
        if not objectives.any():
            raise tokens.expected(name, "the name of a row of type N")
    numbers[np.flatnonzero(objectives)[:1]] = _OBJECTIVE
    return _Names(tokens, "row", places, numbers), places[constraints], types[constraints]


def _without_markers(tokens: Tokens, lines: _Lines) -> tuple[_Lines, Mask]:
    """The other lines, and whether each is between the markers of integer columns."""
    markers = (lines.fields == 3) & (
        tokens.mapped(lines.firsts + 1, lambda word: _plain(word) == b"MARKER") > 0
    )
    places = lines.firsts[markers] + 2
    for number, place in enumerate(places.tolist()):
        if _plain(tokens.word(place)) != (wanted := b"INTEND" if number % 2 else b"INTORG"):
            raise tokens.expected(place, repr(wanted.decode()))
    is_between = np.cumsum(markers) % 2 == 1
    return _Lines(lines.heading, lines.firsts[~markers], lines.fields[~markers]), is_between[~markers]


def _plain(word: bytes) -> bytes:
    return word.strip(b"'\"").upper()


def _entries(lines: _Lines) -> tuple[Integers, Integers]:
    """A line ends in one or two pairs of a row and a value. Returns the rows' tokens, and their lines."""
    owners = np.repeat(np.arange(len(lines.firsts)), lines.fields // 2)
    is_second = np.diff(owners, prepend=-1) == 0
    return (lines.firsts + lines.fields % 2)[owners] + 2 * is_second, owners


def _by_row(tokens: Tokens, lines: _Lines, row_names: _Names) -> tuple[Integers, Rationals]:
    _check_fields(tokens, lines, (2, 3, 4, 5), "[SET] ROW VALUE [ROW VALUE]")
    entries, _ = _entries(lines)
    rows = row_names[entries]
    _check_distinct(tokens, entries, tokens.ids[entries].astype(np.int64))
    return rows, tokens.numbers(entries + 1)


def _row_bounds(
    types: np.ndarray, sides: tuple[Integers, Rationals], ranges: tuple[Integers, Rationals]
) -> tuple[Rationals, Mask]:
    """A range reaches from the right-hand side to the open side, or for an equality as its sign says."""
    denominator = math.lcm(sides[1].denominator, ranges[1].denominator)
    side, reach = (
        sums_by(rows[rows >= 0], values.take(rows >= 0).over(denominator), len(types))
        for rows, values in (sides, ranges)
    )
    down = (types == "L") | (types == "E") & (reach < 0)
    bounds = np.column_stack([side - np.abs(reach) * down, side + np.abs(reach) * ~down])
    ranged = np.isin(np.arange(len(types)), ranges[0])
    return Rationals(bounds, denominator), np.column_stack([types != "L", types != "G"]) | ranged[:, None]


def _products(
    tokens: Tokens, section: bytes, lines: _Lines, row_names: _Names, column_names: _Names
) -> tuple[Integers, Integers, Rationals]:
    """QCMATRIX adds x'Qx, and the others half of that. QUADOBJ and QSECTION list only one triangle of Q."""
    _check_fields(tokens, lines, (3,), "COLUMN COLUMN VALUE")
    row = row_names[np.array([lines.heading + 1])][0] if section in (b"QSECTION", b"QCMATRIX") else _OBJECTIVE
    pairs = np.column_stack([column_names[lines.firsts], column_names[lines.firsts + 1]])
    halves = np.full(len(pairs), 2 if section == b"QCMATRIX" else 1)
    if section in (b"QUADOBJ", b"QSECTION"):
        _check_distinct(tokens, lines.firsts, pairs.min(axis=1) << 32 | pairs.max(axis=1))
        halves[pairs[:, 0] != pairs[:, 1]] = 2
    numerators, denominator = tokens.numbers(lines.firsts + 2).times(halves)
    return np.full(len(pairs), row), pairs, Rationals(numerators, 2 * denominator)


def _variables(
    tokens: Tokens, lines: _Lines, column_names: _Names, labels: list[str], marked: Mask
) -> tuple[Variables, list[str]]:
    _check_fields(tokens, lines, (2, 3, 4), "TYPE [SET] COLUMN [VALUE]")
    kinds = [tokens.word(first).upper() for first in lines.firsts.tolist()]
    valued = np.array([kind in _WITH_A_VALUE for kind in kinds], np.bool_)
    places = lines.firsts + np.minimum(2, lines.fields - 1 - valued)
    lower, upper, integer = np.zeros(len(labels)), np.full(len(labels), math.inf), marked.copy()
    for first, kind in zip(lines.firsts.tolist(), kinds, strict=True):
        if kind not in _WITH_A_VALUE + _WITHOUT_A_VALUE:
            raise tokens.expected(first, "a type of bound, such as UP, LO or BV")
    columns = column_names[places]
    for kind, place, column in zip(kinds, places.tolist(), columns.tolist(), strict=True):
        if kind in (b"SC", b"SI"):
            raise tokens.error(
                place, f"variable {labels[column]!r} is semi-continuous, which is not supported"
            )
        value = float(tokens.number(place + 1)) if kind in _WITH_A_VALUE else math.nan
        integer[column] |= kind in (b"BV", b"LI", b"UI")
        if kind not in (b"UP", b"UI", b"PL"):
            lower[column] = {b"BV": 0, b"FR": -math.inf, b"MI": -math.inf}.get(kind, value)
        if kind not in (b"LO", b"LI", b"MI"):
            upper[column] = {b"BV": 1, b"FR": math.inf, b"PL": math.inf}.get(kind, value)
    # A negative upper bound lifts the default lower bound.
    lower[(upper < 0) & (lower == 0)] = -math.inf
    implicit = marked & ~np.isin(np.arange(len(labels)), columns)
    upper[implicit] = 1
    warnings = [
        f"integer columns without bounds ({implicit.sum()}, the first {labels[column]!r}) are taken as binary"
        for column in np.flatnonzero(implicit)[:1]
    ]
    return integer_variables(labels, lower, upper, ~integer, np.zeros(len(labels), np.bool_)), warnings
