"""Work that comes in steps and ends in a value."""

from collections.abc import Generator
from contextlib import closing
from typing import TypeVar

from sepsat.formula.deadline import Deadline

_Value = TypeVar("_Value")


def finish(steps: Generator[None, None, _Value], deadline: Deadline | None = None) -> _Value:
    """Take every step and return the value. Raises `Expired` if the deadline comes first."""
    with closing(steps):
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return end.value
            if deadline is not None:
                deadline.check()
