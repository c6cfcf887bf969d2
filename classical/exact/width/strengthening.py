"""Shortening hard clauses without changing their models (vivification, after Piette, Hamadi and Saïs).

If denying all but one literal of a clause leads by unit propagation to a conflict, that literal is
needless. Shorter clauses join fewer variables, and can leave a wide formula narrow.
"""

from collections.abc import Generator

from sepsat.classical.heuristics.sat import Oracle
from sepsat.formula.clauses import HARD, Clauses, Formula
from sepsat.formula.substitution import normalise

_MOST_WORK = 3_000_000
_STEP_WORK = 50_000
_MOST_LITERALS = 300_000
_WORK_PER_TRIAL = 10


def strengthen(formula: Formula) -> Generator[None, None, Formula]:
    """A formula in normal form in which every assignment costs the same."""
    hard = formula.only(formula.hard)
    if not 0 < len(hard.clauses.literals) <= _MOST_LITERALS:
        return formula
    clauses = [clause for _, clause in hard]
    work, next_step, changed = 0, _STEP_WORK, True
    with Oracle(formula).solver as solver:
        while changed and work < _MOST_WORK:
            changed = False
            for clause in clauses:
                for literal in list(clause):
                    if len(clause) == 1 or work >= _MOST_WORK:
                        break
                    consistent, implied = solver.propagate([-other for other in clause if other != literal])
                    work += _WORK_PER_TRIAL + len(clause) + len(implied)
                    if not consistent:
                        clause.remove(literal)
                        solver.add_clause(clause)
                        changed = True
                if work > next_step:
                    next_step = work + _STEP_WORK
                    yield
    shortened = Formula.of((HARD, clause) for clause in clauses).clauses
    joined = Clauses.joined(formula.only(~formula.hard).clauses, shortened)
    return normalise(Formula(formula.num_variables, joined, formula.offset))
