"""Where the sites of a lattice lie on a Pegasus or Zephyr chip.

Both chips repeat a unit cell, of 24 or 32 qubits. Each table below puts a small box of lattice sites on one
cell's worth of qubits, so that repeating it gives every lattice edge a coupler and leaves no qubit idle. A
square lattice needs no chains, and the others chains of two, as in Raymond et al. (arXiv:2202.03044). The
tables are solutions of that condition by a SAT solver.

A site whose qubit is dead is a hole, which pins its neighbours in every block. So holes are filled from idle
qubits where they can be, and a cubic template gives up a few of its layers to have idle qubits everywhere.
"""

from typing import NamedTuple

import numpy as np

from sepsat.decompose.graph import Graph
from sepsat.decompose.lattices import LatticeKind, edges_of_box
from sepsat.decompose.leaves import Embedding
from sepsat.formula.arrays import Indices, Mask
from sepsat.qpu.dwave.chains import embeddable
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.dwave.routing import complete
from sepsat.qpu.qubo import pair_keys

_LONGEST_CHAIN = 6
_TOLERATED_HOLES, _MOST_LAYERS_GIVEN_UP = 0.025, 4
# The box's shape, and its sites in row order. `13.01` is qubit 13 of the cell that lies 0 across and 1 down.
_UNIT_CELLS: dict[tuple[str | None, LatticeKind], tuple[tuple[int, ...], str]] = {
    ("pegasus", "square"): (
        (4, 6),
        "1.10 0.10 12.01 11.00 15.01 14.01 21.00 20.00 10.00 22.00 5.10 4.10 "
        "2.10 3.10 23.00 8.10 16.11 17.11 19.10 18.10 9.10 13.11 6.10 7.10",
    ),
    ("pegasus", "king"): (
        (3, 4),
        "6.00+13.01 4.00+16.01 3.01+17.01 9.01+18.01 8.00+12.01 7.00+14.01 "
        "10.01+19.01 0.11+15.01 11.00+22.00 5.10+21.01 2.11+20.01 1.11+23.01",
    ),
    ("pegasus", "cubic"): (
        (1, 1, 12),
        "4.10+22.00 8.10+23.00 1.10+18.00 2.10+14.00 9.00+12.01 6.00+17.01 "
        "10.00+20.00 3.10+21.00 0.10+16.00 5.10+13.01 7.00+15.01 11.00+19.00",
    ),
    ("zephyr", "square"): (
        (4, 8),
        "21.01 14.01 19.01 6.11 29.01 15.01 27.01 7.11 5.10 17.01 4.11 16.11 0.11 25.01 3.11 26.11 "
        "24.10 1.10 20.11 12.11 18.11 2.11 28.11 11.11 9.10 22.11 10.11 23.11 8.11 30.11 13.11 31.11",
    ),
    ("zephyr", "king"): (
        (4, 4),
        "4.00+26.00 13.00+19.01 11.00+16.01 12.01+31.01 8.00+25.00 15.00+20.01 9.00+21.01 10.01+22.01 "
        "2.10+29.00 3.10+23.01 1.10+17.01 6.11+27.01 14.10+30.10 5.10+28.10 7.10+18.11 0.11+24.11",
    ),
    ("zephyr", "cubic"): (
        (1, 1, 16),
        "2.10+23.00 8.00+30.00 12.00+16.00 9.00+28.00 15.00+25.00 5.00+22.01 11.00+26.00 0.00+20.00 "
        "10.00+17.00 1.10+27.00 7.10+19.01 6.10+31.00 13.00+29.00 14.00+21.00 3.00+24.00 4.00+18.00",
    ),
}


class Template(NamedTuple):
    chains: Indices
    """The qubits of each site, along the last axis. Short chains, and holes, are padded with -1."""

    @property
    def working(self) -> Mask:
        return self.chains[..., 0] >= 0

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.working))

    def embedding(self, sites: Mask) -> Embedding:
        """Of these sites, which are numbered in row order."""
        chains = self.chains[sites]
        return Embedding(chains[chains >= 0], np.nonzero(chains >= 0)[0].astype(np.int32))

    def split(self, most_sites: int) -> list["Template"]:
        """Boxes of at most so many working sites, by halving the longest side."""
        if self.size <= most_sites:
            return [self] if self.size else []
        halves = np.array_split(self.chains, 2, axis=int(np.argmax(self.working.shape)))
        return [part for half in halves for part in Template(half).split(most_sites)]


def template(chip: Chip, kind: LatticeKind) -> Template | None:
    """A large and solid box of the lattice on this working graph, if its family is known."""
    if (tiled := _tiled(chip, kind)) is None:
        return None
    filled = _filled(chip, kind, tiled)
    for given_up in range(1, 1 + _MOST_LAYERS_GIVEN_UP) if kind == "cubic" else []:
        if filled.working.mean() < 1 - _TOLERATED_HOLES and tiled.working.shape[2] > 2 * given_up:
            filled = _filled(chip, kind, Template(tiled.chains[:, :, :-given_up]))
    return filled


def _filled(chip: Chip, kind: LatticeKind, tiled: Template) -> Template:
    """Without the sites that lack a coupler, and then with new chains for those holes that can have one."""
    shape, count = tiled.working.shape, tiled.working.size
    edges, (qubits, sites) = edges_of_box(kind, shape), tiled.embedding(np.ones(shape, bool))
    sound = embeddable(chip, Embedding(qubits, sites), count, edges)[sites]
    graph, rng = Graph.of_edges(count, edges), np.random.default_rng(0)
    qubits, sites = complete(graph, Embedding(qubits[sound], sites[sound]), chip.graph, _LONGEST_CHAIN, rng)
    chains = np.full((count, _LONGEST_CHAIN), -1, np.int32)
    in_use = np.arange(_LONGEST_CHAIN) < np.bincount(sites, minlength=count)[:, np.newaxis]
    chains[in_use] = qubits[np.argsort(sites, kind="stable")]
    return Template(chains.reshape(*shape, _LONGEST_CHAIN))


def _tiled(chip: Chip, kind: LatticeKind) -> Template | None:
    """The unit cell's table, repeated over the chip."""
    if (chip.family, kind) not in _UNIT_CELLS or (cells := _qubits_by_cell(chip)) is None:
        return None
    shape, table = _UNIT_CELLS[chip.family, kind]
    side, sites = cells.shape[1] - 1, table.split()
    chains = np.empty((side * shape[0], side * shape[1], *shape[2:], sites[0].count(".")), np.int32)
    for (row, column, *layer), site in zip(np.ndindex(shape), sites, strict=True):
        for link, text in enumerate(site.split("+")):
            qubit, (across, down) = int(text[:-3]), map(int, text[-2:])
            copies = (slice(row, None, shape[0]), slice(column, None, shape[1]), *layer, link)
            chains[copies] = cells[qubit, across : across + side, down : down + side]
    whole = (chains >= 0).all(axis=-1)
    if chains.shape[-1] == 2:
        whole &= np.isin(pair_keys(chains[..., 0], chains[..., 1]), pair_keys(*chip.couplers.T))
    if not whole.any():
        return None
    chains[~whole] = -1
    return Template(chains[tuple(slice(axis.min(), axis.max() + 1) for axis in np.nonzero(whole))])


def _qubits_by_cell(chip: Chip) -> Indices | None:
    """The qubit with each number in each cell, or -1, with a margin of empty cells.

    Labels are Ocean's linear indices: of (u, w, k, z) on Pegasus and of (u, w, k, j, z) on Zephyr, where u is
    a qubit's orientation, w and k its position sideways, and j and z its position lengthwise.
    """
    size, *tile = chip.properties["topology"]["shape"]
    labels = np.array(chip.labels)
    dimensions = (2, size, 12, size - 1) if chip.family == "pegasus" else (2, 2 * size + 1, 4, 2, size)
    if tile not in ([], [4]) or labels.dtype.kind != "i" or labels.ndim != 1:
        return None
    if labels.min() < 0 or labels.max() >= np.prod(dimensions):
        return None
    if chip.family == "pegasus":
        u, w, k, z = np.unravel_index(labels, dimensions)
        number = 12 * u + k
    else:
        u, w, k, j, z = np.unravel_index(labels, dimensions)
        number, w = 16 * u + 8 * (w % 2) + 2 * k + j, w // 2
    cells = np.full((32, size + 3, size + 3), -1, np.int32)
    cells[number, 1 + np.where(u, z, w), 1 + np.where(u, w, z)] = np.arange(len(labels))
    return cells
