"""The solvers that sepsat is compared with: `python -m benchmarks.peers NAME FILE SECONDS SEED`.

Each prints `[seconds, objective, proven]` for every better answer, as sepsat rescores it. A peer's clock
starts once the problem is in its own form, so reading and imports are free for it and not for sepsat.
"""

import json
import sys
import time
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

import sepsat
from sepsat.decompose.leaves import Leaf
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.formats.penalties import with_penalties
from sepsat.formula.model import Model
from sepsat.formula.problem import Problem
from sepsat.formula.substitution import normalise

_SUBPROBLEM = 150
_MOST_TABU_VARIABLES = 15_000


class Reporter:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._best = INFEASIBLE
        self._started: float | None = None

    def start(self) -> None:
        if self._started is None:
            print("started", flush=True)
            self._started = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def __call__(self, value_of: Callable[[int], Any], proven: bool = False) -> None:
        seconds = self.seconds
        values = np.array([value_of(variable) > 0 for variable in range(self._problem.num_bits)], np.uint8)
        cost = self._problem.cost(values)
        if cost < self._best or (proven and cost != INFEASIBLE):
            self._best = cost
            proven = proven and self._problem.precision is None
            print(json.dumps([seconds, self._problem.objective(values), proven]), flush=True)


def _whole_qubo(problem: Problem) -> Any:
    import dimod

    from sepsat.qpu.qubo import leaf_qubo

    given = problem.given
    if isinstance(given, Model) and not given.constraints.num_rows:
        terms = given.objective
        return dimod.BQM.from_numpy_vectors(terms.linear, (*terms.pairs.T, terms.couplings), 0, "BINARY")
    formula = normalise(with_penalties(problem).formula)
    count = formula.num_variables
    return leaf_qubo(Leaf(np.arange(count, dtype=np.int32), formula, np.zeros(count, np.uint8)))


def neal(problem: Problem, seconds: float, seed: int, report: Reporter) -> None:
    """One anneal of the whole QUBO, sized by short trials to fill the time."""
    from dwave.samplers import SimulatedAnnealingSampler

    qubo, sampler = _whole_qubo(problem), SimulatedAnnealingSampler()
    trial = sampler.sample(qubo, num_sweeps=100, seed=seed).info
    sweeps = max(1, int(0.9 * seconds * 100e9 / trial["timing"]["sampling_ns"]))
    report.start()
    best = sampler.sample(qubo, num_sweeps=sweeps, beta_range=trial["beta_range"], seed=seed)
    report(best.first.sample.__getitem__)


def tabu(problem: Problem, seconds: float, seed: int, report: Reporter) -> None:
    """Ocean's `TabuSampler`: one read of the whole QUBO, which restarts until the time is up."""
    from dwave.samplers import TabuSampler

    qubo = _whole_qubo(problem)
    if qubo.num_variables > _MOST_TABU_VARIABLES:
        raise MemoryError(f"a dense matrix of {qubo.num_variables} variables")
    report.start()
    report(TabuSampler().sample(qubo, timeout=round(1000 * seconds), seed=seed).first.sample.__getitem__)


def _iterate(workflow: Any, qubo: Any, seconds: float, report: Reporter) -> None:
    import hybrid

    state = hybrid.State.from_sample(hybrid.random_sample(qubo), qubo)
    report.start()
    while report.seconds < seconds:
        # The last subproblem's samples must not be carried over to the next.
        state = hybrid.State(problem=qubo, samples=workflow.run(state).result().samples)
        report(state.samples.first.sample.__getitem__)


def kerberos(problem: Problem, seconds: float, seed: int, report: Reporter) -> None:
    """dwave-hybrid's Kerberos, with neal in the place of the QPU."""
    import hybrid
    from dwave.samplers import SimulatedAnnealingSampler

    workflow = hybrid.Kerberos(
        max_iter=1, qpu_sampler=SimulatedAnnealingSampler(), qpu_reads=1, max_subproblem_size=_SUBPROBLEM
    )
    _iterate(workflow, _whole_qubo(problem), seconds, report)


def decomposer(problem: Problem, seconds: float, seed: int, report: Reporter) -> None:
    """dwave-hybrid's `EnergyImpactDecomposer` and neal alone: the peer of the pure strategy."""
    import hybrid

    workflow = (
        hybrid.EnergyImpactDecomposer(size=_SUBPROBLEM, rolling_history=1.0, traversal="bfs")
        | hybrid.SimulatedAnnealingSubproblemSampler()
        | hybrid.SplatComposer()
    )
    _iterate(workflow, _whole_qubo(problem), seconds, report)


def to_pysat(formula: Formula) -> WCNF:
    wcnf = WCNF()
    for weight, clause in formula:
        wcnf.append(clause, weight=None if weight == HARD else weight)
    return wcnf


def rc2(problem: Problem, seconds: float, seed: int, report: Reporter) -> None:
    wcnf = to_pysat(normalise(problem.formula))
    report.start()
    solver = RC2Stratified if len(set(wcnf.wght)) > 1 else RC2
    if (model := solver(wcnf, adapt=True, exhaust=True, minz=True).compute()) is not None:
        true = set(model)
        report(lambda variable: variable + 1 in true, proven=True)


def _add_clauses(model: Any, formula: Formula) -> bool:
    """Returns whether the weights fit as they are."""
    from ortools.sat.python import cp_model

    variables, failures, weights = [model.new_bool_var("") for _ in range(formula.num_variables)], [], []
    scaled = formula.scaled_to_int64()
    for weight, clause in scaled:
        literals = [variables[literal - 1] if literal > 0 else ~variables[-literal - 1] for literal in clause]
        if weight != HARD:
            failures.append(~literals[0] if len(literals) == 1 else model.new_bool_var(""))
            weights.append(weight)
            literals.append(failures[-1])
        model.add_bool_or(literals)
    model.minimize(cp_model.LinearExpr.weighted_sum(failures, weights))
    return scaled is formula


def _add_rows(model: Any, given: Model) -> None:
    from ortools.sat.python import cp_model

    rows = given.constraints
    for row, (start, end) in enumerate(pairwise(rows.starts)):
        variables = list(map(model.get_bool_var_from_proto_index, rows.variables[start:end].tolist()))
        activity = cp_model.LinearExpr.weighted_sum(variables, rows.coefficients[start:end].tolist())
        model.add_linear_constraint(activity, int(rows.lower[row]), int(rows.upper[row]))


def cp_sat(problem: Problem, seconds: float, seed: int, report: Reporter) -> None:
    """Hard linear constraints stay linear, and all else becomes clauses."""
    from ortools.sat.python import cp_model

    model, given = cp_model.CpModel(), problem.given
    if isinstance(given, Model) and given.constraints.hard.all():
        exact = _add_clauses(model, normalise(given.objective.formula))
        _add_rows(model, given)
    else:
        exact = _add_clauses(model, normalise(problem.formula))

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            report(list(self.response_proto.solution).__getitem__)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
    solver.parameters.random_seed = seed
    report.start()
    if solver.solve(model, Listener()) == cp_model.OPTIMAL:
        report(list(solver.response_proto.solution).__getitem__, proven=exact)


PEERS = {
    "neal": neal,
    "tabu": tabu,
    "kerberos": kerberos,
    "decomposer": decomposer,
    "rc2": rc2,
    "cp-sat": cp_sat,
}

if __name__ == "__main__":
    name, path, seconds, seed = sys.argv[1:]
    np.random.seed(int(seed))
    problem = sepsat.read(path)
    reporter = Reporter(problem)
    try:
        PEERS[name](problem, float(seconds), int(seed), reporter)
    except MemoryError as error:
        # Tabu search makes a dense matrix of the QUBO. That is its result, and no fault of the benchmark.
        print(f"{name} on {path}: {error}", file=sys.stderr)
        reporter.start()
