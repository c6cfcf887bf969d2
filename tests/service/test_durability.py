"""Servers that are killed, drained, starved of disk or cut off from their database."""

import json
import resource
import sqlite3
import time
from contextlib import closing

import psutil
from typer.testing import CliRunner

from sepsat.service.cli.main import app
from tests.service.problems import ENDLESS, TINY, clique_cut, is_verified
from tests.service.servers import PATIENCE, Server, wait_for

LONG = {"sampler": "neal", "strategy": "pure", "qubits": 40, "time_limit": 600}
HELD = ["--sampler", "tests.service.samplers:Held"]
SHORT, ONE_ROUND = clique_cut(8), {"strategy": "pure", "rounds": 1, "time_limit": 600}


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_job_resumes_after_every_kind_of_stop_and_finishes_once(tmp_path):
    with Server(tmp_path, "--drain", 0.2, *HELD) as server:
        job_id = server.submit(ENDLESS, **LONG)
        waiting = server.submit(TINY)
        saved = server.answered(job_id)["result"]

        def kill_workers():
            for worker in server.children():
                worker.kill()

        def kill_server():
            orphans = server.children()
            server.kill()
            wait_for(lambda: all(map(is_gone, orphans)), "the workers to follow their server")
            server.start()

        def drain():
            workers = server.children()
            assert server.terminate() == 0
            assert all(map(is_gone, workers))
            server.command += ["--drain", "120"]
            server.start()

        for attempt, stop in enumerate((kill_workers, kill_server, drain), 2):
            stop()
            server.job_when(job_id, lambda job, attempt=attempt: job["attempts"] >= attempt)
            before = server.job(job_id)["result"]
            result = server.job_when(job_id, lambda job, before=before: job["result"] != before)["result"]
            assert result["history"][: len(saved["history"])] == saved["history"]
            assert result["cost"] <= saved["cost"]
            assert result["seconds"] > saved["seconds"]
            saved = result

        server.http.post(f"/jobs/{job_id}/cancel")
        assert is_verified(ENDLESS, server.finished(job_id)["result"])
        assert server.finished(waiting)["result"]["cost"] == 2
        assert server.log.count(f"job={job_id} cancelled") == server.log.count(f"job={waiting} done") == 1

        (tmp_path / "hold").touch()
        short = server.submit(SHORT, **ONE_ROUND)
        server.job_when(short, lambda job: job["state"] == "running")
        for worker in server.children():
            worker.terminate()
        server.process.terminate()
        server.wait_for_line("draining")
        (tmp_path / "hold").unlink()
        assert server.process.wait(PATIENCE) == 0
        assert f"job={short} done" in server.log


def test_a_full_disk_is_reported_and_corrupts_nothing(tmp_path):
    # One file overflows the upload's own temporary file, and one the database.
    sizes = {"huge": 2**22, "large": 2**21 - 100, "small": 1}
    for name, size in sizes.items():
        (tmp_path / name).write_bytes(b"c" * size + b"\n" + TINY)
    with Server(tmp_path, "--retention", 3600, "--keep-inputs", 0) as server:
        before = server.finished(server.submit(TINY))
        unlimited = server.process.rlimit(resource.RLIMIT_FSIZE)
        server.process.rlimit(resource.RLIMIT_FSIZE, (2**21, unlimited[1]))
        response = server.http.post("/jobs", content=(tmp_path / "large").read_bytes())
        assert (response.status_code, response.headers["Retry-After"]) == (503, "1"), response.text

        batch = ["submit", str(tmp_path / "huge"), str(tmp_path / "small"), "--url", server.url, "--json"]
        huge, small = json.loads(CliRunner().invoke(app, batch).stdout)
        assert (huge["state"], small["cost"]) == ("failed", 2)
        assert "cannot store the upload" in huge["error"]

        # The limit binds the log too, which is still shorter than this.
        server.process.rlimit(resource.RLIMIT_FSIZE, (2**16, unlimited[1]))
        wait_for(lambda: server.http.get("/healthz").status_code == 503, "the health check to fail")
        assert "ERROR the disk takes no writes" in server.log
        server.process.rlimit(resource.RLIMIT_FSIZE, unlimited)
        wait_for(lambda: server.http.get("/healthz").is_success, "the health check to pass")

        after = server.finished(server.submit((tmp_path / "huge").read_bytes()))
        stored = [job["id"] for job in server.http.get("/jobs").json()["jobs"]]
        assert (stored, after["result"]["cost"]) == ([after["id"], small["job"], before["id"]], 2)
        with closing(sqlite3.connect(server.data_dir / "jobs.db")) as store:
            assert store.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            with store:
                store.execute("UPDATE jobs SET finished = finished - 3601 WHERE id = ?", [before["id"]])
            wait_for(lambda: not store.execute("SELECT 1 FROM chunks").fetchall(), "the files to be dropped")
        wait_for(lambda: server.http.get(f"/jobs/{before['id']}").status_code == 404, "the job to expire")
        assert server.job(after["id"]) == after | {"has_input": False}


def test_two_servers_share_a_database_and_outlast_its_crash(tmp_path, postgresql):
    flags = ["--database", postgresql.new_database(), *HELD]
    with (
        Server(tmp_path / "front", *flags, "--workers", 0, "--lease", 600) as front,
        Server(tmp_path / "back", *flags) as back,
    ):
        (tmp_path / "back" / "hold").touch()
        job_id = front.submit(SHORT, **ONE_ROUND)
        back.answered(job_id)
        postgresql.stop()
        try:
            refusals = (
                front.http.post("/jobs", content=TINY),
                back.http.get("/jobs"),
                back.http.get("/healthz"),
            )
            assert [response.status_code for response in refusals] == [503] * 3
            assert back.http.get("/metrics").status_code == 200
            # A server that saw the outage leaves others' lapsed jobs alone for as long as its own lease.
            front.wait_for_line("ERROR the database is unavailable")
            (tmp_path / "back" / "hold").unlink()
            time.sleep(2)  # The lease lapses meanwhile.
        finally:
            postgresql.start()
        job = front.finished(job_id)
        assert (job["state"], job["attempts"]) == ("done", 1)
        assert is_verified(SHORT, job["result"])
        wait_for(lambda: back.log.count(f"job={job_id} done") == 1)

        long = front.submit(ENDLESS, **LONG)
        front.answered(long)
        front.http.post(f"/jobs/{long}/cancel")
        assert back.finished(long)["state"] == "cancelled"
        assert postgresql.password not in front.log + back.log
