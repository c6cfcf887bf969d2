"""Car sequencing as clauses, by sequential counters (Mayer-Eichberger and Walsh; Egeland, chapter 4).

Counters hold each class and option to its demand, and each position to one car. E1 gives every window
of a capacity rule a counter of its own, E2 reads the window off the demand's counter, and E3 does both.
The first variables say which class stands where: position * classes + class.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import Literal

import numpy as np

from sepsat.formula.arrays import Assignment, Integers
from sepsat.formula.clauses import HARD, Clauses, Formula
from sepsat.formula.errors import LimitError
from sepsat.formula.generators.carseq.plant import Plant
from sepsat.formula.substitution import FALSE, TRUE, normalise_struck

Encoding = Literal["E1", "E2", "E3"]
Part = Literal["demand", "capacity", "link"]
_MAX_COUNTER_CELLS = 2 * 10**7


def encode(
    plant: Plant,
    encoding: Encoding = "E3",
    *,
    soft: bool = False,
    parts: Collection[Part] = ("demand", "capacity", "link"),
) -> Formula:
    """A plant's rules as clauses. With `soft`, each window with too many cars of an option costs 1."""
    _check_size(plant)
    encoder = _CounterEncoder()
    placed = encoder.fresh(plant.num_cars, len(plant.demands))
    fitted = encoder.fresh(plant.num_cars, len(plant.limits))
    _link(encoder, plant, placed, fitted)
    class_counts = [
        encoder.count("demand", column, demand, demand)
        for column, demand in zip(placed.T, plant.demands, strict=True)
    ]
    # A class obeys the rules of all its options. Repeating the tightest on its counter helps propagation.
    tightest = np.where(plant.needs, plant.limits / plant.windows, np.inf)
    for option, (limit, window) in enumerate(zip(plant.limits, plant.windows, strict=True)):
        demand = plant.demands[plant.needs[:, option]].sum()
        counts = encoder.count("demand", fitted[:, option], demand, demand)
        if not limit < window <= plant.num_cars:
            continue
        windows = np.lib.stride_tricks.sliding_window_view(fitted[:, option], window)
        excused = encoder.fresh(len(windows), 1) if soft else np.full((len(windows), 1), FALSE)
        encoder.add("capacity", excused ^ 1, weight=1)
        if encoding != "E2":
            encoder.count("capacity", windows, 0, limit, excused[..., np.newaxis])
        if encoding != "E1":
            alike = np.flatnonzero(plant.needs[:, option] & (tightest.argmin(axis=1) == option))
            for sums in [counts, *(class_counts[kind] for kind in alike)]:
                encoder.add("capacity", sums[window:, limit:] ^ 1, sums[:-window, : -limit or None], excused)
    return encoder.formula(parts)


def decode(plant: Plant, assignment: Assignment) -> Integers:
    """The class at each position, as a row of `plant.demands`."""
    classes = len(plant.demands)
    return assignment[: plant.num_cars * classes].reshape(plant.num_cars, classes).argmax(axis=1)


def _check_size(plant: Plant) -> None:
    cars, options = plant.num_cars, len(plant.limits)
    windows = np.minimum(plant.windows, cars) * (np.minimum(plant.limits, cars) + 2.0)
    cells = cars * (cars * (options + 1) + 5 * len(plant.demands) + windows.sum())
    if cells > _MAX_COUNTER_CELLS:
        raise LimitError(
            f"{cars} cars would need {cells:,.0f} counter variables; the limit is {_MAX_COUNTER_CELLS:,}"
        )


def _link(encoder: "_CounterEncoder", plant: Plant, placed: Integers, fitted: Integers) -> None:
    """One car to a position, and an option is fitted there exactly if that car needs it."""
    encoder.count("link", placed, 1, 1)
    encoder.add("link", placed[:, :, np.newaxis] ^ 1, fitted[:, np.newaxis, :] ^ ~plant.needs)
    for option, needed in enumerate(plant.needs.T):
        encoder.add("link", fitted[:, option] ^ 1, *placed.T[needed])


class _CounterEncoder:
    """Collects clauses an array at a time. A literal may be `TRUE` or `FALSE`."""

    def __init__(self) -> None:
        self._num_variables = 0
        self._clauses: dict[Part, list[Clauses]] = defaultdict(list)

    def fresh(self, *shape: int) -> Integers:
        first, self._num_variables = self._num_variables, self._num_variables + int(np.prod(shape))
        return 2 * np.arange(first, self._num_variables).reshape(shape)

    def add(self, part: Part, *literals: Integers | int, weight: int = HARD) -> None:
        """A clause for each element of the arrays, broadcast together."""
        rows = np.stack(np.broadcast_arrays(*literals), axis=-1).reshape(-1, len(literals))
        self._clauses[part].append(Clauses.of_rows(rows, weight))

    def count(
        self, part: Part, inputs: Integers, least: int, most: int, excused: Integers | int = FALSE
    ) -> Integers:
        """Bound the sums along the last axis. Result [..., i, j] says that j of the first i inputs hold."""
        *batch, size = inputs.shape
        seen, wanted = np.ogrid[: size + 1, : most + 2]
        certain = wanted <= np.maximum(0, least - (size - seen))
        undecided = ~certain & (wanted <= np.minimum(seen, most))
        sums = np.tile(np.where(certain, TRUE, FALSE), (*batch, 1, 1))
        sums[..., undecided] = self.fresh(*batch, int(undecided.sum()))
        holds, before, after = inputs[..., np.newaxis], sums[..., :-1, :], sums[..., 1:, :]
        self.add(part, before ^ 1, after, excused)
        self.add(part, holds, after ^ 1, before, excused)
        self.add(part, after[..., 1:] ^ 1, before[..., :-1], excused)
        self.add(part, holds ^ 1, before[..., :-1] ^ 1, after[..., 1:], excused)
        return sums

    def formula(self, parts: Collection[Part]) -> Formula:
        nothing = Clauses.of_rows(np.empty((0, 0)), HARD)
        clauses = Clauses.joined(nothing, *(clauses for part in parts for clauses in self._clauses[part]))
        return normalise_struck(Formula(self._num_variables, clauses))
