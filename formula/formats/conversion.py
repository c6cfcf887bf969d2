"""Write a problem in another format.

Whatever the target, the problem's variables come first and the best answers stay the best. Each writer
returns notes on how the new file's value relates to the old objective, and puts them in as comments
where the format has any.
"""

import json
from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import IO, Any, NamedTuple

import numpy as np

from sepsat.formula.arrays import Integers
from sepsat.formula.clauses import INFEASIBLE, Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.formats.penalties import with_penalties
from sepsat.formula.formats.program_writing import write_cqm, write_lp, write_opb
from sepsat.formula.formats.writing import relation_notes, spell, write_cnf, write_comments, write_wcnf
from sepsat.formula.gadgets import soften, to_max2sat, to_quadratic
from sepsat.formula.problem import Problem
from sepsat.formula.substitution import normalise

_MOST_GADGET_CLAUSES = 50_000_000
_LIMB_BITS = 21

Writer = Callable[[Problem, IO[bytes]], list[str]]


class _Reduced(NamedTuple):
    """Soft MAX2SAT. With its auxiliary variables at their best, the objective is `shift + scale * cost`."""

    formula: Formula
    shift: Fraction
    notes: list[str]


class _Qubo(NamedTuple):
    """In multiples of `abs(scale)`. The objective is `shift + scale * energy`, and each pair occurs once."""

    linear: Integers
    pairs: Integers
    couplings: Integers
    shift: Fraction
    notes: list[str]


def _wcnf(problem: Problem, file: IO[bytes]) -> list[str]:
    notes = _encoding_notes(problem, problem.formula) + relation_notes(problem.shift, problem.scale, "cost")
    write_wcnf(problem.formula, file, notes)
    return notes


def _cnf(problem: Problem, file: IO[bytes]) -> list[str]:
    notes = relation_notes(problem.shift, problem.scale, "cost")
    if problem.formula.hard.any():
        notes = ["the clauses were hard: only an answer of cost 0 solves the original"]
    notes = _encoding_notes(problem, problem.formula) + notes
    write_cnf(problem.formula, file, notes)
    return notes


def _max2sat(problem: Problem, file: IO[bytes]) -> list[str]:
    formula, shift, notes = _reduce(problem)
    notes += relation_notes(shift, problem.scale, "cost")
    write_wcnf(formula, file, notes)
    return notes


def _qubo(problem: Problem, file: IO[bytes]) -> list[str]:
    linear, pairs, couplings, shift, notes = _polynomial(problem)
    notes += relation_notes(shift, _sign(problem), "energy")
    biased = np.flatnonzero(linear)
    write_comments(file, notes)
    file.write(b"p qubo 0 %d %d %d\n" % (len(linear), len(biased), len(pairs)))
    _write_rows(file, np.column_stack([biased, biased]), linear[biased], abs(problem.scale))
    _write_rows(file, pairs, couplings, abs(problem.scale))
    return notes


def _maxcut(problem: Problem, file: IO[bytes]) -> list[str]:
    """2 x y is x + y - [x != y], and what remains of x is an edge to a vertex that stands for false."""
    linear, pairs, couplings, shift, notes = _polynomial(problem)
    fields = 2 * linear
    np.add.at(fields, pairs.ravel(), couplings.repeat(2))
    biased, vertices = np.flatnonzero(fields), len(linear)
    if len(biased):
        vertices += 1
        notes.append(f"vertex {vertices} is new: the variables on its side of the cut are false")
    edges = np.vstack([pairs, np.column_stack([biased, np.full_like(biased, vertices - 1)])]) + 1
    if not len(edges):
        raise UsageError("every assignment has the same objective, so the graph would have no edges")
    file.write(b"%d %d\n" % (vertices, len(edges)))
    _write_rows(file, edges, np.concatenate([couplings, -fields[biased]]), abs(problem.scale) / 2)
    return notes + relation_notes(shift, -_sign(problem), "cut")


def _bqm(problem: Problem, file: IO[bytes]) -> list[str]:
    model, notes = _model(problem)
    with model.to_file() as written:
        file.write(written.read())
    return notes


def _bqm_json(problem: Problem, file: IO[bytes]) -> list[str]:
    model, notes = _model(problem)
    file.write(json.dumps(model.to_serializable()).encode() + b"\n")
    return notes


def _unconstrained(write: Writer) -> Writer:
    return lambda problem, file: write(with_penalties(problem), file)


WRITERS: dict[str, Writer] = {
    "wcnf": _wcnf,
    "cnf": _cnf,
    "max2sat": _unconstrained(_max2sat),
    "maxcut": _unconstrained(_maxcut),
    "qubo": _unconstrained(_qubo),
    "bqm": _unconstrained(_bqm),
    "bqm-json": _unconstrained(_bqm_json),
    "lp": write_lp,
    "opb": write_opb,
    "cqm": write_cqm,
}


def _reduce(problem: Problem) -> _Reduced:
    formula = normalise(problem.formula)
    if formula.offset == INFEASIBLE:
        raise UsageError("an empty hard clause makes this unsatisfiable, which no weight can express")
    if np.square(formula.lengths[formula.lengths > 2], dtype=float).sum() > _MOST_GADGET_CLAUSES:
        raise UsageError(
            f"the gadgets would need over {_MOST_GADGET_CLAUSES} clauses: "
            f"they grow with the square of a clause's length, here up to {formula.longest_clause}"
        )
    max2sat, added = to_max2sat(soften(formula))
    notes = []
    if problem.original is not None and problem.original.program.rows.hard.any():
        notes.append("hard constraints became penalties: check an answer against the original")
    elif formula.hard.any():
        notes.append("hard clauses became penalties: check an answer against the original")
    notes += _encoding_notes(problem, max2sat)
    return _Reduced(max2sat, problem.shift - problem.scale * added, notes)


def _encoding_notes(problem: Problem, written: Formula) -> list[str]:
    original, notes = problem.original, []
    if written.num_variables > problem.num_bits:
        notes.append(f"the variables after the first {problem.num_bits} are auxiliary: minimise over them")
    if original is not None and not original.bits.are_the_variables:
        notes.append("integers and spins became bits: sepsat verify checks those against the original")
    if original is not None and problem.precision is not None:
        notes.append(f"the weights were rounded, which moves the objective by up to {problem.precision:.3g}")
    if original is not None and original.widened:
        notes.append("some constraints were rounded: check an answer against the original")
    if original is not None and original.program.top is not None:
        notes.append(f"an answer counts only if its original objective is below {original.program.top}")
    return notes


def _bit_labels(problem: Problem, count: int) -> list[Hashable] | None:
    """An integer's bits are its label and a number, and so are the auxiliary variables."""
    if problem.labels is None or problem.format == "dqm":
        return None
    labels = list(problem.labels)
    if problem.original is not None:
        widths = np.diff(problem.original.bits.steps.starts).tolist()
        named = zip(labels, widths, strict=True)
        labels = [label if width == 1 else (label, bit) for label, width in named for bit in range(width)]
    labels += [("auxiliary", number) for number in range(count - len(labels))]
    return labels if len(set(labels)) == count else None


def _polynomial(problem: Problem) -> _Qubo:
    formula, shift, notes = _reduce(problem)
    if formula.soft_weight >= 2**62:
        raise UsageError("the weights are too large for a QUBO's coefficients to fit in 63 bits")
    linear = np.zeros(formula.num_variables, np.int64)
    terms, constant = np.zeros(np.count_nonzero(formula.lengths == 2), np.int64), formula.offset
    # The expansion works in floating point, which is exact on a few bits of each weight at a time.
    for low in range(0, 63, _LIMB_BITS):
        part = to_quadratic(formula.reweighted(formula.clauses.weights >> low & (1 << _LIMB_BITS) - 1))
        linear += part.linear.astype(np.int64) << low
        terms += part.couplings.astype(np.int64) << low
        constant += int(part.constant) << low
    ends = np.sort(np.column_stack([part.rows, part.columns]), axis=1).astype(np.int64)
    keys, slots = np.unique(ends[:, 0] << 32 | ends[:, 1], return_inverse=True)
    couplings = np.zeros(len(keys), np.int64)
    np.add.at(couplings, slots, terms)
    pairs = np.column_stack(np.divmod(keys[couplings != 0], 2**32))
    return _Qubo(linear, pairs, couplings[couplings != 0], shift + problem.scale * constant, notes)


def _model(problem: Problem) -> tuple[Any, list[str]]:
    import dimod

    linear, pairs, couplings, shift, notes = _polynomial(problem)
    unit = abs(problem.scale)
    if unit.denominator == 1 and np.abs(linear).sum(dtype=float) + np.abs(couplings).sum(dtype=float) > 2**53:
        notes.append("a BQM's biases are floating-point numbers, which round weights this large")
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(
        linear * float(unit.numerator) / float(unit.denominator),
        (*pairs.T, couplings * float(unit.numerator) / float(unit.denominator)),
        float(_sign(problem) * shift),
        "BINARY",
        variable_order=_bit_labels(problem, len(linear)),
    )
    return model, notes + relation_notes(Fraction(0), _sign(problem), "energy")


def _sign(problem: Problem) -> Fraction:
    return problem.scale / abs(problem.scale)


def _write_rows(file: IO[bytes], pairs: Integers, multiples: Integers, unit: Fraction) -> None:
    spelled = {multiple: spell(multiple * unit) for multiple in np.unique(multiples).tolist()}
    rows = zip(pairs.tolist(), multiples.tolist(), strict=True)
    file.writelines(f"{first} {second} {spelled[multiple]}\n".encode() for (first, second), multiple in rows)
