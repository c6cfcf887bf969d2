"""A short search for a narrow tree decomposition.

No one heuristic wins: min-degree is quickest, min-fill suits circuits, nested dissection suits
meshes, and only a sweep finds the width of a long torus. They take turns, with fresh random ties,
for as long as the search costs less than the tables of the best decomposition so far would.
"""

from collections.abc import Generator
from itertools import cycle

import numpy as np

from sepsat.decompose import metis
from sepsat.decompose.decomposition import Decomposition
from sepsat.decompose.elimination import Elimination
from sepsat.decompose.graph import Graph
from sepsat.decompose.separators import sweep
from sepsat.formula.arrays import Reals

_HEURISTICS = ("fill", "sweep", "numbering", "dissection", "fill", "sweep", "degree")
# Work is in the edge look-ups of `Elimination`.
_ENTRIES_PER_LOOK_UP = 30
_WORK_PER_TRY = 100_000
_DISSECTION_WORK_PER_EDGE = 200
_MOST_WORK = 200_000_000
_HOPELESS_ENTRIES = 2.0**40


def narrow_decomposition(
    graph: Graph, rng: np.random.Generator, widest: int
) -> Generator[None, None, Decomposition | None]:
    """The decomposition with the smallest tables, or None if min-degree cannot keep within `widest`."""
    if len(graph.neighbours) > 2 * widest * graph.num_vertices:
        return None
    best, work = yield from _eliminated(graph, widest, rng.random(graph.num_vertices), by_fill=False)
    if best is None:
        return None
    for tries, heuristic in enumerate(cycle(_HEURISTICS)):
        hopeless = best.entries > _HOPELESS_ENTRIES and tries >= 4
        if hopeless or work + _WORK_PER_TRY > min(best.entries / _ENTRIES_PER_LOOK_UP, _MOST_WORK):
            break
        found: Decomposition | None
        if heuristic == "dissection":
            found, spent = nested_dissection(graph, rng), _DISSECTION_WORK_PER_EDGE * len(graph.neighbours)
        else:
            bias = _bias(graph, heuristic, rng)
            found, spent = yield from _eliminated(graph, best.width + 1, bias, heuristic == "fill")
        work += spent + _WORK_PER_TRY
        if found is not None and found.entries < best.entries:
            best = found
        yield
    return best


def nested_dissection(graph: Graph, rng: np.random.Generator) -> Decomposition:
    if not len(graph.neighbours):
        return Decomposition.of(graph, np.arange(graph.num_vertices, dtype=np.int32))
    order = metis.nested_dissection(graph.starts, graph.neighbours, int(rng.integers(2**31)))
    return Decomposition.of(graph, order)


def _bias(graph: Graph, heuristic: str, rng: np.random.Generator) -> Reals:
    count = graph.num_vertices
    if heuristic in ("degree", "fill"):
        return rng.random(count)
    ranks = np.argsort(sweep(graph, rng)) if heuristic == "sweep" else np.arange(count)
    # A gentle slope lets vertices of low degree go before their turn.
    return 2.0 ** rng.uniform(-1, 2) * ranks


def _eliminated(
    graph: Graph, widest: int, bias: Reals, by_fill: bool
) -> Generator[None, None, tuple[Decomposition | None, int]]:
    """A greedy decomposition, unless it gets too wide, and the work that it took."""
    elimination = Elimination(graph, widest, bias, by_fill)
    while not (elimination.done or len(elimination.set_aside)):
        yield
        elimination.step()
    found = None if len(elimination.set_aside) else Decomposition.of(graph, elimination.order)
    return found, elimination.work
