"""The time limit of a solve, and the way to end one early."""

import math
import threading

from sepsat.formula.compiled import clock


class Expired(Exception):
    """Unwinds work that has no partial result to give."""


class Deadline:
    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds
        self._start = clock()
        self._stopped = threading.Event()

    @property
    def elapsed(self) -> float:
        return clock() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self._stopped.is_set() else max(0.0, self.seconds - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def stop(self) -> None:
        self._stopped.set()

    def check(self) -> None:
        if self.expired:
            raise Expired

    def sleep(self, seconds: float) -> None:
        """Wait, but not past the deadline."""
        self._stopped.wait(min(seconds, self.remaining))
