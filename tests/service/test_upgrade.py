"""Stores as version 0.1.0 left them, and what that version answered about their jobs."""

import json
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

import dimod
import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import sepsat
from sepsat.service.store.jobs import Store
from sepsat.service.store.schema import metadata
from tests.service.problems import TINY
from tests.service.servers import Server
from tests.service.stores import add, file_of

RELEASED = Path(__file__).with_name("stores_0.1.0")


def restore(url):
    """Returns that version's answers, by the job's name."""
    kind, _, place = url.partition("://")
    dump = (RELEASED / f"{kind}.sql").read_text(encoding="utf-8")
    if kind == "sqlite":
        with closing(sqlite3.connect(place[1:])) as connection:
            connection.executescript(f"PRAGMA journal_mode = WAL; {dump}")
    else:
        with psycopg.connect(url) as connection:
            connection.execute(dump)
    return json.loads((RELEASED / f"{kind}.json").read_text())


def part_of(today, then):
    """Without the fields that were added since."""
    if isinstance(then, dict):
        return {name: part_of(today[name], value) for name, value in then.items()}
    return today


def test_every_job_opens_whole_and_its_spending_counts(database_url):
    answers = restore(database_url)
    store = Store(database_url)
    with closing(store.database):
        with store.database.reading() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        assert [job.name for job in store.page(99).jobs] == list(answers)
        for then in answers.values():
            job = store.get(then["job"]["id"])
            assert part_of(job.model_dump(mode="json"), then["job"]) == then["job"]
            assert (job.owner, job.has_input) == ("operator", not job.is_final)
            if job.result:
                assert list(map(list, store.outline(job.id))) == then["tree"]["outline"]
                assert job.result.evaluation_lines() == then["solution"].splitlines()

        on_qpu = answers["on the QPU"]["job"]
        report = store.budget.report(f"{datetime.fromisoformat(on_qpu['started']):%Y-%m}")
        assert (report.server.budget, report.server.spent) == (60, on_qpu["qpu_seconds"])
        assert report.server.spent > 0
        assert [lease.job_id for lease in store.lapsed()] == [answers["rounded"]["job"]["id"]]
        assert add(store)[0].place == 2
        assert file_of(store, store.claim(60).job.id) == TINY


def test_unfinished_jobs_go_on_and_rounded_costs_change_their_unit(tmp_path):
    url = f"sqlite:///{tmp_path}/jobs.db"
    jobs = {name: answers["job"] for name, answers in restore(url).items()}
    rounded, before = jobs["rounded"]["id"], jobs["rounded"]["result"]
    store = Store(url)
    with closing(store.database):
        bqm = dimod.BQM.from_serializable(json.loads(file_of(store, rounded)))

    with Server(tmp_path, "--database", url) as server:
        retry = server.http.post(
            "/jobs?name=keyed&seed=1", content=TINY, headers={"Idempotency-Key": "a key"}
        )
        assert retry.json()["id"] == jobs["keyed"]["id"]
        refusal = server.http.post(f"/jobs/{jobs['keyed']['id']}/continue")
        assert (refusal.status_code, "no longer kept" in refusal.text) == (409, True)

        server.job_when(rounded, lambda job: job["result"]["seconds"] > before["seconds"])
        server.http.post(f"/jobs/{rounded}/cancel")
        after = server.finished(rounded)["result"]
        assert server.finished(jobs["queued"]["id"])["result"]["cost"] == 2

        # The first user ends the time in which this machine needed no token.
        store = Store(url)
        with closing(store.database):
            server.http.headers["Authorization"] = f"Bearer {store.users.add('ada')}"
        assert server.http.get("/jobs").json()["jobs"] == []
        assert server.http.get("/jobs", headers={"Authorization": ""}).status_code == 401

    def cost_today(result):
        return sepsat.solve(bqm, initial=result["assignment"], method="greedy").history[0].cost

    assert cost_today(before) != before["cost"], "the unit must have changed for this to test anything"
    assert (after["history"][0]["cost"], after["cost"]) == (cost_today(before), cost_today(after))
    assert "another unit" in after["warnings"][0]
    assert after["precision"] == sepsat.read(bqm).precision
    assert after["objective"] == pytest.approx(bqm.energy({int(v): x for v, x in after["values"].items()}))
    assert after["objective"] <= before["objective"] + 1e-9
    assert after["sampler"]["leaves"] >= before["sampler"]["leaves"]
