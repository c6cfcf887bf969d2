"""Comments that belong to a QUBO's energy: it is `scale * (offset + terms)`, and may have a `sense`."""

import re
from dataclasses import replace
from fractions import Fraction

from sepsat.formula.errors import InputError
from sepsat.formula.formats.quadratic import check_scale, rescaled
from sepsat.formula.formats.request import Request
from sepsat.formula.formats.scanning import Text
from sepsat.formula.formats.tokens import NUMBER, parse_number
from sepsat.formula.problem import Problem

CONSTANT = re.compile(
    rb"[c#][ \t]*+(?:objective ?)?(scale|offset|constant)\b[ \t]*+[:=]?[ \t]*+(.*)", re.IGNORECASE
)
SENSE = re.compile(rb"[c#][ \t]*+sense[ \t]*+[:=]?[ \t]*+(min|max)", re.IGNORECASE)


def with_stated_sense(text: Text, request: Request) -> Request:
    is_maximised = any(sense[1].lower() == b"max" for _, sense in text.comments(SENSE))
    return request._replace(maximize=request.maximize or is_maximised)


def with_stated_constants(text: Text, problem: Problem) -> Problem:
    """A cut has none, and stays as it is."""
    if problem.measure != "energy":
        return problem
    constants: dict[str, Fraction] = {}
    doubts = []
    for line, match in text.comments(CONSTANT):
        name, stated = "scale" if match[1].lower() == b"scale" else "offset", match[2].strip()
        number = parse_number(stated) if NUMBER.fullmatch(stated) else None
        if number is None:
            doubts.append(f"line {line}: this comment gives no plain number, so it sets no {name}")
        elif constants.setdefault(name, Fraction(number)) != number:
            raise InputError(f"a second {name}, which differs from the first", line)
        elif name == "scale":
            check_scale(constants[name], line)
    problem = rescaled(problem, constants.get("scale", Fraction(1)), constants.get("offset", Fraction(0)))
    return replace(problem, warnings=(*doubts, *problem.warnings))
