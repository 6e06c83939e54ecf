"""Entropy, specific heat and entanglement entropy, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import entr

import owc
from benchmarks.thermodynamics import oscillator, toulouse
from owc import Form, Impurity, Oscillator, PowerLaw, SpinBoson
from tests.physics.equilibrium.test_equilibrium import Z, assert_covers, two_spins


def solved(model, bath, temperature):
    return owc.equilibrium(model, bath, temperature, thermodynamics=True)


def test_they_are_given_only_when_asked_for():
    plain, full = (
        owc.equilibrium(SpinBoson(), PowerLaw(1, 0.1), 0.1, thermodynamics=asked)
        for asked in (False, True)
    )
    names = {"entropy", "specific_heat", "entanglement_entropy"}
    assert all(getattr(plain, name) is None for name in names)
    assert full.errors.keys() - plain.errors.keys() == names
    assert max(full.errors[name] for name in names) <= 1e-3


@pytest.mark.parametrize("temperature", [1e-3, 0.03, 0.3])
@pytest.mark.parametrize(("s", "alpha"), [(0.3, 0.04), (1, 0.1), (2, 0.25)])
def test_the_oscillator_has_its_closed_form(s, alpha, temperature):
    found = solved(Oscillator(0.3), PowerLaw(s, alpha), temperature)
    assert_covers(found, **oscillator(0.3, s, alpha, temperature))


@pytest.mark.parametrize("reduced", [0.05, 1])
def test_at_alpha_one_half_the_spin_is_a_resonant_level(reduced):
    delta = 1e-3
    temperature = reduced * math.pi * delta**2 / 2
    bath = Form("exponential", s=1, cutoff=1, alpha=0.5)
    assert_covers(solved(SpinBoson(delta), bath, temperature), **toulouse(delta, temperature))


@pytest.mark.parametrize(
    ("alpha", "temperature"), [(0.1, 30), (1, 1e-8), (1, 0)], ids=["hot", "localised", "T = 0"]
)
def test_a_spin_that_is_free_to_point_either_way_has_ln_2(alpha, temperature):
    found = solved(SpinBoson(0.1), PowerLaw(0.5, alpha), temperature)
    assert_covers(found, entropy=math.log(2))
    assert abs(found.specific_heat) <= found.errors["specific_heat"]


def test_a_ground_state_has_no_entropy_but_is_entangled():
    found = solved(SpinBoson(0.1), PowerLaw(1, 0.2), 0)
    weights = (1 + np.array([1, -1]) * found.sigma_x) / 2
    assert (found.entropy, found.specific_heat) == (0, 0)
    assert_covers(found, entanglement_entropy=entr(weights).sum())


@pytest.mark.parametrize("delta", [0, 1e-7], ids=["two sectors", "by expansion"])
def test_a_spin_that_hardly_tunnels_has_a_schottky_peak(delta):
    found = solved(Impurity(SpinBoson(delta).hamiltonian, Z, 0.24), PowerLaw(0.5, 0.1), 0.1)
    upper = 1 / (1 + math.exp(2.4))
    entropy, heat = entr([upper, 1 - upper]).sum(), 2.4**2 * upper * (1 - upper)
    assert_covers(found, entropy=entropy, specific_heat=heat, entanglement_entropy=entropy)


def test_they_are_the_slopes_of_the_free_energy_also_across_sectors():
    model, bath, temperature, step = two_spins(0.05), PowerLaw(0.8, 0.05), 0.1, 0.03
    low, middle, high = (
        owc.equilibrium(model, bath, temperature * (1 + k * step), tolerance=1e-6).free_energy
        for k in (-1, 0, 1)
    )
    found, h = solved(model, bath, temperature), step * temperature
    assert found.entropy == pytest.approx((low - high) / (2 * h), abs=1e-3)
    assert found.specific_heat == pytest.approx(
        temperature * (2 * middle - low - high) / h**2, abs=1e-3
    )
