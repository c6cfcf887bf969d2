"""What lets users share a store: the QPU budget, turns in the queue, and tokens."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
from sqlalchemy import select, update

from sepsat.formula.errors import UsageError
from sepsat.service.store.budget import OverBudget
from sepsat.service.store.jobs import Checkpoint, Store
from sepsat.service.store.queue import QueueFull
from sepsat.service.store.schema import charges, users
from sepsat.service.store.users import digest_of
from tests.service.stores import add


def running(store, owner):
    add(store, owner=owner, sampler="qpu")
    return store.claim(60).lease


def ask(store, lease, total):
    store.save(lease, Checkpoint(qpu_seconds=total), 60, ask=True)


def spent(store, month=None):
    return {user.name: user.spent for user in store.budget.report(month).users}


def test_the_tighter_budget_refuses_and_deleting_refunds_nothing(store):
    store.budget.set(1)
    store.budget.set(0.5, "alice")
    alices, bobs = running(store, "alice"), running(store, "bob")
    ask(store, alices, 0.5)
    with pytest.raises(OverBudget, match=r"alice's QPU budget of 0\.5 s"):
        ask(store, alices, 0.625)
    with pytest.raises(OverBudget, match="the server's QPU budget of 1 s"):
        ask(store, bobs, 0.625)
    assert (store.get(alices.job_id).qpu_seconds, store.get(bobs.job_id).qpu_seconds) == (0.5, 0)

    store.end(alices, "done", Checkpoint(qpu_seconds=0.375))  # The bill is below the estimate.
    ask(store, bobs, 0.625)
    store.crash(bobs, "gone", 1)
    for lease in (alices, bobs):
        store.delete(lease.job_id)
    assert spent(store) == {"alice": 0.375, "bob": 0.625}
    with pytest.raises(OverBudget, match="is spent"):
        store.budget.require_some("carol")
    store.budget.set(math.inf)
    assert (store.budget.left("alice"), store.budget.left("bob")) == (0.125, math.inf)


def test_a_job_that_runs_into_a_new_month_is_charged_in_both(store):
    store.budget.set(1)
    lease = running(store, "alice")
    ask(store, lease, 1)
    with store.database.writing() as connection:
        connection.execute(update(charges).values(month="2001-02"))
    assert store.budget.left("alice") == 1
    ask(store, lease, 1.5)
    store.end(lease, "done", Checkpoint(qpu_seconds=1.25))
    assert (spent(store, "2001-02"), spent(store)) == ({"alice": 1}, {"alice": 0.25})


def test_racing_servers_spend_the_budget_exactly(store, database_url):
    store.budget.set(5)
    leases = [running(store, f"user{number}") for number in range(4)]

    def spend(lease):
        other, granted = Store(database_url), 0
        with closing(other.database), suppress(OverBudget):
            while granted < 9:
                ask(other, lease, granted + 0.125)
                granted += 0.125
        return granted

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(spend, leases)) == 5
    assert store.budget.report().server.spent == 5


def test_users_take_turns_and_each_job_knows_its_place(store):
    for name in ("a1", "a2", "a3", "a4", "a5"):
        add(store, name=name)
    store.claim(60)
    for name in ("b1", "b2", "c1"):
        add(store, name=name, owner=name[0])
    places = {job.place: job.name for job in store.page(9).jobs}
    assert places.pop(None) == "a1"
    order = [claim.job.name for claim in iter(lambda: store.claim(60), None)]
    assert order == ["a2", "b1", "c1", "a3", "b2", "a4", "a5"]
    assert places == dict(enumerate(order, 1))


def test_one_users_full_queue_does_not_shut_another_out(store):
    add(store, max_queue=1)
    add(store, max_queue=1, owner="bob")
    for owner in ("alice", "bob"):
        with pytest.raises(QueueFull, match="max_queue of 1"):
            add(store, max_queue=1, owner=owner)


def test_a_token_is_stored_hashed_and_can_be_replaced(store):
    first = store.users.add("alice")
    with store.database.reading() as connection:
        assert first not in str(connection.execute(select(users)).all())
    assert store.users.holder_of(digest_of(first.encode())).name == "alice"
    for name in ("alice", "operator", "", "two words", "line\n"):
        with pytest.raises(UsageError):
            store.users.add(name)
    store.users.revoke("alice")
    assert store.users.exist()
    second = store.users.add("alice", admin=True)
    assert store.users.holder_of(digest_of(first.encode())) is None
    assert store.users.holder_of(digest_of(second.encode())).admin
