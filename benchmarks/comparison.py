"""The tables and the plot that compare solvers' runs on a set of instances."""

import math
import statistics
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from benchmarks.harness import Trace
from benchmarks.instances import Instance
from benchmarks.report import markdown_table

_NEAR = Decimal("0.01")


@dataclass
class Runs:
    """Of one instance: for each solver, a trace for each seed."""

    instance: Instance
    traces: dict[str, list[Trace]] = field(default_factory=dict)

    @property
    def best(self) -> float | Decimal | None:
        """The reference, or without one the best of these runs."""
        found = [trace.objective for traces in self.traces.values() for trace in traces]
        return min(found, key=self._cost) if self.instance.reference is None else self.instance.reference

    def ranked(self, solver: str) -> list[float | Decimal | None]:
        """Objectives, the best first. A name that was not run is a column of the manifest."""
        if solver not in self.traces:
            return [self.instance.recorded.get(solver)]
        return sorted((trace.objective for trace in self.traces[solver]), key=self._cost)

    def median(self, solver: str) -> float | Decimal | None:
        ranked = self.ranked(solver)
        return ranked[len(ranked) // 2]

    def shortfall(self, objective: float | Decimal | None) -> Decimal:
        if objective is None:
            return Decimal("Infinity")
        return max(Decimal(0), -self.instance.lead(objective, self.best))

    def score(self, objective: float | Decimal | None) -> float:
        """(1 + best cost) / (1 + cost): at most 1, and 0 with no answer."""
        best = 1 + self._cost(self.best)
        return best / (best + float(self.shortfall(objective)) / abs(self.instance.scale))

    def order(self, objective: float | Decimal | None, other: float | Decimal | None) -> int:
        """1 if `objective` is the better, -1 if `other` is, and 0 if they are level."""
        if objective is None or other is None:
            return (other is None) - (objective is None)
        return int(self.instance.lead(objective, other).compare(0))

    def _cost(self, objective: float | Decimal | None) -> float:
        return math.inf if objective is None else self.instance.cost(objective)


def table(all_runs: list[Runs], solvers: list[str]) -> str:
    """The first solver is compared with each of the others."""
    rows = [
        [runs.instance.path.name, _shown(runs.best), *(_cell(runs, solver) for solver in solvers)]
        for runs in all_runs
    ]
    rated = [runs for runs in all_runs if runs.best is not None]
    summaries = [
        _quality(rated, name) | _against(rated, solvers[0], name) | _work(rated, name) for name in solvers
    ]
    for figure in {figure: None for summary in summaries for figure in summary}:
        rows.append([figure, "", *(summary.get(figure, "") for summary in summaries)])
    title = "The median objective over seeds, starred if every seed proved it. In brackets, a worse seed's."
    return markdown_table(title, ["", "best", *solvers], rows)


def _shown(objective: float | Decimal | None) -> str:
    return "none" if objective is None else f"{objective:.12g}" if objective % 1 else str(int(objective))


def _cell(runs: Runs, solver: str) -> str:
    median, worst = _shown(runs.median(solver)), _shown(runs.ranked(solver)[-1])
    proven = solver in runs.traces and all(trace.proven for trace in runs.traces[solver])
    return median + "*" * proven + f" ({worst})" * (worst != median)


def _quality(rated: list[Runs], solver: str) -> dict[str, object]:
    shortfalls = [runs.shortfall(runs.median(solver)) for runs in rated]
    sizes = [abs(Decimal(runs.best)) for runs in rated]
    figures: dict[str, object] = {
        f"answered, of {len(rated)}": sum(shortfall.is_finite() for shortfall in shortfalls),
        "best reached": shortfalls.count(0),
        "within 1%": sum(
            shortfall <= _NEAR * size for shortfall, size in zip(shortfalls, sizes, strict=True)
        ),
    }
    formats = {runs.instance.format for runs in rated}
    if formats == {"maxcut"}:
        gaps = [
            shortfall / size
            for shortfall, size in zip(shortfalls, sizes, strict=True)
            if shortfall.is_finite()
        ]
        figures["mean gap"] = f"{statistics.fmean(gaps):.3%}" if gaps else ""
    if formats <= {"cnf", "wcnf"}:
        scores = [[runs.score(objective) for objective in _by_seed(runs, solver)] for runs in rated]
        by_seed = [statistics.fmean(column) for column in zip(*scores, strict=True)]
        figures["mean score"] = f"{statistics.fmean(by_seed):.4f}"
        figures["the worst seed's"] = f"{min(by_seed):.4f}"
        if len(rated) > 1:
            halves = [statistics.fmean(map(statistics.fmean, scores[first::2])) for first in (0, 1)]
            figures["odd and even files'"] = "{:.4f}, {:.4f}".format(*halves)
    return figures


def _by_seed(runs: Runs, solver: str) -> list[float | Decimal | None]:
    return (
        [trace.objective for trace in runs.traces[solver]] if solver in runs.traces else runs.ranked(solver)
    )


def _against(rated: list[Runs], first: str, solver: str) -> dict[str, object]:
    if solver == first:
        return {}
    orders = [runs.order(runs.median(first), runs.median(solver)) for runs in rated]
    return {f"{first} ahead, level, behind": f"{orders.count(1)}, {orders.count(0)}, {orders.count(-1)}"}


def _work(rated: list[Runs], solver: str) -> dict[str, object]:
    traces = [trace for runs in rated for trace in runs.traces.get(solver, [])]
    if not traces:
        return {}
    figures: dict[str, object] = {
        "proven": f"{sum(trace.proven for trace in traces) * len(rated) / len(traces):.3g}"
    }
    if results := [trace.result for trace in traces if trace.result is not None]:
        answered = [result for result in results if result["history"]]
        sampling = sum(result["sampler"]["seconds"] for result in results)
        gain = sum(result["sampler"]["gain"] for result in results)
        removed = sum(result["history"][0]["cost"] - result["cost"] for result in answered)
        first_answers = [result["history"][0]["seconds"] for result in answered]
        figures |= {
            "time in the sampler": f"{sampling / sum(result['seconds'] for result in results):.0%}",
            "sampler's share of the gain": f"{gain / max(1, removed):.2%}",
            "latest first answer": f"{max(first_answers, default=math.nan):.2f} s",
            "longest run": f"{max(result['seconds'] for result in results):.2f} s",
        }
    return figures


def plot(all_runs: list[Runs], seconds: float, path: Path) -> None:
    """The first seed's traces."""
    from matplotlib.figure import Figure

    rated = [runs for runs in all_runs if runs.best is not None]
    columns = 2 if len(rated) <= 4 else 4
    rows = -(-len(rated) // columns)
    figure = Figure(figsize=(4.8 * columns, 3.2 * rows + 0.5), layout="constrained")
    for place, runs in enumerate(rated, 1):
        axes = figure.add_subplot(rows, columns, place, title=runs.instance.path.name, xlabel="seconds")
        axes.set_ylabel("distance from the best")
        axes.set_yscale("symlog", linthresh=1)
        for solver, (trace, *_) in runs.traces.items():
            points = trace.points + [(max(seconds, at), last) for at, last in trace.points[-1:]]
            axes.step(
                [at for at, _ in points],
                [float(runs.shortfall(objective)) for _, objective in points],
                "-o",
                where="post",
                label=solver,
                lw=2.5 if solver == "sepsat" else 1.2,
                markevery=[-1] * bool(points),
                ms=4,
            )
        axes.grid(alpha=0.25)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    figure.savefig(path, dpi=110)
