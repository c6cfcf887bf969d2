"""Leaves through a QPU: many to a submission, several submissions in flight, and all within the cap.

Programming the chip costs as much as about a hundred reads, however few qubits are used. So the
saving lies in filling the chip, and in sending nothing that is trivial or would come back too late.
"""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent import futures
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from sepsat.decompose.leaves import Answer, Leaf, SamplerSpent
from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import SamplerError, UsageError
from sepsat.qpu.dwave import background
from sepsat.qpu.dwave.chains import Placement, adjusted, program, unembed
from sepsat.qpu.dwave.chip import Chip
from sepsat.qpu.dwave.devices import Device, Reading, SubmissionError
from sepsat.qpu.dwave.embeddings import Embeddings
from sepsat.qpu.dwave.ising import LeafModel
from sepsat.qpu.dwave.meter import Hold, Meter
from sepsat.qpu.dwave.packing import Placer, WaitingLeaf
from sepsat.qpu.usage import Usage

log = logging.getLogger("sepsat")

_READS = 32
_IN_FLIGHT = 4
_RETRY_PAUSES = (0.25, 0.5, 1.0, 2.0, 4.0)
_WIND_UP_SECONDS = 0.5
_SUBMISSIONS_SAMPLED = 3


class Estimate(NamedTuple):
    solver: str
    submissions: int
    qpu_seconds: float


class _Submission(NamedTuple):
    placements: list[Placement]
    sent: float


class RemoteSolver:
    remote = True
    exhaustive = False

    def __init__(self, device: Device, meter: Meter, usage: Usage, deadline: Deadline) -> None:
        self.budget = 0
        self._device = device
        self._meter = meter
        self._usage = usage
        self._deadline = deadline
        self._placer = Placer(Embeddings(device.chip, usage, deadline), deadline)
        self._in_flight: dict[Future[Reading], _Submission] = {}
        self._turnarounds: deque[float] = deque(maxlen=_IN_FLIGHT)
        self._failures: list[SubmissionError] = []
        self._chains = self._broken_chains = 0
        self._stiffness = 1.0
        self._counting = threading.Lock()
        usage.solver = device.chip.name

    def set_budget(self, qubits: int | None) -> None:
        capacity = self._placer.embeddings.capacity
        if qubits is not None and qubits > capacity:
            raise UsageError(
                f"qubits = {qubits} does not fit {self._chip.name}: the largest that does is {capacity}"
            )
        self.budget = qubits or capacity

    def solve(self, leaves: Iterable[Leaf]) -> Iterator[Answer]:
        # Answers to an abandoned call would no longer be independent of these leaves.
        while self._in_flight:
            background.wait_for_any(self._in_flight, self._deadline)
            self._in_flight = {future: sent for future, sent in self._in_flight.items() if not future.done()}
        models, waiting = map(LeafModel.of, leaves), list[WaitingLeaf]()
        while True:
            yield from self._draw(models, waiting)
            yield from self._collect(waiting)
            if waiting and len(self._in_flight) < _IN_FLIGHT and self._can_submit():
                placements, waiting = self._placer.fill(waiting)
                if not placements:
                    self._usage.warn(f"some leaves no longer fit {self._chip.name}, and were left out")
                    yield waiting.pop(0).model.answer()
                elif not self._send(placements):
                    waiting[:0] = [self._placer.piece(placement.model) for placement in placements]
                    self._wait_or_give_up()
            elif waiting or self._in_flight:
                self._wait_or_give_up()
            else:
                return

    def estimate(self, batches: Iterable[Iterable[Leaf]]) -> Estimate:
        """What a round over these batches would take. A batch's first submissions stand for its others."""
        submissions, seconds = 0, 0.0
        for batch in batches:
            models, waiting, costs, placed = map(LeafModel.of, batch), list[WaitingLeaf](), list[float](), 0
            while len(costs) < _SUBMISSIONS_SAMPLED:
                deque(self._draw(models, waiting), maxlen=0)
                if not waiting:
                    break
                placements, waiting = self._placer.fill(waiting)
                placed += len(placements)
                qubits = _qubits(placements)
                costs.append(self._device.estimate(qubits, self._reads(qubits, capped=False)))
            if costs:
                left = len(waiting) + sum(not model.is_trivial for model in models)
                count = len(costs) + math.ceil(left * len(costs) / placed)
                submissions, seconds = submissions + count, seconds + count * sum(costs) / len(costs)
        return Estimate(self._chip.name, submissions, seconds)

    def close(self) -> None:
        """Cancel what is in flight, and say what went unanswered."""
        usage, name = self._usage, self._chip.name
        if late := [sent.sent for future, sent in self._in_flight.items() if not future.done()]:
            waited = time.monotonic() - min(late)
            usage.warn(f"the solve ended while {name} had left a submission unanswered for {waited:.1f} s")
        elif self._failures and self._deadline.expired:
            usage.warn(f"the solve ended while retrying {name}: {self._failures[-1]}")
        elif not usage.calls and usage.embedding_seconds and self._deadline.elapsed >= self._deadline.seconds:
            usage.warn("time ran out while embedding, so nothing was submitted; what was found is kept")
        self._cancel_pending()
        self._placer.embeddings.close()
        if usage.unconfirmed_qpu_seconds:
            usage.warn(
                f"{name} may have billed up to {usage.unconfirmed_qpu_seconds:.3f} s that it did not report"
            )

    @property
    def _chip(self) -> Chip:
        return self._placer.embeddings.chip

    def _draw(self, models: Iterator[LeafModel], waiting: list[WaitingLeaf]) -> Iterator[Answer]:
        """Top up `waiting` to more than one chip holds, and answer the trivial leaves on the way."""
        room = self._chip.num_qubits - sum(piece.pattern.size for piece in waiting)
        while room > 0 and (model := next(models, None)) is not None:
            self._deadline.check()
            if model.is_trivial:
                yield model.answer()
            else:
                waiting.append(self._placer.piece(model))
                room -= waiting[-1].pattern.size

    def _has_time(self) -> bool:
        return self._deadline.remaining > max(self._turnarounds, default=0.0)

    def _can_submit(self) -> bool:
        return self._has_time() and self._reads(1) > 0

    def _reads(self, qubits: int, capped: bool = True) -> int:
        """As many as are wanted, or else as the solver's limits and the cap allow."""
        chip, estimate = self._chip, self._device.estimate
        for reads in range(int(min(_READS, chip.most_reads)), 0, -1):
            running = estimate(qubits, reads) - estimate(qubits, 0) + chip.thermalization
            if running <= chip.longest_run and (not capped or self._meter.allows(estimate(qubits, reads))):
                return reads
        return 0

    def _send(self, placements: list[Placement]) -> bool:
        qubits = _qubits(placements)
        if not (self._has_time() and (reads := self._reads(qubits))):
            return False
        hold = self._meter.hold(self._device.estimate(qubits, reads))
        self._usage.calls += 1
        future = background.start(self._submit, self._chip, placements, reads, hold)
        self._in_flight[future] = _Submission(placements, time.monotonic())
        return True

    def _wait_or_give_up(self) -> None:
        if self._in_flight:
            background.wait_for_any(self._in_flight, self._deadline)
        elif self._has_time():
            spent, cap = self._usage.qpu_seconds, self._meter.cap
            raise SamplerSpent(
                f"max_qpu_seconds = {cap:g} allows no further submission; {spent:.3f} s are spent"
            )
        else:
            self._deadline.sleep(self._deadline.remaining)
            self._deadline.check()

    def _submit(self, chip: Chip, placements: list[Placement], reads: int, hold: Hold) -> Reading:
        """Runs in a thread of its own, so the bill is kept even if nobody collects the answer."""
        started = time.monotonic()
        try:
            reading = self._device.run(
                program(chip, placements, self._stiffness), reads, lambda id: self._count(placements, id)
            )
        except SubmissionError as error:
            if error.free:
                self._meter.settle(hold, 0.0)
            raise
        if reading.qpu_seconds is not None or not hold.seconds:
            self._meter.settle(hold, reading.qpu_seconds or 0.0)
        with self._counting:
            self._turnarounds.append(time.monotonic() - started)
            self._usage.seconds += self._turnarounds[-1]
        return reading

    def _count(self, placements: list[Placement], problem_id: str | None) -> None:
        usage, models = self._usage, [placement.model for placement in placements]
        with self._counting:
            usage.submissions += 1
            usage.problem_ids = [*usage.problem_ids, *filter(None, [problem_id])]
            usage.leaves += len(models)
            usage.variables += sum(len(model.own_variables) for model in models)
            usage.largest_qubo = max(usage.largest_qubo, *(model.qubo_size for model in models))
            usage.physical_qubits = max(usage.physical_qubits, _qubits(placements))

    def _collect(self, waiting: list[WaitingLeaf]) -> Iterator[Answer]:
        """Answer the leaves that are back. Those of a submission that may be retried wait again."""
        error = None
        for future in [future for future in self._in_flight if future.done()]:
            placements = self._in_flight.pop(future).placements
            if not isinstance(failure := future.exception(), SubmissionError):
                self._failures.clear()
                yield from self._answers(placements, future.result())
                continue
            waiting[:0] = [self._placer.piece(placement.model) for placement in placements]
            error = failure if error is None or error.retry else error
        if error is None:
            return
        if error.retry and len(self._failures) < len(_RETRY_PAUSES):
            self._prepare_retry(error)
            return
        self._cancel_pending()
        for future, submission in self._in_flight.items():
            if future.done() and future.exception() is None:
                yield from self._answers(submission.placements, future.result())
        attempts = f", {len(self._failures) + 1} times in a row" if error.retry else ""
        raise SamplerError(f"solver {self._chip.name} failed: {error}{attempts}")

    def _answers(self, placements: list[Placement], reading: Reading) -> Iterator[Answer]:
        ends = np.cumsum([len(placement.qubits) for placement in placements])
        spins, chains, broken = zip(
            *map(unembed, placements, np.split(reading.spins, ends[:-1], axis=1)), strict=True
        )
        if sum(chains):
            self._stiffness = adjusted(self._stiffness, sum(broken) / sum(chains))
            self._chains += sum(chains)
            self._broken_chains += sum(broken)
            self._usage.chain_break_fraction = self._broken_chains / self._chains
        for placement, rows in zip(placements, spins, strict=True):
            yield placement.model.answer(rows)

    def _prepare_retry(self, error: SubmissionError) -> None:
        pause = max(error.pause, _RETRY_PAUSES[len(self._failures)])
        self._failures.append(error)
        log.warning("solver %s: %s; trying again in %g s", self._chip.name, error, pause)
        if self._device.chip is not self._chip:
            self._usage.warn(
                f"the working graph of {self._chip.name} changed, so leaves were embedded afresh"
            )
            self._placer.embeddings.close()
            self._placer.embeddings = Embeddings(self._device.chip, self._usage, self._deadline)
        self._deadline.sleep(pause)
        self._deadline.check()

    def _cancel_pending(self) -> None:
        if not all(future.done() for future in self._in_flight):
            background.start(self._device.cancel)
            futures.wait(self._in_flight, _WIND_UP_SECONDS)


def _qubits(placements: list[Placement]) -> int:
    return sum(len(placement.qubits) for placement in placements)
