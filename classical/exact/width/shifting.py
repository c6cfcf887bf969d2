"""A formula as tables over clusters, and the shifting of cost between them.

Cost that one table charges whatever its other variables are may move to a table that shares the
rest, and every assignment still costs the same. Sweeping it up the forest of clusters solves each
part exactly and leaves the parts' sum in a constant. No table is ever negative, so that constant is
a lower bound. Sweeping down and up again, evening out linked clusters on the way, raises it: this
is coordinate ascent on the dual of the decomposition (Ihler, Flerova, Dechter and Otten, 2012).

All of it is in integers. Weights are scaled up first, so that shares of them lose little.
"""

from collections.abc import Iterator

import numpy as np
from numba import uint64

from sepsat.classical.exact.width.clusters import Clusters
from sepsat.classical.exact.width.tables import (
    BLOCK,
    add_clause,
    add_table,
    falsifying_bits,
    next_place,
    plan_blocks,
)
from sepsat.formula.arrays import Costs, Indices, Integers
from sepsat.formula.clauses import HARD, INFEASIBLE, Clauses, Formula, starts_of
from sepsat.formula.compiled import kernel

_STEP_ENTRIES = 10_000_000
_ENTRIES_PER_SHIFT = 60
_SHARE_BITS = 8
_WHOLE = 1 << _SHARE_BITS
_FINEST_SCALE = 2**24
_MOST_SWEEPS = 100


class Relaxation:
    """The tables at `starts` in `tables` add up to `scale` times the cost, without the offset."""

    def __init__(self, formula: Formula, clusters: Clusters) -> None:
        self.clusters = clusters
        self.scale = max(1, min(_FINEST_SCALE, 2**62 // (formula.soft_weight + 1)))
        # After the clusters come the constant, as a cluster of no variables, and room for one marginal.
        self.starts = starts_of(np.append(1 << clusters.sizes, 1))
        self.tables = np.zeros(self.starts[-1] + (1 << clusters.scopes.shape[1]), np.uint64)
        weights = np.where(formula.hard, HARD, formula.clauses.weights * self.scale)
        bits = np.empty(formula.num_variables, np.int64)
        _fill(formula.clauses._replace(weights=weights), clusters, self.starts, self.tables, bits)
        self._up, self._down = _schedules(clusters)
        self._swept = False

    @property
    def constant(self) -> int:
        return int(self.tables[self.starts[-2]])

    @property
    def bound(self) -> int:
        return INFEASIBLE if self.constant == INFEASIBLE else -(-self.constant // self.scale)

    def sweep(self) -> Iterator[None]:
        """Down, except for the first time, and then up. The bound holds at every step."""
        places = np.empty(BLOCK, np.int32)
        for shifts in (self._down, self._up) if self._swept else (self._up,):
            done = 0
            while done < len(shifts):
                done = _shift(self.tables, self.starts, shifts, done, places)
                yield
        self._swept = True

    def ascend(self, least_gain: float, gap: int = 0) -> Iterator[None]:
        """Sweep until one gains only a small share of what all have gained, or of a gap if that is more."""
        yield from self.sweep()
        first = self.constant
        for _ in range(_MOST_SWEEPS if (self.clusters.links >= 0).any() else 0):
            previous = self.constant
            yield from self.sweep()
            stake = max(self.constant - first, gap * self.scale)
            if self.constant - previous <= least_gain * stake:
                return


def _schedules(clusters: Clusters) -> tuple[Integers, Integers]:
    """The shifts of a sweep up and of one down, as rows of giver, taker, their masks, and the share."""

    def there_and_back(these: Integers, those: Integers, back: Integers | int) -> Integers:
        """For each pair, a shift of all that `these` can give, and one of the share `back` in return."""
        masks = clusters.shared_bits(these, those), clusters.shared_bits(those, these)
        columns = np.broadcast_arrays(these, those, *masks, _WHOLE, those, these, *masks[::-1], back)
        return np.column_stack(columns).reshape(-1, 2, 5)

    linked, link = np.nonzero(clusters.links >= 0)
    even = there_and_back(linked, clusters.links[linked, link], _WHOLE // 2).reshape(-1, 5)
    # Siblings take 1/k, 1/(k - 1), ... of what their parent has left, which makes equal parts.
    children = np.flatnonzero(clusters.parents >= 0)
    children = children[np.argsort(clusters.parents[children], kind="stable")]
    parents = clusters.parents[children]
    turns = 1 + np.arange(len(children)) - np.searchsorted(parents, parents)
    rise, fall = there_and_back(children, parents, _WHOLE // turns).transpose(1, 0, 2)
    roots = np.flatnonzero(clusters.parents < 0)
    settle = np.column_stack(np.broadcast_arrays(roots, len(clusters.sizes), 0, 0, _WHOLE))
    up, down = np.concatenate([even, rise, settle]), np.concatenate([even, fall[::-1]])
    variables = clusters.scopes[:, 0]
    rising = np.argsort(variables[up[:, 0]], kind="stable")
    falling = np.argsort(-variables[down[:, 0]], kind="stable")
    return up[rising], down[falling]


@kernel
def _fill(clauses: Clauses, clusters: Clusters, starts: Integers, tables: Costs, bits: Integers) -> None:
    for clause in range(len(clauses.weights)):
        home = clusters.homes[clause]
        size = clusters.sizes[home]
        for position in range(size):
            bits[clusters.scopes[home, position]] = 1 << (size - 1 - position)
        mask, pattern = falsifying_bits(clauses, clause, bits)
        add_clause(tables, starts[home], 1 << size, mask, pattern, clauses.weights[clause])


@kernel
def _less(entry: np.uint64, taken: np.uint64) -> np.uint64:
    return entry if entry == uint64(INFEASIBLE) else entry - taken


@kernel
def _visit(
    tables: Costs, start: int, size: int, mask: int, marginal: int, take: bool, places: Indices
) -> None:
    """Lower the marginal to a table's least entries under `mask`, or else take it out of the table."""
    contiguous, block, span = plan_blocks(size, mask, places)
    for index in range(0, size, block):
        at, origin = uint64(start + index), uint64(marginal)
        if contiguous and take:
            for entry in range(uint64(block)):
                tables[at + entry] = _less(tables[at + entry], tables[origin + entry])
        elif contiguous:
            for entry in range(uint64(block)):
                tables[origin + entry] = min(tables[origin + entry], tables[at + entry])
        elif take:
            for entry in range(uint64(block)):
                tables[at + entry] = _less(tables[at + entry], tables[origin + uint64(places[entry])])
        else:
            for entry in range(uint64(block)):
                place = origin + uint64(places[entry])
                tables[place] = min(tables[place], tables[at + entry])
        marginal = next_place(marginal, index, mask, block, span)


@kernel
def _shift(tables: Costs, starts: Integers, shifts: Integers, done: int, places: Indices) -> int:
    """Do a step's worth of shifts after the first `done`. Returns how many are done then."""
    marginal, work = starts[-1], 0
    while done < len(shifts) and work < _STEP_ENTRIES:
        giver, taker, mask, share = shifts[done, 0], shifts[done, 1], shifts[done, 2], shifts[done, 4]
        size, taker_size = starts[giver + 1] - starts[giver], starts[taker + 1] - starts[taker]
        entries, rest = 1, mask
        while rest:
            entries, rest = 2 * entries, rest & (rest - 1)
        for entry in range(uint64(marginal), uint64(marginal + entries)):
            tables[entry] = uint64(INFEASIBLE)
        for stage in range(2):
            _visit(tables, starts[giver], size, mask, marginal, stage == 1, places)
            if stage == 0 and share < _WHOLE:
                for entry in range(uint64(marginal), uint64(marginal + entries)):
                    part = (tables[entry] >> uint64(_SHARE_BITS)) * uint64(share)
                    tables[entry] = tables[entry] if tables[entry] == uint64(INFEASIBLE) else part
        add_table(tables, starts[taker], taker_size, shifts[done, 3], marginal, places)
        work += 2 * size + taker_size + _ENTRIES_PER_SHIFT
        done += 1
    return done
