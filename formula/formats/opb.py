"""OPB and WBO, the formats of the Pseudo-Boolean Competition, with products of literals."""

import re

import numpy as np

from sepsat.formula.arrays import Integers
from sepsat.formula.clauses import starts_of
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.programs import program_problem
from sepsat.formula.formats.tokens import NUMBER, SENSES, InLine, Tokens, label_of
from sepsat.formula.problem import Problem
from sepsat.formula.program import NO_PENALTY, Program, Rows, Terms, Variables
from sepsat.formula.rationals import Rationals

_NAME = rb"[A-Za-z_][\w.]*+(?:\[[\w,]*+\])*+"
_TOKEN = re.compile(
    rb"\n|(?:^|(?<=;))[ \t]*+\*.*|%b|~?%b(?:[ \t]*+:)?|[<>=]++|\S" % (NUMBER.pattern, _NAME), re.MULTILINE
)
_LITERAL = re.compile(rb"~?" + _NAME)
_NUMBERED = re.compile(rb"x[1-9][0-9]{0,17}")
_HEADER = re.compile(rb"\s*+\*\s*+#variable=\s*+(\d{1,18})\s++#constraint=\s*+(\d{1,18})")
_HEADINGS = {b"min": "o", b"max": "o", b"soft": "t"}

# Kinds: n a number, v a literal, r a relation, o `min:` or `max:`, t `soft:`, and punctuation as itself.
_PRODUCT = rb"nv++"
_OPENING = re.compile(rb"(?:tn?;)?(?:o(?:%b|n)*+;)?" % _PRODUCT)
_CONSTRAINTS = re.compile(rb"(?:(?:\[n\])?(?:%b)*+rn;)*+" % _PRODUCT)
# How a faulty constraint may begin, and what should have come next.
_BEGINNINGS = {
    rb"(?:\[n\])?(?:%b)*+rn" % _PRODUCT: "';'",
    rb"(?:\[n\])?(?:%b)*+r" % _PRODUCT: "a number",
    rb"(?:\[n\])?(?:%b)*+n" % _PRODUCT: "a variable",
    rb"\[n(?!\])": "']'",
    rb"\[(?!n)": "a weight",
    rb"(?:\[n\])?(?:%b)*+" % _PRODUCT: "a coefficient, '>=', '<=' or '='",
}
_UNFINISHED_OPENING = re.compile(rb"tn?+(?!;)|o(?:%b|n)*+(?!;)" % _PRODUCT)


def read_opb(content: bytes, limits: Limits) -> Problem:
    tokens = Tokens(content, _TOKEN, _kind)
    first_row = _check_grammar(tokens)
    header = _HEADER.match(content)
    declared_variables, declared_rows = map(int, header.groups()) if header else (0, 0)
    labels, literals, numbered = _literals(tokens, declared_variables, limits)

    ends = tokens.are(";")
    ends[:first_row] = False
    is_coefficient = tokens.are("n") & ~tokens.are("rt[", -1)
    places = np.flatnonzero(is_coefficient)
    degrees = np.bincount(np.cumsum(is_coefficient)[tokens.are("v")] - 1, minlength=len(places))
    terms = Terms(starts_of(ends)[places], starts_of(degrees), literals, tokens.numbers(places))

    relations = np.flatnonzero(tokens.are("r"))
    rows = Rows.of(
        list(map(InLine, tokens.lines[relations].tolist())),
        terms.only(places >= first_row),
        tokens.mapped(relations, SENSES.__getitem__),
        tokens.numbers(relations + 1),
        _penalties(tokens, relations),
    )
    heading = tokens.kinds.find(b"o")
    maximize = heading >= 0 and tokens.word(heading).lower().startswith(b"max")
    weighted = tokens.kinds.startswith(b"t") or not rows.hard.all()
    if maximize and weighted:
        raise tokens.error(heading, "soft constraints add to the objective, so it cannot be maximised")
    top = tokens.number(1) if tokens.kinds.startswith(b"tn") else None

    warnings = []
    if header and declared_rows != len(relations):
        warnings.append(f"the header declares {declared_rows} constraints, but the file has {len(relations)}")
    if header and declared_variables < len(labels):
        warnings.append(
            f"the header declares {declared_variables} variables, but the file uses {len(labels)}"
        )
    if not numbered:
        warnings.append(
            "read as OPB, in which every variable is 0 or 1, though they are not named x1, x2, ..."
        )
    program = Program(Variables.binary(labels), terms.only(places < first_row), rows, maximize, top)
    return program_problem(program, "wbo" if weighted else "opb", limits, warnings)


def _kind(word: bytes) -> str:
    if _LITERAL.fullmatch(word):
        return "v"
    if NUMBER.fullmatch(word):
        return "n"
    if word in SENSES:
        return "r"
    if word.endswith(b":") and word[:-1].rstrip().lower() in _HEADINGS:
        return _HEADINGS[word[:-1].rstrip().lower()]
    if word in (b";", b"[", b"]"):
        return word.decode()
    # A comment, or the sign of multiplication that the first version of the format had.
    return " " if word.lstrip().startswith(b"*") else "?"


def _check_grammar(tokens: Tokens) -> int:
    """Returns the token at which the constraints start."""
    kinds = tokens.kinds
    first_row = _end(_OPENING.match(kinds))
    if unfinished := _UNFINISHED_OPENING.match(kinds, first_row):
        raise tokens.expected(unfinished.end(), "a coefficient or ';'")
    if (stop := _end(_CONSTRAINTS.match(kinds, first_row))) < len(kinds):
        for beginning, what in _BEGINNINGS.items():
            if match := re.compile(beginning).match(kinds, stop):
                raise tokens.expected(match.end(), what)
    return first_row


def _end(match: re.Match[bytes] | None) -> int:
    assert match, "the pattern also matches nothing"
    return match.end()


def _literals(tokens: Tokens, declared: int, limits: Limits) -> tuple[list[str], Integers, bool]:
    """The labels, the literal of each token that is one, and whether all the names are x and a number."""
    words, which = tokens.distinct(tokens.are("v"))
    names = [word.removeprefix(b"~") for word in words]
    numbered = all(map(_NUMBERED.fullmatch, names))
    if numbered:
        variables = [int(name[1:]) - 1 for name in names]
        count = max(declared, max(variables, default=-1) + 1)
        limits.check_variables(count)
        labels = [f"x{number}" for number in range(1, count + 1)]
    else:
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        variables, labels = [numbers[name] for name in names], list(map(label_of, numbers))
    negated = np.array([word.startswith(b"~") for word in words], np.int64)
    return labels, (2 * np.array(variables, np.int64) + negated)[which], numbered


def _penalties(tokens: Tokens, relations: Integers) -> tuple[Rationals, Integers]:
    places = np.flatnonzero(tokens.are("[", -1))
    numerators, denominator = tokens.numbers(places)
    if (negative := numerators < 0).any():
        raise tokens.error(places[negative.argmax()], "a soft constraint's weight cannot be negative")
    soft = np.searchsorted(relations, places)
    weights, exponents = np.zeros(len(relations), numerators.dtype), np.full(len(relations), NO_PENALTY)
    weights[soft], exponents[soft] = numerators, 0
    return Rationals(weights, denominator), exponents
