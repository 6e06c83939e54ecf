"""The model's equilibrium, against closed forms, exact diagonalisation and identities."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import owc
from owc import Form, Impurity, Modes, Oscillator, PowerLaw, SpinBoson
from owc.physics.equilibrium import limits
from tests.physics.equilibrium import witnesses

X, Z, ONE = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1]), np.eye(2)
few = settings(max_examples=6)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def two_spins(zz, xx=0.0, delta=0.3, bias=0.0):
    hamiltonian = -delta / 2 * (np.kron(X, ONE) + np.kron(ONE, X))
    hamiltonian += zz * np.kron(Z, Z) + xx * np.kron(X, X)
    return Impurity(hamiltonian, np.kron(Z, ONE) + np.kron(ONE, Z), bias)


def assert_covers(found, slack=1e-12, **exact):
    """The result is converged, and each error bar holds the exact value."""
    assert found.converged, found.notes
    for name, value in exact.items():
        miss = np.abs(getattr(found, name) - value).max()
        assert miss <= found.errors[name] + slack * np.abs(value).max(), name


@pytest.mark.parametrize("temperature", [0, 1e-6, 0.05, 30])
@pytest.mark.parametrize(("s", "alpha"), [(0.2, 0.06), (1.5, 0.3)])
def test_the_oscillator_is_its_gaussian_path_integral(s, alpha, temperature):
    found = owc.equilibrium(Oscillator(0.7, 0.02), PowerLaw(s, alpha), temperature, tolerance=1e-6)
    chi = 1 / (0.7 - 2 * alpha / s)
    energy = witnesses.oscillator_free_energy(0.7, s, alpha, temperature) - chi * 0.02**2 / 4
    assert_covers(found, 1e-7, chi=chi, magnetization=-0.02 * chi, free_energy=energy)


@few
@given(decades(-2, 0), decades(-3, 0), st.just(0.0) | decades(-2, 1))
def test_without_coupling_the_spin_is_free(delta, bias, temperature):
    found = owc.equilibrium(SpinBoson(delta, bias), PowerLaw(0.7, 1e-12), temperature)
    gap = math.hypot(delta, bias)
    order = math.tanh(gap / (2 * temperature)) if temperature else 1.0
    curie = (1 - order**2) / (2 * temperature) if temperature else 0.0
    assert_covers(
        found,
        1e-8,
        magnetization=-order * bias / gap,
        sigma_x=order * delta / gap,
        chi=order * delta**2 / gap**3 + curie * (bias / gap) ** 2,
    )


@pytest.mark.parametrize("delta", [1e-7, 1e-3], ids=["by expansion", "by matrix products"])
def test_a_spin_that_hardly_tunnels_is_classical(delta):
    s, alpha, temperature = 0.5, 0.1, 0.2
    found = owc.equilibrium(SpinBoson(delta), PowerLaw(s, alpha), temperature, tolerance=1e-5)
    assert found.magnetization == 0
    assert_covers(
        found,
        (delta / temperature) ** 2 + 1e-8,
        free_energy=-alpha / (2 * s) - temperature * math.log(2),
        chi=1 / (2 * temperature),
        sigma_x=witnesses.weak_tunnelling_sigma_x(delta, s, alpha, temperature),
    )


@pytest.mark.parametrize(("delta", "bias"), [(1e-9, 1e-3), (1e-9, 0.0), (1e-3, 0.3)])
def test_a_saturated_spin_has_its_tiny_susceptibility(delta, bias):
    found = owc.equilibrium(SpinBoson(delta, bias), PowerLaw(0.5, 2.0))
    assert found.phase == (None if bias else "localised")
    assert_covers(found, 1e-6, chi=witnesses.saturated_chi(delta, bias, 0.5, 2.0), magnetization=-1)
    assert_covers(found, delta**2 + 1e-12, free_energy=-2.0 - bias / 2)


def test_the_opposite_bias_gives_the_mirror_image():
    omega, g, model = [1.0], [0.8], SpinBoson(0.4, -0.2)
    exact = witnesses.diagonalised(model, omega, g, 30, 0.1)
    assert exact["magnetization"] > 0.3
    assert_covers(owc.equilibrium(model, Modes(omega, g), 0.1), 1e-7, **exact)


def test_a_spin_that_cannot_tunnel_only_displaces_its_bath():
    """With no bias its two states tie, and the limit ε → 0⁺ takes the lower O."""
    found = owc.equilibrium(Impurity(0 * X, Z), PowerLaw(0.5, 0.1))
    assert found.phase == "localised"
    assert_covers(found, free_energy=-0.1, magnetization=-1, chi=0)


@settings(max_examples=2)
@given(st.floats(0.2, 1.8), decades(-2, -0.8), decades(-1.3, -0.5), decades(-1.7, -0.7))
def test_results_are_the_slopes_of_the_free_energy(s, alpha, delta, temperature):
    spin, step = SpinBoson(delta, temperature), 3e-3

    def solved(**changed):
        model = replace(spin, **changed)
        return owc.equilibrium(model, PowerLaw(s, alpha), temperature, tolerance=1e-5)

    def slope(name, by):
        value = getattr(spin, by)
        low, high = (getattr(solved(**{by: value * (1 + x)}), name) for x in (-step, step))
        return (high - low) / (2 * step * value)

    found = solved()
    assert found.magnetization == pytest.approx(2 * slope("free_energy", "bias"), rel=1e-3)
    assert found.sigma_x == pytest.approx(-2 * slope("free_energy", "delta"), rel=1e-3)
    assert found.chi == pytest.approx(-slope("magnetization", "bias"), rel=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_any_unit_of_energy_will_do(unit):
    """The values are those of QuTiP's hierarchical equations of motion."""
    bath = Form("drude", reorganisation=0.4 * unit, width=0.5 * unit)
    found = owc.equilibrium(SpinBoson(unit, 0.3 * unit), bath, np.float64(0.25 * unit))
    assert_covers(found, 2e-5, magnetization=-0.30612, sigma_x=0.85575)


@pytest.mark.parametrize(
    ("s", "alpha", "delta", "bias", "temperature", "phase", "known"),
    [
        (0.6, 0.1, 0.1, 0, 0, "delocalised", (-0.106998452, 0, 41.94071)),
        (0.3, 0.06, 0.1, 1e-3, 0, None, (-0.110075546, -0.893701, 1.656176)),
        (0.6, 0.15, 0.1, 0, 0.01, None, (-0.1443650, 0, 33.7629)),
        (0.35, 0.06, 0.15, 4e-3, 0.02, None, (-0.1274809, -0.058541, 14.5895)),
    ],
)
def test_the_spin_agrees_with_another_solver(s, alpha, delta, bias, temperature, phase, known):
    """The values are from our VMPS: benchmarks/expected_values.py remakes them.

    Monte Carlo confirms those at T > 0.
    """
    found = owc.equilibrium(SpinBoson(delta, bias), PowerLaw(s, alpha), temperature)
    assert found.phase == phase
    assert_covers(found, 2e-5, free_energy=known[0], magnetization=known[1], chi=known[2])
    assert found.errors["chi"] <= 1e-4 * found.chi


def test_the_spontaneous_magnetisation_is_the_limit_of_a_small_bias():
    alone, biased = (
        owc.equilibrium(SpinBoson(0.1, bias), PowerLaw(0.5, 0.15), tolerance=1e-3)
        for bias in (0, 1e-8)
    )
    assert (alone.phase, biased.phase) == ("localised", None)
    assert -0.99 < alone.magnetization < -0.5
    assert_covers(alone, 1e-4, magnetization=biased.magnetization, chi=biased.chi)


def test_an_ohmic_localised_phase_is_named_though_its_susceptibility_diverges():
    found = owc.equilibrium(SpinBoson(0.01), PowerLaw(1, 1.3), tolerance=1e-2)
    assert (found.phase, found.converged, found.chi) == ("localised", True, math.inf)
    assert found.magnetization == pytest.approx(-1, abs=1e-3)


def random_impurity(seed):
    random = np.random.default_rng(seed)
    hamiltonian, coupling = (m + m.T for m in 0.3 * random.standard_normal((2, 3, 3)))
    return Impurity(hamiltonian, coupling, 0.1)


@pytest.mark.parametrize(
    ("model", "temperature"),
    [
        (random_impurity(1), 0),
        (random_impurity(2), 0.1),
        (two_spins(0.1), 0),
        (two_spins(-0.18, 0.12), 0.15),  # a thermal doublet, whose response the basis must hold
        (two_spins(0.39, 0.25, bias=0.05), 0.02),  # an inert singlet, and a rare triplet
        (two_spins(0.1, bias=-1e-13), 0.1),
    ],
)
def test_any_impurity_on_two_modes_agrees_with_exact_diagonalisation(model, temperature):
    omega, g = [1.6, 0.8], [0.45, 0.4]
    exact = witnesses.diagonalised(model, omega, g, 11, temperature)
    if abs(model.bias) < 1e-9:
        exact["magnetization"] = -model.bias * exact["chi"]
    assert_covers(owc.equilibrium(model, Modes(omega, g), temperature), 1e-7, **exact)


@pytest.mark.parametrize(
    ("levels", "moments"), [([0, 0], [1, -1]), ([0, -199.9, 0.3], [1, 0, -1])], ids=["2", "3"]
)
def test_wells_that_a_strong_mode_parts_are_all_populated(levels, moments):
    moments, temperature = np.array(moments, float), 0.3
    hopping = 0.5 * (np.eye(len(levels), k=1) + np.eye(len(levels), k=-1))
    model = Impurity(np.diag(levels) + hopping, np.diag(moments), 0.2)
    found = owc.equilibrium(model, Modes([1.0], [800**0.5]), temperature, tolerance=1e-5)
    weights = np.exp(-(levels + 0.1 * moments - 200 * moments**2 + 200) / temperature)
    mean = np.average(moments, weights=weights)
    assert found.converged
    assert found.magnetization == pytest.approx(mean, rel=0.02)
    variance = np.average((moments - mean) ** 2, weights=weights)
    assert found.chi == pytest.approx(variance / (2 * temperature), rel=0.02)


def test_a_singlet_that_ties_with_the_triplet_is_a_level_crossing():
    coupled = Impurity(-0.15 * X, Z)
    energy = owc.equilibrium(coupled, Modes([1.0], [0.4]), tolerance=1e-9).free_energy
    hamiltonian, coupling = (np.pad(m, (0, 1)) for m in (coupled.hamiltonian, coupled.coupling))
    hamiltonian[2, 2] = witnesses.diagonalised(coupled, [1.0], [0.4], 30, 0)["free_energy"]
    assert hamiltonian[2, 2] == pytest.approx(energy, rel=1e-9)
    found = owc.equilibrium(Impurity(hamiltonian, coupling), Modes([1.0], [0.4]))
    assert (found.converged, found.phase) == (False, "undecided")
    assert "level crossing" in found.notes[0]


def test_what_is_past_the_limits_is_marked(monkeypatch):
    monkeypatch.setattr(limits, "MAX_STATES", 5)
    found = owc.equilibrium(SpinBoson(0.1), PowerLaw(0.6, 0.15), 0.01)
    assert not found.converged
    assert "more than 5 states" in found.notes[0]


@pytest.mark.parametrize(
    ("model", "bath", "options", "cause"),
    [
        (SpinBoson(), PowerLaw(0.5, 0.1), {"temperature": -1}, "temperature"),
        (SpinBoson(), PowerLaw(0.5, 0.1), {"temperature": 1e-20}, "beyond double precision"),
        (SpinBoson(), PowerLaw(0.5, 0.1), {"tolerance": 0}, "tolerance"),
        (SpinBoson(), owc.Table([-1, 1], [1, 1]), {}, "negative frequencies"),
        (SpinBoson(), owc.Table([0, 1], [1, 1]), {}, "diverges"),
        (Oscillator(), PowerLaw(0.4, 0.21), {}, "unstable"),
        (SpinBoson(), 0.1, {}, "the bath must be"),
    ],
)
def test_bad_input_is_refused_by_its_cause(model, bath, options, cause):
    with pytest.raises(owc.InputError, match=cause):
        owc.equilibrium(model, bath, **options)
