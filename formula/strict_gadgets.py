"""Strict gadgets into MAX 2-SAT, as Fürer and Kasiviswanathan define and compose them.

A strict (alpha, beta)-gadget for a constraint is a set of clauses that weigh beta together. With the
best values for its auxiliary variables, they satisfy alpha where the constraint holds and alpha - 1
where it does not. So MAX CUT, MAX 2-CSP, MAX k-SAT and MAX k-LIN-2 all become MAX 2-SAT exactly.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import product
from math import lcm
from typing import NamedTuple

from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.problem import Problem

_Weighted = tuple[Fraction, tuple[int, ...]]
_ONE, _HALF = Fraction(1), Fraction(1, 2)


@dataclass(frozen=True)
class Gadget:
    """Clauses of DIMACS literals. The constraint's variables come first, and then the auxiliary ones."""

    arity: int
    auxiliaries: int
    clauses: tuple[_Weighted, ...]
    alpha: Fraction

    @property
    def beta(self) -> Fraction:
        return sum((weight for weight, _ in self.clauses), Fraction(0))

    def placed(self, literals: Sequence[int], last_variable: int) -> list[_Weighted]:
        """The clauses over these literals, with auxiliary variables numbered after `last_variable`."""
        names = [0, *literals, *range(last_variable + 1, last_variable + 1 + self.auxiliaries)]
        return [
            (weight, tuple(names[literal] if literal > 0 else -names[-literal] for literal in clause))
            for weight, clause in self.clauses
        ]

    def composed(self, inner: "Gadget") -> "Gadget":
        """Replace each clause by `inner`, a gadget for clauses of their length (the paper's Lemma 4)."""
        clauses, last = [], self.arity + self.auxiliaries
        for weight, clause in self.clauses:
            clauses += [(weight * share, part) for share, part in inner.placed(clause, last)]
            last += inner.auxiliaries
        return Gadget(
            self.arity, last - self.arity, tuple(clauses), self.beta * (inner.alpha - 1) + self.alpha
        )


class Constraint(NamedTuple):
    gadget: Gadget
    literals: Sequence[int]
    weight: int = 1


def forbidding(*rows: Sequence[int]) -> Gadget:
    """The constraint that variables take none of these rows of 0s and 1s. For two, any of MAX 2-CSP."""
    distinct = sorted({tuple(row) for row in rows})
    if len({len(row) for row in distinct}) != 1:
        raise UsageError("give one or more rows of equal length")
    clauses = [tuple(-name if value else name for name, value in enumerate(row, 1)) for row in distinct]
    return Gadget(len(distinct[0]), 0, tuple((_ONE, clause) for clause in clauses), Fraction(len(clauses)))


CUT = forbidding((0, 0), (1, 1))
_THREE_SAT = Gadget(
    3,
    1,
    (*((_HALF, pair) for pair in [(2, -4), (-2, 4), (3, -4), (-3, 4), (2, 3), (-2, -3)]), (_ONE, (1, 4))),
    Fraction(7, 2),
)
"""The gadget of Trevisan, Sorkin, Sudan and Williamson."""


@cache
def disjunction(length: int) -> Gadget:
    """MAX k-SAT: at least one literal holds."""
    if length <= 2:
        return forbidding([0] * length)
    return _chain(length, forbidding((0, 0, 0))).composed(_THREE_SAT)


@cache
def parity(length: int) -> Gadget:
    """MAX k-LIN-2: an odd number of literals hold. For an even number, negate one."""
    odd = forbidding(*(row for row in product((0, 1), repeat=min(length, 3)) if sum(row) % 2 == 0))
    return odd if length <= 2 else _chain(length, odd).composed(_THREE_SAT)


def to_problem(constraints: Iterable[Constraint], num_variables: int) -> Problem:
    """A formula whose first variables are the given ones.

    With the best values for the others, its objective is the weight of the constraints that fail.
    """
    clauses: list[_Weighted] = []
    last, unavoidable = num_variables, Fraction(0)
    for number, (gadget, literals, weight) in enumerate(constraints, 1):
        if len(literals) != gadget.arity or not all(
            0 < abs(literal) <= num_variables for literal in literals
        ):
            raise UsageError(
                f"constraint {number} needs {gadget.arity} literals of variables 1 to {num_variables}"
            )
        if weight < 0:
            raise UsageError(f"constraint {number} has a negative weight")
        clauses += [(weight * share, clause) for share, clause in gadget.placed(literals, last)]
        last += gadget.auxiliaries
        unavoidable += weight * (gadget.beta - gadget.alpha)
    scale = lcm(*{weight.denominator for weight, _ in clauses})
    weights = [int(weight * scale) for weight, _ in clauses]
    if sum(weights) >= INFEASIBLE or max(weights, default=0) >= 2**63:
        raise UsageError("the weights are too large for the gadgets to fit in 64 bits")
    formula = Formula.of(zip(weights, (clause for _, clause in clauses), strict=True), last)
    return Problem(formula, scale=Fraction(1, scale), shift=-unavoidable)


def _chain(length: int, link: Gadget) -> Gadget:
    """Links of three literals, each of which hands an auxiliary variable on to the next, negated."""
    carried = range(length + 1, 2 * length - 2)
    firsts, lasts = [1, *(-variable for variable in carried)], [*carried, length]
    links = zip(firsts, range(2, length), lasts, strict=True)
    clauses = tuple(clause for literals in links for clause in link.placed(literals, 0))
    return Gadget(length, len(carried), clauses, (length - 2) * link.alpha)
