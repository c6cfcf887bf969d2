"""`sepsat submit` against a real server without a token, and that server's guard against other sites."""

import csv
import json
import signal
import subprocess

import pytest
from typer.testing import CliRunner

from sepsat.service.cli.main import app
from tests.service.problems import ENDLESS, TINY, clique_cut
from tests.service.samplers import RAISES
from tests.service.servers import PATIENCE, SEPSAT, Server, environment, free_port, wait_for


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    flags = ["--max-queue", 1, "--sampler", "tests.service.samplers:Saboteur"]
    with Server(tmp_path_factory.mktemp("submit"), *flags) as server:
        yield server


def start(url, folder, *arguments):
    command = [*SEPSAT, "submit", "--url", url, *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=folder, env=environment(), text=True, **pipes)


@pytest.fixture
def submit(tmp_path, monkeypatch, caplog):
    """Runs the command in this process. It returns the exit status, the output and the messages."""
    monkeypatch.chdir(tmp_path)

    def run(url, *arguments):
        caplog.clear()
        outcome = CliRunner().invoke(app, ["submit", "--url", url, *arguments], catch_exceptions=False)
        return outcome.exit_code, outcome.stdout, caplog.text

    return run


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def names(server):
    return [job["name"] for job in server.http.get("/jobs?limit=1000").json()["jobs"]]


def test_one_bad_file_does_not_stop_the_batch(server, submit, tmp_path):
    (tmp_path / "set/deep").mkdir(parents=True)
    files = {"set/bad.wcnf": b"1 1 0\n1 x 0\n", "set/deep/G1": TINY, "=SUM(1)[bold].wcnf": TINY}
    for name, content in (files | {"set/README.md": b"words", "set/.hidden": b"words"}).items():
        (tmp_path / name).write_bytes(content)
    flags = ["--out", "out.csv", "--solutions", "answers", "--seed", "7"]
    status, output, errors = submit(server.url, "set", "=SUM(1)[bold].wcnf", "missing", *flags)

    assert status == 1
    rows = table(tmp_path / "out.csv")
    assert [(row["file"], row["state"], row["cost"]) for row in rows] == [
        ("set/bad.wcnf", "failed", ""),
        ("set/deep/G1", "done", "2"),
        ("'=SUM(1)[bold].wcnf", "done", "2"),
        ("missing", "failed", ""),
    ]
    assert rows[0]["error"].startswith("line 2: ")
    assert server.job(rows[1]["job"])["result"]["seed"] == 7
    assert (tmp_path / "answers/deep/G1.sol").read_text() == "o 2\ns OPTIMUM FOUND\nv 01\n"
    assert output.splitlines()[3].split()[:3] == ["=SUM(1)[bold].wcnf", "optimal", "2"]
    assert "set/bad.wcnf: line 2: " in errors


def test_a_batch_outlasts_a_full_queue_an_interruption_and_a_restart(server, submit, tmp_path):
    """The second file keeps the worker busy, the third fills the queue, and the fourth cannot be sent."""
    files = {"first": TINY, "slow": ENDLESS, "third": TINY, "fourth": TINY}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    out = tmp_path / "out.csv"
    batch = [*files, "--sampler", "none", "--time-limit", "600", "--out", out]
    first = start(server.url, tmp_path, *batch)
    wait_for(lambda: "third" in names(server) and [row["cost"] for row in table(out)][:1] == ["2"])
    first.send_signal(signal.SIGINT)
    assert "same command" in first.communicate(timeout=PATIENCE)[1]
    assert first.returncode == 130
    rows = table(out)
    assert (rows[0]["state"], rows[3]["state"]) == ("done", "unsent")

    server.kill()
    second = start(server.url, tmp_path, *batch[:1], *batch[2:], "--json")
    assert "waiting up to" in second.stderr.readline()
    server.start().http.post(f"/jobs/{rows[1]['job']}/cancel")
    output, errors = second.communicate(timeout=PATIENCE)
    assert second.returncode == 0, errors
    assert [row["result"]["assignment"] for row in json.loads(output)] == ["01"] * 3
    assert [names(server).count(name) for name in files] == [1, 1, 1, 1]

    assert submit(server.url, "first", *batch[4:8], "--label", "again")[0] == 0
    assert names(server).count("first") == 2


def test_a_failed_job_is_tried_again_once_for_each_run(server, submit, tmp_path):
    (tmp_path / "unfit").write_bytes(clique_cut(RAISES))
    for runs in (1, 2):
        status, output, errors = submit(server.url, "unfit", "--strategy", "pure")
        assert "the fridge is warm" in errors
        assert (status, names(server).count("unfit")) == (1, runs)
        assert output.splitlines()[1].split()[:2] == ["unfit", "failed"]


def test_a_rerun_without_its_server_says_so_and_keeps_the_results(server, submit, tmp_path):
    for name in ("old", "new"):
        (tmp_path / name).write_bytes(TINY)
    assert submit(server.url, "old", "--out", "out.csv")[0] == 0
    (solved,) = table(tmp_path / "out.csv")
    away = f"http://127.0.0.1:{free_port()}"
    status, _, errors = submit(away, "old", "new", "--out", "out.csv", "--patience", "0")
    assert (status, f"cannot reach {away}" in errors) == (1, True)
    old, new = table(tmp_path / "out.csv")
    assert (old, new["state"]) == (solved, "unsent")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new", "old", "out.csv"]

    out, rerun = tmp_path / "out.csv", (away, "old", "--out", "out.csv", "--patience", "0")
    for delimiter, encoding in ((";", "utf-8-sig"), ("\t", "utf-16")):
        out.write_text("Results\n" + out.read_text().replace(",", delimiter), encoding=encoding)
        submit(*rerun)
        assert table(out) == [solved]
    out.write_text("notes")
    submit(*rerun)
    assert out.read_text() == "notes"


def test_each_starting_answer_makes_a_job_of_its_own(server, submit, tmp_path):
    (tmp_path / "started").write_bytes(TINY)
    for bits, cost in (("10", 3), ("11", 5)):
        (tmp_path / "start.sol").write_text(f"v {bits}\n")
        (row,) = json.loads(submit(server.url, "started", "--initial", "start.sol", "--json")[1])
        assert (row["result"]["history"][0]["cost"], row["cost"]) == (cost, 2)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://example.com"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "example.com", "Origin": "http://example.com"},
        {"Host": "127.0.0.1.example.com"},
        {"Host": "[::1"},
    ],
)
def test_another_site_can_neither_submit_nor_read(server, headers):
    assert server.http.post("/jobs", content=TINY, headers=headers).status_code == 403
    assert server.http.get("/jobs", headers=headers).status_code == 403


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1:8000", "[::1]:8000"])
def test_the_servers_own_page_can(server, host):
    assert server.http.get("/jobs", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200
