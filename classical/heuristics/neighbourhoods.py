"""Parts of an encoded formula, drawn through its defining variables.

Fixing an auxiliary variable, such as a counter's, would pin the variables that it counts. So a model is
first reduced to its *choices*: a few of its literals, from which propagation gives the rest. A part is what
stays open when all choices but some related ones are made again.
"""

from typing import NamedTuple

import numpy as np

from sepsat.classical.heuristics.trail import (
    COST,
    HEIGHT,
    LEVEL,
    NONE,
    WORK,
    Solver,
    backtrack,
    decide,
    propagate,
)
from sepsat.formula.arrays import Assignment, Indices, Integers, Mask
from sepsat.formula.clauses import HARD, Clauses, Formula, Occurrences
from sepsat.formula.compiled import as_int, kernel
from sepsat.formula.randomness import RandomState, random_below, random_state

_TRIES_PER_CHOICE = 30
_MOSTLY_PRICED = 0.5
_MOST_RUNS = 3


class Choices(NamedTuple):
    literals: Indices
    owners: Indices
    """For each variable, the choice that settled it, or `NONE`."""
    implied: Indices
    starts: Indices
    """Choice c settled the literals `implied[starts[c] : starts[c + 1]]`."""


def _by_strength(formula: Formula) -> Indices:
    """All literals, those first that shorten the most clauses. Short clauses count for more."""
    lengths = formula.lengths
    shares = np.where(lengths > 1, 1 / np.square(np.maximum(1, lengths - 1)), 0)
    weights = np.bincount(formula.clauses.literals, np.repeat(shares, lengths), 2 * formula.num_variables)
    return (np.argsort(-weights, kind="stable") ^ 1).astype(np.int32)


def rankings(formula: Formula, prices: Integers) -> list[Indices]:
    """Guesses at which literals define an answer, the likeliest first in each.

    They are in many short clauses, and encoders number them before the auxiliaries. Where they pick one of
    several values, the true ones say it all.
    """
    orders = [_by_strength(formula), np.arange(2 * formula.num_variables, dtype=np.int32)]
    priced = prices[::2] + prices[1::2] > 0
    if priced.mean() < _MOSTLY_PRICED:
        orders = [order[~priced[order >> 1]] for order in orders]
    return [*orders, *(order[order & 1 == 0] for order in orders)]


class Cutter:
    """For a formula whose soft clauses are single literals. In a part they weigh what `solver` says."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.solver = Solver.of(formula)
        starts, literals, weights = formula.clauses
        self._part = Clauses(np.empty_like(starts), np.empty_like(literals), np.empty_like(weights))

    def choices(self, model: Assignment, cost: int, ranking: Indices) -> Choices:
        """The model's literals that are still open when their turn comes, until its cost is explained."""
        solver = self.solver
        _choose(solver, ranking, model, cost)
        count, height = solver.counts[LEVEL], solver.counts[HEIGHT]
        starts = np.append(solver.level_starts["height"][:count], np.int32(height))
        implied = solver.trail[:height].astype(np.int32)
        owners = np.where(solver.holds[::2] | solver.holds[1::2], solver.levels - 1, np.int32(NONE))
        return Choices(implied[starts[:-1]], owners, implied, starts)

    def seeds(self, choices: Choices, model: Assignment, count: int, rng: np.random.Generator) -> Integers:
        """Half at random, and half to blame for broken goals, which are drawn by weight."""
        goals, seeds = self.solver.goals, rng.integers(len(choices.literals), size=count)
        broken = goals[model[goals >> 1] == goals & 1]
        sums = np.cumsum(self.solver.prices[broken ^ 1])
        drawn = broken[np.searchsorted(sums, rng.integers(sums[-1], size=count), "right")]
        blamed = choices.owners[drawn >> 1]
        return np.where((blamed == NONE) | (rng.random(count) < 0.5), seeds, blamed)

    def near(self, choices: Choices, model: Assignment, size: int, rng: np.random.Generator) -> Mask:
        """Choices that compete with one seed, and with one another."""
        return self._grown(choices, self.seeds(choices, model, 1, rng), size, rng)

    def clusters(self, choices: Choices, model: Assignment, size: int, rng: np.random.Generator) -> Mask:
        count = 1 + int(size * rng.random() ** 2)
        return self._grown(choices, self.seeds(choices, model, count, rng), size, rng)

    def runs(self, choices: Choices, model: Assignment, size: int, rng: np.random.Generator) -> Mask:
        """Choices with neighbouring numbers, which tend to be those of one nurse, course or job."""
        seeds = self.seeds(choices, model, min(size, int(rng.integers(1, _MOST_RUNS + 1))), rng)
        order, length = np.argsort(choices.literals, kind="stable"), size // len(seeds)
        places = np.searchsorted(choices.literals[order], choices.literals[seeds])
        starts = places - rng.integers(length, size=len(seeds))
        freed = np.zeros(len(order), bool)
        freed[order[(starts[:, np.newaxis] + np.arange(length)) % len(order)]] = True
        return freed

    def _grown(self, choices: Choices, seeds: Integers, size: int, rng: np.random.Generator) -> Mask:
        freed, formula = np.zeros(len(choices.literals), bool), self.formula
        freed[seeds] = True
        found = np.resize(seeds, size)
        _spread(formula.clauses, formula.occurrences, choices, found, len(seeds), freed, random_state(rng))
        return freed

    def part(self, choices: Choices, freed: Mask) -> tuple[Formula, Indices]:
        """The open clauses that are connected to the freed choices, and their variables."""
        formula, part = self.formula, self._part
        _choose_again(self.solver, choices.literals[~freed])
        numbers = np.full(formula.num_variables, NONE, np.int32)
        variables, seen = np.empty_like(numbers), np.zeros(formula.num_clauses, bool)
        seeds = choices.literals[freed] >> 1
        size, count = _copy_open(
            formula.clauses, formula.occurrences, self.solver, seeds, numbers, variables, seen, part
        )
        clauses = Clauses(part.starts[: count + 1], part.literals[: part.starts[count]], part.weights[:count])
        return Formula(size, clauses), variables[:size]


@kernel
def _choose(solver: Solver, ranking: Indices, model: Assignment, cost: int) -> None:
    backtrack(solver, as_int(0))
    propagate(solver)
    for literal in ranking:
        if solver.counts[COST] >= cost:
            return
        if model[literal >> 1] != literal & 1 and not solver.holds[literal]:
            decide(solver, as_int(literal))
            propagate(solver)


@kernel
def _choose_again(solver: Solver, literals: Indices) -> None:
    backtrack(solver, as_int(0))
    for literal in literals:
        if not solver.holds[literal]:
            decide(solver, as_int(literal))
    propagate(solver)


@kernel
def _copy_open(
    clauses: Clauses,
    occurrences: Occurrences,
    solver: Solver,
    seeds: Indices,
    numbers: Indices,
    variables: Indices,
    seen: Mask,
    part: Clauses,
) -> tuple[int, int]:
    """Breadth first from the seeds. Returns the numbers of variables and clauses."""
    holds = solver.holds
    done = size = count = end = part.starts[0] = 0
    for variable in seeds:
        if not (holds[2 * variable] | holds[2 * variable + 1]):
            numbers[variable], variables[size] = size, variable
            size += 1
    while done < size:
        first, last = occurrences.starts[2 * variables[done]], occurrences.starts[2 * variables[done] + 2]
        done += 1
        solver.counts[WORK] += 2 * (last - first)
        for clause in occurrences.clauses[first:last]:
            if seen[clause]:
                continue
            seen[clause] = True
            literals = clauses.literals[clauses.starts[clause] : clauses.starts[clause + 1]]
            satisfied = 0
            for literal in literals:
                satisfied |= holds[np.uint32(literal)]
            if satisfied:
                continue
            for literal in literals:
                if not holds[literal ^ 1]:
                    if numbers[literal >> 1] == NONE:
                        numbers[literal >> 1], variables[size] = size, literal >> 1
                        size += 1
                    part.literals[end] = 2 * numbers[literal >> 1] + (literal & 1)
                    end += 1
            is_hard = clauses.weights[clause] == HARD
            part.weights[count] = HARD if is_hard else solver.prices[literals[0] ^ 1]
            count += 1
            part.starts[count] = end
    return size, count


@kernel
def _spread(
    clauses: Clauses,
    occurrences: Occurrences,
    choices: Choices,
    found: Integers,
    count: int,
    freed: Mask,
    random: RandomState,
) -> None:
    """Add to the first `count` choices others whose consequences share a clause with theirs."""
    for _ in range(_TRIES_PER_CHOICE * len(found)):
        if count == len(found):
            return
        choice = found[random_below(random, count)]
        start, end = choices.starts[choice], choices.starts[choice + 1]
        variable = choices.implied[start + random_below(random, (end - start) * random_below(random, 2))] >> 1
        for _ in range(2):
            first, last = occurrences.starts[2 * variable], occurrences.starts[2 * variable + 2]
            if first == last:
                break
            clause = occurrences.clauses[first + random_below(random, last - first)]
            length = clauses.starts[clause + 1] - clauses.starts[clause]
            variable = clauses.literals[clauses.starts[clause] + random_below(random, length)] >> 1
            other = choices.owners[variable]
            if other != NONE and not freed[other]:
                freed[other], found[count] = True, other
                count += 1
                break
