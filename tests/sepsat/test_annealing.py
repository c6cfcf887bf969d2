"""The 32-lane annealer as a dimod sampler, against dimod's exact solver."""

import dimod
import pytest
from dimod.testing import assert_sampler_api, assert_sampleset_energies
from hypothesis import given, settings
from hypothesis import strategies as st

import sepsat
from sepsat.formula.generators.spatial import torus


@settings(max_examples=25)
@given(
    st.integers(1, 9),
    st.sampled_from(["SPIN", "BINARY"]),
    st.sampled_from([1e-9, 1, 1e30]),
    st.integers(0, 99),
)
def test_it_finds_the_ground_state_at_any_scale_and_reports_true_energies(size, vartype, scale, seed):
    bqm = dimod.generators.gnp_random_bqm(list("abcdefghi")[:size], 0.7, vartype, random_state=seed)
    bqm.add_linear_from((variable, -0.8) for variable in list(bqm.variables))
    bqm.scale(scale)
    sampleset = sepsat.LaneAnnealingSampler().sample(bqm, num_reads=40, num_sweeps=100, seed=seed)
    assert len(sampleset) == 40
    assert sampleset.record.energy == pytest.approx(bqm.energies(sampleset))
    assert sampleset.first.energy == pytest.approx(
        dimod.ExactSolver().sample(bqm).first.energy, abs=1e-4 * scale
    )


def test_it_is_a_dimod_sampler_that_repeats_with_a_seed_and_takes_empty_models():
    sampler, bqm = sepsat.LaneAnnealingSampler(), dimod.generators.ran_r(1, 30, seed=0)
    assert_sampler_api(sampler)
    assert sampler.sample(bqm, num_sweeps=3, seed=1) == sampler.sample(bqm, num_sweeps=3, seed=1)
    for empty in (dimod.BQM("SPIN"), dimod.BQM({"a": 0}, {}, 2, "BINARY")):
        assert_sampleset_energies(sampler.sample(empty), empty)
    with pytest.raises(sepsat.UsageError, match="num_reads"):
        sampler.sample(bqm, num_reads=0)


def test_it_has_a_short_name():
    result = sepsat.solve(torus(16, 16), sampler="lanes", strategy="pure", rounds=1, seed=0, time_limit=100)
    assert result.sampler.name == "lanes"
    assert result.sampler.gain > 0.5 * result.history[0].cost
