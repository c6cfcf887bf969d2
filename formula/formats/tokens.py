"""The words of a model's text, as arrays.

A regular expression splits the text, and each distinct word is then looked at once. With one letter for
the kind of each token, a format's grammar is another regular expression, and numpy gathers its terms.
"""

import re
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from sepsat.formula.arrays import Integers, Mask
from sepsat.formula.errors import InputError
from sepsat.formula.formats.numbers import LARGEST_EXPONENT
from sepsat.formula.program import AT_LEAST, AT_MOST, EQUAL, INFINITY
from sepsat.formula.rationals import Rationals

UNSIGNED = rb"(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?"
NUMBER = re.compile(rb"(?:[+-][ \t]*+)?" + UNSIGNED)
SENSES = {b"<=": AT_MOST, b"=<": AT_MOST, b"=": EQUAL, b"==": EQUAL, b">=": AT_LEAST, b"=>": AT_LEAST}
INFINITIES = (b"inf", b"infinity")
_BLOCK = 1 << 20
_LONGEST_NUMBER = 2 * LARGEST_EXPONENT


class InLine(int):
    """The name of a constraint that has none."""

    def __repr__(self) -> str:
        return f"in line {int(self)}"


class _Numbering(dict[bytes, int]):
    def __missing__(self, word: bytes) -> int:
        self[word] = len(self)
        return len(self) - 1


class Tokens:
    """Token t is `words[ids[t]]`, in line `lines[t]`. Words are numbered as they first appear."""

    def __init__(self, content: bytes, pattern: re.Pattern[bytes], kind_of: Callable[[bytes], str]) -> None:
        """The pattern also matches line feeds. Words whose kind is a space, like comments, are left out."""
        numbering = _Numbering({b"\n": 0})
        parts, start = [np.empty(0, np.int32)], 0
        while start < len(content):
            end = content.find(b"\n", start + _BLOCK) + 1 or len(content)
            parts.append(
                np.fromiter(map(numbering.__getitem__, pattern.findall(content, start, end)), np.int32)
            )
            start = end
        ids = np.concatenate(parts)
        self.words = list(numbering)
        kinds = np.frombuffer((" " + "".join(map(kind_of, self.words[1:]))).encode(), np.uint8)[ids]
        kept = kinds != ord(" ")
        self.ids = ids[kept]
        self.lines = 1 + np.cumsum(ids == 0, dtype=np.int32)[kept]
        self.kinds = kinds[kept].tobytes()

    def are(self, kinds: str, offset: int = 0) -> Mask:
        """Whether each token, or the one that is `offset` after it, is of one of these kinds."""
        table = np.zeros(256, np.bool_)
        table[list(kinds.encode())] = True
        margin = b" " * abs(offset)
        shifted = (margin + self.kinds + margin)[len(margin) + offset :][: len(self.kinds)]
        return table[np.frombuffer(shifted, np.uint8)]

    def word(self, token: int) -> bytes:
        return self.words[self.ids[token]]

    def distinct(self, chosen: np.ndarray) -> tuple[list[bytes], Integers]:
        """The words of some tokens, each once, and which of them each token is."""
        ids = self.ids[chosen]
        used = np.zeros(len(self.words), np.bool_)
        used[ids] = True
        return [self.words[word] for word in np.flatnonzero(used).tolist()], (np.cumsum(used) - 1)[ids]

    def mapped(self, chosen: np.ndarray, meaning: Callable[[bytes], int]) -> Integers:
        words, which = self.distinct(chosen)
        return np.fromiter(map(meaning, words), np.int64)[which]

    def numbers(self, chosen: Integers) -> Rationals:
        words, which = self.distinct(chosen)
        numbers = list(map(parse_number, words))
        valid = [number for number in numbers if number is not None]
        if len(valid) < len(numbers):
            raise self.expected(chosen.flat[(which == numbers.index(None)).argmax()], "a number")
        return Rationals.of(valid).take(which)

    def number(self, token: int) -> Fraction | int:
        if (number := parse_number(self.word(token))) is None:
            raise self.expected(token, "a number")
        return number

    def error(self, token: int, cause: str) -> InputError:
        return InputError(cause, int(self.lines[min(token, len(self.lines) - 1)]) if self.kinds else None)

    def expected(self, token: int, what: str) -> InputError:
        if token >= len(self.kinds):
            return self.error(token, f"expected {what}, but the file ends: it may be truncated")
        return self.error(token, f"expected {what}, but found {self.shown(token)}")

    def shown(self, token: int) -> str:
        word = self.word(token).strip(b"\0")
        return repr(label_of(word[:30]) + "..." * (len(word) > 30))


def label_of(word: bytes) -> str:
    """Text that is not UTF-8 is taken as Latin-1, which keeps different names apart."""
    try:
        return word.decode()
    except UnicodeDecodeError:
        return word.decode("latin-1")


def parse_number(word: bytes) -> Fraction | int | None:
    """None for another word, or for a number of an absurd size."""
    if len(word) < 20 and word[1:].isdigit() and word[0] in b"+-0123456789":
        return int(word)
    if word.lower().lstrip(b"+-") in INFINITIES:
        return -INFINITY if word.startswith(b"-") else INFINITY
    if len(word) > _LONGEST_NUMBER or not NUMBER.fullmatch(word):
        return None
    mantissa, _, power = b"".join(word.lower().split()).partition(b"e")
    whole, _, places = mantissa.partition(b".")
    digits, exponent = int(whole + places), int(power or 0) - len(places)
    if digits and abs(exponent + len(str(abs(digits)))) > LARGEST_EXPONENT:
        return None
    return digits and (digits * 10**exponent if exponent >= 0 else Fraction(digits, 10**-exponent))
