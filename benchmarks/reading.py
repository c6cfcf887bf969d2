"""How much faster sepsat reads a WCNF than PySAT does: `python -m benchmarks.reading [FOLDER]`.

Without a folder the files are generated. Exits 1 if the total is under ten times as fast.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from pysat.formula import WCNF

import sepsat
from benchmarks.report import publish
from sepsat.formula.formats.writing import write_wcnf
from sepsat.formula.generators.spatial import cover, torus
from sepsat.formula.generators.uniform import random_ksat

TARGET = 10
_REPEATS = 5
_SMALLEST_BYTES = 100_000  # Below this, both readers take a few milliseconds.


def generate(folder: Path) -> None:
    formulas = {
        "torus": torus(300, 300, max_weight=100),
        "cover": cover(100_000),
        "3sat": random_ksat(50_000, 200_000, max_weight=10**9, hard=50_000),
    }
    for name, formula in formulas.items():
        with (folder / f"{name}.wcnf").open("wb") as file:
            write_wcnf(formula, file)


def fastest(read: Callable[[str], object], path: Path) -> float:
    seconds = []
    for _ in range(_REPEATS):
        start = time.process_time()
        read(str(path))
        seconds.append(time.process_time() - start)
    return min(seconds)


def compare(folder: Path) -> bool:
    paths = [path for path in sorted(folder.rglob("*.wcnf")) if path.stat().st_size >= _SMALLEST_BYTES]
    if not paths:
        sys.exit(f"{folder} holds no .wcnf file of {_SMALLEST_BYTES} bytes or more")
    rows = [(path.name, fastest(sepsat.read, path), fastest(WCNF, path)) for path in paths]
    rows.append(("total", sum(row[1] for row in rows), sum(row[2] for row in rows)))
    lines = [f"{'file':40} {'sepsat ms':>10} {'PySAT ms':>10} {'ratio':>6}"]
    lines += [
        f"{name:40.40} {own * 1e3:10.1f} {peer * 1e3:10.1f} {peer / own:6.1f}" for name, own, peer in rows
    ]
    publish("reading.txt", "\n".join(lines))
    return rows[-1][2] >= TARGET * rows[-1][1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    folder = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as scratch:
        if folder is None:
            generate(Path(scratch))
        sys.exit(0 if compare(folder or Path(scratch)) else 1)


if __name__ == "__main__":
    main()
