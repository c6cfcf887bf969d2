"""How many files `exact` proves beside PySAT's RC2: `python -m benchmarks.proofs [FOLDER] [--seconds S]`.

Each has one core and the same time, from opening the file. Without a folder the files are generated.
Exits 1 if two proofs disagree, or if sepsat proves fewer files.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import CNF, WCNF

import sepsat
from formula.formats.writing import write_wcnf
from formula.generators.spatial import cover, labels, torus
from formula.generators.uniform import random_ksat

_OUT = Path(__file__).parent / "out" / "proofs.txt"


class Proof(NamedTuple):
    cost: int | None
    """None if the hard clauses have no model."""
    seconds: float


def generate(folder: Path) -> None:
    formulas = {
        "torus": torus(10, 40, max_weight=100),
        "labels": labels(500),
        "cover": cover(200),
        "2sat": random_ksat(80, 700, length=2),
        "3sat": random_ksat(60, 450, max_weight=10, hard=60),
    }
    for name, formula in formulas.items():
        with (folder / f"{name}.wcnf").open("wb") as file:
            write_wcnf(formula, file)


def by_sepsat(path: Path, seconds: float) -> Proof | None:
    result = sepsat.solve(path, strategy="exact", time_limit=seconds, workers=1, seed=0)
    return Proof(result.cost, result.seconds) if result.status in ("optimal", "unsatisfiable") else None


def by_rc2(path: Path, seconds: float) -> Proof | None:
    """In a process of its own, since parts of RC2 ignore an interrupt."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_run_rc2, args=(path, sender))
    process.start()
    sender.close()
    try:
        receiver.recv()
        return Proof(*receiver.recv()) if receiver.poll(seconds) else None
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()


def _run_rc2(path: Path, sender: Connection) -> None:
    sender.send("started")
    start = time.perf_counter()
    formula = CNF(str(path)).weighted() if path.suffix == ".cnf" else WCNF(str(path))
    solver = RC2Stratified if len(set(formula.wght)) > 1 else RC2
    with solver(formula, adapt=True, exhaust=True, minz=True) as rc2:
        sender.send((None if rc2.compute() is None else rc2.cost, time.perf_counter() - start))


def compare(folder: Path, seconds: float) -> bool:
    paths = sorted(path for path in folder.rglob("*") if path.suffix in (".cnf", ".wcnf"))
    if not paths:
        sys.exit(f"{folder} holds no .cnf or .wcnf file")
    _OUT.parent.mkdir(exist_ok=True)
    own_count = peer_count = disagreements = 0
    with _OUT.open("w", encoding="utf-8") as file:

        def say(name: str, optimum: object, own: object, peer: object) -> None:
            for stream in (sys.stdout, file):
                print(f"{name:44.44} {optimum!s:>14} {own:>9} {peer:>9}", file=stream, flush=True)

        say("file", "optimum", "sepsat s", "RC2 s")
        for path in paths:
            own, peer = by_sepsat(path, seconds), by_rc2(path, seconds)
            costs = {"none" if proof.cost is None else str(proof.cost) for proof in (own, peer) if proof}
            times = [f"{proof.seconds:.2f}" if proof else "-" for proof in (own, peer)]
            say(path.name, " or ".join(sorted(costs)) or "-", *times)
            own_count, peer_count = own_count + bool(own), peer_count + bool(peer)
            disagreements += len(costs) > 1
        say(f"proven, of {len(paths)}", "", own_count, peer_count)
    return own_count >= peer_count and not disagreements


def main() -> None:
    parser = argparse.ArgumentParser(description="Count the files that sepsat and RC2 prove optimal.")
    parser.add_argument("folder", nargs="?", type=Path, help=".cnf and .wcnf files")
    parser.add_argument("--seconds", type=float, default=10.0, help="for each solver on each file")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.folder is None:
            generate(Path(scratch))
        sys.exit(0 if compare(arguments.folder or Path(scratch), arguments.seconds) else 1)


if __name__ == "__main__":
    main()
