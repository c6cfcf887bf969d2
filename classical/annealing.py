"""Simulated annealing of 32 replicas at once.

A variable's 32 values are the bits of one word, so a clause is tested in all replicas by a few ANDs,
and the cost of flipping is summed in vector lanes of the narrowest integers that hold it. Hard
clauses become penalties, so replicas may end infeasible.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from classical.lanes import LANES, add_where, at_most, broadcast, count_lanes, negation_at_most
from formula.clauses import Clauses, Formula, Occurrences
from formula.compiled import Assignment, Indices, Integers, RandomState, Reals, lean_kernel, random_state
from formula.gadgets import soften

Words = NDArray[np.uint32]
Annealed = Generator[None, None, Assignment]

_THRESHOLDS = 4096
_TEMPERATURES = 120
_WORK_PER_STEP = 8_000_000
_PENALTY_RESOLUTION = 8
# The useful temperatures lie between these shares of uphill flips among all attempts.
_HOT_RATE, _COLD_RATE = 0.12, 0.0008
_PILOT_TEMPERATURES = 40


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
        self._terms, self._widest = _terms_of(_penalised(formula))
        self._range: tuple[float, float] | None = None

    def anneal(self, sweeps: int, starts: Assignment | None = None, heat: float = 1.0) -> Annealed:
        """Cool random assignments, or reheated `starts`. `heat` runs from 0 (frozen) to 1 (molten)."""
        if self._range is None:
            self._range = yield from self._calibrate()
        hot, cold = self._range
        words = self._random_words() if starts is None else _pack(starts)
        steps = min(sweeps, _TEMPERATURES)
        temperatures = np.geomspace(cold * (hot / cold) ** heat, cold, steps)
        schedule = np.repeat(temperatures, np.diff(np.arange(steps + 1) * sweeps // steps))
        schedule = np.concatenate([schedule, np.geomspace(cold, cold / 8, 2 + sweeps // 50), np.zeros(3)])
        per_step = max(1, _WORK_PER_STEP // self.work)
        for start in range(0, len(schedule), per_step):
            self._sweep(words, schedule[start : start + per_step])
            yield
        return _unpack(words)

    def _calibrate(self) -> Generator[None, None, tuple[float, float]]:
        """Find where this formula melts and freezes, from the flip rates of one quick anneal."""
        words = self._random_words()
        temperatures = np.geomspace(self._widest + 1, max(0.05, 1e-5 * self._widest), _PILOT_TEMPERATURES)
        repeats = int(np.clip(100_000 // self.work, 1, 20))
        rates = []
        for temperature in temperatures:
            self._sweep(words, np.full(repeats, temperature))
            rates.append(self._sweep(words, np.full(repeats, temperature)) / (repeats * LANES * len(words)))
            yield
            if rates[-1] < _COLD_RATE / 2:
                break
        rising = np.log(np.maximum.accumulate(rates[::-1]) + 1e-9)
        hot, cold = np.exp(
            np.interp(np.log([_HOT_RATE, _COLD_RATE]), rising, np.log(temperatures[: len(rates)][::-1]))
        )
        return float(hot), float(cold)

    def _random_words(self) -> Words:
        return self._rng.integers(0, 2**LANES, len(self._terms.biases), np.uint32)

    def _sweep(self, words: Words, temperatures: Reals) -> int:
        thresholds = np.zeros(_THRESHOLDS + 2 * LANES, self._terms.biases.dtype)
        variates = self._rng.standard_exponential(_THRESHOLDS + LANES)
        return _sweeps(self._terms, words, temperatures, variates, self._widest, thresholds, self._random)


def _penalised(formula: Formula) -> Formula:
    """All clauses soft, with small weights."""
    soft = formula.clauses.weights[~formula.hard]
    if not len(soft):
        return formula.reweighted(np.ones(formula.num_clauses, np.int64))
    factor = 1 / float(np.gcd.reduce(soft))
    if formula.hard.any() and soft.mean() * factor < _PENALTY_RESOLUTION:
        # A penalty is one more than the weight that it guards, and the closer the two, the lower the barriers.
        factor *= _PENALTY_RESOLUTION
    formula = formula.scaled(min(factor, 2**20 / float(soft.max())))
    return soften(formula, known_cost=2 * int(formula.clauses.weights.max()))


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
    if widest >= 2**31:
        return _terms_of(formula.scaled(2**30 / widest))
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


@lean_kernel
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


@lean_kernel
def _sweeps(
    terms: _Terms,
    words: Words,
    temperatures: Reals,
    variates: Reals,
    widest: int,
    thresholds: NDArray[np.signedinteger],
    random: RandomState,
) -> int:
    """One Metropolis sweep per temperature. Returns the number of uphill flips.

    A flip is taken if it costs no more than a threshold, read from a random place in a table of
    exponential variates. Zeros follow that table. Unsigned indices spare numba's check for negative ones.
    """
    uphill, state, tabled = 0, random[0], -1.0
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
            free = (at_most(cost, thresholds, len(variates)) & ~old) | (
                negation_at_most(cost, thresholds, len(variates)) & old
            )
            uphill += count_lanes(flips & ~free)
    random[0] = state
    return uphill
