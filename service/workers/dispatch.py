"""Moving jobs from the queue to the workers: a thread for each worker, and one that keeps house."""

import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from sepsat.options import Options
from sepsat.service import metrics
from sepsat.service.health import Health
from sepsat.service.logs import about_job, log
from sepsat.service.settings import Settings
from sepsat.service.store import files
from sepsat.service.store.database import Unavailable
from sepsat.service.store.jobs import Claim, Lease, LeaseLost, Store
from sepsat.service.workers.attempt import Attempt, Shutdown, record_end
from sepsat.service.workers.local import LocalWorker
from sepsat.service.workers.protocol import TICK_SECONDS, Worker

if TYPE_CHECKING:
    from sepsat.service.workers.remote import Capacity

_HOUSEKEEPING_SECONDS = 1.0
_HEALTH_SECONDS = 5.0


class _Pool:
    """Workers that take the same kind of job. Only one of the idle ones watches the queue."""

    def __init__(self, on_qpu: bool | None) -> None:
        self.on_qpu = on_qpu
        self.watcher = threading.Lock()
        self.news = threading.Event()
        self.threads: list[threading.Thread] = []


class Dispatcher:
    """With a scheduler, QPU jobs alone run here, so that the token and the spending stay with the server."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self.shutdown = Shutdown()
        self.health = Health(store.database)
        self._store, self._settings = store, settings
        self._capacity = _connect(settings.scheduler) if settings.scheduler else None
        self._local = _Pool(on_qpu=True if self._capacity else None)
        self._remote = _Pool(on_qpu=False)
        self._running: set[str] = set()
        self._housekeeper = threading.Thread(target=self._keep_house, name="housekeeper", daemon=True)

    def start(self) -> None:
        workers = self._settings.workers
        for _ in range(Options().threads if workers is None else workers):
            self._add(self._local, LocalWorker())
        self._housekeeper.start()

    def wake(self) -> None:
        """A job has joined the queue. Those that other servers accept are found within a tick."""
        self._local.news.set()
        self._remote.news.set()

    def drain(self) -> None:
        """Start no more jobs. Those still running after the drain time go back to the queue."""
        self.shutdown.draining.set()
        timer = threading.Timer(min(self._settings.drain, threading.TIMEOUT_MAX), self.shutdown.stopping.set)
        timer.daemon = True
        timer.start()

    def join(self) -> None:
        self._housekeeper.join()
        for thread in self._local.threads + self._remote.threads:
            thread.join()
        if self._capacity:
            self._capacity.cluster.close()

    def _add(self, pool: _Pool, worker: Worker) -> None:
        thread = threading.Thread(target=self._keep_busy, args=(pool, worker), name="slot", daemon=True)
        pool.threads.append(thread)
        thread.start()

    def _keep_busy(self, pool: _Pool, worker: Worker) -> None:
        while not self.shutdown.draining.is_set():
            try:
                if worker.ready(TICK_SECONDS) and (claim := self._next_job(pool, worker)):
                    self._run(claim, worker)
            except Exception:
                # The job's lease lapses, and it is resumed like any other that lost its worker.
                log.exception("internal error")
                worker.close()
                self.shutdown.draining.wait(_HOUSEKEEPING_SECONDS)
        worker.close()

    def _next_job(self, pool: _Pool, worker: Worker) -> Claim | None:
        with pool.watcher:
            while not self.shutdown.draining.is_set() and worker.ready(0):
                pool.news.clear()
                with suppress(Unavailable):
                    if claim := self._store.claim(self._settings.lease, pool.on_qpu):
                        return claim
                pool.news.wait(TICK_SECONDS)
        return None

    def _run(self, claim: Claim, worker: Worker) -> None:
        job = claim.job
        if job.attempts == 1 and job.started:
            metrics.wait_seconds.observe((job.started - job.created).total_seconds())
        scheduler = self._settings.scheduler if self._capacity and self._capacity.cluster.connected else None
        self._running.add(job.id)
        try:
            with about_job(job.id):
                log.info("running attempt=%d", job.attempts)
                Attempt(claim, worker, self._store, self._settings, self.shutdown).run(scheduler)
        finally:
            self._running.discard(job.id)

    def _keep_house(self) -> None:
        outage, calm_from = False, 0.0
        while not self.shutdown.draining.is_set():
            try:
                self._follow_cluster()
                self.health.fault(_HEALTH_SECONDS)
                lapsed = self._store.lapsed(except_jobs=self._running)
                if outage:
                    # No server could renew its leases meanwhile, so each gets a chance to.
                    outage, calm_from = False, time.monotonic() + self._settings.lease
                if time.monotonic() >= calm_from:
                    self._recover(lapsed)
                if self._settings.retention and (expired := self._store.expire(self._settings.retention)):
                    log.info("deleted %d jobs past their retention", expired)
                files.expire(self._store.database, self._settings.keep_inputs)
                self._store.database.shrink()
            except Unavailable:
                self.health.fault(max_age=0)
                outage = True
            except Exception:
                log.exception("internal error")
            self.shutdown.draining.wait(_HOUSEKEEPING_SECONDS)

    def _follow_cluster(self) -> None:
        if self._capacity:
            from sepsat.service.workers.remote import RemoteWorker

            self._capacity.refresh()
            for rank in range(len(self._remote.threads), self._capacity.threads):
                self._add(self._remote, RemoteWorker(self._capacity, rank))

    def _recover(self, lapsed: list[Lease]) -> None:
        for lease in lapsed:
            with about_job(lease.job_id), suppress(LeaseLost):
                reason = "its server stopped renewing the lease"
                record_end(
                    self._store.crash(lease, reason, self._settings.max_crashes, if_lapsed=True), reason
                )
                metrics.crashes.inc()
                self.wake()


def _connect(address: str) -> "Capacity":
    """Dask is optional, and `Cluster` is what says so if it is missing."""
    from sepsat.cluster import Cluster

    cluster = Cluster(address)
    from sepsat.service.workers.remote import Capacity

    return Capacity(cluster)
