"""What `sepsat solve` shows while it runs: `o` lines on stdout, and a live panel if stderr is a terminal."""

import sys
import time
from typing import TYPE_CHECKING

from sepsat import Options, Result

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.live import Live

    from sepsat.formula.problem import Problem


class Progress:
    def __init__(self, options: Options, print_costs: bool) -> None:
        self.latest: Result | None = None
        self.problem: Problem | None = None
        self._limit = options.seconds
        self._print_costs = print_costs
        self._printed_cost: int | None = None
        self._updated = time.monotonic()
        self._live: Live | None = None

    def __enter__(self) -> None:
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.live import Live

            self._live = Live(
                console=Console(stderr=True),
                get_renderable=self._panel,
                transient=True,
                # Lines for the same terminal have to pass above the panel; a pipe keeps its own.
                redirect_stdout=sys.stdout.isatty(),
            )
            self._live.start(refresh=True)

    def __exit__(self, *_: object) -> None:
        self._print_costs = False
        if self._live is not None:
            self._live.stop()

    def set_problem(self, problem: "Problem") -> None:
        self.problem = problem

    def update(self, result: Result) -> None:
        self.latest, self._updated = result, time.monotonic()
        if self._print_costs and result.cost != self._printed_cost:
            self._printed_cost = result.cost
            print(f"o {result.cost}", flush=True)

    def closing_lines(self, result: Result) -> list[str]:
        """The Evaluation's lines, less an `o` line that is out already, after a summary as comments."""
        lines = result.evaluation_lines()
        if result.cost is None:
            return lines
        comments = [f"c {name}: {value}" for name, value in _figures(result).items()]
        return [*(lines[:1] if result.cost != self._printed_cost else []), *comments, *lines[1:]]

    def _panel(self) -> "RenderableType":
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        result = self.latest
        elapsed = 0.0 if result is None else result.seconds + time.monotonic() - self._updated
        total = None if result is None or self._limit == float("inf") else self._limit
        table = Table.grid(padding=(0, 2))
        table.add_column(style="dim", justify="right")
        table.add_row(f"{elapsed:.1f} s", ProgressBar(total, elapsed, width=40))
        if result is not None and result.cost is not None:
            table.add_row(
                "cost", Text.assemble((str(result.cost), "bold"), f"  by {result.history[-1].source}")
            )
            for name, value in _figures(result).items():
                table.add_row(name, Text(value))
        return table


def _figures(result: Result) -> dict[str, str]:
    tree, sampler = result.tree, result.sampler
    figures = {"lower bound": str(result.lower_bound)}
    if result.objective != result.cost:
        figures["objective"] = str(result.objective)
    if tree.leaves:
        figures["tree"] = f"{tree.leaves} leaves of at most {tree.largest_leaf} variables, depth {tree.depth}"
        figures["sampler"] = f"{sampler.name}, {sampler.leaves} leaves, gain {sampler.gain}"
    if sampler.qpu_seconds:
        figures["QPU time"] = f"{sampler.qpu_seconds:.3f} s"
    return figures
