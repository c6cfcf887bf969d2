"""Cutting a decomposition's wide bags into clusters of a few variables (Dechter and Rish's mini-buckets).

Whatever mentions the next variable is packed into clusters of bounded size, and each cluster hands
its other variables on to a later one, its parent. The clusters form a forest, each of whose trees
tables solve exactly. Clusters of the same variable are where the cut went, and are linked through
the variables that they share. A cluster with room to spare borrows those variables of its siblings
that close a short cycle, which the cut would lose.

If the order is free, the next variable is the one with fewest neighbours in what is left after the
cuts so far. That loses far less than an order chosen for the uncut graph.
"""

from typing import NamedTuple

import numpy as np

from sepsat.decompose.tournament import Tournament, replay
from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.clauses import Clauses, Formula
from sepsat.formula.compiled import kernel

# These keep the work for a variable of high degree linear.
_CANDIDATES, _LINKS, _LENDERS, _ROWS_SEARCHED = 12, 3, 3, 24
_ELIMINATED = -(2**62)

Index = int | np.int64


class Clusters(NamedTuple):
    """In the order of their first variables, which go in the order of their numbers."""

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
    def of(
        cls, formula: Formula, largest: int, rng: np.random.Generator | None = None
    ) -> tuple["Clusters", Indices]:
        """Clusters of at most `largest` variables, and the order: chosen if there is an `rng`, else as is.

        Variable i of the clusters is `order[i]` of the formula. No clause may be longer than `largest`.
        """
        variables, clauses = formula.num_variables, formula.num_clauses
        # The clauses take the first rows. Each cluster uses up an occurrence of a variable, and
        # borrowing at most doubles those.
        room = clauses + 2 * len(formula.clauses.literals) + 1
        sizes, parents = np.empty((2, room), np.int64)
        scopes, links = np.empty((room, largest), np.int32), np.empty((room, _LINKS), np.int64)
        rows = cls(scopes, sizes, parents, links, np.empty(room, np.int64))
        pending = _Pending(
            np.full(variables, -1), np.empty(room * largest, np.int64), *np.zeros((3, variables), np.int64)
        )
        ties = -np.arange(variables) if rng is None else rng.permutation(variables)
        queue, order = Tournament.of(np.zeros(variables, np.int64), ties), np.empty(variables, np.int32)
        end = _pack(formula.clauses, rows, pending, queue, rng is not None, order)
        parents, links = np.maximum(parents[:end] - clauses, -1), np.maximum(links[clauses:end] - clauses, -1)
        made = cls(scopes[clauses:end], sizes[clauses:end], parents[clauses:], links, parents[:clauses])
        return made.renumbered(order), order

    def renumbered(self, order: Indices) -> "Clusters":
        """With `order[i]` as variable i. The variables of each cluster must still go in the same turn."""
        count = len(order)
        numbers = np.append(np.argsort(order), count).astype(np.int32)
        used = np.arange(self.scopes.shape[1]) < self.sizes[:, np.newaxis]
        scopes = np.sort(numbers[np.where(used, self.scopes, count)], axis=1)
        moved = np.argsort(scopes[:, 0], kind="stable")
        places = np.append(np.argsort(moved), -1)
        parents, links = places[self.parents[moved]], places[self.links[moved]]
        return Clusters(scopes[moved], self.sizes[moved], parents, links, places[self.homes])

    @property
    def entries(self) -> int:
        return int((1 << self.sizes).sum())

    def shared_bits(self, these: Integers, those: Integers) -> Integers:
        """For each pair of clusters, the first one's bits for the variables that both have."""
        masks = np.zeros(len(these), np.int64)
        _share(self, these, those, masks)
        return masks


def fitting_clusters(
    formula: Formula, size: int, room: int, rng: np.random.Generator | None = None
) -> tuple[Clusters, Indices]:
    """`Clusters.of` with the largest size up to this one that fits in `room` bytes, or else the smallest."""
    least = max(formula.longest_clause, 2)
    for largest in range(max(size, least), least - 1, -1):
        clusters, order = Clusters.of(formula, largest, rng)
        if 8 * (clusters.entries + (1 << largest)) <= room:
            break
    return clusters, order


class _Pending(NamedTuple):
    """For each variable, a linked list of its cells in `scopes`, in the rows that have no parent yet."""

    first: Integers
    following: Integers
    counts: Integers
    marks: Integers
    rescored: Integers


@kernel
def _common_bits(rows: Clusters, one: Index, other: Index) -> tuple[int, int]:
    """The mask in `one` of the variables of both, and how many they are."""
    scopes, size, other_size = rows.scopes, rows.sizes[one], rows.sizes[other]
    mask = count = at = 0
    for position in range(size):
        while at < other_size and scopes[other, at] < scopes[one, position]:
            at += 1
        shared = at < other_size and scopes[other, at] == scopes[one, position]
        mask = 2 * mask + shared
        count += shared
    return mask, count


@kernel
def _share(clusters: Clusters, these: Integers, those: Integers, masks: Integers) -> None:
    for pair in range(len(masks)):
        masks[pair] = _common_bits(clusters, these[pair], those[pair])[0]


@kernel
def _insert(rows: Clusters, row: Index, variable: np.int32) -> None:
    scopes, size = rows.scopes, rows.sizes[row]
    for position in range(size):
        if scopes[row, position] == variable:
            return
    rows.sizes[row] += 1
    while size and scopes[row, size - 1] > variable:
        scopes[row, size] = scopes[row, size - 1]
        size -= 1
    scopes[row, size] = variable


@kernel
def _mark_pending(rows: Clusters, pending: _Pending, row: Index) -> None:
    rows.parents[row] = -1
    for position in range(rows.sizes[row]):
        variable, cell = rows.scopes[row, position], row * rows.scopes.shape[1] + position
        pending.following[cell], pending.first[variable] = pending.first[variable], cell
        pending.counts[variable] += 1


@kernel
def _mark_neighbours(
    rows: Clusters, pending: _Pending, keys: Integers, variable: np.int32, mark: Index
) -> int:
    """Returns how many were newly marked, plus the rows left unsearched. Unlinks rows that have parents."""
    cell, previous, searched, marked = pending.first[variable], -1, 0, 0
    while cell >= 0 and searched < _ROWS_SEARCHED:
        row = cell // rows.scopes.shape[1]
        if rows.parents[row] < 0:
            previous, searched = cell, searched + 1
            for position in range(rows.sizes[row]):
                other = rows.scopes[row, position]
                marked += pending.marks[other] != mark and keys[other] != _ELIMINATED
                pending.marks[other] = mark
        elif previous < 0:
            pending.first[variable] = pending.following[cell]
        else:
            pending.following[previous] = pending.following[cell]
        cell = pending.following[cell]
    return marked + pending.counts[variable] - searched


@kernel
def _assign_to_cluster(
    rows: Clusters, pending: _Pending, keys: Integers, child: Index, first: Index, new: Index
) -> Index:
    """Make what a row hands on part of the cluster since `first` that it fits best, or else row `new`."""
    sizes = rows.sizes
    sizes[new] = 0
    for position in range(sizes[child]):
        variable = rows.scopes[child, position]
        pending.counts[variable] -= 1
        if keys[variable] != _ELIMINATED:
            _insert(rows, new, variable)
    home, most = new, 0
    for cluster in range(max(first, new - _CANDIDATES), new):
        common = _common_bits(rows, cluster, new)[1]
        if common > most and sizes[cluster] + sizes[new] - common <= rows.scopes.shape[1]:
            home, most = cluster, common
    for position in range(sizes[new]):
        _insert(rows, home, rows.scopes[new, position])
    return home


@kernel
def _borrow(rows: Clusters, pending: _Pending, keys: Integers, cluster: Index, lender: Index) -> None:
    """Take on variables of `lender` that are next to one which it lacks."""
    scopes, size = rows.scopes, rows.sizes[cluster]
    shared, mark = _common_bits(rows, cluster, lender)[0], -((cluster << 31) + lender)
    for position in range(size):
        if not shared >> (size - 1 - position) & 1:
            _mark_neighbours(rows, pending, keys, scopes[cluster, position], mark)
    for position in range(rows.sizes[lender]):
        if pending.marks[scopes[lender, position]] == mark and rows.sizes[cluster] < scopes.shape[1]:
            _insert(rows, cluster, scopes[lender, position])


@kernel
def _link(rows: Clusters, first: Index, cluster: Index) -> None:
    """Link to the clusters since `first` that share most, for as long as each shares something new."""
    covered = 0
    for link in range(_LINKS):
        rows.links[cluster, link], most, gained = -1, 0, 0
        for earlier in range(max(first, cluster - _CANDIDATES), cluster):
            mask, common = _common_bits(rows, cluster, earlier)
            if common > most and mask & ~covered:
                rows.links[cluster, link], most, gained = earlier, common, mask
        covered |= gained


@kernel
def _pack(
    clauses: Clauses, rows: Clusters, pending: _Pending, queue: Tournament, choose: bool, order: Indices
) -> int:
    """Returns the number of rows. `rows.homes` is scratch space."""
    scopes, sizes, keys, largest = rows.scopes, rows.sizes, queue.keys, rows.scopes.shape[1]
    count, first, credit, mark = len(clauses.weights), 0, 0, 0
    for clause in range(count):
        sizes[clause] = 0
        for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
            _insert(rows, clause, np.int32(clauses.literals[position] >> 1))
        _mark_pending(rows, pending, clause)
    for turn in range(len(order)):
        # Rescore the variables of the rows that are new.
        for row in range(first, count) if choose else range(0):
            for position in range(sizes[row]):
                other = scopes[row, position]
                if keys[other] != _ELIMINATED and pending.rescored[other] <= turn:
                    pending.rescored[other], mark = turn + 1, mark + 1
                    keys[other] = -_mark_neighbours(rows, pending, keys, other, mark)
                    replay(queue, np.int64(other))
        variable = queue.winners[1]
        order[turn] = variable
        # Collect the rows that wait for this variable, and pack them into clusters, the largest first.
        first, waiting, cell = count, 0, pending.first[variable]
        while cell >= 0:
            rows.homes[waiting] = cell // largest
            waiting += rows.parents[cell // largest] < 0
            cell = pending.following[cell]
        for size in range(largest, 0, -1):
            for index in range(waiting):
                child = rows.homes[index]
                if sizes[child] == size:
                    rows.parents[child] = _assign_to_cluster(rows, pending, keys, child, first, count)
                    count += rows.parents[child] == count
                    credit += size * (child < len(clauses.weights))
        # Each packed clause earns credit for borrowing, which keeps the rows within their room.
        for cluster in range(first, count):
            for lender in range(first, min(count, first + _LENDERS)):
                if lender != cluster and sizes[cluster] < largest <= credit:
                    credit += sizes[cluster]
                    _borrow(rows, pending, keys, cluster, lender)
                    credit -= sizes[cluster]
        for cluster in range(first, count):
            _link(rows, first, cluster)
            _mark_pending(rows, pending, cluster)
        keys[variable] = _ELIMINATED
        replay(queue, np.int64(variable))
    return count
