"""Cliques of nearly equal positive couplings, which is what a squared count leaves in a QUBO.

Cliques overlap, in variables and in pairs. So each one is subtracted as it is found, and the next
starts from a coupling of which something is left. The variables are gone through several times.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sepsat.formula.arrays import Indices, Integers, Mask, Reals
from sepsat.formula.compiled import as_int, inline_kernel, kernel
from sepsat.formula.randomness import RandomState, random_below, random_state

_PASSES = 6
_RANDOM_SEEDS = 4
_STRONG = 0.75
"""A coupling belongs to a clique if it has this share of the clique's strength."""
_OVERLAP = 2.5
"""A coupling of over this many times the strength belongs to another clique, and is left for that one."""
_ALIKE_SHARE = 0.3
"""A clique is no square unless this share of its couplings are like the one that it grew from."""
_NEARLY_ALL = 0.85
"""The objective may weaken a few of a member's couplings, but not this share of them."""
_WORK_ANYWAY, _WORK_PER_ENTRY = 20_000_000, 40


class Cliques(NamedTuple):
    starts: Integers
    variables: Indices
    strengths: Reals
    spreads: Reals
    """How far the couplings are from the strength on average, or 0 if many of them are exactly that."""

    def members(self, clique: int) -> Indices:
        return np.sort(self.variables[self.starts[clique] : self.starts[clique + 1]])


class _Graph(NamedTuple):
    starts: Integers
    neighbours: Indices
    weights: Reals
    left: Reals
    """What the cliques so far do not explain."""


class _Scratch(NamedTuple):
    clique: Indices
    hits: Indices
    """For each variable, the members to which it is strongly coupled."""
    is_member: Mask
    candidates: Indices
    degrees: Indices
    covered: Mask
    random: RandomState


def find_cliques(matrix: sparse.csr_array, rng: np.random.Generator) -> Cliques:
    count = matrix.shape[0]
    starts, neighbours = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    graph = _Graph(starts, neighbours, matrix.data, matrix.data.copy())
    clique, hits, candidates, degrees = np.zeros((4, count), np.int32)
    is_member, covered = np.zeros((2, count), bool)
    scratch = _Scratch(clique, hits, is_member, candidates, degrees, covered, random_state(rng))
    room = 2 * _PASSES * count
    found = Cliques(np.zeros(room + 1, np.int64), np.empty(room, np.int32), np.empty(room), np.empty(room))
    number = _peel(graph, scratch, _WORK_ANYWAY + _WORK_PER_ENTRY * matrix.nnz, found)
    starts, variables, strengths, spreads = found
    return Cliques(starts[: number + 1], variables[: starts[number]], strengths[:number], spreads[:number])


@kernel
def _peel(graph: _Graph, scratch: _Scratch, work: int, found: Cliques) -> int:
    number = 0
    for _ in range(_PASSES):
        for variable in range(len(scratch.covered)):
            scratch.covered[variable] = False
        for variable in range(len(scratch.covered)):
            if work < 0:
                return number
            if scratch.covered[variable]:
                continue
            entry, used = _best_seed(graph, scratch, variable)
            work -= used
            if entry < 0:
                continue
            size, _ = _grow(graph, scratch, variable, entry)
            start = found.starts[number]
            if start + size > len(found.variables):
                return number
            for index in range(size):
                found.variables[start + index] = scratch.clique[index]
                scratch.covered[scratch.clique[index]] = True
            ceiling = _OVERLAP * graph.left[entry]
            found.strengths[number], found.spreads[number] = _subtract(graph, scratch, size, ceiling)
            number += 1
            found.starts[number] = start + size
    return number


@inline_kernel
def _best_seed(graph: _Graph, scratch: _Scratch, variable: int) -> tuple[int, int]:
    """Of its strongest, its weakest and a few random couplings, the one whose clique explains most."""
    start, end = graph.starts[variable], graph.starts[variable + 1]
    strongest = weakest = -1
    for entry in range(start, end):
        if graph.left[entry] > 0:
            if strongest < 0 or graph.left[entry] > graph.left[strongest]:
                strongest = entry
            if weakest < 0 or graph.left[entry] < graph.left[weakest]:
                weakest = entry
    best, most_explained, work = -1, 0.0, end - start
    for attempt in range(2 + _RANDOM_SEEDS if strongest >= 0 else 0):
        entry = (
            (strongest, weakest)[attempt]
            if attempt < 2
            else start + random_below(scratch.random, end - start)
        )
        strength = graph.left[entry]
        if strength * (1 + end - start) <= np.sqrt(most_explained) or strength <= 0:
            continue
        size, used = _grow(graph, scratch, variable, entry)
        work += used
        alike = _couplings_like(graph, scratch, size, strength)
        if alike >= _ALIKE_SHARE * size * (size - 1) and strength**2 * alike > most_explained:
            best, most_explained = entry, strength**2 * alike
        if alike >= (end - start) ** 2:
            break
    return best, work


@kernel
def _grow(graph: _Graph, scratch: _Scratch, variable: int, seed: int) -> tuple[int, int]:
    """A greedy clique around one coupling, into `scratch.clique`. Returns its size and the work done."""
    threshold, hits, candidates = _STRONG * graph.weights[seed], scratch.hits, scratch.candidates
    partner = as_int(graph.neighbours[seed])
    work = _join(graph, scratch, variable, as_int(0), threshold)
    work += _join(graph, scratch, partner, as_int(1), threshold)
    size, count = 2, 0
    for entry in range(graph.starts[variable], graph.starts[variable + 1]):
        other = graph.neighbours[entry]
        if hits[other] == 2:
            candidates[count], scratch.degrees[other] = other, 0
            count += 1
            for next_entry in range(graph.starts[other], graph.starts[other + 1]):
                strong = graph.weights[next_entry] >= threshold
                scratch.degrees[other] += strong & (hits[graph.neighbours[next_entry]] == 2)
            work += graph.starts[other + 1] - graph.starts[other]
    while True:
        best = -1
        for index in range(count):
            other = as_int(candidates[index])
            if hits[other] == size and (best < 0 or scratch.degrees[other] > scratch.degrees[best]):
                best = other
        if best < 0:
            break
        work += count + _join(graph, scratch, best, size, threshold)
        size += 1
    for index in range(3 if size > 2 else 0):
        member = scratch.clique[index]
        for entry in range(graph.starts[member], graph.starts[member + 1]):
            other = as_int(graph.neighbours[entry])
            if not scratch.is_member[other] and hits[other] >= _NEARLY_ALL * size:
                work += _join(graph, scratch, other, size, threshold)
                size += 1
    for index in range(size):
        member = scratch.clique[index]
        scratch.is_member[member] = False
        for entry in range(graph.starts[member], graph.starts[member + 1]):
            hits[graph.neighbours[entry]] = 0
    return size, work


@kernel
def _couplings_like(graph: _Graph, scratch: _Scratch, size: int, strength: float) -> int:
    """How many of the clique's couplings have about this much left, counted from both ends."""
    members, alike = scratch.clique[:size], 0
    for member in members:
        scratch.is_member[member] = True
    for member in members:
        for entry in range(graph.starts[member], graph.starts[member + 1]):
            is_alike = _STRONG * strength <= graph.left[entry] <= strength / _STRONG
            alike += is_alike & scratch.is_member[graph.neighbours[entry]]
    for member in members:
        scratch.is_member[member] = False
    return alike


@kernel
def _join(graph: _Graph, scratch: _Scratch, variable: int, place: int, threshold: float) -> int:
    scratch.clique[place], scratch.is_member[variable] = variable, True
    for entry in range(graph.starts[variable], graph.starts[variable + 1]):
        scratch.hits[graph.neighbours[entry]] += graph.weights[entry] >= threshold
    return graph.starts[variable + 1] - graph.starts[variable]


@kernel
def _subtract(graph: _Graph, scratch: _Scratch, size: int, ceiling: float) -> tuple[float, float]:
    """Take the clique's strength off its couplings: the value that many of them have, or else their mean."""
    members = scratch.clique[:size]
    for member in members:
        scratch.is_member[member] = True
    leader = total = strength = deviation = 0.0
    lead = votes = pairs = 0
    # Boyer and Moore's vote names a value, a count confirms it, and the last pass subtracts.
    for stage in range(3):
        for member in members:
            for entry in range(graph.starts[member], graph.starts[member + 1]):
                if not scratch.is_member[graph.neighbours[entry]] or not 0 < graph.left[entry] <= ceiling:
                    continue
                weight = graph.left[entry]
                if stage == 0:
                    leader = leader if lead else weight
                    lead += 1 if weight == leader else -1
                elif stage == 1:
                    votes, pairs, total = votes + (weight == leader), pairs + 1, total + weight
                else:
                    graph.left[entry] -= strength
                    deviation += abs(weight - strength)
        strength = leader if 3 * votes > pairs else total / max(1, pairs)
    for member in members:
        scratch.is_member[member] = False
    return strength, 0.0 if 3 * votes > pairs else deviation / max(1, pairs)
