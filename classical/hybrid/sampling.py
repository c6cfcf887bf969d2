"""A local sampler's part in `auto`.

First it gets every leaf of the formula's tree. Then it gets leaves where the cost sits, and leaves where good
answers disagree.
"""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial

from sepsat.classical.heuristics.windows import window
from sepsat.classical.hybrid.contraction import Contraction, restrict
from sepsat.classical.hybrid.population import Population
from sepsat.classical.hybrid.rounds import Rounds, TreeListener
from sepsat.classical.hybrid.sweep import sweep
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.leaves import LeafSolver
from sepsat.decompose.plans import SweepPlan
from sepsat.decompose.tree import TreeBuilder

# A sweep is kept to about this many leaves, so that the incumbent does not go stale under it.
_LEAVES = 32
TREE_SHARE = 1 / 5
# About what building a tree takes, for each literal and for each halving.
_BUILDING_SECONDS = 1e-7
# So many leaves are timed before the time of all is foretold.
_LEAVES_TIMED = 8
ONLY_PARTS = "the whole tree was not worth a fifth of the time, so the sampler got the trees of parts"


def sample_tree(
    search: Search, solver: LeafSolver, on_tree: TreeListener, warn: Callable[[str], object]
) -> None:
    """Send every leaf of one tree, without a pause, unless that would take over a fifth of the time."""
    formula, incumbent, deadline = search.formula, search.incumbent, search.deadline
    started, allowed = deadline.elapsed, math.inf if search.repeatable else TREE_SHARE * deadline.seconds
    halvings = math.log2(max(1, formula.num_variables / solver.budget))
    if _BUILDING_SECONDS * halvings * len(formula.clauses.literals) > allowed / 2:
        warn(ONLY_PARTS)
        return
    builder = TreeBuilder(formula, solver.budget, deadline)
    tree = builder.tree(search.rng)
    on_tree(tree, solver.budget)
    leaves, assignment = [leaf.variables for leaf in tree.leaves()], incumbent.assignment()
    plan = SweepPlan(tree, [leaves], builder.may_cut_clauses)
    built = deadline.elapsed
    steps = sweep(formula, plan, solver, assignment, partial(incumbent.merge, assignment), every_leaf=True)
    with closing(steps):
        for done, _ in enumerate(steps, 1):
            # Once it is clear that they will not all fit, the time is better spent elsewhere.
            foretold = (deadline.elapsed - built) * (len(leaves) / done if done >= _LEAVES_TIMED else 1)
            late = deadline.elapsed - started > allowed or built - started + foretold > 2 * allowed
            if late and done < len(leaves):
                warn(f"the sampler got {done} of the tree's {len(leaves)} leaves in a fifth of the time")
                return


def sample_leaves(search: Search, population: Population, solver: LeafSolver, on_tree: TreeListener) -> Steps:
    """Sweep the formula, or a window on it, and the population's contraction in turn."""
    formula, incumbent = search.formula, search.incumbent
    size = _LEAVES * solver.budget
    whole = Rounds(search, solver, on_tree) if formula.num_variables <= size else None

    def sweep_part(part: Contraction) -> Steps:
        plan = SweepPlan.build(TreeBuilder(part.formula, solver.budget, search.deadline), search.rng)
        on_tree(plan.tree, solver.budget)
        flips = part.origin
        return sweep(
            part.formula, plan, solver, flips, lambda source: incumbent.merge(part.expand(flips), source)
        )

    while True:
        best = incumbent.assignment()
        if whole is not None:
            yield from whole.run_round(best)
        else:
            yield from sweep_part(restrict(formula, window(formula, best, size, search.rng), best))
        members = population.assignments()
        while members:
            contraction = population.contraction(incumbent.assignment(), members)
            if contraction.formula.num_variables <= size:
                if contraction.formula.num_clauses:
                    yield from sweep_part(contraction)
                break
            del members[len(members) // 2 :]
        yield
