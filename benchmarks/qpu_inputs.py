"""The files in `hardware/` that the QPU benchmark reads, and the simulators that it runs on."""

import contextlib
import json
import lzma
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import dimod
import numpy as np

from sepsat.qpu.simulator.server import Simulator, simulate
from sepsat.qpu.simulator.settings import SimulatorSettings

CHIPS = ("advantage_system4_1", "advantage2_system1")
"""Each is a solver's saved properties, as NAME.json.xz."""
BEST_KNOWN = {1: -12757, 2: -12803, 3: -12763}
"""For the cbfm instances of Tasseff et al. (arXiv:2210.04291), labelled by the first chip's qubits."""


class RecordedRun(NamedTuple):
    """The best read of one run on the real chip."""

    microseconds: float
    reads: int
    energy: int
    spins: np.ndarray


def cbfm(folder: Path, number: int) -> dimod.BinaryQuadraticModel:
    with lzma.open(folder / "hardware" / f"cbfm{number}.json.xz") as file:
        model = json.load(file)
    bqm = dimod.BQM("SPIN")
    bqm.add_linear_from((variable, 0) for variable in model["variable_ids"])
    bqm.add_linear_from((term["id"], term["coeff"]) for term in model["linear_terms"])
    bqm.add_quadratic_from(
        (term["id_tail"], term["id_head"], term["coeff"]) for term in model["quadratic_terms"]
    )
    return bqm


def recorded(folder: Path, number: int) -> list[RecordedRun]:
    with lzma.open(folder / "hardware" / f"cbfm{number}-reads.tsv.xz", "rt") as file:
        rows = [line.split() for line in file][1:]
    return [
        RecordedRun(float(microseconds), int(reads), int(energy), np.array(list(spins), np.uint8))
        for microseconds, reads, _, energy, spins in rows
    ]


def cubic18(folder: Path) -> dimod.BinaryQuadraticModel:
    with lzma.open(folder / "hardware" / "cubic18.bqm.xz") as file:
        return dimod.BQM.from_file(file.read())


def shuffled(bqm: dimod.BinaryQuadraticModel, seed: int) -> dimod.BinaryQuadraticModel:
    """Numbered at random, so that neither a label nor the order of the variables tells a position."""
    labels = list(bqm.variables)
    order = [labels[index] for index in np.random.default_rng(seed).permutation(len(labels))]
    return dimod.BQM.from_numpy_vectors(*bqm.to_numpy_vectors(order), bqm.vartype)


@contextlib.contextmanager
def empty_cache() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, SEPSAT_CACHE_DIR=cache):
        yield


@contextlib.contextmanager
def simulated_qpu(**settings: object) -> Iterator[Simulator]:
    """In this process, so that its bill can be read."""
    with (
        simulate(SimulatorSettings(**settings)) as simulator,
        mock.patch.dict(os.environ, simulator.environment),
    ):
        yield simulator


@contextlib.contextmanager
def simulator_process(folder: Path, chip: str, *flags: str) -> Iterator[str]:
    """A real chip's definition, served by a process of its own. Gives its endpoint."""
    definition = folder / "hardware" / f"{chip}.json.xz"
    command = [
        sys.executable,
        "-m",
        "sepsat",
        "simulate-qpu",
        "--port",
        "0",
        "--definition",
        definition,
        *flags,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            variables = dict(pair.split("=") for pair in process.stdout.readline().split()[1:])
            with mock.patch.dict(os.environ, variables):
                yield variables["DWAVE_API_ENDPOINT"]
        finally:
            process.terminate()
