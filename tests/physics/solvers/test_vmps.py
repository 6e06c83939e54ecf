"""The solver against exact diagonalisation, on chains that no discretization made."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from owc import Accuracy, Oscillator, SpinBoson
from owc.physics.solvers.vmps.driver import Vmps
from tests.exact import diagonalise, susceptibility, toy_chain


def vmps(model, chain, levels=6, temperature=None, stencil=False, **accuracy):
    return Vmps(model, levels, Accuracy(**accuracy), stencil=stencil).solve(chain, temperature)


@pytest.mark.parametrize("bias", [0.0, 0.02])
@pytest.mark.parametrize("length", [0, 1, 2])
def test_spin_levels_and_profile_match_exact_diagonalisation(length, bias):
    model, chain = SpinBoson(0.2, bias), toy_chain(length)
    found, exact = vmps(model, chain), diagonalise(model, chain, bosons=14)
    assert found.converged
    assert found.energy == pytest.approx(exact.energy, abs=1e-8)
    assert_allclose(found.gaps, exact.gaps, rtol=2e-5)
    assert found.magnetization == pytest.approx(exact.magnetization, abs=1e-5)
    assert_allclose(found.occupations, exact.occupations, atol=1e-5)
    assert_allclose(found.displacements, exact.displacements, atol=3e-5)
    if not bias:
        assert_allclose(found.parities, exact.parities, atol=1e-6)


@settings(max_examples=12)
@given(
    delta=st.floats(0.05, 1),
    t_imp=st.floats(0, 0.45),
    bias=st.sampled_from([0.0, -0.03, 0.3]),
    theta=st.floats(0.01, 0.08),
)
def test_both_susceptibilities_match_exact_diagonalisation(delta, t_imp, bias, theta):
    model, chain = SpinBoson(delta, bias), toy_chain(1, t_imp)
    temperature = theta * chain.scale[-1]
    found = vmps(model, chain, temperature=temperature)
    assert found.converged and found.thermal_converged
    assert found.chi == pytest.approx(susceptibility(model, chain, 14), rel=3e-5)
    thermal = susceptibility(model, chain, 14, levels=60, temperature=temperature)
    assert found.chi_thermal == pytest.approx(thermal, rel=3e-4)


def test_oscillator_levels_match_exact_diagonalisation():
    model, chain = Oscillator(1.0, 0.05), toy_chain(1)
    found, exact = vmps(model, chain), diagonalise(model, chain, bosons=14)
    assert found.energy == pytest.approx(exact.energy, abs=1e-8)
    assert_allclose(found.gaps, exact.gaps, rtol=2e-5)
    assert found.magnetization == pytest.approx(exact.magnetization, rel=1e-5)


def test_stencil_agrees_with_the_response_formula():
    model, chain = SpinBoson(0.2), toy_chain(3)
    response, stencil = (vmps(model, chain, 2, 2e-3, stencil=way) for way in (False, True))
    assert stencil.chi != response.chi
    assert stencil.chi == pytest.approx(response.chi, rel=5e-5)
    assert stencil.chi_thermal == pytest.approx(response.chi_thermal, rel=3e-4)


@pytest.mark.parametrize("bias", [1e-12, 1e-7, 1e-4])
def test_weak_bias_gives_the_magnetisation_to_a_relative_accuracy(bias):
    chain = toy_chain(2)
    chi = susceptibility(SpinBoson(0.2), chain, 14)
    assert vmps(SpinBoson(0.2, bias), chain, 2).magnetization == pytest.approx(-chi * bias, 5e-5)


@pytest.mark.parametrize("limit", [{"max_bond": 4}, {"max_bosons": 4}])
def test_a_limit_that_binds_is_reported(limit):
    model, chain = SpinBoson(0.1), toy_chain(4)
    free, limited = vmps(model, chain), vmps(model, chain, **limit)
    assert not limited.converged
    assert limited.discarded_weight > 100 * free.discarded_weight
    assert limited.error > np.abs(limited.gaps[0] / free.gaps[0] - 1) / 3


def test_too_few_targets_for_the_temperature_are_reported():
    chain = toy_chain(2)
    found = vmps(SpinBoson(0.1), chain, 2, temperature=0.1 * chain.scale[-1], targets=3)
    assert found.converged and not found.thermal_converged


def test_a_temperature_far_too_high_is_given_up_on_and_spares_the_ground_state():
    model, chain = SpinBoson(0.1), toy_chain(4)
    hot = vmps(model, chain, temperature=0.05)
    assert not hot.thermal_converged and hot.thermal_error > 0.5 and hot.targets < 30
    assert hot.converged and hot.chi == pytest.approx(vmps(model, chain).chi, rel=2e-5)


@pytest.mark.parametrize("levels_only", [False, True])
def test_a_warm_start_gives_what_a_cold_one_does(levels_only):
    model, chain = SpinBoson(0.15), toy_chain(5)
    growing = Vmps(model, 4, Accuracy(), levels_only=levels_only)
    warm = [growing.solve(chain.cut(length)) for length in range(6)][-1]
    assert_allclose(warm.gaps, vmps(model, chain, 4).gaps, rtol=2e-5)
