"""Problems for the service's tests and benchmarks, and a scorer that shares no code with the solver."""

import random

TINY = b"h 1 2 0\n3 -1 0\n2 -2 0\n"
"""Its optimum is 2, at 01."""


def random_wcnf(variables, clauses, seed=0, length=3):
    rng = random.Random(seed)
    lines = []
    for _ in range(clauses):
        literals = [
            variable * rng.choice((1, -1)) for variable in rng.sample(range(1, variables + 1), length)
        ]
        lines.append(" ".join(map(str, [rng.randint(1, 9), *literals, 0])))
    return "\n".join(lines).encode() + b"\n"


ENDLESS = random_wcnf(400, 4000, length=2)
"""Far beyond a proof, so that a solve lasts as long as it may."""


def clique_cut(variables):
    """Max-cut on a complete graph: one leaf of exactly this size, which no preprocessing shrinks."""
    pairs = [(one, other) for one in range(1, variables + 1) for other in range(1, one)]
    return "".join(f"1 {one} {other} 0\n1 -{one} -{other} 0\n" for one, other in pairs).encode()


def cost_of(wcnf, assignment):
    cost = 0
    for weight, *literals, _ in map(bytes.split, wcnf.splitlines()):
        if not any((assignment[abs(literal) - 1] == "1") == (literal > 0) for literal in map(int, literals)):
            assert weight != b"h", "a hard clause is broken"
            cost += int(weight)
    return cost


def is_verified(wcnf, result):
    return cost_of(wcnf, result["assignment"]) == result["cost"]
