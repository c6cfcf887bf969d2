"""Several users on one real server, over HTTP and from the command line."""

import json

import pytest
from typer.testing import CliRunner

from sepsat.formula.errors import UsageError
from sepsat.service.cli.main import app
from tests.service.lab import User
from tests.service.problems import ENDLESS, TINY, cost_of, is_verified

ONE_ROUND = {"strategy": "pure", "qubits": 40, "rounds": 1, "time_limit": 600}


def command(*arguments, status=0):
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome.stdout


def command_of(user, *arguments, status=0):
    return command(*arguments, "--url", user.url, "--token", user.token, status=status)


def listed(user, **query):
    return [job["id"] for job in user.http.get("/jobs", params=query).raise_for_status().json()["jobs"]]


def test_no_route_leads_to_another_users_job(lab, alice, bob):
    finished = alice.finished(alice.submit(TINY, name="secret", batch="hidden"))
    lab.occupy_the_worker()
    waiting = alice.submit(TINY, name="secret", batch="hidden")
    paths = lab.http.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path, methods in paths.items() for method in methods]
    assert sum("{id}" in path for _, path in routes) >= 9

    for method, path in routes:
        if "{id}" in path:
            absent = bob.http.request(method, path.format(id="0" * 32))
            for job_id in (finished["id"], waiting):
                response = bob.http.request(method, path.format(id=job_id))
                assert (response.status_code, response.text) == (404, absent.text), path
        else:
            for query in (
                {},
                {"owner": alice.name},
                {"search": "secret"},
                {"owner": alice.name, "batch": "hidden"},
            ):
                text = bob.http.request(method, path, params=query).text
                assert not any(word in text for word in (finished["id"], waiting, f'"{alice.name}"')), path
    assert (alice.job(finished["id"]), alice.job(waiting)["state"]) == (finished, "queued")

    admin = lab.new_user("admin", admin=True)
    assert listed(admin, owner=alice.name) == listed(alice) == [waiting, finished["id"]]
    assert admin.http.post(f"/jobs/{waiting}/cancel").json()["state"] == "cancelled"


def test_two_users_who_send_the_same_get_two_jobs_and_take_turns(lab, alice, bob):
    def send(user):
        return user.http.post("/jobs", content=TINY, headers={"Idempotency-Key": "same"}).json()["id"]

    lab.occupy_the_worker()
    alices = [send(alice), alice.submit(TINY), alice.submit(TINY)]
    bobs = send(bob)
    assert [lab.job(job_id)["place"] for job_id in (*alices, bobs)] == [1, 3, 4, 2]
    assert (send(alice), send(bob)) == (alices[0], bobs)
    alice.http.post(f"/jobs/{alices[0]}/cancel")
    assert bob.http.get(f"/jobs/{bobs}/progress").json()["place"] == 1
    lab.free_the_worker()
    assert bob.finished(bobs)["started"] < alice.finished(alices[1])["started"]


def test_the_operator_adds_limits_and_revokes_a_user(lab, tmp_path):
    store = ["--data-dir", lab.data_dir]
    carol = User(lab.url, "carol", command("users", "add", "carol", *store).strip())
    command("budget", 2.5, "--user", "carol", *store)
    with carol.http:
        profile = carol.http.get("/me").json()
        assert (profile["name"], profile["admin"], profile["qpu_seconds_left"]) == ("carol", False, 2.5)
        command("users", "revoke", "carol", *store)
        assert carol.http.get("/jobs").status_code == 401
    assert ["carol", "revoked", "0.000", "2.5"] in map(
        str.split, command("users", "list", *store).splitlines()
    )
    assert carol.token not in lab.log
    with pytest.raises(UsageError, match="no user 'carl'"):
        command("budget", 1, "--user", "carl", *store)
    with pytest.raises(UsageError, match="no store"):
        command("users", "revoke", "carol", "--data-dir", tmp_path)


def test_jobs_and_batches_are_listed_and_cancelled_by_command(lab, alice, bob):
    lab.occupy_the_worker()
    alone, *batch = (alice.submit(TINY, name="100%_"), *(alice.submit(TINY, batch="night") for _ in range(2)))
    bobs = bob.submit(TINY, batch="night")
    assert command_of(alice, "jobs", "--search", "%_").split()[6:] == [
        alone,
        "100%_",
        alice.name,
        "queued",
        "1",
    ]
    command_of(alice, "cancel", "--batch", "night")
    (night,) = json.loads(command_of(alice, "batches", "--json"))
    assert (night["name"], night["jobs"]) == ("night", {"cancelled": 2})
    assert listed(alice, state="cancelled") == batch[::-1]
    command_of(alice, "cancel", bobs, alone, status=1)
    assert (alice.job(alone)["state"], bob.job(bobs)["state"]) == ("cancelled", "queued")


def test_a_job_goes_on_from_a_finished_ones_answer(alice):
    first = alice.finished(alice.submit(ENDLESS, **ONE_ROUND, reads=1, name="long"))
    (second,) = json.loads(
        command_of(alice, "continue", first["id"], "--sampler", "tabu", "--rounds", 1, "--json")
    )
    assert (second["parent"], second["name"], second["state"]) == (first["id"], "long", "done")
    assert [second["options"][name] for name in ("sampler", "strategy", "reads")] == ["tabu", "pure", None]
    result = second["result"]
    assert result["cost"] <= result["history"][0]["cost"] == first["result"]["cost"]
    assert (result["sampler"]["name"], is_verified(ENDLESS, result)) == ("tabu", True)
    assert alice.job(first["id"]) == first

    alice.http.delete(f"/jobs/{first['id']}")
    assert alice.http.post(f"/jobs/{second['id']}/continue?maximize=true").status_code == 422
    third = alice.http.post(f"/jobs/{second['id']}/continue?sampler=neal").json()["id"]
    assert alice.job_when(third, lambda job: job["result"]["sampler"]["leaves"])["state"] == "running"
    assert alice.http.post(f"/jobs/{third}/continue").status_code == 409


def test_a_job_brings_a_starting_answer(alice):
    def post(content, initial):
        return alice.http.post("/jobs?method=ols", files={"file": content, "initial": initial})

    job = alice.finished(post(ENDLESS, b"v " + b"01" * 200).json()["id"])
    assert job["result"]["history"][0]["cost"] == cost_of(ENDLESS, "01" * 200)
    for initial, words in ((b"v 00", "is not feasible: clause 1"), (b"v 0", "in the starting answer")):
        refusal = post(TINY, initial)
        assert (refusal.status_code, words in refusal.text) == (422, True), refusal.text


def test_a_budget_stops_a_running_job_and_refuses_the_next(lab, alice, bob):
    on_qpu = {"sampler": "qpu", "strategy": "pure", "time_limit": 600}
    billed_before = lab.solver.account.qpu_seconds
    job_id = alice.submit(ENDLESS, **on_qpu)
    alice.job_when(job_id, lambda job: job["result"] and job["result"]["sampler"]["qpu_seconds"])
    lab.store.budget.set(0, alice.name)
    job = alice.finished(job_id)
    assert (job["state"], is_verified(ENDLESS, job["result"])) == ("done", True)
    assert "this month's QPU budget allows no further submission" in job["result"]["warnings"]
    assert 0 < lab.solver.account.qpu_seconds - billed_before <= job["qpu_seconds"] + 1e-9

    alice.http.delete(f"/jobs/{job_id}")
    refusal = alice.http.post("/jobs", params=on_qpu, content=TINY)
    assert (refusal.status_code, f"{alice.name}'s QPU budget" in refusal.text) == (402, True)
    assert alice.finished(alice.submit(TINY))["state"] == "done"
    row = [alice.name, "1", f"{job['qpu_seconds']:.3f}", "0"]
    assert command_of(alice, "usage").splitlines()[1].split() == row
    assert alice.name in lab.http.get("/usage").text
    assert alice.name not in bob.http.get("/usage").text
