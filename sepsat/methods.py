"""The algorithms that `--method` runs alone."""

import pkgutil
from typing import cast

from classical.search import Technique

_TECHNIQUES = {
    "dc": "classical.width.dc:dc",
}


def method_named(name: str) -> Technique:
    return cast(Technique, pkgutil.resolve_name(_TECHNIQUES[name]))
