"""Simulated annealing by single flips with cached fields, so that a refused flip costs one comparison."""

from collections.abc import Generator

import numpy as np

from sepsat.classical.quadratic.cooling import VARIATES, Sweeps, anneal, geometric
from sepsat.classical.quadratic.couplings import Couplings, Numbers, add_row
from sepsat.classical.quadratic.elite import Elite
from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.steps import finish
from sepsat.formula.arrays import Assignment, Reals
from sepsat.formula.compiled import as_int, kernel
from sepsat.formula.randomness import RandomState, random_below, random_state

_QUENCH_SWEEPS = 12


def field_annealing(search: Search, elite: Elite) -> Steps:
    def on_result(values: Assignment) -> Steps:
        search.incumbent.offer(values, "annealing")
        elite.admit(values)
        yield

    chain = _FlipChain(elite.couplings, search.rng)
    yield from anneal(search, chain, chain, on_result)


def quench(couplings: Couplings, barrier: float, rng: np.random.Generator) -> Assignment:
    """A local minimum, by a very short anneal from where a barrier of this height is often crossed."""
    chain = _FlipChain(couplings, rng)
    chain.restart(None)
    temperatures = geometric(barrier / 4, barrier / 20, np.linspace(0, 1, _QUENCH_SWEEPS))
    chain.sweep(temperatures, np.ones(_QUENCH_SWEEPS))
    return finish(chain.finish())


class _FlipChain:
    def __init__(self, couplings: Couplings, rng: np.random.Generator) -> None:
        self._couplings = couplings
        self._rng = rng
        self._random = random_state(rng)

    def restart(self, values: Assignment | None) -> None:
        count = self._couplings.num_variables
        self._values = self._rng.integers(0, 2, count, np.uint8) if values is None else values.copy()
        self._fields = self._couplings.fields(self._values)

    def largest_cost(self) -> float:
        return float(np.abs(self._fields).mean())

    def sweep(self, temperatures: Reals, progress: Reals) -> Sweeps:
        variates = self._rng.standard_exponential(VARIATES)
        flips, uphill = _sweeps(
            self._couplings, self._values, self._fields, temperatures, variates, self._random
        )
        proposals = len(temperatures) * len(self._values)
        return Sweeps(uphill, proposals, proposals + flips * self._couplings.flip_work)

    def finish(self) -> Generator[None, None, Assignment]:
        yield
        return self._couplings.descended(self._values)


@kernel
def _sweeps(
    couplings: Couplings,
    values: Assignment,
    fields: Numbers,
    temperatures: Reals,
    variates: Reals,
    random: RandomState,
) -> tuple[int, int]:
    """Returns the number of flips, and of those that were uphill."""
    flips = uphill = 0
    for temperature in temperatures:
        place, stride = random_below(random, VARIATES), 2 * random_below(random, VARIATES) + 1
        for variable in range(len(values)):
            sign = 1 - 2 * as_int(values[variable])
            place = (place + stride) & (VARIATES - 1)
            if sign * fields[variable] <= temperature * variates[place]:
                flips += 1
                uphill += sign * fields[variable] > 0
                values[variable] ^= 1
                add_row(couplings, variable, sign, fields)
    return flips, uphill
