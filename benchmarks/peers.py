"""The solvers that sepsat is compared with: `python -m benchmarks.peers NAME FILE SECONDS SEED`.

Each prints `[seconds, cost, proven]` for every answer, rescored by sepsat's scorer. A peer's clock starts
once the problem is in its own form, so reading and imports are free for it and not for sepsat.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

import sepsat
from sepsat.decompose.leaves import Leaf
from sepsat.formula.clauses import HARD, INFEASIBLE, Formula
from sepsat.formula.substitution import normalise

_SUBPROBLEM = 150


class Reporter:
    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self._started = time.monotonic()

    def start(self) -> None:
        self._started = time.monotonic()
        print("started", flush=True)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def __call__(self, value_of: Callable[[int], Any], proven: bool = False) -> None:
        seconds = self.seconds
        values = np.array(
            [value_of(variable) > 0 for variable in range(self._formula.num_variables)], np.uint8
        )
        if (cost := self._formula.cost(values)) != INFEASIBLE:
            print(json.dumps([seconds, cost, proven]), flush=True)


def _whole_qubo(formula: Formula) -> Any:
    from sepsat.qpu.qubo import leaf_qubo

    count = formula.num_variables
    return leaf_qubo(Leaf(np.arange(count, dtype=np.int32), formula, np.zeros(count, np.uint8)))


def neal(formula: Formula, seconds: float, seed: int, report: Reporter) -> None:
    """One anneal of the whole QUBO, sized by short trials to fill the time."""
    from dwave.samplers import SimulatedAnnealingSampler

    qubo, sampler = _whole_qubo(formula), SimulatedAnnealingSampler()
    trial = sampler.sample(qubo, num_sweeps=100, seed=seed).info
    sweeps = max(1, int(0.9 * seconds * 100e9 / trial["timing"]["sampling_ns"]))
    report.start()
    best = sampler.sample(qubo, num_sweeps=sweeps, beta_range=trial["beta_range"], seed=seed)
    report(best.first.sample.__getitem__)


def _iterate(workflow: Any, qubo: Any, seconds: float, report: Reporter) -> None:
    import hybrid

    state = hybrid.State.from_sample(hybrid.random_sample(qubo), qubo)
    report.start()
    while report.seconds < seconds:
        # The last subproblem's samples must not be carried over to the next.
        state = hybrid.State(problem=qubo, samples=workflow.run(state).result().samples)
        report(state.samples.first.sample.__getitem__)


def kerberos(formula: Formula, seconds: float, seed: int, report: Reporter) -> None:
    """dwave-hybrid's Kerberos, with neal in the place of the QPU."""
    import hybrid
    from dwave.samplers import SimulatedAnnealingSampler

    workflow = hybrid.Kerberos(
        max_iter=1, qpu_sampler=SimulatedAnnealingSampler(), qpu_reads=1, max_subproblem_size=_SUBPROBLEM
    )
    _iterate(workflow, _whole_qubo(formula), seconds, report)


def decomposer(formula: Formula, seconds: float, seed: int, report: Reporter) -> None:
    """dwave-hybrid's `EnergyImpactDecomposer` and neal alone: the peer of the pure strategy."""
    import hybrid

    workflow = (
        hybrid.EnergyImpactDecomposer(size=_SUBPROBLEM, rolling_history=1.0, traversal="bfs")
        | hybrid.SimulatedAnnealingSubproblemSampler()
        | hybrid.SplatComposer()
    )
    _iterate(workflow, _whole_qubo(formula), seconds, report)


def to_pysat(formula: Formula) -> WCNF:
    wcnf = WCNF()
    for weight, clause in formula:
        wcnf.append(clause, weight=None if weight == HARD else weight)
    return wcnf


def rc2(formula: Formula, seconds: float, seed: int, report: Reporter) -> None:
    wcnf = to_pysat(formula)
    report.start()
    solver = RC2Stratified if len(set(wcnf.wght)) > 1 else RC2
    if (model := solver(wcnf, adapt=True, exhaust=True, minz=True).compute()) is not None:
        true = set(model)
        report(lambda variable: variable + 1 in true, proven=True)


def cp_sat(formula: Formula, seconds: float, seed: int, report: Reporter) -> None:
    from ortools.sat.python import cp_model

    model, failures, weights = cp_model.CpModel(), [], []
    variables = [model.new_bool_var("") for _ in range(formula.num_variables)]
    for weight, clause in formula.scaled_to_int64():
        literals = [variables[literal - 1] if literal > 0 else ~variables[-literal - 1] for literal in clause]
        if weight != HARD:
            failures.append(~literals[0] if len(literals) == 1 else model.new_bool_var(""))
            weights.append(weight)
            literals.append(failures[-1])
        model.add_bool_or(literals)
    model.minimize(cp_model.LinearExpr.weighted_sum(failures, weights))

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            report(list(self.response_proto.solution).__getitem__)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
    solver.parameters.random_seed = seed
    report.start()
    if solver.solve(model, Listener()) == cp_model.OPTIMAL:
        report(list(solver.response_proto.solution).__getitem__, proven=formula.scaled_to_int64() is formula)


PEERS = {"neal": neal, "kerberos": kerberos, "decomposer": decomposer, "rc2": rc2, "cp-sat": cp_sat}

if __name__ == "__main__":
    name, path, seconds, seed = sys.argv[1:]
    np.random.seed(int(seed))
    formula = normalise(sepsat.read(path).formula)
    try:
        PEERS[name](formula, float(seconds), int(seed), Reporter(formula))
    except MemoryError as error:
        # Kerberos makes a dense matrix of the whole QUBO. That is its result, and no fault of the benchmark.
        print(f"{name} on {path}: {error}", file=sys.stderr)
