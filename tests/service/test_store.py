import random
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from sepsat.formula.errors import UsageError
from sepsat.options import Options
from sepsat.result import OutlineNode
from sepsat.service.jobs import Filter
from sepsat.service.store import files
from sepsat.service.store.database import Unavailable
from sepsat.service.store.jobs import (
    CannotContinue,
    Checkpoint,
    KeyReused,
    LeaseLost,
    NoSuchJob,
    Store,
    Submission,
)
from sepsat.service.store.schema import metadata
from tests.service.problems import TINY
from tests.service.stores import LAPSED, add, answer, file_of, stored_chunks


def test_migrations_build_the_declared_schema(store):
    with store.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_job_keeps_its_file_and_extreme_values(store):
    content = random.Random(0).randbytes(9 * 2**19)
    job, _ = add(store, content, name="'; DROP TABLE jobs; --\0\n\ud800é", seed=2**63 - 1, time_limit="inf")
    assert file_of(store, job.id) == content
    outline = [OutlineNode(0, 9, 1, 2, 4)]
    result = answer(2**64 - 2, objective=-(2**64), lower_bound=2**63 + 1, tree={"outline": outline})
    store.end(store.claim(60).lease, "done", Checkpoint(1.5, 0.25, result))

    stored = store.get(job.id)
    assert stored.name == "'; DROP TABLE jobs; --\ufffd\n?é"
    assert stored.options == Options(seed=2**63 - 1, time_limit=float("inf"))
    assert stored.result.model_dump() == result.model_dump()
    assert (stored.qpu_seconds, store.outline(job.id)) == (0.25, outline)
    assert stored.created <= stored.started <= stored.finished
    assert abs(stored.finished.timestamp() - time.time()) < 60


def test_a_job_can_be_continued_for_as_long_as_its_file_is_kept(store):
    parent, _ = add(store)
    store.end(store.claim(60).lease, "done", Checkpoint(result=answer(3)))
    files.expire(store.database, 3600)
    submission = Submission("more", Options(), 2, 3, "f")
    child, _ = store.add_continuation(submission, parent.id, answer(3), 9)
    files.expire(store.database, LAPSED)
    assert (file_of(store, child.id), stored_chunks(store)) == (TINY, 1)
    assert (store.get(parent.id).has_input, store.get(parent.id).result.cost) == (False, 3)
    with pytest.raises(CannotContinue, match="no longer kept"):
        store.add_continuation(submission, parent.id, answer(3), 9)


def test_pages_run_from_the_newest_and_carry_no_assignment(store):
    ids = [add(store)[0].id for _ in range(5)]
    store.end(store.claim(60).lease, "done", Checkpoint(result=answer(2)))
    first = store.page(3)
    add(store)
    second = store.page(3, first.next)
    assert [job.id for job in first.jobs + second.jobs] == ids[::-1]
    assert second.next is None
    (done,) = store.page(9, wanted=Filter(state="done")).jobs
    assert (done.result.cost, done.result.assignment) == (2, None)


def test_racing_servers_claim_each_job_once(store, database_url):
    ids = [add(store)[0].id for _ in range(40)]

    def drain(_):
        other = Store(database_url)
        with closing(other.database):
            return [claim.job.id for claim in iter(lambda: other.claim(60), None)]

    with ThreadPoolExecutor(4) as pool:
        shares = list(pool.map(drain, range(4)))
    assert sorted(job_id for share in shares for job_id in share) == sorted(ids)
    assert all(share == sorted(share, key=ids.index) for share in shares)


def test_racing_retries_make_one_job(store):
    with ThreadPoolExecutor(6) as pool:
        outcomes = list(pool.map(lambda _: add(store, key="k", max_queue=1), range(6)))
    assert len({job.id for job, _ in outcomes}) == sum(is_new for _, is_new in outcomes) == 1
    assert stored_chunks(store) == 1
    with pytest.raises(KeyReused):
        add(store, key="k", fingerprint="another")


def test_a_large_file_that_is_refused_leaves_nothing_behind(store):
    add(store, key="k")
    with pytest.raises(KeyReused):
        add(store, bytes(5 * 2**20), key="k", fingerprint="another")
    assert stored_chunks(store) == 1


def test_a_replaced_worker_can_change_nothing(store):
    job, _ = add(store)
    stale = store.claim(60).lease
    store.save(stale, Checkpoint(4.0, 0.5, answer(7)), LAPSED)
    assert store.lapsed(except_jobs={job.id}) == []
    assert store.lapsed() == [stale]
    assert store.crash(stale, "gone", 5, if_lapsed=True) == "queued"

    resumed = store.claim(60)
    assert (resumed.job.seconds, resumed.job.qpu_seconds, resumed.job.result.cost) == (4.0, 0.5, 7)
    assert file_of(store, job.id) == TINY
    writes = (
        lambda lease: store.save(lease, Checkpoint(result=answer(9)), 60),
        lambda lease: store.end(lease, "failed", Checkpoint(result=answer(9))),
        lambda lease: store.crash(lease, "gone", 1),
    )
    for write in writes:
        with pytest.raises(LeaseLost):
            write(stale)
    store.end(resumed.lease, "done", Checkpoint())
    for write in writes:
        with pytest.raises(LeaseLost):
            write(resumed.lease)
    assert (store.get(job.id).state, store.get(job.id).result.cost) == ("done", 7)


def test_a_lease_renewed_at_the_last_moment_is_kept(store):
    add(store)
    lease = store.claim(LAPSED).lease
    assert store.lapsed() == [lease]
    store.save(lease, Checkpoint(), 60)
    with pytest.raises(LeaseLost):
        store.crash(lease, "gone", 5, if_lapsed=True)


def test_crashes_count_and_drains_do_not(store):
    job, _ = add(store)
    for _ in range(3):
        assert store.end(store.claim(60).lease, "queued", Checkpoint()) == "queued"
    assert [store.crash(store.claim(60).lease, "it burned", 2) for _ in range(2)] == ["queued", "failed"]
    assert "it burned" in store.get(job.id).error


@pytest.mark.parametrize("how", ["drain", "crash"])
def test_a_cancelled_job_never_returns_to_the_queue(store, how):
    running, waiting = add(store)[0], add(store)[0]
    lease = store.claim(60).lease
    assert not store.save(lease, Checkpoint(), 60)
    assert (store.cancel(running.id), store.cancel(waiting.id)) == (False, True)
    assert store.save(lease, Checkpoint(result=answer(3)), 60)
    state = store.end(lease, "queued", Checkpoint()) if how == "drain" else store.crash(lease, "gone", 5)
    assert (state, store.get(running.id).result.cost) == ("cancelled", 3)
    assert store.claim(60) is None


def test_qpu_jobs_can_be_claimed_apart(store):
    offline, on_qpu = add(store)[0], add(store, sampler="qpu")[0]
    assert store.claim(60, on_qpu=True).job.id == on_qpu.id
    assert store.claim(60, on_qpu=True) is None
    assert store.claim(60, on_qpu=False).job.id == offline.id


def test_only_finished_jobs_expire(store):
    done, running, waiting = (add(store)[0].id for _ in range(3))
    store.end(store.claim(60).lease, "done", Checkpoint())
    store.claim(60)
    assert (store.expire(3600), store.expire(LAPSED)) == (0, 1)
    assert [job.id for job in store.page(9).jobs] == [waiting, running]
    with pytest.raises(NoSuchJob):
        store.get(done)
    store.delete(waiting)
    assert stored_chunks(store) == 1


def test_a_newer_database_is_refused(store, database_url):
    with store.database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = 'future'"))
    with pytest.raises(UsageError, match="'future', from a newer sepsat"):
        Store(database_url)


def test_a_newer_sqlite_file_is_left_byte_for_byte(tmp_path):
    path = tmp_path / "jobs.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            "CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('9')"
        )
    before = path.read_bytes()
    with pytest.raises(UsageError, match="newer"):
        Store(f"sqlite:///{path}")
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_an_sqlite_file_shrinks_when_jobs_go(tmp_path):
    store = Store(f"sqlite:///{tmp_path}/jobs.db")
    with closing(store.database):
        job, _ = add(store, bytes(2**23))
        assert (tmp_path / "jobs.db").stat().st_size > 2**22
        store.delete(job.id)
        store.database.shrink()
        assert (tmp_path / "jobs.db").stat().st_size < 2**18


@pytest.mark.parametrize("url", ["nonsense", "sqlite://", "mysql://a:secret@127.0.0.1/b"])
def test_a_bad_url_is_explained_without_its_password(url):
    with pytest.raises(UsageError) as caught:
        Store(url)
    assert "secret" not in str(caught.value)


def test_a_refused_login_is_explained_without_its_password(postgresql):
    with pytest.raises(Unavailable, match="authentication failed") as caught:
        Store(postgresql.new_database().replace(postgresql.password, "secret"))
    assert "secret" not in str(caught.value)
