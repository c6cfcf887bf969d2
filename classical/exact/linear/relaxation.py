"""The bound of the linear relaxation, and local search among the variables that it leaves in doubt."""

import math

import numpy as np

from sepsat.classical.constrained.linear import dual_bound
from sepsat.classical.exact.linear.pdhg import Pdhg
from sepsat.classical.exact.linear.rows import linear_model
from sepsat.classical.heuristics.weighting import local_search
from sepsat.classical.hybrid.population import Population
from sepsat.classical.search.context import Search, Steps
from sepsat.classical.search.incumbent import Form
from sepsat.formula.clauses import INFEASIBLE
from sepsat.formula.substitution import constants, pull_back, substitute

_WORK_PER_STEP, _WORK_PER_ITERATION = 5_000_000, 20_000
_FIRST_CHECK, _LEAST_ITERATIONS, _MOST_ITERATIONS = 128, 256, 2**16
_LEAST_CLOSED = 0.004
"""Iterating stops when the latter half of it has closed less than this part of the gap."""
_TIGHT_GAP = 0.25
"""The relaxation guides a search only if its bound is within this share of the best cost."""
_CORE_PER_FRACTIONAL, _LARGEST_CORE = 4, 0.5


class LinearRelaxation:
    def __init__(self) -> None:
        self._solved: Pdhg | None = None

    def bound(self, search: Search) -> Steps:
        """The multipliers are floats, but the bound is worked out from them in exact integers."""
        incumbent = search.incumbent
        model = yield from linear_model(search.formula, search.rng)
        if model is None or not model.constraints.num_rows:
            return
        program, check, earlier, due = Pdhg(model), _FIRST_CHECK, -math.inf, 0
        while check <= _MOST_ITERATIONS:
            while program.iterations < check:
                program.iterate()
                if (work := program.work + _WORK_PER_ITERATION * program.iterations) > due:
                    due = work + _WORK_PER_STEP
                    yield
            if program.estimate > incumbent.lower_bound:
                incumbent.raise_bound(min(INFEASIBLE, dual_bound(model, program.best_duals)))
            gained, gap = program.estimate - earlier, incumbent.cost - program.estimate
            is_behind = program.estimate + 2 * gained < incumbent.lower_bound - 1
            if check >= _LEAST_ITERATIONS and (gained < _LEAST_CLOSED * gap or is_behind):
                break
            check, earlier = 2 * check, program.estimate
        self._solved = program

    def is_tight(self, search: Search) -> bool:
        cost, offset = search.incumbent.cost, search.formula.offset
        return self._solved is not None and cost - self._solved.estimate < _TIGHT_GAP * (cost - offset)

    def core_search(self, search: Search) -> Steps:
        """Fix the variables about which the relaxation is surest, as Caprara, Fischetti and Toth do."""
        assert self._solved is not None
        formula, doubts = search.formula, self._solved.doubts
        size = _CORE_PER_FRACTIONAL * np.count_nonzero(doubts == np.inf)
        rounded = (self._solved.values > 0.5).astype(np.uint8)
        search.incumbent.offer(rounded, "relaxation")
        if not 0 < size <= _LARGEST_CORE * formula.num_variables:
            return
        kept = np.sort(np.argsort(-doubts, kind="stable")[:size])
        substitution = constants(rounded)
        substitution[kept] = 2 * np.arange(size)
        core = substitute(formula, substitution, int(size))
        if core.offset != INFEASIBLE and core.num_clauses:
            form = Form(core, lambda values: pull_back(substitution, values), None, exact=False)
            yield from local_search(search.in_form(form), Population(core, search.rng))
