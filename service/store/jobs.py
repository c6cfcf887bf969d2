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
from sepsat.service.accounts import OPERATOR
from sepsat.service.jobs import FINAL_STATES, Batch, Filter, Job, JobProgress, Page, State
from sepsat.service.store import files, queue
from sepsat.service.store.budget import Budget
from sepsat.service.store.database import Database
from sepsat.service.store.schema import Now, jobs
from sepsat.service.store.users import Users

_EXPIRY_BATCH = 500
_PLAIN = [queue.PLACE, *(jobs.c[name] for name in Job.model_fields if name not in ("result", "place"))]
_WHOLE = [*_PLAIN, jobs.c.result]
_BRIEF = [*_PLAIN, jobs.c.summary.label("result")]
_ANY_JOB = Filter()
_Row = Row[*tuple[Any, ...]]


class NoSuchJob(SepsatError):
    def __init__(self) -> None:
        super().__init__("there is no such job")


class CannotContinue(SepsatError):
    """The job has not finished, or its file is gone."""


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
    """Unique among all owners."""
    owner: str = OPERATOR.name
    batch: str | None = None
    initial: str | None = None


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
    initial: str | None
    """The answer that the job brought."""

    @property
    def lease(self) -> Lease:
        return Lease(self.job.id, self.job.attempts)


class Store:
    def __init__(self, url: str | URL) -> None:
        self.database = Database(url)
        self.users = Users(self.database)
        self.budget = Budget(self.database)

    def add(self, submission: Submission, content: IO[bytes], max_queue: int) -> tuple[Job, bool]:
        """Store a job with its file. Returns the job, and False if its key had been used for it before."""
        job_id = uuid.uuid4().hex
        with files.storing(self.database, job_id, content) as connection:
            return self._enqueue(connection, job_id, submission, max_queue)

    def add_continuation(
        self, submission: Submission, parent_id: str, start: Result | None, max_queue: int
    ) -> tuple[Job, bool]:
        """As `add`, with the file of a finished job, and a result to go on from."""
        job_id = uuid.uuid4().hex
        kept = select(jobs.c.initial).where(jobs.c.id == parent_id, jobs.c.has_input)
        with self.database.writing() as connection:
            if (parent := connection.execute(kept.with_for_update(read=True)).first()) is None:
                raise CannotContinue("the job's file is no longer kept: submit it again with this answer")
            files.copy_between(connection, parent_id, job_id)
            submission = submission._replace(initial=parent.initial)
            values = {"parent": parent_id, **(_result_values(start) if start else {})}
            return self._enqueue(connection, job_id, submission, max_queue, **values)

    def _enqueue(
        self, connection: Connection, job_id: str, submission: Submission, max_queue: int, **values: Any
    ) -> tuple[Job, bool]:
        self.database.exclude_others(connection)
        if earlier := _with_key(connection, submission.key, submission.fingerprint):
            connection.rollback()
            return earlier, False
        queue.require_room(connection, submission.owner, max_queue)
        values |= submission._asdict() | {
            "id": job_id,
            "state": "queued",
            "options": submission.options.model_dump_json(),
            "on_qpu": submission.options.may_spend,
            "turn": queue.next_turn(connection, submission.owner),
            "has_input": True,
        }
        values["idempotency_key"] = values.pop("key")
        connection.execute(insert(jobs).values(created=Now()), values)
        return _job(connection.execute(select(*_WHOLE).where(jobs.c.id == job_id)).one()), True

    def replay(self, key: str, fingerprint: str) -> Job | None:
        with self.database.reading() as connection:
            return _with_key(connection, key, fingerprint)

    def has_key(self, key: str) -> bool:
        with self.database.reading() as connection:
            return connection.scalar(select(jobs.c.id).where(jobs.c.idempotency_key == key)) is not None

    def require_room(self, max_queue: int, owner: str) -> None:
        with self.database.reading() as connection:
            queue.require_room(connection, owner, max_queue)

    def get(self, job_id: str) -> Job:
        return _job(self._row(job_id, *_WHOLE))

    def owner(self, job_id: str) -> str:
        return str(self._row(job_id, jobs.c.owner).owner)

    def progress(self, job_id: str) -> JobProgress:
        return JobProgress(
            **self._row(job_id, jobs.c.state, queue.PLACE, jobs.c.seconds, jobs.c.revision)._asdict()
        )

    def outline(self, job_id: str) -> list[OutlineNode] | None:
        text = self._row(job_id, jobs.c.outline).outline
        return None if text is None else [OutlineNode(*node) for node in json.loads(text)]

    def page(self, limit: int, before: int | None = None, wanted: Filter = _ANY_JOB) -> Page:
        query = select(jobs.c.number, *_BRIEF).where(*_conditions(wanted))
        query = query.order_by(jobs.c.number.desc()).limit(limit + 1)
        if before is not None:
            query = query.where(jobs.c.number < before)
        with self.database.reading() as connection:
            rows = connection.execute(query).all()
        following = rows[limit - 1].number if len(rows) > limit else None
        return Page(jobs=[_job(row) for row in rows[:limit]], next=following)

    def batches(self, owner: str | None) -> list[Batch]:
        """Newest first."""
        groups = jobs.c.batch, jobs.c.owner, jobs.c.state
        query = select(*groups, func.count(), func.min(jobs.c.created)).group_by(*groups)
        query = query.where(jobs.c.batch.is_not(None), *_conditions(Filter(owner=owner)))
        found: dict[tuple[str, str], Batch] = {}
        with self.database.reading() as connection:
            for name, user, state, count, created in connection.execute(
                query.order_by(func.min(jobs.c.created))
            ):
                batch = found.setdefault((name, user), Batch(name=name, owner=user, created=created, jobs={}))
                batch.jobs[state] = count
        return list(found.values())[::-1]

    def count(self, state: State) -> int:
        with self.database.reading() as connection:
            return connection.execute(select(func.count()).where(jobs.c.state == state)).scalar_one()

    def cancel(self, job_id: str) -> bool:
        """Ask a running job's worker to stop. A waiting job ends at once, and the answer is then True."""
        return bool(self._cancel(jobs.c.id == job_id))

    def cancel_batch(self, batch: str, owner: str) -> list[str]:
        """As `cancel`, in one step, so that no job starts meanwhile. Returns those that were waiting."""
        return self._cancel((jobs.c.batch == batch) & (jobs.c.owner == owner))

    def _cancel(self, which: ColumnElement[bool]) -> list[str]:
        with self.database.writing() as connection:
            unfinished = which & jobs.c.state.not_in(FINAL_STATES)
            connection.execute(update(jobs).where(unfinished).values(cancelling=True))
            return _move(connection, which & queue.WAITING, "cancelled")

    def delete(self, job_id: str) -> None:
        if not self._delete(jobs.c.id == job_id):
            raise NoSuchJob

    def expire(self, retention: float) -> int:
        """Delete a batch of the jobs that ended more than `retention` seconds ago."""
        old = select(jobs.c.number).where(jobs.c.finished < Now() - retention).limit(_EXPIRY_BATCH)
        return self._delete(jobs.c.number.in_(old))

    def _delete(self, which: ColumnElement[bool]) -> int:
        with self.database.writing() as connection:
            deleted = connection.scalars(delete(jobs).where(which).returning(jobs.c.id)).all()
            files.drop(connection, deleted)
        return len(deleted)

    def claim(self, lease_seconds: float, on_qpu: bool | None = None) -> Claim | None:
        """Lease the job whose turn it is: among those that do or do not use the QPU, if told."""
        waiting = select(jobs.c.number).where(queue.WAITING)
        if on_qpu is not None:
            waiting = waiting.where(jobs.c.on_qpu == on_qpu)
        first = waiting.order_by(*queue.ORDER).limit(1).with_for_update(skip_locked=True)
        taking = update(jobs).where(jobs.c.number == first.scalar_subquery())
        taking = taking.values(
            state="running",
            attempts=jobs.c.attempts + 1,
            revision=jobs.c.revision + 1,
            started=func.coalesce(jobs.c.started, Now()),
            leased_until=Now() + lease_seconds,
        )
        with self.database.writing() as connection:
            if (job_id := connection.scalar(taking.returning(jobs.c.id))) is None:
                return None
            row = connection.execute(select(*_WHOLE, jobs.c.initial).where(jobs.c.id == job_id)).one()
        return Claim(_job(row), row.initial)

    def copy_file(self, job_id: str, destination: IO[bytes]) -> None:
        files.copy_out(self.database, job_id, destination)

    def save(self, lease: Lease, checkpoint: Checkpoint, lease_seconds: float, *, ask: bool = False) -> bool:
        """Store a checkpoint and renew the lease. True if the job is to be cancelled.

        With `ask`, its QPU time includes a submission that waits. `OverBudget` refuses it and stores nothing.
        """
        values = _checkpoint_values(checkpoint)
        changed = 1 if checkpoint.result else case((jobs.c.qpu_seconds != checkpoint.qpu_seconds, 1), else_=0)
        renewal = update(jobs).where(_held(lease))
        renewal = renewal.values(
            leased_until=Now() + lease_seconds, revision=jobs.c.revision + changed, **values
        )
        with self.database.writing() as connection:
            cancelling = self._charged(connection, lease, checkpoint, ask).cancelling
            connection.execute(renewal)
        return bool(cancelling)

    def end(self, lease: Lease, state: State, checkpoint: Checkpoint, error: str | None = None) -> State:
        """Give a job up, finished or back to the queue. Returns its new state."""
        values = _checkpoint_values(checkpoint)
        with self.database.writing() as connection:
            if self._charged(connection, lease, checkpoint, ask=False).cancelling and state == "queued":
                state = "cancelled"
            _move(connection, _held(lease), state, error=error, **values)
        return state

    def _charged(self, connection: Connection, lease: Lease, checkpoint: Checkpoint, ask: bool) -> _Row:
        """Lock a job, and charge its owner the change in its QPU time."""
        row = _locked(connection, _held(lease))
        if change := checkpoint.qpu_seconds - row.qpu_seconds:
            self.budget.charge(connection, lease.job_id, row.owner, change, ask)
        return row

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


def _conditions(wanted: Filter) -> list[ColumnElement[bool]]:
    exact = wanted.model_dump(include={"state", "batch", "owner"}, exclude_none=True)
    conditions = [jobs.c[name] == value for name, value in exact.items()]
    if wanted.search:
        text = wanted.search.replace("\0", "\ufffd")
        conditions.append(
            jobs.c.name.icontains(text, autoescape=True)
            | jobs.c.batch.icontains(text, autoescape=True)
            | jobs.c.id.startswith(text, autoescape=True)
        )
    return conditions


def _result_values(result: Result) -> dict[str, Any]:
    return {
        "result": result.model_dump_json(),
        "summary": result.model_dump_json(exclude={"assignment", "values", "history", "bounds"}),
        "outline": json.dumps(result.tree.outline),
    }


def _checkpoint_values(checkpoint: Checkpoint) -> dict[str, Any]:
    values: dict[str, Any] = {"seconds": checkpoint.seconds, "qpu_seconds": checkpoint.qpu_seconds}
    if result := checkpoint.result:
        values |= _result_values(result)
        if not result.tree.outline:
            # A resumed solve that has built no tree yet leaves the earlier one in place.
            values["outline"] = func.coalesce(jobs.c.outline, values["outline"])
    return values


def _held(lease: Lease) -> ColumnElement[bool]:
    return (jobs.c.id == lease.job_id) & (jobs.c.attempts == lease.attempt) & (jobs.c.state == "running")


def _locked(connection: Connection, held: ColumnElement[bool]) -> _Row:
    columns = jobs.c.cancelling, jobs.c.crashes, jobs.c.owner, jobs.c.qpu_seconds
    row = connection.execute(select(*columns).where(held).with_for_update()).first()
    if row is None:
        raise LeaseLost
    return row


def _move(connection: Connection, which: ColumnElement[bool], state: State, **values: Any) -> list[str]:
    """Take jobs to a state in which no worker holds them. Returns their ids."""
    values |= {"state": state, "leased_until": None, "finished": Now() if state in FINAL_STATES else None}
    moving = update(jobs).where(which).values(revision=jobs.c.revision + 1, **values)
    return list(connection.scalars(moving.returning(jobs.c.id)))


def _with_key(connection: Connection, key: str | None, fingerprint: str) -> Job | None:
    if key is None:
        return None
    row = connection.execute(select(jobs.c.fingerprint, *_WHOLE).where(jobs.c.idempotency_key == key)).first()
    if row is not None and row.fingerprint != fingerprint:
        raise KeyReused("this Idempotency-Key was used for a different file, name or options")
    return None if row is None else _job(row)
