"""From a path, a stream or bytes to plain content, whatever the compression and the encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from sepsat.formula.errors import InputError
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.numbers import blocks

File = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[Any]

OPENING_BYTES = 300
NPZ = rb"(?s)PK\x03\x04.{26}[^\0]{1,255}?\.npy"
WORKBOOK = rb"(?s)PK\x03\x04.{26}(?:\[Content_Types]|_rels/|docProps/|xl/|mimetype)|\xd0\xcf\x11\xe0"
_CHUNK = 1 << 20
_ARCHIVES: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"\xfd7zXZ\0": ("xz", lzma.open),
    b"\x5d\0\0": ("lzma", lzma.open),
    b"BZh": ("bzip2", bz2.open),
}
_OTHER_ARCHIVES = {
    (0, b"PK\3\4"): "zip",
    (0, b"\x28\xb5\x2f\xfd"): "zstd",
    (0, b"7z\xbc\xaf"): "7z",
    (257, b"ustar\0"): "tar",
    (257, b"ustar  \0"): "tar",
}
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Content:
    """A file's bytes, to be read once from front to back."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._pending = b""

    def peek(self, size: int) -> bytes:
        while len(self._pending) < size and (chunk := next(self._chunks, b"")):
            self._pending += chunk
        return self._pending[:size]

    def read(self, size: int = sys.maxsize) -> bytes:
        """Fewer bytes than asked for mean the end."""
        # The buffer grows in place and is handed over as it is, so a large file is in memory only once.
        buffer = io.BytesIO()
        while buffer.tell() < size and (chunk := self._pending or next(self._chunks, b"")):
            wanted = size - buffer.tell()
            buffer.write(chunk[:wanted])
            self._pending = chunk[wanted:]
        return buffer.getvalue()


@contextmanager
def opened(source: File, limits: Limits) -> Iterator[Content]:
    """The decompressed content of a file. The path `-` is standard input."""
    with closing(_raw(source, limits)) as chunks:
        content = Content(chunks)
        for magic, (name, open_archive) in _ARCHIVES.items():
            if content.peek(len(magic)) == magic:
                content = Content(_unpacked(open_archive(io.BytesIO(content.read())), name, limits))
                break
        for (position, magic), name in _OTHER_ARCHIVES.items():
            if content.peek(position + len(magic)).startswith(magic, position) and not _is_document(content):
                raise InputError(f"this is a {name} archive: unpack it first (gzip, xz and bzip2 are read)")
        yield content


def _is_document(content: Content) -> bool:
    """A zip archive that is a format of its own, to be read or refused as that."""
    return any(re.match(opening, content.peek(OPENING_BYTES)) for opening in (NPZ, WORKBOOK))


def load(source: File, limits: Limits) -> bytes:
    with opened(source, limits) as content:
        return content.read()


def plain_text(content: bytes) -> bytes:
    """Text in which ASCII is ASCII and each line, the last included, ends with a line feed.

    Only comments and labels hold other characters, so a legacy code page can stay as it is.
    """
    if encoding := _wide_encoding(content):
        try:
            content = content.decode(encoding).encode()
        except UnicodeDecodeError as error:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"damaged {encoding.upper()} text: {error.reason}", line) from None
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS's end-of-file mark.
    if b"\r" in content and _has_lone_return(content):
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (position := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        raise InputError("a zero byte: the file is damaged, or is not text", line)
    return content if content.endswith(b"\n") else content + b"\n"


def _has_lone_return(content: bytes) -> bool:
    """Before a line feed, a carriage return is just a blank."""
    text = np.frombuffer(content, np.uint8)
    before, after = text[:-1], text[1:]
    return any(((before[at] == ord("\r")) & (after[at] != ord("\n"))).any() for at in blocks(len(before)))


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Every format starts with ASCII, so without a mark the zero bytes give UTF-16 away.
    zeros = bytes(byte == 0 for byte in content[:4])
    return {b"\0\1\0\1": "utf-16-le", b"\1\0\1\0": "utf-16-be"}.get(zeros)


def _raw(source: File, limits: Limits) -> Generator[bytes, None, None]:
    if isinstance(source, bytes | bytearray | memoryview):
        limits.check_bytes(len(source))
        source = io.BytesIO(source)
    if source == "-":
        source = sys.stdin.buffer
    if not isinstance(source, str | os.PathLike):
        yield from _chunks(source, limits)
        return
    if isinstance(source, str) and ("\n" in source or "\0" in source):
        raise InputError("a string is taken as a path: give a file's content as bytes")
    try:
        with Path(source).open("rb") as file:
            yield from _chunks(file, limits)
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(source)}: {error.strerror}") from None


def _unpacked(archive: IO[bytes], name: str, limits: Limits) -> Iterator[bytes]:
    try:
        yield from _chunks(archive, limits)
    except EOFError:
        raise InputError(f"the {name} archive is truncated") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the {name} archive is damaged: {error}") from None


def _chunks(stream: IO[Any], limits: Limits) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK):
        chunk = chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
        size += len(chunk)
        limits.check_bytes(size)
        yield chunk
