"""How large the tables of the exact methods may be."""

from sepsat.formula.clauses import Formula

WIDEST_TABLE = 26
"""One table is one step, which must not hold up a time limit."""
_LINEAR_BYTES = 32


def allowance(formula: Formula, memory: int) -> int:
    """The bytes that tables may take: the cap, and a few for each variable and literal."""
    return memory + _LINEAR_BYTES * (1 + formula.num_variables + len(formula.clauses.literals))
