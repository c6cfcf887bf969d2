"""Simulated annealing of 32 replicas at once.

A variable's 32 values are the bits of one word, so a clause is tested in all replicas by a few ANDs,
and the cost of flipping is summed in vector lanes of the narrowest integers that hold it. Hard
clauses become penalties, so replicas may end infeasible.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sepsat.classical.quadratic.cooling import geometric
from sepsat.formula.arrays import Assignment, Indices, Integers, Reals
from sepsat.formula.clauses import Clauses, Formula, Occurrences
from sepsat.formula.compiled import kernel
from sepsat.formula.gadgets import soften
from sepsat.formula.lanes import LANES, add_where, at_most, broadcast, negation_at_most
from sepsat.formula.randomness import RandomState, random_state

Words = NDArray[np.uint32]
Annealed = Generator[None, None, Assignment]

_THRESHOLDS = 4096
_TEMPERATURES = 120
_WORK_PER_STEP = 8_000_000
_PENALTY_RESOLUTION = 8
# Where formulas melt and freeze, relative to their typical flip cost.
_HOT, _COLD = 0.28, 0.05


class _Terms(NamedTuple):
    """What it costs to set each variable to 1 rather than 0: a bias, couplings, and longer products."""

    biases: NDArray[np.signedinteger]
    pair_starts: Integers
    partners: NDArray[np.uint32]
    couplings: NDArray[np.signedinteger]
    product_starts: Integers
    factor_starts: Integers
    factors: NDArray[np.uint32]
    """A product holds where all these literals are false."""
    coefficients: NDArray[np.signedinteger]


def sweep_work(formula: Formula) -> int:
    """Roughly the nanoseconds that one sweep takes."""
    lengths = formula.lengths
    return 3 * formula.num_variables + int(np.where(lengths > 2, lengths * (lengths + 3), lengths - 1).sum())


class Annealer:
    def __init__(self, formula: Formula, rng: np.random.Generator) -> None:
        self.work = sweep_work(formula)
        self._rng = rng
        self._random = random_state(rng)
        whole = _in_small_integers(formula)
        self._flip_cost = typical_flip_cost(whole)
        penalised = soften(whole, known_cost=2 * int(whole.clauses.weights.max(initial=0)))
        self._terms, self._widest = _terms_of(penalised)

    def anneal(self, sweeps: int, starts: Assignment | None = None, heat: float = 1.0) -> Annealed:
        """Cool random assignments, or reheated `starts`. `heat` runs from 0 (frozen) to 1 (molten)."""
        rng, terms = self._rng, self._terms
        words = rng.integers(0, 2**LANES, len(terms.biases), np.uint32) if starts is None else _pack(starts)
        hot, cold = _HOT * self._flip_cost, _COLD * self._flip_cost
        steps = min(sweeps, _TEMPERATURES)
        temperatures = geometric(cold * (hot / cold) ** heat, cold, np.linspace(0, 1, steps))
        schedule = np.repeat(temperatures, np.diff(np.arange(steps + 1) * sweeps // steps))
        freezing = geometric(cold, cold / 8, np.linspace(0, 1, 2 + sweeps // 50))
        schedule = np.concatenate([schedule, freezing, np.zeros(3)])
        per_step = max(1, _WORK_PER_STEP // self.work)
        thresholds = np.empty(_THRESHOLDS + LANES, terms.biases.dtype)
        for start in range(0, len(schedule), per_step):
            variates = rng.standard_exponential(len(thresholds))
            step = schedule[start : start + per_step]
            _sweeps(terms, words, step, variates, self._widest, thresholds, self._random)
            yield
        return _unpack(words)


def typical_flip_cost(formula: Formula) -> float:
    """About what one flip costs in a good assignment: the scale of useful temperatures.

    It is the root of the summed squares of a variable's soft weights, each by the chance that its
    clause depends on that variable.
    """
    weights = np.maximum(formula.clauses.weights, 0).astype(float)
    squares = np.ldexp(weights**2, np.minimum(0, 2 - formula.lengths))
    sums = np.bincount(formula.clauses.literals >> 1, np.repeat(squares, formula.lengths))
    return float(np.sqrt(sums[sums > 0]).mean()) if sums.any() else 1.0


def _in_small_integers(formula: Formula) -> Formula:
    """Weights so small that the sum over any one variable's clauses and penalties fits in 31 bits."""
    soft = formula.clauses.weights[~formula.hard]
    if not len(soft):
        return formula
    factor = 1 / float(np.gcd.reduce(soft))
    if formula.hard.any() and soft.mean() * factor < _PENALTY_RESOLUTION:
        # A penalty is one more than the weight that it guards; the closer they are, the lower the barriers.
        factor *= _PENALTY_RESOLUTION
    most_occurrences = int(np.diff(formula.occurrences.starts[::2]).max())
    return formula.scaled(min(factor, 2**28 / most_occurrences / float(soft.max())))


def _terms_of(formula: Formula) -> tuple[_Terms, int]:
    """The terms in the narrowest type that no sum overflows, and the largest such sum."""
    count, lengths = formula.num_variables, formula.lengths
    long = lengths[lengths > 2]
    pairs, products = 2 * np.count_nonzero(lengths == 2), int(long.sum())
    terms = _Terms(
        biases=np.zeros(count, np.int64),
        pair_starts=np.zeros(count + 1, np.int64),
        partners=np.empty(pairs, np.uint32),
        couplings=np.zeros(pairs, np.int64),
        product_starts=np.zeros(count + 1, np.int64),
        factor_starts=np.zeros(products + 1, np.int64),
        factors=np.empty(int(long @ (long - 1)), np.uint32),
        coefficients=np.empty(products, np.int64),
    )
    widest = _collect(formula.clauses, formula.occurrences, np.full(count, -1, np.int32), terms)
    narrow = np.min_scalar_type(-widest - 1)
    biases, couplings, coefficients = (
        part.astype(narrow) for part in (terms.biases, terms.couplings, terms.coefficients)
    )
    return terms._replace(biases=biases, couplings=couplings, coefficients=coefficients), widest


def _pack(assignments: Assignment) -> Words:
    lanes = assignments[np.arange(LANES) % len(assignments)]
    return np.ascontiguousarray(np.packbits(lanes, axis=0, bitorder="little").T).view("<u4").ravel()


def _unpack(words: Words) -> Assignment:
    return ((words >> np.arange(LANES, dtype=np.uint32)[:, np.newaxis]) & 1).astype(np.uint8)


@kernel
def _collect(clauses: Clauses, occurrences: Occurrences, pair_with: Indices, terms: _Terms) -> int:
    pair = product = factor = widest = 0
    for variable in range(len(terms.biases)):
        rise = fall = 0
        for position in range(occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]):
            clause = occurrences.clauses[position]
            start, end = clauses.starts[clause], clauses.starts[clause + 1]
            positive = position < occurrences.starts[2 * variable + 1]
            weight = -clauses.weights[clause] if positive else clauses.weights[clause]
            if end - start == 1:
                terms.biases[variable] += weight
            elif end - start == 2:
                other = clauses.literals[start + (clauses.literals[start] >> 1 == variable)]
                if pair_with[other >> 1] < terms.pair_starts[variable]:
                    pair_with[other >> 1], terms.partners[pair] = pair, other >> 1
                    pair += 1
                terms.couplings[pair_with[other >> 1]] += weight if other & 1 else -weight
                terms.biases[variable] += 0 if other & 1 else weight
            else:
                for index in range(start, end):
                    if clauses.literals[index] >> 1 != variable:
                        terms.factors[factor] = clauses.literals[index]
                        factor += 1
                terms.coefficients[product] = weight
                product += 1
                terms.factor_starts[product] = factor
                rise, fall = rise + max(weight, 0), fall + min(weight, 0)
        terms.pair_starts[variable + 1], terms.product_starts[variable + 1] = pair, product
        for index in range(terms.pair_starts[variable], pair):
            rise, fall = rise + max(terms.couplings[index], 0), fall + min(terms.couplings[index], 0)
        widest = max(widest, terms.biases[variable] + rise, -terms.biases[variable] - fall)
    return widest


@kernel
def _sweeps(
    terms: _Terms,
    words: Words,
    temperatures: Reals,
    variates: Reals,
    widest: int,
    thresholds: NDArray[np.signedinteger],
    random: RandomState,
) -> None:
    """One Metropolis sweep per temperature.

    A flip is taken if it costs no more than a threshold, read from a random place in a table of
    exponential variates. Unsigned indices spare numba's check for negative ones.
    """
    state, tabled = random[0], -1.0
    for temperature in temperatures:
        if temperature != tabled:
            tabled = temperature
            for index in range(len(variates)):
                thresholds[index] = np.int32(min(variates[index] * temperature, widest))
        for variable in range(len(words)):
            cost = broadcast(terms.biases[variable])
            for pair in range(
                np.uint64(terms.pair_starts[variable]), np.uint64(terms.pair_starts[variable + 1])
            ):
                cost = add_where(cost, words[terms.partners[pair]], terms.couplings[pair])
            for product in range(terms.product_starts[variable], terms.product_starts[variable + 1]):
                holds = np.uint32(2**LANES - 1)
                for factor in range(
                    np.uint64(terms.factor_starts[product]), np.uint64(terms.factor_starts[product + 1])
                ):
                    literal = terms.factors[factor]
                    holds = np.uint32(holds & (words[np.uint32(literal >> 1)] ^ ((literal & 1) - 1)))
                cost = add_where(cost, holds, terms.coefficients[product])
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            place = np.int64(state >> np.uint64(40)) % _THRESHOLDS
            old = words[variable]
            flips = (at_most(cost, thresholds, place) & ~old) | (
                negation_at_most(cost, thresholds, place) & old
            )
            words[variable] = old ^ flips
    random[0] = state
