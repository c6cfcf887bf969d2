"""The simulated chip: its working graph, its limits, its timing, and the `qp` wire format."""

import base64
import hashlib
import math
import re
from typing import Any, NamedTuple

import numpy as np

from sepsat.qpu.simulator.annealer import Ising, anneal
from sepsat.qpu.simulator.definitions import properties_of
from sepsat.qpu.simulator.settings import SimulatorSettings

_PARAMETERS = {
    "num_reads": "How many samples to take.",
    "annealing_time": "Microseconds for one anneal. A longer one is simulated by more sweeps.",
    "programming_thermalization": "Microseconds to wait after programming. It changes only the bill.",
    "readout_thermalization": "Microseconds to wait after each read. It changes only the bill.",
    "auto_scale": "Scale the problem to fill the ranges.",
    "answer_mode": "histogram or raw.",
}


class InvalidProblem(Exception):
    """The device cannot run this problem."""


class QpuProgram(NamedTuple):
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
        self._noise = settings.noise
        properties = properties_of(settings, calibration)
        self.name = "Simulated_" + re.sub(r"[^\w.-]", "_", properties["chip_id"])
        self.properties: dict[str, Any] = properties | {"chip_id": self.name, "parameters": _PARAMETERS}
        self._num_qubits = properties["num_qubits"]
        self._qubits = np.array(properties["qubits"], np.int32)
        self._couplers = np.array(properties["couplers"], np.int32).reshape(-1, 2)
        self._groups = self._coupler_groups()
        graph_id = hashlib.sha256(self._qubits.tobytes() + self._couplers.tobytes()).hexdigest()[:10]
        self.identity = {"name": self.name, "version": {"graph_id": graph_id}}

    def _coupler_groups(self) -> np.ndarray:
        """For both ends of each coupler, the set of couplers whose sum is limited."""
        if "per_group_coupling_range" not in self.properties:
            return self._couplers
        size, tile = self.properties["topology"]["shape"]
        # A Zephyr qubit has a group for each half of its length.
        own = np.array(np.unravel_index(self._couplers, (2, 2 * size + 1, tile, 2, size)))
        (axis, _, _, shift, along), (other_axis, other_line, _, other_shift, other_along) = (
            own,
            own[..., ::-1],
        )
        middle = 2 * along + shift
        beyond = np.where(axis == other_axis, 2 * other_along + other_shift, other_line) > middle
        return 2 * self._couplers + beyond

    def program(self, problem: dict[str, Any]) -> QpuProgram:
        """Decode a submitted problem, and check it against every limit."""
        try:
            return self._program(problem["solver"], problem["type"], problem["data"], problem["params"])
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InvalidProblem(f"Malformed problem: {type(error).__name__}: {error}") from error

    def _program(
        self, solver: Any, kind: str, data: dict[str, Any], parameters: dict[str, Any]
    ) -> QpuProgram:
        if solver != self.identity:
            raise InvalidProblem(f"Solver {solver} does not exist, or its working graph has changed")
        if kind not in ("ising", "qubo") or data["format"] != "qp":
            raise InvalidProblem("Only ising and qubo problems in the qp format are supported")
        if unknown := parameters.keys() - _PARAMETERS.keys():
            raise InvalidProblem(f"Unknown parameters: {', '.join(sorted(unknown))}")
        limits, reads = self.properties, parameters.get("num_reads", 1)
        if not (isinstance(reads, int) and _within(reads, limits["num_reads_range"])):
            raise InvalidProblem("num_reads is out of range")

        linear, quadratic = (np.frombuffer(base64.b64decode(data[part]), "<f8") for part in ("lin", "quad"))
        used = ~np.isnan(linear)
        position = np.full(self._num_qubits, -1, np.int32)
        position[self._qubits[used]] = np.arange(np.count_nonzero(used))
        active = (position[self._couplers] >= 0).all(axis=1)
        groups, couplers = self._groups[active][quadratic != 0], position[self._couplers[active]]
        ising = Ising(self._qubits[used], linear[used], couplers[quadratic != 0], quadratic[quadratic != 0])
        ising, constant = _from_qubo(ising) if kind == "qubo" else (ising, 0.0)

        sums = np.bincount(groups.ravel(), np.repeat(ising.couplings, 2))
        sum_range = limits.get("per_group_coupling_range") or limits.get("per_qubit_coupling_range")
        fill = max(
            _fill(ising.biases, limits["h_range"]),
            _fill(ising.couplings, limits["extended_j_range"]),
            _fill(sums, sum_range or [-math.inf, math.inf]),
        )
        auto_scale = bool(parameters.get("auto_scale", True))
        if not np.isfinite(fill) or (fill > 1 + 1e-9 and not auto_scale):
            raise InvalidProblem("A bias, a coupling or a sum of couplings is out of range")
        timing = self._timing(len(ising.qubits), reads, parameters)
        histogram = parameters.get("answer_mode", "histogram") == "histogram"
        return QpuProgram(kind, ising, constant, fill, auto_scale, reads, histogram, timing)

    def _timing(self, qubits: int, reads: int, parameters: dict[str, Any]) -> dict[str, float]:
        """The bill in microseconds, by the solver's own timing model."""
        model = self.properties["problem_timing_data"]
        annealing, cooling, pause = (
            parameters.get(name, model.get(f"default_{name}", 0.0))
            for name in ("annealing_time", "programming_thermalization", "readout_thermalization")
        )
        if not _within(annealing, self.properties["annealing_time_range"]) or min(cooling, pause) < 0:
            raise InvalidProblem("annealing_time or a thermalization is out of range")
        log_qubits, log_times = np.reshape(model["readout_time_model_parameters"], (2, -1))
        readout = float(10 ** np.interp(np.log10(max(qubits, 1)), log_qubits, log_times))
        programming, delay = model["typical_programming_time"] + cooling, model["qpu_delay_time_per_sample"]
        sampling = reads * (annealing + readout + delay + pause)
        if not _within(sampling + cooling, limits := self.properties["problem_run_duration_range"]):
            raise InvalidProblem(f"The problem would run for longer than {limits[1]:.0f} microseconds")
        return {
            "qpu_access_time": round(programming + sampling, 2),
            "qpu_programming_time": programming,
            "qpu_sampling_time": round(sampling, 2),
            "qpu_anneal_time_per_sample": annealing,
            "qpu_readout_time_per_sample": round(readout, 2),
            "qpu_delay_time_per_sample": delay,
        }

    def run(self, program: QpuProgram, rng: np.random.Generator) -> dict[str, Any]:
        """The answer, in the `qp` format."""
        ising = program.ising
        scale = 1 / program.fill if program.auto_scale and program.fill else 1.0
        scaled = ising._replace(biases=scale * ising.biases, couplings=scale * ising.couplings)
        microseconds = program.timing["qpu_anneal_time_per_sample"]
        spins = anneal(scaled, program.reads, microseconds, self._noise, rng)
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


def _within(value: float, limits: list[float]) -> bool:
    return limits[0] <= value <= limits[1]


def _encode(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()
