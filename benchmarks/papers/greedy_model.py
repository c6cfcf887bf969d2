"""The differential equations of GreedySearch on random (n, m, d) formulas (Wang 2009, section 4.3).

At time s, that share of the variables is set. Per variable, the state is the clauses with both variables
free, the unit clauses that wait, and the falsified clauses. The next variable meets Poisson numbers of
the first two kinds, with fair signs, and sides with the majority.

The thesis's flows treat a clause's fate as independent of its own vote, and then no rule could beat 3/4
of the clauses. Here a clause is on the losing side with its true chance, given the number of votes.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import binom, poisson


def satisfied_per_variable(density: float, width: int) -> float:
    """The thesis's c, for m = density * n clauses and elimination width d."""
    counts = np.arange(3 * width + 30)
    votes = counts[:, np.newaxis] + counts
    # A vote loses if most of the others are against it, and half the time if it makes a tie.
    others = np.maximum(votes - 1, 0)
    loses = binom.sf(votes // 2, others, 0.5) + (votes % 2 == 0) * binom.pmf(votes // 2, others, 0.5) / 2

    def flow(time: float, state: np.ndarray) -> list[float]:
        untouched, units, _ = np.maximum(state, 0)
        new, due = min(2 * untouched / (1 - time), width), units / (1 - time)
        lost = np.outer(poisson.pmf(counts, new), poisson.pmf(counts, due)) * loses
        return [-new, lost.sum(axis=1) @ counts - due, lost.sum(axis=0) @ counts]

    falsified = solve_ivp(flow, (0, 1 - 1e-6), [density, 0, 0], rtol=1e-6).y[2, -1]
    return float(density - falsified)
