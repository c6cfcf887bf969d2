"""The constraint graph of a formula, in compressed rows."""

from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import Clauses, Formula, Occurrences, starts_of
from sepsat.formula.compiled import kernel


class Graph(NamedTuple):
    """Vertex v has the neighbours `neighbours[starts[v] : starts[v + 1]]`, each once."""

    starts: Integers
    neighbours: Indices

    @property
    def num_vertices(self) -> int:
        return len(self.starts) - 1

    @classmethod
    def of_edges(cls, count: int, edges: Indices) -> "Graph":
        """From pairs of vertices, each listed once."""
        tails, heads = edges.ravel(), edges[:, ::-1].ravel()
        starts = starts_of(np.bincount(tails, minlength=count))
        return cls(starts, heads[np.argsort(tails, kind="stable")].astype(np.int32))

    def edges(self) -> Indices:
        """Each edge once, with its lower end first."""
        tails = np.repeat(np.arange(self.num_vertices, dtype=np.int32), np.diff(self.starts))
        return np.column_stack([tails, self.neighbours])[tails < self.neighbours]


def constraint_graph(formula: Formula, longest_clique: int | None = None) -> Graph:
    """Join the variables that share a clause.

    A clause longer than `longest_clique` becomes a vertex of its own instead, numbered after the
    variables and joined to its variables, as in the incidence graph.
    """
    lengths = formula.lengths
    is_vertex = lengths > (formula.longest_clause if longest_clique is None else longest_clique)
    vertex_of = np.where(is_vertex, formula.num_variables + np.cumsum(is_vertex) - 1, -1)
    num_vertices = formula.num_variables + int(is_vertex.sum())
    room = int(np.where(is_vertex, 2 * lengths, lengths * (lengths - 1)).sum())
    graph = Graph(np.zeros(num_vertices + 1, np.int64), np.empty(room, np.int32))
    _join(
        formula.clauses, formula.occurrences, vertex_of, np.full(formula.num_variables, -1, np.int32), graph
    )
    return Graph(graph.starts, graph.neighbours[: graph.starts[-1]].copy())


def subgraph(graph: Graph, vertices: Indices) -> Graph:
    """The graph induced by `vertices`, renumbered in their order, in time linear in its size."""
    room = int((graph.starts[vertices + 1] - graph.starts[vertices]).sum())
    induced = Graph(np.zeros(len(vertices) + 1, np.int64), np.empty(room, np.int32))
    _induce(graph, vertices, np.empty(graph.num_vertices, np.int32), induced)
    return Graph(induced.starts, induced.neighbours[: induced.starts[-1]])


def components(graph: Graph, colours: Integers | None = None) -> Indices:
    """Number the connected components from 0. With `colours`, only equal colours are connected."""
    labels = np.full(graph.num_vertices, -1, np.int32)
    if colours is None:
        colours = np.zeros(graph.num_vertices, np.int64)
    _label(graph, colours, np.empty_like(labels), labels)
    return labels


@kernel
def _join(
    clauses: Clauses, occurrences: Occurrences, vertex_of: Integers, seen_by: Indices, graph: Graph
) -> None:
    end = 0
    for variable in range(len(seen_by)):
        seen_by[variable] = variable
        for occurrence in range(occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]):
            clause = occurrences.clauses[occurrence]
            if vertex_of[clause] >= 0:
                graph.neighbours[end] = vertex_of[clause]
                end += 1
                continue
            for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
                other = clauses.literals[position] >> 1
                if seen_by[other] != variable:
                    seen_by[other] = variable
                    graph.neighbours[end] = other
                    end += 1
        graph.starts[variable + 1] = end
    for clause in range(len(vertex_of)):
        if vertex_of[clause] >= 0:
            for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
                graph.neighbours[end] = clauses.literals[position] >> 1
                end += 1
            graph.starts[vertex_of[clause] + 1] = end


@kernel
def _induce(graph: Graph, vertices: Indices, slots: Indices, induced: Graph) -> None:
    for slot in range(len(vertices)):
        slots[vertices[slot]] = slot
    end = 0
    for row in range(len(vertices)):
        for position in range(graph.starts[vertices[row]], graph.starts[vertices[row] + 1]):
            slot = slots[graph.neighbours[position]]
            # `slots` was never cleared, so an entry counts only if it points back.
            if 0 <= slot < len(vertices) and vertices[slot] == graph.neighbours[position]:
                induced.neighbours[end] = slot
                end += 1
        induced.starts[row + 1] = end


@kernel
def _label(graph: Graph, colours: Integers, stack: Indices, labels: Indices) -> None:
    count = 0
    for root in range(len(labels)):
        if labels[root] >= 0:
            continue
        labels[root], stack[0], height = count, root, 1
        while height:
            height -= 1
            vertex = stack[height]
            for position in range(graph.starts[vertex], graph.starts[vertex + 1]):
                other = graph.neighbours[position]
                if labels[other] < 0 and colours[other] == colours[root]:
                    labels[other], stack[height] = count, other
                    height += 1
        count += 1
