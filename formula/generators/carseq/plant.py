"""The rules of a car sequencing problem, and the CSPLib file that states them.

A file has a line `cars options classes`, a line of limits, a line of windows, and a line
`label demand flag...` for each class. Comments start with `%` or `#`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sepsat.formula.arrays import Integers, Mask
from sepsat.formula.errors import InputError
from sepsat.formula.formats.content import File, load, plain_text
from sepsat.formula.formats.limits import DEFAULT_LIMITS

_COMMENT = re.compile("[%#].*")
_COUNT = re.compile(r"\+?[0-9]{1,9}")


@dataclass(frozen=True, eq=False)
class Plant:
    """Of any `windows[o]` cars in a row, at most `limits[o]` may need option o."""

    limits: Integers
    windows: Integers
    labels: Integers
    """What the file calls each class."""
    demands: Integers
    needs: Mask
    """A row for each class and a column for each option."""

    @property
    def num_cars(self) -> int:
        return int(self.demands.sum())


def read_plant(source: File) -> Plant:
    """Read a CSPLib file of problem 1 from a path, bytes or an open file."""
    lines = plain_text(load(source, DEFAULT_LIMITS)).decode(errors="replace").split("\n")[:-1]
    rows = (
        (number, words) for number, line in enumerate(lines, 1) if (words := _COMMENT.sub("", line).split())
    )

    def row(size: int, what: str) -> tuple[int, list[int]]:
        return _next_row(rows, size, what, len(lines))

    header, (cars, options, classes) = row(3, "the numbers of cars, options and classes")
    if not (cars and options and classes):
        raise InputError("there must be at least one car, one option and one class", header)
    _, limits = row(options, "a limit for each option")
    number, windows = row(options, "a window for each option")
    if 0 in windows:
        raise InputError(f"option {windows.index(0) + 1} has a window of 0 cars", number)
    kinds: dict[int, list[int]] = {}
    for index in range(classes):
        what = f"a label, a demand and a flag for each option (class {index + 1} of {classes})"
        number, (label, demand, *flags) = row(options + 2, what)
        if label in kinds:
            raise InputError(f"class {label} is listed twice", number)
        if max(flags) > 1:
            raise InputError(f"an option's flag is 0 or 1, not {max(flags)}", number)
        kinds[label] = [label, demand, *flags]
    if extra := next(rows, None):
        raise InputError(f"the file goes on after its {classes} classes", extra[0])
    table = np.array(list(kinds.values()))
    plant = Plant(np.array(limits), np.array(windows), table[:, 0], table[:, 1], table[:, 2:] == 1)
    if plant.num_cars != cars:
        raise InputError(f"{cars} cars are announced, but the demands add up to {plant.num_cars}", header)
    return plant


def _next_row(
    rows: Iterator[tuple[int, list[str]]], size: int, what: str, last_line: int
) -> tuple[int, list[int]]:
    number, words = next(rows, (last_line, []))
    if not words:
        raise InputError(f"the file ends before {what}", number)
    for word in words:
        if not _COUNT.fullmatch(word):
            raise InputError(f"expected {what}: {word[:30]!r} is not a whole number below a billion", number)
    if len(words) != size:
        raise InputError(f"expected {what}: {size} numbers, not {len(words)}", number)
    return number, [int(word) for word in words]
