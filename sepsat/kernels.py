"""Compiling every kernel ahead of use, by doing a little of each kind of work."""

import io
from collections.abc import Callable
from functools import partial
from typing import get_args

import numpy as np

from sepsat.classical.counting.choice import METHODS
from sepsat.classical.exact.linear.rows import linear_model
from sepsat.classical.heuristics.annealing import Annealer
from sepsat.classical.reductions.elimination import eliminate
from sepsat.counting import count
from sepsat.decompose.graph import constraint_graph
from sepsat.decompose.steps import finish
from sepsat.formula.formats.writing import write_wcnf
from sepsat.formula.generators.interval import interval
from sepsat.formula.generators.spatial import labels, torus
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from sepsat.inputs import read
from sepsat.options import Method
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.dwave.lattice_blocks import LatticeBlocks
from sepsat.qpu.dwave.routing import route
from sepsat.qpu.simulator.annealer import Ising, anneal
from sepsat.qpu.simulator.qpu import SimulatedQpu
from sepsat.qpu.simulator.settings import SimulatorSettings
from sepsat.solving import solve
from sepsat.trees import tree


def _read_and_write() -> None:
    import dimod

    write_wcnf(read(b"2 1\n1 2 1\n").formula, io.BytesIO())
    read(dimod.BQM({}, {(0, 1): 1}, 0, "BINARY").to_file()).objective(np.ones(2, np.uint8))


def _quadratic_models() -> list[object]:
    """Dense QUBOs in each width of integers, one with penalties, and a set partitioning problem."""
    import dimod

    models: list[object] = []
    for largest in (9, 2**20, 2**28):
        dense = dimod.generators.gnp_random_bqm(200, 1, "BINARY", random_state=0)
        dense.scale(largest)
        models.append(
            dimod.BQM(
                {}, {pair: round(bias) - largest // 2 for pair, bias in dense.quadratic.items()}, 0, "BINARY"
            )
        )
    penalised = dimod.generators.combinations(30, 3, strength=9)
    penalised.add_linear_inequality_constraint([(v, v + 3) for v in range(8)], 9, "load", ub=20)
    rows = [
        f"+1 x{row + 1} +1 x{(row + 1) % 60 + 1} +1 x{(row + 7) % 60 + 1} = 1 ;" for row in range(0, 60, 2)
    ]
    costs = " ".join(f"+{1 + column % 7} x{column + 1}" for column in range(60))
    return [*models, penalised, "\n".join([f"min: {costs} ;", *rows]).encode()]


def _bisection() -> object:
    """Too large for a quick proof, so that the searches over moves get their turn."""
    import dimod
    import networkx

    graph = networkx.random_regular_graph(6, 400, seed=0)
    sides = {vertex: dimod.Binary(vertex) for vertex in graph}
    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(dimod.quicksum((sides[u] - sides[v]) ** 2 for u, v in graph.edges))
    model.add_constraint(dimod.quicksum(sides.values()) == len(graph) // 2)
    return model


def exercises() -> dict[str, Callable[[], object]]:
    small = random_ksat(14, 60, length=2, max_weight=9, hard=4)
    briefly = partial(solve, seed=0, workers=1, rounds=1, time_limit=60)
    # Tables and lanes come in the narrowest integers that hold the weights, and each is compiled apart.
    weighted = [random_ksat(14, 60, max_weight=weight) for weight in (1, 300, 2**36, 2**58)]
    return {
        "formats": _read_and_write,
        "reductions": lambda: briefly(b"h 1 0\nh -1 2 0\n2 -2 3 0\n"),
        "pure": lambda: briefly(torus(20, 20), strategy="pure"),
        "auto": lambda: briefly(random_ksat(900, 6000, hard=900), qubits=20),
        "encodings": _on_encodings,
        "models": lambda: [
            briefly(model, strategy=strategy, qubits=20)
            for model in _quadratic_models()
            for strategy in ("auto", "pure")
        ],
        "moves": lambda: briefly(_bisection()),
        "annealing": lambda: [
            finish(Annealer(normalise(f), np.random.default_rng(0)).anneal(1)) for f in weighted
        ],
        "tables": lambda: [briefly(formula, method="dp") for formula in weighted],
        "methods": lambda: [briefly(small, method=method) for method in get_args(Method)],
        "linear memory": lambda: briefly(torus(4, 12, max_weight=9), method="dc", memory=0),
        "branching": lambda: [
            briefly(f, method="branch") for f in (labels(60, overlaps=12), torus(6, 6), weighted[0])
        ],
        "orders": lambda: briefly(interval(40, 60, 10, max_weight=9, cover=True), method="ps-width"),
        "counting": lambda: [count(small, optima=True, method=method) for method in METHODS],
        "embedding": _on_a_simulated_qpu,
        "separator trees": lambda: tree(small).builders(),
    }


def _on_encodings() -> None:
    """Elimination and cliques of conflicts, which a small solve ends too soon to need."""
    formula = normalise(labels(60, overlaps=12))
    finish(eliminate(formula))
    finish(linear_model(formula, np.random.default_rng(0)))


def _on_a_simulated_qpu() -> None:
    """Lattices, routing and the simulator's annealer, with no server in between."""
    rng, device = np.random.default_rng(0), SimulatedQpu(SimulatorSettings(size=3))
    chip = Chip.of(device.name, device.properties["qubits"], device.properties["couplers"], device.properties)
    graph = constraint_graph(normalise(torus(6, 6)))
    LatticeBlocks.recognise(chip, graph, chip.num_qubits, rng)
    route(graph, 0, chip.graph, 0, np.ones(chip.num_qubits, bool), rng)
    qubits, couplers = np.arange(chip.num_qubits, dtype=np.int32), chip.couplers
    anneal(Ising(qubits, np.zeros(len(qubits)), couplers, np.ones(len(couplers))), 1, 1.0, 0.0, rng)
