"""A tournament tree: the item with the largest key, kept up to date as keys change."""

from typing import NamedTuple

import numpy as np

from sepsat.formula.arrays import Indices, Integers
from sepsat.formula.compiled import kernel


class Tournament(NamedTuple):
    """Item i is the leaf `len(keys) + i`, node j has children 2j and 2j + 1, and `winners[1]` is the best."""

    keys: Integers
    tie_breaks: Integers
    winners: Indices

    @classmethod
    def of(cls, keys: Integers, tie_breaks: Integers) -> "Tournament":
        tournament = cls(keys, tie_breaks, np.tile(np.arange(len(keys), dtype=np.int32), 2))
        _play_all(tournament)
        return tournament


@kernel
def replay(tournament: Tournament, item: int | np.int64) -> None:
    """Call this after each change to an item's key or tie-break."""
    node = (len(tournament.keys) + item) >> 1
    while node:
        winner = _play(tournament, node)
        if winner == tournament.winners[node] and winner != item:
            return
        tournament.winners[node] = winner
        node >>= 1


@kernel
def _play(tournament: Tournament, node: int | np.int64) -> int:
    keys, tie_breaks, winners = tournament
    left, right = winners[2 * node], winners[2 * node + 1]
    if keys[left] == keys[right]:
        return left if tie_breaks[left] >= tie_breaks[right] else right
    return left if keys[left] > keys[right] else right


@kernel
def _play_all(tournament: Tournament) -> None:
    for node in range(len(tournament.keys) - 1, 0, -1):
        tournament.winners[node] = _play(tournament, node)
