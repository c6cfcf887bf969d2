"""The jobs' files. In the database, they are committed with their job and reach every server."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO

from sqlalchemy import Connection, delete, insert, literal, select, update

from sepsat.service.store.database import Database, Unavailable
from sepsat.service.store.schema import Now, chunks, jobs, uploads

_CHUNK_BYTES = 2**20
_CHUNKS_AT_ONCE = 4
_ABANDONED_SECONDS = 3600
_JOBS_AT_ONCE = 100


@contextmanager
def storing(database: Database, job_id: str, content: IO[bytes]) -> Iterator[Connection]:
    """The transaction that completes a file, in which its job is to be added.

    SQLite has one writer, so a large file goes ahead in short transactions that others can come between.
    """
    count = -(-content.seek(0, 2) // _CHUNK_BYTES)
    content.seek(0)
    *ahead, last = [
        range(first, min(first + _CHUNKS_AT_ONCE, count)) for first in range(0, count or 1, _CHUNKS_AT_ONCE)
    ]
    own = uploads.c.job_id == job_id

    def write(connection: Connection, blocks: dict[int, bytes]) -> None:
        for position, block in blocks.items():
            connection.execute(insert(chunks), {"job_id": job_id, "position": position, "content": block})

    try:
        for positions in ahead:
            blocks = {position: content.read(_CHUNK_BYTES) for position in positions}
            with database.writing() as connection:
                if positions.start == 0:
                    connection.execute(insert(uploads).values(job_id=job_id, touched=Now()))
                connection.execute(update(uploads).where(own).values(touched=Now()))
                write(connection, blocks)
        with database.writing() as connection:
            if ahead and not connection.execute(delete(uploads).where(own)).rowcount:
                raise Unavailable("the upload stalled for too long")
            write(connection, {position: content.read(_CHUNK_BYTES) for position in last})
            yield connection
    finally:
        if ahead:
            with suppress(Unavailable), database.writing() as connection:
                drop(
                    connection,
                    connection.scalars(delete(uploads).where(own).returning(uploads.c.job_id)).all(),
                )


def copy_out(database: Database, job_id: str, destination: IO[bytes]) -> None:
    """It is one statement, so the copy is whole or empty."""
    query = select(chunks.c.content).where(chunks.c.job_id == job_id).order_by(chunks.c.position)
    with (
        database.reading() as connection,
        connection.execute(query, execution_options={"yield_per": 4}) as rows,
    ):
        destination.writelines(rows.scalars())
    destination.flush()


def copy_between(connection: Connection, source_id: str, job_id: str) -> None:
    rows = select(literal(job_id), chunks.c.position, chunks.c.content).where(chunks.c.job_id == source_id)
    connection.execute(insert(chunks).from_select(["job_id", "position", "content"], rows))


def drop(connection: Connection, job_ids: Sequence[str]) -> None:
    if job_ids:
        connection.execute(delete(chunks).where(chunks.c.job_id.in_(job_ids)))


def expire(database: Database, keep_seconds: float) -> None:
    """Drop the files of some jobs that ended that long ago, and uploads whose server died."""
    due = jobs.c.has_input == True, jobs.c.finished < Now() - keep_seconds  # noqa: E712
    old = select(jobs.c.number).where(*due).limit(_JOBS_AT_ONCE)
    losing = update(jobs).where(jobs.c.number.in_(old)).values(has_input=False, initial=None)
    abandoned = delete(uploads).where(uploads.c.touched < Now() - _ABANDONED_SECONDS)
    with database.writing() as connection:
        drop(connection, connection.scalars(losing.returning(jobs.c.id)).all())
        drop(connection, connection.scalars(abandoned.returning(uploads.c.job_id)).all())
