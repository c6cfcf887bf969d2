"""The compiled tokenizer of the text formats: clauses that end in 0, and rows of two indices and a number.

The kernels read `plain_text`, whose final line feed spares them a bounds check inside a token. They
keep byte positions only; a position becomes a line when there is something to say about it.

Nearly all of a large file is clauses of short integers, one to a line. `_plain_clauses` reads those eight
bytes at a time, with no branch on a number's length, and leaves any other clause to the general loop.
`_plain_rows` does the same for rows.
"""

import re
from collections.abc import Iterator
from enum import IntEnum
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import HARD
from sepsat.formula.compiled import kernel
from sepsat.formula.errors import InputError
from sepsat.formula.formats.numbers import LARGEST_EXPONENT, Decimals

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint64]
"""Overlapping: word i is the eight bytes from position i."""

_NEWLINE, _SPACE, _ZERO, _NINE, _PLUS, _MINUS, _POINT, _HASH = b"\n 09+-.#"
_C, _E, _H, _RETURN = b"ceh\r"
_LOWER_CASE = 0x20
_EACH_BYTE = 0x0101010101010101
_LAST_TENTH = (2**63 - 1) // 10
_CONTENT_LINE = re.compile(rb"^[ \t\f\v]*+([^cC#\s].*)", re.MULTILINE)
_TOKEN = re.compile(rb"[^\x00- ]{0,31}")


class Stop(IntEnum):
    """Why a kernel stopped."""

    END = 0
    NOT_A_NUMBER = 1
    NOT_AN_INTEGER = 2
    NEGATIVE = 3
    OUT_OF_RANGE = 4
    UNFINISHED = 5
    EXTRA = 6
    FULL = 7


class Line(NamedTuple):
    words: list[bytes]
    start: int
    end: int


class Text:
    def __init__(self, content: bytes) -> None:
        self.content = content
        self.bytes: Bytes = np.frombuffer(content, np.uint8)
        self.words: Words = np.ndarray(max(2, len(content) - 7), "<u8", content.ljust(9), strides=(1,))

    def next_line(self, position: int = 0) -> Line:
        """The first words of the next line that is neither blank nor a comment; none at the end."""
        if match := _CONTENT_LINE.search(self.content, position):
            return Line(match[1].split(maxsplit=7), match.start(1), match.end())
        return Line([], len(self.content), len(self.content))

    def comments(self, pattern: re.Pattern[bytes]) -> Iterator[tuple[int, re.Match[bytes]]]:
        """The matches that start a comment line, each with its line. Plain numbers are passed over unread."""
        content, body = self.content, self.next_line().end
        marks = [
            at for mark in b"cC#" for at in (content.find(mark, body), content.rfind(mark, body)) if at >= 0
        ]
        spans = [(0, body), *([(min(marks), content.find(b"\n", max(marks)))] if marks else [])]
        line, counted = 1, 0
        for match in chain.from_iterable(pattern.finditer(content, *span) for span in spans):
            start = match.start()
            if not content[content.rfind(b"\n", 0, start) + 1 : start].strip():
                line, counted = line + content.count(b"\n", counted, start), start
                yield line, match

    def line(self, position: int) -> int:
        return self.content.count(b"\n", 0, position) + 1

    def token(self, position: int) -> str:
        """The token here, fit to print."""
        match = _TOKEN.match(self.content, position)
        token = match[0] if match else b""
        return repr(token[:30].decode(errors="replace") + "..." * (len(token) > 30))

    def error(self, position: int, cause: str) -> InputError:
        return InputError(cause, self.line(position))

    def warning(self, position: int, cause: str) -> str:
        return str(self.error(position, cause))


def is_count(word: bytes) -> bool:
    return word.isdigit() and len(word) < 20


@kernel
def scan_clauses(
    text: Bytes,
    words: Words,
    position: int,
    weighted: bool,
    most_variables: int,
    starts: Integers,
    literals: Indices,
    weights: Decimals,
) -> tuple[Stop, int, int, int]:
    """Returns why it stopped, where, the clauses read, and where the first clause of several lines starts."""
    count = size = 0
    opened = first_spanning = -1
    line_start = True
    while position < len(text):
        byte = text[position]
        if byte <= _SPACE:
            line_start |= byte == _NEWLINE
            position += 1
            continue
        if _opens_comment(byte) and (line_start or opened < 0):
            position = _line_end(text, position)
            continue
        if opened >= 0 and line_start and first_spanning < 0:
            first_spanning = opened
        line_start = False
        if opened < 0:
            opened = position
            if count == len(weights.digits):
                return Stop.FULL, opened, count, first_spanning
            if weighted and byte | _LOWER_CASE == _H and text[position + 1] <= _SPACE:
                weights.digits[count] = HARD
                position += 1
                continue
            if weighted:
                position = _decimal(text, opened, weights, np.int64(count))
                if position < 0:
                    return Stop.NOT_A_NUMBER, opened, count, first_spanning
                if weights.digits[count] < 0:
                    return Stop.NEGATIVE, opened, count, first_spanning
                continue
        literal, end = _integer(text, position)
        if end < 0:
            return Stop.NOT_AN_INTEGER, position, count, first_spanning
        if abs(literal) > most_variables:
            return Stop.OUT_OF_RANGE, position, count, first_spanning
        if literal:
            literals[size] = 2 * (abs(literal) - 1) + (literal < 0)
            size += 1
        else:
            count += 1
            starts[count] = size
            opened = -1
            end, count = _plain_clauses(
                words, end, np.int64(count), weighted, most_variables, starts, literals, weights.digits
            )
            size = starts[count]
        position = end
    return Stop.END if opened < 0 else Stop.UNFINISHED, opened, count, first_spanning


@kernel
def _plain_clauses(
    words: Words,
    position: int,
    count: Any,
    weighted: bool,
    most_variables: int,
    starts: Integers,
    literals: Indices,
    weights: Integers,
) -> tuple[int, int]:
    """Go on from the end of a clause. Returns the end of the last plain one, and the new count."""
    size, at = starts[count], position
    while count < len(weights):
        while at < len(words) and _byte(words, at) <= _SPACE:
            at += 1
        if weighted:
            weight, first = 0, at
            if at < len(words) and _byte(words, at) == _H:
                weight, at = HARD, at + 1
            else:
                while at < min(len(words), first + 18) and _ZERO <= _byte(words, at) <= _NINE:
                    weight, at = 10 * weight + _byte(words, at) - _ZERO, at + 1
            if at >= len(words) or _byte(words, at) != _SPACE:
                break
            weights[np.uint64(count)], at = weight, at + 1
        literal, separator = 1, _SPACE
        while literal and separator == _SPACE and at + 1 < len(words):
            if _byte(words, at) == _SPACE:
                at += 1
                continue
            negative = _byte(words, at) == _MINUS
            # Digits have bit 4 and blanks lack it, so the next token need not wait for this one's value.
            blanks = ~np.int64(words[np.uint64(at + 1)]) & 0x10 * _EACH_BYTE
            end = at + 1 + (trailing_zeros(blanks | 1 << 60) >> 3)
            literal, separator = _short_number(words, at + negative, end)
            if not 0 <= literal <= most_variables:
                break
            literals[np.uint64(size)] = 2 * (literal - 1) + negative
            size, at = size + 1, end + 1
        if literal or separator > _SPACE:
            break
        position, count, size = at - 1, count + 1, size - 1
        starts[np.uint64(count)] = size
    return position, count


@kernel
def _byte(words: Words, position: int) -> int:
    """Unsigned indices spare the test for counting from the end."""
    return int(np.int64(words[np.uint64(position)]) & 0xFF)


@kernel
def _short_number(words: Words, start: int, end: int) -> tuple[int, int]:
    """The value of one to seven digits, or else -1, and the byte after them."""
    word, bits = np.int64(words[np.uint64(start)]), 8 * (end - start)
    digits = (word ^ _ZERO * _EACH_BYTE) << (-bits & 63)
    if not 0 < bits < 64 or ((digits + 0x76 * _EACH_BYTE) | digits) >> 7 & _EACH_BYTE:
        return -1, 0
    # Add up neighbouring digits, then neighbouring pairs, then the two halves.
    digits = digits * (10 << 8 | 1) >> 8 & 0x00FF00FF00FF00FF
    digits = digits * (100 << 16 | 1) >> 16 & 0x0000FFFF0000FFFF
    digits = digits * (10000 << 32 | 1) >> 32
    return int(digits), int(word >> bits & 0xFF)


@kernel
def scan_rows(
    text: Bytes,
    words: Words,
    position: int,
    columns: int,
    lowest: int,
    highest: int,
    pairs: Indices,
    values: Decimals,
) -> tuple[Stop, int, int]:
    """Lines of two indices and, if `columns` is 3, a number. Returns why it stopped, where, and the rows."""
    count = column = 0
    while position < len(text):
        byte = text[position]
        if byte == _NEWLINE and column:
            if column < columns:
                return Stop.UNFINISHED, position, count
            count, column = count + 1, 0
            if columns == 3:
                position, count = _plain_rows(
                    words, position, np.int64(count), lowest, highest, pairs, values.digits
                )
        elif byte <= _SPACE:
            position += 1
        elif _opens_comment(byte):
            position = _line_end(text, position)
        elif column == columns:
            return Stop.EXTRA, position, count
        elif column == 2:
            end = _decimal(text, position, values, np.int64(count))
            if end < 0:
                return Stop.NOT_A_NUMBER, position, count
            position, column = end, 3
        else:
            index, end = _integer(text, position)
            if end < 0:
                return Stop.NOT_AN_INTEGER, position, count
            if not lowest <= index <= highest:
                return Stop.OUT_OF_RANGE, position, count
            pairs[count, column] = index - lowest
            position, column = end, column + 1
    return Stop.END, position, count


@kernel
def _plain_rows(
    words: Words, position: int, count: Any, lowest: int, highest: int, pairs: Indices, values: Integers
) -> tuple[int, int]:
    """Read on from a line feed, while lines are three short integers. Returns the last, and the count."""
    while position + 32 < len(words):
        first, after_first, end = _next_short_number(words, position + 1)
        second, after_second, end = _next_short_number(words, end + 1)
        negative = _byte(words, end + 1) == _MINUS
        value, after_value, end = _next_short_number(words, end + 1 + negative)
        if after_value == _RETURN:
            after_value, end = _byte(words, end + 1), end + 1
        in_range = lowest <= min(first, second) and max(first, second) <= highest
        if not (in_range and after_first == _SPACE and after_second == _SPACE and after_value == _NEWLINE):
            break
        row = np.uint64(count)
        pairs[row, 0], pairs[row, 1], values[row] = (
            first - lowest,
            second - lowest,
            value * (1 - 2 * negative),
        )
        position, count = end, count + 1
    return position, count


@kernel
def _next_short_number(words: Words, start: int) -> tuple[int, int, int]:
    """As `_short_number`, for the digits from here, and where they end."""
    others = ~np.int64(words[np.uint64(start)]) & 0x10 * _EACH_BYTE
    end = start + (trailing_zeros(others | 1 << 60) >> 3)
    value, after = _short_number(words, start, end)
    return value, after, end


@kernel
def _opens_comment(byte: int) -> bool:
    return byte | _LOWER_CASE == _C or byte == _HASH


@kernel
def _line_end(text: Bytes, position: int) -> int:
    while text[position] != _NEWLINE:
        position += 1
    return position


@kernel
def _integer(text: Bytes, position: int) -> tuple[int, int]:
    """The value, which saturates beyond 2^40, and where it ends: -1 if the token is something else."""
    negative = text[position] == _MINUS
    position += negative | (text[position] == _PLUS)
    first, value = position, 0
    while _ZERO <= text[position] <= _NINE:
        value = min(10 * value + text[position] - _ZERO, 2**40)
        position += 1
    return -value if negative else value, position if position > first and text[position] <= _SPACE else -1


@kernel
def _decimal(text: Bytes, position: int, numbers: Decimals, slot: np.int64) -> int:
    """Store the number here. Returns where it ends, or -1 if the token is something else."""
    negative = text[position] == _MINUS
    position += negative | (text[position] == _PLUS)
    digits = exponent = length = 0
    in_fraction = full = cut = False
    while _ZERO <= text[position] <= _NINE or (text[position] == _POINT and not in_fraction):
        digit = text[position] - _ZERO
        if digit < 0:
            in_fraction = True
        else:
            length += 1
            full |= digits + (digit > 7) > _LAST_TENTH
            digits = digits if full else 10 * digits + digit
            exponent += full - in_fraction
            cut |= full and digit > 0
        position += 1
    if text[position] | _LOWER_CASE == _E:
        power, position = _integer(text, position + 1)
        exponent += power
    while exponent < 0 and digits % 10 == 0 and digits and not cut:
        digits, exponent = digits // 10, exponent + 1
    while exponent > 0 and 0 < digits <= _LAST_TENTH and not cut:
        digits, exponent = digits * 10, exponent - 1
    exponent *= digits > 0
    if not length or position < 0 or text[position] > _SPACE or abs(exponent) > LARGEST_EXPONENT:
        return -1
    numbers.digits[slot] = -digits if negative else digits
    # Zeros that are never written take no memory.
    if exponent or cut:
        numbers.exponents[slot], numbers.cut[slot] = exponent, cut
    return position
