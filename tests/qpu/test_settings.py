"""The researcher's settings, and samplers that are paid, wrapped or exhaustive."""

import dimod
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler
from dwave.system import DWaveSampler, FixedEmbeddingComposite, LazyFixedEmbeddingComposite

import sepsat
from sepsat import Options
from tests import samplers
from tests.lattices import lattice, spin_glass
from tests.simulated import glass, simulated_qpu, solve


def programs(simulator):
    return [problem.program for problem in simulator.account.problems.values()]


def test_reads_annealing_time_and_parameters_reach_the_qpu_and_count_against_the_cap():
    extra = '{"readout_thermalization": 500, "label": "mine"}'
    with simulated_qpu() as simulator:
        result = solve(glass(5), reads=20, annealing_time=300, sampler_params=extra, max_qpu_seconds=0.09)
    first, second, last = programs(simulator)
    assert first.reads == second.reads == 20 > last.reads
    assert first.timing["qpu_anneal_time_per_sample"] == 300
    assert first.timing["qpu_sampling_time"] > 20 * 800
    assert result.sampler.qpu_seconds == pytest.approx(simulator.account.qpu_seconds)
    assert result.sampler.qpu_seconds <= 0.09
    assert all(problem.label.startswith("mine-") for problem in simulator.account.problems.values())


def test_spin_reversals_share_the_reads_and_their_answers_are_turned_back():
    with simulated_qpu() as simulator:
        plain = solve(glass(5), rounds=1)
        simulator.account.problems.clear()
        result = solve(glass(5), rounds=1, reads=10, spin_reversals=3)
        sent = programs(simulator)
        assert solve(glass(5), spin_reversals=50, max_qpu_seconds=0.04).sampler.submissions == 2
    assert [program.reads for program in sent] == [3, 3, 4]
    assert len({program.ising.couplings.tobytes() for program in sent}) == 3
    assert len({np.abs(program.ising.couplings).tobytes() for program in sent}) == 1
    assert result.cost == plain.cost


def test_weak_chains_break_and_strong_ones_hold():
    with simulated_qpu():
        problem = spin_glass(lattice("king", 9))
        weak, strong = (solve(problem, rounds=1, chain_strength=ratio).sampler for ratio in (0.1, 6))
    assert weak.chain_break_fraction > 0.2 > 0.01 > strong.chain_break_fraction


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"annealing_time": 5000}, "takes 0.5 to 2000"),
        ({"sampler_params": {"num_raeds": 1}}, "no parameter 'num_raeds'"),
        ({"sampler_params": {"num_reads": 0}}, "not a positive integer"),
        ({"sampler_params": {"num_reads": 2}, "reads": 3}, "disagree"),
        ({"sampler_params": {"readout_thermalization": -1e6}}, "0 or more"),
        ({"sampler_params": {"readout_thermalization": 2e6}}, "longer than"),
        ({"sampler_params": {"auto_scale": print}}, "JSON"),
        ({"sampler_params": "[1]"}, "JSON object"),
        ({"sampler": "neal", "sampler_params": {"sweeps": 1}}, "no parameter 'sweeps'"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_sent(settings, cause):
    with simulated_qpu(size=2) as simulator, pytest.raises(sepsat.UsageError, match=cause):
        solve(glass(5), **settings)
    assert not simulator.account.problems


def test_any_sampler_gets_its_parameters_and_a_setting_without_effect_is_named():
    sampler = dimod.TrackingComposite(SimulatedAnnealingSampler())
    result = solve(
        glass(5), sampler=sampler, rounds=1, reads=7, sampler_params={"num_sweeps": 9}, chain_strength=2
    )
    assert {(call["num_reads"], call["num_sweeps"]) for call in sampler.inputs} == {(7, 9)}
    assert result.warnings == ["chain_strength has no effect on TrackingComposite"]


def test_options_survive_json_and_a_class_by_name_may_spend():
    options = Options(
        sampler="dwave.system:DWaveSampler", sampler_params={"anneal_schedule": [[0, 0], [5, 1]]}
    )
    assert Options.model_validate_json(options.model_dump_json()) == options
    assert options.may_spend
    assert not Options(sampler="lanes").may_spend


class Billing(samplers.Counting):
    """Reports 3 s a call, as Leap's hybrid solvers do."""

    def __init__(self, **properties):
        super().__init__()
        self.properties = properties

    def min_time_limit(self, bqm):
        return 3

    def sample(self, bqm, **parameters):
        sampleset = super().sample(bqm, **parameters)
        sampleset.info.update(charge_time=3_000_000, run_time=3_000_000, qpu_access_time=40_000)
        return sampleset


@pytest.mark.parametrize(("cap", "calls"), [(0, 0), (1, 0), (7, 2)])
def test_a_hybrid_solver_is_held_to_the_cap_even_inside_a_composite(cap, calls):
    paid, announced = Billing(category="hybrid"), []
    wrapped = dimod.TrackingComposite(paid)
    result = solve(glass(20), sampler=wrapped, max_qpu_seconds=cap, on_spend=announced.append)
    assert len(paid.sizes) == len(announced) == result.sampler.calls == calls
    assert result.sampler.qpu_seconds == 3 * calls
    assert "allows no further call" in result.warnings[0]


def test_a_sampler_that_only_reports_its_price_is_stopped_after_one_call_and_that_is_said():
    paid = Billing()
    result = solve(glass(20), sampler=paid, max_qpu_seconds=0)
    assert (len(paid.sizes), result.sampler.qpu_seconds) == (1, 3)
    assert any("only from its second call" in warning for warning in result.warnings)


def test_composites_with_a_fixed_embedding_give_way_to_their_qpu():
    with (
        simulated_qpu() as simulator,
        DWaveSampler(endpoint=simulator.endpoint, config_file=False, cache_enabled=False) as qpu,
    ):
        fixed = FixedEmbeddingComposite(
            qpu, {name: [qubit] for name, qubit in zip("ab", qpu.edgelist[0], strict=True)}
        )
        for sampler in (fixed, LazyFixedEmbeddingComposite(qpu), dimod.TrackingComposite(fixed)):
            usage = solve(glass(5), sampler=sampler, max_qpu_seconds=0.03).sampler
            assert (usage.submissions, usage.largest_qubo) == (1, 25)


def test_a_wrapped_exhaustive_sampler_gets_small_leaves():
    graph = lattice("king", 6)
    tracked = dimod.TrackingComposite(dimod.ExactSolver())
    for sampler in (
        dimod.TruncateComposite(tracked, 3),
        dimod.StructureComposite(tracked, graph, graph.edges),
    ):
        tracked.clear()
        result = solve(spin_glass(lattice("square", 4)), sampler=sampler, rounds=1)
        assert result.sampler.gain > 0
        assert max(len(call["bqm"]) for call in tracked.inputs) <= 14
