"""Short ways to fill a store and look into it."""

import io

from sqlalchemy import func, select

from sepsat.options import Options
from sepsat.result import Result
from sepsat.service.store.jobs import Submission
from sepsat.service.store.schema import chunks
from tests.service.problems import TINY

LAPSED = -1


def add(store, content=TINY, name="job", key=None, fingerprint="f", max_queue=1000, owner="alice", **options):
    submission = Submission(name, Options(**options), 2, 3, fingerprint, key, owner)
    return store.add(submission, io.BytesIO(content), max_queue)


def answer(cost, **fields):
    return Result(status="feasible", cost=cost, assignment="01", sampler={"name": "neal"}, **fields)


def file_of(store, job_id):
    store.copy_file(job_id, copy := io.BytesIO())
    return copy.getvalue()


def stored_chunks(store):
    with store.database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(chunks))
