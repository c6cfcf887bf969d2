"""The errors that users are meant to see. Each message stands by itself, without a traceback."""

from typing import Any


class SepsatError(Exception):
    """Base of every error that sepsat raises on purpose."""


class InputError(SepsatError, ValueError):
    """A file or an object cannot be read as it stands.

    Attributes:
        cause: What is wrong, without the line.
        line: Where in the file, counted from 1, or None.
    """

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause, line)
        self.cause = cause
        self.line = line

    def __str__(self) -> str:
        return self.cause if self.line is None else f"line {self.line}: {self.cause}"


class LimitError(InputError):
    """A file is larger than a stated limit allows."""


class UsageError(SepsatError, ValueError):
    """An option is wrong, or a method does not fit the input."""


class SamplerError(SepsatError):
    """The sampler failed. `result` holds the best answer found before it did."""

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a solve. `result` holds the best answer until then."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"the best answer so far, of objective {self.result.objective}, is this exception's `result`"
