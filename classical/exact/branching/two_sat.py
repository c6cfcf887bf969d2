"""LOCAL-2-SAT and GLOBAL-2-SAT (Fürer and Kasiviswanathan, "Exact MAX 2-SAT: easier and faster").

Both find the optimum, and count the assignments that reach it, in linear memory. This module runs their
plans. Every partial result is a cost and a number of ways to reach it: independent parts add their costs
and multiply their ways, and of two alternatives the cheaper stays, or both if they tie.

PROPAGATE is the step at which a clause's last variable gets its value and the clause is paid for or
dropped, so the paper's dummy variable for each clause is never made. Nor are the auxiliary variables of
a longer clause's gadget: at their best they give the clause's own cost, which is taken directly.
"""

import math
from collections.abc import Generator
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from numba import int64

from sepsat.classical.exact.branching.node import INFINITE, NOTHING
from sepsat.classical.exact.branching.plans import (
    ALONE,
    BRANCH,
    Plan,
    Rule,
    neighbourhood,
    planned,
    separator,
)
from sepsat.classical.exact.branching.statistics import Statistics
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.arrays import Assignment, Costs, Integers, Reals
from sepsat.formula.clauses import INFEASIBLE, Clauses, Formula, starts_of
from sepsat.formula.compiled import kernel, records, saturating_add
from sepsat.formula.substitution import FALSE, substitute

_STEP = 2_000_000
# Ways are doubles: exact below 2^53, and beyond that taken modulo numbers whose products stay below it.
_EXACT_BITS = 53
_MODULUS_BITS = 26
_MOST_MODULI = 64
# A branch tries each value, and then takes the better again to leave its assignment behind.
_FINAL = 2
_LINE = records(
    target=np.int64, end=np.int64, feeder=np.int64, next_feeder=np.int64,
    parent=np.int64, phase=np.int64, cap=np.uint64,
)  # fmt: skip
_STATE = records(line=np.int64, loop=np.int64, nodes=np.int64)


class Optima(NamedTuple):
    """The optimum, and how many assignments of all the variables reach it."""

    cost: int
    ways: int


class _PlanRun(NamedTuple):
    """Variable i is on line i, and one more line is the loop around everything.

    A line has two slots for results. A folded variable's are for the two values of its target. A
    branch's are the running total of its loop and the best so far. The very last slot is scratch.
    """

    state: np.ndarray
    lines: np.ndarray
    clauses: Clauses
    owned: Integers
    """Line i pays for the clauses `order[owned[i] : owned[i + 1]]`."""
    order: Integers
    values: Assignment
    costs: Costs
    ways: Reals
    choices: Assignment
    moduli: Reals


def local_2sat(search: Search, statistics: Statistics | None = None) -> Steps:
    return _optimise(search, neighbourhood, statistics or Statistics())


def global_2sat(search: Search, statistics: Statistics | None = None) -> Steps:
    return _optimise(search, separator, statistics or Statistics())


def count_local(search: Search) -> Generator[None, None, Optima]:
    return _count(search, neighbourhood)


def count_global(search: Search) -> Generator[None, None, Optima]:
    return _count(search, separator)


def _optimise(search: Search, rule: Rule, statistics: Statistics) -> Steps:
    formula, incumbent = search.formula, search.incumbent
    if incumbent.settled:
        return
    plan = yield from planned(formula, rule)
    run = _assembled(formula, plan, incumbent.cost - 1, [])
    while not _run(run, _STEP):
        yield
    statistics.nodes += int(run.state["nodes"][0])
    if run.costs[2 * len(plan.variables)] <= run.lines["cap"][-1]:
        assignment = np.zeros(formula.num_variables, np.uint8)
        assignment[plan.variables] = run.values[:-1]
        incumbent.offer(assignment, "branch")
    incumbent.raise_bound(incumbent.cost)


def _count(search: Search, rule: Rule) -> Generator[None, None, Optima]:
    formula = search.formula
    if formula.offset == INFEASIBLE:
        return Optima(INFEASIBLE, 0)
    plan = yield from planned(formula, rule)
    used = len(plan.variables)

    def counted(cap: int, moduli: list[float]) -> Generator[None, None, tuple[int, list[float]]]:
        run = _assembled(formula, plan, cap, moduli)
        while not _run(run, _STEP // len(moduli)):
            yield
        return min(INFEASIBLE, formula.offset + int(run.costs[2 * used])), run.ways[2 * used].tolist()

    cost, (estimate,) = yield from counted(INFEASIBLE - 1, [math.inf])
    if cost == INFEASIBLE:
        return Optima(INFEASIBLE, 0)
    if estimate < 2**_EXACT_BITS:
        return Optima(cost, int(estimate) << formula.num_variables - used)
    bits = used if estimate == math.inf else int(estimate).bit_length()
    # Count again modulo coprime numbers, and combine the residues by the Chinese remainder theorem.
    ways, product, source = 0, 1, _coprime_moduli()
    while (missing := bits + 2 - product.bit_length()) > 0:
        moduli = list(islice(source, min(_MOST_MODULI, 1 + missing // (_MODULUS_BITS - 1))))
        _, residues = yield from counted(cost, [*moduli])
        for modulus, residue in zip(moduli, residues, strict=True):
            ways += product * ((int(residue) - ways) * pow(product, -1, modulus) % modulus)
            product *= modulus
    return Optima(cost, ways << formula.num_variables - used)


def _coprime_moduli() -> Generator[int, None, None]:
    product = 1
    for modulus in count(2**_MODULUS_BITS - 1, -2):
        if math.gcd(product, modulus) == 1:
            product *= modulus
            yield modulus


def _assembled(formula: Formula, plan: Plan, cap: int, moduli: list[float]) -> _PlanRun:
    """A run that ignores costs above `cap`. It counts if it has moduli, and else finds an assignment."""
    size = len(plan.variables)
    substitution = np.full(formula.num_variables, FALSE, np.int32)
    substitution[plan.variables] = 2 * np.arange(size)
    clauses = substitute(formula, substitution, size).clauses
    targets = np.array([*plan.targets, BRANCH])
    folded = np.flatnonzero(targets >= 0)
    targets[folded] = substitution[targets[folded]] >> 1
    lines = np.zeros(size + 1, _LINE)
    lines["target"], lines["end"], lines["feeder"] = targets, [*plan.ends, size], -1
    lines["cap"][size], lines["phase"][size] = cap - formula.offset, 0 if moduli else _FINAL
    _link_feeders(lines)
    # A clause is paid for by the first of its variables to be folded, or else by the last of them all.
    variables = clauses.literals >> 1
    ranks = np.where(targets[variables] == BRANCH, variables, 2 * size - variables)
    latest = np.maximum.reduceat(ranks, clauses.starts[:-1])
    owners = np.minimum(latest, 2 * size - latest)
    slots = 2 * size + 2
    return _PlanRun(
        np.array([(0, size, 0)], _STATE),
        lines,
        clauses,
        starts_of(np.bincount(owners, minlength=size)),
        np.argsort(owners, kind="stable"),
        np.zeros(size + 1, np.uint8),
        np.zeros(slots, np.uint64),
        np.ones((slots, len(moduli))),
        np.zeros(slots, np.uint8),
        np.array(moduli, float),
    )


@kernel
def _link_feeders(lines: np.ndarray) -> None:
    for index in range(len(lines)):
        if lines[index].target >= 0:
            target = lines[lines[index].target]
            lines[index].next_feeder, target.feeder = target.feeder, index


@kernel
def _run(run: _PlanRun, work: int) -> bool:
    """True when the outermost loop is done."""
    state, lines, costs, values = (
        run.state[0],
        run.lines,
        run.costs,
        run.values,
    )
    while work > 0:
        line, loop = state.line, lines[state.loop]
        running, best = 2 * state.loop, 2 * state.loop + 1
        if line < loop.end and costs[running] <= loop.cap:
            if lines[line].target != BRANCH:
                work -= _fold(run, line, running)
                state.line += 1
                continue
            lines[line].parent, lines[line].phase, lines[line].cap = state.loop, 0, loop.cap - costs[running]
            state.loop, values[line], costs[2 * line + 1] = line, 0, INFINITE
        elif state.loop == len(lines) - 1:
            for index in range(len(lines) - 2, -1, -1):
                if lines[index].target != BRANCH:
                    values[index] = run.choices[2 * index + values[lines[index].target]]
            return True
        else:
            if loop.phase != _FINAL and costs[running] <= loop.cap:
                _keep_better(run, best, running, loop.phase)
            # A tie is of use only to a count.
            margin = np.uint64(len(run.moduli) == 0)
            if loop.phase == 0 and costs[best] >= margin:
                loop.phase, loop.cap, values[state.loop] = 1, min(loop.cap, costs[best] - margin), 1
            elif loop.phase != _FINAL and lines[loop.parent].phase == _FINAL and costs[best] != INFINITE:
                loop.phase, loop.cap, values[state.loop] = _FINAL, costs[best], run.choices[best]
            else:
                _join(run, 2 * loop.parent, best)
                state.line, state.loop = loop.end, loop.parent
                continue
        work -= _propagate(run, state.loop, 2 * state.loop)
        state.line = state.loop + 1
        state.nodes += 1
    return False


@kernel
def _propagate(run: _PlanRun, line: int, slot: int) -> int:
    """Put in a slot what a line's own clauses and the variables folded into it give. Returns the work."""
    starts, literals, weights = run.clauses
    cost, work = NOTHING, 4
    for index in range(run.owned[line], run.owned[line + 1]):
        clause, falsified = run.order[index], True
        for position in range(starts[clause], starts[clause + 1]):
            falsified &= run.values[literals[position] >> 1] == literals[position] & 1
        cost = saturating_add(cost, np.uint64(weights[clause] * falsified))
        work += starts[clause + 1] - starts[clause]
    run.costs[slot] = cost
    for lane in range(len(run.moduli)):
        run.ways[slot, lane] = 1.0
    feeder = run.lines[line].feeder
    while feeder >= 0:
        _join(run, slot, 2 * feeder + run.values[line])
        feeder, work = run.lines[feeder].next_feeder, work + 1
    return work


@kernel
def _fold(run: _PlanRun, line: int, running: int) -> int:
    """REDUCE: the best of a variable's two values, under each value of its target."""
    target, scratch, work = run.lines[line].target, len(run.costs) - 1, 0
    for given in range(1 if target == ALONE else 2):
        # With no target, this sets the spare last value to 0.
        run.values[target], run.costs[2 * line + given] = given, INFINITE
        for value in range(2):
            run.values[line] = value
            work += _propagate(run, line, scratch)
            _keep_better(run, 2 * line + given, scratch, value)
    if target == ALONE:
        _join(run, running, 2 * line)
    return work


@kernel
def _join(run: _PlanRun, slot: int, other: int) -> None:
    run.costs[slot] = saturating_add(run.costs[slot], run.costs[other])
    for lane in range(len(run.moduli)):
        ways, modulus = run.ways[slot, lane] * run.ways[other, lane], run.moduli[lane]
        run.ways[slot, lane] = int64(ways) % int64(modulus) if modulus < np.inf else ways


@kernel
def _keep_better(run: _PlanRun, slot: int, other: int, value: int) -> None:
    cost, kept = run.costs[other], run.costs[slot]
    if cost < kept:
        run.costs[slot], run.choices[slot] = cost, value
    for lane in range(len(run.moduli) if cost <= kept else 0):
        ways = run.ways[other, lane] + (run.ways[slot, lane] if cost == kept else 0.0)
        modulus = run.moduli[lane]
        run.ways[slot, lane] = ways - modulus if modulus < np.inf and ways >= modulus else ways
