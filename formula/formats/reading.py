"""Recognise a file's format from its content, and read it."""

import re
from dataclasses import replace

from sepsat.formula.errors import InputError
from sepsat.formula.formats import bqm, cqm_file
from sepsat.formula.formats.content import File, load, plain_text
from sepsat.formula.formats.dimacs import read_dimacs
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.opb import read_opb
from sepsat.formula.formats.scanning import Text
from sepsat.formula.formats.tables import is_graph_header, read_maxcut, read_qubo
from sepsat.formula.problem import Problem

# After any comments. An OPB starts with a heading, a weight in brackets, or a number and then a name.
_OPENINGS = {
    "opb": re.compile(
        rb"\s*+\*\s*+#variable=|(?:\s*+\*.*)*+\s*+(?:(?:min|max|soft)\s*+:|(?:\[[^]\n]*+]\s*+)?"
        rb"(?:[+-]?\s*+[\d.]++[\s*]*+~?(?![ceh]\b|e[+-]?\d)[a-z_][^;#]*+;|[<>]?=))",
        re.IGNORECASE,
    ),
}


def read_file(source: File, format: str | None, maximize: bool, limits: Limits) -> Problem:
    content = load(source, limits)
    if format == "cqm" or (format is None and content.startswith(cqm_file.MAGIC)):
        return cqm_file.read_cqm(content, limits)
    if content.startswith(bqm.MAGIC) and format in (None, "bqm"):
        return bqm.read_binary(content, maximize, limits)
    text = Text(plain_text(content))
    match format or _recognise(text):
        case "bqm":
            return bqm.read_json(text.content, maximize, limits)
        case "opb" | "wbo":
            return read_opb(text.content, limits)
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
        if opening.match(text.content):
            return name
    first = text.next_line()
    words = [word.lower() for word in first.words[:2]]
    if words and words[0][:1] in b"{[":
        return "bqm"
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
