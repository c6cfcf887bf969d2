"""The sampler's part in `auto`: leaves where the cost sits, and leaves where good answers disagree."""

from sepsat.classical.heuristics.windows import window
from sepsat.classical.hybrid.contraction import Contraction, restrict
from sepsat.classical.hybrid.population import Population
from sepsat.classical.hybrid.rounds import Rounds, TreeListener
from sepsat.classical.hybrid.sweep import SweepPlan, sweep
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.leaves import LeafSolver
from sepsat.decompose.tree import TreeBuilder

# A sweep is kept to about this many leaves, so that the incumbent does not go stale under it.
_LEAVES = 32


def sample_leaves(search: Search, population: Population, solver: LeafSolver, on_tree: TreeListener) -> Steps:
    """Sweep the formula, or a window on it, and the population's contraction in turn."""
    formula, incumbent = search.formula, search.incumbent
    size = _LEAVES * solver.budget
    # A remote solver packs many leaves into a call, and reuses its embeddings when trees recur.
    whole = Rounds(search, solver, on_tree) if solver.remote or formula.num_variables <= size else None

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
