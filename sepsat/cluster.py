"""One solve on a Dask cluster.

The formula goes to the cluster once. Workers then take two kinds of task. A subtree of a coarse
separator tree is improved with its boundary fixed at the best answer so far; the subtrees of one tree
are independent, so their gains add. A replica solves the whole formula from a seed of its own, and
recombination keeps the components in which it did better. A lost worker costs only its task's time.
The sampler stays in the calling process, and with it the cap on QPU time.
"""

import logging
import socket
import time
import uuid
from collections import deque
from contextlib import closing, suppress
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np

from sepsat.classical.search.context import Search, Steps
from sepsat.decompose.tree import TreeBuilder
from sepsat.formula.arrays import Assignment, Indices
from sepsat.formula.clauses import Formula
from sepsat.formula.errors import UsageError
from sepsat.formula.substitution import condition

log = logging.getLogger("sepsat")

_DASK_PORT = 8786
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.01
_CENSUS_SECONDS = 1.0
_FIRST_SECONDS, _LONGEST_SECONDS = 0.5, 30.0
_SMALLEST_SUBTREE = 1000
_SUBTREES_PER_THREAD = 2
_MOST_FAILURES = 10


class Cluster:
    """A connection to a scheduler. A tls:// address takes its certificates from Dask's configuration."""

    def __init__(self, address: str) -> None:
        self.address = address
        try:
            # Dask would retry a refused connection until a short solve is over.
            place = urlsplit(address if "://" in address else f"tcp://{address}")
            socket.create_connection((place.hostname, place.port or _DASK_PORT), _CONNECT_SECONDS).close()
            import dask
            from distributed import Client

            dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"})
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except ImportError:
            raise UsageError("a scheduler needs Dask: pip install 'sepsat[cluster]'") from None
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise UsageError(f"cannot reach the Dask scheduler at {address}: {error}") from None

    @property
    def connected(self) -> bool:
        return bool(self.client.status == "running")

    def threads(self) -> int:
        """How many tasks the workers run at a time."""
        with suppress(OSError):
            if self.connected:
                return int(self.client.sync(self.client.scheduler.identity, n_workers=0)["total_threads"])
        return 0

    def close(self) -> None:
        with suppress(OSError):
            self.client.close(timeout=2)


class ClusterTask(NamedTuple):
    """A task. Assignments travel as one bit for each variable."""

    seed: int
    seconds: float
    memory: int
    subtree: Indices | None = None
    """Its variables. None asks for a replica."""
    best: bytes = b""
    """Holds the subtree's boundary, and its own values to start from."""


def spread(search: Search, address: str) -> Steps:
    """Keep the cluster's workers busy with this search, and merge what they find."""
    formula = search.formula
    with closing(Cluster(address)) as cluster:
        client = cluster.client
        # As a task rather than scattered data, the formula outlives every worker that holds it.
        recipe = partial(Formula, formula.num_variables, formula.clauses, formula.offset)
        shared = client.submit(recipe, key=f"sepsat-formula-{uuid.uuid4().hex}")
        planner = _Planner(search)
        running: dict[Any, ClusterTask] = {}
        failures, next_census = 0, 0.0
        while cluster.connected and failures < _MOST_FAILURES:
            if time.monotonic() >= next_census:
                planner.threads, next_census = cluster.threads(), time.monotonic() + _CENSUS_SECONDS
            for future in [future for future in running if future.done()]:
                task = running.pop(future)
                try:
                    answer = future.result(_CONNECT_SECONDS)
                except Exception as error:
                    failures += 1
                    log.warning("a task on the cluster failed: %s: %s", type(error).__name__, error)
                else:
                    failures = 0
                    _merge(search, task, answer)
                yield
            if len(running) < planner.threads and cluster.connected:
                task = planner.next_task()
                key = f"sepsat-piece-{uuid.uuid4().hex}"
                # Whole jobs of a service go first.
                running[client.submit(partial(work_on, task), shared, key=key, priority=-1)] = task
            else:
                search.deadline.sleep(_POLL_SECONDS)
            yield
        log.warning("the cluster at %s has stopped helping; the solve goes on here", address)


def work_on(task: ClusterTask, formula: Formula) -> bytes | None:
    """Runs on a worker. Returns the values of the task's variables, if it found feasible ones."""
    # A server that only connects to the cluster should not load every technique.
    from sepsat.classical.search.portfolio import improve

    start = None
    if task.subtree is not None:
        best = _unpacked(task.best, formula.num_variables)
        formula, start = condition(formula, task.subtree, best), best[task.subtree]
    answer = improve(formula, start, task.seed, task.seconds, task.memory)
    return None if answer is None else np.packbits(answer).tobytes()


class _Planner:
    """Rounds of one tree's subtrees and a few replicas. Tasks lengthen as the solve goes on."""

    def __init__(self, search: Search) -> None:
        self.threads = 0
        self._search = search
        self._round: deque[Indices | None] = deque()
        self._builders: dict[int, TreeBuilder] = {}
        self._separators: Indices | None = None

    def next_task(self) -> ClusterTask:
        search = self._search
        if not self._round:
            self._round.extend(self._plan_round())
        subtree = self._round.popleft()
        seconds = min(max(_FIRST_SECONDS, search.deadline.elapsed / 2), _LONGEST_SECONDS)
        task = ClusterTask(
            int(search.rng.integers(2**31)), min(seconds, search.deadline.remaining / 2), search.memory
        )
        if subtree is None or search.incumbent.best is None:
            return task
        return task._replace(subtree=subtree, best=np.packbits(search.incumbent.best.assignment).tobytes())

    def _plan_round(self) -> list[Indices | None]:
        search, formula = self._search, self._search.formula
        replicas: list[Indices | None] = [None] * max(1, self.threads // 2)
        parts = min(_SUBTREES_PER_THREAD * self.threads, formula.num_variables // _SMALLEST_SUBTREE)
        if search.incumbent.best is None or parts < 2:
            return replicas
        if parts not in self._builders:
            # The builder counts qubits, so a long clause weighs as much as its auxiliary variables.
            qubits = formula.num_variables + int(((formula.lengths - 1) // 2).sum())
            self._builders = {parts: TreeBuilder(formula, -(-qubits // parts), search.deadline)}
        tree = self._builders[parts].tree(search.rng, avoid=self._separators)
        self._separators = tree.separator_variables()
        subtrees = [leaf.variables for leaf in tree.leaves()]
        return [*(subtree for subtree in subtrees if len(subtree) >= _SMALLEST_SUBTREE // 10), *replicas]


def _merge(search: Search, task: ClusterTask, answer: bytes | None) -> None:
    if answer is None:
        return
    if task.subtree is None:
        assignment = _unpacked(answer, search.formula.num_variables)
    else:
        # The boundary may have moved since. Recombination keeps the changes that still pay.
        assert search.incumbent.best is not None
        assignment = search.incumbent.best.assignment.copy()
        assignment[task.subtree] = _unpacked(answer, len(task.subtree))
    search.incumbent.merge(assignment, "cluster")


def _unpacked(bits: bytes, count: int) -> Assignment:
    return np.unpackbits(np.frombuffer(bits, np.uint8), count=count)
