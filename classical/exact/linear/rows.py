"""A formula as linear rows, with its pairwise conflicts gathered into cliques.

Every literal at one half satisfies every conflict, so pairs alone bound nothing. "At most one of these"
does, and it implies the pairs that it replaces.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sepsat.classical.recovery.clauses import as_model
from sepsat.formula.arrays import Indices, Integers, Mask
from sepsat.formula.clauses import HARD, Clauses, Formula
from sepsat.formula.compiled import inline_kernel, kernel
from sepsat.formula.constraints import Constraints
from sepsat.formula.model import Model
from sepsat.formula.randomness import RandomState, random_below, random_state
from sepsat.formula.substitution import normalise

_WORK_PER_STEP, _LITERALS_PER_STEP = 10_000_000, 200_000
_SPARSE_DEGREE = 30
"""Up to this many conflicts a literal, every pair starts a clique, even one that an earlier clique holds."""


class _Graph(NamedTuple):
    """Two literals are neighbours if they form a hard clause."""

    starts: Integers
    neighbours: Indices
    covered: Mask
    marked: Mask
    candidates: Indices


def linear_model(formula: Formula, rng: np.random.Generator) -> Generator[None, None, Model | None]:
    """The same costs and answers under a linear objective and lower bounds. None if weights are too large."""
    is_conflict = formula.hard & (formula.lengths == 2)
    is_price = ~formula.hard & (formula.lengths == 1)
    priced = as_model(formula.only(is_price))
    if priced is None or formula.soft_weight >= 2**59:
        return None
    clauses = Constraints.of_clauses(formula.only(~is_conflict & ~is_price).clauses)
    cliques = yield from _cliques(formula.only(is_conflict), rng)
    rows = Constraints.of_clauses(cliques)
    return Model(priced.objective, Constraints.joined(clauses, rows._replace(lower=rows.upper - 1)))


def _cliques(conflicts: Formula, rng: np.random.Generator) -> Generator[None, None, Clauses]:
    """Maximal sets of literals of which all but one must hold. Every conflict is inside one."""
    count, pairs = 2 * conflicts.num_variables, conflicts.clauses.literals.reshape(-1, 2)
    ends = (pairs.ravel(), pairs[:, ::-1].ravel())
    matrix = sparse.csr_array((np.ones(pairs.size, bool), ends), (count, count))
    starts, neighbours = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    graph = _Graph(
        starts, neighbours, np.zeros(pairs.size, bool), np.zeros(count, bool), np.empty(count, np.int32)
    )
    found, entry, random = [conflicts.clauses.take(np.empty(0, np.int64))], 0, random_state(rng)
    owners = np.repeat(np.arange(count, dtype=np.int32), np.diff(starts))
    while entry < len(neighbours):
        bounds = np.zeros(_LITERALS_PER_STEP, np.int64)
        literals = np.empty(_LITERALS_PER_STEP + count, np.int32)
        entry, size = _grow_cliques(graph, owners, entry, bounds, literals, random)
        found.append(Clauses(bounds[: size + 1], literals[: bounds[size]], np.full(size, HARD)))
        yield
    return normalise(Formula(conflicts.num_variables, Clauses.joined(*found))).clauses


@kernel
def _grow_cliques(
    graph: _Graph, owners: Indices, entry: int, bounds: Integers, literals: Indices, random: RandomState
) -> tuple[int, int]:
    """One clique for each pair from `entry` on, for a step. Returns the next entry and their number."""
    starts, neighbours, candidates = graph.starts, graph.neighbours, graph.candidates
    size = end = work = 0
    while entry < len(neighbours) and work < _WORK_PER_STEP and end < _LITERALS_PER_STEP:
        first, member = owners[entry], neighbours[entry]
        left = starts[first + 1] - starts[first]
        is_wanted = not graph.covered[entry] or (left <= _SPARSE_DEGREE and first < member)
        entry += 1
        if not is_wanted:
            continue
        for index in range(left):
            candidates[index] = neighbours[starts[first] + index]
        literals[end] = first
        end += 1
        while True:
            literals[end] = member
            end += 1
            work += 4 * (left + starts[member + 1] - starts[member])
            left = _keep_neighbours(graph, member, left)
            if not left:
                break
            member = candidates[random_below(random, left)]
        _cover(graph, literals[bounds[size] : end])
        size += 1
        bounds[size] = end
    return entry, size


@inline_kernel
def _mark(graph: _Graph, literals: Indices, value: bool) -> None:
    for literal in literals:
        graph.marked[np.uint32(literal)] = value


@inline_kernel
def _keep_neighbours(graph: _Graph, literal: int, count: int) -> int:
    """Of the first `count` candidates. Returns how many are left."""
    neighbours, kept = graph.neighbours[graph.starts[literal] : graph.starts[literal + 1]], 0
    _mark(graph, neighbours, True)
    for candidate in graph.candidates[:count]:
        graph.candidates[kept] = candidate
        kept += graph.marked[np.uint32(candidate)]
    _mark(graph, neighbours, False)
    return kept


@inline_kernel
def _cover(graph: _Graph, clique: Indices) -> None:
    _mark(graph, clique, True)
    for member in clique:
        for entry in range(graph.starts[member], graph.starts[member + 1]):
            graph.covered[entry] |= graph.marked[np.uint32(graph.neighbours[entry])]
    _mark(graph, clique, False)
