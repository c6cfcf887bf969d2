"""One solver on one file, in a process of its own, as a trace of cost against time."""

import json
import subprocess
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path

VARIANTS = {
    "sepsat": ["--workers", "1"],
    "no-leaves": ["--workers", "1", "--sampler", "none"],
    "pure": ["--workers", "1", "--strategy", "pure"],
    "exact": ["--workers", "1", "--strategy", "exact"],
    "two-workers": ["--workers", "2"],
}
# neal and Kerberos cannot be interrupted, so a peer's late answer counts up to this point.
_PEER_OVERRUN = 1.3


@dataclass
class Trace:
    points: list[tuple[float, int]] = field(default_factory=list)
    proven: bool = False
    result: dict | None = None
    """For sepsat, its JSON result without the assignment."""

    @property
    def cost(self) -> int | None:
        return min((cost for _, cost in self.points), default=None)


def solve_command(path: Path, *flags: object) -> list[str]:
    return [sys.executable, "-m", "sepsat.service", "solve", str(path), "--json", *map(str, flags)]


def run(solver: str, path: Path, seconds: float, seed: int) -> Trace:
    if solver not in VARIANTS:
        return _run_peer(solver, path, seconds, seed)
    command = solve_command(path, "--time-limit", seconds, "--seed", seed, *VARIANTS[solver])
    result = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    del result["assignment"]
    points = [(step["seconds"], step["cost"]) for step in result["history"]]
    return Trace(points, result["status"] in ("optimal", "unsatisfiable"), result)


def _run_peer(name: str, path: Path, seconds: float, seed: int) -> Trace:
    trace = Trace()
    command = [sys.executable, "-m", "benchmarks.peers", name, str(path), str(seconds), str(seed)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        if process.stdout.readline() != "started\n":
            raise RuntimeError(f"{name} failed on {path}")
        timer = threading.Timer(seconds * (1 if name == "rc2" else _PEER_OVERRUN), process.kill)
        timer.start()
        for line in process.stdout:
            at, cost, trace.proven = json.loads(line)
            trace.points.append((at, cost))
        timer.cancel()
    if process.returncode > 0:
        raise RuntimeError(f"{name} failed on {path}")
    return trace
