"""A square matrix as text or CSV, perhaps with a title, its size, and labels above or beside it."""

from typing import NamedTuple

import numpy as np

from sepsat.formula.errors import InputError
from sepsat.formula.formats.cells import Cells, Row, is_number, shown
from sepsat.formula.formats.limits import Limits

NO_NUMBERS = "there are no rows of numbers"


class Grid(NamedTuple):
    matrix: np.ndarray
    labels: tuple[str, ...] | None
    doubts: list[str]


class _Line(NamedTuple):
    """The first cell stays text, since it may be a label."""

    number: int | None
    first: str
    rest: np.ndarray


def read_grid(cells: Cells, limits: Limits) -> Grid:
    """An empty cell is 0."""
    above, lines, size = _lines(cells, limits)
    lines = _squared(lines, cells)
    for line in lines:
        if len(line.rest) != len(lines[0].rest):
            cause = (
                f"as a matrix, this row has {len(line.rest) + 1} entries, the first {len(lines[0].rest) + 1}"
            )
            raise InputError(cause, line.number)
    rest = np.vstack([line.rest for line in lines])
    filled = np.flatnonzero(~_blank(rest).all(axis=0))
    rest = rest[:, : max(len(lines) - 1, int(filled.max(initial=-1)) + 1)]
    if _is_numbered_header(lines, rest):
        above, lines, rest = Row(lines[0].number, _numerals(lines)), lines[1:], rest[1:]
    firsts = [line.first for line in lines]
    header = [] if above is None else [cell for cell in above.cells if cell]
    header = header[-len(lines) :] if len(header) - len(lines) in (0, 1) else []
    labels = header or None
    is_lettered = all(firsts) and not any(map(is_number, firsts))
    if is_lettered or (rest.shape[1] == len(lines) and _are_labels(firsts, header)):
        labels = header or (firsts if all(firsts) else None)
        matrix = rest[_row_order(firsts, header, lines[0].number)]
    else:
        column = np.concatenate([cells.numbers([line.first], line.number) for line in lines])
        matrix = np.column_stack([column, rest])
    if matrix.shape != (size or len(lines),) * 2:
        expected = "square" if size is None else f"{size} by {size}"
        cause = f"the matrix has {len(lines)} rows of {matrix.shape[1]} entries, and must be {expected}"
        raise InputError(cause, lines[-1].number)
    if labels is not None and len(set(labels)) < len(labels):
        raise InputError(
            "two variables have the same label", lines[0].number if above is None else above.line
        )
    doubts, blank = cells.doubts(), _blank(matrix)
    if blank.any() and (matrix == 0).any():
        doubts.append(f"the matrix has zeros and empty cells ({blank.sum()}), which are read as 0 too")
    matrix[blank] = 0
    return Grid(matrix, None if labels is None else tuple(labels), doubts)


def _lines(cells: Cells, limits: Limits) -> tuple[Row | None, list[_Line], int | None]:
    """The row of text above the numbers, the rows of numbers, and the size if a line states it."""
    above, size = None, None
    lines: list[_Line] = []
    for row in cells:
        first, *rest = row.cells
        is_alone = first.isascii() and first.isdigit() and len(first) < 20 and not any(rest)
        if not lines and size is None and is_alone and (not rest or int(first) == len(row.cells)):
            limits.check_variables(size := int(first), row.line)
            above = row
            continue
        if not lines and _is_text(row.cells):
            above = row
            continue
        if len(lines) == 1 and not is_number(lines[0].first) and len(lines[0].rest) < len(rest):
            lines.clear()  # A title such as `Run 3`.
        if len(lines) == 1 and size is None and _states_size(lines[0], len(row.cells)):
            size = int(lines.pop().first)
        limits.check_variables(max(len(lines) - 1, len(rest) - 1), row.line)
        lines.append(_Line(row.line, first, cells.numbers(rest, row.line)))
    if not lines:
        raise InputError(NO_NUMBERS)
    return None if above is None or is_number(above.cells[0]) else above, lines, size


def _states_size(line: _Line, width: int) -> bool:
    """`ROWS COLUMNS`, or the size and the number of entries."""
    return width > 2 and line.first == str(width) and len(line.rest) == 1


def _squared(lines: list[_Line], cells: Cells) -> list[_Line]:
    """A triangle's rows, filled up with zeros."""
    count, lengths = len(lines), [len(line.rest) for line in lines]
    if count < 3 or not all(is_number(line.first) for line in lines):
        return lines
    if lengths == list(range(count)):
        return [line._replace(rest=np.pad(line.rest, (0, count - 1 - len(line.rest)))) for line in lines]
    if lengths != list(range(count))[::-1]:
        return lines
    rows = (np.append(cells.numbers([line.first], line.number), line.rest) for line in lines[1:])
    return [lines[0], *(_Line(None, "0", np.pad(row, (count - 1 - len(row), 0))) for row in rows)]


def _is_text(cells: list[str]) -> bool:
    if is_number(cells[0]):
        return False
    filled = [is_number(cell) for cell in cells[1:] if cell]
    # A label before mostly numbers starts a row, however damaged.
    return not filled or not (all(filled) or (len(filled) > 2 and 2 * sum(filled) >= len(filled)))


def _blank(values: np.ndarray) -> np.ndarray:
    return np.isnan(values.astype(float, copy=False))


def _counts_up(numerals: list[str]) -> bool:
    return any(numerals == [str(start + step) for step in range(len(numerals))] for start in (0, 1))


def _numerals(lines: list[_Line]) -> list[str]:
    return [lines[0].first, *(f"{number:.17g}" for number in lines[0].rest if number == number)]


def _is_numbered_header(lines: list[_Line], rest: np.ndarray) -> bool:
    """pandas numbers the columns, and the rows too unless it is told not to."""
    numerals, firsts = _numerals(lines), [line.first for line in lines[1:]]
    if not firsts:
        return False
    if is_number(numerals[0]):
        return len(numerals) == len(firsts) == rest.shape[1] + 1 and _counts_up(numerals)
    # An adjacency matrix with an empty diagonal starts in the same way.
    return numerals[1:] == firsts and not _blank(np.diagonal(rest[1:])).all()


def _are_labels(firsts: list[str], header: list[str]) -> bool:
    numbered = bool(header) and (_counts_up(firsts) or set(firsts) == set(header))
    return numbered or not any(map(is_number, firsts))


def _row_order(firsts: list[str], header: list[str], line: int | None) -> list[int] | slice:
    """Rows that are labelled like the columns are put in the columns' order."""
    places = {label: place for place, label in enumerate(firsts)}
    if places.keys().isdisjoint(header):
        return slice(None)
    if missing := [label for label in header if label not in places]:
        raise InputError(f"column {shown(missing[0])} has no row of that label", line)
    return [places[label] for label in header]
