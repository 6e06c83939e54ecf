"""χ(ω) and S(ω), against exact relations, closed forms and other methods."""

import numpy as np
import pytest
from scipy.integrate import quad, simpson

import owc
from tests.physics.dynamics.witnesses import SIGMA_X, SIGMA_Z, line_shape

DRUDE = owc.Form("drude", reorganisation=0.4, width=0.5)


def ohmic(alpha, cutoff=1):
    return owc.Form("exponential", s=1, cutoff=cutoff, alpha=alpha)


@pytest.fixture(scope="module")
def warm():
    """On a mesh that is wide enough for the sum rule."""
    half = np.r_[np.linspace(0, 3, 601), np.geomspace(3.1, 60, 100)]
    return owc.response(owc.SpinBoson(1, 0.3), DRUDE, np.r_[-half[:0:-1], half], 0.25)


def test_a_spectrum_that_qutip_confirms():
    found = owc.response(owc.SpinBoson(1, 0.3), DRUDE, [0, 0.3, 0.8, 1.1, 1.4], 0.25)
    expected = [
        0.93303,
        0.89454 + 0.167j,
        1.3943 + 0.54626j,
        0.15846 + 3.95022j,
        -1.1231 + 0.36484j,
    ]
    assert found.converged
    assert np.all(abs(found.chi - expected) <= found.errors["chi"] + 3e-5)
    assert found.errors["chi"].max() <= 1e-3 * abs(found.chi).max()


def test_the_static_limit_and_the_state_are_those_of_equilibrium(warm):
    static, middle = owc.equilibrium(owc.SpinBoson(1, 0.3), DRUDE, 0.25), len(warm.chi) // 2
    assert abs(warm.chi[middle] - static.chi) <= warm.errors["chi"][middle] + static.errors["chi"]
    off = abs(warm.density_matrix - static.density_matrix).max()
    assert off <= warm.errors["density_matrix"] + static.errors["density_matrix"]


def test_a_sub_ohmic_bath_gives_the_static_limit_though_it_settles_as_a_power():
    spin, bath = owc.SpinBoson(1, 0.2), owc.Form("exponential", s=0.4, cutoff=3, alpha=0.02)
    found, static = (
        owc.response(spin, bath, [0], 0.5, tolerance=3e-3),
        owc.equilibrium(spin, bath, 0.5),
    )
    assert found.converged
    assert abs(found.chi[0] - static.chi) <= found.errors["chi"][0] + static.errors["chi"]
    assert found.rate is None
    assert "diverges" in found.notes[0]


def test_the_sum_rule(warm):
    mean = np.trace(SIGMA_Z @ warm.density_matrix).real
    assert simpson(warm.correlation, x=warm.frequencies) == pytest.approx(1 - mean**2, abs=3e-4)


def test_the_fluctuation_dissipation_theorem(warm):
    inside = (warm.frequencies != 0) & (abs(warm.frequencies) < 3)
    expected = 2 / np.pi * warm.chi.imag[inside] / -np.expm1(-warm.frequencies[inside] / 0.25)
    assert np.all(abs(warm.correlation[inside] - expected) <= warm.errors["correlation"][inside])
    assert warm.errors["correlation"].max() < 3e-3 * warm.correlation.max()


def test_between_two_temperatures_the_state_obeys_the_rate_equation_and_not_that_theorem():
    bath, temperatures = ohmic(2e-4, 5), np.array([0.2, 2])
    contacts = [owc.Contact(SIGMA_X, bath, T) for T in temperatures]
    found = owc.response(owc.Impurity(SIGMA_Z / 2, SIGMA_X), contacts, [0.5])
    quanta = np.mean(1 / np.expm1(1 / temperatures))
    assert found.density_matrix[0, 0] == pytest.approx(quanta / (2 * quanta + 1), abs=2e-3)


def test_shibas_relation():
    bath, omega = ohmic(0.2), 0.005
    found = owc.response(owc.SpinBoson(0.3), bath, [0, omega])
    expected = np.pi / 2 * bath(np.array(omega)) * found.chi[0].real ** 2
    assert found.chi[1].imag == pytest.approx(expected, rel=0.01)


def test_a_single_site_absorbs_and_emits_as_its_g_says():
    site = owc.Impurity(np.diag([0, 1000.0]), np.diag([0, 2.0]), operators={"dipole": SIGMA_X})
    detunings, times = np.linspace(-3, 3, 7), np.linspace(0, 16, 321)
    g = np.array([line_shape(lambda w: 0.4 / np.pi * w / (w * w + 0.25), 1, t) for t in times])
    waves = np.exp(1j * np.outer(detunings, times))
    absorbed = owc.response(site, DRUDE, 1000 + detunings, 1, operator="dipole")
    expected = simpson(waves * np.exp(-g), x=times).real / 2
    assert absorbed.converged
    assert np.all(abs(absorbed.chi.imag - expected) <= absorbed.errors["chi"] + 1e-5)
    # Emission is the mirror image, about the level less the reorganisation energy.
    emitted = owc.response(site, DRUDE, detunings + 0.8 - 1000, 1, operator="dipole", initial=1)
    off = abs(emitted.correlation - 2 / np.pi * expected)
    assert np.all(off <= emitted.errors["correlation"] + 1e-5)
    assert "depends on the start" in emitted.notes[-1]


def test_weak_coupling_gives_t1_and_t2():
    delta, bias, temperature, bath = 0.8, 0.6, 0.3, ohmic(2e-4, 5)
    spin = owc.SpinBoson(delta, bias)
    relaxation = np.pi / 2 * delta**2 * bath(np.array(1.0)) / np.tanh(0.5 / temperature)
    dephasing = relaxation / 2 + np.pi * bias**2 * temperature * 2 * 2e-4
    energy = (bias * SIGMA_Z - delta * SIGMA_X) / 2
    found = owc.response(spin, bath, [0], temperature, operator=energy, tolerance=1e-2)
    assert found.rate == pytest.approx(relaxation, rel=0.01)
    found = owc.response(spin, bath, [0.5, 1.5], temperature, tolerance=1e-2)
    (peak,), (error,) = found.peaks, found.errors["peaks"]
    assert peak.half_width == pytest.approx(dephasing, rel=0.01)
    assert peak["frequency"] == pytest.approx(1, abs=1e-3)
    assert 0 < error.half_width < 0.01 * dephasing


def test_a_slow_spin_has_the_rate_of_the_golden_rule():
    times = np.linspace(0, 2, 81)
    g = np.array([line_shape(lambda w: 20 / np.pi * w / (w * w + 1), 1, t) for t in times])
    golden = 0.1**2 * simpson(np.exp(-g.real) * np.cos(g.imag + 10 * times), x=times)
    found = owc.response(owc.SpinBoson(0.1), owc.Form("drude", reorganisation=10, width=1), [0], 1)
    assert found.rate == pytest.approx(golden, rel=0.01)
    assert found.errors["rate"] < 0.01 * golden


def test_the_ohmic_peak_moves_down_and_widens():
    peaks = [
        owc.response(owc.SpinBoson(0.3), ohmic(alpha), [0.01, 0.5], tolerance=0.05).peaks[0]
        for alpha in (0.05, 0.2, 0.35, 0.5)
    ]
    assert np.all(np.diff([peak.frequency for peak in peaks]) < 0)
    assert np.all(np.diff([peak.half_width / peak.frequency for peak in peaks]) > 0)


def test_the_default_range_resolves_a_narrow_peak():
    found = owc.response(owc.SpinBoson(1), ohmic(1e-3, 5), temperature=0.1, tolerance=1e-2)
    (peak,) = found.peaks
    assert np.sum(abs(found.frequencies - peak.frequency) < peak.half_width) > 10
    assert found.chi.imag[[0, -1]].max() < 0.05 * found.chi.imag.max()


def test_an_undamped_mode_needs_a_broadening_and_then_gives_its_progression():
    site, mode = owc.Impurity(np.diag([0, 20.0]), np.diag([0, 2.0])), owc.Modes([1], [0.8])
    omega = np.linspace(19, 22, 31)
    sharp = owc.response(site, mode, omega, operator=SIGMA_X)
    assert not sharp.converged
    assert any("--broadening" in note for note in sharp.notes)
    found = owc.response(site, mode, omega, operator=SIGMA_X, broadening=0.05)
    quanta = np.arange(20)
    lines, weights = 20 - 0.64 + quanta, np.exp(-0.64) * np.cumprod(np.r_[1, 0.64 / quanta[1:]])
    z = omega[:, None] + 0.05j
    assert found.converged
    assert np.all(abs(found.chi - lines / (lines**2 - z**2) @ weights) <= found.errors["chi"])
    assert [peak.frequency for peak in found.peaks] == pytest.approx(lines[:3], abs=2e-3)


def test_a_state_that_does_not_settle_is_not_converged():
    found = owc.response(owc.SpinBoson(1), owc.Modes([1], [0.3]), [0.5], broadening=0.1)
    assert not found.converged
    assert any("not settled" in note for note in found.notes)


def test_a_conserved_operator_has_no_response():
    found = owc.response(owc.SpinBoson(0, 1), DRUDE, [0, 1], 0.3)
    assert found.converged
    assert abs(found.chi).max() < 1e-9
    assert found.peaks == []
    assert found.rate is None


@pytest.mark.parametrize("temperature", [0, 0.4])
def test_the_oscillator_has_its_closed_form(temperature):
    def chi(z):  # on a Drude bath
        return 1 / (1 - z * z - 0.4 * 0.5 / (0.5 - 1j * z))

    def spectrum(w):
        return 2 / np.pi * chi(w).imag * (-1 / np.expm1(-w / temperature) if temperature else w > 0)

    omega = np.array([-1, 0, 0.3, 0.9])
    found = owc.response(owc.Oscillator(1), DRUDE, omega, temperature)
    assert found.converged
    assert np.all(abs(found.chi - chi(omega)) <= found.errors["chi"])
    expected = [spectrum(w or 1e-9) for w in omega]
    assert found.correlation == pytest.approx(expected, abs=1e-6)
    blurred = owc.response(owc.Oscillator(1), DRUDE, omega, temperature, broadening=0.2)
    expected = [
        quad(
            lambda x, w=w: spectrum(x) * 0.2 / np.pi / ((x - w) ** 2 + 0.04), -20, 60, points=[0, 1]
        )[0]
        for w in omega
    ]
    assert blurred.correlation == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"operator": "dipole"}, "choose from sigma_x"),
        ({"operator": [[0, 1j], [1j, 0]]}, "not Hermitian"),
        ({"frequencies": []}, "empty"),
        ({"frequencies": np.zeros(100_001)}, "too many"),
        ({"broadening": -1}, "broadening >= 0"),
        ({"model": owc.Impurity(SIGMA_X), "baths": []}, "give the operator"),
        ({"model": owc.Oscillator(0.3)}, "unstable"),
    ],
)
def test_bad_input_names_its_cause(changes, cause):
    with pytest.raises(owc.InputError, match=cause):
        owc.response(**{"model": owc.SpinBoson(1), "baths": DRUDE, "frequencies": [1], **changes})


@pytest.mark.parametrize(
    ("omega", "alpha"), [(1, 0), (2, 0.1)], ids=["uncoupled", "above the band"]
)
def test_an_undamped_oscillator_is_marked(omega, alpha):
    found = owc.response(owc.Oscillator(omega), owc.PowerLaw(1, alpha), [0.5, 1, 1.5, 2.5])
    assert not found.converged
    assert "--broadening" in found.notes[0]
