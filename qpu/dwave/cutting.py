"""The largest leaves that a formula can have on a chip.

| The formula | Its leaves |
|---|---|
| Is labelled by the chip's own qubits | The whole of it, as it is |
| Is a square, king's or cubic lattice | Solid blocks as large as the chip |
| Is sparse | A separator tree's, at the size that trial leaves reach when they are routed |
| Is dense | A separator tree's, at the size of the largest clique |

Variables that the first two cannot reach go in leaves of the other kinds.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import chain

import numpy as np

from sepsat.decompose.graph import Graph, constraint_graph
from sepsat.decompose.leaves import Block, Cutting, Embedding, Leaf
from sepsat.decompose.packing import Packer
from sepsat.decompose.plans import SweepPlan
from sepsat.decompose.tree import TreeBuilder
from sepsat.formula.arrays import Indices, Mask
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.qpu.dwave.chains import embeddable
from sepsat.qpu.dwave.lattice_blocks import LatticeBlocks
from sepsat.qpu.dwave.packing import Placer
from sepsat.qpu.dwave.routing import growth_order
from sepsat.qpu.qubo import leaf_polynomial

# A formula goes as it is if this share of its couplings has couplers. Working graphs change over the years.
_NATIVE_SHARE = 0.8
# Below this limit, many routed leaves fill the chip as well as lattice blocks do.
_SMALLEST_LATTICE_BLOCK = 200
_TRIALS, _SMALLEST_TRIAL, _LARGEST_TRIAL, _ROUTED_SHARE = 3, 24, 1000, 0.9
_LONGEST_TRIAL_CLAUSE = 8
# Chains lengthen sharply just before a leaf stops fitting.
_SAFE_SHARE = 0.7
_GROWTH, _WELL_FILLED, _LOST_PER_QUBIT = 1.4, 0.45, 0.03
# A formula is dense if its mean degree is this share of the root of the couplers, which is about a clique.
_DENSE_DEGREE = 0.3
# A variable that so many rounds of blocks have missed is sent in a routed leaf.
_PATIENCE = 3


class Cutter:
    def __init__(
        self,
        formula: Formula,
        placer: Placer,
        limit: int | None,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> None:
        self._formula = formula
        self._placer = placer
        self._chip = placer.chip
        self._limit = limit or self._chip.num_qubits
        self._rng = rng
        self._deadline = deadline

    def cut(self, labels: Sequence[Hashable] | None) -> Cutting:
        next_round = self.embedded_rounds(labels)
        if next_round is not None and (cutting := self._with_embeddings(next_round)).budget:
            return cutting
        plan = SweepPlan.build(self._builder, self._rng)
        return Cutting(plan.tree, self._routed_size, self._tree_rounds(plan))

    def embedded_rounds(self, labels: Sequence[Hashable] | None) -> Callable[[], Iterable[Block]] | None:
        """A source of blocks that come with their embeddings, if the formula has such a shape."""
        graph = self._pair_graph
        if (native := self._native(graph, labels)) is not None:
            return partial(self._native_blocks, *native)
        if self._limit < min(_SMALLEST_LATTICE_BLOCK, self._chip.num_qubits) or self._may_fit_a_clique:
            return None
        lattice = LatticeBlocks.recognise(self._chip, graph, self._limit, self._rng)
        return None if lattice is None else lattice.round

    @cached_property
    def _pair_graph(self) -> Graph:
        """Without the edges of any variable in a longer clause, which needs auxiliary qubits."""
        formula = self._formula
        pairs = formula.only(formula.lengths == 2)
        if formula.longest_clause > 2:
            in_long = np.diff(formula.only(formula.lengths > 2).occurrences.starts[::2]) > 0
            pairs = pairs.only(~in_long[pairs.clauses.literals >> 1].reshape(-1, 2).any(axis=1))
        return constraint_graph(pairs)

    def _native(self, graph: Graph, labels: Sequence[Hashable] | None) -> tuple[Indices, Mask] | None:
        """Each variable's own qubit, and the variables that can sit there."""
        if labels is None or len(labels) > 2 * self._chip.num_qubits or not len(edges := graph.edges()):
            return None
        qubits = self._chip.qubits_named(labels)
        named = np.flatnonzero((qubits >= 0) & (np.diff(graph.starts) > 0)).astype(np.int32)
        kept = embeddable(self._chip, Embedding(qubits[named], named), len(qubits), edges)
        return (qubits, kept) if kept[edges].all(axis=1).mean() >= _NATIVE_SHARE else None

    def _native_blocks(self, qubits: Indices, kept: Mask) -> Iterator[Block]:
        parts = [np.flatnonzero(kept).astype(np.int32)]
        if len(parts[0]) > self._limit:
            parts = TreeBuilder(self._formula, self._limit, self._deadline).blocks(parts[0], self._rng)
        for part in parts:
            embedding = Embedding(qubits[part], np.arange(len(part), dtype=np.int32))
            yield Block(part, embedding, self._chip.fingerprint)

    def _with_embeddings(self, next_round: Callable[[], Iterable[Block]]) -> Cutting:
        first = list(next_round())
        variables = [block.variables for block in first]
        tree = TreeBuilder(self._formula, self._limit, self._deadline).tree_over(variables, self._rng)
        return Cutting(tree, max(map(len, variables), default=0), self._with_the_rest(first, next_round))

    def _with_the_rest(
        self, blocks: list[Block], next_round: Callable[[], Iterable[Block]]
    ) -> Iterator[list[Block]]:
        """Add routed leaves for the variables that the blocks have missed for too long, or cannot reach."""
        used = self._formula.used_variables
        missed = np.where(np.diff(self._pair_graph.starts) > 0, 0, _PATIENCE)
        out_of_reach = missed.copy()
        while True:
            missed += 1
            for block in blocks:
                missed[block.variables] = 0
            rest = used[missed[used] >= _PATIENCE]
            missed[rest] = out_of_reach[rest]
            routed = self._builder.blocks(rest, self._rng) if len(rest) else []
            yield [*blocks, *map(Block, routed)]
            blocks = list(next_round())

    def _tree_rounds(self, plan: SweepPlan) -> Iterator[list[Block]]:
        """Leaves grow while a round leaves most of the chip idle, as when biases settle many spins."""
        placer, builder, size = self._placer, self._builder, self._routed_size
        while True:
            qubits, lost = placer.qubits_placed, placer.spins_lost
            yield list(map(Block, chain.from_iterable(plan.batches)))
            qubits, lost, earlier = placer.qubits_placed - qubits, placer.spins_lost - lost, size
            if qubits > self._chip.num_qubits or lost > _LOST_PER_QUBIT * qubits:
                size = max(self._routed_size, int(size / _GROWTH))
            elif qubits < _WELL_FILLED * self._chip.num_qubits and size < self._qubo_size:
                size = min(self._limit, math.ceil(size * _GROWTH))
            if size != earlier:
                builder = TreeBuilder(self._formula, size, self._deadline)
            plan = SweepPlan.build(builder, self._rng, plan)

    @cached_property
    def _builder(self) -> TreeBuilder:
        return TreeBuilder(self._formula, self._routed_size, self._deadline)

    @cached_property
    def _routed_size(self) -> int:
        """The budget for leaves whose embeddings have yet to be found."""
        if not len(self._formula.used_variables):
            return 1
        graph = constraint_graph(self._formula, _LONGEST_TRIAL_CLAUSE)
        if len(graph.neighbours) > graph.num_vertices * math.isqrt(len(self._chip.couplers)) * _DENSE_DEGREE:
            return min(self._limit, self._placer.cliques.capacity)
        size = sorted(self._trial(graph) for _ in range(_TRIALS))[_TRIALS // 2]
        size = min(size, self._chip.num_qubits // 2)
        if (
            size < self._qubo_size
            and self._may_fit_a_clique
            and self._qubo_size <= self._placer.cliques.capacity
        ):
            size = self._placer.cliques.capacity
        return min(self._limit, size)

    @cached_property
    def _qubo_size(self) -> int:
        return _qubo_size(self._formula, self._formula.used_variables)

    @property
    def _may_fit_a_clique(self) -> bool:
        """By a count of couplers, which spares the search for the largest clique."""
        return self._qubo_size**2 <= len(self._chip.couplers)

    def _trial(self, graph: Graph) -> int:
        """Route ever larger leaves around a random variable, and return the budget of the last that fits."""
        formula, rng = self._formula, self._rng
        order = growth_order(
            graph, int(rng.choice(formula.used_variables)), min(_LARGEST_TRIAL, graph.num_vertices)
        )
        variables = order[np.isin(order, formula.used_variables)]
        boundary = rng.integers(0, 2, formula.num_variables, np.uint8)
        fitted, count, failures = 0, _SMALLEST_TRIAL, 0
        # One failure may be due to a dense spot, which a larger leaf can afford to lose.
        while fitted < len(variables) and failures < 2:
            if self._routes(Leaf.cut(formula, variables[:count], boundary)):
                fitted, failures = count, 0
            else:
                failures += 1
            count = math.ceil(count * _GROWTH)
        if fitted < len(formula.used_variables):
            fitted = max(_SMALLEST_TRIAL, int(_SAFE_SHARE * fitted))
        return _qubo_size(formula, variables[:fitted])

    def _routes(self, leaf: Leaf) -> bool:
        self._deadline.check()
        # Gadgets grow with the square of a clause's length.
        if np.square(leaf.formula.lengths).sum() > 8 * len(self._chip.couplers):
            return False
        linear, rows, columns, _, _ = leaf_polynomial(leaf)
        qubo = Graph.of_edges(len(linear), np.column_stack([rows, columns]))
        embedding = self._placer.route(qubo, np.ones(self._chip.num_qubits, bool))
        return len(np.unique(embedding.vertices)) >= _ROUTED_SHARE * len(linear)


def _qubo_size(formula: Formula, variables: Indices) -> int:
    """With the auxiliaries of a boundary that satisfies no clause, which is how a tree counts."""
    sizes = Packer(formula, 0).pack(variables, np.zeros(len(variables), np.int32), 1)[1]
    return int(sizes[0])
