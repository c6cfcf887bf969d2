"""Weighted partial MaxSAT on annealers of any size, by balanced separator trees."""

import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

# In a checkout, the sub-packages lie beside this folder, and only an editable install knows that.
if importlib.util.find_spec("sepsat.formula") is None:
    __path__.append(str(Path(__file__).parents[1]))

from sepsat.formula.errors import InputError, Interrupted, LimitError, SamplerError, SepsatError, UsageError
from sepsat.formula.formats.limits import Limits
from sepsat.options import Options
from sepsat.result import Result

if TYPE_CHECKING:
    from sepsat.annealing import LaneAnnealingSampler
    from sepsat.composite import SeparatorComposite
    from sepsat.counting import Count, count
    from sepsat.formula.problem import Problem
    from sepsat.inputs import read
    from sepsat.ranking import k_best
    from sepsat.service.sampler import Client
    from sepsat.solving import solve
    from sepsat.trees import Tree, tree

__all__ = [
    "Client",
    "Count",
    "InputError",
    "Interrupted",
    "LaneAnnealingSampler",
    "LimitError",
    "Limits",
    "Options",
    "Problem",
    "Result",
    "SamplerError",
    "SeparatorComposite",
    "SepsatError",
    "Tree",
    "UsageError",
    "count",
    "k_best",
    "read",
    "solve",
    "tree",
]

# numba and dimod take a second to import, which `sepsat --help` and the HTTP client should not pay.
_LAZY = {
    "Client": "sepsat.service.sampler",
    "Count": "sepsat.counting",
    "LaneAnnealingSampler": "sepsat.annealing",
    "Problem": "sepsat.formula.problem",
    "SeparatorComposite": "sepsat.composite",
    "Tree": "sepsat.trees",
    "count": "sepsat.counting",
    "k_best": "sepsat.ranking",
    "read": "sepsat.inputs",
    "solve": "sepsat.solving",
    "tree": "sepsat.trees",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'sepsat' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return __all__
