"""Core-guided search: PySAT's RC2 (Ignatiev, Morgado and Marques-Silva), taken in steps.

Assume that every soft clause holds. While the SAT solver refutes that, its core is a set of which one
must fail: the lower bound rises, and a counter over the core takes its place among the assumptions.
RC2 keeps the weights and the counters. Its own loop cannot pause and knows no incumbent, so the loop
here replaces it: heavy assumptions first, cores minimised and exhausted within budgets, and every
assumption that the incumbent's cost rules out breaking made hard.
"""

from collections import defaultdict
from collections.abc import Callable, Generator

import numpy as np
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from sepsat.classical.exact.boosting import Counter, Objective
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.clauses import HARD, INFEASIBLE

# Work is counted in propagations, and everything else at its price in them.
_STEP = 200_000
_CLAUSE_WORK = 20
_CALL_WORK = 100
_CONFLICT_WORK = 200
_PROBING_WORK = 10_000_000
_TRIAL_CONFLICTS = 1000
_MINIMISING_WORK = 400_000
_STRATUM_RATIO = 2


def cores(search: Search, on_objective: Callable[[Objective], object] | None = None) -> Steps:
    """`on_objective` is told the objective as the cores have restated it, when there are new ones."""
    if search.incumbent.settled:
        return
    # MiniSat keeps to its budgets: see `sepsat.classical.heuristics.sat.Oracle`.
    with RC2(WCNF(), solver="minisat22") as rc2:
        core_search, paid = _CoreSearch(search, rc2), search.formula.offset
        for _ in core_search.steps():
            if on_objective is not None and rc2.cost > paid:
                paid = rc2.cost
                on_objective(core_search.objective())
            yield


class _CoreSearch:
    def __init__(self, search: Search, rc2: RC2) -> None:
        self.formula, self.incumbent = search.formula, search.incumbent
        self.rc2, self.oracle = rc2, rc2.oracle
        self.weights: dict[int, int] = rc2.wght
        self.hardened: dict[int, int] = {}
        self.selectors: list[list[int]] = []
        self.work = self.searched = 0

    def objective(self) -> Objective:
        rc2, counters = self.rc2, []
        for totalizer in dict.fromkeys(rc2.tobj.values()):
            outputs = list(totalizer.rhs)
            charged = 1 + sum(-output in rc2.swgt for output in outputs)
            counters.append(Counter(totalizer.lits, outputs, charged, rc2.swgt[-outputs[1]]))
        return Objective(rc2.cost, self.weights | self.hardened, list(self.selectors), counters, rc2.pool.top)

    def steps(self) -> Steps:
        yield from self._load()
        if (yield from self._solve([])):
            self._offer_model()
            yield from self._relax_exclusive_sets()
            heaviest = INFEASIBLE
            while not self.incumbent.settled:
                self._harden()
                heaviest = min(heaviest, max(self.weights.values(), default=0))
                lightest = heaviest // _STRATUM_RATIO
                before = self.rc2.cost
                if not (yield from self._relax_cores(lightest)):
                    break
                if self.rc2.cost == before:
                    heaviest = max((w for w in self.weights.values() if w <= lightest), default=0)
        # Either the bound has met the incumbent, or the hard clauses leave nothing cheaper.
        self.incumbent.raise_bound(self.incumbent.cost)

    def _load(self) -> Steps:
        """As `RC2.add_clause` would, but with the variables' own numbers, and several times faster."""
        rc2 = self.rc2
        rc2.pool.top, rc2.cost = self.formula.num_variables, self.formula.offset
        for weight, clause in self.formula:
            if weight == HARD:
                self.oracle.add_clause(clause)
            else:
                selector = self._new_selector(clause) if len(clause) > 1 else clause[0]
                self.weights[selector] = self.weights.get(selector, 0) + weight
            if self._spend(_CLAUSE_WORK):
                yield
        rc2.sels, rc2.sels_set = list(self.weights), set(self.weights)
        if self.incumbent.best is not None:
            numbers = np.arange(1, self.formula.num_variables + 1)
            self.oracle.set_phases(np.where(self.incumbent.best.assignment, numbers, -numbers).tolist())

    def _new_selector(self, clause: list[int]) -> int:
        selector: int = self.rc2.pool.id()
        self.selectors.append([*clause, -selector])
        self.oracle.add_clause(self.selectors[-1])
        return selector

    def _relax_exclusive_sets(self) -> Steps:
        """Find sets of assumptions of which propagation allows at most one, and relax each at once."""
        exclusions: dict[int, set[int]] = defaultdict(set)
        negations = {-selector for selector in self.weights}
        failed, allowance = [], _PROBING_WORK
        for selector in self.rc2.sels:
            consistent, implied = self.oracle.propagate([selector], phase_saving=0)
            if not consistent:
                failed.append(selector)
                continue
            excluded = negations.intersection(implied)
            for literal in excluded:
                exclusions[selector].add(-literal)
                exclusions[-literal].add(selector)
            work = _CALL_WORK + len(implied) + 4 * len(excluded)
            allowance -= work
            if self._spend(work):
                yield
            if allowance < 0:
                break
        for selector in failed:
            self.rc2.cost += self.weights[selector]
            self.rc2.garbage.add(selector)
            self.oracle.add_clause([-selector])
        self.rc2.filter_assumps()
        free = set(exclusions).difference(failed)
        degrees = {selector: len(exclusions[selector] & free) for selector in free}
        while free:
            members = [min(free, key=degrees.__getitem__)]
            candidates = exclusions[members[0]] & free
            while candidates:
                members.append(min(candidates, key=degrees.__getitem__))
                candidates &= exclusions[members[-1]]
            free.difference_update(members)
            for member in members:
                for other in exclusions[member] & free:
                    degrees[other] -= 1
            self._relax_exclusive(members)
            if self._spend(len(self.weights)):
                yield
        self.rc2.sels_set = set(self.rc2.sels)
        self._report_bound()

    def _relax_exclusive(self, members: list[int]) -> None:
        """All but one must fail, and a new assumption says that one holds."""
        rc2 = self.rc2
        while len(members) > 1:
            rc2.minw, rc2.core_sels = min(self.weights[member] for member in members), members
            rc2.cost += (len(members) - 1) * rc2.minw
            rc2.process_sels()
            rc2.sels.append(self._new_selector(members))
            self.weights[rc2.sels[-1]] = rc2.minw
            members = [member for member in members if member not in rc2.garbage]
        if rc2.garbage:
            rc2.filter_assumps()

    def _relax_cores(self, lightest: int) -> Generator[None, None, bool]:
        """Relax cores among the assumptions heavier than `lightest` until a model meets the rest.

        New counters wait for the next call, which keeps these cores small. False if there is no model.
        """
        assumptions = self.rc2.sels + self.rc2.sums
        while not self.incumbent.settled:
            assumptions = [literal for literal in assumptions if self.weights.get(literal, 0) > lightest]
            if (yield from self._solve(assumptions)):
                self._offer_model()
                break
            core = yield from self._minimised(self.oracle.get_core() or [])
            if not core:
                return False
            while (counter := self._relax(core)) is not None:
                if (yield from self._solve([counter], _TRIAL_CONFLICTS)) is not False:
                    break
                core = [counter]
        return True

    def _minimised(self, core: list[int]) -> Generator[None, None, list[int]]:
        """Try to do without each assumption, the lightest first.

        A model that breaks just one of them tends to be a good answer, so the first is offered.
        """
        untried = sorted(core, key=self.weights.__getitem__, reverse=True)
        needed: list[int] = []
        if core:
            self._report_bound(self.weights[untried[-1]])
        last = self.searched + _MINIMISING_WORK
        while untried and len(untried) + len(needed) > 1 and self.searched < last:
            literal = untried.pop()
            answer = yield from self._solve(needed + untried, _TRIAL_CONFLICTS)
            if answer is False:
                smaller = set(self.oracle.get_core() or [])
                untried = [other for other in untried if other in smaller]
            else:
                needed.append(literal)
                if answer is None:
                    break
                if len(needed) == 1:
                    self._offer_model()
        return needed + untried

    def _relax(self, core: list[int]) -> int | None:
        """Pay for a core. Returns the assumption that no more of it fails, if there is one."""
        rc2 = self.rc2
        rc2.minw = min(self.weights[literal] for literal in core)
        rc2.core_sels = [literal for literal in core if literal in rc2.sels_set]
        rc2.core_sums = [literal for literal in core if literal not in rc2.sels_set]
        known = len(rc2.swgt)
        rc2.process_core()
        if len(core) == 1:
            self.oracle.add_clause([-core[0]])
        self._report_bound()
        return rc2.sums[-1] if len(rc2.swgt) > known else None

    def _harden(self) -> None:
        """To break an assumption that weighs as much as the gap is to do no better than the incumbent."""
        gap = self.incumbent.cost - self.rc2.cost
        for literal, weight in self.weights.items():
            if weight >= gap:
                self.oracle.add_clause([literal])
                self.hardened[literal] = weight
                self.rc2.garbage.add(literal)
        self.rc2.filter_assumps()

    def _solve(
        self, assumptions: list[int], conflicts: int | None = None
    ) -> Generator[None, None, bool | None]:
        """None if that many conflicts do not decide it."""
        last = None if conflicts is None else self.oracle.accum_stats()["conflicts"] + conflicts
        while True:
            self.oracle.prop_budget(_STEP)
            self.oracle.conf_budget(_STEP // _CONFLICT_WORK)
            # With `expect_interrupt`, PySAT releases the GIL and leaves SIGINT alone.
            answer = self.oracle.solve_limited(assumptions, expect_interrupt=True)
            totals = self.oracle.accum_stats()
            before = self.searched
            self.searched = totals["propagations"] + _CONFLICT_WORK * totals["conflicts"]
            if self._spend(_CALL_WORK + len(assumptions) + self.searched - before):
                yield
            if answer is not None or (last is not None and totals["conflicts"] >= last):
                return answer

    def _spend(self, work: int) -> bool:
        """True when a step's worth has been done."""
        steps, self.work = divmod(self.work + work, _STEP)
        return steps > 0

    def _offer_model(self) -> None:
        # The solver omits the last variables if no clause of its own mentions them.
        assignment = np.zeros(self.formula.num_variables, np.uint8)
        model = self.oracle.get_model()[: len(assignment)]
        assignment[: len(model)] = np.array(model) > 0
        self.incumbent.offer(assignment, "cores")
        self._spend(len(model) + self.formula.num_clauses // 10)

    def _report_bound(self, more: int = 0) -> None:
        self.incumbent.raise_bound(min(self.rc2.cost + more, self.incumbent.cost))
