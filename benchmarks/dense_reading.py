"""The time and memory that a dense QUBO takes to read: `python -m benchmarks.dense_reading [VARIABLES]`.

Half of all pairs are coupled. Each reading has a process of its own, and dimod's loader is the peer.
Exits 1 if sepsat's peak passes 600 MB at the default size or below.
"""

import argparse
import multiprocessing
import re
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dimod
import numpy as np

import sepsat
from benchmarks.report import markdown_table, publish

VARIABLES, TARGET_MEGABYTES = 7000, 600


def write_dense(folder: Path, count: int, name: str) -> Path:
    """`name` is whole.qubo, whole.bqm, or real.bqm, whose biases have to be rounded."""
    rng, path = np.random.default_rng(0), folder / name
    heads, tails = np.nonzero(np.triu(rng.random((count, count), np.float32) < 0.5, 1))
    if path.stem == "whole":
        biases = rng.integers(1, 101, len(heads)) * rng.choice([-1, 1], len(heads))
    else:
        biases = rng.normal(size=len(heads))
    if path.suffix == ".qubo":
        with path.open("w") as file:
            file.write(f"p qubo 0 {count} 0 {len(heads)}\n")
            for rows in np.array_split(np.column_stack([heads, tails, biases]), count):
                file.write("%d %d %d\n" * len(rows) % tuple(rows.ravel().tolist()))
    else:
        bqm = dimod.BQM.from_numpy_vectors(np.zeros(count), (heads, tails, biases), 0, "BINARY")
        with bqm.to_file() as written, path.open("wb") as file:
            shutil.copyfileobj(written, file)
    return path


def load(path: Path) -> dimod.BQM:
    with path.open("rb") as file:
        return dimod.BQM.from_file(file)


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def measure(reader: str, path: Path) -> tuple[float, float]:
    """Seconds, and the process's peak, less the BQM where that is the input."""
    for small in (b"p qubo 0 2 0 1\n0 1 1\n", dimod.BQM({}, {(0, 1): 1}, 0, "BINARY").to_file()):
        sepsat.read(small)  # Loads the kernels.
    idle = megabytes("VmRSS")
    source = load(path) if reader == "sepsat, from the object" else path
    held, start = megabytes("VmRSS") - idle, time.perf_counter()
    (load if reader == "dimod" else sepsat.read)(source)
    return time.perf_counter() - start, megabytes("VmHWM") - held


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("variables", nargs="?", type=int, default=VARIABLES)
    count = parser.parse_args().variables
    readings = [("sepsat", "whole.qubo"), ("dimod", "whole.bqm")]
    readings += [(r, f) for r in ("sepsat", "sepsat, from the object") for f in ("whole.bqm", "real.bqm")]
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        for name in {name for _, name in readings}:
            fresh.submit(write_dense, Path(folder), count, name).result()
        rows = [(r, name, *fresh.submit(measure, r, Path(folder, name)).result()) for r, name in readings]
    shown = [(reader, name, f"{seconds:.2f}", f"{peak:.0f}") for reader, name, seconds, peak in rows]
    header = ["Reader", "File", "Seconds", "Peak MB"]
    publish("dense_reading.md", markdown_table(f"{count} variables", header, shown))
    peak = max(peak for reader, _, _, peak in rows if reader != "dimod")
    sys.exit(count <= VARIABLES and peak > TARGET_MEGABYTES)


if __name__ == "__main__":
    main()
