"""Spends up to 0.2 s of QPU time from the account in Ocean's configuration: `pytest -m hardware`."""

import pytest

from tests.oracles import plain_cost
from tests.simulated import glass, solve


@pytest.mark.hardware
def test_a_qpu_improves_a_spin_glass_within_the_cap():
    problem = glass(30)
    result = solve(problem, rounds=2, max_qpu_seconds=0.2, time_limit=600)
    usage = result.sampler
    assert result.cost == plain_cost(problem.formula, list(map(int, result.assignment)))
    # Of the 1,800 couplings, a random assignment breaks half and a ground state about 15%.
    assert result.cost < 0.2 * 1800
    assert 0 < usage.qpu_seconds <= 0.2
    assert usage.leaves > usage.submissions == len(usage.problem_ids)
    assert usage.chain_break_fraction < 0.2
