"""The order in which Fürer and Kasiviswanathan's two algorithms remove the variables.

Both take each component apart. REDUCE folds a variable with at most one neighbour into that neighbour.
When none is left, LOCAL-2-SAT branches on all but one neighbour of a variable of least degree, and
GLOBAL-2-SAT on a separator. None of this depends on the values, so it is planned once, on the graph.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from sepsat.classical.exact.branching.parts import split
from sepsat.classical.search.context import Steps
from sepsat.decompose.graph import Graph, constraint_graph, subgraph
from sepsat.decompose.separators import bisect, separate
from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import Formula
from sepsat.formula.compiled import kernel
from sepsat.formula.errors import UsageError

DEEPEST = 48
"""The most variables that may be branched on along one path."""
ALONE, BRANCH = -1, -2

Rule = Callable[[Graph], Indices]
"""Which vertices to branch on, in a connected graph with no degree below two."""


@dataclass
class Plan:
    """A program of nested loops, with one line for each variable that a clause mentions."""

    variables: list[int] = field(default_factory=list)
    targets: list[int] = field(default_factory=list)
    """`BRANCH`, or else the variable that this one is folded into, or `ALONE`."""
    ends: list[int] = field(default_factory=list)
    """The line after the loop, for a branch."""
    depth: int = 0

    def add(self, variables: Indices, targets: np.ndarray) -> None:
        self.variables += variables.tolist()
        self.targets += targets.tolist()
        self.ends += [0] * len(variables)


def neighbourhood(graph: Graph) -> Indices:
    """LOCAL-2-SAT's rule. It is free to break ties, and does so towards branching on high degrees."""
    degrees = np.diff(graph.starts)
    vertex = np.lexsort((-np.add.reduceat(degrees[graph.neighbours], graph.starts[:-1]), degrees))[0]
    neighbours = graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]
    return neighbours[np.argsort(-degrees[neighbours], kind="stable")[:-1]]


def bfs_separator(graph: Graph) -> Indices:
    """BFS-SEP: the queue of a breadth-first search, just before more is finished than is unseen."""
    count = graph.num_vertices
    matrix = csr_array((np.ones(len(graph.neighbours)), graph.neighbours, graph.starts), (count, count))
    # Any start will do. The last vertex that another search reaches tends to give a narrow front.
    start = breadth_first_order(matrix, 0, return_predecessors=False)[-1]
    order, parents = breadth_first_order(matrix, start)
    seen = np.cumsum(np.append(1, np.bincount(parents[parents >= 0], minlength=count)[order]))
    finished = np.count_nonzero(np.arange(count + 1) <= count - seen) - 1
    return order[finished : seen[finished]].astype(np.int32)


def separator(graph: Graph) -> Indices:
    """GLOBAL-2-SAT's rule: BFS-SEP, or METIS where that is smaller, as the paper suggests."""
    side = bisect(graph, np.ones(graph.num_vertices, bool), 0.5, seed=0)
    return min(bfs_separator(graph), np.flatnonzero(separate(graph, side)).astype(np.int32), key=len)


def planned(formula: Formula, rule: Rule) -> Generator[None, None, Plan]:
    plan = Plan()
    _check_depth(formula.longest_clause - 2)
    graph = constraint_graph(formula)
    yield from _extend(plan, graph, formula.used_variables, rule, 0)
    return plan


def _extend(plan: Plan, graph: Graph, vertices: Indices, rule: Rule, depth: int) -> Steps:
    plan.depth = max(plan.depth, depth)
    induced = subgraph(graph, vertices)
    degrees, (order, targets) = np.diff(induced.starts), np.empty((2, len(vertices)), np.int32)
    count = _peel(induced, degrees, order, targets)
    plan.add(vertices[order[:count]], np.where(targets[:count] == ALONE, ALONE, vertices[targets[:count]]))
    core = vertices[degrees > 1]
    for component in split(subgraph(graph, core), len(core)):
        members, first = core[component], len(plan.variables)
        chosen = rule(subgraph(graph, members))
        _check_depth(depth + len(chosen))
        plan.add(members[chosen], np.full(len(chosen), BRANCH))
        yield
        yield from _extend(plan, graph, np.delete(members, chosen), rule, depth + len(chosen))
        plan.ends[first : first + len(chosen)] = [len(plan.variables)] * len(chosen)


def _check_depth(depth: int) -> None:
    if depth > DEEPEST:
        raise UsageError(
            f"the formula is too wide for this method: it would branch on {depth} or more variables "
            f"at once, and the limit is {DEEPEST}"
        )


@kernel
def _peel(graph: Graph, degrees: Integers, order: Indices, targets: Indices) -> int:
    """Remove vertices of degree at most one while there are any, and note each one's last neighbour."""
    head = tail = 0
    for vertex in range(len(degrees)):
        if degrees[vertex] <= 1:
            order[tail] = vertex
            tail += 1
    while head < tail:
        peeled = order[head]
        degrees[peeled], targets[head] = -1, ALONE
        for position in range(graph.starts[peeled], graph.starts[peeled + 1]):
            neighbour = graph.neighbours[position]
            if degrees[neighbour] >= 0:
                targets[head] = neighbour
                degrees[neighbour] -= 1
                if degrees[neighbour] == 1:
                    order[tail] = neighbour
                    tail += 1
        head += 1
    return tail
