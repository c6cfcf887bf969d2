"""Leaves through a QPU: as large as will embed, many to a submission, and several submissions in flight.

Programming the chip costs as much as about a hundred reads, however few qubits are used. So the
saving lies in filling the chip, and in sending nothing that is trivial or would come back too late.
"""

import math
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from sepsat.decompose.leaves import Answer, Block, Cutting, Leaf
from sepsat.formula.arrays import Indices
from sepsat.formula.clauses import Formula
from sepsat.formula.deadline import Deadline
from sepsat.formula.errors import UsageError
from sepsat.qpu.dwave.chains import Placement, adjusted, embed, unembed
from sepsat.qpu.dwave.cutting import Cutter
from sepsat.qpu.dwave.devices import Device
from sepsat.qpu.dwave.ising import LeafModel
from sepsat.qpu.dwave.packing import Placer
from sepsat.qpu.dwave.submissions import MOST_IN_FLIGHT, ChipLoad, Submissions
from sepsat.qpu.meter import Meter
from sepsat.qpu.settings import SamplerSettings
from sepsat.qpu.usage import Usage

# Unless they are set, reads rise from the first to the second where time would run out before the cap.
_READS, _MOST_READS = 32, 160
# The cap is to be spent within this share of the time that is left.
_PACE = 0.7
# A block waits for those in flight that hold more than this share of its variables, if there is time.
_OVERLAP = 0.05
# Waiting takes the turnaround, and then the time to fuse the reads and to pack the next load.
_CYCLE_PER_TURNAROUND = 1.5
# Cutting a load's leaves and reading them back adds about half to the time of packing them.
_WORK_PER_PACKING = 1.5
# A submission is closed once so many leaves have found no room, or this share of the qubits is left, or
# packing it has taken this share of the time limit.
_MOST_DEFERRED, _FULL, _PACKING_SHARE = 3, 0.15, 0.03
_SUBMISSIONS_SAMPLED = 3


class Estimate(NamedTuple):
    solver: str
    submissions: int
    qpu_seconds: float


class _Request(NamedTuple):
    leaf_of: Callable[[Indices], Leaf]
    block: Block | None = None
    """None for a leaf that is cut already, and independent of the others."""

    @classmethod
    def of(cls, leaf: Leaf) -> "_Request":
        return cls(lambda _: leaf)

    @property
    def variables(self) -> Indices:
        """Those that no other request of its submission may have."""
        return np.empty(0, np.int32) if self.block is None else self.block.variables

    def without(self, taken: set[int]) -> "_Request | None":
        """Trimmed of the variables that the submission has already, or None if it should wait."""
        kept = [variable for variable in self.variables.tolist() if variable not in taken]
        if self.block is None or len(kept) == len(self.variables):
            return self
        if self.block.embedding is not None or 2 * len(kept) < len(self.variables):
            return None
        return self._replace(block=Block(np.array(kept, np.int32)))


class _Packed(NamedTuple):
    requests: list[_Request]
    placements: list[Placement]
    trivial: list[Answer]


class RemoteSolver:
    remote = True
    exhaustive = False

    def __init__(
        self,
        device: Device,
        limit: int | None,
        settings: SamplerSettings,
        meter: Meter,
        usage: Usage,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> None:
        """No leaf's QUBO has more than `limit` variables."""
        self._device = device
        self._limit = limit
        self._settings = settings
        self._meter = meter
        self._usage = usage
        self._rng = rng
        self._deadline = deadline
        self._placer = Placer(device.chip, usage, rng, deadline)
        self._submissions = Submissions(device, meter, usage, rng, deadline)
        self._packing_seconds: deque[float] = deque(maxlen=MOST_IN_FLIGHT)
        self._chains = self._broken_chains = 0
        self._chain_boost = 1.0
        self._all_settled = False
        """The latest leaves left nothing to decide."""
        usage.solver = device.chip.name
        if not self._submissions.most_reads(device.chip.num_qubits, 1, capped=False):
            raise UsageError(f"one read with these settings is longer than {device.chip.name} may run")

    @property
    def budget(self) -> int:
        capacity = self._placer.cliques.capacity
        return min(capacity, self._limit or capacity)

    def solve(self, leaves: Iterable[Leaf]) -> Iterator[Answer]:
        for answers in self._answers(map(_Request.of, leaves)):
            yield from answers

    def cut(self, formula: Formula, labels: Sequence[Hashable] | None = None) -> Cutting:
        def cut_now() -> Cutting:
            return Cutter(formula, self._placer, self._limit, self._rng, self._deadline).cut(labels)

        def rounds(cutting: Cutting, placer: Placer) -> Iterator[list[Block]]:
            while True:
                if placer is not self._placer:
                    cutting, placer = cut_now(), self._placer
                yield next(cutting.rounds)

        first = cut_now()
        return first._replace(rounds=rounds(first, self._placer))

    def is_chip_shaped(self, formula: Formula, labels: Sequence[Hashable] | None = None) -> bool:
        cutter = Cutter(formula, self._placer, self._limit, self._rng, self._deadline)
        return cutter.embedded_rounds(labels) is not None

    def submit(self, blocks: Iterable[Block], leaf_of: Callable[[Indices], Leaf]) -> Iterator[list[Answer]]:
        return self._answers(_Request(leaf_of, block) for block in blocks)

    def estimate(self, blocks: list[Block], leaf_of: Callable[[Indices], Leaf]) -> Estimate:
        """What these blocks would take. The first few submissions stand for the others."""
        waiting = deque(_Request(leaf_of, block) for block in blocks)
        loads: list[ChipLoad] = []
        while waiting and len(loads) < _SUBMISSIONS_SAMPLED:
            if placements := self._pack(waiting, iter(())).placements:
                loads.append(self._load(placements, self._reads_asked or _READS))
        costs = [
            self._device.estimate(len(load.problem.qubits), reads) for load in loads for reads in load.reads
        ]
        scale = len(blocks) / max(1, len(blocks) - len(waiting))
        return Estimate(self._device.chip.name, math.ceil(scale * len(costs)), scale * sum(costs))

    def close(self) -> None:
        usage = self._usage
        self._submissions.close()
        self._placer.cliques.close()
        if usage.calls:
            return
        if self._all_settled:
            usage.warn("the biases settled every leaf, so nothing was submitted")
        elif usage.embedding_seconds and self._deadline.elapsed >= self._deadline.seconds:
            usage.warn("time ran out while embedding, so nothing was submitted")

    def _answers(self, requests: Iterator[_Request]) -> Iterator[list[Answer]]:
        submissions = self._submissions
        # Answers to an abandoned call would no longer be independent of these leaves.
        submissions.discard()
        waiting: deque[_Request] = deque()
        sent: dict[ChipLoad, list[_Request]] = {}
        while True:
            for load in submissions.collect():
                if load.readings:
                    yield self._unembed(load)
                else:
                    waiting.extendleft(reversed(sent[load]))
                del sent[load]
            self._follow_working_graph()
            if not waiting:
                waiting.extend(islice(requests, 1))
            if not waiting and not sent:
                return
            if not (waiting and submissions.can_send()) or self._should_wait(waiting[0], sent.values()):
                submissions.wait()
                continue
            started = self._deadline.elapsed
            packed = self._pack(waiting, requests)
            if packed.placements:
                load = self._load(packed.placements, self._reads_asked or self._paced_reads())
                if submissions.send(load):
                    sent[load] = packed.requests
                    self._packing_seconds.append(self._deadline.elapsed - started)
                else:
                    waiting.extendleft(reversed(packed.requests))
            self._all_settled = not packed.placements
            if packed.trivial:
                yield packed.trivial
            if packed.placements and load not in sent:
                submissions.wait()

    def _pack(self, waiting: deque[_Request], more: Iterator[_Request]) -> _Packed:
        """Take requests in order, until a few have found no room or have overlapped earlier ones."""
        packed, free = _Packed([], [], []), np.ones(self._placer.chip.num_qubits, bool)
        taken: set[int] = set()
        deferred: list[_Request] = []
        closing_time = self._deadline.elapsed + _PACKING_SHARE * self._deadline.seconds
        while len(deferred) < _MOST_DEFERRED and (
            request := waiting.popleft() if waiting else next(more, None)
        ):
            self._deadline.check()
            if (trimmed := request.without(taken)) is None:
                deferred.append(request)
                continue
            request = trimmed
            taken.update(request.variables.tolist())
            model = LeafModel.of(request.leaf_of(request.variables))
            placement = None if model.is_trivial else self._placer.place(model, request.block, free)
            if placement is not None:
                # Holding the spins that found no qubits may have left nothing to decide.
                model = placement.model
            if model.is_trivial:
                packed.trivial.append(model.answer())
            elif placement is None:
                deferred.append(request)
            else:
                free[placement.qubits] = False
                packed.requests.append(request)
                packed.placements.append(placement)
            if free.mean() < _FULL or self._deadline.elapsed > closing_time:
                break
        waiting.extendleft(reversed(deferred))
        return packed

    def _load(self, placements: list[Placement], reads: int) -> ChipLoad:
        """Spin-reversal transforms share the reads, and each has at least one."""
        settings = self._settings
        problem = embed(self._placer.chip, placements, self._chain_boost, settings.chain_strength)
        count = max(1, settings.spin_reversals)
        shares = [max(1, (reads + turn) // count) for turn in range(count)]
        allowed = self._submissions.most_reads(len(problem.qubits), shares[-1], capped=False)
        if self._reads_asked and allowed < shares[-1]:
            self._usage.warn(
                f"the limits of {problem.chip.name} allow fewer reads in a submission than were set"
            )
        return ChipLoad(
            placements, problem, [min(share, allowed) for share in shares], settings.spin_reversals > 0
        )

    @property
    def _reads_asked(self) -> int | None:
        return self._device.parameters.get("num_reads")

    def _seconds_for(self, reads: int) -> float:
        """The QPU time of a full chip's load."""
        count = max(1, self._settings.spin_reversals)
        return count * self._device.estimate(self._placer.chip.num_qubits, math.ceil(reads / count))

    def _paced_reads(self) -> int:
        """The fewest with which the cap is spent in time, given what a load takes whatever its reads.

        That is the latency and the packing. Delays that grow with the reads, such as fusing them or queueing
        behind our own submissions, are left out: more reads would only lengthen those.
        """
        if len(self._packing_seconds) < 2 or not self._seconds_for(_READS):
            return _READS
        preparing = _WORK_PER_PACKING * min(self._packing_seconds)
        interval = max(preparing, self._submissions.latency / MOST_IN_FLIGHT, 1e-6)
        loads_left = max(1.0, _PACE * self._deadline.remaining / interval)
        for reads in range(_READS, _MOST_READS, _READS):
            if loads_left * self._seconds_for(reads) >= self._meter.left:
                return reads
        return _MOST_READS

    def _should_wait(self, request: _Request, in_flight: Iterable[list[_Request]]) -> bool:
        """A block gains from the answers to those that it overlaps, but not if the cap would go unspent."""
        loads = list(in_flight)
        if request.block is None or not loads:
            return False
        held = np.concatenate([each.variables for load in loads for each in load])
        if np.isin(request.variables, held, kind="table").mean() <= _OVERLAP:
            return False
        spent_meanwhile = len(loads) * self._seconds_for(self._reads_asked or _READS)
        if not spent_meanwhile:
            return True
        cycle = _CYCLE_PER_TURNAROUND * self._submissions.turnaround
        return self._meter.left / spent_meanwhile * cycle < _PACE * self._deadline.remaining

    def _follow_working_graph(self) -> None:
        if (chip := self._device.chip) is not self._placer.chip:
            self._usage.warn(f"the working graph of {chip.name} changed, so leaves were embedded afresh")
            self._placer.cliques.close()
            self._placer = Placer(chip, self._usage, self._rng, self._deadline)

    def _unembed(self, load: ChipLoad) -> list[Answer]:
        ends = np.cumsum([len(placement.qubits) for placement in load.placements])
        readings = np.split(np.concatenate(load.readings), ends[:-1], axis=1)
        spins, chains, broken = zip(*map(unembed, load.placements, readings), strict=True)
        if sum(chains):
            self._chain_boost = adjusted(self._chain_boost, sum(broken) / sum(chains))
            self._chains += sum(chains)
            self._broken_chains += sum(broken)
            self._usage.chain_break_fraction = self._broken_chains / self._chains
        return [placement.model.answer(rows) for placement, rows in zip(load.placements, spins, strict=True)]
