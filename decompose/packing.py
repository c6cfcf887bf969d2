"""Packing connected components into leaves, by the size of the QUBO that each leaf will need."""

import numpy as np

from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import Formula, Occurrences, starts_of
from sepsat.formula.compiled import kernel
from sepsat.formula.gadgets import auxiliaries


class Packer:
    """A size counts variables and auxiliaries, under the boundary that satisfies no clause."""

    def __init__(self, formula: Formula, budget: int) -> None:
        self._occurrences = formula.only(formula.lengths > 2).occurrences
        self._inside = np.zeros(formula.num_clauses, np.int32)
        self._budget = budget

    def pack(self, variables: Indices, labels: Indices, count: int) -> tuple[Indices, Integers]:
        """The bin of each of `count` components, and the size of each bin.

        `labels` gives each variable's component. Only a bin with a single component is over budget.
        """
        members = np.bincount(labels, minlength=count)
        grouped = variables[np.argsort(labels, kind="stable")]
        bins, sizes = np.empty(count, np.int32), np.zeros(count, np.int64)
        largest_first = np.argsort(-members, kind="stable")
        used = _fill(
            self._occurrences,
            self._inside,
            grouped,
            starts_of(members),
            largest_first,
            self._budget,
            bins,
            sizes,
        )
        return bins, sizes[:used]


@kernel
def _fill(
    occurrences: Occurrences,
    inside: Indices,
    variables: Indices,
    starts: Integers,
    largest_first: Integers,
    budget: int,
    bins: Indices,
    sizes: Integers,
) -> int:
    """Open each bin with the largest component left, and top it up with the smallest."""
    large, small, used = 0, len(largest_first), 0
    while large < small:
        opener, previous_small = largest_first[large], small
        large += 1
        bins[opener] = used
        sizes[used] = _count(occurrences, inside, variables[starts[opener] : starts[opener + 1]], 1)
        while large < small:
            filler = largest_first[small - 1]
            members = variables[starts[filler] : starts[filler + 1]]
            if sizes[used] + len(members) > budget:
                break
            growth = _count(occurrences, inside, members, 1)
            if sizes[used] + growth > budget:
                _count(occurrences, inside, members, -1)
                break
            bins[filler] = used
            sizes[used] += growth
            small -= 1
        _count(occurrences, inside, variables[starts[opener] : starts[opener + 1]], -1)
        for filler in largest_first[small:previous_small]:
            _count(occurrences, inside, variables[starts[filler] : starts[filler + 1]], -1)
        used += 1
    return used


@kernel
def _count(occurrences: Occurrences, inside: Indices, variables: Indices, step: int) -> int:
    """Move variables into the open bin (step 1) or out of it (-1). Returns the change in its size."""
    growth = step * len(variables)
    for variable in variables:
        for position in range(occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]):
            clause = occurrences.clauses[position]
            growth += auxiliaries(inside[clause] + step) - auxiliaries(inside[clause])
            inside[clause] += step
    return growth
