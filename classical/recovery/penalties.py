"""From a QUBO with penalties added to the constraints and the objective that it was made of.

Capacities show in their slack bits. One-hot groups, permutations and counts show as cliques, and local
minima tell which cliques are constraints and what they count to. All of it is a guess. The QUBO as given
stays what is scored, so a wrong guess costs time and never correctness.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from sepsat.classical.quadratic.annealing import quench
from sepsat.classical.quadratic.couplings import Couplings, symmetric_matrix
from sepsat.classical.recovery.cliques import Cliques, find_cliques
from sepsat.classical.recovery.slack import Square, doubled_rows, slack_squares
from sepsat.classical.search.incumbent import Form
from sepsat.formula.arrays import Assignment, Reals
from sepsat.formula.clauses import starts_of
from sepsat.formula.constraints import Constraints
from sepsat.formula.model import Model
from sepsat.formula.quadratic import Quadratic

_MOST_TERMS = 13_000_000
# Counts add positive couplings only, so they must outweigh the negative ones by this share of all.
_POSITIVE_EXCESS = 0.3
_ROUNDED_TOTAL = 2.0**57
"""Weights of a smaller total were read exactly."""
_LOCAL_MINIMA = 16
# By how much local minima may miss a count on average: of one, of more, and in a clique that may be chance.
_MEAN_MISS_OF_ONE, _MEAN_MISS_PER_ROOT, _MEAN_MISS_OF_SMALL = 1.0, 0.25, 0.1
_SMALL_CLIQUE, _SMALLEST_IN_A_CUT = 4, 10
_WEAKEST_SHARE, _WEAKEST_SHARE_BY_CHANCE, _CHANCE_CLIQUE = 0.01, 0.2, 8
"""A clique that is this much weaker than the strongest square is part of the objective. Small ones
arise there by chance, so they have to be stronger."""
_PAID_SHARE, _UNPAID_MEMBERS, _UNUSED_WEIGHT = 0.6, 0.2, 0.05
"""Members that have not paid may be few, counted by how often they are true: others may be ruled out."""
_SPREAD = 0.1
"""A square whose couplings the objective moves by more than this share is no wall for single flips."""
_COVERED_SHARE = 0.5


def recover_constraints(objective: Quadratic, rng: np.random.Generator) -> Form | None:
    """A model over the same variables, or None if too few of them seem to be constrained."""
    terms = objective.couplings
    if not 0 < len(terms) <= _MOST_TERMS:
        return None
    total = float(np.abs(terms).sum())
    doubles, has_cliques = doubled_rows(objective), terms.sum() > _POSITIVE_EXCESS * total
    if not len(doubles) and not has_cliques:
        return None
    noise = float(total > _ROUNDED_TOTAL)
    matrix, linear = symmetric_matrix(objective).astype(float), objective.linear.astype(float)
    capacities = slack_squares(matrix, linear, doubles, noise)
    matrix, linear = _without(capacities, matrix, linear, noise)
    strongest = max((capacity.strength for capacity in capacities), default=0)
    smallest = _SMALLEST_IN_A_CUT if objective.is_cut else 2
    counts = _counts(matrix, linear, strongest, smallest, rng) if capacities or has_cliques else []
    squares = [*counts, *capacities]
    covered = np.unique(np.concatenate([np.empty(0), *(square.variables for square in squares)]))
    if len(covered) < _COVERED_SHARE * objective.num_variables:
        return None

    def with_slack(assignment: Assignment) -> Assignment:
        values = assignment.copy()
        for capacity in capacities:
            capacity.fill_slack(values)
        return values

    model = Model(_quadratic(*_without(counts, matrix, linear, noise)), _constraints(squares))
    return Form(model, with_slack, np.copy, exact=False)


def _counts(
    matrix: sparse.csr_array, linear: Reals, strongest: float, smallest: int, rng: np.random.Generator
) -> list[Square]:
    """The cliques in which local minima agree on the number of true variables."""
    cliques = find_cliques(matrix, rng)
    sizes, strengths = np.diff(cliques.starts), cliques.strengths
    if not (sizes >= smallest).any():
        return []
    couplings = Couplings.of(_quadratic(matrix, linear))
    barrier = float(np.median(strengths.repeat(sizes))) * couplings.scale
    minima = np.array([quench(couplings, barrier, rng) for _ in range(_LOCAL_MINIMA)])
    activities = np.add.reduceat(minima[:, cliques.variables], cliques.starts[:-1], axis=1, dtype=np.int64)
    medians = np.ceil(np.median(activities, axis=0))
    if counts := _counts_without_objective(cliques, linear, medians):
        return counts
    targets = np.maximum(1, medians)
    misses, uses = np.abs(activities - targets).mean(axis=0), minima.sum(axis=0) + _UNUSED_WEIGHT
    allowed = np.where(targets == 1, _MEAN_MISS_OF_ONE, _MEAN_MISS_PER_ROOT * np.sqrt(targets + 1))
    allowed[sizes < _SMALL_CLIQUE] = _MEAN_MISS_OF_SMALL
    is_even = cliques.spreads <= _SPREAD * strengths
    steady = np.flatnonzero((misses <= allowed) & (targets < sizes) & (sizes >= smallest) & is_even)
    strongest = max(strongest, strengths[steady].max(initial=0))
    weakest = strongest * np.where(sizes > _CHANCE_CLIQUE, _WEAKEST_SHARE, _WEAKEST_SHARE_BY_CHANCE)
    steady = steady[strengths[steady] >= weakest[steady]]
    # A square also lowers its variables' linear terms. A clique of conflicts has not paid for that.
    credit = -linear
    doubts, magnitudes = (
        np.round(3 * misses / allowed),
        np.frexp(strengths / strengths[steady].max(initial=1))[1],
    )
    for clique in steady[np.lexsort((-sizes[steady], doubts[steady], -magnitudes[steady]))]:
        members = cliques.members(clique)
        price = strengths[clique] * (targets[clique] - 0.5)
        unpaid = credit[members] < _PAID_SHARE * price
        if price > 0 and np.average(unpaid, weights=uses[members]) <= _UNPAID_MEMBERS:
            credit[members] -= price
            counts.append(_count(cliques, clique, targets[clique]))
    return counts


def _counts_without_objective(cliques: Cliques, linear: Reals, guesses: Reals) -> list[Square]:
    """In a puzzle the squares make up all the linear terms, which then give every target exactly.

    That finds what local minima only hint at, such as the counts of 0 that a fixed variable leaves.
    """
    large = np.flatnonzero(np.diff(cliques.starts) >= _SMALL_CLIQUE)
    entries = (cliques.strengths.repeat(np.diff(cliques.starts)), cliques.variables, cliques.starts)
    prices = sparse.csc_array(entries, shape=(len(linear), len(guesses)))[:, large]
    # Of the targets that fit, those nearest to the guesses.
    targets = np.rint(guesses[large] + lsqr(prices, prices @ (0.5 - guesses[large]) - linear)[0])
    if (targets < 0).any() or not np.array_equal(prices @ (0.5 - targets), linear):
        return []
    return [_count(cliques, clique, target) for clique, target in zip(large.tolist(), targets, strict=True)]


def _count(cliques: Cliques, clique: int, target: float) -> Square:
    members = cliques.members(clique)
    return Square(
        members, np.ones(len(members), np.int64), target, cliques.strengths[clique], np.empty(0, np.int64)
    )


def _without(
    squares: list[Square], matrix: sparse.csr_array, linear: Reals, noise: float
) -> tuple[sparse.csr_array, Reals]:
    """The couplings and the linear terms, less those of the squares."""
    if not squares:
        return matrix, linear
    rows = sparse.csr_array(
        (
            np.concatenate([square.coefficients for square in squares]).astype(float),
            np.concatenate([square.variables for square in squares]),
            starts_of(np.array([len(square.variables) for square in squares])),
        ),
        shape=(len(squares), len(linear)),
    )
    strengths = np.array([square.strength for square in squares])
    targets = np.array([square.target for square in squares])
    penalties = (rows.T @ (sparse.diags_array(strengths) @ rows)).tocsr()
    diagonal = penalties.diagonal()
    linear = linear - diagonal / 2 + rows.T @ (strengths * targets)
    rest = (matrix - penalties + sparse.diags_array(diagonal)).tocoo()
    # What is left within the error of the subtraction is no part of the objective.
    errors = rows.power(2).T @ (strengths * [square.relative_error(noise) for square in squares])
    error = noise + np.sqrt(errors[rest.row] * errors[rest.col])
    real = (np.abs(rest.data) > np.maximum(error, 0.5)) & (rest.row != rest.col)
    for square in squares:
        linear[square.variables[square.slack]] = 0
    return sparse.csr_array((rest.data[real], (rest.row[real], rest.col[real])), shape=matrix.shape), linear


def _quadratic(matrix: sparse.csr_array, linear: Reals) -> Quadratic:
    upper = sparse.triu(matrix, format="coo")
    # A wrong guess may have made the terms larger than they were.
    divisor = max(1.0, (np.abs(linear).sum() + np.abs(upper.data).sum()) / 2**60)
    whole_linear, couplings = (np.rint(part / divisor).astype(np.int64) for part in (linear, upper.data))
    return Quadratic.of(whole_linear, np.column_stack([upper.row, upper.col]).astype(np.int32), couplings)


def _constraints(squares: list[Square]) -> Constraints:
    variables = [np.delete(square.variables, square.slack) for square in squares]
    return Constraints.of(
        starts_of(np.array([len(row) for row in variables])),
        np.concatenate(variables),
        np.concatenate([np.delete(square.coefficients, square.slack) for square in squares]),
        [round(square.target) - square.slack_range for square in squares],
        [round(square.target) for square in squares],
    )
