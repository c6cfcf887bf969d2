"""The cap on QPU time. A submission's estimate is held against it until the solver reports the truth."""

import math
import threading
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from sepsat.qpu.usage import Usage

# Programming time varies a little from one problem to the next, and the estimate does not.
_MARGIN = 1.1


class Hold(NamedTuple):
    estimate: float
    seconds: float


def reported_seconds(info: Mapping[str, Any]) -> float | None:
    """What a sample set's `info` says that it cost. A hybrid solver's charge includes its QPU time."""
    timing = info.get("timing")
    sources = [info, timing] if isinstance(timing, Mapping) else [info]
    times = [source.get(name) for source in sources for name in ("charge_time", "qpu_access_time")]
    microseconds = [float(time) for time in times if isinstance(time, Real) and 0 <= float(time) < math.inf]
    return max(microseconds) / 1e6 if microseconds else None


class Meter:
    def __init__(self, cap: float, usage: Usage, on_spend: Callable[[float], None] | None) -> None:
        self.cap = cap
        self._usage = usage
        self._on_spend = on_spend
        self._margin = _MARGIN
        self._holds: list[Hold] = []
        self._lock = threading.Lock()

    @property
    def left(self) -> float:
        with self._lock:
            return self.cap - self._committed()

    def refusal(self, what: str) -> str:
        spent = self._usage.committed_qpu_seconds
        return f"max_qpu_seconds = {self.cap:g} allows no further {what}; {spent:.3f} s are spent"

    def allows(self, estimate: float) -> bool:
        with self._lock:
            return self._committed() + self._margin * estimate <= self.cap

    def hold(self, estimate: float) -> Hold:
        with self._lock:
            hold = Hold(estimate, self._margin * estimate)
            if self._on_spend is not None and estimate:
                self._on_spend(self._committed() + hold.seconds)
            self._holds.append(hold)
            self._publish()
        return hold

    def settle(self, hold: Hold, billed: float) -> None:
        """A hold that is never settled stays against the cap for good."""
        with self._lock:
            if billed > hold.seconds > 0:
                self._margin = max(self._margin, _MARGIN * billed / hold.estimate)
            self._usage.qpu_seconds += billed
            self._holds.remove(hold)
            self._publish()

    def _committed(self) -> float:
        return self._usage.qpu_seconds + self._margin * sum(hold.estimate for hold in self._holds)

    def _publish(self) -> None:
        self._usage.unconfirmed_qpu_seconds = float(sum(hold.seconds for hold in self._holds))
