"""What a dimod sampler is, judged by it and by the samplers that it wraps."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import dimod

from sepsat.formula.errors import UsageError

EXHAUSTIVE_BUDGET = 14
"""An exhaustive sampler returns 2^n rows, so its leaves stay this small whatever the budget."""
# The slowest programming and readout that D-Wave lists, for a QPU that gives no timing model.
_PROGRAMMING_SECONDS, _READ_SECONDS = 0.035, 0.0003
_LEAST_HYBRID_SECONDS = 3.0


def layers(sampler: Any) -> Iterator[Any]:
    """A sampler, and those that it is composed of."""
    yield sampler
    for child in getattr(sampler, "children", None) or filter(None, [getattr(sampler, "child", None)]):
        yield from layers(child)


def is_qpu(sampler: Any) -> bool:
    return _category(sampler) == "qpu"


def is_exhaustive(sampler: Any) -> bool:
    return any(isinstance(layer, dimod.ExactSolver) for layer in layers(sampler))


def structured_layer(sampler: Any) -> Any:
    """The sampler on whose graph sepsat should embed, or None to leave everything to `sampler`.

    A composite that embeds onto a QPU is skipped, to keep the cap. So is one with a fixed embedding, whose
    own graph is that of some other problem.
    """
    skipped_fixed = False
    for layer in layers(sampler):
        if any(kind.__name__ == "LazyFixedEmbeddingComposite" for kind in type(layer).__mro__):
            skipped_fixed = True
        elif getattr(layer, "edgelist", None) is not None:
            if any(
                kind.__name__ == "EmbeddingComposite"
                for below in layers(layer)
                for kind in type(below).__mro__
            ):
                continue
            return layer if layer is sampler or skipped_fixed or any(map(is_qpu, layers(layer))) else None
    return None


def known_price(sampler: Any, bqm: dimod.BinaryQuadraticModel, parameters: Mapping[str, Any]) -> float:
    """The seconds that one call will be billed, as far as the sampler says beforehand that it is paid."""
    seconds = 0.0
    for layer in layers(sampler):
        if _category(layer) == "hybrid":
            least = layer.min_time_limit(bqm) if hasattr(layer, "min_time_limit") else _LEAST_HYBRID_SECONDS
            seconds = max(seconds, least, _number(parameters, "time_limit"))
        elif is_qpu(layer):
            seconds = max(seconds, typical_seconds(parameters.get("num_reads", 1), parameters))
    return seconds


def typical_seconds(reads: int, parameters: Mapping[str, Any]) -> float:
    """A high estimate of a QPU's access time."""
    try:
        scheduled = float((parameters.get("anneal_schedule") or [[0]])[-1][0])
    except (LookupError, TypeError, ValueError):
        raise UsageError("sampler_params: anneal_schedule must list pairs of a time and a fraction") from None
    pauses = scheduled + _number(parameters, "annealing_time") + _number(parameters, "readout_thermalization")
    pauses += 10_000 * bool(parameters.get("reduce_intersample_correlation"))
    programming = _PROGRAMMING_SECONDS + _number(parameters, "programming_thermalization") / 1e6
    programmings = max(1.0, _number(parameters, "num_spin_reversal_transforms"))
    return programmings * (programming + reads * (_READ_SECONDS + pauses / 1e6))


def _number(parameters: Mapping[str, Any], name: str) -> float:
    value = parameters.get(name) or 0
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise UsageError(f"sampler_params: {name} = {value!r} is not a number of 0 or more")
    return float(value)


def _category(sampler: Any) -> Any:
    return (getattr(sampler, "properties", None) or {}).get("category")
