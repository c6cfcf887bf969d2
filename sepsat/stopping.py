"""Ocean's reasons to end a search before its time limit."""

from collections.abc import Callable
from dataclasses import dataclass

from sepsat.formula.compiled import clock
from sepsat.result import Result
from sepsat.solving import Flag

_ITERATION_SECONDS = 0.5
"""The least that one of Kerberos's iterations takes, since its tabu search runs that long."""


@dataclass
class EarlyStop:
    """Takes the place of a solve's `progress` and `cancel`, and passes on to the caller's own."""

    energy_threshold: float | None
    convergence: int | None
    maximize: bool
    by_samples: bool
    """Only the sampler improves the answer, so an iteration lasts at least one of its calls."""
    progress: Callable[[Result], object] | None
    cancel: Flag | None
    _latest: Result | None = None
    _improved: tuple[float, int] = (0.0, 0)
    """The clock and the sampler's calls when the answer last improved."""

    @property
    def needs_results(self) -> bool:
        return (self.energy_threshold, self.convergence, self.progress) != (None, None, None)

    def observe(self, result: Result) -> None:
        if self._latest is None or result.cost != self._latest.cost:
            self._improved = clock(), result.sampler.calls
        self._latest = result
        if self.progress is not None:
            self.progress(result)

    def is_set(self) -> bool:
        if self.cancel is not None and self.cancel.is_set():
            return True
        if self._latest is None or self._latest.objective is None:
            return False
        return self._is_good_enough(self._latest.objective) or self._has_converged(self._latest)

    def _is_good_enough(self, energy: float) -> bool:
        if self.energy_threshold is None:
            return False
        return energy >= self.energy_threshold if self.maximize else energy <= self.energy_threshold

    def _has_converged(self, result: Result) -> bool:
        if self.convergence is None:
            return False
        since, calls = self._improved
        # A problem whose first answer was slow to come takes longer over every step.
        iterations = (clock() - since) / max(_ITERATION_SECONDS, result.history[0].seconds)
        if self.by_samples:
            iterations = min(iterations, result.sampler.calls - calls)
        return iterations >= self.convergence
