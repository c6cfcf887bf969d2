"""Cutting a decomposition's wide bags into clusters of a few variables (Dechter and Rish's mini-buckets).

Variables go in the order of their numbers. Whatever mentions the next one is packed into clusters
of bounded size, and each cluster hands its other variables on to a later one, its parent. The
clusters form a forest, each of whose trees tables solve exactly. Clusters of the same variable are
where the cut went, and are linked through the variables that they share. A cluster with room to
spare borrows those variables of its siblings that close a short cycle, which the cut would lose.
"""

from typing import NamedTuple

import numpy as np

from classical.width.tables import Buckets
from formula.clauses import Clauses, Formula, Occurrences
from formula.compiled import Indices, Integers, lean_kernel

_CANDIDATES = 12
_LINKS = 3
_LENDERS = 3
_REMEMBERED = 4
_CLAUSES_SEARCHED = 12


class _Pending(NamedTuple):
    """The clusters that have no parent yet."""

    inboxes: Indices
    following: Indices
    """`inboxes[v, s]` heads the linked list of those that hand on s variables, of which v is the first."""
    holding: Indices
    """Row v has a few that hold v."""
    marks: Integers


class Clusters(NamedTuple):
    scopes: Indices
    """Row c starts with the `sizes[c]` variables of cluster c, in rising order."""
    sizes: Integers
    parents: Integers
    """-1 for a cluster of one variable."""
    links: Integers
    """Row c has a few earlier clusters of the same first variable, and then -1."""
    homes: Integers
    """The cluster of each clause."""

    @classmethod
    def of(cls, formula: Formula, largest: int) -> "Clusters":
        """No clause may have more than `largest` literals."""
        # Each cluster uses up an occurrence of a variable, and borrowing at most doubles those.
        room, variables = 2 * len(formula.clauses.literals) + 1, formula.num_variables
        sizes, parents, homes = (np.empty(length, np.int64) for length in (room, room, formula.num_clauses))
        scopes, links = np.empty((room, largest), np.int32), np.empty((room, _LINKS), np.int64)
        clusters = cls(scopes, sizes, parents, links, homes)
        pending = _Pending(
            np.full((variables, largest), -1, np.int32),
            np.empty(room, np.int32),
            np.full((variables, _REMEMBERED), -1, np.int32),
            np.full(variables, -1, np.int64),
        )
        count = _pack(formula.clauses, formula.occurrences, Buckets.of(formula), clusters, pending)
        return cls(*(array[:count].copy() for array in clusters[:-1]), clusters.homes)

    @property
    def entries(self) -> int:
        return int((1 << self.sizes).sum())

    def shared_bits(self, these: Integers, those: Integers) -> Integers:
        """For each pair of clusters, the first one's bits for the variables that both have."""
        masks = np.zeros(len(these), np.int64)
        _share(self, these, those, masks)
        return masks


@lean_kernel
def _common_bits(clusters: Clusters, one: int, other: int) -> tuple[int, int]:
    """The mask in `one` of the variables of both, and how many they are."""
    scopes, size, other_size = clusters.scopes, clusters.sizes[one], clusters.sizes[other]
    mask = count = at = 0
    for position in range(size):
        while at < other_size and scopes[other, at] < scopes[one, position]:
            at += 1
        shared = at < other_size and scopes[other, at] == scopes[one, position]
        mask = 2 * mask + shared
        count += shared
    return mask, count


@lean_kernel
def _share(clusters: Clusters, these: Integers, those: Integers, masks: Integers) -> None:
    for pair in range(len(masks)):
        masks[pair] = _common_bits(clusters, these[pair], those[pair])[0]


@lean_kernel
def _insert(clusters: Clusters, cluster: int, variable: int) -> None:
    scopes, size = clusters.scopes, clusters.sizes[cluster]
    for position in range(size):
        if scopes[cluster, position] == variable:
            return
    clusters.sizes[cluster] += 1
    while size and scopes[cluster, size - 1] > variable:
        scopes[cluster, size] = scopes[cluster, size - 1]
        size -= 1
    scopes[cluster, size] = variable


@lean_kernel
def _house(clusters: Clusters, first: int, new: int) -> int:
    """Merge cluster `new` into the one since `first` that it fits best, if any. Returns its home."""
    sizes = clusters.sizes
    home, most = new, 0
    for cluster in range(max(first, new - _CANDIDATES), new):
        common = _common_bits(clusters, cluster, new)[1]
        if common > most and sizes[cluster] + sizes[new] - common <= clusters.scopes.shape[1]:
            home, most = cluster, common
    if home != new:
        for position in range(sizes[new]):
            _insert(clusters, home, clusters.scopes[new, position])
    return home


@lean_kernel
def _link(clusters: Clusters, first: int, cluster: int) -> None:
    """Link to the clusters since `first` that share most, for as long as each shares something new."""
    covered = 0
    for link in range(_LINKS):
        clusters.links[cluster, link], most, gained = -1, 0, 0
        for earlier in range(max(first, cluster - _CANDIDATES), cluster):
            mask, common = _common_bits(clusters, cluster, earlier)
            if common > most and mask & ~covered:
                clusters.links[cluster, link], most, gained = earlier, common, mask
        covered |= gained


@lean_kernel
def _borrow(
    clauses: Clauses,
    occurrences: Occurrences,
    clusters: Clusters,
    pending: _Pending,
    cluster: int,
    lender: int,
) -> None:
    """Take on variables of `lender` that are next to one which it lacks."""
    scopes, size = clusters.scopes, clusters.sizes[cluster]
    shared, mark = _common_bits(clusters, cluster, lender)[0], (cluster << 32) + lender
    for position in range(size):
        if shared >> (size - 1 - position) & 1:
            continue
        variable = scopes[cluster, position]
        start = occurrences.starts[2 * variable]
        for occurrence in range(start, min(start + _CLAUSES_SEARCHED, occurrences.starts[2 * variable + 2])):
            clause = occurrences.clauses[occurrence]
            for at in range(clauses.starts[clause], clauses.starts[clause + 1]):
                pending.marks[clauses.literals[at] >> 1] = mark
        for slot in range(_REMEMBERED):
            holder = pending.holding[variable, slot]
            if holder >= 0 and clusters.parents[holder] < 0:
                for at in range(clusters.sizes[holder]):
                    pending.marks[scopes[holder, at]] = mark
    for position in range(clusters.sizes[lender]):
        if pending.marks[scopes[lender, position]] == mark and clusters.sizes[cluster] < scopes.shape[1]:
            _insert(clusters, cluster, scopes[lender, position])


@lean_kernel
def _hand_on(clusters: Clusters, pending: _Pending, cluster: int) -> None:
    scopes, size = clusters.scopes, clusters.sizes[cluster]
    clusters.parents[cluster] = -1
    if size > 1:
        pending.following[cluster] = pending.inboxes[scopes[cluster, 1], size - 1]
        pending.inboxes[scopes[cluster, 1], size - 1] = cluster
    for position in range(1, size):
        variable, chosen = scopes[cluster, position], cluster % _REMEMBERED
        for slot in range(_REMEMBERED):
            if pending.holding[variable, slot] < 0 or clusters.parents[pending.holding[variable, slot]] >= 0:
                chosen = slot
        pending.holding[variable, chosen] = cluster


@lean_kernel
def _pack(
    clauses: Clauses, occurrences: Occurrences, buckets: Buckets, clusters: Clusters, pending: _Pending
) -> int:
    scopes, sizes, largest = clusters.scopes, clusters.sizes, clusters.scopes.shape[1]
    count, credit = np.int64(0), 0
    for variable in range(len(pending.marks)):
        first = count
        for size in range(largest - 1, 0, -1):
            child = pending.inboxes[variable, size]
            while child >= 0:
                sizes[count] = size
                for position in range(size):
                    scopes[count, position] = scopes[child, position + 1]
                clusters.parents[child] = _house(clusters, first, count)
                count += clusters.parents[child] == count
                child = pending.following[child]
        for index in range(buckets.starts[variable], buckets.starts[variable + 1]):
            clause = buckets.members[index]
            sizes[count] = 0
            for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
                _insert(clusters, count, np.int32(clauses.literals[position] >> 1))
                credit += 1
            clusters.homes[clause] = _house(clusters, first, count)
            count += clusters.homes[clause] == count
        for cluster in range(first, count):
            for lender in range(first, min(count, first + _LENDERS)):
                if lender != cluster and sizes[cluster] < largest <= credit:
                    credit += sizes[cluster]
                    _borrow(clauses, occurrences, clusters, pending, cluster, lender)
                    credit -= sizes[cluster]
        for cluster in range(first, count):
            _link(clusters, first, cluster)
            _hand_on(clusters, pending, cluster)
    return count
