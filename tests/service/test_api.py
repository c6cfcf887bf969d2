"""The HTTP contract, against one real server with a token and small limits."""

import gzip
import json
import os
import re
import socket
import subprocess
import sys

import httpx
import pytest

from sepsat.formula.errors import UsageError
from sepsat.service.server import serve
from sepsat.service.settings import Settings
from tests.service import samplers
from tests.service.problems import ENDLESS, TINY, clique_cut, is_verified
from tests.service.servers import PATIENCE, SEPSAT, Server, environment, free_port, wait_for

TOKEN = "a-token-for-tests"
LIMITS = {
    "max_upload": 200_000,
    "max_bytes": 1_000_000,
    "max_variables": 1000,
    "max_time_limit": 600,
    "max_memory": 900_000_000,
    "max_queue": 3,
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    env = {f"SEPSAT_{name.upper()}": str(value) for name, value in LIMITS.items()}
    env["DWAVE_CONFIG_FILE"] = os.devnull
    flags = ["--token", TOKEN, "--sampler", "tests.service.samplers:Saboteur", "--max-crashes", 2]
    with Server(tmp_path_factory.mktemp("api"), *flags, env=env) as server:
        yield server
        assert TOKEN not in server.log
        assert "Traceback" not in server.log


def sabotaged(server, how, time_limit=300):
    return server.submit(clique_cut(how), strategy="pure", time_limit=time_limit)


def test_a_constrained_model_is_answered_by_its_labels(server):
    lp = "max\n2 größe + b\nst\ngröße + 3 b <= 5\nbounds\ngröße <= 4\ngeneral\ngröße\nbinary\nb\nend"
    job = server.finished(server.http.post("/jobs", content=lp.encode()).json()["id"])
    assert (job["variables"], job["result"]["objective"]) == (2, 8)
    assert job["result"]["values"] == {"größe": 4, "b": 0}
    assert server.http.get("/jobs?limit=1").json()["jobs"][0]["result"]["values"] is None
    refusal = server.http.post("/jobs", content=lp.replace("binary\nb", "").encode())
    assert refusal.is_client_error and "variable 'b' is continuous" in refusal.text


def test_a_job_from_upload_to_deletion(server):
    response = server.http.post(
        "/jobs?seed=5&name=first", content=TINY, headers={"Content-Type": "application/json"}
    )
    job_id = response.json()["id"]
    assert (response.status_code, response.headers["Location"]) == (202, f"/jobs/{job_id}")
    job = server.finished(job_id)
    assert (job["name"], job["state"], job["error"], job["variables"]) == ("first", "done", None, 2)
    assert (job["options"]["workers"], job["result"]["seed"]) == (1, 5)
    assert server.http.get(f"/jobs/{job_id}/solution").text == "o 2\ns OPTIMUM FOUND\nv 01\n"
    listed = server.http.get("/jobs?limit=1").json()["jobs"][0]
    assert (listed["id"], listed["result"]["cost"], listed["result"]["assignment"]) == (job_id, 2, None)
    assert server.http.post(f"/jobs/{job_id}/cancel").json() == job
    assert f"job={job_id} done status=optimal cost=2" in server.log

    assert server.http.delete(f"/jobs/{job_id}").status_code == 204
    for path in ("", "/solution", "/tree", "/events"):
        assert server.http.get(f"/jobs/{job_id}{path}").status_code == 404


def test_a_compressed_multipart_file_with_costs_past_63_bits(server):
    content = f"h 1 0\nh 2 0\n{2**63 - 1} -1 0\n{2**63 - 2} -2 0\n".encode()
    job = server.http.post("/jobs", files={"file": ("big.wcnf.gz", gzip.compress(content))}).json()
    assert job["name"] == "big.wcnf.gz"
    assert server.finished(job["id"])["result"]["cost"] == 2**64 - 3


def test_events_follow_the_job_to_its_end(server):
    job_id = server.submit(ENDLESS, sampler="neal", strategy="pure", qubits=40, time_limit=300)
    events = []
    with server.http.stream("GET", f"/jobs/{job_id}/events") as stream:
        assert stream.headers["Content-Type"].startswith("text/event-stream")
        for line in stream.iter_lines():
            if line.startswith("data: "):
                events.append(json.loads(line.removeprefix("data: ")))
                if events[-1]["result"] and events[-1]["result"]["sampler"]["leaves"]:
                    assert server.http.post(f"/jobs/{job_id}/cancel").status_code == 200
    *_, running, last = events
    assert (running["state"], running["result"]["assignment"]) == ("running", None)
    assert last == server.job(job_id)
    assert last["state"] == "cancelled"
    assert last["result"]["cost"] <= running["result"]["cost"]
    assert is_verified(ENDLESS, last["result"])
    root = server.http.get(f"/jobs/{job_id}/tree").json()["outline"][0]
    assert (root[0], root[1], root[3]) == (0, 400, last["result"]["tree"]["leaves"])
    assert server.metric("sepsat_leaves_total") >= last["result"]["sampler"]["leaves"]
    assert server.metric("sepsat_job_run_seconds_sum") >= last["result"]["seconds"]


def test_a_full_queue_and_idempotent_retries(server):
    def post(key, content=TINY, **options):
        return server.http.post("/jobs", params=options, content=content, headers={"Idempotency-Key": key})

    blocker = server.submit(ENDLESS, sampler="neal", strategy="pure", time_limit=300)
    server.answered(blocker)
    waiting = [post(key).json()["id"] for key in "abc"]
    full = post("d")
    assert (full.status_code, full.headers["Retry-After"]) == (429, "1")
    assert "max_queue of 3" in full.json()["detail"]
    assert server.metric('sepsat_jobs{state="queued"}') == 3

    retry = post("a")
    assert (retry.status_code, retry.headers["Idempotent-Replayed"]) == (202, "true")
    assert retry.json()["id"] == waiting[0]
    assert post("a", TINY + b"1 1 0\n").status_code == post("a", seed=1).status_code == 409
    assert server.http.get(f"/jobs/{waiting[0]}/solution").status_code == 409

    assert server.http.post(f"/jobs/{waiting[0]}/cancel").json()["state"] == "cancelled"
    server.http.delete(f"/jobs/{blocker}")
    assert [server.finished(job_id)["attempts"] for job_id in waiting] == [0, 1, 1]


@pytest.mark.parametrize(
    ("query", "content", "status", "words"),
    [
        ("", b"1 1 0\n2 two 0\n", 422, "line 2: "),
        ("", gzip.compress(TINY, mtime=0)[:-9], 422, ""),
        ("qbits=4", TINY, 422, "unknown option 'qbits'"),
        ("qubits=0", TINY, 422, "qubits"),
        ("time_limit=nan", TINY, 422, "time_limit"),
        ("sampler=os:abort", TINY, 422, "sampler"),
        ("sampler=tests.service.samplers:Saboteur", TINY, 422, "sampler"),
        ("sampler=qpu", TINY, 422, "no D-Wave token"),
        ("scheduler=any", TINY, 422, "unknown option"),
        ("maximize=true", TINY, 422, "maximize"),
        ("time_limit=inf", TINY, 422, "max_time_limit of 600"),
        ("max_qpu_seconds=1.01", TINY, 422, "max_qpu_seconds of 1"),
        ("memory=1GB", TINY, 422, "max_memory"),
        ("workers=17", TINY, 422, "max_threads"),
        ("", b"1 2000000000 0\n", 413, "max_variables"),
        ("", b"1 1 0\n" * 40_000, 413, "max_upload"),
        ("", gzip.compress(b"1 1 0\n" * 200_000, mtime=0), 413, "max_bytes"),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else None,
)
def test_refusals_name_their_cause(server, query, content, status, words):
    newest = server.http.get("/jobs?limit=1").json()
    response = server.http.post(f"/jobs?{query}", content=content)
    assert response.status_code == status
    assert words in response.json()["detail"]
    assert server.http.get("/jobs?limit=1").json() == newest


def test_the_upload_limit_holds_however_the_body_comes(server):
    chunks = (b"1 1 0\n" * 1000 for _ in range(40))
    assert server.http.post("/jobs", content=chunks).status_code == 413
    assert server.http.post("/jobs", files={"file": b"c" * 200_001}).status_code == 413
    assert server.http.post("/jobs", files={"other": TINY}).status_code == 422
    head = (
        f"POST /jobs HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: {2**40}\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", server.http.base_url.port), PATIENCE) as connection:
        connection.sendall(head.encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_name_stays_text(server):
    name = 'x"\r\nSet-Cookie: a=b\n2026 INFO forged \x1b[2J/../é'
    job = server.finished(server.submit(TINY, name=name))
    assert job["name"] == name
    response = server.http.get(f"/jobs/{job['id']}/solution")
    assert re.fullmatch(
        r"inline; filename\*=UTF-8''[\w%.-]+", response.headers["Content-Disposition"], re.ASCII
    )
    assert "Set-Cookie" not in response.headers
    assert "\n2026 INFO forged" not in server.log
    assert "\x1b" not in server.log


@pytest.mark.parametrize("authorization", [None, "Bearer", f"Bearer {TOKEN}x", f"Basic {TOKEN}", "Bearer é"])
def test_everything_but_health_and_the_pages_needs_the_token(server, authorization):
    paths = server.http.get("/openapi.json").json()["paths"]
    headers = {"Authorization": authorization.encode()} if authorization else {}
    with httpx.Client(base_url=server.url, headers=headers, timeout=PATIENCE) as stranger:
        statuses = {
            (method, path): stranger.request(method, path.format(id="0" * 32)).status_code
            for path, methods in paths.items()
            for method in methods
        }
        assert [stranger.get(path).status_code for path in ("/", "/docs", "/openapi.json")] == [200] * 3
        assert stranger.head("/healthz").status_code == 200
    assert statuses.pop(("get", "/healthz")) == 200
    assert len(statuses) >= 12
    assert set(statuses.values()) == {401}


def test_a_job_that_keeps_killing_its_worker_fails_and_the_queue_moves_on(server):
    killer, next_in_line = sabotaged(server, samplers.KILLS), server.submit(TINY)
    job = server.finished(killer)
    assert (job["state"], job["attempts"]) == ("failed", 2)
    assert "signal 9" in job["error"]
    assert server.finished(next_in_line)["state"] == "done"


def test_a_job_is_stopped_at_the_memory_limit(server):
    job = server.finished(sabotaged(server, samplers.HOARDS))
    assert (job["state"], job["attempts"]) == ("failed", 1)
    assert "max_memory of 900000000" in job["error"]


def test_a_failing_sampler_leaves_its_cause_and_the_best_answer(server):
    job = server.finished(sabotaged(server, samplers.RAISES))
    assert job["state"] == "failed"
    assert "the fridge is warm" in job["error"]
    assert is_verified(clique_cut(samplers.RAISES), job["result"])


def test_a_sampler_that_never_returns_does_not_outlive_its_job(server):
    workers = server.children()
    # The limit grows until the job has had time to reach its sampler.
    for time_limit in (0.5, 2, 8, 32):
        assert server.finished(sabotaged(server, samplers.SPINS, time_limit))["state"] == "done"
        if server.log_path.with_name("spinning").exists():
            break
    wait_for(lambda: not all(worker.is_running() for worker in workers), "the worker to retire")


def test_a_frozen_worker_can_still_be_cancelled(server):
    job_id = sabotaged(server, samplers.FREEZES)
    wait_for(lambda: any(worker.status() == "stopped" for worker in server.children()))
    server.http.post(f"/jobs/{job_id}/cancel")
    assert server.finished(job_id)["state"] == "cancelled"


def test_schemathesis_finds_no_fault(server, tmp_path):
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {TOKEN}", "--seed=1", "--max-examples=5"]
    command += ["--checks=not_a_server_error,status_code_conformance,content_type_conformance"]
    command += ["--checks=response_schema_conformance", "--phases=examples,coverage,fuzzing"]
    command += ["--suppress-health-check=all", f"--request-timeout={PATIENCE}"]
    # It has the parameters of POST /jobs, and for a made-up id only ever answers 404.
    command += ["--exclude-path=/jobs/{id}/continue"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert re.search(r"\d{3,} generated", run.stdout), run.stdout


@pytest.mark.parametrize(("host", "words"), [("0.0.0.0", "without a token"), ("127.0.0.1", "choose one of")])
def test_a_server_that_cannot_work_does_not_start(tmp_path, host, words):
    # The bad sampler keeps the first from listening even if the guard were to fail.
    with pytest.raises(UsageError, match=words):
        serve(Settings(host=host, sampler="nael", data_dir=tmp_path))


def test_a_server_without_its_scheduler_says_so_in_one_line(tmp_path):
    command = [*SEPSAT, "serve", "--port", "0", "--scheduler", f"127.0.0.1:{free_port()}"]
    run = subprocess.run(
        command, cwd=tmp_path, env=environment(), capture_output=True, text=True, timeout=PATIENCE
    )
    (message,) = run.stderr.splitlines()
    assert (run.returncode, "cannot reach the Dask scheduler" in message) == (2, True)
