"""One pass of the leaf solver over a separator tree.

The tree's leaves are solved with the separators fixed, and then the separators, cut into leaves of
their own, with the rest fixed. Samples are scored against the real clauses, and taken component by
component where they are no worse, so nothing that a sampler returns can do harm.
"""

from collections.abc import Callable

import numpy as np

from sepsat.classical.hybrid.population import ReadFuser
from sepsat.classical.hybrid.recombination import recombine
from sepsat.classical.search.context import Steps
from sepsat.decompose.leaves import Leaf, LeafSolver
from sepsat.decompose.plans import SweepPlan
from sepsat.formula.arrays import Assignment, Mask
from sepsat.formula.clauses import Clauses, Formula, starts_of

_SAMPLES_RECOMBINED = 32
# Publishing rescores the whole formula, so the larger that is, the rarer it must be.
_LITERALS_RESCORED_PER_LEAF = 5000
_FINE_WEIGHT = 2**40


def is_improvable(leaf: Leaf) -> bool:
    return leaf.formula.cost(leaf.current) > leaf.formula.offset


def best_of(leaf: Leaf, samples: Assignment) -> Assignment:
    """The leaf's current values, recombined with the best samples."""
    if len(samples) > _SAMPLES_RECOMBINED:
        samples = samples[np.argsort(leaf.formula.costs(samples), kind="stable")[:_SAMPLES_RECOMBINED]]
    values = leaf.current
    for sample in samples:
        values = recombine(leaf.formula, values, sample)
    return values


def sweep(
    formula: Formula,
    plan: SweepPlan,
    solver: LeafSolver,
    assignment: Assignment,
    publish: Callable[[str], object],
    from_scratch: bool = False,
    every_leaf: bool = False,
    fuser: ReadFuser | None = None,
) -> Steps:
    """Improve `assignment` in place, calling `publish` with the source of the changes since the last call.

    From scratch, the variables not yet reached count as coin tosses (Johnson's conditional
    expectations), so that no leaf is bent to fit values that are still arbitrary. A leaf that
    already costs nothing is skipped, unless `every_leaf` is set. With a `fuser`, the sampler is credited
    with a leaf's best sample alone, and recombination with the fusion of them all.
    """
    if from_scratch:
        formula = finely_weighted(formula)
    counted, reached = formula, np.zeros(formula.num_variables, bool)

    def take(leaf: Leaf, samples: Assignment) -> None:
        if plan.shares_long_clauses:
            leaf = Leaf.cut(counted, leaf.variables, assignment)
        assignment[leaf.variables] = best_of(leaf._replace(current=assignment[leaf.variables]), samples)

    interval = 1 + len(formula.clauses.literals) // _LITERALS_RESCORED_PER_LEAF
    answered = 0
    try:
        for batch in plan.batches:
            if from_scratch and batch:
                variables = np.concatenate(batch)
                reached[variables] = True
                counted = expectation(formula.around(variables), reached)
            leaves = (Leaf.cut(counted, variables, assignment) for variables in batch)
            for leaf, samples, decided in solver.solve(
                leaves if every_leaf else filter(is_improvable, leaves)
            ):
                if decided is not None and not np.array_equal(decided, leaf.current):
                    publish("sampler")
                    take(leaf, decided[np.newaxis])
                    publish("bias")
                if fuser is not None and len(samples):
                    take(leaf, samples[[np.argmin(leaf.formula.costs(samples))]])
                    publish("sampler")
                    fused = yield from fuser.fuse(leaf.formula, samples, assignment[leaf.variables])
                    take(leaf, fused[np.newaxis])
                    publish("recombination")
                else:
                    take(leaf, samples)
                answered += 1
                if answered % interval == 0:
                    publish("sampler")
                yield
    finally:
        publish("sampler")


def finely_weighted(formula: Formula) -> Formula:
    """In weights that `expectation` can halve many times."""
    return formula.scaled(_FINE_WEIGHT / max(1, formula.soft_weight))


def expectation(formula: Formula, reached: Mask) -> Formula:
    """Each literal that is not reached leaves its soft clause, and halves that clause's weight."""
    starts, literals, weights = formula.clauses
    kept = reached[literals >> 1] | np.repeat(formula.hard, formula.lengths)
    lengths = np.diff(starts_of(kept)[starts])
    halved = weights >> (formula.lengths - lengths)
    return Formula(formula.num_variables, Clauses(starts_of(lengths), literals[kept], halved))
