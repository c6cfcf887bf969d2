"""Submissions in flight: each held against the cap, retried if that is safe, and cancelled at the end."""

import logging
import math
import threading
import time
from bisect import bisect
from collections import deque
from collections.abc import Iterator
from concurrent import futures
from concurrent.futures import Future
from dataclasses import dataclass, field

import numpy as np

from sepsat.decompose.leaves import SamplerSpent
from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import SamplerError
from sepsat.qpu.dwave import background
from sepsat.qpu.dwave.chains import ChipProblem, Placement
from sepsat.qpu.dwave.devices import Device, SubmissionError
from sepsat.qpu.meter import Hold, Meter
from sepsat.qpu.usage import Usage

log = logging.getLogger("sepsat")

MOST_IN_FLIGHT = 4
_RETRY_PAUSES = (0.25, 0.5, 1.0, 2.0, 4.0)
_CANCEL_SECONDS = 0.5


@dataclass(eq=False)
class ChipLoad:
    """Leaves that share the chip. They take one submission, or one for each spin-reversal transform."""

    placements: list[Placement]
    problem: ChipProblem
    reads: list[int]
    """Of each submission that is still to come."""
    reverse_spins: bool
    readings: list[np.ndarray] = field(default_factory=list)
    sent: float = 0.0


class Submissions:
    def __init__(
        self, device: Device, meter: Meter, usage: Usage, rng: np.random.Generator, deadline: Deadline
    ) -> None:
        self._device = device
        self._meter = meter
        self._usage = usage
        self._rng = rng
        self._deadline = deadline
        self._in_flight: dict[Future[np.ndarray], ChipLoad] = {}
        self._turnarounds: deque[float] = deque(maxlen=MOST_IN_FLIGHT)
        self.latency = 0.0
        """The least that any submission took to come back."""
        self._failures: list[SubmissionError] = []
        self._counting = threading.Lock()

    @property
    def loads(self) -> list[ChipLoad]:
        """Those in flight."""
        return list(self._in_flight.values())

    @property
    def turnaround(self) -> float:
        """The longest that a recent submission took to come back."""
        with self._counting:
            return max(self._turnarounds, default=0.0)

    def can_send(self) -> bool:
        return len(self._in_flight) < MOST_IN_FLIGHT and self._has_time() and self.most_reads(1, 1) > 0

    def most_reads(self, qubits: int, wanted: int, capped: bool = True) -> int:
        """As many as are wanted, or else as the solver's limits and the cap allow."""
        chip, estimate = self._device.chip, self._device.estimate

        def too_many(reads: int) -> bool:
            running = estimate(qubits, reads) - estimate(qubits, 0) + chip.thermalization
            return running > chip.longest_run or (capped and not self._meter.allows(estimate(qubits, reads)))

        most = int(min(wanted, chip.most_reads))
        return bisect(range(1, most), False, key=too_many) if too_many(most) else most

    def send(self, load: ChipLoad) -> bool:
        """Start the load's next submission. False if time or the cap forbid it."""
        qubits = len(load.problem.qubits)
        if not (self._has_time() and (reads := self.most_reads(qubits, load.reads[0]))):
            return False
        signs = np.ones(qubits, np.int8)
        if load.reverse_spins:
            signs = self._rng.choice(np.array([-1, 1], np.int8), qubits)
        problem = load.problem.reversed(signs).fitted()
        hold = self._meter.hold(self._device.estimate(qubits, reads))
        self._usage.calls += 1
        load.sent = time.monotonic()
        self._in_flight[background.start(self._submit, load, problem, signs, reads, hold)] = load
        return True

    def collect(self) -> Iterator[ChipLoad]:
        """The loads that are over. One without readings has not run, and may be placed again."""
        error, failed = None, []
        for future in [future for future in self._in_flight if future.done()]:
            load = self._in_flight.pop(future)
            if isinstance(failure := future.exception(), SubmissionError):
                failed.append(load)
                error = failure if error is None or error.retry else error
                continue
            self._failures.clear()
            load.readings.append(future.result())
            del load.reads[0]
            if not (load.reads and error is None and self.send(load)):
                yield load
        if error is None:
            return
        if not error.retry or len(self._failures) == len(_RETRY_PAUSES):
            yield from self._salvage(failed)
            attempts = f", {len(self._failures) + 1} times in a row" if error.retry else ""
            raise SamplerError(f"solver {self._device.chip.name} failed: {error}{attempts}")
        self._pause(error)
        for load in failed:
            if load.problem.chip is not self._device.chip or not self.send(load):
                yield load

    def wait(self) -> None:
        """Until a submission is back. With none in flight, either the cap or the time has run out."""
        if self._in_flight:
            background.wait_for_any(self._in_flight, self._deadline)
        elif self._has_time():
            raise SamplerSpent(self._meter.refusal("submission"))
        else:
            self._deadline.sleep(self._deadline.remaining)
            self._deadline.check()

    def discard(self) -> None:
        """Let what is in flight finish, and forget it."""
        while self._in_flight:
            background.wait_for_any(self._in_flight, self._deadline)
            self._in_flight = {future: load for future, load in self._in_flight.items() if not future.done()}

    def close(self) -> None:
        """Cancel what is in flight, and say what went unanswered."""
        usage, name = self._usage, self._device.chip.name
        if late := [load.sent for future, load in self._in_flight.items() if not future.done()]:
            waited = time.monotonic() - min(late)
            usage.warn(f"the solve ended while {name} had left a submission unanswered for {waited:.1f} s")
        elif self._failures and self._deadline.expired:
            usage.warn(f"the solve ended while retrying {name}: {self._failures[-1]}")
        self._cancel_pending()
        if usage.unconfirmed_qpu_seconds:
            usage.warn(
                f"{name} may have billed up to {usage.unconfirmed_qpu_seconds:.3f} s that it did not report"
            )

    def _has_time(self) -> bool:
        return self._deadline.remaining > self.turnaround

    def _submit(
        self, load: ChipLoad, problem: ChipProblem, signs: np.ndarray, reads: int, hold: Hold
    ) -> np.ndarray:
        """Runs in a thread of its own, so the bill is kept even if nobody collects the answer."""
        started = time.monotonic()
        try:
            reading = self._device.run(problem, reads, lambda problem_id: self._count(load, problem_id))
        except SubmissionError as error:
            if error.free:
                self._meter.settle(hold, 0.0)
            raise
        if reading.qpu_seconds is not None or not hold.seconds:
            self._meter.settle(hold, reading.qpu_seconds or 0.0)
        with self._counting:
            self._turnarounds.append(time.monotonic() - started)
            self._usage.seconds += self._turnarounds[-1]
            self.latency = min(self.latency or math.inf, self._turnarounds[-1])
        return reading.spins * signs

    def _count(self, load: ChipLoad, problem_id: str | None) -> None:
        usage, models = self._usage, [placement.model for placement in load.placements]
        with self._counting:
            usage.submissions += 1
            usage.problem_ids = [*usage.problem_ids, *filter(None, [problem_id])]
            usage.leaves += len(models)
            usage.variables += sum(len(model.own_variables) for model in models)
            usage.largest_qubo = max(usage.largest_qubo, *(model.qubo_size for model in models))
            usage.physical_qubits = max(usage.physical_qubits, len(load.problem.qubits))

    def _pause(self, error: SubmissionError) -> None:
        pause = max(error.pause, _RETRY_PAUSES[len(self._failures)])
        self._failures.append(error)
        log.warning("solver %s: %s; trying again in %g s", self._device.chip.name, error, pause)
        self._deadline.sleep(pause)
        self._deadline.check()

    def _salvage(self, failed: list[ChipLoad]) -> list[ChipLoad]:
        """The loads with readings that are paid for, before a fault ends the solve."""
        self._cancel_pending()
        for future, load in self._in_flight.items():
            if future.done() and future.exception() is None:
                load.readings.append(future.result())
        return [load for load in [*failed, *self.loads] if load.readings]

    def _cancel_pending(self) -> None:
        if not all(future.done() for future in self._in_flight):
            background.start(self._device.cancel)
            futures.wait(self._in_flight, _CANCEL_SECONDS)
