"""The QPU path: `python -m benchmarks.qpu FOLDER [--only PART]... [--chip NAME]...`.

FOLDER holds `gset/` with G11, G14, G32 and G67, and `hardware/` with the files that `benchmarks.qpu_inputs`
names. `fusion` uses answers recorded on hardware, and `strength` compares the simulator with them. `samplers`
and `whole_tree` use no QPU. The rest runs on the simulator, with a real chip's working graph and timing and
with an empty cache: those figures compare ways to use a chip, and say nothing about what hardware would
find. Exits 1 if a target is missed.
"""

import argparse
import gc
import math
import os
import statistics
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import dimod
import numpy as np
import psutil
from dwave.samplers import SimulatedAnnealingSampler

import sepsat
from benchmarks import qpu_peers
from benchmarks.qpu_inputs import (
    BEST_KNOWN,
    CHIPS,
    cbfm,
    cubic18,
    empty_cache,
    recorded,
    shuffled,
    simulated_qpu,
    simulator_process,
)
from benchmarks.report import output
from sepsat.classical.hybrid.population import ReadFuser
from sepsat.decompose.steps import finish
from sepsat.formula.compiled import clock
from sepsat.formula.generators.spatial import cover, torus
from sepsat.formula.generators.uniform import random_ksat
from sepsat.formula.substitution import normalise
from sepsat.qpu.simulator.settings import Fault

_SEEDS = range(5)
_NATIVE_SECONDS, _NATIVE_GAP = 0.1, 0.003
_CUBIC_SECONDS, _CUBIC_GAP, _CUBIC_BY_AUTO = 0.5, 0.01, -10390
_G67_CUT, _FIRST_SUBMISSION_SECONDS = 6920, 3.0
# Less than this is left of a cap that is spent: one more submission would not fit on either chip.
_UNSPENT = 0.04
_HYBRID_SIZE, _HYBRID_TIME_SHARE = 150, 1 / 5
_STRENGTH_GAP = 0.003
_AUTO_SECONDS = 7.0
_SOLVES, _WARM_UP = 200, 20
_FLAT_MEGABYTES = 10

Line = tuple[str, bool]
"""A finding, and whether it meets its target."""


def solve(source: object, **settings: object) -> sepsat.Result:
    with empty_cache():
        defaults = {"sampler": "qpu", "strategy": "pure", "time_limit": 600, "workers": 1}
        return sepsat.solve(source, **defaults | settings)


def _spread(values: list, worst: Callable = max) -> str:
    return f"{statistics.mean(values):.1f} (worst {worst(values):g})"


def native(folder: Path, chip: str) -> Iterator[Line]:
    if chip != CHIPS[0]:
        return
    with simulator_process(folder, chip) as endpoint:
        for number, best in BEST_KNOWN.items():
            bqm = cbfm(folder, number)
            results = [solve(bqm, max_qpu_seconds=_NATIVE_SECONDS, seed=seed) for seed in _SEEDS]
            ours, spent = (
                [each.objective for each in results],
                max(each.sampler.qpu_seconds for each in results),
            )
            plain = [qpu_peers.plain_calls(endpoint, bqm, spent, calls) for calls in (1, 1, 2, 2, 4)]
            gap = 1 - max(ours) / best
            yield (
                f"simulator, {chip}, cbfm{number}: {_spread(ours)}, at worst {gap:.2%} above {best}, in "
                f"{spent:.3f} QPU s; plain calls {statistics.mean(plain):.1f} (best {min(plain):g})",
                gap <= _NATIVE_GAP and statistics.mean(ours) < min(plain),
            )


def cubic(folder: Path, chip: str) -> Iterator[Line]:
    bqm = cubic18(folder)
    with simulator_process(folder, chip) as endpoint:
        results = [solve(shuffled(bqm, seed), max_qpu_seconds=_CUBIC_SECONDS, seed=seed) for seed in _SEEDS]
        peer, peer_seconds = qpu_peers.lattice_lnls(endpoint, bqm, _CUBIC_SECONDS)
    energies, usage = [each.objective for each in results], results[0].sampler
    gap = 1 - statistics.mean(energies) / _CUBIC_BY_AUTO
    yield (
        f"simulator, {chip}, cubic18: {_spread(energies)}, {gap:.2%} above auto, from {usage.submissions} "
        f"submissions of {usage.variables // usage.submissions}; "
        f"LatticeLNLS {peer:g} in {peer_seconds:.3f} QPU s",
        gap <= _CUBIC_GAP and max(energies) < peer,
    )


def defaults(folder: Path, chip: str) -> Iterator[Line]:
    """The default cap and time limit, on a lattice and on a graph that has to be routed."""
    with simulator_process(folder, chip):
        for name, strategy, seeds in (("G67", "pure", _SEEDS), ("G67", "auto", [0]), ("G14", "pure", [0])):
            results, firsts = [], []
            for seed in seeds:
                started, sent = clock(), []
                note = lambda _, sent=sent: sent.append(clock())  # noqa: E731
                path = folder / "gset" / name
                results.append(solve(path, strategy=strategy, time_limit=10, seed=seed, on_spend=note))
                firsts.append(sent[0] - started)
            cuts, spent = (
                [each.objective for each in results],
                min(each.sampler.qpu_seconds for each in results),
            )
            usage = results[0].sampler
            yield (
                f"simulator, {chip}, {name}, {strategy}: cut {_spread(cuts, min)}; "
                f"{usage.submissions} submissions "
                f"of {usage.variables // usage.submissions}, the first by {max(firsts):.1f} s; "
                f"{spent:.3f} QPU s at least",
                spent > 1 - _UNSPENT
                and max(firsts) <= _FIRST_SUBMISSION_SECONDS
                and (name != "G67" or min(cuts) >= _G67_CUT),
            )


def dense(folder: Path, chip: str) -> Iterator[Line]:
    """The first submission of a problem that needs the largest clique."""
    problem, sent = sepsat.read(dimod.generators.ran_r(1, 300, seed=0)), []
    with simulator_process(folder, chip):
        started = clock()
        result = solve(problem, max_qpu_seconds=0.04, on_spend=lambda _: sent.append(clock()))
    first = sent[0] - started
    yield (
        f"simulator, {chip}, complete graph: leaves of {result.tree.qubits}, the first by {first:.1f} s",
        first <= _FIRST_SUBMISSION_SECONDS,
    )


def whole_tree(folder: Path) -> Iterator[Line]:
    """A solve with every default sends each leaf of its tree to the sampler."""
    for name in ("G14", "G67"):
        result = sepsat.solve(folder / "gset" / name, seed=0, workers=1)
        yield (
            f"no QPU, {name}, defaults: {result.sampler.leaves} leaves sampled, of a tree of "
            f"{result.tree.leaves}; cut {result.objective}",
            not result.warnings and result.sampler.leaves >= result.tree.leaves,
        )


def beside_auto(folder: Path, chip: str) -> Iterator[Line]:
    """The cost that `auto` reaches alone in 10 s, and when it is there with the QPU."""
    lattices = {"torus 180 x 180": torus(180, 180, max_weight=9), "cubic 32^3": _cubic_glass(32)}
    with simulator_process(folder, chip):
        for name, lattice in lattices.items():
            problem = sepsat.read(lattice)
            for seed in _SEEDS[:2]:
                auto = {"strategy": "auto", "time_limit": 10, "seed": seed}
                alone, helped = solve(problem, sampler="none", **auto), solve(problem, **auto)
                level = next((step.seconds for step in helped.history if step.cost <= alone.cost), math.inf)
                yield (
                    f"simulator, {chip}, {name}, seed {seed}: {alone.cost} alone; "
                    f"with the QPU {helped.cost}, "
                    f"level at {level:.1f} s, for {helped.sampler.qpu_seconds:.2f} QPU s",
                    level <= _AUTO_SECONDS,
                )


def classes(folder: Path) -> Iterator[Line]:
    """The objective of `auto` at 10 s without a sampler, with neal and with the QPU."""
    sources = {
        "cbfm1": cbfm(folder, 1),
        "G55": folder / "gset" / "G55",
        "complete graph": dimod.generators.ran_r(1, 1000, seed=0),
        "random 3-SAT": random_ksat(2000, 12000, max_weight=100),
        "set cover": cover(5000),
        "knapsacks": dimod.generators.random_multi_knapsack(100, 8, seed=0),
    }
    with simulator_process(folder, CHIPS[0]):
        for name, source in sources.items():
            problem, figures = sepsat.read(source), []
            for sampler in ("none", "neal", "qpu"):
                result = solve(problem, sampler=sampler, strategy="auto", time_limit=10, seed=0)
                usage = result.sampler
                figures.append(f"{sampler} {result.objective} ({usage.calls} calls, gain {usage.gain})")
            yield f"simulator, {CHIPS[0]}, {name}: {', '.join(figures)}", True


def _cubic_glass(side: int) -> dimod.BinaryQuadraticModel:
    sites = np.arange(side**3).reshape(side, side, side)
    heads = np.concatenate([np.roll(sites, 1, axis).ravel() for axis in range(3)])
    couplings = np.random.default_rng(0).choice([-1.0, 1.0], len(heads))
    return dimod.BQM.from_numpy_vectors(
        np.zeros(side**3), (np.tile(sites.ravel(), 3), heads, couplings), 0, "SPIN"
    )


def against_hybrid(folder: Path, chip: str, name: str) -> Iterator[Line]:
    path = folder / "gset" / name
    with simulator_process(folder, chip, "--latency", "0") as endpoint:
        # Its subproblems must embed whatever their graph, and Advantage2's largest clique is 106.
        size = _HYBRID_SIZE if chip == CHIPS[0] else 100
        target, seconds = qpu_peers.energy_impact(endpoint, path, size)
        results = [solve(path, max_qpu_seconds=_HYBRID_TIME_SHARE * seconds, seed=seed) for seed in _SEEDS]
    cuts, spent = [each.objective for each in results], max(each.sampler.qpu_seconds for each in results)
    yield (
        f"simulator, {chip}, {name}: dwave-hybrid, subproblems of {size}, "
        f"cuts {target} in {seconds:.3f} QPU s; "
        f"sepsat {_spread(cuts, min)} in {spent:.3f} QPU s at most",
        statistics.mean(cuts) >= target,
    )


def fusion(folder: Path) -> Iterator[Line]:
    before, after = [], []
    for number, best in BEST_KNOWN.items():
        problem = sepsat.read(cbfm(folder, number))
        formula, reads = (
            normalise(problem.formula),
            np.array([run.spins for run in recorded(folder, number)[:10]]),
        )
        fused = []
        for seed in _SEEDS:
            fuser = ReadFuser(np.random.default_rng(seed), 2**30)
            fused.append(problem.objective(finish(fuser.fuse(formula, reads[1:], reads[0]))) - best)
        before.append(min(map(problem.objective, reads)) - best)
        after.append(statistics.mean(fused))
        yield (
            f"recorded hardware, cbfm{number}: best of ten {before[-1]} above, fused, {_spread(fused)}",
            True,
        )
    ratio = sum(after) / sum(before)
    yield f"recorded hardware: fusion leaves {ratio:.0%} of the gap", ratio <= 0.5


def strength(folder: Path) -> Iterator[Line]:
    """A run's best energy on the simulator and on the real chip, averaged over 10, 20 and 40 reads."""
    with (
        simulator_process(folder, CHIPS[0], "--latency", "0") as endpoint,
        qpu_peers.sampler_at(endpoint) as qpu,
    ):
        for number in BEST_KNOWN:
            bqm, runs = cbfm(folder, number), recorded(folder, number)[:15]
            for microseconds in sorted({run.microseconds for run in runs}):
                alike = [run for run in runs if run.microseconds == microseconds]
                real = statistics.mean(run.energy for run in alike)
                ours = statistics.mean(
                    qpu.sample(bqm, num_reads=run.reads, annealing_time=microseconds).first.energy
                    for run in alike
                )
                yield (
                    f"cbfm{number}, {microseconds} us: recorded hardware {real:.0f}, "
                    f"simulator {ours:.0f} ({ours - real:+.0f})",
                    abs(ours / real - 1) <= _STRENGTH_GAP,
                )


def samplers(folder: Path) -> Iterator[Line]:
    """The 32-lane annealer beside neal: alone with 32 reads of 1,000 sweeps, and as the sampler of `pure`."""
    models = {name: qpu_peers.cut_model(folder / "gset" / name) for name in ("G14", "G32")} | {
        "cbfm1": cbfm(folder, 1)
    }
    for name, bqm in models.items():
        figures = []
        for sampler in (SimulatedAnnealingSampler(), sepsat.LaneAnnealingSampler()):
            sampler.sample(bqm, num_reads=1, num_sweeps=1)
            started = time.perf_counter()
            energies = sampler.sample(bqm, num_reads=32, num_sweeps=1000, seed=0).record.energy
            figures.append((energies.mean(), time.perf_counter() - started))
        (neal, neal_seconds), (lanes, lanes_seconds) = figures
        yield (
            f"no QPU, {name}: mean energy {neal:.1f} by neal in {neal_seconds:.3f} s, "
            f"{lanes:.1f} by lanes in {lanes_seconds:.3f} s",
            lanes_seconds < neal_seconds,
        )
    for name in ("G14", "G67"):
        neal, lanes = (
            solve(folder / "gset" / name, sampler=each, time_limit=5, seed=0).objective
            for each in ("neal", "lanes")
        )
        yield f"no QPU, {name}, pure for 5 s: cut {neal} with neal, {lanes} with lanes", True


def billing(folder: Path) -> Iterator[Line]:
    faults = list(map(Fault, ["429", "drop", "503", "500", "poll-502", "poll-429"]))
    with simulated_qpu() as simulator:
        for cap in (0.01, 0.02, 0.1, 0.3):
            for injected in ([], faults):
                before = simulator.account.qpu_seconds
                simulator.account.faults.clear()
                simulator.account.faults.extend(injected)
                reported = solve(folder / "gset" / "G11", max_qpu_seconds=cap, seed=0).sampler.qpu_seconds
                billed = simulator.account.qpu_seconds - before
                yield (
                    f"cap {cap}, {len(injected)} faults: reported {reported:.6f}, billed {billed:.6f}",
                    billed <= cap and math.isclose(reported, billed, abs_tol=1e-9),
                )


def endurance(_: Path) -> Iterator[Line]:
    """The simulator shares the process, so its record of problems is dropped after each solve."""
    problem, process, readings, refused = sepsat.Problem(torus(12, 12)), psutil.Process(), [], 0
    with simulated_qpu(size=4, latency=0) as simulator:
        for number in range(1, _WARM_UP + _SOLVES + 1):
            os.environ["DWAVE_API_TOKEN"] = "wrong" if number % 4 == 1 else simulator.token
            try:
                solve(problem, rounds=1, seed=number)
            except sepsat.SamplerError:
                refused += number > _WARM_UP
            simulator.account.problems.clear()
            if number in (_WARM_UP, _WARM_UP + _SOLVES):
                time.sleep(0.5)
                gc.collect()
                readings.append(
                    (threading.active_count(), process.num_fds(), process.memory_info().rss / 1e6)
                )
    threads, files, megabytes = zip(*readings, strict=True)
    yield (
        f"{_SOLVES} solves, {refused} with a bad token: threads {threads[0]} to {threads[1]}, "
        f"open files {files[0]} to {files[1]}, memory {megabytes[0]:.0f} to {megabytes[1]:.0f} MB",
        threads[1] <= threads[0] and files[1] <= files[0] and megabytes[1] - megabytes[0] < _FLAT_MEGABYTES,
    )


_ON_EACH_CHIP = {
    "native": native,
    "cubic": cubic,
    "defaults": defaults,
    "dense": dense,
    "auto": beside_auto,
    **{name: partial(against_hybrid, name=name) for name in ("G11", "G32", "G14")},
}
_ONCE = {
    part.__name__: part for part in (fusion, strength, samplers, whole_tree, classes, billing, endurance)
}


def _warm_up() -> None:
    """Compile and load every kernel, so that no figure waits for that."""
    with simulated_qpu(size=3, latency=0):
        solve(torus(9, 9), rounds=2)
        solve(torus(5, 5), rounds=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=_ON_EACH_CHIP | _ONCE, action="append")
    parser.add_argument("--chip", choices=CHIPS, action="append")
    arguments = parser.parse_args()
    if missing := [name for name in ("gset", "hardware") if not (arguments.folder / name).is_dir()]:
        parser.error(f"{arguments.folder} lacks {' and '.join(missing)}")
    _warm_up()
    all_met = True
    for part in arguments.only or _ON_EACH_CHIP | _ONCE:
        if part in _ONCE:
            lines = _ONCE[part](arguments.folder)
        else:
            lines = (
                line
                for chip in arguments.chip or CHIPS
                for line in _ON_EACH_CHIP[part](arguments.folder, chip)
            )
        with output(f"qpu-{part}.txt").open("w") as report:
            for finding, met in lines:
                all_met &= met
                for stream in (sys.stdout, report):
                    print("met   " if met else "MISSED", finding, file=stream, flush=True)
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
