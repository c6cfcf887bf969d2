"""A job as a Dask task.

The task only relays. The solve runs in a warm process beside the Dask worker, so that limits and crashes
are handled as they are beside the server. Reports return through a Dask queue, and the task needs no
access to the store.
"""

import pickle
import queue
import tempfile
import time
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any

import distributed

from sepsat.cluster import Cluster
from sepsat.formula.errors import UsageError
from sepsat.service.logs import log
from sepsat.service.workers.local import LocalWorker
from sepsat.service.workers.protocol import TICK_SECONDS, Report, Signal, Task, WorkerLost

_spare_workers: queue.LifoQueue[LocalWorker] = queue.LifoQueue()


class Capacity:
    """How many jobs the cluster runs at a time. It connects again if the scheduler restarts."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.threads = 0

    def refresh(self) -> None:
        # Dask tries to reconnect for a while, and then closes its client.
        if self.cluster.client.status == "closed":
            self.cluster.close()
            with suppress(UsageError):
                self.cluster = Cluster(self.cluster.address)
        threads = self.cluster.threads()
        if threads != self.threads:
            log.info("the cluster runs %d jobs at a time", threads)
        self.threads = threads


class _RunningTask:
    """One task on the cluster, with its queue of reports and its stop flag."""

    def __init__(self, client: distributed.Client, task: Task, content: bytes) -> None:
        name = f"sepsat-job-{uuid.uuid4().hex}"
        self.reports = distributed.Queue(name, client)
        self.stop = distributed.Event(name, client)
        self.future = client.submit(partial(_relay, name, task, content), key=name)
        self.stopped = False
        self.relay_id: str | None = None


class RemoteWorker:
    """The right to keep one task on the cluster, while the cluster has more than `rank` threads."""

    def __init__(self, capacity: Capacity, rank: int) -> None:
        self._capacity = capacity
        self._rank = rank
        self._run: _RunningTask | None = None
        self._unread: deque[Report] = deque()

    def ready(self, timeout: float) -> bool:
        if self._rank < self._capacity.threads and self._capacity.cluster.connected:
            return True
        time.sleep(timeout)
        return False

    def start(self, task: Task, content: IO[bytes]) -> None:
        content.seek(0)
        with self._talking():
            self._run = _RunningTask(self._capacity.cluster.client, task, content.read())

    def receive(self) -> Report | None:
        if not self._unread:
            with self._talking():
                self._fetch()
        report = self._unread.popleft() if self._unread else None
        if report and report.ended:
            self.close()
        return report

    def send(self, signal: Signal) -> None:
        assert self._run and signal is Signal.STOP, "QPU jobs stay beside the server"
        self._run.stopped = True
        with self._talking():
            self._run.stop.set()

    def close(self) -> None:
        run, self._run = self._run, None
        self._unread.clear()
        if run:
            run.future.release()
            with suppress(Exception):
                run.reports.close()
                if run.stopped:
                    run.stop.clear()

    def _fetch(self) -> None:
        run = self._run
        assert run
        with suppress(TimeoutError):
            self._unread.append(run.future.result(timeout=TICK_SECONDS))
            return
        for relay_id, report in run.reports.get(batch=True):
            # Dask starts a lost task afresh. The store can do better, and resume it.
            if run.relay_id not in (None, relay_id):
                raise WorkerLost("the Dask worker was lost")
            run.relay_id = relay_id
            self._unread.append(pickle.loads(report))
        if run.stopped and run.relay_id is None:
            self._unread.append(Report(ended=True))

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Whatever goes wrong on the cluster, the task is lost."""
        try:
            yield
        except Exception as error:
            self.close()
            if isinstance(error, WorkerLost):
                raise
            raise WorkerLost(f"the cluster lost the task ({type(error).__name__}: {error})") from error


def dask_setup(dask_worker: Any) -> None:
    """Under `dask worker --preload sepsat.worker`, warm a process for each thread."""
    for _ in range(dask_worker.state.nthreads):
        worker = LocalWorker()
        worker.ready(0)
        _spare_workers.put(worker)


def _relay(name: str, task: Task, content: bytes) -> Report:
    """Runs on a Dask worker. Returns the last report, and gives up if the server has let go of it."""
    state = distributed.get_worker().state.tasks[name]
    reports, stop = distributed.Queue(name), distributed.Event(name)
    relay_id = uuid.uuid4().hex
    try:
        worker = _spare_workers.get_nowait()
    except queue.Empty:
        worker = LocalWorker()
    try:
        while not worker.ready(TICK_SECONDS):
            if state.state != "executing":
                raise WorkerLost("the task was withdrawn")
        with tempfile.TemporaryFile() as file:
            file.write(content)
            file.flush()
            worker.start(task, file)
        while state.state == "executing":
            report = worker.receive()
            if report and report.ended:
                return report
            if report:
                reports.put((relay_id, pickle.dumps(report)))
            if stop.is_set():
                worker.send(Signal.STOP)
        raise WorkerLost("the task was withdrawn")
    except BaseException:
        worker.close()
        raise
    finally:
        _spare_workers.put(worker)
        reports.close()
