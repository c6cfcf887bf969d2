"""Terms with no header above them: edge lists, and dimod's COO."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Indices
from sepsat.formula.errors import InputError
from sepsat.formula.formats.cells import Cells, Row, is_number, shown
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.numbers import Scaled, scale_reals
from sepsat.formula.formats.quadratic import cut_problem
from sepsat.formula.formats.request import Request, sense_of
from sepsat.formula.formats.scanning import Stop, Text
from sepsat.formula.formats.tables import stated_energy
from sepsat.formula.formats.terms import TermLines, is_mirrored, pair_keys, repeats
from sepsat.formula.formats.tokens import NUMBER
from sepsat.formula.problem import Problem

VARTYPE = rb"#[ \t]*+vartype[ \t]*+[=:][ \t]*+(\w*+)"
_NETWORKX_DATA = re.compile(rb" \{(?:'weight': ([^,{}\s]++))?\}(?=\s)")
_LETTERED_ROW = re.compile(rb"^[ \t]*+[cC]\S*+[ \t]++\S++[ \t]++[-+.\d]\S*+\s*?$", re.MULTILINE)
_ENDS = (
    ("source", "target"), ("from", "to"), ("src", "dst"), ("u", "v"), ("i", "j"), ("row", "col"),
    ("node1", "node2"), ("node_1", "node_2"),
)  # fmt: skip
_WEIGHTS = ("weight", "bias", "value", "coefficient", "coeff")
_MOST_TITLES = 5
_PLAIN_CSV = re.compile(rb"([a-zA-Z][\w,]*+\r?\n)?((?:\d{1,9}+,\d{1,9}+,-?\d{1,9}+(?:\.\d++)?\r?\n)++)")


class EdgeList(NamedTuple):
    names: Sequence[Hashable]
    """A range, if the file numbers its variables from 0 or 1 without a gap."""
    pairs: Indices
    values: Scaled
    weighted: bool
    doubts: list[str]

    @classmethod
    def read(cls, text: Text, limits: Limits) -> "EdgeList":
        text = _without_commas(without_edge_data(text))
        weighted = len(text.next_line().words) > 2
        lines = TermLines.scan(text, 0, range(2**31), weighted)
        # The scanner takes a line that starts with `c` for a comment, but it may start with a label.
        if lines.stop == Stop.END and len(lines.pairs) and not _has_lettered_row(text):
            edges = cls(*_numbered(lines.pairs), lines.values.scaled(), weighted, [])
        else:
            edges = _from_cells(Cells(text.content))
            if not edges.is_numbered and _LETTERED_ROW.search(text.content, 0, text.next_line().start):
                edges = _from_cells(Cells(text.content, lettered_comments=False))
        limits.check_variables(len(edges.names))
        return edges

    @property
    def has_diagonal(self) -> bool:
        return self.weighted and bool(np.equal(*self.pairs.T).any())

    @property
    def is_numbered(self) -> bool:
        return isinstance(self.names[0], int)


def without_edge_data(text: Text) -> Text:
    """networkx writes each edge's attributes as a dict."""
    if b"{" not in text.content:
        return text
    return Text(_NETWORKX_DATA.sub(lambda data: b" " + (data[1] or b"1"), text.content))


def _without_commas(text: Text) -> Text:
    """The commonest CSV is left to the compiled scanner, which is far quicker than `Cells`."""
    if not (match := _PLAIN_CSV.fullmatch(text.content)):
        return text
    if match[1] and named_columns(match[1].decode().strip().split(",")) != [0, 1, 2]:
        return text
    return Text(b"\n" * bool(match[1]) + match[2].replace(b",", b" "))


def named_columns(row: list[str]) -> list[int] | None:
    """Where an edge list has its two ends and any weight, if this row holds its headings."""
    places = {cell.lower(): place for place, cell in enumerate(row) if cell}
    ends = next(([places[name] for name in pair] for pair in _ENDS if places.keys() >= set(pair)), None)
    if ends is None:
        return None
    others = [place for place in places.values() if place not in ends]
    weights = [places[name] for name in _WEIGHTS if name in places]
    if len(others) > 1 and not weights:
        return None
    return ends + (weights or others)[:1]


def _has_lettered_row(text: Text) -> bool:
    body = text.next_line().start
    marked = text.content.find(b"c", body) >= 0 or text.content.find(b"C", body) >= 0
    return marked and _LETTERED_ROW.search(text.content, body) is not None


def _numbered(ends: np.ndarray) -> tuple[Sequence[Hashable], Indices]:
    """Only the numbers that occur are variables."""
    numbers, places = np.unique(ends, return_inverse=True)
    first, last = int(numbers[0]), int(numbers[-1])
    without_gap = first in (0, 1) and last - first + 1 == len(numbers)
    names = range(first, last + 1) if without_gap else tuple(numbers.tolist())
    return names, places.reshape(-1, 2).astype(np.int32)


def _rows(cells: Cells) -> Iterator[Row]:
    """Without titles and headings, and in the order of ends and weight."""
    rows = iter(cells)
    opening = list(islice(rows, _MOST_TITLES))
    for place, (_, row) in enumerate(opening):
        if (columns := named_columns(row)) is not None:
            for line, row in chain(opening[place + 1 :], rows):
                yield Row(line, [row[column] if column < len(row) else "" for column in columns])
            return
        if any(map(is_number, row[:2])):
            break
    for line, row in chain(opening, rows):
        while not row[-1]:
            row.pop()
        yield Row(line, row)


def _from_cells(cells: Cells) -> EdgeList:
    rows: list[Row] = []
    for line, row in _rows(cells):
        row[:2] = map(_as_index, row[:2])
        if len(rows) == 1 and _is_count(row[0]) and not any(map(_is_count, rows[0].cells[:2])):
            rows.clear()  # A title or headings, above numbered ends.
        if not rows and _is_heading(row):
            continue
        rows.append(Row(line, row))
        width = 2 if len(rows[0].cells) == 2 else 3
        if len(row) != width or not all(row):
            layout = "U V WEIGHT" if width == 3 else "U V"
            raise InputError(f"expected '{layout}', but found {shown(' '.join(row))}", line)
        for end in row[:2]:
            if is_number(end) and not _is_count(end):
                raise InputError(f"expected a vertex or a variable, but found {shown(end)}", line)
    if not rows:
        raise InputError("there are no edges or terms")
    ends, weighted = [end for row in rows for end in row.cells[:2]], len(rows[0].cells) == 3
    if all(map(_is_count, ends)):
        names, pairs = _numbered(np.array(ends, np.int64))
    else:
        places = {label: place for place, label in enumerate(dict.fromkeys(ends))}
        names, pairs = tuple(places), np.array([places[end] for end in ends], np.int32).reshape(-1, 2)
    values = _weights(cells, rows) if weighted else np.ones(len(rows))
    return EdgeList(names, pairs, scale_reals(values), weighted, cells.doubts())


def _weights(cells: Cells, rows: list[Row]) -> np.ndarray:
    try:
        return cells.numbers([row.cells[2] for row in rows], None)
    except InputError:
        # One by one is slow, but finds the line.
        return np.concatenate([cells.numbers(row.cells[2:], row.line) for row in rows])


def _as_index(cell: str) -> str:
    """numpy and pandas write the indices of a table of floats as floats."""
    if _is_count(cell) or not NUMBER.fullmatch(cell.encode()) or len(cell) > 40:
        return cell
    number = float(cell.replace(" ", "").replace("\t", ""))
    return str(int(number)) if 0 <= number < 2**53 and number.is_integer() else cell


def _is_count(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 19


def _is_heading(row: list[str]) -> bool:
    if is_number(row[0]):
        return False
    return len(row) != 2 and (len(row) != 3 or not is_number(row[2]))


def read_edges(text: Text, request: Request) -> Problem:
    return as_graph(EdgeList.read(text, request.limits), request)


def read_coo(text: Text, request: Request) -> Problem:
    return as_energy(text, EdgeList.read(text, request.limits), request)


def as_graph(edges: EdgeList, request: Request) -> Problem:
    doubts = repeats(edges.pairs, "edge", edges.names)
    if doubts and _is_listed_both_ways(edges):
        forward = np.less(*edges.pairs.T)
        values = edges.values._replace(multiples=edges.values.multiples[forward])
        edges = edges._replace(pairs=edges.pairs[forward], values=values)
        doubts = ["every edge is listed from both of its ends, and counts once"]
    problem = _named(cut_problem(len(edges.names), edges.pairs, edges.values), "edges", edges, doubts)
    assumption = "read as a list of edges to cut, with no header"
    other = "; if they are a QUBO's terms, give --format coo" if edges.weighted else "; each counts 1"
    return request.assuming(problem, assumption + other)


def _is_listed_both_ways(edges: EdgeList) -> bool:
    if edges.values.originals is not None or not is_mirrored(edges.pairs):
        return False
    sides = np.less(*edges.pairs.T), np.greater(*edges.pairs.T)
    forward, backward = (
        edges.values.multiples[side][np.argsort(pair_keys(edges.pairs[side]), kind="stable")]
        for side in sides
    )
    return np.array_equal(forward, backward)


def as_energy(text: Text, terms: EdgeList, request: Request) -> Problem:
    """Each line is a term, and counts once."""
    if not terms.weighted:
        raise InputError("expected 'I J BIAS', but the lines have no bias")
    line, vartype = next(text.comments(re.compile(VARTYPE, re.IGNORECASE)), (None, None))
    kind = b"BINARY" if vartype is None else vartype[1].upper()
    if kind not in (b"BINARY", b"SPIN"):
        raise InputError("the vartype must be BINARY or SPIN", line)
    doubts = repeats(terms.pairs, "entry", terms.names)
    problem = stated_energy(text, len(terms.names), terms.pairs, terms.values, request, kind == b"SPIN")
    problem = _named(problem, "coo", terms, doubts)
    assumption = (
        f"read as a QUBO's terms, each counted once, and {sense_of(problem)}; "
        "for spins add the line '# vartype=SPIN', and for a graph give --format edges"
    )
    return problem if vartype else request.assuming(problem, assumption)


def _named(problem: Problem, format: str, edges: EdgeList, doubts: list[str]) -> Problem:
    problem = replace(problem, format=format, warnings=(*edges.doubts, *doubts, *problem.warnings))
    if isinstance(edges.names, range) and format == "edges":
        return replace(problem, first_number=edges.names.start)
    return replace(problem, labels=edges.names)
