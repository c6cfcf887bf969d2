"""Recognise a file's format from its content, and read it."""

from dataclasses import replace

from sepsat.formula.errors import InputError
from sepsat.formula.formats import bqm
from sepsat.formula.formats.content import File, load, plain_text
from sepsat.formula.formats.dimacs import read_dimacs
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.scanning import Text
from sepsat.formula.formats.tables import is_graph_header, read_maxcut, read_qubo
from sepsat.formula.problem import Problem


def read_file(source: File, format: str | None, maximize: bool, limits: Limits) -> Problem:
    content = load(source, limits)
    if content.startswith(bqm.MAGIC) and format in (None, "bqm"):
        return bqm.read_binary(content, maximize, limits)
    text = Text(plain_text(content))
    match format or _recognise(text):
        case "bqm":
            return bqm.read_json(text.content, maximize, limits)
        case "qubo":
            return read_qubo(text, maximize, limits)
        case "maxcut":
            return read_maxcut(text, limits)
        case "maxcut or wcnf":
            return _read_either(text, limits)
        case name:
            return read_dimacs(text, name == "wcnf", limits)


def _recognise(text: Text) -> str:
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
