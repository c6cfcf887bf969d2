"""The balanced separator tree, sized to a qubit budget (Wang, chapter 3).

Every variable that a clause mentions is in exactly one node. Once a node and its ancestors are
fixed, its children share no clause, except a long clause that the node cut.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sepsat.decompose.graph import Graph, components, constraint_graph, subgraph
from sepsat.decompose.packing import Packer
from sepsat.decompose.separators import bisect, bisect_by_sweep, separate
from sepsat.formula.arrays import Indices, Mask
from sepsat.formula.clauses import Formula, positions_of
from sepsat.formula.deadline import Deadline

_LONGEST_CLIQUE = 16
_CLIQUE_EDGES_PER_LITERAL = 3
_FREE_CLIQUE_EDGES = 100_000
_SWEEP_PATIENCE = 5


@dataclass(eq=False)
class Node:
    variables: Indices
    """A separator, or the contents of a leaf."""
    children: list["Node"] = field(default_factory=list)
    qubits: int = 0
    """For a leaf, the most variables that its QUBO can have. Otherwise 0."""
    cuts_clause: bool = False

    @property
    def is_leaf(self) -> bool:
        return self.qubits > 0

    def walk(self) -> Iterator[tuple[int, "Node"]]:
        """The subtree in preorder, with depths."""
        pending = [(0, self)]
        while pending:
            depth, node = pending.pop()
            yield depth, node
            pending.extend((depth + 1, child) for child in reversed(node.children))

    def leaves(self) -> list["Node"]:
        return [node for _, node in self.walk() if node.is_leaf]

    def all_variables(self) -> Indices:
        return np.concatenate([node.variables for _, node in self.walk()])

    def separator_variables(self) -> Indices:
        separators = [node.variables for _, node in self.walk() if not node.is_leaf]
        return np.concatenate([np.empty(0, np.int32), *separators])


class _Subgraph(NamedTuple):
    vertices: Indices
    qubits: int


class TreeBuilder:
    """Builds any number of different trees for one formula and budget."""

    def __init__(self, formula: Formula, budget: int, deadline: Deadline) -> None:
        self._formula = formula
        self._budget = budget
        self._deadline = deadline
        self._graph = constraint_graph(formula, _longest_clique(formula))
        self._packer = Packer(formula, budget)
        self._clause_vertices = np.arange(formula.num_variables, self._graph.num_vertices, dtype=np.int32)
        self._sweeps_left = _SWEEP_PATIENCE

    @property
    def may_cut_clauses(self) -> bool:
        return len(self._clause_vertices) > 0

    def tree(self, rng: np.random.Generator, avoid: Indices | None = None) -> Node:
        """A new tree, whose separators keep clear of the variables in `avoid` where that is cheap."""
        avoided = None
        if avoid is not None:
            avoided = np.zeros(self._graph.num_vertices, bool)
            avoided[avoid] = True
        root = Node(np.empty(0, np.int32))
        pending = [(root, np.concatenate([self._formula.used_variables, self._clause_vertices]))]
        while pending:
            parent, vertices = pending.pop()
            for part in self._parts(vertices):
                if part.qubits <= self._budget:
                    parent.children.append(Node(self._variables(part.vertices), qubits=part.qubits))
                    continue
                separator = self._separator(part, rng, avoided)
                variables = self._variables(part.vertices[separator])
                node = Node(variables, cuts_clause=len(variables) < int(separator.sum()))
                parent.children.append(node)
                pending.append((node, part.vertices[~separator]))
        return root.children[0] if len(root.children) == 1 else root

    def blocks(self, variables: Indices, rng: np.random.Generator) -> list[Indices]:
        """Cut variables into leaves with nothing left over, so that these leaves may share clauses."""
        blocks = []
        pending = [np.concatenate([variables, self._clause_vertices])]
        while pending:
            for part in self._parts(pending.pop()):
                if part.qubits <= self._budget:
                    blocks.append(self._variables(part.vertices))
                else:
                    side = bisect(*self._halving(part), int(rng.integers(2**31)))
                    pending += [part.vertices[side], part.vertices[~side]]
        return blocks

    def tree_over(self, blocks: list[Indices], rng: np.random.Generator) -> Node:
        """A tree each of whose leaves lies within one of these blocks, which must have no long clauses.

        A variable belongs to the first block that has it, or to the root's separator if none does.
        """
        block_of = np.full(self._graph.num_vertices, -1, np.int32)
        for number, block in reversed(list(enumerate(blocks))):
            block_of[block] = number
        used = self._formula.used_variables
        root = self._subtree_over(used[block_of[used] >= 0], block_of, rng)
        if len(outside := used[block_of[used] < 0]):
            root = (
                Node(outside, [root])
                if root.is_leaf
                else Node(np.append(root.variables, outside), root.children)
            )
        return root

    def _subtree_over(self, variables: Indices, block_of: Indices, rng: np.random.Generator) -> Node:
        """Halve the blocks, and separate their variables by a smallest cover of the edges between halves."""
        numbers, block = np.unique(block_of[variables], return_inverse=True)
        if len(numbers) <= 1:
            return Node(variables, qubits=len(variables))
        self._deadline.check()
        graph = subgraph(self._graph, variables)
        first, second = np.sort(block[graph.edges()], axis=1).T
        joined = np.unique((first * len(numbers) + second)[first != second])
        adjacent = Graph.of_edges(
            len(numbers), np.column_stack(np.divmod(joined, len(numbers))).astype(np.int32)
        )
        side = bisect(adjacent, np.ones(len(numbers), bool), 0.5, int(rng.integers(2**31)))[block]
        separator = separate(graph, side)
        halves = [variables[half & ~separator] for half in (side, ~side)]
        children = [self._subtree_over(half, block_of, rng) for half in halves if len(half)]
        return Node(variables[separator], children)

    def batches(self, blocks: list[Indices]) -> list[list[Indices]]:
        """Group blocks so that no two in a group are neighbours, by greedy colouring."""
        starts, neighbours = self._graph
        batch_of = np.full(self._graph.num_vertices, -1)
        batches: list[list[Indices]] = []
        for block in blocks:
            around = neighbours[positions_of(starts, block)]
            batch = int(np.argmin(np.bincount(batch_of[around] + 1, minlength=len(batches) + 2)[1:] > 0))
            if batch == len(batches):
                batches.append([])
            batches[batch].append(block)
            batch_of[block] = batch
        return batches

    def _variables(self, vertices: Indices) -> Indices:
        return vertices[vertices < self._formula.num_variables]

    def _parts(self, vertices: Indices) -> list[_Subgraph]:
        """Components that are over budget, and bins of the others."""
        labels = components(subgraph(self._graph, vertices))
        is_variable = vertices < self._formula.num_variables
        bins, sizes = self._packer.pack(
            vertices[is_variable], labels[is_variable], labels.max(initial=-1) + 1
        )
        bin_of = bins[labels]
        grouped = np.split(vertices[np.argsort(bin_of, kind="stable")], np.cumsum(np.bincount(bin_of))[:-1])
        return [_Subgraph(group, size) for group, size in zip(grouped, sizes.tolist(), strict=False) if size]

    def _separator(self, part: _Subgraph, rng: np.random.Generator, avoided: Mask | None) -> Mask:
        """The smaller of METIS's and a sweep's. Sweeps can avoid nothing, and stop if they keep losing."""
        graph, counted, share = self._halving(part)
        avoid = None if avoided is None else avoided[part.vertices]
        separator = separate(graph, bisect(graph, counted, share, int(rng.integers(2**31)), avoid))
        if avoid is None and self._sweeps_left:
            self._sweeps_left -= 1
            swept = separate(graph, bisect_by_sweep(graph, counted, share, rng))
            if swept.sum() < separator.sum():
                self._sweeps_left += _SWEEP_PATIENCE
                return swept
        return separator

    def _halving(self, part: _Subgraph) -> tuple[Graph, Mask, float]:
        """The part's graph, which of its vertices count, and the share of them that one side should get."""
        self._deadline.check()
        # Sides that are whole multiples of the budget make fuller leaves than halves do.
        leaves = -(-part.qubits // self._budget)
        counted = part.vertices < self._formula.num_variables
        return subgraph(self._graph, part.vertices), counted, (leaves // 2) / leaves


def _longest_clique(formula: Formula) -> int:
    """Clauses up to this length can be cliques without the graph growing much beyond the formula."""
    lengths = np.arange(_LONGEST_CLIQUE + 1)
    counts = np.bincount(formula.lengths[formula.lengths <= _LONGEST_CLIQUE], minlength=len(lengths))
    allowed = _FREE_CLIQUE_EDGES + _CLIQUE_EDGES_PER_LITERAL * len(formula.clauses.literals)
    return int(lengths[np.cumsum(counts * lengths * (lengths - 1)) <= allowed][-1])
