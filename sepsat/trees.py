"""`tree`: the separator tree of a problem, without solving it."""

from collections.abc import Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sepsat.classical.constrained.items import Items
from sepsat.classical.constrained.leaves import in_variables, item_graph
from sepsat.decompose.leaves import Leaf
from sepsat.decompose.separator_width import TreeWidths, compare_builders
from sepsat.decompose.tree import Node, TreeBuilder
from sepsat.formula.arrays import Indices
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.model import Model
from sepsat.formula.problem import Problem
from sepsat.formula.substitution import normalise
from sepsat.inputs import read_and_warn
from sepsat.options import Options
from sepsat.qpu.samplers import OFFLINE_BUDGET, SamplerRequest, open_qpu
from sepsat.qpu.settings import SamplerSettings
from sepsat.qpu.usage import Usage
from sepsat.result import OutlineNode, TreeShape

if TYPE_CHECKING:
    import networkx

    from sepsat.qpu.dwave.remote import Estimate, RemoteSolver

_OUTLINE_NODES = 600


@dataclass(frozen=True)
class Tree:
    """A separator tree. Once a node and its ancestors are fixed, its children can be solved apart."""

    formula: Formula
    """The clauses that were cut."""
    root: Node
    """A node has `variables` (from 0), `children`, `is_leaf` and `qubits`."""
    shape: TreeShape
    """Its depth and sizes, as in `Result.tree`."""
    estimate: "Estimate | None" = None
    """With `sampler="qpu"`, what one round would take."""

    def builders(self) -> list[TreeWidths]:
        """Separator trees down to single vertices, one from each builder, the cheapest first."""
        return compare_builders(self.formula, np.random.default_rng(0), Deadline())

    def to_networkx(self) -> "networkx.DiGraph":
        """A `DiGraph` whose root is node 0. Each node has `variables` (from 1), `is_leaf` and `qubits`."""
        import networkx

        numbers = {node: number for number, (_, node) in enumerate(self.root.walk())}
        graph = networkx.DiGraph()
        for node, number in numbers.items():
            graph.add_node(
                number, variables=(node.variables + 1).tolist(), is_leaf=node.is_leaf, qubits=node.qubits
            )
            graph.add_edges_from((number, numbers[child]) for child in node.children)
        return graph


def tree(source: Any, **settings: Any) -> Tree:
    """Cut a problem into leaves that fit a qubit budget, without solving it.

    Args:
        source: A `Problem`, or anything that `read` takes.
        **settings: The fields of `Options`, of which `qubits`, `seed` and `format` matter. With
            `sampler="qpu"` the leaves are sized to the device, and no QPU time is spent.

    Returns:
        A `Tree`.
    """
    options = Options.checked(**settings)
    problem = read_and_warn(source, options)
    rng = np.random.default_rng(options.seed or 0)
    if isinstance(problem.given, Model) and problem.given.constraints.num_rows:
        return _tree_of_items(Items.of(problem.given), options, rng)
    formula = normalise(problem.formula)
    if options.sampler != "qpu":
        budget = options.qubits or OFFLINE_BUDGET
        root = TreeBuilder(formula, budget, Deadline()).tree(rng)
        return Tree(formula, root, shape_of(root, budget))
    with _qpu(options, rng) as solver:
        root, budget, rounds = solver.cut(formula, variable_labels(problem, formula))
        boundary = rng.integers(0, 2, formula.num_variables, np.uint8)
        estimate = solver.estimate(next(rounds), lambda variables: Leaf.cut(formula, variables, boundary))
        return Tree(formula, root, shape_of(root, budget), estimate)


def _tree_of_items(items: Items, options: Options, rng: np.random.Generator) -> Tree:
    """A leaf of moves needs a qubit for each one-hot group or single variable, and may be a clique."""
    budget = options.qubits or OFFLINE_BUDGET
    if options.sampler == "qpu":
        with _qpu(options, rng) as solver:
            budget = solver.budget
    graph = item_graph(items, rng)
    root = in_variables(items, TreeBuilder(graph, budget, Deadline()).tree(rng))
    return Tree(graph, root, shape_of(root, budget))


def _qpu(options: Options, rng: np.random.Generator) -> "AbstractContextManager[RemoteSolver]":
    request = SamplerRequest("qpu", options.qubits, options.solver, settings=sampler_settings(options))
    return open_qpu(request, Usage(name="qpu"), rng, Deadline())


def sampler_settings(options: Options) -> SamplerSettings:
    return SamplerSettings(
        options.reads,
        options.annealing_time,
        options.chain_strength,
        options.spin_reversals,
        options.sampler_params or {},
    )


def variable_labels(problem: Problem, formula: Formula, kept: Indices | None = None) -> list[Hashable]:
    """The input's name for each variable of `formula`, which are its `kept` ones or else all."""
    numbers = range(formula.num_variables) if kept is None else kept.tolist()
    if problem.labels is None:
        return [number + problem.first_number for number in numbers]
    return [problem.labels[number] if number < len(problem.labels) else None for number in numbers]


def shape_of(root: Node, budget: int) -> TreeShape:
    nodes = list(root.walk())
    summaries: dict[Node, OutlineNode] = {}
    for depth, node in reversed(nodes):
        below = [summaries[child] for child in node.children]
        summaries[node] = OutlineNode(
            depth=depth,
            variables=len(node.variables) + sum(child.variables for child in below),
            separator=0 if node.is_leaf else len(node.variables),
            leaves=node.is_leaf + sum(child.leaves for child in below),
            largest_leaf=max([node.qubits, *(child.largest_leaf for child in below)]),
        )
    level_sizes = np.bincount([depth for depth, _ in nodes])
    levels_shown = np.count_nonzero(np.cumsum(level_sizes) <= _OUTLINE_NODES)
    return TreeShape(
        leaves=summaries[root].leaves,
        depth=len(level_sizes) - 1,
        largest_leaf=summaries[root].largest_leaf,
        separator_variables=sum(summary.separator for summary in summaries.values()),
        separator_width=max(summary.separator for summary in summaries.values()),
        qubits=budget,
        outline=[summaries[node] for depth, node in nodes if depth < levels_shown],
    )
