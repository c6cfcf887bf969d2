"""The LP format of CPLEX, Gurobi, HiGHS, PuLP and dimod, with quadratic terms."""

import math
import re
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Integers, Mask
from sepsat.formula.clauses import positions_of, starts_of
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.programs import integer_variables, program_problem
from sepsat.formula.formats.tokens import INFINITIES, SENSES, UNSIGNED, InLine, Tokens, label_of
from sepsat.formula.problem import Problem
from sepsat.formula.program import ABSENT, AT_LEAST, AT_MOST, EQUAL, Program, Rows, Terms, Variables
from sepsat.formula.rationals import Rationals

# A token's kind is a capital for a section's heading, or else: n a number, v a name, l a name with its
# colon, s a sign, r a relation, i infinity, f `free`, and punctuation as itself.
_HEADINGS = {
    "O": rb"m(?:in|ax)(?:imi[sz]e|imum)?",
    "C": rb"subject[ \t]++to|such[ \t]++that|s\.t\.|st\.?|lazy[ \t]++constraints",
    "B": rb"bounds?",
    "U": rb"general[ \t]++constraints|semi-continuous|semis?|sos|user[ \t]++cuts|pwlobj",
    "G": rb"generals?|gen|integers?",
    "Y": rb"binary|binaries|bin",
    "E": rb"end",
}
OPENING = rb"%b|subject[ \t]++to" % _HEADINGS["O"]
# A heading starts its line. Before a relation, or before a colon and more, the same word is a name.
# Headings are put between zero bytes, which no text has, to tell them from names from then on.
_HEADING = re.compile(
    rb"^[ \t]*+(%b)(?:[ \t]*+:?(?=[ \t\r]*+(?:$|\\))|(?=[ \t]++(?![<>=:]|free\b)))"
    % b"|".join(_HEADINGS.values()),
    re.MULTILINE | re.IGNORECASE,
)
_NAME = rb"[^\0\s\d.+\-*^<>=:\[\]\\/](?:[^\s+\-*^<>=:\[\]\\]++|\[[^\s\[\]]*+\])*+"
_TOKEN = re.compile(
    b"|".join(
        [
            rb"\n",
            _NAME + rb"(?:[ \t]*+:)?",
            rb"\d[\w.]{0,255}+:",  # A constraint's name may start with a digit.
            UNSIGNED,
            rb"[<>=]++|->",
            rb"\\.*",  # A comment.
            rb"\0[^\0]*+\0",  # A heading.
            rb"\S",
        ]
    )
)
_KINDS = {kind: rb"\0(?:%b)\0" % heading for kind, heading in _HEADINGS.items()} | {
    "n": UNSIGNED,
    "s": rb"[+-]",
    "i": b"|".join(INFINITIES),
    "f": rb"free",
    "v": _NAME,
    "l": rb".+:",
}
_WORD = re.compile(b"|".join(b"(%b)" % pattern for pattern in _KINDS.values()), re.IGNORECASE)
_SENSES = SENSES | {b"<": AT_MOST, b">": AT_LEAST}

# The grammar, over the tokens' kinds.
_SQUARE = rb"n?v(?:\*v|\^n)"
_TERM = rb"(?:nv?+|v|\[(?:s*+%b(?:s++%b)*+)?\](?:/n)?+)" % (_SQUARE, _SQUARE)
_SUM = rb"(?:s*+%b(?:s++%b)*+)?+" % (_TERM, _TERM)
_VALUE = rb"s*+[ni]"
_OBJECTIVE = re.compile(rb"Ol?%b" % _SUM)
_CONSTRAINT = re.compile(rb"l?(?:(%b)r)?%br(%b)" % (_VALUE, _SUM, _VALUE))
_BOUND = re.compile(rb"vf|(?:(%b)r)?(v)(?:r(%b))?" % (_VALUE, _VALUE))
# As much as is right of a statement that is not, which leads to the token to blame.
_UNFINISHED_SUM = re.compile(
    rb"[Ol]*+(?:%br(?=s*+n?[v\[]))?%b(?:r|s*+(?:\[(?:s*+%b)*+s*+n?v?)?)" % (_VALUE, _SUM, _SQUARE)
)


class _Section(NamedTuple):
    kind: str
    start: int
    end: int


def read_lp(content: bytes, limits: Limits) -> Problem:
    content = content.replace("\N{NO-BREAK SPACE}".encode(), b" ")  # It would become part of a name.
    tokens = Tokens(_HEADING.sub(b"\0\\1\0", content), _TOKEN, _kind)
    sections = _sections(tokens)
    words, which = tokens.distinct(tokens.are("v"))
    limits.check_variables(len(words))
    variables = np.full(len(tokens.kinds), ABSENT)
    variables[tokens.are("v")] = which
    signs = _signs(tokens)

    objective_end = sections[0].end if sections[0].kind == "O" else 0
    if objective_end and not _OBJECTIVE.fullmatch(tokens.kinds, 0, objective_end):
        raise _broken_sum(tokens, 0, objective_end, "'+', '-' or a section such as 'Subject To'")
    statements = [
        match for section in sections if section.kind == "C" for match in _constraints(tokens, section)
    ]
    program = Program(
        _variables(tokens, sections, list(map(label_of, words)), variables, signs),
        _terms(tokens, np.array([[0, objective_end]]), variables, signs, halved=True),
        _rows(tokens, statements, variables, signs),
        maximize=b"max" in tokens.word(0).lower(),
    )
    return program_problem(program, "lp", limits)


def _kind(word: bytes) -> str:
    if word.startswith(b"\\"):
        return " "
    if match := _WORD.fullmatch(word):
        return list(_KINDS)[(match.lastindex or 1) - 1]
    if word in _SENSES:
        return "r"
    return word.decode() if word in (b"*", b"^", b"/", b"[", b"]") else "?"


def _sections(tokens: Tokens) -> list[_Section]:
    if not tokens.kinds.startswith((b"O", b"C")):
        raise tokens.expected(0, "'Minimize' or 'Maximize'")
    starts = np.flatnonzero(tokens.are("".join(_HEADINGS))).tolist()
    sections = [
        _Section(chr(tokens.kinds[start]), start + 1, end)
        for start, end in zip(starts, [*starts[1:], len(tokens.kinds)], strict=True)
    ]
    for number, (kind, start, end) in enumerate(sections):
        if kind == "U" and start < end:
            raise tokens.error(start - 1, f"the section {tokens.shown(start - 1)} is not supported")
        if kind == "O" and number:
            raise tokens.error(start - 1, "there can be only one objective, and it comes first")
        if kind == "E" and start < len(tokens.kinds):
            raise tokens.expected(start, "nothing after 'End'")
    if sections[-1].kind != "E":
        raise tokens.expected(len(tokens.kinds), "'End'")
    return sections


def _signs(tokens: Tokens) -> Integers:
    """The product of the signs that stand directly before each token."""
    is_sign = tokens.are("s")
    minus = np.zeros(len(is_sign), np.int64)
    minus[is_sign] = tokens.mapped(is_sign, b"-".__eq__)
    before = starts_of(minus)[:-1]
    earlier = np.maximum.accumulate(np.where(tokens.are("s", -1), 0, before))
    return 1 - 2 * ((before - earlier) % 2)


def _constraints(tokens: Tokens, section: _Section) -> list[re.Match[bytes]]:
    matches, position = [], section.start
    while position < section.end:
        match = _CONSTRAINT.match(tokens.kinds, position, section.end)
        if not match:
            raise _broken_sum(tokens, position, section.end, "'+', '-', '<=', '>=' or '='")
        matches.append(match)
        position = match.end()
        # Or else the y of `x >= 2 y` would start the next constraint.
        if tokens.lines[position - 1] == tokens.lines[position] and tokens.kinds[position] != ord("l"):
            raise tokens.expected(position, "the line to end with the constraint's one number on the right")
    return matches


def _broken_sum(tokens: Tokens, start: int, end: int, after_a_term: str) -> Exception:
    match = _UNFINISHED_SUM.match(tokens.kinds, start, end)
    assert match, "the pattern also matches nothing"
    if tokens.kinds.count(b"[", start, match.end()) > tokens.kinds.count(b"]", start, match.end()):
        return tokens.expected(match.end(), "a product such as 'x * y' or 'x ^ 2', or ']'")
    what = {b"r": "a number", b"s": "a number or a variable"}.get(match[0][-1:], after_a_term)
    return tokens.expected(match.end(), what)


def _terms(tokens: Tokens, spans: Integers, variables: Integers, signs: Integers, halved: bool) -> Terms:
    """Row r is the sum in the tokens from `spans[r, 0]` up to `spans[r, 1]`."""
    within = positions_of(spans.ravel(), 2 * np.arange(len(spans)))
    rows = np.repeat(np.arange(len(spans)), spans[:, 1] - spans[:, 0])
    is_number = tokens.are("n") & ~tokens.are("^/", -1)
    continues = tokens.are("n*", -1)
    continues[spans[:, 0]] = False
    opens = (is_number | tokens.are("v") & ~continues)[within]
    heads, rows = within[opens], rows[opens]
    numbered = is_number[heads]
    one_and_numbers = Rationals.joined(Rationals.of([1]), tokens.numbers(heads[numbered]))
    coefficients, denominator = one_and_numbers.take(np.cumsum(numbered) * numbered)

    # The file ends with `End`, so a term's tokens are never the last.
    firsts = np.where(heads + numbered < spans[rows, 1], variables[heads + numbered], ABSENT)
    operators = np.minimum(heads + numbered + 1, len(variables) - 2)
    product, square = (tokens.are(kind)[operators] & (firsts != ABSENT) for kind in "*^")
    seconds = np.select([product, square], [variables[operators + 1], firsts], ABSENT)

    _require_twos(tokens, within[tokens.are("^/", -1)[within]])
    opening, closing = (within[tokens.are(kind)[within]] for kind in "[]")
    halves = tokens.are("/")[closing + 1]
    if halved and not halves.all():
        raise tokens.expected(closing[halves.argmin()] + 1, "'/ 2' after the objective's products")
    quadratic = product | square
    brackets = np.searchsorted(opening, heads[quadratic]) - 1
    doubled = 2 * signs[heads]
    doubled[quadratic] = doubled[quadratic] * signs[opening[brackets]] // (1 + halves[brackets])
    exact = Rationals(coefficients, 2 * denominator).times(doubled)
    return Terms.of_pairs(rows, np.column_stack([firsts, seconds]), exact)


def _require_twos(tokens: Tokens, places: Integers) -> None:
    numerators, denominator = tokens.numbers(places)
    if (other := numerators != 2 * denominator).any():
        raise tokens.expected(places[other.argmax()], "2")


def _rows(tokens: Tokens, statements: list[re.Match[bytes]], variables: Integers, signs: Integers) -> Rows:
    """A range has a number and a relation on its left too."""
    marks = [(match.start(), match.end(1), match.start(2), match.end()) for match in statements]
    starts, left_relations, after_relations, ends = np.array(marks, np.int64).reshape(-1, 4).T
    ranged, relations, labelled = left_relations >= 0, after_relations - 1, tokens.are("l")[starts]
    spans = np.column_stack([np.where(ranged, left_relations + 1, starts + labelled), relations])
    senses = tokens.mapped(relations, _SENSES.__getitem__)
    left_senses = tokens.mapped(left_relations[ranged], _SENSES.__getitem__)
    if (unlike := (left_senses != senses[ranged]) | (left_senses == EQUAL)).any():
        raise tokens.error(relations[ranged][unlike.argmax()], "a range needs '<=' twice, or '>=' twice")
    rights, lefts = ends - 1, np.where(ranged, left_relations, ends) - 1
    places = np.where(senses == AT_LEAST, [rights, lefts], [lefts, rights]).T
    names = [
        label_of(tokens.word(start)[:-1].strip()) if has_label else InLine(tokens.lines[start])
        for start, has_label in zip(starts.tolist(), labelled.tolist(), strict=True)
    ]
    return Rows.between(
        names,
        _terms(tokens, spans, variables, signs, halved=False),
        tokens.numbers(places).times(signs[places]),
        np.column_stack([senses != AT_MOST, senses != AT_LEAST]) | ranged[:, None],
    )


def _variables(
    tokens: Tokens, sections: list[_Section], labels: list[str], variables: Integers, signs: Integers
) -> Variables:
    lower, upper = np.zeros(len(labels)), np.full(len(labels), math.inf)
    declared: dict[str, Mask] = {kind: np.zeros(len(labels), np.bool_) for kind in "GY"}
    for kind, start, end in sections:
        if kind in declared:
            if (other := variables[start:end] == ABSENT).any():
                raise tokens.expected(start + int(other.argmax()), "a variable")
            declared[kind][variables[start:end]] = True
        while kind == "B" and start < end:
            name, bounds, start = _bound(tokens, start, end, signs)
            for sense, value in bounds:
                if sense != AT_MOST:
                    lower[variables[name]] = value
                if sense != AT_LEAST:
                    upper[variables[name]] = value
    binary = declared["Y"]
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    return integer_variables(labels, lower, upper, ~binary & ~declared["G"], np.zeros(len(labels), np.bool_))


def _bound(tokens: Tokens, start: int, end: int, signs: Integers) -> tuple[int, list[tuple[int, float]], int]:
    """The token that names the variable, each sense with its value, and where the next bound starts."""
    match = _BOUND.match(tokens.kinds, start, end)
    if not match or match[0] == b"v":
        raise tokens.expected(start, "a bound such as '0 <= x <= 5', 'x >= 1' or 'x free'")
    if match[0] == b"vf":
        return start, [(AT_LEAST, -math.inf), (AT_MOST, math.inf)], match.end()
    name, bounds = match.start(2), []
    for direction, place in ((-1, match.end(1) - 1), (1, match.end(3) - 1)):
        if place >= 0:
            sense = direction * _SENSES[tokens.word(name + direction)]
            bounds.append((sense, float(tokens.number(place)) * signs[place]))
    return name, bounds, match.end()
