"""How large an input may be. Readers check a size before they allocate for it."""

from dataclasses import dataclass

from sepsat.formula.errors import LimitError

_MOST_VARIABLES = 2**30 - 1  # Literals are 32-bit.
_TERM_BYTES = 64


@dataclass(frozen=True)
class Limits:
    """The largest input that `read` accepts. A larger one raises `LimitError`."""

    max_variables: int = 50_000_000
    """The most variables, and the most bits once integers are encoded."""
    max_bytes: int = 2**31
    """The size of the file, and again after decompression."""

    @property
    def variables(self) -> int:
        """The limit in force."""
        return min(self.max_variables, _MOST_VARIABLES)

    def check_variables(self, count: int, line: int | None = None) -> None:
        """Raise `LimitError` if there are too many variables."""
        if count > self.variables:
            raise LimitError(f"{count} variables exceed the limit of {self.variables} (max_variables)", line)

    def check_bytes(self, count: int) -> None:
        """Raise `LimitError` if there are too many bytes."""
        if count > self.max_bytes:
            raise LimitError(f"the content exceeds the limit of {self.max_bytes} bytes (max_bytes)")

    def check_terms(self, count: int) -> None:
        """The same for terms, of which a product of integers has one for each two of their bits."""
        if count * _TERM_BYTES > self.max_bytes:
            raise LimitError(
                f"{count} terms over bits exceed the limit of {self.max_bytes} bytes (max_bytes)"
            )


DEFAULT_LIMITS = Limits()
