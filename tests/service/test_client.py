"""`sepsat.Client` against a real server, with dimod's exact solvers as the oracle."""

import io
from fractions import Fraction

import dimod
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from pysat.formula import WCNF

import sepsat
from tests.service.problems import ENDLESS, TINY, cost_of
from tests.service.servers import free_port

LP = b"max\n2.5 a + b + 1\nst\na + 3 b <= 5\nbounds\na <= 4\ngeneral\na\nbinary\nb\nend"


@pytest.fixture
def client(alice):
    with sepsat.Client(alice.url, alice.token) as client:
        yield client


def spin_glass():
    bqm = dimod.generators.gnp_random_bqm(7, 0.7, "SPIN", random_state=1)
    return bqm.relabel_variables({0: ("a", 1), 1: "1", 2: 1, 3: frozenset("x")})


def knapsack():
    cqm, n, b = dimod.CQM(), dimod.Integer("n", lower_bound=1, upper_bound=4), dimod.Binary(("b", 0))
    cqm.set_objective(-2 * n - 7.5 * b + n * b)
    cqm.add_constraint(n + 3 * b <= 5, label="room")
    return cqm


def colouring():
    dqm = dimod.DQM()
    for name, cases in (("u", 3), ("v", 2), ("w", 4)):
        dqm.set_linear(dqm.add_variable(cases, name), [1.5 - case for case in range(cases)])
    dqm.set_quadratic("u", "w", {(2, 3): 4, (1, 3): -0.25})
    return dqm


def test_every_kind_of_source_gives_what_a_local_solve_gives(client, tmp_path):
    (tmp_path / "tiny").write_bytes(TINY)
    graph = nx.relabel_nodes(nx.petersen_graph(), str)
    weighted = nx.Graph([("a", "b", {"weight": 0.5}), ("b", "c", {"weight": 2}), ("a", "c", {"weight": 1})])
    files = [tmp_path / "tiny", str(tmp_path / "tiny"), TINY]
    objects = [WCNF(from_string=TINY.decode()), graph, weighted, spin_glass(), knapsack(), colouring()]
    matrix = np.array([[-1.5, 4, 0], [-1, -2, 0.1], [0, 0, 3]])
    qubos = [matrix, scipy.sparse.csr_array(matrix), np.ones((3, 3)) - np.eye(3)]
    qubos += [{(2, 1): 1.5, (1, 1): -1}, {("b", "a"): Fraction(-1, 3), ("a", "a"): 2**55 + 1}]
    problems = [sepsat.read(LP), sepsat.read(b"soft: ;\n[2] +1 x1 +1 x2 >= 2 ;\n[3] +1 ~x1 >= 1 ;\n")]
    for source in (*files, *objects, *qubos, *problems):
        remote, local = client.solve(source), sepsat.solve(source, workers=1)
        assert (remote.status, remote.cost, remote.objective) == (local.status, local.cost, local.objective)
        terms = {"measure", "scale", "objective_bound"}
        assert remote.model_dump(include=terms) == local.model_dump(include=terms)
        assert list(remote.values or ()) == list(local.values or ())
        assert sepsat.solve(source, initial=remote.assignment, workers=1).history[0].cost == local.cost
    for model in (colouring(), problems[0]):
        assert client.submit(model).options.format == "cqm", "as clauses, it would be solved far worse"
    assert client.solve(io.StringIO(TINY.decode())).assignment == "01"
    highest = dimod.ExactSolver().sample(spin_glass()).record.energy.max()
    assert client.solve(spin_glass(), maximize=True).objective == pytest.approx(highest)


@pytest.mark.parametrize("initial", ["10", [1, -2], {1: 1, 2: 0}], ids=["bits", "literals", "values"])
def test_a_starting_answer_is_taken_in_every_form(client, initial):
    for source in (TINY, WCNF(from_string=TINY.decode())):
        assert [step.cost for step in client.solve(source, initial=initial).history] == [3, 2]


def test_it_is_a_dimod_sampler(client):
    dimod.testing.assert_sampler_api(client)
    bqm, cqm, dqm = spin_glass(), knapsack(), colouring()
    start = dict.fromkeys(bqm.variables, 1)
    pending = client.sample(bqm, time_limit=60, label="glass", initial_state=start)
    bqm.offset += 1000  # It must not reach the answer.
    assert pending.first.sample == dimod.ExactSolver().sample(bqm).first.sample
    dimod.testing.assert_sampleset_energies(pending, spin_glass())
    assert client.get(pending.info["problem_id"]).name == "glass"
    assert client.sample_qubo({("a", "a"): -1, ("a", "b"): 3, ("b", "b"): -2}).first.sample == {
        "a": 0,
        "b": 1,
    }

    best = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible).first
    row = client.sample_cqm(cqm).first
    assert (row.sample, row.energy, row.is_feasible) == (best.sample, best.energy, True)
    assert client.sample_dqm(dqm).first[:2] == dimod.ExactDQMSolver().sample_dqm(dqm).first[:2]
    cqm.add_constraint(dimod.Binary(("b", 0)) >= 2)
    assert not client.sample_cqm(cqm).first.is_feasible


def test_a_job_is_watched_cancelled_and_resumed(client):
    job = client.submit(ENDLESS, strategy="pure", qubits=40, time_limit=600, batch="long", key="once")
    assert client.submit(ENDLESS, strategy="pure", qubits=40, time_limit=600, key="once").id == job.id
    with pytest.raises(TimeoutError):
        client.wait(job, timeout=0)
    for seen in client.watch(job):
        if seen.result and seen.result.sampler.leaves:
            client.cancel(job)
    result = client.result(job)
    assert (seen.state, seen.result.cost) == ("cancelled", cost_of(ENDLESS, result.assignment))
    assert result.tree.outline[0].variables == 400

    resumed = client.resume(job, rounds=1)
    assert client.result(resumed).history[0].cost == result.cost
    assert [each.id for each in client.jobs()] == [resumed.id, job.id]
    assert [each.id for each in client.jobs(batch="long")] == [job.id]
    client.delete(job)
    with pytest.raises(sepsat.SepsatError, match="no such job"):
        client.get(job)


def test_errors_say_what_went_wrong(lab, client):
    with pytest.raises(sepsat.InputError, match="line 2") as caught:
        client.submit(b"1 1 0\n1 x 0\n")
    assert caught.value.line == 2
    with pytest.raises(sepsat.UsageError, match="unknown option 'qbits'"):
        client.submit(TINY, qbits=4)
    with sepsat.Client(lab.url, "wrong") as stranger, pytest.raises(sepsat.UsageError, match="token"):
        stranger.jobs()
    away = sepsat.Client(f"http://127.0.0.1:{free_port()}", patience=0)
    with away, pytest.raises(sepsat.SepsatError, match="cannot reach"):
        away.jobs()
    lab.occupy_the_worker()
    with pytest.raises(sepsat.SepsatError, match="cancelled before it had a result"):
        client.result(client.cancel(client.submit(TINY)))
