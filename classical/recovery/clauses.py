"""A formula as a model, with the one-hot groups that its hard clauses spell out.

A group is a hard clause whose literals exclude one another pairwise. Groups that share variables give
permutations and their like, as they do in any model.
"""

import numpy as np

from sepsat.classical.search.incumbent import Form
from sepsat.formula.arrays import Assignment, Indices, Integers, Mask
from sepsat.formula.clauses import HARD, Clauses, Formula, Occurrences
from sepsat.formula.compiled import kernel
from sepsat.formula.constraints import Constraints
from sepsat.formula.model import Model
from sepsat.formula.quadratic import Quadratic

_HEAVIEST_TOTAL = 2**59
_COVERED_SHARE = 0.6


def recover_groups(formula: Formula) -> Form | None:
    """For a formula in normal form. None if its groups leave many variables out."""
    if not formula.hard.any():
        return None
    is_group, is_exclusion = np.zeros((2, formula.num_clauses), bool)
    in_clause = np.full(2 * formula.num_variables, -1, np.int32)
    pairs = formula.only(formula.hard & (formula.lengths == 2)).clauses.literals
    exclusions = np.bincount(pairs ^ 1, minlength=2 * formula.num_variables)
    _mark_groups(formula.clauses, formula.occurrences, exclusions, in_clause, is_group, is_exclusion)
    members = formula.only(is_group).clauses.literals
    if len(np.unique(members >> 1)) < _COVERED_SHARE * formula.num_variables:
        return None
    # Labels are true variables, so a variable that is negated in its group is complemented.
    negated = np.zeros(formula.num_variables, np.uint8)
    negated[members >> 1] = members & 1
    literals = formula.clauses.literals
    renamed = formula.clauses._replace(literals=literals ^ negated[literals >> 1])
    formula = Formula(formula.num_variables, renamed, formula.offset)
    model = as_model(formula.only(~is_group & ~is_exclusion))
    if model is None:
        return None
    groups = Constraints.of_clauses(formula.only(is_group).clauses)
    rows = Constraints.joined(groups._replace(upper=groups.lower), model.constraints)

    def complemented(assignment: Assignment) -> Assignment:
        return assignment ^ negated

    return Form(Model(model.objective, rows), complemented, complemented, exact=True)


def as_model(formula: Formula) -> Model | None:
    """Soft clauses of one or two literals become the objective, and the others rows. None if too heavy."""
    if formula.soft_weight + formula.offset > _HEAVIEST_TOTAL:
        return None
    is_term = ~formula.hard & (formula.lengths <= 2)
    terms = formula.only(is_term)
    starts, literals, weights = terms.clauses
    # A literal's falsehood is `base + slope * x`, and a unit clause is its literal twice.
    first, second = literals[starts[:-1]], literals[starts[1:] - 1]
    first_slope, second_slope = 2 * (first & 1) - 1, 2 * (second & 1) - 1
    linear = np.zeros(formula.num_variables, np.int64)
    np.add.at(linear, first >> 1, weights * first_slope * (second_slope < 0))
    np.add.at(linear, second >> 1, weights * second_slope * (first_slope < 0))
    products, is_unit = weights * first_slope * second_slope, terms.lengths == 1
    np.add.at(linear, first[is_unit] >> 1, products[is_unit])
    pairs = np.column_stack([first >> 1, second >> 1])[~is_unit]
    constant = terms.cost(np.zeros(formula.num_variables, np.uint8))
    objective = Quadratic(linear, pairs, products[~is_unit], constant)
    return Model(objective, Constraints.of_clauses(formula.only(~is_term).clauses))


@kernel
def _mark_groups(
    clauses: Clauses,
    occurrences: Occurrences,
    exclusions: Integers,
    in_clause: Indices,
    is_group: Mask,
    is_exclusion: Mask,
) -> None:
    starts, literals, weights = clauses
    for clause in range(len(weights)):
        members = literals[starts[clause] : starts[clause + 1]]
        if weights[clause] != HARD or len(members) < 3:
            continue
        is_group[clause] = True
        for literal in members:
            in_clause[literal] = clause
            is_group[clause] &= exclusions[literal] >= len(members) - 1
        # The first pass counts each member's exclusions, and the second marks them.
        for marking in (False, True):
            for literal in members:
                if not is_group[clause]:
                    break
                excluded = 0
                for position in range(occurrences.starts[literal ^ 1], occurrences.starts[(literal ^ 1) + 1]):
                    other = occurrences.clauses[position]
                    if weights[other] == HARD and starts[other + 1] - starts[other] == 2:
                        partner = literals[starts[other]] ^ literals[starts[other] + 1] ^ literal
                        if in_clause[partner] == clause:
                            excluded += 1
                            is_exclusion[other] |= marking
                is_group[clause] = excluded == len(members) - 1
