"""Write a problem with its constraints as constraints: as LP, OPB or dimod's CQM."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import IO, Any, NamedTuple

import numpy as np

from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.formats.writing import relation_notes, spell
from sepsat.formula.model import Model
from sepsat.formula.problem import Problem
from sepsat.formula.program import NO_PENALTY, Terms, Variables

Polynomial = dict[tuple[int, ...], Fraction]
"""Coefficients by their factors, which are numbered as in `Terms`."""

# Other readers take a leading `e` for an exponent, and these words for keywords.
_LP_NAME = re.compile(
    r"(?!e[\de]|(?:e|m(?:in|ax)(?:imi[sz]e|imum)?|st|subject|such|bounds?|gen|generals?|integers?|bin|binary"
    r"|binaries|semis?|sos|pwlobj|end|free|inf|infinity|nan)\Z)[a-z_]\w{0,200}",
    re.IGNORECASE | re.ASCII,
)
_WORDS_A_LINE = 8


class _Row(NamedTuple):
    name: Hashable
    terms: Polynomial
    sense: str
    side: Fraction
    weight: Fraction = Fraction(0)
    exponent: int = NO_PENALTY


class _Stated(NamedTuple):
    variables: Variables
    objective: Polynomial
    rows: list[_Row]
    maximize: bool
    notes: list[str]


def write_lp(problem: Problem, file: IO[bytes]) -> list[str]:
    variables, objective, rows, maximize, notes = _stated(problem, over_bits=_has_spins(problem))
    _refuse_soft(rows, "LP")
    names = list(map(str, variables.labels))
    if len(set(names)) < len(names) or not all(map(_LP_NAME.fullmatch, names)):
        names = [f"x{number + 1}" for number in range(len(names))]
        if problem.labels is not None:
            notes.append("LP cannot spell the labels: the variables are x1, x2, ...")
    # Readers number the variables as they first appear.
    listed = {(2 * variable,): Fraction(0) for variable in range(len(names))} | _expanded(objective, "LP")
    lines = [*(f"\\ {note}" for note in notes), "Maximize" if maximize else "Minimize"]
    lines += [" obj: " + _lp_sum(listed, names, is_objective=True), "Subject To"]
    for number, row in enumerate(rows, 1):
        terms = _expanded(row.terms, "LP")
        side = row.side - terms.pop((), 0)
        lines.append(f" c{number}: {_lp_sum(terms or {(0,): Fraction(0)}, names)} {row.sense} {spell(side)}")
    bounds = list(zip(variables.lower.tolist(), names, variables.upper.tolist(), strict=True))
    general = [(lower, name, upper) for lower, name, upper in bounds if (lower, upper) != (0, 1)]
    lines += ["Bounds", *(f" {lower} <= {name} <= {upper}" for lower, name, upper in general)]
    lines += ["General", *(f" {name}" for _, name, _ in general)] if general else []
    lines += ["Binary", *(f" {name}" for lower, name, upper in bounds if (lower, upper) == (0, 1)), "End"]
    file.write("\n".join(lines).encode() + b"\n")
    return notes


def _lp_sum(terms: Polynomial, names: list[str], is_objective: bool = False) -> str:
    """In an objective, the products are doubled and their bracket is halved."""
    by_degree: list[list[str]] = [[], [], []]
    for factors, coefficient in terms.items():
        named = [names[factor >> 1] for factor in factors]
        product = f"{named[0]} ^ 2" if len(named) == 2 and named[0] == named[1] else " * ".join(named)
        size = abs(coefficient) * (2 if is_objective and len(factors) == 2 else 1)
        by_degree[len(factors)].append(f"{'-' if coefficient < 0 else '+'} {spell(size)} {product}".rstrip())
    constant, linear, products = by_degree
    words = linear + (["+ [", *products, "] / 2" if is_objective else "]"] if products else []) + constant
    starts = range(0, len(words), _WORDS_A_LINE)
    return "\n  ".join(" ".join(words[start : start + _WORDS_A_LINE]) for start in starts)


def write_opb(problem: Problem, file: IO[bytes]) -> list[str]:
    """In the competition's own dialect: whole numbers, `min:`, and only `>=` and `=`."""
    variables, objective, rows, maximize, notes = _stated(problem, over_bits=True, exact=True)
    _refuse_soft(rows, "OPB")
    for sense, value, fixed in ((">=", 1, variables.lower > 0), ("<=", 0, variables.upper < 1)):
        for variable in np.flatnonzero(fixed).tolist():
            rows.append(_Row("", {(2 * variable,): Fraction(1)}, sense, Fraction(value)))
    constant = objective.pop((), Fraction(0))
    factor = _clearing_factor(objective, Fraction(0)) * (-1 if maximize else 1)
    notes += relation_notes(constant, Fraction(1, factor), "new objective")
    lines = [
        f"* #variable= {len(variables.labels)} #constraint= {len(rows)}",
        *(f"* {note}" for note in notes),
    ]
    lines += [f"min: {_opb_sum(objective, factor)} ;"] if objective else []
    for row in rows:
        side = row.side - row.terms.pop((), 0)
        factor = _clearing_factor(row.terms, side) * (-1 if row.sense == "<=" else 1)
        lines.append(f"{_opb_sum(row.terms, factor)} {'=' if row.sense == '=' else '>='} {side * factor} ;")
    file.write("\n".join(lines).encode() + b"\n")
    return notes


def _clearing_factor(terms: Polynomial, side: Fraction) -> int:
    return math.lcm(side.denominator, *(coefficient.denominator for coefficient in terms.values()))


def _opb_sum(terms: Polynomial, factor: int) -> str:
    words = []
    for literals, coefficient in terms.items():
        words.append(f"{int(coefficient * factor):+}")
        words += [f"{'~' if literal & 1 else ''}x{(literal >> 1) + 1}" for literal in literals]
    return " ".join(words) or "+0 x1"


def write_cqm(problem: Problem, file: IO[bytes]) -> list[str]:
    import dimod

    variables, objective, rows, maximize, notes = _stated(problem, over_bits=False)
    if any(row.exponent == 0 for row in rows):
        raise UsageError("a CQM has no soft constraint at a flat price: convert to wcnf first")
    model, labels = dimod.ConstrainedQuadraticModel(), list(variables.labels)
    for label, lower, upper, spin in zip(labels, *(part.tolist() for part in variables[1:]), strict=True):
        if spin or (lower, upper) == (0, 1):
            model.add_variable("SPIN" if spin else "BINARY", label)
        else:
            model.add_variable("INTEGER", label, lower_bound=lower, upper_bound=upper)

    def listed(terms: Polynomial, sign: int = 1) -> Iterator[tuple[Any, ...]]:
        for factors, coefficient in _expanded(terms, "a CQM").items():
            yield *(labels[factor >> 1] for factor in factors), float(sign * coefficient)

    model.set_objective(listed(objective, -1 if maximize else 1))
    for number, row in enumerate(rows):
        penalty = {"weight": float(row.weight), "penalty": ("linear", "quadratic")[row.exponent == 2]}
        name = row.name if isinstance(row.name, str | tuple) else number
        model.add_constraint_from_iterable(
            listed(row.terms),
            "==" if row.sense == "=" else row.sense,
            float(row.side),
            label=(name, number) if name in model.constraints else name,
            **({} if row.exponent == NO_PENALTY else penalty),
        )
    polynomials = [objective, *(row.terms for row in rows)]
    if any(abs(number) > 2**53 for terms in polynomials for number in terms.values()):
        notes.append("a CQM's numbers are floating-point numbers, which round coefficients this large")
    with model.to_file() as written:
        file.write(written.read())
    return notes + relation_notes(Fraction(0), Fraction(-1 if maximize else 1), "energy")


def _has_spins(problem: Problem) -> bool:
    return problem.original is not None and bool(problem.original.program.variables.spin.any())


def _refuse_soft(rows: list[_Row], target: str) -> None:
    if any(row.exponent != NO_PENALTY for row in rows):
        raise UsageError(f"{target} has no soft constraints: convert to wcnf first")


def _expanded(terms: Polynomial, target: str) -> Polynomial:
    """With 1 - x for each negated factor, multiplied out."""
    expanded: Polynomial = defaultdict(Fraction)
    for factors, coefficient in terms.items():
        if len(factors) > 2:
            raise UsageError(f"{target} has no products of over two variables: convert to wcnf first")
        parts: list[tuple[tuple[int, ...], Fraction]] = [((), coefficient)]
        for factor in factors:
            times = [((*others, factor & ~1), -size if factor & 1 else size) for others, size in parts]
            parts = times + parts if factor & 1 else times
        for product, size in parts:
            expanded[tuple(sorted(product))] += size
    return dict(expanded)


def _stated(problem: Problem, over_bits: bool, exact: bool = False) -> _Stated:
    """For a target that is `exact`, a row's bounds take in its tolerance."""
    if problem.original is None:
        given = problem.given
        return _of_quadratic(problem, given) if isinstance(given, Model) else _of_clauses(problem, given)
    program, bits = problem.original.program, problem.original.bits
    if program.top is not None:
        raise UsageError("only WBO has a top for its costs: convert to wcnf first")
    variables, objective, stated, notes = program.variables, program.objective, program.rows, []
    terms = stated.terms
    if over_bits and not bits.are_the_variables:
        variables = Variables.binary(range(bits.count))
        objective, terms = bits.expanded(objective), bits.expanded(terms)
        notes.append("integers and spins became bits: sepsat verify checks those against the original")
        # A binary variable that its bounds fix keeps its bit.
        owners = bits.steps.owners
        is_binary = (bits.base == 0)[owners] & (program.variables.upper <= 1)[owners]
        variables.lower[is_binary] = program.variables.lower[owners][is_binary]
        variables.upper[is_binary] = program.variables.upper[owners][is_binary]
    rows = []
    slack = stated.tolerances * np.array([-1, 1]) * exact
    bounds = (stated.bounds.over(stated.denominator) + slack).tolist()
    for row, polynomial in enumerate(_polynomials(terms, len(stated.names))):
        lower, upper = (Fraction(bound, stated.denominator) for bound in bounds[row])
        sides = [
            side
            for side, is_set in zip([(">=", lower), ("<=", upper)], stated.bounded[row], strict=True)
            if is_set
        ]
        weight = Fraction(int(stated.weights.numerators[row]), stated.weights.denominator)
        for sense, side in [("=", lower)] if len(sides) == 2 and lower == upper else sides:
            rows.append(
                _Row(stated.names[row], dict(polynomial), sense, side, weight, int(stated.exponents[row]))
            )
    return _Stated(variables, _polynomials(objective, 1)[0], rows, program.maximize, notes)


def _polynomials(terms: Terms, count: int) -> list[Polynomial]:
    sums: list[Polynomial] = [defaultdict(Fraction) for _ in range(count)]
    factors, (numerators, denominator) = terms.factors.tolist(), terms.coefficients
    spans = pairwise(terms.starts.tolist())
    for row, (start, end), numerator in zip(terms.rows.tolist(), spans, numerators.tolist(), strict=True):
        sums[row][tuple(sorted(factors[start:end]))] += Fraction(numerator, denominator)
    return [{product: size for product, size in terms.items() if size} for terms in sums]


def _of_quadratic(problem: Problem, model: Model) -> _Stated:
    quadratic, scale = model.objective, problem.scale
    objective: Polynomial = defaultdict(Fraction, {(): problem.shift + scale * quadratic.constant})
    for variable in np.flatnonzero(quadratic.linear).tolist():
        objective[2 * variable,] = scale * int(quadratic.linear[variable])
    for pair, coupling in zip(
        np.sort(2 * quadratic.pairs).tolist(), quadratic.couplings.tolist(), strict=True
    ):
        objective[tuple(pair)] += scale * coupling
    spins = quadratic.from_spins and problem.measure == "energy"
    notes = ["spins became bits: 1 is spin +1"] if spins else []
    return _Stated(Variables.binary(problem.names), objective, [], scale < 0, notes)


def _of_clauses(problem: Problem, formula: Formula) -> _Stated:
    """A soft clause of several literals gets a variable that may satisfy it, at the clause's weight."""
    if formula.offset == INFEASIBLE:
        raise UsageError("this formula is known to be unsatisfiable, and has no clauses left that say so")
    objective: Polynomial = defaultdict(Fraction, {(): problem.shift + problem.scale * formula.offset})
    rows, count = [], formula.num_variables
    literals, weights = formula.clauses.literals.tolist(), formula.clauses.weights.tolist()
    for number, (start, end) in enumerate(pairwise(formula.clauses.starts.tolist())):
        clause, weight = list(dict.fromkeys(literals[start:end])), weights[number]
        if weight != HARD and len(clause) < 2:
            objective[tuple(literal ^ 1 for literal in clause)] += problem.scale * weight
            continue
        if weight != HARD:
            clause.append(2 * count)
            objective[2 * count,], count = problem.scale * weight, count + 1
        terms: Polynomial = {(literal,): Fraction(1) for literal in clause}
        rows.append(_Row(f"clause {number + 1}", terms, ">=", Fraction(1)))
    notes = []
    if count > formula.num_variables:
        notes.append(
            f"the variables after the first {formula.num_variables} are auxiliary: minimise over them"
        )
    labels: Sequence[Hashable] = range(1, count + 1)
    return _Stated(Variables.binary(labels), objective, rows, False, notes)
