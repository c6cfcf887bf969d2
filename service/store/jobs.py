"""The jobs and the queue.

A worker holds its job by a lease that each save renews. The lease is the attempt's number, and every
write of a worker names it, so one that has been replaced can change nothing and a job ends once.
"""

import json
import uuid
from collections.abc import Collection
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

from sqlalchemy import URL, ColumnElement, Connection, Row, case, delete, func, insert, select, update

from sepsat.formula.errors import SepsatError
from sepsat.options import Options
from sepsat.result import OutlineNode, Result
from sepsat.service.jobs import FINAL_STATES, Job, Page, State
from sepsat.service.store.database import Database
from sepsat.service.store.schema import Now, chunks, jobs

_CHUNK_BYTES = 2**20
_EXPIRY_BATCH = 500
_PLAIN = [jobs.c[name] for name in Job.model_fields if name != "result"]
_WHOLE = [*_PLAIN, jobs.c.result]
_BRIEF = [*_PLAIN, jobs.c.summary.label("result")]
_Row = Row[*tuple[Any, ...]]


class NoSuchJob(SepsatError):
    def __init__(self) -> None:
        super().__init__("there is no such job")


class QueueFull(SepsatError):
    """As many jobs wait as the server allows."""


class KeyReused(SepsatError):
    """An idempotency key came with a different request."""


class LeaseLost(Exception):
    """The job was deleted, or has gone to another worker."""


class Submission(NamedTuple):
    name: str
    options: Options
    variables: int
    clauses: int
    fingerprint: str
    """A digest of the request, which a retry under the same key must match."""
    key: str | None = None


class Lease(NamedTuple):
    job_id: str
    attempt: int


@dataclass
class Checkpoint:
    """What a job has used and found, over all its attempts."""

    seconds: float = 0.0
    qpu_seconds: float = 0.0
    result: Result | None = None
    """In a save, None keeps the stored result."""


class Claim(NamedTuple):
    job: Job
    seconds: float
    """Solving time that earlier attempts used."""

    @property
    def lease(self) -> Lease:
        return Lease(self.job.id, self.job.attempts)


class Store:
    def __init__(self, url: str | URL) -> None:
        self.database = Database(url)

    def add(self, submission: Submission, content: IO[bytes], max_queue: int) -> tuple[Job, bool]:
        """Store a job with its file. Returns the job, and False if its key had been used for it before."""
        job_id = uuid.uuid4().hex
        content.seek(0)
        with self.database.writing() as connection:
            for position, chunk in enumerate(iter(lambda: content.read(_CHUNK_BYTES), b"")):
                connection.execute(insert(chunks), {"job_id": job_id, "position": position, "content": chunk})
            self.database.exclude_others(connection)
            if earlier := _with_key(connection, submission.key, submission.fingerprint):
                connection.rollback()
                return earlier, False
            _require_room(connection, max_queue)
            values = {
                "id": job_id,
                "idempotency_key": submission.key,
                "fingerprint": submission.fingerprint,
                "name": submission.name,
                "state": "queued",
                "options": submission.options.model_dump_json(),
                "on_qpu": submission.options.may_spend,
                "variables": submission.variables,
                "clauses": submission.clauses,
            }
            return _job(
                connection.execute(insert(jobs).values(created=Now()).returning(*_WHOLE), values).one()
            ), True

    def replay(self, key: str, fingerprint: str) -> Job | None:
        with self.database.reading() as connection:
            return _with_key(connection, key, fingerprint)

    def require_room(self, max_queue: int, key: str | None) -> None:
        """Refuse a request before its upload if the queue is full, unless it is a retry."""
        with self.database.reading() as connection:
            if key is None or not connection.scalar(select(jobs.c.id).where(jobs.c.idempotency_key == key)):
                _require_room(connection, max_queue)

    def get(self, job_id: str) -> Job:
        return _job(self._row(job_id, *_WHOLE))

    def revision(self, job_id: str) -> int:
        """A number that grows whenever the job's state, result or spending changes."""
        return int(self._row(job_id, jobs.c.revision).revision)

    def outline(self, job_id: str) -> list[OutlineNode] | None:
        text = self._row(job_id, jobs.c.outline).outline
        return None if text is None else [OutlineNode(*node) for node in json.loads(text)]

    def page(self, limit: int, before: int | None = None, state: State | None = None) -> Page:
        query = select(jobs.c.number, *_BRIEF).order_by(jobs.c.number.desc()).limit(limit + 1)
        if before is not None:
            query = query.where(jobs.c.number < before)
        if state is not None:
            query = query.where(jobs.c.state == state)
        with self.database.reading() as connection:
            rows = connection.execute(query).all()
        following = rows[limit - 1].number if len(rows) > limit else None
        return Page(jobs=[_job(row) for row in rows[:limit]], next=following)

    def count(self, state: State) -> int:
        with self.database.reading() as connection:
            return _count(connection, state)

    def cancel(self, job_id: str) -> bool:
        """Ask a running job's worker to stop. A waiting job ends at once, and the answer is then True."""
        with self.database.writing() as connection:
            unfinished = (jobs.c.id == job_id) & jobs.c.state.not_in(FINAL_STATES)
            connection.execute(update(jobs).where(unfinished).values(cancelling=True))
            return _move(connection, unfinished & (jobs.c.state == "queued"), "cancelled")

    def delete(self, job_id: str) -> None:
        with self.database.writing() as connection:
            if not connection.execute(delete(jobs).where(jobs.c.id == job_id)).rowcount:
                raise NoSuchJob
            connection.execute(delete(chunks).where(chunks.c.job_id == job_id))

    def expire(self, retention: float) -> int:
        """Delete a batch of the jobs that ended more than `retention` seconds ago."""
        old = select(jobs.c.number).where(jobs.c.finished < Now() - retention).limit(_EXPIRY_BATCH)
        with self.database.writing() as connection:
            return connection.execute(delete(jobs).where(jobs.c.number.in_(old))).rowcount

    def claim(self, lease_seconds: float, on_qpu: bool | None = None) -> Claim | None:
        """Lease the job that has waited longest: among those that do or do not use the QPU, if told."""
        waiting = select(jobs.c.number).where(jobs.c.state == "queued")
        if on_qpu is not None:
            waiting = waiting.where(jobs.c.on_qpu == on_qpu)
        first = waiting.order_by(jobs.c.number).limit(1).with_for_update(skip_locked=True)
        taking = update(jobs).where(jobs.c.number == first.scalar_subquery())
        taking = taking.values(
            state="running",
            attempts=jobs.c.attempts + 1,
            revision=jobs.c.revision + 1,
            started=func.coalesce(jobs.c.started, Now()),
            leased_until=Now() + lease_seconds,
        )
        with self.database.writing() as connection:
            row = connection.execute(taking.returning(*_WHOLE, jobs.c.seconds)).first()
        return None if row is None else Claim(_job(row), row.seconds)

    def copy_file(self, job_id: str, destination: IO[bytes]) -> None:
        """Write out an unfinished job's file. It is one statement, so the copy is whole or empty."""
        query = select(chunks.c.content).where(chunks.c.job_id == job_id).order_by(chunks.c.position)
        with (
            self.database.reading() as connection,
            connection.execute(query, execution_options={"yield_per": 4}) as rows,
        ):
            destination.writelines(rows.scalars())
        destination.flush()

    def save(self, lease: Lease, checkpoint: Checkpoint, lease_seconds: float) -> bool:
        """Store a checkpoint and renew the lease. True if the job is to be cancelled."""
        values = _checkpoint_values(checkpoint)
        changed = 1 if checkpoint.result else case((jobs.c.qpu_seconds != checkpoint.qpu_seconds, 1), else_=0)
        renewal = update(jobs).where(_held(lease))
        renewal = renewal.values(
            leased_until=Now() + lease_seconds, revision=jobs.c.revision + changed, **values
        )
        with self.database.writing() as connection:
            cancelling = connection.scalar(renewal.returning(jobs.c.cancelling))
        if cancelling is None:
            raise LeaseLost
        return bool(cancelling)

    def end(self, lease: Lease, state: State, checkpoint: Checkpoint, error: str | None = None) -> State:
        """Give a job up, finished or back to the queue. Returns its new state."""
        values = _checkpoint_values(checkpoint)
        with self.database.writing() as connection:
            if state == "queued" and _locked(connection, _held(lease)).cancelling:
                state = "cancelled"
            if not _move(connection, _held(lease), state, error=error, **values):
                raise LeaseLost
        return state

    def crash(self, lease: Lease, reason: str, max_crashes: int, *, if_lapsed: bool = False) -> State:
        """Queue a job again after the loss of its worker, or fail it if that keeps happening."""
        held = _held(lease) & (jobs.c.leased_until < Now()) if if_lapsed else _held(lease)
        with self.database.writing() as connection:
            row = _locked(connection, held)
            crashes = row.crashes + 1
            state: State = "cancelled" if row.cancelling else "failed" if crashes >= max_crashes else "queued"
            error = (
                f"gave up after {crashes} lost workers; the last time, {reason}"
                if state == "failed"
                else None
            )
            _move(connection, _held(lease), state, crashes=crashes, error=error)
        return state

    def lapsed(self, except_jobs: Collection[str] = ()) -> list[Lease]:
        """The leases that were not renewed in time."""
        query = select(jobs.c.id, jobs.c.attempts).where(
            jobs.c.state == "running", jobs.c.leased_until < Now()
        )
        with self.database.reading() as connection:
            return [Lease(*row) for row in connection.execute(query).all() if row.id not in except_jobs]

    def _row(self, job_id: str, *columns: Any) -> _Row:
        with self.database.reading() as connection:
            row = connection.execute(select(*columns).where(jobs.c.id == job_id)).first()
        if row is None:
            raise NoSuchJob
        return row


def _job(row: _Row) -> Job:
    parsed = {"options": json.loads(row.options), "result": row.result and json.loads(row.result)}
    return Job.model_validate(row._asdict() | parsed)


def _checkpoint_values(checkpoint: Checkpoint) -> dict[str, Any]:
    values: dict[str, Any] = {"seconds": checkpoint.seconds, "qpu_seconds": checkpoint.qpu_seconds}
    if result := checkpoint.result:
        values["result"] = result.model_dump_json()
        values["summary"] = result.model_dump_json(exclude={"assignment", "values", "history", "bounds"})
        # A resumed solve that has built no tree yet leaves the earlier one in place.
        outline = json.dumps(result.tree.outline)
        values["outline"] = outline if result.tree.outline else func.coalesce(jobs.c.outline, outline)
    return values


def _held(lease: Lease) -> ColumnElement[bool]:
    return (jobs.c.id == lease.job_id) & (jobs.c.attempts == lease.attempt) & (jobs.c.state == "running")


def _locked(connection: Connection, held: ColumnElement[bool]) -> _Row:
    row = connection.execute(select(jobs.c.cancelling, jobs.c.crashes).where(held).with_for_update()).first()
    if row is None:
        raise LeaseLost
    return row


def _move(connection: Connection, which: ColumnElement[bool], state: State, **values: Any) -> bool:
    """Take a job to a state in which no worker holds it. A finished job's file is dropped."""
    final = state in FINAL_STATES
    values |= {"state": state, "leased_until": None, "finished": Now() if final else None}
    moving = update(jobs).where(which).values(revision=jobs.c.revision + 1, **values)
    job_id = connection.scalar(moving.returning(jobs.c.id))
    if job_id and final:
        connection.execute(delete(chunks).where(chunks.c.job_id == job_id))
    return job_id is not None


def _with_key(connection: Connection, key: str | None, fingerprint: str) -> Job | None:
    if key is None:
        return None
    row = connection.execute(select(jobs.c.fingerprint, *_WHOLE).where(jobs.c.idempotency_key == key)).first()
    if row is not None and row.fingerprint != fingerprint:
        raise KeyReused("this Idempotency-Key was used for a different file, name or options")
    return None if row is None else _job(row)


def _count(connection: Connection, state: State) -> int:
    return connection.execute(select(func.count()).where(jobs.c.state == state)).scalar_one()


def _require_room(connection: Connection, max_queue: int) -> None:
    if _count(connection, "queued") >= max_queue:
        raise QueueFull(f"the queue is at this server's max_queue of {max_queue} jobs")
