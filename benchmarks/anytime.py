"""The best answer per second: sepsat beside its peers, on generated instances or a folder.

Prints a table of median costs, and writes it with the traces and a plot to benchmarks/out/.
"""

import argparse
import csv
import json
import statistics
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from itertools import accumulate, product
from pathlib import Path

import sepsat
from benchmarks.harness import VARIANTS, Trace, run
from benchmarks.peers import PEERS
from benchmarks.report import markdown_table, output, publish
from sepsat.formula.formats.writing import write_wcnf
from sepsat.formula.generators.spatial import cover, labels, torus
from sepsat.formula.generators.uniform import random_ksat

GENERATED = {
    "torus": lambda: torus(120, 120, max_weight=9, seed=1),
    "labels": lambda: labels(20_000, overlaps=10, seed=1),
    "cover": lambda: cover(20_000, reach=10, seed=1),
    "random-3sat": lambda: random_ksat(1000, 7000, max_weight=10, hard=1000, seed=1),
}
DEFAULT_SOLVERS = ["sepsat", "no-leaves", "pure", *PEERS]


@dataclass
class Instance:
    path: Path
    problem: sepsat.Problem
    known: int | None
    """The best known cost, if a manifest gives one."""
    traces: dict[str, list[Trace]] = field(default_factory=dict)

    @property
    def best(self) -> int | None:
        """The known cost, or without one the best of this run."""
        costs = [trace.cost for traces in self.traces.values() for trace in traces if trace.cost is not None]
        return min(costs, default=None) if self.known is None else self.known

    def objective(self, cost: float) -> float:
        return float(self.problem.shift + self.problem.scale * cost)


def load(folder: Path | None, manifest: Path | None) -> list[Instance]:
    if folder is None:
        folder = output("generated")
        folder.mkdir(exist_ok=True)
        for name, generate in GENERATED.items():
            with (folder / f"{name}.wcnf").open("wb") as file:
                write_wcnf(generate(), file)
    known = {}
    if manifest is not None:
        for row in csv.DictReader(manifest.read_text().splitlines(), delimiter="\t"):
            if row["best_known"].lstrip("-").isdigit():
                known[Path(row["path"]).name] = int(row["best_known"])
    instances = []
    for path in [folder] if folder.is_file() else sorted(folder.iterdir()):
        problem, value = sepsat.read(path), known.get(path.name)
        instances.append(
            Instance(path, problem, None if value is None else round((value - problem.shift) / problem.scale))
        )
    return instances


def table(instances: list[Instance], solvers: list[str]) -> str:
    def cell(instance: Instance, traces: list[Trace]) -> str:
        costs = [trace.cost for trace in traces if trace.cost is not None]
        star = "*" * all(trace.proven for trace in traces)
        return f"{instance.objective(statistics.median_low(costs)):.15g}{star}" if costs else f"none{star}"

    rows = []
    for instance in instances:
        best = "none" if instance.best is None else f"{instance.objective(instance.best):.15g}"
        rows.append([instance.path.name, best, *(cell(instance, instance.traces[name]) for name in solvers)])
    summaries = [summary(instances, solver) for solver in solvers]
    rows += [
        [name, "", *(figures.get(name, "") for figures in summaries)] for name in max(summaries, key=len)
    ]
    title = "Objectives: the median over seeds, starred if every seed proved it."
    return markdown_table(title, ["", "best", *solvers], rows)


def summary(instances: list[Instance], solver: str) -> dict[str, str]:
    """Means over instances and seeds. A score is (1 + best cost) / (1 + cost), and at most 1."""
    rated = [instance for instance in instances if instance.best is not None]
    runs = [(instance, trace) for instance in rated for trace in instance.traces[solver]]
    answered = [(instance, trace.cost) for instance, trace in runs if trace.cost is not None]
    excess = [(instance, max(0, cost - instance.best)) for instance, cost in answered]
    seeds = len(runs) / len(rated)
    figures = {
        "mean score": f"{sum((1 + i.best) / (1 + i.best + over) for i, over in excess) / len(runs):.4f}",
        f"best reached, of {len(rated)}": f"{sum(over == 0 for _, over in excess) / seeds:.3g}",
        "proven": f"{sum(trace.proven for _, trace in runs) / seeds:.3g}",
    }
    if excess and all(instance.problem.format == "maxcut" for instance in rated):
        gaps = [over * abs(i.problem.scale) / i.objective(i.best) for i, over in excess]
        figures["mean gap to the best cut"] = f"{statistics.fmean(gaps):.3%}"
    if solver in VARIANTS:
        results = [trace.result for instance in instances for trace in instance.traces[solver]]
        sampling = sum(result["sampler"]["seconds"] for result in results)
        figures["time in the sampler"] = f"{sampling / sum(result['seconds'] for result in results):.0%}"
        gain = sum(result["sampler"]["gain"] for result in results)
        removed = sum(
            result["history"][0]["cost"] - result["cost"] for result in results if result["history"]
        )
        figures["sampler's share of the gain"] = f"{gain / max(1, removed):.2%}"
        figures["longest run"] = f"{max(result['seconds'] for result in results):.2f} s"
    return figures


def plot(instances: list[Instance], seconds: float, path: Path) -> None:
    """The first seed's traces."""
    from matplotlib.figure import Figure

    instances = [instance for instance in instances if instance.best is not None]
    columns = 2 if len(instances) <= 4 else 4
    rows = -(-len(instances) // columns)
    figure = Figure(figsize=(4.8 * columns, 3.2 * rows + 0.5), layout="constrained")
    for place, instance in enumerate(instances, 1):
        axes = figure.add_subplot(rows, columns, place, title=instance.path.name, xlabel="seconds")
        axes.set_ylabel("cost above the best")
        axes.set_yscale("symlog", linthresh=1)
        for solver, (trace, *_) in instance.traces.items():
            times = [at for at, _ in trace.points]
            above = list(accumulate((cost - instance.best for _, cost in trace.points), min))
            ends = [max(seconds, times[-1])] if times else []
            width = 2.5 if solver == "sepsat" else 1.2
            axes.step(
                times + ends,
                above + above[-1:],
                "-o",
                where="post",
                label=solver,
                lw=width,
                markevery=[-1] * bool(times),
                ms=4,
            )
        axes.grid(alpha=0.25)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=8, frameon=False
    )
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="instances; by default four generated ones")
    parser.add_argument("--manifest", type=Path, help="a TSV with the columns path and best_known")
    parser.add_argument("--solvers", nargs="+", default=DEFAULT_SOLVERS, choices=[*VARIANTS, *PEERS])
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    arguments = parser.parse_args()

    instances = load(arguments.folder, arguments.manifest)
    tasks = list(product(instances, arguments.solvers, range(1, arguments.seeds + 1)))
    with ThreadPoolExecutor(arguments.jobs) as pool:
        traces = pool.map(lambda task: run(task[1], task[0].path, arguments.seconds, task[2]), tasks)
        for (instance, solver, _), trace in zip(tasks, traces, strict=True):
            instance.traces.setdefault(solver, []).append(trace)

    stem = "-".join([arguments.folder.stem if arguments.folder else "generated", *arguments.solvers[:3]])
    raw = {
        i.path.name: {solver: list(map(asdict, traces)) for solver, traces in i.traces.items()}
        for i in instances
    }
    output(f"{stem}.json").write_text(json.dumps(raw))
    publish(f"{stem}.md", table(instances, arguments.solvers))
    plot(instances, arguments.seconds, output(f"{stem}.png"))


if __name__ == "__main__":
    main()
