"""Solve four kinds of problem exactly as MAX 2-SAT, through Fürer and Kasiviswanathan's gadgets.

Usage: python examples/gadgets.py
"""

import networkx as nx

import sepsat
from sepsat.gadgets import CUT, Constraint, disjunction, forbidding, parity, to_problem

# The Petersen graph has 15 edges, and no cut takes more than 12.
max_cut = [Constraint(CUT, (u + 1, v + 1)) for u, v in nx.petersen_graph().edges]

# Four talks go in the morning (0) or the afternoon (1). The weight is how many people mind.
BEFORE = forbidding((0, 0), (1, 0), (1, 1))
TOGETHER = forbidding((0, 1), (1, 0))
timetable = [
    Constraint(BEFORE, (1, 2), weight=5),
    Constraint(BEFORE, (2, 3), weight=3),
    Constraint(TOGETHER, (3, 4), weight=4),
    Constraint(CUT, (2, 4), weight=2),
]

# Light a ring of 10 lamps so that any 4 in a row include a lit one. A lamp costs 1, and a dark stretch 5.
lamps = [Constraint(disjunction(4), [(first + step) % 10 + 1 for step in range(4)], 5) for first in range(10)]
lamps += [Constraint(disjunction(1), [-lamp]) for lamp in range(1, 11)]

# Decode a Hamming code word with one wrong bit: three heavy parity checks, and a light vote for each bit.
RECEIVED = "0110111"
CHECKS = [(-1, 3, 5, 7), (-2, 3, 6, 7), (-4, 5, 6, 7)]
decoding = [Constraint(parity(4), check, weight=10) for check in CHECKS]
decoding += [Constraint(parity(1), [bit if value == "1" else -bit]) for bit, value in enumerate(RECEIVED, 1)]

PROBLEMS = {
    "MAX CUT": (max_cut, 10),
    "MAX 2-CSP": (timetable, 4),
    "MAX 4-SAT": (lamps, 10),
    "MAX 4-LIN-2": (decoding, 7),
}


def main():
    for name, (constraints, variables) in PROBLEMS.items():
        problem = to_problem(constraints, variables)
        for method in ("local-2sat", "global-2sat"):
            result = sepsat.solve(problem, method=method)
            answer = result.assignment[:variables]
            print(f"{name:12} {method:12} {result.status}: {answer} fails weight {result.objective}")


if __name__ == "__main__":
    main()
