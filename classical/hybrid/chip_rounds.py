"""Rounds on a QPU, where a submission is dear and holds thousands of variables.

Blocks are sent as an unbroken stream, so neighbours share a submission or are in flight together, and an
answer may come back to a boundary that has moved. So the reads of a submission are judged afresh and as a
whole: they are fused by contraction, with one another and then with the present values.

The sampler is credited with what its best read of each leaf gains. What fusion adds is recombination's.
"""

from collections.abc import Generator, Hashable, Iterator, Sequence
from itertools import islice

import numpy as np

from sepsat.classical.hybrid.population import Population, ReadFuser
from sepsat.classical.hybrid.recombination import recombine
from sepsat.classical.hybrid.rounds import TreeListener
from sepsat.classical.hybrid.sweep import expectation, finely_weighted
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.leaves import Answer, Block, ChipSolver, Leaf
from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import INFEASIBLE

# The walker starts afresh once this many rounds, and as many submissions, have not improved it.
_PATIENCE = 4


class ChipRounds:
    def __init__(
        self,
        search: Search,
        solver: ChipSolver,
        population: Population,
        labels: Sequence[Hashable] | None,
        on_tree: TreeListener,
    ) -> None:
        self._search = search
        self._solver = solver
        self._population = population
        self._fuser = ReadFuser(search.rng, search.memory)
        self._cutting = solver.cut(search.formula, labels)
        on_tree(self._cutting.tree, self._cutting.budget)
        self._walker = search.incumbent.assignment()
        self._admitted: Assignment | None = None
        self._reached = np.ones(search.formula.num_variables, bool)
        """Variables that are not reached yet count as coin tosses, as in `sweep`."""
        self._fine = finely_weighted(search.formula)
        self._rounds_begun = 0

    def run(self, limit: int | None) -> Steps:
        """`pure`: descend from scratch, again and again, and fuse the ends of these descents."""
        search, used = self._search, self._search.formula.used_variables
        self._reached[used] = False
        lowest, last_gain, idle = INFEASIBLE, 0, 0
        for answers in self._solver.submit(self._blocks(limit), self._leaf):
            yield from self._absorb(answers)
            cost, idle = search.formula.cost(self._walker), idle + 1
            if cost < lowest:
                lowest, last_gain, idle = cost, self._rounds_begun, 0
                yield from self._population.breed(search, "recombination")
            elif min(idle, self._rounds_begun - last_gain) > _PATIENCE:
                self._reached[used], self._admitted, lowest = False, None, INFEASIBLE

    def assist(self) -> Steps:
        """`auto`: every block is cut from the incumbent, and its reads are fused with the incumbent."""
        incumbent = self._search.incumbent

        def leaf_of(variables: Indices) -> Leaf:
            return Leaf.cut(self._search.formula, variables, incumbent.assignment())

        for answers in self._solver.submit(self._blocks(None), leaf_of):
            self._walker = incumbent.assignment()
            yield from self._absorb(answers)

    def _blocks(self, limit: int | None) -> Iterator[Block]:
        for blocks in islice(self._cutting.rounds, limit):
            self._rounds_begun += 1
            yield from blocks

    def _leaf(self, variables: Indices) -> Leaf:
        formula, reached = self._search.formula, self._reached.copy()
        reached[variables] = True
        if not reached.all():
            formula = expectation(self._fine.around(variables), reached)
        return Leaf.cut(formula, variables, self._walker)

    def _absorb(self, answers: list[Answer]) -> Steps:
        """Move the walker by the answers to one submission."""
        variables = np.concatenate([answer.leaf.variables for answer in answers])
        leaf = self._leaf(variables)
        self._reached[variables] = True
        # Taking only what the biases changed leaves alone what has moved since the leaf was cut.
        before = np.concatenate([answer.leaf.current for answer in answers])
        decided = np.concatenate([a.leaf.current if a.decided is None else a.decided for a in answers])
        self._move(leaf, np.where(decided == before, leaf.current, decided), "bias")
        if len(reads := _ranked_reads(answers)):
            self._move(leaf, reads[0], "sampler")
            fused = yield from self._fuse(leaf._replace(current=self._walker[variables]), reads)
            self._move(leaf, fused, "recombination")
            self._population.admit(self._walker, replacing=self._admitted)
            self._admitted = self._walker.copy()
        yield

    def _move(self, leaf: Leaf, values: Assignment, source: str) -> None:
        """Take the values, component by component, where they are no worse."""
        present = self._walker[leaf.variables]
        if not np.array_equal(present, values):
            self._walker[leaf.variables] = recombine(leaf.formula, present, values)
            self._search.incumbent.merge(self._walker, source)

    def _fuse(self, leaf: Leaf, reads: Assignment) -> Generator[None, None, Assignment]:
        if leaf.formula.hard.any():
            for row in np.flatnonzero(leaf.formula.costs(reads) == INFEASIBLE):
                reads[row] = recombine(leaf.formula, leaf.current, reads[row])
        return (yield from self._fuser.fuse(leaf.formula, reads, leaf.current))


def _ranked_reads(answers: list[Answer]) -> Assignment:
    """Row i has the i-th best read of every leaf."""
    ranked = [samples[np.argsort(leaf.formula.costs(samples), kind="stable")] for leaf, samples, _ in answers]
    return np.hstack(ranked)
