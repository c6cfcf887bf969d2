"""Proofs and bounds on the Gset's tori: `python -m benchmarks.bounds FOLDER [--seconds S]`.

FOLDER holds gset/G11, G12, G67 and G81. Exits 1 unless the first two are proven in 10 s, and the
bound on the others puts the optimum within 3% of the cut found.
"""

import argparse
import sys
from pathlib import Path

import sepsat
from benchmarks.report import markdown_table, publish

_PROOF_SECONDS, _TARGET_GAP = 10, 0.03


def measure(path: Path, strategy: str, seconds: float) -> tuple[float, list[object]]:
    """The gap as a share of the cut, and a row of the table."""
    problem = sepsat.read(path)
    result = sepsat.solve(problem, strategy=strategy, time_limit=seconds, seed=1)
    most = int(problem.shift + problem.scale * result.lower_bound)
    gap = most / result.objective - 1
    return gap, [path.name, strategy, result.objective, most, f"{gap:.2%}", f"{result.seconds:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=60, help="for each of the large graphs")
    arguments = parser.parse_args()
    gset = arguments.folder / "gset"
    small = [
        measure(gset / name, how, _PROOF_SECONDS) for name in ("G11", "G12") for how in ("exact", "auto")
    ]
    large = [measure(gset / name, "auto", arguments.seconds) for name in ("G67", "G81")]
    header = ["Graph", "Strategy", "Cut", "No cut is over", "Gap", "Seconds"]
    table = markdown_table("Bounds on the Gset", header, [row for _, row in small + large])
    publish("bounds.md", table)
    sys.exit(1 if any(gap for gap, _ in small) or any(gap > _TARGET_GAP for gap, _ in large) else 0)


if __name__ == "__main__":
    main()
