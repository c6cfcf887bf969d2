"""Configuration, and each fault of the Solver API: what is retried, what is billed, what is said."""

import logging
import os
import threading
import traceback

import pytest

import sepsat
from sepsat.qpu.dwave import client as leap
from sepsat.qpu.dwave import submissions
from sepsat.qpu.simulator import server
from sepsat.qpu.simulator.settings import Fault
from tests.simulated import glass, simulated_qpu, solve

SECRET = "DEV-0123456789abcdef"


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(submissions, "_RETRY_PAUSES", (0.01,) * 5)
    monkeypatch.setattr(leap, "_PAUSES", (0.01,) * 6)


@pytest.fixture
def configure(tmp_path, monkeypatch):
    def write(text):
        (tmp_path / "dwave.conf").write_text(text)
        monkeypatch.setenv("DWAVE_CONFIG_FILE", str(tmp_path / "dwave.conf"))

    return write


def failure(**settings):
    with pytest.raises(sepsat.SamplerError) as caught:
        solve(glass(12), **settings)
    assert caught.value.result.status == "feasible"
    return caught.value


class OnceSubmitted:
    def __init__(self, simulator):
        self.is_set = lambda: bool(simulator.account.problems)


def test_a_profile_in_dwave_conf_gives_the_token_and_the_solver_flag_wins(configure, monkeypatch):
    with simulated_qpu(token=SECRET) as simulator:
        configure(f"[first]\ntoken = wrong\n[lab]\ntoken = {SECRET}\nsolver = Elsewhere\nclient = hybrid\n")
        del os.environ["DWAVE_API_TOKEN"], os.environ["DWAVE_API_SOLVER"]
        assert "refused the token" in str(failure())
        monkeypatch.setenv("DWAVE_PROFILE", "lab")
        name = simulator.account.device.name
        assert f"no QPU named Elsewhere (online: {name};" in str(failure())
        assert solve(glass(12), rounds=1, solver=name).sampler.solver == name
        monkeypatch.setenv("DWAVE_PROFILE", "absent")
        assert "'absent' not found" in str(failure())


def test_without_a_token_the_error_says_what_to_do(configure):
    configure("[defaults]\n")
    with simulated_qpu():
        del os.environ["DWAVE_API_TOKEN"]
        message = str(failure())
    assert "dwave config create" in message
    assert "--sampler neal" in message


def test_a_solver_name_cannot_become_a_path():
    with simulated_qpu(), pytest.raises(sepsat.UsageError, match="not a solver's name"):
        solve(glass(12), solver="../../problems")


def test_the_token_reaches_no_log_error_or_result(caplog, configure, monkeypatch):
    def echo(handler, problems):
        raise server._HttpError(403, f"{handler.headers['X-Auth-Token']} may not submit")

    caplog.set_level(1)
    caplog.set_level(1, "dwave.cloud")
    with simulated_qpu(token=SECRET) as simulator:
        seen = [solve(glass(12), rounds=1).model_dump_json()]
        monkeypatch.setattr(server._Handler, "_submit", echo)
        with caplog.at_level(logging.DEBUG, "dwave.cloud"):
            errors = [failure()]
        simulator.token = "another"
        errors.append(failure())
        os.environ["DWAVE_API_TOKEN"] = SECRET + "\n"
        errors.append(failure())
        configure(f"[defaults]\ntoken {SECRET}\n")
        errors.append(failure())
    seen += [caplog.text, *("".join(traceback.format_exception(error)) for error in errors)]
    assert any(record.levelno == logging.DEBUG and "***" in record.message for record in caplog.records)
    assert "*** may not submit" in str(errors[0])
    assert SECRET not in "".join(seen)


def test_an_unreachable_api_is_named():
    with simulated_qpu() as simulator:
        simulator.shutdown()
        simulator.server_close()
        assert "Connection refused" in str(failure())


@pytest.mark.parametrize(
    "fault",
    [
        Fault.RATE_LIMIT,
        Fault.ERROR_AFTER_ACCEPTING,
        Fault.DROP_AFTER_ACCEPTING,
        Fault.POLL_ERROR,
        Fault.POLL_RATE_LIMIT,
    ],
)
def test_a_passing_fault_costs_nothing_extra(fault):
    with simulated_qpu(faults=(fault, fault)) as simulator:
        result = solve(glass(5), rounds=1)
    assert len(simulator.account.problems) == result.sampler.submissions == 1
    assert result.sampler.qpu_seconds == simulator.account.qpu_seconds
    assert result.sampler.gain > 0
    assert result.warnings == []


def test_a_submission_that_may_have_run_counts_against_the_cap():
    with simulated_qpu(faults=(Fault.UNAVAILABLE,) * 3) as simulator:
        result = solve(glass(5), max_qpu_seconds=0.05)
    assert (result.sampler.calls, len(simulator.account.faults)) == (2, 1)
    assert 0.03 < result.sampler.unconfirmed_qpu_seconds <= 0.05
    assert any("may have billed" in warning for warning in result.warnings)


def test_a_lost_problem_that_cannot_be_looked_up_is_not_sent_again(monkeypatch):
    route = server._Handler._route
    monkeypatch.setattr(
        server._Handler,
        "_route",
        lambda self, path, query, body: route(self, [] if "label" in query else path, query, body),
    )
    with simulated_qpu(faults=(Fault.DROP_AFTER_ACCEPTING,)) as simulator:
        error = failure()
    assert "connection failed" in str(error)
    assert len(simulator.account.problems) == 1
    assert error.result.sampler.unconfirmed_qpu_seconds > simulator.account.qpu_seconds


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"faults": (Fault.NONE, Fault.OFFLINE)}, "offline"),
        ({"quota": 0.03}, "quota is used up"),
        ({"faults": (Fault.NONE, *[Fault.RATE_LIMIT] * 9)}, "429 (Too many requests), 6 times in a row"),
    ],
)
def test_a_lasting_fault_is_named_and_the_answer_so_far_is_kept(settings, cause):
    with simulated_qpu(**settings) as simulator:
        error = failure()
    assert cause in str(error)
    assert error.result.sampler.gain > 0
    assert error.result.sampler.qpu_seconds == simulator.account.qpu_seconds
    assert error.result.sampler.unconfirmed_qpu_seconds == 0


def test_a_solver_that_is_offline_from_the_start_is_named():
    with simulated_qpu() as simulator:
        simulator.account.online = False
        assert f"solver {simulator.account.device.name} is offline" in str(failure())


def test_a_changed_working_graph_is_embedded_afresh():
    with simulated_qpu(faults=(Fault.NONE, Fault.NEW_GRAPH)) as simulator:
        result = solve(glass(12), rounds=2)
    graphs = {problem.solver["version"]["graph_id"] for problem in simulator.account.problems.values()}
    assert len(graphs) == 2
    assert result.sampler.qpu_seconds == pytest.approx(simulator.account.qpu_seconds)
    assert "working graph" in result.warnings[0]


def test_a_poll_that_never_ends_is_given_up_after_oceans_polling_timeout(configure):
    configure("[defaults]\npolling_timeout = 0.1\n")
    with simulated_qpu(faults=(Fault.STALL,)) as simulator:
        error = failure()
    assert "still unfinished after 0.1 s" in str(error)
    assert [problem.state for problem in simulator.account.problems.values()] == ["CANCELLED"]
    assert error.result.sampler.unconfirmed_qpu_seconds == 0


def test_cancelling_a_solve_cancels_its_submissions_and_says_so():
    with simulated_qpu(faults=(Fault.STALL,)) as simulator:
        result = solve(glass(5), cancel=OnceSubmitted(simulator))
        (problem,) = simulator.account.problems.values()
        simulator.account.wait([problem], 60)
    assert problem.state == "CANCELLED"
    assert result.status == "feasible"
    assert "unanswered" in result.warnings[0]


def test_a_problem_that_is_running_at_the_end_is_reported_as_unconfirmed():
    started, release = threading.Event(), threading.Event()
    with simulated_qpu() as simulator:
        run = simulator.account.device.run
        simulator.account.device.run = lambda *job: started.set() or (release.wait(60) and run(*job))
        usage = solve(glass(5), cancel=started).sampler
        release.set()
    assert usage.qpu_seconds == 0 < simulator.account.qpu_seconds <= usage.unconfirmed_qpu_seconds
