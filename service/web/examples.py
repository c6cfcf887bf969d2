"""The problems that the page offers, made on first request."""

import functools
import io
from typing import Any, NamedTuple


class Example(NamedTuple):
    title: str
    description: str
    generator: str
    arguments: dict[str, Any]


EXAMPLES = {
    "transmitters.wcnf": Example(
        "Transmitters", "The cheapest masts for 6,000 towns", "cover", {"towns": 6000, "reach": 9.0}
    ),
    "map-labels.wcnf": Example(
        "Map labels", "6,000 labels that must not overlap", "labels", {"count": 6000, "overlaps": 9.0}
    ),
    "spin-glass.wcnf": Example(
        "Spin glass", "A magnet on a 60 by 60 torus", "torus", {"rows": 60, "columns": 60}
    ),
}


@functools.cache
def example_file(name: str) -> bytes:
    from sepsat.formula.formats.writing import write_wcnf
    from sepsat.formula.generators import spatial

    example, file = EXAMPLES[name], io.BytesIO()
    write_wcnf(getattr(spatial, example.generator)(**example.arguments), file, [example.description])
    return file.getvalue()
