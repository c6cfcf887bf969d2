"""Text as rows of cells, the way spreadsheets, pandas and numpy save it."""

import csv
import io
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from sepsat.formula.errors import InputError
from sepsat.formula.formats.tokens import label_of

_NUMBER = re.compile(r"[+-]?(?:[0-9][0-9.,]*+|[.,][0-9]++)(?:[eE][+-]?[0-9]{1,3})?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPACED_NUMBERS = re.compile(r"[0-9.] ++[+-]?[0-9.]")
_QUOTED = re.compile(r'"[^"\n]*+"')
_SIGNS = {"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\N{NARROW NO-BREAK SPACE}": " "}
# A spreadsheet's errors, such as #N/A, are no comments.
_NOT_A_ROW = re.compile(r'\s*+(?:#(?!N/A|[A-Z/0]++[!?])|%|"?sep=.)')
_NESTED = re.compile(r"\s*+(?:\w++\s*+=\s*+)?(?:[\w.]++\(\s*+)?(?=\[\s*+\[)")
_CALL_ENDING = re.compile(r"\](?:,\s*+dtype=[\w.]++)?\s*+\)\s*+\Z")
_TAIL = 1 << 16


class Row(NamedTuple):
    line: int | None
    cells: list[str]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def shown(cell: str) -> str:
    return repr(cell[:30] + "..." * (len(cell) > 30))


class Cells:
    """The rows that are not empty. `numbers` reads cells, and `doubts` then judges their decimal marks."""

    def __init__(self, content: bytes, whole: bool = True, lettered_comments: bool = True) -> None:
        """Unless it is `whole`, the content is only the start of a file."""
        self._lettered_comments = lettered_comments
        text = label_of(content)
        for sign, plain in _SIGNS.items():
            text = text.replace(sign, plain)
        opening = _NESTED.match(text)
        self._nested = opening is not None
        if opening:
            text = _CALL_ENDING.sub("]", text[opening.end() :])
            if whole and text.count("[") != text.count("]"):
                raise InputError("the brackets do not pair up: the file may be truncated")
            text = re.sub(r"[\[,\r\n]", " ", text).replace("]", "\n")
        self._text = text
        self._delimiter = _delimiter(text)
        self._marks: dict[str, Row] = {}
        """A cell with each decimal mark that was met."""
        self._only_grouped = True

    def __iter__(self) -> Iterator[Row]:
        started = False
        for number, line in enumerate(io.StringIO(self._text), 1):
            # Once rows have started, `c` may be a label.
            if _NOT_A_ROW.match(line) or (self._lettered_comments and not started and line.startswith("c ")):
                continue
            if any(cells := self._split(line.partition(" #")[0] if '"' not in line else line, number)):
                started = True
                yield Row(None if self._nested else number, cells)

    def _split(self, line: str, number: int) -> list[str]:
        if self._delimiter is None:
            return line.replace('"', " ").split()
        try:
            cells = next(csv.reader([line.rstrip("\r\n")], delimiter=self._delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"damaged CSV: {error}", number) from None
        return list(map(str.strip, cells))

    def numbers(self, cells: list[str], line: int | None) -> np.ndarray:
        """Floats, or objects where a float would lose whole digits. An empty cell is NaN."""
        joined = "".join(cells)
        for mark in ".,":
            if mark in joined:
                self._note(mark, cells, line)
        plain = [cell.replace(",", ".") or "nan" for cell in cells] if "," in joined or "" in cells else cells
        try:
            values = np.array(plain, float)
            if "_" in joined or not joined.isascii() or (~np.isfinite(values)).sum() != cells.count(""):
                raise ValueError
        except ValueError:
            wrong = next(cell for cell in cells if cell and not _is_finite(cell))
            raise InputError(f"expected a number, but found {shown(wrong)}", line) from None
        if (long := np.flatnonzero(np.abs(values) >= 2**53)).size:
            values = values.astype(object)
            values[long] = [Decimal(plain[place]) for place in long]
        return values

    def _note(self, mark: str, cells: list[str], line: int | None) -> None:
        if mark not in self._marks:
            self._marks[mark] = Row(line, [next(cell for cell in cells if mark in cell)])
        if self._only_grouped:
            self._only_grouped = all(_GROUPED.fullmatch(cell) for cell in cells if mark in cell)

    def doubts(self) -> list[str]:
        """A mark with three digits after it may group thousands."""
        if len(self._marks) > 1:
            (_, [point]), (line, [comma]) = self._marks["."], self._marks[","]
            cause = f"{shown(comma)} has a comma and {shown(point)} a point: save it without thousands marks"
            raise InputError(cause, line)
        for mark, (line, [cell]) in self._marks.items():
            if self._only_grouped and (mark == ",") != (self._delimiter == ";"):
                cause = f"{shown(cell)} is read as a decimal; if its mark groups thousands, save it without"
                return [str(InputError(cause, line))]
        return []


def _is_finite(cell: str) -> bool:
    try:
        return is_number(cell) and math.isfinite(float(cell.replace(",", ".")))
    except ValueError:
        return False


def _delimiter(text: str) -> str | None:
    """By the last row, which is no title. None stands for blanks."""
    lines = [line for line in text[-_TAIL:].split("\n") if line.strip() and not _NOT_A_ROW.match(line)]
    last = _QUOTED.sub("x", lines[-1]).partition(" #")[0] if lines else ""
    for delimiter in ";|":
        if delimiter in last:
            return delimiter
    if _SPACED_NUMBERS.search(last):
        return None
    if "\t" in last.strip(" \r") and not re.search(r",\t", last):
        return "\t"
    return "," if "," in last else None
