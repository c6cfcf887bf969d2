"""The formats that list one term to a line: rudy's graphs and qbsolv's QUBOs."""

from dataclasses import replace

import numpy as np

from sepsat.formula.arrays import Indices
from sepsat.formula.compiled import kernel
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.numbers import Decimals, Scaled
from sepsat.formula.formats.quadratic import cut_problem, energy_problem
from sepsat.formula.formats.scanning import Bytes, Line, Stop, Text, is_count, scan_rows
from sepsat.formula.problem import Problem


def is_graph_header(line: Line) -> bool:
    return len(line.words) == 2 and all(map(is_count, line.words))


def read_maxcut(text: Text, limits: Limits) -> Problem:
    """`VERTICES EDGES`, then `U V WEIGHT` with vertices from 1. With no weights at all, each is 1."""
    header = text.next_line()
    if not is_graph_header(header):
        raise text.error(header.start if header.words else 0, "expected a graph's header, 'VERTICES EDGES'")
    vertices, declared = map(int, header.words)
    limits.check_variables(vertices, text.line(header.start))
    unweighted = len(text.next_line(header.end).words) == 2
    layout = "U V" if unweighted else "U V WEIGHT"
    edges, weights = _rows(text, header.end, layout, "vertex", range(1, vertices + 1))
    warnings = _repeats(text, header, edges, "edge", lowest=1)
    if unweighted:
        weights = Scaled(np.ones(len(edges), np.int64))
        warnings.append(text.warning(header.start, "the edges have no weights, so each counts 1"))
    if declared != len(edges):
        cause = f"the header declares {declared} edges, but the file has {len(edges)}"
        warnings.append(text.warning(header.start, cause))
    problem = cut_problem(vertices, edges, weights)
    return replace(problem, warnings=(*warnings, *problem.warnings))


def read_qubo(text: Text, maximize: bool, limits: Limits) -> Problem:
    """`p qubo TOPOLOGY VARIABLES DIAGONALS COUPLERS`, then `I J BIAS` with variables from 0."""
    header = text.next_line()
    words = [word.lower() for word in header.words]
    if not (len(words) == 6 and words[:2] == [b"p", b"qubo"] and all(map(is_count, words[3:]))):
        cause = "expected a QUBO's header, 'p qubo 0 VARIABLES DIAGONALS COUPLERS'"
        raise text.error(header.start if words else 0, cause)
    variables, *declared = map(int, words[3:])
    limits.check_variables(variables, text.line(header.start))
    pairs, biases = _rows(text, header.end, "I J BIAS", "variable", range(variables))
    warnings = _repeats(text, header, pairs, "entry", lowest=0)
    diagonals = int(np.count_nonzero(pairs[:, 0] == pairs[:, 1]))
    if declared != [diagonals, len(pairs) - diagonals]:
        cause = (
            f"the header declares {declared[0]} diagonal entries and {declared[1]} couplers, "
            f"but the file has {diagonals} and {len(pairs) - diagonals}"
        )
        warnings.append(text.warning(header.start, cause))
    problem = energy_problem(variables, pairs, biases, spin=False, maximize=maximize)
    return replace(problem, format="qubo", warnings=(*warnings, *problem.warnings))


def _rows(text: Text, position: int, layout: str, noun: str, indices: range) -> tuple[Indices, Scaled]:
    room = min(text.content.count(b"\n"), len(text.content) // 4) + 1
    pairs, values = np.empty((room, 2), np.int32), Decimals.zeros(room)
    stop, position, count = scan_rows(
        text.bytes, text.words, position, len(layout.split()), indices.start, indices.stop - 1, pairs, values
    )
    if stop == Stop.END:
        return pairs[:count], values.only(slice(count)).scaled()
    token = text.token(position)
    causes = {
        Stop.NOT_AN_INTEGER: f"expected a {noun}, but found {token}",
        Stop.NOT_A_NUMBER: f"expected a number, but found {token}",
        Stop.OUT_OF_RANGE: f"{noun} {token} is outside the header's {indices.start} to {indices.stop - 1}",
        Stop.UNFINISHED: f"expected '{layout}', but the line ends early",
        Stop.EXTRA: f"expected '{layout}', but the line goes on with {token}",
    }
    raise text.error(position, causes[stop])


def _is_dense_and_distinct(pairs: Indices) -> bool:
    """A bit for each possible pair then takes no more memory than the pairs, and spares sorting them."""
    count = int(pairs.max(initial=0)) + 1
    return count**2 <= 128 * len(pairs) and _are_distinct(
        pairs, np.zeros(count * (count + 1) // 16 + 1, np.uint8)
    )


@kernel
def _are_distinct(pairs: Indices, seen: Bytes) -> bool:
    for term in range(len(pairs)):
        low, high = min(pairs[term, 0], pairs[term, 1]), np.int64(max(pairs[term, 0], pairs[term, 1]))
        bit = high * (high + 1) // 2 + low
        if seen[bit >> 3] >> (bit & 7) & 1:
            return False
        seen[bit >> 3] |= 1 << (bit & 7)
    return True


def _repeats(text: Text, header: Line, pairs: Indices, noun: str, lowest: int) -> list[str]:
    """Tools disagree on whether a second mention adds, replaces or mirrors the first."""
    if _is_dense_and_distinct(pairs):
        return []
    low, high = np.minimum(*pairs.T).astype(np.int64), np.maximum(*pairs.T)
    keys = np.sort(low << 32 | high)
    repeated = keys[1:][keys[1:] == keys[:-1]]
    if not len(repeated):
        return []
    first, second = (index + lowest for index in divmod(int(repeated[0]), 2**32))
    cause = f"{noun} {first} {second} is listed more than once; all repeats ({len(repeated)}) are added up"
    return [text.warning(header.start, cause)]
