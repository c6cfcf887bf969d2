"""A header of sizes and the lines under it, which may be a graph's edges or a QUBO's entries."""

import re
from typing import NamedTuple

from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.scanning import Line, Stop, Text, is_count
from sepsat.formula.formats.terms import TermLines

_PERCENT_COMMENTS = re.compile(rb"(?:\s*+%.*+)++")
_TITLE = re.compile(rb"(?:\s*+[^-\d\s].*+\n){1,5}+")
_DELIMITED = re.compile(rb"\d++([,;])\d*+[,;]*+\s*+\d++\1\d++\1[-+.\d]")


class Sizes(NamedTuple):
    line: Line
    size: int
    declared: int | None
    """The number of lines."""
    is_standard: bool = True
    """It is rudy's and MQLib's `SIZE COUNT`."""
    spin: bool = False
    maximize: bool = False

    @classmethod
    def at(cls, text: Text, start: int = 0) -> "Sizes | None":
        """`SIZE COUNT`, `SIZE` alone or above `COUNT`, or `ROWS COLUMNS COUNT`.

        ZIMPL may put `p` first. toulbar2 negates the size for spins, and the count to maximise.
        """
        line = text.next_line(start)
        words = line.words[line.words[:1] == [b"p"] :]
        if len(words) == 2 and all(is_count(word.removeprefix(b"-")) for word in words):
            size, count = map(int, words)
            return cls(line, abs(size), abs(count), spin=size < 0, maximize=count < 0)
        if not all(map(is_count, words)):
            return None
        if len(words) == 3 and words[0] == words[1]:
            return cls(line, int(words[0]), int(words[2]), is_standard=False)
        if len(words) != 1:
            return None
        below = text.next_line(line.end)
        if len(below.words) == 1 and is_count(below.words[0]):
            return cls(line._replace(end=below.end), int(words[0]), int(below.words[0]), is_standard=False)
        return cls(line, int(words[0]), None, is_standard=False)


class Listing(NamedTuple):
    header: Sizes
    lines: TermLines

    @classmethod
    def read(cls, text: Text, limits: Limits, start: int = 0) -> "Listing":
        if (header := Sizes.at(text, start)) is None:
            line = text.next_line(start)
            cause = "expected a header, 'VERTICES EDGES' or 'VARIABLES ENTRIES'"
            raise text.error(line.start if line.words else 0, cause)
        return cls.under(text, header).within(text, limits)

    @classmethod
    def under(cls, text: Text, header: Sizes) -> "Listing":
        words = text.next_line(header.line.end).words
        weighted = not words or (len(words) > 2 and words[2][:1] not in b"c#")
        return cls(
            header, TermLines.from_0_or_1(text, header.line.end, min(header.size, 2**31 - 1), weighted)
        )

    def within(self, text: Text, limits: Limits) -> "Listing":
        limits.check_variables(self.header.size, text.line(self.header.line.start))
        return self

    @property
    def is_whole(self) -> bool:
        return self.lines.stop == Stop.END and self.header.declared in (None, len(self.lines.pairs))

    def miscount(self, plural: str) -> list[str]:
        declared, count = self.header.declared, len(self.lines.pairs)
        cause = f"the header declares {declared} {plural}, but the file has {count}"
        return [] if declared in (None, count) else [cause]


def with_blanks(text: Text) -> Text:
    """A listing as the scanner takes it: with blanks for a CSV's delimiters, and `#` for a leading `%`."""
    if comments := _PERCENT_COMMENTS.match(text.content):
        text = Text(comments[0].replace(b"%", b"#") + text.content[comments.end() :])
    if not (delimited := _DELIMITED.match(text.content, text.next_line().start)):
        return text
    table = bytes.maketrans(b",", b" ") if delimited[1] == b"," else bytes.maketrans(b";,", b" .")
    return Text(text.content.translate(table))


def without_title(text: Text) -> Text | None:
    """Lines of words above a header become comments, if the lines below bear that header out."""
    title = _TITLE.match(text.content, text.next_line().start)
    if title is None or title[0].startswith((b"p ", b"%")):
        return None
    comments = re.sub(rb"(?m)^(?=.)", b"# ", title[0])
    untitled = with_blanks(Text(text.content[: title.start()] + comments + text.content[title.end() :]))
    header = Sizes.at(untitled)
    if header is None or (header.declared or 0) < 2 or not Listing.under(untitled, header).is_whole:
        return None
    return untitled
