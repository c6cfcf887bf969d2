"""Solid blocks, each as large as the chip, that move over a lattice.

Each block starts from a variable that has been sent least often. The lattice is unfolded around it, and the
chip's template is laid where it covers the most of such variables. So blocks keep clear of an open edge,
cross a wrapped one, and leave their borders and the chip's dead qubits in new places every time.
"""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from sepsat.decompose.graph import Graph, subgraph
from sepsat.decompose.lattices import STEPS, Frame, LatticeGraph
from sepsat.decompose.leaves import Block
from sepsat.formula.arrays import Indices, Mask
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.dwave.routing import growth_order
from sepsat.qpu.dwave.templates import Template, template

_FRAME_TRIES = 200
_TRIAL_BLOCKS = 3
# A graph counts as a lattice if a block holds this share of its variables, or of the template's sites.
_FILLED = 0.3
# A round ends before a block with less than this share of variables that are new to the round.
_FRESH = 0.2


class LatticeBlocks:
    def __init__(
        self, chip: Chip, lattice: LatticeGraph, templates: list[Template], rng: np.random.Generator
    ) -> None:
        self._chip = chip
        self._lattice = lattice
        self._templates = cycle(templates)
        self._rng = rng
        self._coupled = np.diff(lattice.graph.starts) > 0
        self._visits = np.zeros(lattice.graph.num_vertices, np.int32)

    @classmethod
    def recognise(
        cls, chip: Chip, graph: Graph, limit: int, rng: np.random.Generator
    ) -> "LatticeBlocks | None":
        """For a graph that is largely a lattice, with blocks of at most `limit` variables."""
        # A sheet of a cubic lattice passes for a square one, so the kind whose block has the most edges wins.
        best, most_edges = None, 0
        for kind in STEPS:
            lattice = LatticeGraph(graph, kind)
            regular = rng.permutation(np.flatnonzero(np.diff(graph.starts) == len(STEPS[kind])))
            if _first_frame(lattice, regular, rng) is None or (whole := template(chip, kind)) is None:
                continue
            trial = cls(chip, lattice, [whole], rng)
            block = max((trial._next_block(trial._coupled).variables for _ in range(_TRIAL_BLOCKS)), key=len)
            edges = len(subgraph(graph, block).neighbours)
            if len(block) >= _FILLED * min(whole.size, int(trial._coupled.sum())) and edges > most_edges:
                best, most_edges = cls(chip, lattice, whole.split(limit), rng), edges
        return best

    def round(self) -> Iterator[Block]:
        """Blocks that cover nearly all of the lattice."""
        waiting, misses = self._coupled.copy(), 0
        while waiting.any() and misses < _TRIAL_BLOCKS:
            block = self._next_block(waiting)
            if np.count_nonzero(waiting[block.variables]) <= _FRESH * len(block.variables):
                misses += 1
                continue
            waiting[block.variables], misses = False, 0
            self._visits[block.variables] += 1
            yield block

    def _next_block(self, waiting: Mask) -> Block:
        box = next(self._templates)
        frame = self._frame_among(waiting)
        if frame is None:
            return Block(np.empty(0, np.int32))
        grid = self._lattice.unfold(frame, box.working.shape)
        visits = self._visits[grid] - self._visits[grid[grid >= 0]].min()
        # Each visit makes a variable a quarter as wanted.
        wanted = np.where(grid >= 0, np.ldexp(1.0, -2 * visits.clip(0, 6)), 0)
        corner = _best_corner(wanted, box.working, self._rng)
        covered = grid[
            tuple(slice(start, start + side) for start, side in zip(corner, box.working.shape, strict=True))
        ]
        sites = (covered >= 0) & box.working
        return Block(covered[sites], box.embedding(sites), self._chip.fingerprint)

    def _frame_among(self, waiting: Mask) -> Frame | None:
        """Near a waiting variable, or else anywhere."""
        graph, rng = self._lattice.graph, self._rng
        start = int(rng.choice(np.flatnonzero(waiting)))
        near = growth_order(graph, start, min(_FRAME_TRIES, graph.num_vertices))
        anywhere = rng.integers(0, graph.num_vertices, _FRAME_TRIES)
        return _first_frame(self._lattice, near, rng) or _first_frame(self._lattice, anywhere, rng)


def _first_frame(lattice: LatticeGraph, vertices: np.ndarray, rng: np.random.Generator) -> Frame | None:
    frames = (lattice.frame(vertex, rng) for vertex in vertices[:_FRAME_TRIES].tolist())
    return next(filter(None, frames), None)


def _best_corner(wanted: np.ndarray, working: Mask, rng: np.random.Generator) -> Indices:
    """Where the template's working sites add up to the most, by cross-correlation. Ties fall at random."""
    axes = tuple(range(wanted.ndim))
    spectrum = np.fft.rfftn(wanted) * np.fft.rfftn(working, wanted.shape, axes).conj()
    sums = np.fft.irfftn(spectrum, wanted.shape, axes)
    sums = sums[tuple(slice(room - side + 1) for room, side in zip(wanted.shape, working.shape, strict=True))]
    return rng.choice(np.argwhere(sums > sums.max() - 1e-6))
