"""The assignments that lie a few flips from given ones, under a quadratic objective."""

import heapq
import math

import numpy as np

from sepsat.formula.arrays import Assignment, Integers
from sepsat.formula.quadratic import Quadratic


def local_fields(objective: Quadratic, assignment: Assignment) -> Integers:
    """What each variable adds by being 1, while the others stay as they are."""
    fields = objective.linear.copy()
    for own, other in (objective.pairs.T, objective.pairs.T[::-1]):
        np.add.at(fields, own, objective.couplings * assignment[other])
    return fields


def with_neighbours(objective: Quadratic, answers: list[Assignment], wanted: int) -> list[Assignment]:
    """The cheapest of the answers and of what lies a flip or a few away. A quick proof meets few answers."""
    seen = {answer.tobytes() for answer in answers}
    waiting = [(objective.value(answer), order, answer) for order, answer in enumerate(answers)]
    least = waiting[0][0]
    rows: list[tuple[int, Assignment]] = []
    while waiting and len(rows) < wanted:
        cost, _, answer = heapq.heappop(waiting)
        rows.append((cost, answer))
        missing = wanted - len(rows)
        if len(rows) > 1 and len(waiting) >= 2 * missing:
            continue
        fields = local_fields(objective, answer)
        costs = cost + np.where(answer, -fields, fields)
        # The first row stays the answer that the search reported, so cheaper neighbours are passed over.
        cheapest_first = np.argsort(np.where(costs < least, math.inf, costs), kind="stable")
        for variable in cheapest_first[:missing].tolist():
            flipped = answer.copy()
            flipped[variable] ^= 1
            if costs[variable] >= least and (key := flipped.tobytes()) not in seen:
                seen.add(key)
                heapq.heappush(waiting, (int(costs[variable]), len(seen), flipped))
    return [answer for _, answer in sorted(rows, key=lambda row: row[0])]
