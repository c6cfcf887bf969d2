"""Multilevel annealing, for models in which neighbours prefer the same label, as in graph partitioning.

Single moves straighten a long boundary very slowly. So pairs of items that attract each other are merged,
level after level, as METIS does (Karypis and Kumar, 1998). The coarsest model is annealed from scratch,
and each finer one from the answer above it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sepsat.classical.constrained.annealing import MoveChain
from sepsat.classical.constrained.contraction import Fusion
from sepsat.classical.constrained.items import Items
from sepsat.classical.quadratic.cooling import cool, pilot_run
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Indices, Integers, Reals
from sepsat.formula.clauses import starts_of
from sepsat.formula.compiled import kernel
from sepsat.formula.constraints import Constraints
from sepsat.formula.model import Model
from sepsat.formula.quadratic import Quadratic

_FEWEST_ITEMS, _COARSEST_ITEMS = 300, (20, 150)
_LEAST_SHRINKING = 0.8
# Each level gets about as many proposals as this many sweeps of the finest.
_SWEEPS = 80
_COARSEST_HEAT = 1.5
_REFINING_PROGRESS = (0.3, 0.55)
"""Where a finer level joins the way from hot to cold: late enough that the answer above does not melt."""


class _Level(NamedTuple):
    items: Items
    merged_into: Indices
    """The variable here that each variable of the level below has become."""


def multilevel_annealing(search: Search, items: Items, fusion: Fusion) -> Steps:
    if items.count < _FEWEST_ITEMS or _coarser(items, search.rng) is None:
        return
    hot, cold, _ = yield from pilot_run(MoveChain(search, items, priced=False))
    while True:
        levels = [_Level(items, np.arange(items.model.num_variables, dtype=np.int32))]
        coarsest = search.rng.integers(*_COARSEST_ITEMS)
        while levels[-1].items.count > coarsest and (level := _coarser(levels[-1].items, search.rng)):
            levels.append(level)
            yield
        values: Assignment | None = None
        refining = search.rng.uniform(*_REFINING_PROGRESS)
        for coarse, merged_into in reversed(levels):
            chain, factor = MoveChain(search, coarse, priced=True), _stiffness(coarse) / _stiffness(items)
            chain.restart(values)
            heat, start = (_COARSEST_HEAT, 0.0) if values is None else (1.0, refining)
            progress = np.linspace(start, 1, _SWEEPS * items.count // coarse.count)
            yield from cool(chain, heat * factor * hot, factor * cold, progress)
            values = (yield from chain.finish())[merged_into]
        assert values is not None
        yield from fusion.admit(search, values, "multilevel")


def _stiffness(items: Items) -> float:
    """The couplings of a mean item, in the units of its temperatures."""
    return (
        max(1.0, float(np.abs(items.model.objective.couplings).sum())) * items.couplings.scale / items.count
    )


def _coarser(items: Items, rng: np.random.Generator) -> _Level | None:
    """Merge each item with the neighbour that it agrees with most gladly. None if too few do."""
    sizes, labels = np.diff(items.starts), _label_numbers(items)
    attraction = _attraction(items, labels)
    leaders = np.full(items.count, -1, np.int32)
    _match(
        attraction.indptr.astype(np.int64),
        attraction.indices.astype(np.int32),
        attraction.data,
        rng.permutation(items.count),
        leaders,
    )
    kept, merged = np.unique(leaders, return_inverse=True)
    if len(kept) > _LEAST_SHRINKING * items.count:
        return None
    starts = starts_of(sizes[kept])
    merged_into = (starts[merged][items.item_of] + labels).astype(np.int32)
    side = Constraints.of(*items.side._replace(variables=merged_into[items.side.variables]))
    # Merged items come in large steps, so a row gets one step of room on each side.
    room = np.zeros(side.num_rows, np.int64)
    np.maximum.at(
        room, side.term_rows, np.abs(side.coefficients) * (side.hard & (side.lengths > 1))[side.term_rows]
    )
    side = side._replace(lower=items.side.lower - room // 2, upper=items.side.upper + room // 2)
    item_of = np.repeat(np.arange(len(kept)), sizes[kept])
    model = Model(_merged(items.model.objective, merged_into, item_of), side)
    return _Level(Items(model, starts, side, np.arange(starts[-1], dtype=np.int32)), merged_into)


def _label_numbers(items: Items) -> Integers:
    """Each variable's place in its item. Labels in the same side row get the same place in every item."""
    columns, count = items.side_columns, items.model.num_variables
    first_rows = np.where(np.diff(columns.starts) > 0, np.append(columns.rows, -1)[columns.starts[:-1]], -1)
    labels = np.empty(count, np.int64)
    labels[np.lexsort((first_rows, items.item_of))] = np.arange(count) - items.starts[items.item_of]
    return labels


def _attraction(items: Items, labels: Integers) -> sparse.csr_array:
    """For two items of one size, how much less their couplings cost on average if they agree."""
    objective, sizes = items.model.objective, np.diff(items.starts)
    first, second = items.item_of[objective.pairs].T
    size, agree = sizes[first], labels[objective.pairs[:, 0]] == labels[objective.pairs[:, 1]]
    shares = np.where(agree, -1, 1 / np.maximum(1, size - 1)) / np.maximum(2, size) * (size == sizes[second])
    half = sparse.csr_array((objective.couplings * shares, (first, second)), shape=(items.count, items.count))
    return (half + half.T).tocsr()


def _merged(objective: Quadratic, merged_into: Indices, item_of: Integers) -> Quadratic:
    count = len(item_of)
    linear = np.zeros(count, np.int64)
    np.add.at(linear, merged_into, objective.linear)
    ends = np.sort(merged_into[objective.pairs], axis=1)
    summed = sparse.csr_array((objective.couplings, ends.T), shape=(count, count)).tocoo()
    alone, apart = summed.row == summed.col, item_of[summed.row] != item_of[summed.col]
    np.add.at(linear, summed.row[alone], summed.data[alone])
    pairs = np.column_stack([summed.row, summed.col]).astype(np.int32)
    return Quadratic.of(linear, pairs[apart], summed.data[apart])


@kernel
def _match(starts: Integers, neighbours: Indices, weights: Reals, order: Integers, leaders: Indices) -> None:
    for item in order:
        if leaders[item] >= 0:
            continue
        partner, heaviest = item, 0.0
        for entry in range(starts[item], starts[item + 1]):
            if leaders[neighbours[entry]] < 0 and weights[entry] > heaviest:
                partner, heaviest = neighbours[entry], weights[entry]
        leaders[item] = leaders[partner] = item
