"""The formats that list one term to a line under a header: graphs, and QUBOs in several tools' layouts."""

import re
from dataclasses import replace

import numpy as np

from sepsat.formula.arrays import Indices
from sepsat.formula.formats.energy_comments import CONSTANT, SENSE, with_stated_constants, with_stated_sense
from sepsat.formula.formats.listings import Listing, Sizes, with_blanks, without_title
from sepsat.formula.formats.numbers import Scaled
from sepsat.formula.formats.quadratic import cut_problem, energy_problem
from sepsat.formula.formats.request import Request, sense_of
from sepsat.formula.formats.scanning import Line, Stop, Text, is_count
from sepsat.formula.formats.terms import TermLines, is_mirrored, pair_keys, repeats
from sepsat.formula.problem import Problem

_QOBLIB = re.compile(rb"[c#][ \t]*+(?:ObjectiveOffset|Vars Non-zeros)", re.IGNORECASE)
_NAMES_A_QUBO = re.compile(rb"[c#].*?\bqubo\b", re.IGNORECASE)
_QUBO_SUFFIXES = (".qs", ".qubo", ".qpbo", ".sparse")
_EDGE_MARK = re.compile(rb"^[ \t]*+[eEa](?=[ \t])", re.MULTILINE)
_VERTEX_WEIGHT = re.compile(rb"^[ \t]*+[nv][ \t]", re.MULTILINE)


def read_maxcut(text: Text, request: Request) -> Problem:
    """`VERTICES EDGES`, then `U V WEIGHT`. With no weights at all, each is 1."""
    text = without_title(text) or with_blanks(text)
    return _graph(text, Listing.read(text, request.limits))


def graph_or_qubo(text: Text, listing: Listing, request: Request) -> Problem:
    """The two have one layout, but no cut holds a loop."""
    header, lines = listing
    marked = any(text.comments(_QOBLIB)) or request.suffix in _QUBO_SUFFIXES or header.spin or header.maximize
    if lines.weighted and (marked or lines.has_diagonal):
        return _triplets(text, listing, request)
    graph = _graph(text, listing)
    hinted = any(any(text.comments(hint)) for hint in (_NAMES_A_QUBO, CONSTANT, SENSE))
    if lines.weighted and (hinted or lines.loops.any() or not header.is_standard):
        doubt = "read as a graph to cut, since it has no diagonal; if it is a QUBO, give --format triplets"
        return request.assuming(graph, doubt)
    return graph


def _graph(text: Text, listing: Listing) -> Problem:
    header, lines = listing.header, listing.lines.checked(text, "vertex")
    if header.spin or header.maximize:
        raise text.error(header.line.start, "a graph's sizes cannot be negative")
    doubts = repeats(lines.pairs, "edge", lines.indices)
    doubts += [] if lines.weighted else ["the edges have no weights, so each counts 1"]
    problem = cut_problem(header.size, lines.pairs, lines.values.scaled())
    return _finished(problem, "maxcut", text, header.line, lines, doubts + listing.miscount("edges"))


def read_dimacs_graph(text: Text, request: Request) -> Problem:
    """`p edge VERTICES EDGES`, then `e U V`, perhaps with a weight."""
    text = Text(_EDGE_MARK.sub(b" ", text.content))
    header = text.next_line()
    if len(header.words) != 4 or header.words[0].lower() != b"p" or not all(map(is_count, header.words[2:])):
        raise text.error(header.start if header.words else 0, "expected 'p edge VERTICES EDGES'")
    if weight := _VERTEX_WEIGHT.search(text.content):
        raise text.error(weight.start(), "this line weighs a vertex, but a cut weighs only edges")
    size, declared = map(int, header.words[2:])
    listing = Listing.under(text, Sizes(header, size, declared)).within(text, request.limits)
    lines = listing.lines.checked(text, "vertex")
    pairs, values, doubts = lines.pairs, lines.values, listing.miscount("edges")
    if lines.weighted:
        doubts += repeats(pairs, "edge", lines.indices)
    else:
        # Many of the colouring benchmarks list each edge from both of its ends.
        firsts = np.sort(np.unique(pair_keys(pairs), return_index=True)[1])
        pairs, values = pairs[firsts], values.only(firsts)
        doubts = [] if len(pairs) == declared else doubts
    problem = _finished(cut_problem(size, pairs, values.scaled()), "col", text, header, lines, doubts)
    return request.assuming(problem, "a DIMACS graph states no problem: its largest cut is sought")


def read_triplets(text: Text, request: Request) -> Problem:
    """`VARIABLES ENTRIES`, then `I J Q`. OR-Library puts the number of such problems first."""
    text = without_title(text) or with_blanks(text)
    first = text.next_line()
    counted = len(first.words) == 1 and is_count(first.words[0]) and len(text.next_line(first.end).words) == 2
    listing = Listing.read(text, request.limits, first.end if counted else 0)
    problems, lines = int(first.words[0]) if counted else 1, listing.lines
    if problems == 1:
        return _triplets(text, listing, request)
    if lines.stop == Stop.UNFINISHED and len(lines.pairs) == listing.header.declared:
        listing = listing._replace(lines=lines._replace(stop=Stop.END))
    problem = _triplets(text, listing, request)
    cause = f"the file declares {problems} problems, and only the first is read: save another by itself"
    return replace(problem, warnings=(text.warning(first.start, cause), *problem.warnings))


def read_orlib(text: Text, request: Request) -> Problem:
    problem = replace(read_triplets(text, request._replace(format="triplets", maximize=True)), format="orlib")
    assumption = (
        "read as OR-Library's bqp: maximised, and an entry off the diagonal counts twice; "
        "--format triplets minimises it"
    )
    return request.assuming(problem, assumption)


def _triplets(text: Text, listing: Listing, request: Request) -> Problem:
    """One triangle stands for a symmetric matrix. A file that gives both triangles is the matrix itself."""
    header, lines = listing.header, listing.lines.checked(text, "variable")
    if not lines.weighted:
        raise text.error(
            text.next_line(header.line.end).start, "expected 'I J BIAS', but the line ends early"
        )
    request = request._replace(maximize=request.maximize or header.maximize)
    doubts = repeats(lines.pairs, "entry", lines.indices)
    mirrored = bool(doubts) and is_mirrored(lines.pairs)
    once = mirrored or (request.format == "triplets-once" if request.format else not header.is_standard)
    if not once:
        lines.values.double(~lines.loops)
    doubts = ([] if mirrored else doubts) + listing.miscount("entries")
    problem = stated_energy(text, header.size, lines.pairs, lines.values.scaled(), request, header.spin)
    problem = _finished(problem, "triplets-once" if once else "triplets", text, header.line, lines, doubts)
    if any(text.comments(_QOBLIB)) or header.spin or header.maximize:
        return problem
    other = (
        "once (--format triplets counts it twice)"
        if once
        else "twice (--format triplets-once counts it once)"
    )
    assumption = (
        f"read as a QUBO and not as a graph (--format maxcut): it is {sense_of(problem)}, "
        f"and an entry off the diagonal counts {'once, as both triangles are listed' if mirrored else other}"
    )
    return request.assuming(problem, assumption)


def read_qubo(text: Text, request: Request) -> Problem:
    """`p qubo TOPOLOGY VARIABLES DIAGONALS COUPLERS`, then `I J BIAS` with variables from 0."""
    header = text.next_line()
    words = [word.lower() for word in header.words]
    if not (len(words) == 6 and words[:2] == [b"p", b"qubo"] and all(map(is_count, words[3:]))):
        cause = "expected a QUBO's header, 'p qubo 0 VARIABLES DIAGONALS COUPLERS'"
        hint = "; for 'VARIABLES ENTRIES' give --format triplets" if Sizes.at(text) else ""
        raise text.error(header.start if words else 0, cause + hint)
    variables, *declared = map(int, words[3:])
    request.limits.check_variables(variables, text.line(header.start))
    lines = TermLines.scan(text, header.end, range(variables)).checked(text, "variable")
    pairs = lines.pairs
    doubts = repeats(pairs, "entry", lines.indices)
    diagonals = int(np.count_nonzero(lines.loops))
    if declared != [diagonals, len(pairs) - diagonals]:
        doubts.append(
            f"the header declares {declared[0]} diagonal entries and {declared[1]} couplers, "
            f"but the file has {diagonals} and {len(pairs) - diagonals}"
        )
    problem = stated_energy(text, variables, pairs, lines.values.scaled(), request)
    return _finished(problem, "qubo", text, header, lines, doubts)


def stated_energy(
    text: Text, count: int, pairs: Indices, biases: Scaled, request: Request, spin: bool = False
) -> Problem:
    """With the scale, the offset and the sense that comments give."""
    maximize = with_stated_sense(text, request).maximize
    return with_stated_constants(text, energy_problem(count, pairs, biases, spin=spin, maximize=maximize))


def _finished(
    problem: Problem, format: str, text: Text, header: Line, lines: TermLines, doubts: list[str]
) -> Problem:
    warnings = (*(text.warning(header.start, doubt) for doubt in doubts), *problem.warnings)
    return replace(problem, format=format, first_number=lines.indices.start, warnings=warnings)
