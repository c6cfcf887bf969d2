"""Forwards the import names that release 0.1 taught to their modules inside `sepsat`, with a warning.

`sepsat_old_names.pth` imports this when Python starts, since an old name may be a program's first import.
So it imports nothing of weight, and it answers only for names that no module of the user's has.
"""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, ModuleType

_PACKAGES = {
    "classical",
    "classical.branching",
    "formula",
    "formula.generators",
    "service",
    "service.workers",
}
# Each old name, with the module that it now is and the public module to use instead.
_MODULES = {
    "classical.branching.vectors": ("sepsat.classical.exact.branching.vectors", "sepsat.branching"),
    "classical.reductions": ("sepsat.classical.reductions", "sepsat.reductions"),
    "formula.deadline": ("sepsat.formula.deadline", "sepsat.reductions"),
    "formula.errors": ("sepsat.formula.errors", "sepsat"),
    "formula.generators.carseq": ("sepsat.formula.generators.carseq", "sepsat.generators"),
    "formula.generators.interval": ("sepsat.formula.generators.interval", "sepsat.generators"),
    "formula.generators.spatial": ("sepsat.formula.generators.spatial", "sepsat.generators"),
    "formula.generators.uniform": ("sepsat.formula.generators.uniform", "sepsat.generators"),
    "formula.strict_gadgets": ("sepsat.formula.strict_gadgets", "sepsat.gadgets"),
    "formula.substitution": ("sepsat.formula.substitution", "sepsat.reductions"),
    "service.__main__": ("sepsat.__main__", "sepsat"),
    "service.workers.remote": ("sepsat.service.workers.remote", "sepsat.worker"),
}


class _Forwarder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        parent = name.rpartition(".")[0]
        if parent in _MODULES and sys.modules[parent].__name__ != parent:
            # Inside a forwarded package, Python would otherwise load a second copy of the file.
            inside = PathFinder.find_spec(name, path)
            return ModuleSpec(name, self) if inside else None
        if (name in _PACKAGES or name in _MODULES) and not self._is_users_own(name, path):
            return ModuleSpec(name, self, is_package=name in _PACKAGES)
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ not in _PACKAGES:
            sys.modules[module.__name__] = importlib.import_module(_new_name(module.__name__))

    def get_code(self, name: str) -> CodeType:
        """What `python -m service` runs."""
        return compile(f"import {_new_name(name)}", name, "exec")

    def _is_users_own(self, name: str, path: Sequence[str] | None) -> bool:
        root = sys.modules.get(name.partition(".")[0])
        if "." in name and getattr(root, "__file__", None):
            return True
        for finder in sys.meta_path:
            if not isinstance(finder, _Forwarder) and (spec := finder.find_spec(name, path)):
                return not _is_in_checkout(spec)
        return False


def _is_in_checkout(spec: ModuleSpec) -> bool:
    """Python also finds the source folders under the old names, when it runs in a checkout's root."""
    root = os.path.dirname(os.path.dirname(spec.origin or ""))
    return spec.has_location and os.path.exists(os.path.join(root, "compat", os.path.basename(__file__)))


def _new_name(old: str) -> str:
    """Also warns, at the line that imported `old`."""
    if old not in _MODULES:
        parent, _, child = old.rpartition(".")
        return f"{_MODULES[parent][0]}.{child}"
    new, public = _MODULES[old]
    warnings.warn(f"{old} is deprecated: use {public}", DeprecationWarning, stacklevel=3)
    return new


sys.meta_path.insert(0, _Forwarder())
