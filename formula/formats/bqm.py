"""dimod's binary quadratic models: as objects, as `to_file` writes them and as JSON.

The two files are read here, because dimod's loaders pass a file's sizes and indices to C++ unchecked.
"""

import json
import struct
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sepsat.formula.arrays import Costs, Indices, Integers
from sepsat.formula.compiled import kernel
from sepsat.formula.errors import InputError
from sepsat.formula.formats.content import Content
from sepsat.formula.formats.limits import Limits
from sepsat.formula.formats.numbers import exact_number, scale_reals
from sepsat.formula.formats.quadratic import energy_problem
from sepsat.formula.problem import Problem
from sepsat.formula.randomness import scramble

MAGIC = b"DIMOD"
_PREAMBLE = struct.Struct("<8sBBI")
_SECTION = struct.Struct("<4sI")
FLOATS = {"float32": "<f4", "float64": "<f8"}
_INTEGERS = {"int32": "<i4", "uint32": "<u4", "int64": "<i8", "uint64": "<u8"}
_ENDS_AT_ONCE = 1 << 18
_UNEVEN = "the BQM's lists of labels, indices and biases differ in length"
DAMAGE = (KeyError, TypeError, ValueError, OverflowError, RecursionError, struct.error)


class _Terms(NamedTuple):
    """The linear terms come first, each as a pair of equal indices."""

    pairs: Indices
    biases: np.ndarray

    @classmethod
    def with_room(cls, linear: np.ndarray, interactions: int, dtype: Any) -> "_Terms":
        count = len(linear)
        terms = cls(np.empty((count + interactions, 2), np.int32), np.empty(count + interactions, dtype))
        terms.pairs[:count], terms.biases[:count] = np.arange(count)[:, None], linear
        return terms

    @classmethod
    def of(cls, linear: np.ndarray, heads: np.ndarray, tails: np.ndarray, couplings: np.ndarray) -> "_Terms":
        count = linear.size
        if linear.ndim != 1 or not heads.shape == tails.shape == couplings.shape == (couplings.size,):
            raise InputError(_UNEVEN)
        for ends in (heads, tails) if couplings.size else ():
            if ends.dtype.kind not in "iu":
                raise InputError("the indices of the BQM's interactions must be integers")
            if ends.min() < 0 or ends.max() >= count:
                raise InputError("an interaction of the BQM names a variable that it does not have")
        if (heads == tails).any():
            raise InputError("an interaction of the BQM joins a variable to itself")
        pairs, biases = terms = cls.with_room(linear, len(couplings), np.result_type(linear, float))
        pairs[count:, 0], pairs[count:, 1], biases[count:] = heads, tails, couplings
        return terms


def from_model(bqm: Any, maximize: bool, limits: Limits) -> Problem:
    labels = list(bqm.variables)
    limits.check_variables(len(labels))
    return _problem(labels, _terms_of(bqm, labels), bqm.offset, bqm.vartype.name, maximize)


def _terms_of(bqm: Any, labels: list[Hashable]) -> _Terms:
    if bqm.dtype != object:
        linear, quadratic, _ = bqm.to_numpy_vectors(labels)
        return _Terms.of(linear, *quadratic)
    # dimod's vectors would turn a mixture of integers and floats into floats.
    numbers, terms = {label: number for number, label in enumerate(labels)}, list(bqm.iter_quadratic())
    heads, tails = (np.array([numbers[term[end]] for term in terms], np.int32) for end in range(2))
    linear = np.array([bqm.get_linear(label) for label in labels], object)
    return _Terms.of(linear, heads, tails, np.array([bias for _, _, bias in terms], object))


def read_json(content: bytes, maximize: bool, limits: Limits) -> Problem:
    try:
        model = json.loads(content.rstrip().decode(errors="surrogateescape"))
        if not isinstance(model, dict) or model.get("type") != "BinaryQuadraticModel":
            raise InputError(
                "this JSON is not a BinaryQuadraticModel as dimod's to_serializable gives it, "
                "nor bqpjson, a QUBO dict or a matrix"
            )
        if not str(model["version"]["bqm_schema"]).startswith("3."):
            raise InputError("only version 3 of dimod's BQM schema is read")
        labels = labels_of(model["variable_labels"])
        limits.check_variables(len(labels))
        heads, tails = (np.array(model[name]) for name in ("quadratic_head", "quadratic_tail"))
        linear, couplings = (np.array(model[name], object) for name in ("linear_biases", "quadratic_biases"))
        if linear.size != len(labels):
            raise InputError(_UNEVEN)
        terms = _Terms.of(linear, heads, tails, couplings)
        return _problem(labels, terms, model["offset"], model["variable_type"], maximize)
    except json.JSONDecodeError as error:
        raise InputError(f"damaged JSON: {error.msg}", error.lineno) from None
    except DAMAGE as error:
        raise damaged("BQM", error) from None


def read_binary(content: Content, maximize: bool, limits: Limits) -> Problem:
    try:
        return _problem(*parse_binary(content, limits), maximize)
    except DAMAGE as error:
        raise damaged("BQM", error) from None


def parse_binary(content: Content, limits: Limits) -> tuple[Sequence[Hashable], _Terms, Any, str]:
    """A JSON header, the offset, a record for each variable, and one for each end of each interaction."""
    magic, version, _, length = _PREAMBLE.unpack(content.read(_PREAMBLE.size))
    if magic != MAGIC + b"BQM" or version not in (1, 2):
        raise InputError("of dimod's files, only versions 1 and 2 of a BQM or a CQM are read")
    header = json.loads(content.read(length))
    count, interactions = map(int, header["shape"])
    limits.check_variables(count)
    bias = FLOATS[header["dtype"]]
    (offset,) = _records(content, np.dtype(bias), 1)
    variables = _records(content, np.dtype([("start", _INTEGERS[header["ntype"]]), ("bias", bias)]), count)
    end = np.dtype([("other", _INTEGERS[header["itype"]]), ("bias", bias)])
    limits.check_bytes(2 * interactions * end.itemsize)
    terms = _interactions(content, variables, end, interactions)
    labels, rest = header["variables"], content.read()
    if labels is True:
        _, length = _SECTION.unpack_from(rest)
        labels = json.loads(rest[_SECTION.size :][:length])
    if labels and len(labels) != count:
        raise InputError(_UNEVEN)
    return labels_of(labels) if labels else range(count), terms, offset, header["vartype"]


def _records(content: Content, kind: np.dtype, count: int) -> np.ndarray:
    records = content.read(count * kind.itemsize)
    if len(records) != count * kind.itemsize:
        raise InputError("the BQM file is truncated: it is shorter than its header says")
    return np.frombuffer(records, kind)


def _interactions(content: Content, variables: np.ndarray, end: np.dtype, interactions: int) -> _Terms:
    """The file has each interaction at both its variables, and the two must agree. It is never held whole."""
    starts = np.append(variables["start"].astype(np.int64), 2 * interactions)
    if starts[0] or (np.diff(starts) < 0).any() or starts.min() < 0:
        raise ValueError("its neighbourhoods overlap")
    terms = _Terms.with_room(variables["bias"], interactions, float)
    kept, balance = len(variables), np.zeros(1, np.uint64)
    for first in range(0, 2 * interactions, _ENDS_AT_ONCE):
        ends = _records(content, end, min(_ENDS_AT_ONCE, 2 * interactions - first))
        others, biases = ends["other"].astype(np.int64), ends["bias"].astype(float).view(np.uint64)
        head = int(np.searchsorted(starts, first, side="right")) - 1
        kept = _keep_upper(
            starts - first, head, others, biases, terms.pairs, terms.biases.view(np.uint64), kept, balance
        )
        if kept < 0:
            raise ValueError("an interaction does not join two of its variables")
    if kept != len(terms.pairs) or balance[0]:
        raise ValueError("the two records of an interaction differ")
    return terms


@kernel
def _keep_upper(
    starts: Integers,
    head: int,
    others: Integers,
    biases: Costs,
    pairs: Indices,
    kept_biases: Costs,
    kept: int,
    balance: Costs,
) -> int:
    """Keep the records at the lower variable, and return their new number, or -1 for a bad index.

    Those add their hash to `balance`, and the others take theirs from it. Biases are given by their bits.
    """
    total = balance[0]
    for record in range(len(others)):
        while record >= starts[head + 1]:
            head += 1
        other = others[record]
        if other == head or not 0 <= other < len(starts) - 1:
            return -1
        mark = scramble(scramble(np.uint64(min(head, other) << 32 | max(head, other))) + biases[record])
        total = total + mark if head < other else total - mark
        if head < other and kept < len(pairs):
            pairs[kept, 0], pairs[kept, 1], kept_biases[kept] = head, other, biases[record]
            kept += 1
    balance[0] = total
    return kept


def labels_of(listed: list[Any]) -> tuple[Hashable, ...]:
    """JSON has turned tuples into lists."""
    return tuple(labels_of(label) if isinstance(label, list) else label for label in listed)


def _problem(labels: Sequence[Hashable], terms: _Terms, offset: Any, vartype: str, maximize: bool) -> Problem:
    if vartype not in ("SPIN", "BINARY"):
        raise InputError("the BQM's variables are neither SPIN nor BINARY")
    if len(set(labels)) != len(labels):
        raise InputError("the BQM has two variables with the same label")
    biases, spin = scale_reals(terms.biases), vartype == "SPIN"
    problem = energy_problem(
        len(labels), terms.pairs, biases, spin=spin, maximize=maximize, offset=exact_number(offset)
    )
    return replace(problem, labels=labels)


def damaged(kind: str, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
    return InputError(f"the {kind} is damaged: {cause[:200]}")
