"""Taking the better of two assignments, component by component.

Where two assignments differ, the variables fall into components that share no undecided clause.
Each component's choice is independent of the others, so one linear pass finds the best of all
2^components mixtures, which is never worse than either parent.
"""

import numpy as np

from sepsat.formula.arrays import Assignment, Costs, Indices, Integers
from sepsat.formula.clauses import HARD, Clauses, Formula
from sepsat.formula.compiled import kernel
from sepsat.formula.union_find import find_root


def recombine(formula: Formula, first: Assignment, second: Assignment) -> Assignment:
    """Broken hard clauses count before weight. Ties go to `second`, so that plateaus are crossed."""
    child = first.copy()
    _recombine(
        formula.clauses,
        child,
        np.ascontiguousarray(second),
        np.arange(formula.num_variables, dtype=np.int32),
        np.empty(formula.num_clauses, np.int32),
        np.zeros((formula.num_variables, 2), np.int64),
        np.zeros((formula.num_variables, 2), np.uint64),
    )
    return child


@kernel
def _recombine(
    clauses: Clauses,
    first: Assignment,
    second: Assignment,
    parents: Indices,
    deciding: Indices,
    broken: Integers,
    costs: Costs,
) -> None:
    """Overwrite `first`. `broken` and `costs` have a row per component and a column per parent."""
    starts, literals, weights = clauses
    for clause in range(len(weights)):
        # A clause matters unless the agreed values decide it. Bit p says that parent p satisfies it.
        satisfied_by, anchor = 0, -1
        for position in range(starts[clause], starts[clause + 1]):
            variable, negated = literals[position] >> 1, literals[position] & 1
            if first[variable] != second[variable]:
                satisfied_by |= 1 if first[variable] != negated else 2
                anchor = variable
            elif first[variable] != negated:
                anchor = -1
                break
        deciding[clause] = -1 if anchor < 0 or satisfied_by == 3 else 2 * anchor + (satisfied_by & 1)
        if anchor >= 0:
            for position in range(starts[clause], starts[clause + 1]):
                variable = literals[position] >> 1
                if first[variable] != second[variable]:
                    parents[find_root(parents, variable)] = find_root(parents, anchor)
    for clause in range(len(weights)):
        if deciding[clause] >= 0:
            component, loser = find_root(parents, deciding[clause] >> 1), deciding[clause] & 1
            if weights[clause] == HARD:
                broken[component, loser] += 1
            else:
                costs[component, loser] += np.uint64(weights[clause])
    for variable in range(len(first)):
        component = find_root(parents, variable)
        more_broken = broken[component, 1] - broken[component, 0]
        if more_broken < 0 or (more_broken == 0 and costs[component, 1] <= costs[component, 0]):
            first[variable] = second[variable]
