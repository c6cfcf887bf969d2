"""Telling apart the files that are only numbers: WCNF, graphs, QUBO entries, edge lists and matrices.

A WCNF has a 0 at the end of each line and nowhere else, so its first lines settle it. The others are told
by their shape, and each says in a warning what was assumed.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np

from sepsat.formula.errors import InputError, LimitError
from sepsat.formula.formats.cells import Cells, is_number
from sepsat.formula.formats.dimacs import read_dimacs
from sepsat.formula.formats.edge_lists import EdgeList, as_energy, as_graph, named_columns, without_edge_data
from sepsat.formula.formats.grids import NO_NUMBERS, Grid, read_grid
from sepsat.formula.formats.listings import Listing, Sizes, with_blanks, without_title
from sepsat.formula.formats.matrices import from_grid
from sepsat.formula.formats.request import Request
from sepsat.formula.formats.scanning import Stop, Text
from sepsat.formula.formats.tables import graph_or_qubo
from sepsat.formula.formats.terms import TermLines, repeats
from sepsat.formula.problem import Problem

_SAMPLED_LINES = 12
_SAMPLED_BYTES = 1 << 18
_ENDS_IN_A_WEIGHT = re.compile(rb"\n[ \t]*+\d[\d \t]*+[-+]?[\d.]*?(?<=[1-9])\s*+\Z")


def is_clausal(text: Text) -> bool:
    """The first lines are those of a WCNF, if perhaps a damaged one."""
    lines = _first_lines(text)
    if not lines or (lines[0][0].lower() == b"h" and is_number(lines[0][-1].decode("latin-1"))):
        return True
    if any(word.endswith((b",", b";")) for word in lines[0]):
        return False
    closed = [words for words in lines if words[-1] == b"0" and len(words) > 1]
    if any(b"0" in words[1:-1] or (words[0] == b"0" and words[-1] != b"0") for words in lines):
        return False
    return 2 * len(closed) > len(lines) and not _starts_with_sizes(text) and not _is_list(text, lines)


def _is_list(text: Text, first_lines: list[list[bytes]]) -> bool:
    """Edges at vertex 0 and terms of bias 0 look like clauses, however many of them come first."""
    if (widths := set(map(len, first_lines))) not in ({2}, {3}):
        return False
    lines = TermLines.scan(text, 0, range(2**31), weighted=widths == {3})
    last_column = lines.values.digits if lines.weighted else lines.pairs[:, 1]
    return lines.stop == Stop.END and bool(last_column.any())


def read_unmarked(text: Text, request: Request) -> Problem | None:
    """None if it looks like no format."""
    text = without_edge_data(text)
    if problem := _under_a_header(with_blanks(text), request):
        return problem
    rows = [row.cells for row in islice(Cells(text.content[:_SAMPLED_BYTES], whole=False), _SAMPLED_LINES)]
    untitled = None if _is_headed(rows) else without_title(text)
    if untitled is not None and (problem := _under_a_header(untitled, request)):
        return problem
    numeric = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
    tabular = numeric or _is_headed(rows)
    table = _attempt(lambda: _table(text, rows, request)) if tabular else None
    if isinstance(table, Problem):
        return table
    if is_number(text.next_line().words[0].decode("latin-1")):
        clauses = _attempt(lambda: read_dimacs(text, True, request.limits))
        if isinstance(clauses, Problem) and (table is None or _are_likely_clauses(clauses)):
            return clauses
        if isinstance(clauses, InputError) and not _is_regular(numeric):
            raise clauses
    if (
        table is not None
        and table.cause != NO_NUMBERS
        and (_is_regular(numeric) or len(numeric) == len(rows))
    ):
        raise table
    return None


def _first_lines(text: Text) -> list[list[bytes]]:
    lines: list[list[bytes]] = []
    line = text.next_line()
    while line.words and len(lines) < _SAMPLED_LINES and not (lines and line.words == [b"%"]):
        lines.append(text.content[line.start : min(line.end, line.start + _SAMPLED_BYTES)].split())
        line = text.next_line(line.end)
    return lines


def _starts_with_sizes(text: Text) -> bool:
    """`5 0` is an empty clause of weight 5, and not a graph without edges."""
    header = Sizes.at(text)
    return bool(header and header.is_standard and header.declared and not (header.spin or header.maximize))


def _attempt(read: Callable[[], Problem]) -> Problem | InputError:
    try:
        return read()
    except LimitError:
        raise
    except InputError as error:
        return error


def _is_regular(rows: list[list[str]]) -> bool:
    """Most rows have one length, as a table's do."""
    lengths = [len(row) for row in rows]
    return any(lengths.count(length) > max(1, len(rows) / 2) for length in lengths)


def _are_likely_clauses(problem: Problem) -> bool:
    """The zeros of a damaged matrix would make clauses with no literals or no weight."""
    formula = problem.formula
    return bool(formula.hard.any() or (formula.lengths.all() and formula.clauses.weights.all()))


def _under_a_header(text: Text, request: Request) -> Problem | None:
    return _under_sizes(text, request) if _starts_with_sizes(text) else _under_other_sizes(text, request)


def _under_sizes(text: Text, request: Request) -> Problem | None:
    """Two numbers are a header, the start of a clause that spans lines, or the first row of a table."""
    listing = Listing.read(text, request.limits)
    (header, size, declared, *_), lines = listing
    if not listing.is_whole and _are_matrix_rows(_first_lines(text)[1:], size):
        return None
    if declared and not lines.weighted and not listing.is_whole:
        too_many = len(lines.pairs) > declared or declared > size * (size - 1) // 2
        if too_many or (lines.stop != Stop.END and text.content.count(b"\n") != declared + 1):
            return None
    if (clauses := _as_clauses(text, request)) is None:
        return graph_or_qubo(text, listing, request)
    if listing.is_whole:
        problem, other = graph_or_qubo(text, listing, request), "wcnf"
    else:
        problem, other = clauses, "maxcut"
    cause = f"read as {problem.format}, but it starts like {other} too: give the format to settle it"
    return replace(problem, warnings=(text.warning(header.start, cause), *problem.warnings))


def _are_matrix_rows(lines: list[list[bytes]], size: int) -> bool:
    """Three numbers to a line are more often a damaged graph."""
    return [len(words) for words in lines[:2]] == [size, size] and (size > 3 or len(lines) == size == 3)


def _under_other_sizes(text: Text, request: Request) -> Problem | None:
    """A rarer header counts only if all the lines bear it out, and they make no matrix of its size."""
    if (header := Sizes.at(text)) is None:
        return None
    listing = Listing.under(text, header)
    shape = len(listing.lines.pairs), 2 + listing.lines.weighted
    if not listing.is_whole or not shape[0] or (header.declared is None and shape == (header.size,) * 2):
        return None
    is_first_row = len(header.line.words) == shape[1] == shape[0] + 1
    if (
        is_first_row
        or (not listing.lines.weighted and header.declared is not None)
        or _as_clauses(text, request)
    ):
        return None
    return graph_or_qubo(text, listing.within(text, request.limits), request)


def _as_clauses(text: Text, request: Request) -> Problem | None:
    try:
        return read_dimacs(text, True, request.limits) if _may_end_a_clause(text) else None
    except InputError:
        return None


def _may_end_a_clause(text: Text) -> bool:
    """Spares scanning a graph as clauses, if its last line plainly ends in a weight."""
    return _ENDS_IN_A_WEIGHT.search(text.content[-200:]) is None


def _is_headed(rows: list[list[str]]) -> bool:
    """One of the rows above the numbers names the ends of edges."""
    titles = takewhile(lambda row: not any(map(is_number, row[:2])), rows)
    return any(named_columns(row) is not None for row in titles)


def _table(text: Text, rows: list[list[str]], request: Request) -> Problem:
    """Three rows of three numbers, or two of two, may be a matrix or a list."""
    widths = [sum(map(bool, row)) for row in rows]
    if (np.median(widths) > 3 or len(rows[-1]) > 5) and not _is_headed(rows):
        return from_grid(text, read_grid(Cells(text.content), request.limits), request)
    try:
        grid = read_grid(Cells(text.content), request.limits) if len(rows) < _SAMPLED_LINES else None
    except LimitError:
        raise
    except InputError as error:
        grid, not_a_grid = None, error
    try:
        edges = EdgeList.read(text, request.limits)
        if not (edges.is_numbered or _is_headed(rows) or (edges.weighted and len(edges.pairs) > 1)):
            raise InputError("to read pairs of labels as a graph, give --format edges")
    except InputError as error:
        if grid is not None:
            return from_grid(text, grid, request)
        if isinstance(error, LimitError) or len(rows) > len(rows[-1]) + 1 or len(rows) >= _SAMPLED_LINES:
            raise
        raise not_a_grid from None
    _check_first_row(edges)
    other = "coo" if edges.has_diagonal else "edges"
    if grid is not None and not _is_headed(rows) and not _is_likelier_a_list(edges, grid):
        doubt = f"its rows could be a list of terms too: for that, give --format {other}"
        problem = from_grid(text, grid, request)
        return request.assuming(problem, doubt) if edges.is_numbered else problem
    problem = as_energy(text, edges, request) if edges.has_diagonal else as_graph(edges, request)
    doubt = "it is square too: to read it as a QUBO's matrix, give --format matrix"
    return problem if grid is None or _is_headed(rows) else request.assuming(problem, doubt)


def _check_first_row(edges: EdgeList) -> None:
    """`SIZE COUNT X` would pass for a term. Small lists have that form by chance."""
    if edges.is_numbered and len(edges.pairs) > _SAMPLED_LINES:
        size, count = (edges.names[end] for end in edges.pairs[0])
        if count == len(edges.pairs) - 1 and edges.pairs[1:].max() <= edges.pairs[0, 0]:
            raise InputError(
                f"the first row looks like a header, '{size} {count}' and a third number of unknown meaning: "
                "remove that number, or give --format edges or coo if the row is a term"
            )


def _is_likelier_a_list(edges: EdgeList, grid: Grid) -> bool:
    """Its indices leave no gap and repeat no pair, and as a matrix it would have no usual shape."""
    if not isinstance(edges.names, range) or repeats(edges.pairs, "edge", edges.names):
        return False
    if not edges.weighted and np.equal(*edges.pairs.T).any():
        return False
    return bool(np.tril(grid.matrix, -1).any() and (grid.matrix != grid.matrix.T).any())
