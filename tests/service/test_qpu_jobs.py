"""QPU jobs through a real server, against the simulated solver and its own account."""

import pytest

from sepsat.qpu.simulator.settings import Fault
from tests.service.problems import ENDLESS, is_verified
from tests.service.servers import Scheduler, Server, wait_for
from tests.simulated import simulated_qpu

CEILING = 0.4
ON_QPU = {"strategy": "pure", "time_limit": 600}


def test_the_ceiling_holds_across_kill_9_and_the_token_stays_out(tmp_path):
    with (
        simulated_qpu(latency=0.3) as solver,
        Server(tmp_path, "--sampler", "qpu", "--max-qpu-seconds", CEILING) as server,
    ):
        assert server.http.post("/jobs?max_qpu_seconds=0.5", content=ENDLESS).status_code == 422
        job_id = server.submit(ENDLESS, **ON_QPU)
        wait_for(lambda: solver.account.completed >= 2, "two submissions")
        server.kill(everything=True)
        billed = solver.account.qpu_seconds
        assert 0 < billed <= server.start().job(job_id)["qpu_seconds"] < CEILING

        job = server.finished(job_id)
        assert (job["state"], job["attempts"]) == ("done", 2)
        assert is_verified(ENDLESS, job["result"])
        assert job["result"]["sampler"]["qpu_seconds"] <= solver.account.qpu_seconds + 1e-9
        assert billed < solver.account.qpu_seconds <= job["qpu_seconds"] + 1e-9 <= CEILING + 1e-9

        billed = solver.account.qpu_seconds
        job = server.finished(server.submit(ENDLESS, **ON_QPU, max_qpu_seconds=0.1))
        assert 0 < job["qpu_seconds"] == pytest.approx(solver.account.qpu_seconds - billed)

        token, solver.token = solver.token, "another"
        job = server.finished(server.submit(ENDLESS, **ON_QPU))
        assert job["state"] == "failed"
        assert "token" in job["error"]
        assert server.terminate() == 0
    for path in tmp_path.rglob("*"):
        assert path.is_dir() or token.encode() not in path.read_bytes(), path


def test_cancelling_a_job_cancels_its_submissions(lab, alice):
    account = lab.solver.account
    account.faults.append(Fault.STALL)
    job_id = alice.submit(ENDLESS, sampler="qpu", **ON_QPU)
    (stalled,) = wait_for(
        lambda: [each for each in list(account.problems.values()) if each.fault is Fault.STALL],
        "a submission",
    )
    alice.http.post(f"/jobs/{job_id}/cancel")
    assert alice.finished(job_id)["state"] == "cancelled"
    wait_for(lambda: stalled.state == "CANCELLED", "the solver to hear of it")


def test_a_dwave_sampler_by_name_stays_off_the_cluster_and_gets_the_jobs_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    settings = {"reads": 6, "spin_reversals": 2, "annealing_time": 3, "max_qpu_seconds": 0.04}
    with (
        simulated_qpu() as solver,
        Scheduler(tmp_path) as scheduler,
        Server(
            tmp_path, "--sampler", "dwave.system:DWaveSampler", "--scheduler", scheduler.address
        ) as server,
    ):
        pause = '{"readout_thermalization": 100}'
        job = server.finished(server.submit(ENDLESS, **ON_QPU, **settings, sampler_params=pause))
    assert job["state"] == "done"
    assert job["qpu_seconds"] == pytest.approx(solver.account.qpu_seconds)
    first, second = (problem.program for problem in solver.account.problems.values())
    assert (first.reads, second.reads, first.timing["qpu_anneal_time_per_sample"]) == (3, 3, 3)
    assert first.timing["qpu_sampling_time"] > 3 * 100
