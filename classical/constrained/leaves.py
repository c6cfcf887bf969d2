"""Moves for the sampler, drawn along a separator tree of the items.

Two items are neighbours if the objective couples them or a short row holds both. A long row makes no
edges, so a count over thousands of variables leaves the tree as it is. Each item of a leaf starts at most
one move. Where moves share a row, each reserves its part of the row's slack, so any choice of them holds.
Each move is the cheapest of a few random ones. Which of them are made is the sampler's choice alone.
"""

from collections.abc import Generator, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sepsat.classical.constrained.contraction import over_moves, recombine
from sepsat.classical.constrained.items import Items
from sepsat.classical.constrained.moves import FeasibleWalk, first_step, propose, retract, violation
from sepsat.classical.hybrid.move_rounds import MoveBatch
from sepsat.classical.hybrid.rounds import TreeListener
from sepsat.classical.quadratic.subproblem import Moves
from sepsat.classical.search.context import Search
from sepsat.decompose.plans import SweepPlan
from sepsat.decompose.tree import Node, TreeBuilder
from sepsat.formula.arrays import Assignment, Indices, Integers, Reals
from sepsat.formula.clauses import Clauses, Formula, positions_of
from sepsat.formula.compiled import as_int, inline_kernel, kernel
from sepsat.formula.substitution import normalise

_SHORT_ROW = 6
# The graph only says where to draw, so a dense one is thinned to this many edges an item.
_EDGES_PER_ITEM = 40
_PLANS, _ROUNDS_PER_PLAN = 4, 8
_ATTEMPTS = 16
_JITTER = 0.5


class _Reserved(NamedTuple):
    """The lowest and highest activity of each side row under any choice of the moves so far."""

    base: Integers
    low: Integers
    high: Integers
    last_move: Integers


class TreeMoves:
    hottest_rate = 0.05

    def __init__(self, search: Search, items: Items, budget: int, on_tree: TreeListener) -> None:
        self._search = search
        self._items = items
        self._budget = budget
        self._builder = TreeBuilder(item_graph(items, search.rng), budget, search.deadline)
        self._plans = [SweepPlan.build(self._builder, search.rng)]
        self._rounds = 0
        on_tree(in_variables(items, self.tree), budget)

    @property
    def tree(self) -> Node:
        return self._plans[-1].tree

    def batches(self, values: Assignment, temperature: float) -> Iterator[MoveBatch]:
        plans, rng = self._plans, self._search.rng
        leaves = [batch[index] for batch in plans[-1].batches for index in rng.permutation(len(batch))]
        yield self._draw(values, leaves)
        self._rounds += 1
        if len(plans) < _PLANS and self._rounds % _ROUNDS_PER_PLAN == 1:
            plans.append(SweepPlan.build(self._builder, rng, plans[-1]))
        else:
            plans.append(plans.pop(0))

    def recombined(self, best: Assignment, other: Assignment) -> Generator[None, None, Assignment]:
        return recombine(self._search, self._items, *sorted([best, other], key=self._items.model.cost))

    def _draw(self, values: Assignment, leaves: list[Indices]) -> MoveBatch:
        items, side, rng = self._items, self._items.side, self._search.rng
        # Half the time a soft row that holds is kept too, so that moves within it are drawn.
        kept = side.hard | ((side.violations(values) == 0) & (rng.random() < 0.5))
        walk = FeasibleWalk.at(items, values, kept, rng)
        activities = walk.rows["activity"]
        reserved = _Reserved(activities.copy(), activities.copy(), activities.copy(), np.full(len(kept), -1))
        move_of, counts = np.full(len(values), -1, np.int32), [0]
        keys = self._turns(walk)
        for leaf in leaves:
            counts.append(
                _draw_moves(walk, reserved, leaf[np.argsort(keys[leaf], kind="stable")], counts[-1], move_of)
            )
        moves = Moves(values.copy(), move_of, counts[-1])
        model = over_moves(items, moves)
        assert not model.constraints.num_rows, "some choice of the moves violates a row"
        noise, costs = rng.logistic(size=moves.size), model.objective.linear.astype(float)
        return MoveBatch(moves, model.objective, _packed(counts, self._budget), noise, costs)

    def _turns(self, walk: FeasibleWalk) -> Reals:
        """A key for each item. The lowest draw their moves first."""
        items, rng = self._items, self._search.rng
        ties = rng.random(items.count)
        if self._rounds % 2 == 0:
            return ties + _cheapest_steps(items, walk) * rng.lognormal(0, _JITTER, items.count)
        # A small count is used up by its first moves, so in turn its few members choose their partners.
        is_true = np.maximum.reduceat(walk.values, items.starts[:-1]) > 0
        has_commoner_value = is_true == (is_true.mean() > 0.5)
        return ties + has_commoner_value


def _packed(ends: list[int], budget: int) -> list[Indices]:
    """The moves of consecutive leaves share one where they fit, since a move often takes two items."""
    cuts = [0]
    for start, end in pairwise(ends):
        if end - cuts[-1] > budget:
            cuts.append(start)
    return [
        np.arange(start, end, dtype=np.int32) for start, end in pairwise([*cuts, ends[-1]]) if end > start
    ]


def _cheapest_steps(items: Items, walk: FeasibleWalk) -> Reals:
    """What each item's cheapest step costs, above the cheapest of all."""
    true = walk.values > 0
    group_fields = np.where(walk.labels >= 0, walk.fields[walk.labels], 0)[items.item_of]
    is_label = true & (walk.labels[items.item_of] >= 0)
    costs = np.where(is_label, np.inf, np.where(true, -1.0, 1.0) * walk.fields - group_fields)
    cheapest = np.minimum.reduceat(costs, items.starts[:-1])
    return cheapest - cheapest.min()


def item_graph(items: Items, rng: np.random.Generator) -> Formula:
    """A variable for each item and a clause for each pair of neighbours, for the builders of trees."""
    side = items.side
    ends = [items.model.objective.pairs]
    short = np.repeat(side.lengths <= _SHORT_ROW, side.lengths)
    for distance in range(1, _SHORT_ROW):
        together = short[distance:] & (side.term_rows[distance:] == side.term_rows[:-distance])
        ends.append(np.column_stack([side.variables[:-distance], side.variables[distance:]])[together])
    first, second = np.sort(items.item_of[np.vstack(ends)], axis=1).astype(np.int64).T
    keys = np.unique(first << 32 | second)
    if len(keys) > _EDGES_PER_ITEM * items.count:
        keys = rng.choice(keys, _EDGES_PER_ITEM * items.count, replace=False)
    edges = Clauses.of_rows(2 * np.column_stack([keys >> 32, keys & 0xFFFFFFFF]), 1)
    vertices = Clauses.of_rows(2 * np.arange(items.count)[:, np.newaxis], 1)
    return normalise(Formula(items.count, Clauses.joined(vertices, edges)))


def in_variables(items: Items, tree: Node) -> Node:
    """A tree of items as one of the given model's variables. A leaf's qubits stay one for each item."""
    copies: dict[Node, Node] = {}
    for _, node in reversed(list(tree.walk())):
        variables = items.order[positions_of(items.starts, node.variables)]
        copies[node] = Node(variables, [copies[child] for child in node.children], node.qubits)
    return copies[tree]


@kernel
def _draw_moves(walk: FeasibleWalk, reserved: _Reserved, leaf: Indices, count: int, move_of: Indices) -> int:
    """Number the new moves from `count`. Returns the number of moves in all."""
    for item in leaf:
        cheapest, least = walk.random[0], np.inf
        # The last attempt repeats the cheapest, from the same state of the random numbers.
        for attempt in range(0 if walk.locked[item] else _ATTEMPTS + 1):
            state = walk.random[0]
            if attempt == _ATTEMPTS:
                walk.random[0] = cheapest
            length, cost, _ = propose(walk, first_step(walk, as_int(item)))
            fits = cost < np.inf and _fits(walk, reserved, length)
            if fits and attempt == _ATTEMPTS:
                _reserve(walk, reserved, length, count)
            retract(walk, length)
            if attempt == _ATTEMPTS:
                walk.random[0] = state
                for index in range(length if fits else 0):
                    move_of[walk.move[index]] = count
                    walk.locked[walk.item_of[walk.move[index]]] = True
                count += fits
            elif fits and cost < least:
                cheapest, least = state, cost
    return count


@inline_kernel
def _fits(walk: FeasibleWalk, reserved: _Reserved, length: int) -> bool:
    """Every row has room for the move. A soft row that has none may be left to this move alone."""
    columns = walk.columns
    for index in range(length):
        for entry in range(columns.starts[walk.move[index]], columns.starts[walk.move[index] + 1]):
            number = columns.rows[entry]
            row, change = walk.rows[number], walk.rows[number].activity - reserved.base[number]
            low, high = reserved.low[number] + min(change, 0), reserved.high[number] + max(change, 0)
            is_unchanged = reserved.low[number] == reserved.high[number]
            if change and (violation(row, low) or violation(row, high)) and (row.hard or not is_unchanged):
                return False
    return True


@inline_kernel
def _reserve(walk: FeasibleWalk, reserved: _Reserved, length: int, move: int) -> None:
    columns = walk.columns
    for index in range(length):
        for entry in range(columns.starts[walk.move[index]], columns.starts[walk.move[index] + 1]):
            number = columns.rows[entry]
            # Several of the move's variables may be in one row.
            if reserved.last_move[number] != move:
                change = walk.rows[number].activity - reserved.base[number]
                reserved.low[number] += min(change, 0)
                reserved.high[number] += max(change, 0)
                reserved.last_move[number] = move
