"""The spin-boson model on real chains, against an independent solver and exact limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import eigh_tridiagonal

from owc import Accuracy, InputError, PowerLaw, SpinBoson, make_chain, solve

# From a separate one-site DMRG code with fixed bases, at Δ = 0.1 and Λ = 4:
# s, α, N, chain, T; then E_0, two gaps, χ and the thermal χ.
INDEPENDENT = [
    (0.6, 0.1, 2, "C2", 1.25e-3, -0.1088610681, 7.856296e-3, 1.669228e-2, 32.5685, 32.52671),
    (0.6, 0.17177371, 10, "C2", 1.91e-8, -0.1550661955, 3.278027e-8, 9.427458e-8, 236912, 182265),
    (0.6, 0.17177371, 8, "C1", 3.05e-7, -0.1550661085, 2.20208e-6, 4.769346e-6, 8002.90, 7998.86),
    (0.3, 0.03649835, 8, "C2", 3.05e-7, -0.0807305194, 1.348416e-7, 3.229778e-7, 12313.9, 5818.6),
]


def chain(s, alpha, length, kind="C2", Lambda=4):
    return make_chain(PowerLaw(s, alpha), Lambda, length, kind)


@pytest.mark.parametrize("case", INDEPENDENT)
def test_default_settings_match_an_independent_solver(case):
    *sites, temperature, energy, first, second, chi, chi_thermal = case
    found = solve(SpinBoson(), chain(*sites), levels=3, temperature=temperature)
    assert found.converged
    assert found.energy == pytest.approx(energy, abs=1e-8)
    assert_allclose(found.gaps, [first, second], rtol=1e-4)
    assert_allclose([found.chi, found.chi_thermal], [chi, chi_thermal], rtol=1e-3)


def test_critical_gaps_stay_when_the_bases_grow_by_half():
    sites = chain(0.3, 0.03649835, 10)
    usual, roomy = (
        solve(SpinBoson(), sites, levels=3, accuracy=Accuracy(headroom=h)) for h in (1, 1.5)
    )
    assert roomy.bond_dimension > 1.3 * usual.bond_dimension
    assert_allclose(usual.gaps, roomy.gaps, rtol=1e-5)


def test_uncoupled_spin_has_the_free_susceptibility():
    found = solve(SpinBoson(0.1), chain(0.5, 0, 4), temperature=1e-4)
    assert found.converged
    assert found.energy == pytest.approx(-0.05)
    assert_allclose([found.chi, found.chi_thermal], 10, rtol=1e-5)


def test_delocalised_chi_keeps_its_digits_on_a_very_long_chain():
    short, long = (solve(SpinBoson(), chain(0.8, 0.1, n), levels=2) for n in (9, 40))
    assert long.converged
    assert long.chi == pytest.approx(short.chi, rel=3e-5)


def test_thermal_chi_at_small_lambda_agrees_with_nrg():
    model, sites = SpinBoson(0.02), chain(0.2, 0.0034, 3, "C0", 1.5)
    vmps, nrg = (solve(model, sites, temperature=0.012, method=m) for m in ("vmps", "nrg"))
    assert vmps.converged
    assert vmps.chi_thermal == pytest.approx(nrg.chi_thermal, rel=5e-4)


def test_localised_magnetisation_is_large_and_stays_under_a_larger_basis():
    model, sites = SpinBoson(bias=1e-8), chain(0.3, 0.06, 14)
    usual, roomy = (solve(model, sites, levels=2, accuracy=Accuracy(headroom=h)) for h in (1, 1.5))
    assert usual.converged and usual.magnetization < -0.5
    assert usual.occupations[-1] > 1e4
    assert roomy.magnetization == pytest.approx(usual.magnetization, abs=1e-5)


@pytest.mark.parametrize("length", [12])
def test_the_other_well_lies_at_the_bias_times_the_magnetisation(length):
    found = solve(SpinBoson(0.5, 1e-6), chain(0.5, 0.5, length, "C1", 2), levels=2)
    assert found.converged
    assert found.gaps[0] == pytest.approx(-1e-6 * found.magnetization, rel=1e-2)


def test_chi_of_a_nearly_saturated_spin_follows_perturbation_theory():
    # In the polaron frame, χ = Δ²/2 ∫ τ² exp(−ετ − Σ (t u/ω)² (1 − e^(−ωτ))) dτ.
    sites, delta, bias = chain(0.5, 1.0, 12), 3e-3, 1e-6
    omega, modes = eigh_tridiagonal(sites.onsite, sites.hopping)
    strength = (sites.t_imp * modes[0] / omega) ** 2

    def integrand(tau):
        return tau**2 * np.exp(-bias * tau + strength @ np.expm1(-omega * tau))

    expected = delta**2 / 2 * quad(integrand, 0, 300, points=[1, 10], limit=200)[0]
    found = solve(SpinBoson(delta, bias), sites, levels=2)
    assert found.converged
    assert found.chi == pytest.approx(expected, rel=1e-3)


def test_chi_in_a_well_is_the_slope_of_its_magnetisation():
    sites, rough = chain(0.3, 0.06, 9, Lambda=8), Accuracy(tolerance=1e-4)
    weak, middle, strong = (
        solve(SpinBoson(bias=bias), sites, levels=1, accuracy=rough) for bias in (1e-3, 2e-3, 3e-3)
    )
    simpson = (weak.chi + 4 * middle.chi + strong.chi) / 6
    assert simpson == pytest.approx((weak.magnetization - strong.magnetization) / 2e-3, rel=2e-3)


def test_shallow_wells_converge_at_the_length_where_they_part():
    """The coupling is 1% above what `owc critical --model spin-boson --s 0.4` finds."""
    found = solve(SpinBoson(), chain(0.4, 1.01 * 0.06489936, 8), accuracy=Accuracy(tolerance=1e-3))
    assert found.converged
    assert found.gaps[0] < 1e-4 * found.gaps[1] and list(found.parities[:2]) == [1, -1]


def test_unbiased_localised_spin_obeys_the_curie_law():
    sites, temperature = chain(0.5, 0.3, 10), 0.01 * 4.0**-10
    found = solve(SpinBoson(), sites, temperature=temperature)
    moment = solve(SpinBoson(bias=1e-9), sites, levels=2).magnetization
    assert found.gaps[0] == 0 and found.chi == np.inf and found.magnetization == 0
    assert found.chi_thermal == pytest.approx(moment**2 / (2 * temperature), rel=1e-4)


@pytest.mark.parametrize("s", [0, -0.5])
def test_a_chain_with_a_zero_mode_is_refused(s):
    with pytest.raises(InputError, match="zero or negative energy"):
        solve(SpinBoson(), chain(s, 0.02, 3))
