"""The sampler's part in `auto`: leaves where the cost sits, and leaves where good answers disagree."""

from classical.contraction import Contraction, restrict
from classical.population import Population
from classical.rounds import Rounds, TreeListener
from classical.search import Search, Steps
from classical.sweep import Layout, sweep
from classical.windows import window
from decompose.leaves import LeafSolver
from decompose.tree import TreeBuilder

# A sweep is kept to about this many leaves, so that the incumbent does not go stale under it.
_LEAVES = 32


class Sampling:
    def __init__(
        self, search: Search, population: Population, solver: LeafSolver, on_tree: TreeListener
    ) -> None:
        self._search = search
        self._population = population
        self._solver = solver
        self._on_tree = on_tree
        self._size = _LEAVES * solver.budget
        # A remote solver packs many leaves into a call, and reuses its embeddings when trees recur.
        sweeps_whole = solver.remote or search.formula.num_variables <= self._size
        self._whole = Rounds(search, solver, on_tree) if sweeps_whole else None

    def turn(self) -> Steps:
        """Sweep the formula or a window on it, and then the contraction of the population."""
        search = self._search
        best = search.incumbent.assignment()
        if self._whole is not None:
            yield from self._whole.play(best)
        else:
            variables = window(search.formula, best, self._size, search.rng)
            yield from self._sweep(restrict(search.formula, variables, best))
        members = self._population.assignments()
        while members:
            contraction = self._population.contraction(search.incumbent.assignment(), members)
            if contraction.formula.num_variables <= self._size:
                yield from self._sweep(contraction)
                break
            del members[len(members) // 2 :]
        yield

    def _sweep(self, part: Contraction) -> Steps:
        search, solver, flips = self._search, self._solver, part.origin
        if part.formula.num_clauses:
            layout = Layout.build(TreeBuilder(part.formula, solver.budget, search.deadline), search.rng)
            self._on_tree(layout.tree, solver.budget)
            yield from sweep(
                part.formula,
                layout,
                solver,
                flips,
                lambda source: search.incumbent.merge(part.expand(flips), source),
            )
