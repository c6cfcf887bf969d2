from collections import Counter

import numpy as np
import pytest

from sepsat.classical.search import scheduler as schedule
from sepsat.classical.search.portfolio import while_paying
from sepsat.classical.search.scheduler import Entry, RoundRobin, Schedule, at_once
from sepsat.formula.clauses import Formula
from tests.oracles import search_of


@pytest.fixture
def steps(monkeypatch):
    """Counts steps by technique, on a clock that only steps advance."""
    taken = Counter()
    monkeypatch.setattr(schedule, "clock", lambda: taken.total() / 100)
    return taken


def techniques(steps):
    def idle(search):
        while True:
            steps["idle"] += 1
            yield

    def paying(search):
        assignment = np.zeros(search.formula.num_variables, np.uint8)
        for variable in range(len(assignment)):
            steps["paying"] += 1
            assignment[variable] = 1
            search.incumbent.offer(assignment, "test")
            yield

    return idle, paying


def units(count):
    return search_of(Formula.of((1, [variable]) for variable in range(1, count + 1)))


def test_time_follows_gain_but_nothing_starves(steps):
    plan = Schedule(units(5000))
    plan.add(Entry(technique, base=1, ready=at_once) for technique in techniques(steps))
    plan.run(10)
    assert steps["paying"] > 5 * steps["idle"] > 200


def test_a_technique_that_needs_an_answer_waits_for_one(steps):
    plan = Schedule(units(5))
    plan.add([Entry(techniques(steps)[0], base=1)])
    plan.run(1)
    assert not steps


def test_the_schedule_ends_at_a_proof(steps):
    search = units(5)
    plan = Schedule(search)
    plan.add(Entry(technique, base=1, ready=at_once) for technique in techniques(steps))
    plan.run()
    assert (steps["paying"], search.incumbent.cost) == (5, 0)


def test_a_rota_gives_equal_steps_whatever_pays(steps):
    plan = RoundRobin(units(5000), rounds=3)
    plan.add(Entry(technique, base=1, ready=at_once) for technique in techniques(steps))
    plan.run(1000)
    in_one_round = steps["idle"]
    plan.run()
    assert steps["paying"] == steps["idle"] == 4 * in_one_round > 0


def test_a_share_falls_only_while_another_technique_gains(steps):
    idle, paying = techniques(steps)
    factors = []

    def share(account):
        factors.append(while_paying(account))
        return 10 * factors[-1]

    plan = Schedule(units(5000))
    plan.add([Entry(idle, share, at_once)])
    plan.run(2)
    assert set(factors) == {1}
    plan.add([Entry(paying, base=1, ready=at_once)])
    plan.run(5)
    assert factors[-1] < 1 / 4
