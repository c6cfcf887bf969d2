"""The simulated chip: its working graph, its limits, its timing, and the `qp` wire format."""

import base64
import hashlib
from typing import Any, NamedTuple

import dwave.graphs
import numpy as np

from sepsat.qpu.simulator.annealer import Ising, anneal
from sepsat.qpu.simulator.settings import LARGEST_SIZE, SimulatorSettings

# Microseconds, within the ranges that D-Wave publishes for its full-size systems.
_PROGRAMMING = 14_000.0
_THERMALIZATION = 1_000.0
_ANNEAL = 20.0
_DELAY = 20.5
_READOUT_LOG_QUBITS = [0.0, 2.0, 3.0, 3.8]
_READOUT_LOG_TIMES = [1.3, 1.7, 2.15, 2.35]
_LONGEST_RUN = 1e6
_MOST_READS = 10_000

_H_RANGE = [-4.0, 4.0]
_EXTENDED_J_RANGE = [-2.0, 1.0]
_SUM_RANGE = {
    "pegasus": ("per_qubit_coupling_range", [-18.0, 15.0]),
    "zephyr": ("per_group_coupling_range", [-13.0, 10.0]),
}
_PARAMETERS = {
    "num_reads": "How many samples to take.",
    "annealing_time": "Microseconds for one anneal. It changes the bill, but not the simulation.",
    "auto_scale": "Scale the problem to fill the ranges.",
    "answer_mode": "histogram or raw.",
}


class Refused(Exception):
    """The device cannot run this problem."""


class Program(NamedTuple):
    kind: str
    ising: Ising
    constant: float
    """What a QUBO's energy has beyond that of its Ising form."""
    fill: float
    """The largest share of any of the device's ranges that the problem takes, as it was sent."""
    auto_scale: bool
    reads: int
    histogram: bool
    timing: dict[str, float]

    @property
    def seconds(self) -> float:
        return self.timing["qpu_access_time"] / 1e6


class SimulatedQpu:
    def __init__(self, settings: SimulatorSettings, calibration: int = 0) -> None:
        """Each further `calibration` loses a few more qubits, and so has a new working graph."""
        self._settings = settings
        size = settings.size or LARGEST_SIZE[settings.topology]
        self._shape = [size] if settings.topology == "pegasus" else [size, 4]
        graph = getattr(dwave.graphs, f"{settings.topology}_graph")(*self._shape, data=False)
        rng = np.random.default_rng(settings.seed)
        qubits, couplers = rng.permutation(sorted(graph)), rng.permutation(sorted(map(sorted, graph.edges)))
        graph.remove_edges_from(couplers[: round(settings.dead_couplers * len(couplers))].tolist())
        graph.remove_nodes_from(
            qubits[: round(settings.dead_qubits * len(qubits)) + 3 * calibration].tolist()
        )

        self.name = f"Simulated_{settings.topology}{size}"
        self._num_qubits = int(qubits.max()) + 1
        self._qubits = np.array(sorted(graph), np.int32)
        self._couplers = np.array(sorted(map(sorted, graph.edges)), np.int32).reshape(-1, 2)
        self._groups = self._coupler_groups()
        graph_id = hashlib.sha256(self._qubits.tobytes() + self._couplers.tobytes()).hexdigest()[:10]
        self.identity = {"name": self.name, "version": {"graph_id": graph_id}}

    def _coupler_groups(self) -> np.ndarray:
        """For both ends of each coupler, the set of couplers whose sum is limited."""
        if self._settings.topology == "pegasus":
            return self._couplers
        # A Zephyr qubit has a group for each half of its length.
        own = np.array(np.unravel_index(self._couplers, (2, 2 * self._shape[0] + 1, 4, 2, self._shape[0])))
        (axis, _, _, shift, along), (other_axis, other_line, _, other_shift, other_along) = (
            own,
            own[..., ::-1],
        )
        middle = 2 * along + shift
        beyond = np.where(axis == other_axis, 2 * other_along + other_shift, other_line) > middle
        return 2 * self._couplers + beyond

    def properties(self) -> dict[str, Any]:
        sum_name, sum_range = _SUM_RANGE[self._settings.topology]
        return {
            "category": "qpu",
            "chip_id": self.name,
            "supported_problem_types": ["ising", "qubo"],
            "topology": {"type": self._settings.topology, "shape": self._shape},
            "num_qubits": self._num_qubits,
            "qubits": self._qubits.tolist(),
            "couplers": self._couplers.tolist(),
            "parameters": _PARAMETERS,
            "h_range": _H_RANGE,
            "j_range": [-1.0, 1.0],
            "extended_j_range": _EXTENDED_J_RANGE,
            sum_name: sum_range,
            "num_reads_range": [1, _MOST_READS],
            "annealing_time_range": [0.5, 2000.0],
            "problem_run_duration_range": [0.0, _LONGEST_RUN],
            "default_annealing_time": _ANNEAL,
            "default_programming_thermalization": _THERMALIZATION,
            "default_readout_thermalization": 0.0,
            "problem_timing_data": {
                "version": "1.0.0",
                "typical_programming_time": _PROGRAMMING,
                "default_programming_thermalization": _THERMALIZATION,
                "default_annealing_time": _ANNEAL,
                "default_readout_thermalization": 0.0,
                "qpu_delay_time_per_sample": _DELAY,
                "readout_time_model": "pwl_log_log",
                "readout_time_model_parameters": _READOUT_LOG_QUBITS + _READOUT_LOG_TIMES,
                "reverse_annealing_with_reinit_prog_time_delta": 0.0,
                "reverse_annealing_without_reinit_prog_time_delta": 0.0,
                "reverse_annealing_with_reinit_delay_time_delta": 0.0,
                "reverse_annealing_without_reinit_delay_time_delta": 0.0,
                "decorrelation_max_nominal_anneal_time": 2000.0,
                "decorrelation_time_range": [500.0, 10000.0],
            },
        }

    def program(self, problem: dict[str, Any]) -> Program:
        """Decode a submitted problem, and check it against every limit."""
        try:
            return self._program(problem["solver"], problem["type"], problem["data"], problem["params"])
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise Refused(f"Malformed problem: {type(error).__name__}: {error}") from error

    def _program(self, solver: Any, kind: str, data: dict[str, Any], parameters: dict[str, Any]) -> Program:
        if solver != self.identity:
            raise Refused(f"Solver {solver} does not exist, or its working graph has changed")
        if kind not in ("ising", "qubo") or data["format"] != "qp":
            raise Refused("Only ising and qubo problems in the qp format are supported")
        if unknown := parameters.keys() - _PARAMETERS.keys():
            raise Refused(f"Unknown parameters: {', '.join(sorted(unknown))}")
        reads, anneal_time = parameters.get("num_reads", 1), parameters.get("annealing_time", _ANNEAL)
        if not (isinstance(reads, int) and 1 <= reads <= _MOST_READS and 0.5 <= anneal_time <= 2000):
            raise Refused("num_reads or annealing_time is out of range")

        linear, quadratic = (np.frombuffer(base64.b64decode(data[part]), "<f8") for part in ("lin", "quad"))
        used = ~np.isnan(linear)
        position = np.full(self._num_qubits, -1, np.int32)
        position[self._qubits[used]] = np.arange(np.count_nonzero(used))
        active = (position[self._couplers] >= 0).all(axis=1)
        groups, couplers = self._groups[active][quadratic != 0], position[self._couplers[active]]
        ising = Ising(self._qubits[used], linear[used], couplers[quadratic != 0], quadratic[quadratic != 0])
        ising, constant = _from_qubo(ising) if kind == "qubo" else (ising, 0.0)

        sums = np.bincount(groups.ravel(), np.repeat(ising.couplings, 2))
        fill = max(
            _fill(ising.biases, _H_RANGE),
            _fill(ising.couplings, _EXTENDED_J_RANGE),
            _fill(sums, _SUM_RANGE[self._settings.topology][1]),
        )
        auto_scale = bool(parameters.get("auto_scale", True))
        if not np.isfinite(fill) or (fill > 1 + 1e-9 and not auto_scale):
            raise Refused("A bias, a coupling or a sum of couplings is out of range")
        timing = _timing(len(ising.qubits), reads, anneal_time)
        if timing["qpu_sampling_time"] + _THERMALIZATION > _LONGEST_RUN:
            raise Refused(f"The problem would run for longer than {_LONGEST_RUN:.0f} microseconds")
        histogram = parameters.get("answer_mode", "histogram") == "histogram"
        return Program(kind, ising, constant, fill, auto_scale, reads, histogram, timing)

    def run(self, program: Program, rng: np.random.Generator) -> dict[str, Any]:
        """The answer, in the `qp` format."""
        ising = program.ising
        scale = 1 / program.fill if program.auto_scale and program.fill else 1.0
        scaled = ising._replace(biases=scale * ising.biases, couplings=scale * ising.couplings)
        spins = anneal(scaled, program.reads, self._settings.noise, rng)
        energies = ising.energies(spins) + program.constant
        bits = np.packbits(spins > 0, axis=1)
        rows, counts = np.arange(len(bits)), np.ones(len(bits), np.int64)
        if program.histogram and bits.size:
            _, rows, counts = np.unique(bits, axis=0, return_index=True, return_counts=True)
            order = np.argsort(energies[rows], kind="stable")
            rows, counts = rows[order], counts[order]
        return {
            "format": "qp",
            "num_variables": self._num_qubits,
            "timing": program.timing,
            "active_variables": _encode(ising.qubits, "<i4"),
            "energies": _encode(energies[rows], "<f8"),
            "num_occurrences": _encode(counts, "<i4"),
            "solutions": _encode(bits[rows], "u1"),
        }


def _from_qubo(qubo: Ising) -> tuple[Ising, float]:
    couplings = qubo.couplings / 4
    biases = qubo.biases / 2 + np.bincount(qubo.couplers.ravel(), np.repeat(couplings, 2), len(qubo.qubits))
    return qubo._replace(biases=biases, couplings=couplings), qubo.biases.sum() / 2 + couplings.sum()


def _fill(values: np.ndarray, limits: list[float]) -> float:
    return float(np.maximum(values / limits[0], values / limits[1]).max(initial=0))


def _timing(qubits: int, reads: int, anneal_time: float) -> dict[str, float]:
    readout = float(10 ** np.interp(np.log10(max(qubits, 1)), _READOUT_LOG_QUBITS, _READOUT_LOG_TIMES))
    sampling = reads * (anneal_time + readout + _DELAY)
    return {
        "qpu_access_time": round(_PROGRAMMING + _THERMALIZATION + sampling, 2),
        "qpu_programming_time": _PROGRAMMING + _THERMALIZATION,
        "qpu_sampling_time": round(sampling, 2),
        "qpu_anneal_time_per_sample": anneal_time,
        "qpu_readout_time_per_sample": round(readout, 2),
        "qpu_delay_time_per_sample": _DELAY,
    }


def _encode(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()
