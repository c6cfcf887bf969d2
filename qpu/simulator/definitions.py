"""A solver's `properties`: made up for a topology, or read from a file that the Solver API once gave."""

import gzip
import json
import lzma
from itertools import islice
from pathlib import Path
from typing import Any

import dwave.graphs
import networkx
import numpy as np

from sepsat.formula.errors import UsageError
from sepsat.qpu.simulator.settings import LARGEST_SIZE, SimulatorSettings

Properties = dict[str, Any]

_LONGEST_RUN = 1e6
_MOST_READS = 10_000
_THERMALIZATION, _ANNEAL = 1000.0, 20.0
_LARGEST_QUBIT = 10**6
# The shares of qubits and couplers that are missing. Zephyr's are those of Advantage2_system1.
_DEFECTS = {"pegasus": (0.01, 0.0005), "zephyr": (0.046, 0.0065)}
# That chip's dead qubits lie close together, which leaves larger cliques than scattered ones would.
_CLUSTERED_SHARE = 0.4
_RANGES = {
    "pegasus": {"h_range": [-4.0, 4.0], "per_qubit_coupling_range": [-18.0, 15.0]},
    "zephyr": {"h_range": [-6.0, 6.0], "per_group_coupling_range": [-13.0, 10.0]},
}
# Microseconds. The readout model lists logarithms: of numbers of qubits, and then of their readout times.
_TIMING = {
    "pegasus": {
        "typical_programming_time": 14_000.0,
        "qpu_delay_time_per_sample": 20.5,
        "readout_time_model_parameters": [0.0, 2.0, 3.0, 3.8, 1.3, 1.7, 2.15, 2.35],
    },
    "zephyr": {
        "typical_programming_time": 33_600.0,
        "qpu_delay_time_per_sample": 60.5,
        "readout_time_model_parameters": [0.0, 0.7, 2.55, 3.7, 1.36, 1.63, 1.99, 1.99],
    },
}
_RANGE_NAMES = (
    "h_range", "extended_j_range", "num_reads_range", "annealing_time_range", "problem_run_duration_range",
)  # fmt: skip


def properties_of(settings: SimulatorSettings, calibration: int) -> Properties:
    """Each further `calibration` loses a few more qubits, and so has a new working graph."""
    if settings.definition is None:
        properties, (dead_qubits, dead_couplers) = _perfect(settings), _DEFECTS[settings.topology]
    else:
        properties, dead_qubits, dead_couplers = _saved(settings.definition), 0.0, 0.0
    dead_qubits = dead_qubits if settings.dead_qubits is None else settings.dead_qubits
    dead_couplers = dead_couplers if settings.dead_couplers is None else settings.dead_couplers

    rng = np.random.default_rng(settings.seed)
    qubits, couplers = rng.permutation(properties["qubits"]), rng.permutation(properties["couplers"])
    dead = round(dead_qubits * len(qubits))
    if settings.topology == "zephyr":
        qubits = _patch_first(qubits, couplers, round(_CLUSTERED_SHARE * dead))
    qubits = qubits[dead + 3 * calibration :]
    couplers = couplers[round(dead_couplers * len(couplers)) :]
    couplers = couplers[np.isin(couplers, qubits).all(axis=1)]
    return properties | {"qubits": sorted(qubits.tolist()), "couplers": sorted(couplers.tolist())}


def _patch_first(qubits: np.ndarray, couplers: np.ndarray, size: int) -> np.ndarray:
    """The same qubits, with so many of those nearest to the first one moved to the front."""
    patch = list(islice(networkx.bfs_tree(networkx.Graph(couplers.tolist()), qubits[0]), size))
    return qubits[np.argsort(~np.isin(qubits, patch), kind="stable")]


def _perfect(settings: SimulatorSettings) -> Properties:
    family = settings.topology
    size = settings.size or LARGEST_SIZE[family]
    shape = [size] if family == "pegasus" else [size, 4]
    graph = getattr(dwave.graphs, f"{family}_graph")(*shape, data=False)
    defaults = {
        "default_annealing_time": _ANNEAL,
        "default_programming_thermalization": _THERMALIZATION,
        "default_readout_thermalization": 0.0,
    }
    return {
        "category": "qpu",
        "chip_id": f"{family}{size}",
        "supported_problem_types": ["ising", "qubo"],
        "topology": {"type": family, "shape": shape},
        "num_qubits": max(graph) + 1,
        "qubits": sorted(graph),
        "couplers": sorted(map(sorted, graph.edges)),
        "j_range": [-1.0, 1.0],
        "extended_j_range": [-2.0, 1.0],
        **_RANGES[family],
        "num_reads_range": [1, _MOST_READS],
        "annealing_time_range": [0.5, 2000.0],
        "problem_run_duration_range": [0.0, _LONGEST_RUN],
        **defaults,
        "problem_timing_data": {
            "version": "1.0.0",
            "readout_time_model": "pwl_log_log",
            **_TIMING[family],
            **defaults,
            "reverse_annealing_with_reinit_prog_time_delta": 0.0,
            "reverse_annealing_without_reinit_prog_time_delta": 0.0,
            "reverse_annealing_with_reinit_delay_time_delta": 0.0,
            "reverse_annealing_without_reinit_delay_time_delta": 0.0,
            "decorrelation_max_nominal_anneal_time": 2000.0,
            "decorrelation_time_range": [500.0, 10000.0],
        },
    }


def _saved(path: Path) -> Properties:
    """The file holds `DWaveSampler().properties` as JSON, or the API's whole description of the solver."""
    opener: Any = {".xz": lzma.open, ".gz": gzip.open}.get(path.suffix, open)
    try:
        with opener(path, "rb") as file:
            saved = json.load(file)
        properties = saved.get("properties", saved)
        _check(properties)
    except KeyError as error:
        raise UsageError(f"{path} is not a QPU's definition: it lacks {error}") from None
    except (OSError, EOFError, lzma.LZMAError, AttributeError, TypeError, ValueError) as error:
        raise UsageError(f"cannot read a QPU's definition from {path}: {error}") from None
    return properties


def _check(properties: Properties) -> None:
    """Touch everything that the simulator will need, so that a gap shows at once."""
    qubits, couplers = np.array(properties["qubits"]), np.array(properties["couplers"])
    if qubits.ndim != 1 or couplers.shape[1:] != (2,) or {qubits.dtype.kind, couplers.dtype.kind} != {"i"}:
        raise ValueError("its qubits must be integers, and its couplers pairs of them")
    if not 0 <= qubits.min() <= qubits.max() < properties["num_qubits"] <= _LARGEST_QUBIT:
        raise ValueError("its qubits must be from 0 to below num_qubits")
    if not np.isin(couplers, qubits).all():
        raise ValueError("a coupler names a qubit that it does not have")
    if not isinstance(properties["chip_id"], str) or not properties["topology"]["shape"]:
        raise ValueError("its chip_id or topology is malformed")
    for name in _RANGE_NAMES:
        if np.array(properties[name], float).shape != (2,):
            raise ValueError(f"its {name} is not a pair of numbers")
    timing = properties["problem_timing_data"]
    for name in (*_TIMING["pegasus"], "default_annealing_time", "default_programming_thermalization"):
        np.array(timing[name], float)
