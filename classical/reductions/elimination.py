"""Bounded variable elimination (Eén and Biere, 2005), for variables that no soft clause mentions.

Such a variable's clauses give way to their resolvents, if those are not much longer. An assignment of
the other variables then costs what it did before with the best value for this one. Encodings of counters
and circuits lose over half of their variables, and a SAT solver gets that much further in its time.
"""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepsat.classical.reductions.subsumption import subsumed
from sepsat.formula.arrays import Assignment, Indices, Integers, Mask
from sepsat.formula.clauses import HARD, Clauses, Formula, Occurrences
from sepsat.formula.compiled import as_int, kernel
from sepsat.formula.substitution import substitute

_MOST_PAIRS = 400
_LONGEST_RESOLVENT = 20
_MOST_GROWTH = 40
"""The literals that one elimination may add, beyond those that it removes."""
_WORTHWHILE_SHARE = 0.02
_MOST_SUBSUMED_LITERALS = 300_000
"""Subsumption takes as long as a pass, and on a large formula the search needs the time more."""


class _Removed(NamedTuple):
    """The clauses in which one pass's variables were positive, and the variable of each."""

    clauses: Formula
    variables: Indices


class Eliminated(NamedTuple):
    formula: Formula
    kept: Mask
    """Which variables `formula` has."""
    passes: list[_Removed]

    def lift(self, assignment: Assignment) -> Assignment:
        """An assignment of the original formula. A variable that went is true if a clause needs it."""
        lifted = np.zeros(len(self.kept), np.uint8)
        lifted[self.kept] = assignment
        for clauses, variables in reversed(self.passes):
            lifted[variables[clauses.falsified(lifted)]] = 1
        return lifted


class _Pass(NamedTuple):
    is_open: Mask
    """The variables that may still go. None shares a clause with one that went."""
    pivots: Indices
    """For each clause, the eliminated literal that removed it, or -1."""
    in_gate: Mask
    marks: Integers
    starts: Integers
    literals: Indices
    """With `starts`, the resolvents."""


def eliminate(formula: Formula) -> Generator[None, None, Eliminated]:
    """For a formula in normal form whose hard clauses can be satisfied."""
    passes = []
    while True:
        pivots, resolvents = _one_pass(formula)
        positive = pivots & 1 == 0
        passes.append(_Removed(formula.only(positive), pivots[positive] >> 1))
        before = len(formula.used_variables)
        formula = replace(formula, clauses=Clauses.joined(formula.only(pivots < 0).clauses, resolvents))
        yield
        if len(formula.clauses.literals) <= _MOST_SUBSUMED_LITERALS:
            formula = subsumed(formula)
            yield
        if len(formula.used_variables) >= (1 - _WORTHWHILE_SHARE) * before:
            break
    kept = np.zeros(formula.num_variables, bool)
    kept[formula.used_variables] = True
    substitution = 2 * np.cumsum(kept, dtype=np.int32) - 2
    return Eliminated(substitute(formula, substitution, len(formula.used_variables)), kept, passes)


def _one_pass(formula: Formula) -> tuple[Indices, Clauses]:
    """The pivots and the resolvents. Variables with the fewest pairs of clauses go first."""
    positive, negative = np.diff(formula.occurrences.starts).reshape(-1, 2).T
    pairs = positive * negative
    is_open = pairs <= _MOST_PAIRS
    is_open[formula.only(~formula.hard).clauses.literals >> 1] = False
    room = len(formula.clauses.literals) + _MOST_GROWTH * int(is_open.sum()) + 2 * formula.longest_clause
    state = _Pass(
        is_open,
        pivots=np.full(formula.num_clauses, -1, np.int32),
        in_gate=np.zeros(formula.num_clauses, bool),
        marks=np.full(2 * formula.num_variables, -1),
        starts=np.zeros(room + 1, np.int64),
        literals=np.empty(room, np.int32),
    )
    count = _eliminate(formula.clauses, formula.occurrences, np.argsort(pairs, kind="stable"), state)
    starts = state.starts[: count + 1]
    return state.pivots, Clauses(starts, state.literals[: starts[-1]], np.full(count, HARD))


@kernel
def _eliminate(clauses: Clauses, occurrences: Occurrences, order: Integers, state: _Pass) -> int:
    """Returns the number of resolvents."""
    count = as_int(0)
    for variable in order:
        if not state.is_open[variable]:
            continue
        end = _write_resolvents(clauses, occurrences, variable, state, count)
        for literal in range(2 * variable, 2 * variable + 2):
            for clause in occurrences.clauses[occurrences.starts[literal] : occurrences.starts[literal + 1]]:
                state.in_gate[clause] = False
                if end >= 0:
                    state.pivots[clause] = literal
                    for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
                        state.is_open[clauses.literals[position] >> 1] = False
        count = max(count, end)
    return count


@kernel
def _write_resolvents(
    clauses: Clauses, occurrences: Occurrences, variable: int, state: _Pass, count: int
) -> int:
    """Put them after the first `count`. Returns the new count, or -1 if they are too long."""
    first, middle, last = occurrences.starts[2 * variable : 2 * variable + 3]
    limit = state.starts[count] + _MOST_GROWTH
    for clause in occurrences.clauses[first:last]:
        limit += clauses.starts[clause + 1] - clauses.starts[clause]
    has_gate = _mark_gate(clauses, occurrences, 2 * variable, state)
    has_gate = has_gate or _mark_gate(clauses, occurrences, 2 * variable + 1, state)
    for one in occurrences.clauses[first:middle]:
        for other in occurrences.clauses[middle:last]:
            if has_gate and state.in_gate[one] == state.in_gate[other]:
                continue
            start = state.starts[count]
            end = _resolve(clauses, one, other, variable, state, start)
            if end > min(limit, start + _LONGEST_RESOLVENT):
                return -1
            if end > start:
                count += 1
                state.starts[count] = end
    return count


@kernel
def _mark_gate(clauses: Clauses, occurrences: Occurrences, output: int, state: _Pass) -> bool:
    """Mark the clauses that define a literal as a conjunction, if some do.

    The resolvents of two clauses inside such a gate, or of two outside it, follow from the others.
    """
    (starts, literals, _), marks, stamp = clauses, state.marks, -2 - output
    implications = occurrences.clauses[occurrences.starts[output ^ 1] : occurrences.starts[(output ^ 1) + 1]]
    # The XOR of (not output or input) with `output` is the negated input, as the gate's long clause has it.
    marks[output] = stamp
    for clause in implications:
        if starts[clause + 1] - starts[clause] == 2:
            marks[literals[starts[clause]] ^ literals[starts[clause] + 1] ^ output] = stamp
    for long in occurrences.clauses[occurrences.starts[output] : occurrences.starts[output + 1]]:
        position = starts[long]
        while position < starts[long + 1] and marks[literals[position]] == stamp:
            position += 1
        if position == starts[long + 1]:
            state.in_gate[long] = True
            for literal in literals[starts[long] : position]:
                marks[literal] = -1
            for clause in implications:
                if starts[clause + 1] - starts[clause] == 2:
                    negated_input = literals[starts[clause]] ^ literals[starts[clause] + 1] ^ output
                    state.in_gate[clause] = marks[negated_input] == -1
            return True
    return False


@kernel
def _resolve(clauses: Clauses, one: int, other: int, variable: int, state: _Pass, start: int) -> int:
    """Write a resolvent from `start` on, and return its end. A tautology takes no room."""
    end = start
    for literal in clauses.literals[clauses.starts[one] : clauses.starts[one + 1]]:
        if literal >> 1 != variable:
            state.literals[end], state.marks[literal] = literal, one
            end += 1
    for literal in clauses.literals[clauses.starts[other] : clauses.starts[other + 1]]:
        if literal >> 1 != variable and state.marks[literal] != one:
            if state.marks[literal ^ 1] == one:
                return start
            state.literals[end] = literal
            end += 1
    return end
