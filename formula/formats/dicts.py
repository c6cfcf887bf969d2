"""A QUBO as a dict from pairs to biases, in memory, printed or as JSON; and bqpjson.

A printed dict is split by a pattern, and only its keys go to Python's parser of literals. No code is run.
"""

import ast
import json
import re
import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import chain, product
from numbers import Integral
from typing import Any

import numpy as np

from sepsat.formula.errors import InputError
from sepsat.formula.formats.bqm import DAMAGE, damaged
from sepsat.formula.formats.cells import shown
from sepsat.formula.formats.energy_comments import with_stated_constants, with_stated_sense
from sepsat.formula.formats.numbers import Scaled, check_each, exact_number, scale_objects
from sepsat.formula.formats.quadratic import check_scale, energy_problem, rescaled
from sepsat.formula.formats.request import Request, sense_of
from sepsat.formula.formats.scanning import Text
from sepsat.formula.formats.tokens import UNSIGNED, label_of
from sepsat.formula.problem import Problem

_GAP = rb"(?:\s++|#.*+)*+"
_STRING = rb"""(?:"(?:[^"\\\n]|\\.){0,999}+"|'(?:[^'\\\n]|\\.){0,999}+')"""
_NUMBER = rb"(?:(?:np|numpy)\.\w++\()?([+-]?%b)(?:\)(?=\s*+[,})]))?" % UNSIGNED
_START = rb"%b(?:\w++\s*+=\s*+)?(?:\(\s*+|defaultdict\([^,\n]*+,\s*+|Counter\()?\{" % _GAP
_QUBO_KEYS = ("q", "qubo", "matrix", "q_matrix", "qubo_matrix")
_WRAPPED = rb'(?s:\s*+\{.{0,9999}?"(?:%b)"\s*+:\s*+[\[{])' % "|".join(_QUBO_KEYS).encode()
DICT = _WRAPPED + rb"""|%b%b(?:["']?\(|["'][^"\n]{0,999}?[, ][^"\n]{0,999}?["']\s*+:\s*+[-+.\d])""" % (
    _START,
    _GAP,
)
BQPJSON = rb'(?s)\s*+\{(?=.*?"(?:variable_ids|variable_domain)"\s*+:)(?!.*?"bqm_schema")'
_ENTRY = re.compile(
    rb"""%b(%b|\((?:%b|[^:'"{}]){0,999}+)\s*+:\s*+%b%b(?:,|(?=\}))"""
    % (_GAP, _STRING, _STRING, _NUMBER, _GAP)
)
_END = re.compile(rb"%b\}\s*+(?:,\s*+%b\s*+)?\)?%b\Z" % (_GAP, _NUMBER, _GAP))
_NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.\w++(?=\()")
_TWO_INTEGERS = re.compile(r"[(\[]?\s*+(-?[0-9]{1,18})(?:\s*+,\s*+|\s++)(-?[0-9]{1,18})\s*+[)\]]?\s*+")


def from_dict(qubo: Mapping[Any, Any], request: Request) -> Problem:
    for key in qubo:
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"each key of a QUBO dict must be a pair of labels, but one is {key!r:.60}")
    return _qubo(list(qubo), list(qubo.values()), Fraction(0), request)


def read_dict(text: Text, request: Request) -> Problem:
    """Perhaps after `Q =`, inside a `defaultdict`, or paired with its offset as `to_qubo` returns it."""
    content = text.content
    if re.match(_WRAPPED, content, re.IGNORECASE):
        return _from_wrapper(_json(text), request)
    if not (start := re.match(_START, content)):
        raise text.error(0, "expected a dict, such as {(0, 1): -2}")
    position = start.end()
    entries: dict[tuple[Hashable, Hashable], int | float] = {}
    with warnings.catch_warnings(action="ignore"):
        while entry := _ENTRY.match(content, position):
            if (pair := _pair(label_of(entry[1]))) is None:
                raise text.error(
                    entry.start(1), f"a key must be a pair of labels, not {label_of(entry[1]):.60}"
                )
            if pair in entries:
                raise text.error(entry.start(1), f"the key {pair!r:.60} comes twice")
            entries[pair], position = _number(entry[2]), entry.end()
    if not (end := _END.match(content, position)):
        position = len(content) - len(content[position:].lstrip())
        if position == len(content):
            raise text.error(position - 1, "the dict has no closing '}': the file may be truncated")
        found = shown(label_of(content[position : position + 99].partition(b"\n")[0]))
        raise text.error(position, f"expected '(LABEL, LABEL): NUMBER', but found {found}")
    offset, request = exact_number(_number(end[1] or b"0")), with_stated_sense(text, request)
    problem = with_stated_constants(text, _qubo(list(entries), list(entries.values()), offset, request))
    return request.assuming(problem, f"read as a QUBO dict, which is {sense_of(problem)}")


def _json(text: Text) -> Any:
    try:
        return json.loads(label_of(text.content.rstrip()))
    except json.JSONDecodeError as error:
        raise InputError(f"damaged JSON: {error.msg}", error.lineno) from None
    except DAMAGE as error:
        raise damaged("JSON", error) from None


def _from_wrapper(document: dict[str, Any], request: Request) -> Problem:
    """JSON that holds a dict or a matrix under a name such as `Q`, perhaps beside its `offset`."""
    names = [name for name in document if name.lower() in _QUBO_KEYS]
    if len(names) != 1 or not isinstance(document[names[0]], dict | list):
        raise InputError(f"expected one dict or matrix, named as one of {', '.join(_QUBO_KEYS)}")
    qubo, offset = document.pop(names[0]), exact_number(document.pop("offset", 0))
    keys: list[Any]
    if isinstance(qubo, dict):
        keys, biases = [_pair(json.dumps(key)) for key in qubo], list(qubo.values())
        if None in keys:
            raise InputError(f"a key must be a pair of labels, not {list(qubo)[keys.index(None)]!r:.60}")
    elif all(isinstance(row, list) and len(row) == len(qubo) for row in qubo):
        request.limits.check_variables(len(qubo))
        keys, biases = list(product(range(len(qubo)), repeat=2)), list(chain.from_iterable(qubo))
    else:
        raise InputError(f"the matrix {names[0]!r} must be square")
    problem = _qubo(keys, biases, offset, request)
    if document:
        ignored = f"only {names[0]!r} and 'offset' are read, and not {', '.join(map(repr, document)):.100}"
        problem = replace(problem, warnings=(ignored, *problem.warnings))
    return request.assuming(problem, f"read as a QUBO, which is {sense_of(problem)}")


def _number(word: bytes) -> int | float:
    return int(word) if word.lstrip(b"+-").isdigit() and len(word) < 250 else float(word)


def _pair(key: str) -> tuple[Hashable, Hashable] | None:
    """JSON's keys are strings: `"(0, 1)"`, `"('a', 'b')"` or `"a,b"`."""
    try:
        if key[0] in "\"'":
            key = json.loads(key) if key[0] == '"' else ast.literal_eval(key)
        if integers := _TWO_INTEGERS.fullmatch(key):
            return int(integers[1]), int(integers[2])
        if key.startswith(("(", "[")):
            first, second = pair = ast.literal_eval(_NUMPY_SCALAR.sub("", key))
            hash((first, second))
            return (first, second) if isinstance(pair, tuple | list) else None
        first, second = map(str.strip, key.split("," if "," in key else None))
    except (SyntaxError, MemoryError, *DAMAGE):
        return None
    return first, second


def _qubo(keys: list[Any], biases: list[Any], offset: Fraction, request: Request) -> Problem:
    """Variables are in the order that they first appear in, or in rising order if all are integers."""
    labels = list(dict.fromkeys(label for key in keys for label in key))
    if all(isinstance(label, Integral) for label in labels):
        labels.sort()
    problem = _energy(labels, keys, biases, offset, False, request)
    return replace(problem, format="dict")


def _energy(
    labels: list[Hashable], keys: list[Any], biases: list[Any], offset: Fraction, spin: bool, request: Request
) -> Problem:
    request.limits.check_variables(len(labels))
    places = {label: place for place, label in enumerate(labels)}
    if len(places) < len(labels):
        raise InputError("two variables have the same label")
    try:
        pairs = np.fromiter((places[label] for key in keys for label in key), np.int32).reshape(-1, 2)
    except KeyError as error:
        raise InputError(f"a term names the variable {error}, which is not listed") from None
    scaled = _scaled(biases, keys)
    problem = energy_problem(len(labels), pairs, scaled, spin=spin, maximize=request.maximize, offset=offset)
    return replace(problem, labels=tuple(labels))


def _scaled(biases: list[Any], keys: Iterable[Any]) -> Scaled:
    try:
        return scale_objects(biases)
    except InputError:
        check_each(biases, (f"term {key!r:.60}" for key in keys))
        raise


def read_bqpjson(text: Text, request: Request) -> Problem:
    """The energy is `scale * (offset + terms)`, over spins or booleans."""
    model = _json(text)
    try:
        spin = {"spin": True, "boolean": False}[model["variable_domain"]]
        linear, quadratic = model["linear_terms"], model["quadratic_terms"]
        products = [(term["id_tail"], term["id_head"]) for term in quadratic]
        if any(tail == head for tail, head in products):
            raise InputError("a quadratic term joins a variable to itself")
        keys = [(term["id"], term["id"]) for term in linear] + products
        biases = [term["coeff"] for term in (*linear, *quadratic)]
        check_scale(scale := exact_number(model["scale"]))
        problem = _energy(
            list(model["variable_ids"]), keys, biases, exact_number(model["offset"]), spin, request
        )
    except DAMAGE as error:
        raise damaged("bqpjson", error) from None
    return replace(rescaled(problem, scale), format="bqpjson")
