"""A constrained quadratic model as dimod's `to_file` writes it: a header, and then a zip archive.

dimod's loader passes the file's indices to C++ unchecked. The archive has three members for each
constraint, which `zipfile` takes seconds to open one by one, so its directory is walked here.
"""

import json
import struct
import zlib
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sepsat.formula.errors import InputError
from sepsat.formula.formats.bqm import DAMAGE, FLOATS, damaged, labels_of, parse_binary
from sepsat.formula.formats.content import Content
from sepsat.formula.formats.cqm import VARTYPES, Comparison, Expressions, cqm_problem, cqm_variables
from sepsat.formula.formats.limits import Limits
from sepsat.formula.problem import Problem
from sepsat.formula.program import ABSENT

MAGIC = b"DIMODCQM"
_PREAMBLE = struct.Struct("<8sBBI")
_EXPRESSION = struct.Struct("<9sBBI")
_SECTION, _LONG_SECTION = struct.Struct("<4sI"), struct.Struct("<4sQ")
_QM_MAGIC, _QM_PREAMBLE = b"DIMODQM", struct.Struct("<7sBBI")
_FLOAT, _DEGREE = struct.Struct("<d"), struct.Struct("<q")
_VARIABLE = np.dtype([("vartype", "i1"), ("lower", "<f8"), ("upper", "<f8")])
_INTERACTION = np.dtype([("ends", "<i4", 2), ("bias", "<f8")])
_PARTS: tuple[np.dtype, ...] = (np.dtype("<i4"), np.dtype("<f8"), np.dtype("<f8"), _INTERACTION)

_ARCHIVE_END = struct.Struct("<4s8xII2x")
_ENTRY = struct.Struct("<4s6xH4xIIIHHH8xI")
_MEMBER = struct.Struct("<26xHH")


def read_cqm(content: bytes, limits: Limits) -> Problem:
    try:
        magic, major, minor, length = _PREAMBLE.unpack_from(content)
        if magic != MAGIC:
            raise InputError("this is not a file that ConstrainedQuadraticModel.to_file wrote")
        if major != 1 and (major, minor) != (2, 0):
            raise InputError(f"dimod's CQM files are read up to version 2.0, and this is {major}.{minor}")
        header = json.loads(content[_PREAMBLE.size : _PREAMBLE.size + length])
        count = int(header["num_variables"])
        limits.check_variables(count)
        members = _members(content, limits)

        folders = [name.removesuffix(b"lhs") for name in members if name.endswith(b"/lhs")]
        names = labels_of(json.loads(b"[%b]" % b",".join(name[len("constraints/") : -1] for name in folders)))
        comparisons = [_comparison(members, *pair) for pair in zip(folders, names, strict=True)]
        soft = sum(comparison.penalty is not None for comparison in comparisons)
        if (len(folders), soft) != (header["num_constraints"], header.get("num_weighted_constraints", 0)):
            raise ValueError("its header counts other constraints than it holds")
        encoded = [members[b"objective"], *(members[folder + b"lhs"] for folder in folders)]
        if major == 1:
            labels, records, expressions = _from_models(encoded, count, limits)
        else:
            labels, expressions = _labels(members, count), _expressions(encoded, count)
            listed, _ = _section(members[b"varinfo"], 0, b"VTYP", count * _VARIABLE.itemsize)
            records = np.frombuffer(listed, _VARIABLE)
        if not np.isin(records["vartype"], range(len(VARTYPES))).all():
            raise ValueError("a variable is of an unknown type")
        variables = cqm_variables(labels, records["vartype"], records["lower"], records["upper"])
        return cqm_problem(variables, expressions, comparisons, limits)
    except (*DAMAGE, zlib.error) as error:
        raise damaged("CQM", error) from None


def _members(content: bytes, limits: Limits) -> dict[bytes, bytes]:
    signature, length, position = _ARCHIVE_END.unpack(content[-_ARCHIVE_END.size :])
    if signature != b"PK\5\6":
        raise InputError("the CQM file is truncated: its archive has no end")
    members, end, total = {}, position + length, 0
    while position < end:
        signature, deflated, checksum, stored, size, named, extra, comment, start = _ENTRY.unpack_from(
            content, position
        )
        if signature != b"PK\1\2":
            raise ValueError("the directory of its archive is broken")
        total += max(size, stored)
        limits.check_bytes(total)
        position += _ENTRY.size
        name = content[position : position + named]
        if not content.startswith(name, start + _MEMBER.size):
            raise ValueError("the two records of a member's name differ")
        start += _MEMBER.size + sum(_MEMBER.unpack_from(content, start))
        member = content[start : start + stored]
        if deflated:
            member = zlib.decompressobj(-zlib.MAX_WBITS).decompress(member, size + 1)
        if zlib.crc32(member) != checksum:
            raise ValueError("a checksum is wrong")
        members[name] = member
        position += named + extra + comment
    return members


def _labels(members: dict[bytes, bytes], count: int) -> Sequence[Hashable]:
    if b"variable_labels.json" not in members:
        return range(count)
    labels = labels_of(json.loads(members[b"variable_labels.json"]))
    if not len(labels) == len(set(labels)) == count:
        raise ValueError("its variables do not have one label each")
    return labels


def _comparison(members: dict[bytes, bytes], folder: bytes, label: Hashable) -> Comparison:
    sense, (rhs,) = members[folder + b"sense"].decode(), _FLOAT.unpack(members[folder + b"rhs"])
    if folder + b"weight" not in members:
        return Comparison(label, sense, rhs)
    (weight,) = _FLOAT.unpack(members[folder + b"weight"])
    return Comparison(label, sense, rhs, weight, members[folder + b"penalty"].decode())


def _expressions(encoded: list[bytes], count: int) -> Expressions:
    """Each lists its variables, and its interactions name them by their places in that list."""
    shapes, parts = [], []
    for expression in encoded:
        start = _EXPRESSION.size + _EXPRESSION.unpack_from(expression)[-1]
        size, interactions = _shape(expression[_EXPRESSION.size : start])
        indices, start = _section(expression, start, b"INDX", 4 * size)
        offset, start = _section(expression, start, b"OFFS", 8)
        linear, start = _section(expression, start, b"LINB", 8 * size)
        quadratic, _ = _section(expression, start, b"QUAD", _INTERACTION.itemsize * interactions)
        shapes.append((size, interactions))
        parts.append((indices, offset, linear, quadratic))
    variables, offsets, biases, products = (
        np.frombuffer(b"".join(part), kind)
        for part, kind in zip(zip(*parts, strict=True), _PARTS, strict=True)
    )
    sizes, counts = np.array(shapes).T
    numbers = np.arange(len(encoded))
    owners, places = np.repeat(numbers, counts), products["ends"]
    if ((variables < 0) | (variables >= count)).any() or (
        (places < 0) | (places >= sizes[owners, None])
    ).any():
        raise ValueError("a term names a variable that it does not have")
    pairs = np.full((len(offsets) + len(variables), 2), ABSENT)
    pairs[len(offsets) :, 0] = variables
    return Expressions(
        np.concatenate([numbers, np.repeat(numbers, sizes), owners]),
        np.vstack([pairs, variables[places + (np.cumsum(sizes) - sizes)[owners, None]]]),
        np.concatenate([offsets, biases, products["bias"]]),
    )


class _Model(NamedTuple):
    """Its terms name its variables by their places among its own labels."""

    labels: Sequence[Hashable]
    records: np.ndarray
    offset: float
    linear: np.ndarray
    pairs: np.ndarray
    couplings: np.ndarray


def _from_models(
    encoded: list[bytes], count: int, limits: Limits
) -> tuple[Sequence[Hashable], np.ndarray, Expressions]:
    """In version 1 each expression is the file of a whole model, with its own labels."""
    numbers: dict[Hashable, int] = {}
    records, parts = np.zeros(count, _VARIABLE), []
    for owner, member in enumerate(encoded):
        model = _quadratic_model(member) if member.startswith(_QM_MAGIC) else _binary_model(member, limits)
        known = len(numbers)
        own = np.array([numbers.setdefault(label, len(numbers)) for label in model.labels], np.int64)
        if len(numbers) > count or len(own) != len(model.linear):
            raise ValueError("its header counts other variables than it holds")
        records[own[own >= known]] = model.records[own >= known]
        pairs = np.vstack(
            [[(ABSENT, ABSENT)], np.column_stack([own, np.full_like(own, ABSENT)]), own[model.pairs]]
        )
        parts.append((np.full(len(pairs), owner), pairs, np.r_[model.offset, model.linear, model.couplings]))
    if len(numbers) != count:
        raise ValueError("its header counts other variables than it holds")
    return list(numbers), records, Expressions(*map(np.concatenate, zip(*parts, strict=True)))


def _binary_model(member: bytes, limits: Limits) -> _Model:
    labels, (pairs, biases), offset, vartype = parse_binary(Content(iter([member])), limits)
    count, record = len(labels), (VARTYPES.index(vartype), -(vartype == "SPIN"), 1)
    records = np.full(count, np.array(record, _VARIABLE))
    return _Model(labels, records, float(offset), biases[:count], pairs[count:], biases[count:])


def _quadratic_model(member: bytes) -> _Model:
    """Each variable has a section with its interactions up to itself."""
    start = _QM_PREAMBLE.size + _QM_PREAMBLE.unpack_from(member)[-1]
    header = json.loads(member[_QM_PREAMBLE.size : start])
    count, bias = int(header["shape"][0]), np.dtype(FLOATS[header["dtype"]])
    variable = np.dtype([("vartype", "i1"), ("lower", bias), ("upper", bias)])
    end = np.dtype([("other", {"int32": "<i4"}[header["itype"]]), ("bias", bias)])
    records, start = _section(member, start, b"VTYP", count * variable.itemsize)
    offset, start = _section(member, start, b"OFFS", bias.itemsize)
    linear, start = _section(member, start, b"LINB", count * bias.itemsize)
    neighbourhoods = []
    for _ in range(count):
        (degree,) = _DEGREE.unpack_from(member, start + _SECTION.size)
        listed, start = _section(member, start, b"NEIG", _DEGREE.size + degree * end.itemsize)
        neighbourhoods.append(listed[_DEGREE.size :])
    ends = np.frombuffer(b"".join(neighbourhoods), end)
    heads = np.repeat(np.arange(count), np.fromiter(map(len, neighbourhoods), int) // end.itemsize)
    if ((ends["other"] < 0) | (ends["other"] > heads)).any():
        raise ValueError("a term names a variable that it does not have")
    labels = labels_of(json.loads(member[start + _SECTION.size :])) if header["variables"] else range(count)
    return _Model(
        labels,
        np.frombuffer(records, variable).astype(_VARIABLE),
        float(np.frombuffer(offset, bias)[0]),
        np.frombuffer(linear, bias),
        np.column_stack([heads, ends["other"]]),
        ends["bias"],
    )


@lru_cache(maxsize=256)
def _shape(header: bytes) -> tuple[int, int]:
    described = json.loads(header)
    if (described["dtype"], described["itype"]) != ("float64", "int32"):
        raise ValueError("its numbers are of an unknown type")
    size, interactions = map(int, described["shape"])
    return size, interactions


def _section(member: bytes, start: int, name: bytes, size: int) -> tuple[bytes, int]:
    """Its data without the padding, and where the next one starts."""
    layout = _LONG_SECTION if name == b"QUAD" else _SECTION
    found, length = layout.unpack_from(member, start)
    start += layout.size
    if found != name or not 0 <= size <= length < size + 64 or start + length > len(member):
        raise ValueError(f"its section {name.decode()} is missing or of the wrong size")
    return member[start : start + size], start + length
