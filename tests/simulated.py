"""A simulated QPU for the length of a `with` block, with Ocean's environment pointing at it."""

import os
from contextlib import contextmanager
from unittest import mock

import sepsat
from sepsat.formula.generators.spatial import torus
from sepsat.formula.problem import Problem
from sepsat.qpu.simulator.server import simulate
from sepsat.qpu.simulator.settings import SimulatorSettings


@contextmanager
def simulated_qpu(**settings):
    """A small Pegasus with no queue, unless `settings` say otherwise."""
    with (
        simulate(SimulatorSettings(**{"size": 4, "latency": 0.0} | settings)) as simulator,
        mock.patch.dict(os.environ, simulator.environment),
    ):
        yield simulator


def glass(side):
    """A spin glass on a torus, which has too much frustration for any solve to end in a proof."""
    return Problem(torus(side, side))


def solve(problem, **settings):
    """With so much time that the clock decides nothing: the rounds or the cap end the solve."""
    return sepsat.solve(
        problem, **{"sampler": "qpu", "strategy": "pure", "seed": 1, "time_limit": 10_000} | settings
    )
