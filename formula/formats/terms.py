"""Lines of two indices and a number, of which several formats are made."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Indices, Integers, Mask
from sepsat.formula.compiled import kernel
from sepsat.formula.formats.numbers import Decimals
from sepsat.formula.formats.scanning import Bytes, Stop, Text, scan_rows


class TermLines(NamedTuple):
    """The lines up to `position`, where the scan stopped. Indices count from 0, and a missing number is 1."""

    pairs: Indices
    values: Decimals
    indices: range
    weighted: bool
    stop: Stop
    position: int

    @classmethod
    def scan(cls, text: Text, position: int, indices: range, weighted: bool = True) -> "TermLines":
        room = min(text.content.count(b"\n"), len(text.content) // 4) + 1
        pairs, values = np.empty((room, 2), np.int32), Decimals.zeros(room)
        stop, position, count = scan_rows(
            text.bytes, text.words, position, 2 + weighted, indices.start, indices.stop - 1, pairs, values
        )
        if not weighted:
            values.digits[:count] = 1
        return cls(pairs[:count], values.only(slice(count)), indices, weighted, stop, position)

    @classmethod
    def from_0_or_1(cls, text: Text, position: int, count: int, weighted: bool) -> "TermLines":
        """Indices count from 1, unless one of them is 0."""
        lines = cls.scan(text, position, range(1, count + 1), weighted)
        if lines.stop == Stop.OUT_OF_RANGE and text.token(lines.position) == "'0'":
            return cls.scan(text, position, range(count), weighted)
        return lines

    def checked(self, text: Text, noun: str) -> "TermLines":
        """Raises unless the scan reached the end. `noun` is vertex or variable."""
        if self.stop == Stop.END:
            return self
        token, allowed = text.token(self.position), f"{self.indices.start} to {self.indices.stop - 1}"
        ends, number = ("U V", "WEIGHT") if noun == "vertex" else ("I J", "BIAS")
        layout = f"{ends} {number}" if self.weighted else ends
        causes = {
            Stop.NOT_AN_INTEGER: f"expected a {noun}, but found {token}",
            Stop.NOT_A_NUMBER: f"expected a number, but found {token}",
            Stop.OUT_OF_RANGE: f"{noun} {token} is outside the header's {allowed}",
            Stop.UNFINISHED: f"expected '{layout}', but the line ends early",
            Stop.EXTRA: f"expected '{layout}', but the line goes on with {token}",
        }
        raise text.error(self.position, causes[self.stop])

    @property
    def loops(self) -> Mask:
        return self.pairs[:, 0] == self.pairs[:, 1]

    @property
    def has_diagonal(self) -> bool:
        return self.weighted and bool(self.values.digits[self.loops].any())


def pair_keys(pairs: Indices) -> Integers:
    """One number for each pair, whichever way round it is."""
    return np.minimum(*pairs.T).astype(np.int64) << 32 | np.maximum(*pairs.T)


def is_mirrored(pairs: Indices) -> bool:
    """Each pair of two different indices comes once each way round."""
    above, below = (np.sort(pair_keys(pairs[side])) for side in (np.less(*pairs.T), np.greater(*pairs.T)))
    return len(above) > 0 and bool(np.diff(above).all()) and np.array_equal(above, below)


def repeats(pairs: Indices, noun: str, names: Sequence[Hashable]) -> list[str]:
    """Tools disagree on whether a second mention adds, replaces or mirrors the first."""
    if _is_dense_and_distinct(pairs):
        return []
    keys = np.sort(pair_keys(pairs))
    repeated = keys[1:][keys[1:] == keys[:-1]]
    if not len(repeated):
        return []
    first, second = (names[index] for index in divmod(int(repeated[0]), 2**32))
    return [f"{noun} {first} {second} is listed more than once; all repeats ({len(repeated)}) are added up"]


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
