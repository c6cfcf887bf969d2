"""Section 3.4 and chapter 5 of Egeland's thesis, rerun. It has plots, so its findings are in words."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.report import markdown_table
from sepsat.decompose.linear.endpoints import breadth_first_order, by_right_ends
from sepsat.decompose.linear.heuristics import barycentre_orders, greedy_order, shifted, simple_orders
from sepsat.decompose.linear.merging import merge_least_k
from sepsat.decompose.linear.order import interval_k
from sepsat.decompose.steps import finish
from sepsat.formula.clauses import Formula
from sepsat.formula.generators.carseq import Plant, encode, read_plant
from sepsat.formula.generators.carseq.encodings import Encoding, Part
from sepsat.formula.generators.interval import interval

_HEURISTICS = ["SO", "GH", "BH100", "BH1000", "ends"]
_OWN_PLANT = Path(__file__).parents[2] / "examples" / "assembly_line.txt"
_WHOLE: list[Part] = ["demand", "capacity", "link"]
_CASES: list[tuple[str, Encoding, list[Part]]] = [
    ("E1", "E1", _WHOLE),
    ("E2", "E2", _WHOLE),
    ("E3", "E3", _WHOLE),
    ("E1, capacity (CA)", "E1", ["capacity"]),
    ("E1, demand (CNT)", "E1", ["demand"]),
    ("E1, CNT+CA", "E1", ["demand", "capacity"]),
]


def table(folder: Path | None = None) -> str:
    """Chapter 5 takes the folder's first file, or else the project's own example."""
    return f"{_interval_formulas()}\n\n{_car_sequencing(min(folder.glob('*.txt')) if folder else _OWN_PLANT)}"


def k_values(formula: Formula) -> np.ndarray:
    """For each heuristic, k after Mk and after Mk and SH."""
    simple = simple_orders(formula)
    hundred = finish(barycentre_orders(formula, simple, 100))
    along = finish(barycentre_orders(formula, breadth_first_order(formula).unmerged, 20))
    starts = [
        simple,
        greedy_order(formula).unmerged,
        hundred,
        finish(barycentre_orders(formula, hundred, 900)),
        by_right_ends(formula, along),
    ]
    merged = [merge_least_k(formula, *orders) for orders in starts]
    pairs = [(order, finish(shifted(formula, order))) for order in merged]
    return np.array([[interval_k(formula, order) for order in pair] for pair in pairs])


def _cells(values: np.ndarray) -> list[str]:
    return [f"{merged:.0f} / {moved:.0f}" for merged, moved in values]


def _interval_formulas() -> str:
    rows = []
    for length in (3, 8, 10, 15, 45):
        for size in (200, 1000):
            values = [k_values(interval(size, size, length, seed=seed)) for seed in range(5)]
            rows.append([length, size, *_cells(np.mean(values, axis=0))])
    return markdown_table(
        "Section 3.4: mean k of 5 shuffled interval formulas, after Mk / after Mk and SH.\n"
        "The thesis finds GH the best, above all with SH, and BH the worst until clauses have 15 literals.",
        ["Literals", "Variables and clauses", *_HEURISTICS],
        rows,
    )


def _car_sequencing(file: Path) -> str:
    plant, rows = read_plant(file), []
    for cars in sorted({min(cars, plant.num_cars) for cars in (25, 50, 100)}):
        for name, encoding, parts in _CASES:
            if cars <= 50 or encoding == "E1":
                formula = encode(_cut_down(plant, cars), encoding, parts=parts)
                rows.append([cars, name, len(formula.used_variables), *_cells(k_values(formula))])
    return markdown_table(
        f"Chapter 5: k of car sequencing ({file.stem}), after Mk / after Mk and SH.\n"
        "The thesis finds BH the best, whole formulas far too wide, and the counters alone very narrow.",
        ["Cars", "Clauses", "Variables", *_HEURISTICS],
        rows,
    )


def _cut_down(plant: Plant, cars: int) -> Plant:
    """The same mix of classes, with fewer cars."""
    return replace(plant, demands=np.diff(plant.demands.cumsum() * cars // plant.num_cars, prepend=0))
