"""Recognise a file's format from its content, and read it."""

import re
from dataclasses import replace

from sepsat.formula.errors import InputError
from sepsat.formula.formats import bqm, cqm_file, lp, mps, opb
from sepsat.formula.formats.content import File, opened, plain_text
from sepsat.formula.formats.dimacs import read_dimacs
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.scanning import Text
from sepsat.formula.formats.tables import is_graph_header, read_maxcut, read_qubo
from sepsat.formula.problem import Problem

_LEADING = rb"(?:\s*+[*\\].*+)*+\s*+"  # Comments and blanks.
_OPENINGS = {
    # Its header, a heading, or a term whose variable has a name, perhaps after a weight in brackets.
    "opb": rb"\s*+\*\s*+#variable=|%b(?:(?:min|max|soft)\s*+:[^;]*+;|(?:\[[^]\n]*+]\s*+)?"
    rb"(?:[+-]?\s*+[\d.]++[ \t*]*+(?:~|(?![ch]\b|e[+-]?\d)[a-z_])[^;#\n]*(?:[;=]|x\d)|[<>]?=))" % _LEADING,
    "lp": rb"%b(?:%b)\b" % (_LEADING, lp.OPENING),
    "mps": rb"%b(?:name|rows|objsen[sc]e)\s" % _LEADING,
}
_BY_FIRST_CHARACTER = {b"{": "bqm", b"[": "bqm", b"*": "opb", b"\\": "lp"}


def read_file(source: File, format: str | None, maximize: bool, limits: Limits) -> Problem:
    with opened(source, limits) as content:
        magic = content.peek(len(cqm_file.MAGIC))
        if format == "cqm" or (format is None and magic == cqm_file.MAGIC):
            return cqm_file.read_cqm(content.read(), limits)
        if magic.startswith(bqm.MAGIC) and format in (None, "bqm"):
            return bqm.read_binary(content, maximize, limits)
        text = Text(plain_text(content.read()))
    match format or _recognise(text):
        case "bqm":
            return bqm.read_json(text.content, maximize, limits)
        case "opb" | "wbo":
            return opb.read_opb(text.content, limits)
        case "lp":
            return lp.read_lp(text.content, limits)
        case "mps":
            return mps.read_mps(text.content, limits)
        case "qubo":
            return read_qubo(text, maximize, limits)
        case "maxcut":
            return read_maxcut(text, limits)
        case "maxcut or wcnf":
            return _read_either(text, limits)
        case name:
            return read_dimacs(text, name == "wcnf", limits)


def _recognise(text: Text) -> str:
    for name, opening in _OPENINGS.items():
        if re.match(opening, text.content, re.IGNORECASE):
            return name
    first = text.next_line()
    words = [word.lower() for word in first.words[:2]]
    if words and words[0][:1] in _BY_FIRST_CHARACTER:
        return _BY_FIRST_CHARACTER[words[0][:1]]
    if words == [b"p", b"qubo"]:
        return "qubo"
    # `5 0` is an empty clause of weight 5, and not a graph without edges.
    if is_graph_header(first) and int(words[1]):
        return "maxcut or wcnf"
    return "wcnf"


def _read_either(text: Text, limits: Limits) -> Problem:
    """Two numbers are a graph's header, or the start of a clause that spans lines."""
    try:
        clauses = read_dimacs(text, True, limits)
    except InputError:
        return read_maxcut(text, limits)
    try:
        graph = read_maxcut(text, limits)
    except InputError:
        graph = None
    problem, other = (graph, "wcnf") if graph and not graph.warnings else (clauses, "maxcut")
    cause = f"read as {problem.format}, but it starts like {other} too: give the format to settle it"
    return replace(problem, warnings=(text.warning(text.next_line().start, cause), *problem.warnings))
