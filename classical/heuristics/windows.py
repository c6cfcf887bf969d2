"""Neighbourhoods around the clauses that cost something, and their exact optimisation."""

import numpy as np

from sepsat.classical.exact.width.narrow_part import optimise_narrow_part
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.leaves import Leaf
from sepsat.formula.arrays import Assignment, Indices, Integers, Mask
from sepsat.formula.clauses import Clauses, Formula, Occurrences
from sepsat.formula.compiled import as_int, kernel

_WINDOW_LITERALS = 20_000
_WIDTHS = (6, 13)
_SEEDS = 64


def window(formula: Formula, assignment: Assignment, size: int, rng: np.random.Generator) -> Indices:
    """Up to `size` variables, breadth first from a falsified clause that is drawn by weight.

    If its component is smaller, the search goes on from other such clauses.
    """
    costly = np.flatnonzero(formula.falsified(assignment))
    if size >= formula.num_variables or not len(costly):
        return np.arange(min(size, formula.num_variables), dtype=np.int32)
    weights = np.abs(formula.clauses.weights[costly]).astype(float)
    seeds = rng.choice(costly, _SEEDS, p=weights / weights.sum())
    found = np.empty(size, np.int32)
    seen_variables, seen_clauses = np.zeros(formula.num_variables, bool), np.zeros(formula.num_clauses, bool)
    return found[: _spread(formula.clauses, formula.occurrences, seeds, seen_variables, seen_clauses, found)]


def narrow_windows(search: Search) -> Steps:
    """Solve the narrow part of one window after another. Ties move the incumbent across plateaus."""
    formula, incumbent = search.formula, search.incumbent
    size = max(1, _WINDOW_LITERALS * formula.num_variables // max(1, len(formula.clauses.literals)))
    while True:
        assignment = incumbent.assignment()
        part = Leaf.cut(formula, window(formula, assignment, size, search.rng), assignment)
        width = int(search.rng.integers(*_WIDTHS))
        assignment[part.variables], _ = optimise_narrow_part(
            part.formula, part.current, width, search.rng, search.memory
        )
        incumbent.offer(assignment, "window")
        yield


@kernel
def _spread(
    clauses: Clauses,
    occurrences: Occurrences,
    seeds: Integers,
    seen_variables: Mask,
    seen_clauses: Mask,
    found: Indices,
) -> int:
    head = tail = 0
    for seed in seeds:
        tail = _enter(clauses, seed, seen_variables, seen_clauses, found, tail)
        while head < tail < len(found):
            variable = found[head]
            head += 1
            for position in range(occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]):
                tail = _enter(
                    clauses,
                    as_int(occurrences.clauses[position]),
                    seen_variables,
                    seen_clauses,
                    found,
                    tail,
                )
    return tail


@kernel
def _enter(
    clauses: Clauses, clause: int, seen_variables: Mask, seen_clauses: Mask, found: Indices, tail: int
) -> int:
    if not seen_clauses[clause]:
        seen_clauses[clause] = True
        for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
            variable = clauses.literals[position] >> 1
            if tail < len(found) and not seen_variables[variable]:
                seen_variables[variable] = True
                found[tail] = variable
                tail += 1
    return tail
