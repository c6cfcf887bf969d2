"""One solver on one file, in a process of its own, as a trace of the objective against time."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import sepsat
from benchmarks.instances import Instance
from benchmarks.peers import PEERS
from sepsat.formula.formats.solutions import read_solution
from sepsat.formula.formats.writing import write_wcnf

VARIANTS = {
    "sepsat": ["--workers", "1"],
    "no-leaves": ["--workers", "1", "--sampler", "none"],
    "pure": ["--workers", "1", "--strategy", "pure"],
    "pure-lanes": ["--workers", "1", "--strategy", "pure", "--sampler", "lanes"],
    "exact": ["--workers", "1", "--strategy", "exact"],
    "two-workers": ["--workers", "2"],
}
# neal and Kerberos cannot be interrupted, so a peer's late answer counts up to this point.
_PEER_OVERRUN = 1.3
# How long a solver has to print its answer after SIGTERM.
_GRACE_SECONDS = 2


@dataclass
class Trace:
    points: list[tuple[float, float]] = field(default_factory=list)
    """Seconds and objective. Each is better than the one before."""
    proven: bool = False
    result: dict | None = None
    """For sepsat, its JSON result without the answer."""

    @property
    def objective(self) -> float | None:
        return self.points[-1][1] if self.points else None


def solve_command(path: Path, *flags: object) -> list[str]:
    return [sys.executable, "-m", "sepsat", "solve", str(path), "--json", *map(str, flags)]


def run(solver: str, instance: Instance, seconds: float, seed: int) -> Trace:
    """`solver` is a variant, a peer, or the path of a program that follows the MaxSAT Evaluation's rules."""
    if solver in VARIANTS:
        return _run_sepsat(VARIANTS[solver], instance, seconds, seed)
    if solver in PEERS:
        return _run_peer(solver, instance.path, seconds, seed)
    return _run_program(Path(solver), instance, seconds)


def _run_sepsat(flags: list[str], instance: Instance, seconds: float, seed: int) -> Trace:
    command = solve_command(instance.path, "--time-limit", seconds, "--seed", seed, *flags)
    result = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    del result["assignment"], result["values"]
    points = [(step["seconds"], instance.shift + instance.scale * step["cost"]) for step in result["history"]]
    if points:
        # Costs may be of rounded weights, and the objective never is.
        points[-1] = (points[-1][0], result["objective"])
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
            at, objective, trace.proven = json.loads(line)
            trace.points.append((at, objective))
        timer.cancel()
    if process.returncode > 0:
        raise RuntimeError(f"{name} failed on {path}")
    return trace


def _run_program(program: Path, instance: Instance, seconds: float) -> Trace:
    """It gets a WCNF file, and SIGTERM at the limit. Only an answer that it prints counts, as rescored."""
    problem = sepsat.read(instance.path)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.wcnf")
        with path.open("wb") as file:
            write_wcnf(problem.formula, file)
        clauses = sepsat.read(path)
        lines = _timed_lines([str(program.resolve()), str(path)], seconds)
    values = "".join(line for _, line in lines if line.startswith("v"))
    if not values:
        return Trace(proven=any(line.startswith("s UNSATISFIABLE") for _, line in lines))
    answer = read_solution(values.encode(), clauses).assignment
    if (fault := clauses.fault(answer)) is not None:
        raise RuntimeError(f"{program} is wrong on {instance.path}: {fault}")
    claims = [(at, int(line.split()[1])) for at, line in lines if line.startswith("o ")]
    points = [
        (at, instance.shift + instance.scale * cost) for at, cost in claims if cost > clauses.cost(answer)
    ]
    found = claims[-1][0] if claims else lines[-1][0]
    points.append((found, problem.objective(answer[: problem.num_variables])))
    return Trace(points, any(line.startswith("s OPTIMUM FOUND") for _, line in lines))


def _timed_lines(command: list[str], seconds: float) -> list[tuple[float, str]]:
    started = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        timers = [
            threading.Timer(seconds, process.terminate),
            threading.Timer(seconds + _GRACE_SECONDS, process.kill),
        ]
        for timer in timers:
            timer.start()
        lines = [(time.monotonic() - started, line) for line in process.stdout]
        for timer in timers:
            timer.cancel()
    return lines
