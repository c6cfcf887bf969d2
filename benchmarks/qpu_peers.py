"""Ocean's own ways to use a QPU, each on the simulator at `endpoint`."""

import math
import random
from pathlib import Path

import dimod
import httpx
import hybrid
import numpy as np
from dwave.system import DWaveSampler

_HYBRID_SUBMISSIONS = 50
# LatticeLNLS's own defaults.
_LATTICE_PARAMETERS = {"num_reads": 25, "annealing_time": 100}


def sampler_at(endpoint: str) -> DWaveSampler:
    return DWaveSampler(endpoint=endpoint, config_file=False, cache_enabled=False)


def _billed(endpoint: str) -> float:
    return httpx.get(f"{endpoint}account", headers={"X-Auth-Token": "simulated"}).json()["qpu_seconds"]


def plain_calls(endpoint: str, bqm: dimod.BinaryQuadraticModel, seconds: float, calls: int) -> float:
    """The lowest energy of so many calls of `DWaveSampler.sample`, which share these seconds."""
    with sampler_at(endpoint) as qpu:
        fixed, one = (
            qpu.solver.estimate_qpu_access_time(len(bqm), num_reads=reads) / 1e6 for reads in (0, 1)
        )
        reads = math.ceil((seconds / calls - fixed) / (one - fixed))
        return min(qpu.sample(bqm, num_reads=reads).first.energy for _ in range(calls))


def lattice_lnls(endpoint: str, bqm: dimod.BinaryQuadraticModel, seconds: float) -> tuple[float, float]:
    """The energy and the QPU seconds of dwave-hybrid's lattice search, which is told the coordinates."""
    side, before = round(len(bqm) ** (1 / 3)), _billed(endpoint)
    np.random.seed(0)
    random.seed(0)
    with sampler_at(endpoint) as qpu:
        each = qpu.solver.estimate_qpu_access_time(len(qpu.nodelist), **_LATTICE_PARAMETERS) / 1e6
        answer = hybrid.LatticeLNLSSampler().sample(
            "cubic",
            bqm,
            (side,) * 3,
            qpu_sampler=qpu,
            max_iter=math.ceil(seconds / each),
            qpu_params=_LATTICE_PARAMETERS | {"chain_strength": 2},
        )
    return answer.first.energy, _billed(endpoint) - before


def cut_model(path: Path) -> dimod.BinaryQuadraticModel:
    edges = np.loadtxt(path, skiprows=1, dtype=int)
    return dimod.BQM({}, {(u, v): weight for u, v, weight in edges.tolist()}, 0, dimod.SPIN)


def energy_impact(endpoint: str, path: Path, size: int) -> tuple[int, float]:
    """The best cut that dwave-hybrid's decomposer and QPU sampler pass through, and their QPU seconds."""
    bqm, before = cut_model(path), _billed(endpoint)
    random.seed(0)
    state, lowest = hybrid.State.from_sample(hybrid.random_sample(bqm), bqm), math.inf
    embedding = {"embedding_parameters": {"chainlength_patience": 2, "random_seed": 0}}
    with sampler_at(endpoint) as qpu:
        step = (
            hybrid.EnergyImpactDecomposer(size, rolling=True, rolling_history=1.0, traversal="bfs")
            | hybrid.QPUSubproblemAutoEmbeddingSampler(qpu_sampler=qpu, auto_embedding_params=embedding)
            | hybrid.SplatComposer()
        )
        for _ in range(_HYBRID_SUBMISSIONS):
            state = step.run(state).result()
            lowest = min(lowest, state.samples.first.energy)
    return round((sum(bqm.quadratic.values()) - lowest) / 2), _billed(endpoint) - before
