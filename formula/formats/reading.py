"""Recognise a file's format, and read it."""

import os
import re
from pathlib import PurePath

from sepsat.formula.errors import InputError, LimitError
from sepsat.formula.formats.catalogue import BY_COMMENT_MARK, BY_NAME, FORMATS, OTHER_FORMATS, FileFormat
from sepsat.formula.formats.content import OPENING_BYTES, File, opened, plain_text
from sepsat.formula.formats.request import Request
from sepsat.formula.formats.scanning import Text
from sepsat.formula.formats.unmarked import is_clausal, read_unmarked
from sepsat.formula.problem import Problem

_COMPRESSIONS = (".gz", ".xz", ".lzma", ".bz2")
_RECOGNISED_BYTES = 1 << 16
_WHAT_IS_READ = f"the formats that are read are {', '.join(sorted(BY_NAME))}"


def read_file(source: File, request: Request) -> Problem:
    request = request._replace(suffix=_suffix(source))
    given = None if request.format is None else BY_NAME[request.format]
    with opened(source, request.limits) as content:
        opening = content.peek(OPENING_BYTES)
        for format in FORMATS if given is None else [given]:
            is_binary = format.magic is not None and re.match(format.magic, opening)
            if format.read_binary and (is_binary or (given and not given.read_text)):
                return format.read_binary(content, request)
        try:
            text = Text(plain_text(content.read()))
            opening = text.content[:_RECOGNISED_BYTES]
            return _read_text(given, text, request) if given else _recognise_and_read(text, request)
        except LimitError:
            raise
        except InputError as error:
            if given:
                raise
            raise _refusal(opening, "") or _as_unknown_binary(opening, error) from None


def _recognise_and_read(text: Text, request: Request) -> Problem:
    for format in FORMATS:
        if format.opening is not None and re.match(format.opening, text.content, re.IGNORECASE):
            return _read_text(format, text, request)
    if refusal := _refusal(text.content[:_RECOGNISED_BYTES], ""):
        raise refusal
    first = text.next_line()
    if first.words and (marked := BY_COMMENT_MARK.get(first.words[0][:1])):
        return _read_text(marked, text, request)
    if is_clausal(text):
        return _read_text(BY_NAME["wcnf"], text, request)
    try:
        problem = read_unmarked(text, request)
    except InputError as error:
        raise _refusal(b"", request.suffix) or error from None
    # Numbers alone are weak evidence, so here a name that says otherwise counts, unless a header held.
    refusal = _refusal(b"", request.suffix)
    if problem is None or (refusal and problem.warnings):
        cause = f"no known format starts with {text.token(first.start)}; {_WHAT_IS_READ}"
        raise refusal or text.error(first.start, cause)
    return problem


def _read_text(format: FileFormat, text: Text, request: Request) -> Problem:
    assert format.read_text is not None
    return format.read_text(text, request)


def _refusal(opening: bytes, suffix: str) -> InputError | None:
    for other in OTHER_FORMATS:
        if suffix in other.suffixes or (other.opening is not None and re.match(other.opening, opening)):
            return InputError(f"this file's format, {other.name}, is not read; {_WHAT_IS_READ}")
    return None


def _as_unknown_binary(opening: bytes, error: InputError) -> InputError:
    return InputError(f"{error.cause}; {_WHAT_IS_READ}", error.line) if b"\0" in opening else error


def _suffix(source: File) -> str:
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    name = PurePath(str(path).lower())
    return PurePath(name.stem).suffix if name.suffix in _COMPRESSIONS else name.suffix
