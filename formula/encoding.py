"""A model as clauses, for the parts that need clauses.

Each side of a row is an inequality over literals. A soft one that is no clause becomes hard, with new
variables that buy room at the row's price.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sepsat.formula import inequalities
from sepsat.formula.arrays import Integers
from sepsat.formula.bits import Steps
from sepsat.formula.clauses import Clauses, Formula, positions_of, starts_of
from sepsat.formula.constraints import Constraints
from sepsat.formula.inequalities import Encoder, Inequalities
from sepsat.formula.model import Model

_LONGEST_PAIRWISE = 12
_MOST_DIAGRAM_NODES = 1000


class _Group(NamedTuple):
    rows: Inequalities
    encode: Callable[[Inequalities, Encoder], None]
    literals: np.ndarray
    """About how many each row takes."""


def to_formula(model: Model) -> Formula:
    """The model's variables come first. With the others at their best, the cost is the model's."""
    objective = model.objective.formula
    if not model.constraints.num_rows:
        return objective
    encoder = Encoder(model.num_variables)
    for group in _groups(model.constraints, encoder):
        if len(group.rows.capacities):
            group.encode(group.rows, encoder)
    return Formula(encoder.num_variables, Clauses.joined(objective.clauses, *encoder.parts), objective.offset)


def encoded_size(model: Model) -> int:
    """About how many literals `to_formula` would make, in time linear in the constraints."""
    objective, encoder = model.objective, Encoder(model.num_variables)
    size = objective.num_variables + len(objective.couplings) * (4 if objective.from_spins else 2)
    size += int(sum(group.literals.sum() for group in _groups(model.constraints, encoder)))
    return size + sum(len(part.literals) for part in encoder.parts)


def _groups(constraints: Constraints, encoder: Encoder) -> Iterator[_Group]:
    """Adds what is a clause already, and sorts the rest by the encoding that suits it."""
    rows = _without_oversized(_hardened(constraints, encoder), encoder)
    encoder.parts.append(rows.only(rows.are_clauses).not_all())
    rows = rows.only(~rows.are_clauses)
    lengths, at_most_one = rows.lengths, 2 * rows.smallest > rows.capacities
    equal = rows.totals // lengths + (rows.totals % lengths > 0) == rows.smallest
    nodes = lengths * np.minimum(rows.capacities + 1.0, 2.0 ** np.minimum(lengths, 60))
    bits = np.bincount(rows.owners, np.bitwise_count(rows.sizes), len(lengths))
    left = np.ones(len(lengths), np.bool_)
    for suits, encode, literals in (
        (
            at_most_one & (lengths <= _LONGEST_PAIRWISE),
            inequalities.pairwise_conflicts,
            lengths * (lengths - 1),
        ),
        (at_most_one, inequalities.ladders, 6 * lengths),
        (equal, inequalities.counters, inequalities.counter_literals(rows)),
        (nodes <= _MOST_DIAGRAM_NODES, inequalities.diagrams, 2 * nodes),
        (left, inequalities.adders, 22 * bits),
    ):
        yield _Group(rows.only(left & suits), encode, literals[left & suits])
        left &= ~suits


def _sides(rows: Constraints) -> tuple[Inequalities, Integers]:
    """The sides that can fail, and their rows. A side's excess over its capacity is the row's violation."""
    least, most = rows.least, rows.most
    capped, floored = np.flatnonzero(rows.upper < most), np.flatnonzero(rows.lower > least)
    owners = np.concatenate([capped, floored])
    sides = rows.take(owners)
    flipped = (sides.coefficients < 0) != (sides.term_rows >= len(capped))
    capacities = np.concatenate([(rows.upper - least)[capped], (most - rows.lower)[floored]])
    literals = 2 * sides.variables.astype(np.int64) + flipped
    return Inequalities(sides.starts, literals, np.abs(sides.coefficients), capacities), owners


def _hardened(rows: Constraints, encoder: Encoder) -> Inequalities:
    """The inequalities that must hold, once the encoder has the soft rows' costs."""
    sides, owners = _sides(rows)
    excesses = sides.totals - sides.capacities
    # Where the bounds cross, both sides can fail at once, and the row must still pay only once.
    crossed = (rows.lower > rows.upper) & (np.bincount(owners, minlength=rows.num_rows) == 2)
    direct = (~rows.hard & ~crossed)[owners] & sides.are_clauses
    prices = rows.weights[owners[direct]] * excesses[direct] ** rows.exponents[owners[direct]]
    encoder.parts.append(sides.only(direct).not_all(prices))
    sides, owners, excesses = sides.only(~direct), owners[~direct], excesses[~direct]

    reach = np.zeros(rows.num_rows, np.int64)
    np.maximum.at(reach, owners, excesses * ~rows.hard[owners])
    steps, bought = _priced_room(rows, reach, encoder)
    added, counts = positions_of(steps.starts, owners), np.diff(steps.starts)[owners]
    ends = np.repeat(sides.starts[1:], counts)
    return Inequalities(
        starts_of(sides.lengths + counts),
        np.insert(sides.literals, ends, bought[added] ^ 1),
        np.insert(sides.sizes, ends, steps.sizes[added]),
        sides.capacities + reach[owners],
    )


def _priced_room(rows: Constraints, reach: Integers, encoder: Encoder) -> tuple[Steps, Integers]:
    """Steps of room up to each row's reach, and the literals that buy them. A flat price buys it all."""
    flat = rows.exponents == 0
    steps = Steps.up_to(np.where(flat, np.minimum(reach, 1), reach))
    owners, sizes = steps.owners, steps.sizes
    sizes[flat[owners]] = reach[owners[flat[owners]]]
    bought, weights = encoder.fresh(len(sizes)), rows.weights[owners]
    encoder.add(bought ^ 1, weights=weights * sizes ** rows.exponents[owners])
    pairs = np.column_stack(inequalities.pairs_within(steps.starts))
    firsts, seconds = pairs[rows.exponents[owners[pairs[:, 0]]] == 2].T
    encoder.add(
        bought[firsts] ^ 1, bought[seconds] ^ 1, weights=2 * weights[firsts] * sizes[firsts] * sizes[seconds]
    )
    return steps, bought


def _without_oversized(rows: Inequalities, encoder: Encoder) -> Inequalities:
    """A literal that does not fit by itself is false. A negative capacity is left with an empty clause."""
    fits = rows.sizes <= rows.capacities[rows.owners]
    encoder.add(rows.literals[~fits] ^ 1)
    rows = Inequalities(starts_of(fits)[rows.starts], rows.literals[fits], rows.sizes[fits], rows.capacities)
    return rows.only(rows.totals > rows.capacities)
