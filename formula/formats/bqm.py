"""dimod's binary quadratic models: as objects, as `to_file` writes them and as JSON.

The two files are read here, because dimod's loaders pass a file's sizes and indices to C++ unchecked.
"""

import json
import struct
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sepsat.formula.errors import InputError
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.numbers import exact_number, scale_reals
from sepsat.formula.formats.quadratic import energy_problem
from sepsat.formula.problem import Problem

MAGIC = b"DIMOD"
_PREAMBLE = struct.Struct("<8sBBI")
_SECTION = struct.Struct("<4sI")
DAMAGE = (KeyError, TypeError, ValueError, OverflowError, RecursionError, struct.error)


def from_model(bqm: Any, maximize: bool, limits: Limits) -> Problem:
    labels = list(bqm.variables)
    if bqm.dtype == object:
        # dimod's vectors would turn a mixture of integers and floats into floats.
        numbers, terms = {label: number for number, label in enumerate(labels)}, list(bqm.iter_quadratic())
        heads, tails = (np.array([numbers[term[end]] for term in terms], np.int32) for end in range(2))
        linear = np.array([bqm.get_linear(label) for label in labels], object)
        couplings, offset = np.array([bias for _, _, bias in terms], object), bqm.offset
    else:
        linear, (heads, tails, couplings), offset = bqm.to_numpy_vectors(labels)
    return _problem(labels, linear, heads, tails, couplings, offset, bqm.vartype.name, maximize, limits)


def read_json(content: bytes, maximize: bool, limits: Limits) -> Problem:
    try:
        model = json.loads(content.rstrip().decode(errors="surrogateescape"))
        if not isinstance(model, dict) or model.get("type") != "BinaryQuadraticModel":
            raise InputError("this JSON is not a BinaryQuadraticModel as dimod's to_serializable gives it")
        if not str(model["version"]["bqm_schema"]).startswith("3."):
            raise InputError("only version 3 of dimod's BQM schema is read")
        heads, tails = (np.array(model[name]) for name in ("quadratic_head", "quadratic_tail"))
        linear, couplings = (np.array(model[name], object) for name in ("linear_biases", "quadratic_biases"))
        labels, offset, vartype = labels_of(model["variable_labels"]), model["offset"], model["variable_type"]
        return _problem(labels, linear, heads, tails, couplings, offset, vartype, maximize, limits)
    except json.JSONDecodeError as error:
        raise InputError(f"damaged JSON: {error.msg}", error.lineno) from None
    except DAMAGE as error:
        raise damaged("BQM", error) from None


def read_binary(content: bytes, maximize: bool, limits: Limits) -> Problem:
    """A JSON header, the offset, a record for each variable, and one for each end of each interaction."""
    try:
        magic, version, _, length = _PREAMBLE.unpack_from(content)
        if magic != MAGIC + b"BQM" or version not in (1, 2):
            raise InputError("of dimod's files, only a CQM and versions 1 and 2 of a BQM are read")
        position = _PREAMBLE.size + length
        header = json.loads(content[_PREAMBLE.size : position])
        count, interactions = map(int, header["shape"])
        limits.check_variables(count)
        bias = {"float32": "<f4", "float64": "<f8"}[header["dtype"]]
        integers = {"int32": "<i4", "uint32": "<u4", "int64": "<i8", "uint64": "<u8"}
        records = []
        for kind, size in (
            (np.dtype(bias), 1),
            (np.dtype([("start", integers[header["ntype"]]), ("bias", bias)]), count),
            (np.dtype([("other", integers[header["itype"]]), ("bias", bias)]), 2 * interactions),
        ):
            if not 0 <= size * kind.itemsize <= len(content) - position:
                raise InputError("the BQM file is truncated: it is shorter than its header says")
            records.append(np.frombuffer(content, kind, size, position))
            position += size * kind.itemsize
        (offset,), variables, ends = records
        heads, tails, couplings = _interactions(variables["start"], ends)
        labels = header["variables"]
        if labels is True:
            _, length = _SECTION.unpack_from(content, position)
            labels = json.loads(content[position + _SECTION.size :][:length])
        labels = labels_of(labels) if labels else range(count)
        linear, vartype = variables["bias"], header["vartype"]
        return _problem(labels, linear, heads, tails, couplings, offset, vartype, maximize, limits)
    except DAMAGE as error:
        raise damaged("BQM", error) from None


def _interactions(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each interaction once. The file has it at both its variables, and the two must agree."""
    degrees: np.ndarray = np.diff(starts.astype(np.int64), append=len(ends))
    if ((degrees < 0) | (degrees > len(ends))).any() or degrees.sum() != len(ends):
        raise ValueError("its neighbourhoods overlap")
    heads, tails = np.repeat(np.arange(len(starts)), degrees), ends["other"].astype(np.int64)
    forward, backward = np.lexsort((tails, heads)), np.lexsort((heads, tails))
    biases = ends["bias"]
    if (heads[forward] != tails[backward]).any() or biases[forward].tobytes() != biases[backward].tobytes():
        raise ValueError("the two records of an interaction differ")
    return heads[heads <= tails], tails[heads <= tails], biases[heads <= tails]


def labels_of(listed: list[Any]) -> tuple[Hashable, ...]:
    """JSON has turned tuples into lists."""
    return tuple(labels_of(label) if isinstance(label, list) else label for label in listed)


def _problem(
    labels: Sequence[Hashable],
    linear: np.ndarray,
    heads: np.ndarray,
    tails: np.ndarray,
    couplings: np.ndarray,
    offset: Any,
    vartype: str,
    maximize: bool,
    limits: Limits,
) -> Problem:
    count = len(labels)
    limits.check_variables(count)
    if vartype not in ("SPIN", "BINARY"):
        raise InputError("the BQM's variables are neither SPIN nor BINARY")
    if linear.shape != (count,) or not heads.shape == tails.shape == couplings.shape == (couplings.size,):
        raise InputError("the BQM's lists of labels, indices and biases differ in length")
    if len(set(labels)) != count:
        raise InputError("the BQM has two variables with the same label")
    pairs = np.column_stack([heads, tails])
    if pairs.size and pairs.dtype.kind not in "iu":
        raise InputError("the indices of the BQM's interactions must be integers")
    if pairs.size and (pairs.min() < 0 or pairs.max() >= count):
        raise InputError("an interaction of the BQM names a variable that it does not have")
    if (heads == tails).any():
        raise InputError("an interaction of the BQM joins a variable to itself")
    pairs = np.vstack([np.arange(count).repeat(2).reshape(-1, 2), pairs]).astype(np.int32)
    mixed = linear.dtype != couplings.dtype
    biases = scale_reals(np.concatenate([linear, couplings], dtype=object if mixed else None))
    exact_offset = exact_number(offset)
    problem = energy_problem(
        count, pairs, biases, spin=vartype == "SPIN", maximize=maximize, offset=exact_offset
    )
    return replace(problem, labels=labels)


def damaged(kind: str, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
    return InputError(f"the {kind} is damaged: {cause[:200]}")
