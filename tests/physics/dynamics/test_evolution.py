"""ρ(t) against exact results and other methods. Each difference must lie within the error."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import gamma

import owc
from owc.physics.dynamics import engine, work
from tests.physics.dynamics.witnesses import (
    SIGMA_X,
    SIGMA_Y,
    SIGMA_Z,
    line_shape,
    pure_dephasing,
    with_modes,
)

DRUDE = owc.Form("drude", reorganisation=0.4, width=0.5)
FIFTHS = np.arange(1, 6) / 5
UP = np.diag([1.0, 0])


def exponential(s, alpha, cutoff=1):
    return owc.Form("exponential", s=s, cutoff=cutoff, alpha=alpha)


def assert_covers(found, truth, slack=0.0, name="density_matrix"):
    assert found.converged, found.notes
    off = abs(getattr(found, name) - truth).reshape(len(found.times), -1).max(axis=1)
    assert np.all(off <= found.errors[name] + slack)
    assert found.errors["density_matrix"].max() <= 1e-3


# ⟨σ_z⟩ at fifths of the span, and how well it is known. The first is from a hierarchy in a balanced
# basis; QuTiP's HEOM confirms the others, as benchmarks/dynamics_cases.py would run it.
@pytest.mark.parametrize(
    ("model", "baths", "temperature", "span", "drive", "expected", "slack"),
    [
        (owc.SpinBoson(0.1), exponential(1, 0.2), 0, 200, (),
         [-0.369837, 0.029669, 0.036611, -0.026310, 0.010055], 5e-6),
        (owc.SpinBoson(1, 0.3), DRUDE, 0.25, 25, (),
         [0.172893, -0.248197, -0.389983, -0.382467, -0.334661], 3e-6),
        (owc.SpinBoson(1), DRUDE, 0.25, 25, [(SIGMA_Z / 2, lambda t: 0.8 * np.cos(1.1 * t))],
         [0.492817, 0.414973, -0.060590, -0.292396, -0.411875], 3e-6),
        (owc.SpinBoson(0.8, 0.2),
         owc.Form("underdamped", reorganisation=0.3, width=0.2, frequency=1),
         0.2, 40, (), [-0.261706, -0.344810, -0.477270, -0.250481, -0.182485], 3e-6),
        (owc.Impurity(SIGMA_Z / 2 + 0.1 * SIGMA_X, SIGMA_Z),
         [owc.Contact(SIGMA_X, DRUDE, 0.25),
          owc.Contact(SIGMA_Y, owc.Form("drude", reorganisation=0.2, width=1))],
         0.5, 20, (), [-0.13775, -0.56569, -0.69710, -0.74275, -0.76309], 8e-5),
    ],
    ids=["Ohmic", "Drude", "driven", "underdamped", "two baths"],
)  # fmt: skip
def test_curves_of_other_methods(model, baths, temperature, span, drive, expected, slack):
    found = owc.dynamics(model, baths, span * FIFTHS, temperature, drive=drive)
    assert_covers(found, expected, slack, "magnetization")


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(0.3, 2.5), st.floats(0.01, 0.3), st.sampled_from([0, 0.05, 1]), st.floats(-2, 2))
def test_without_tunnelling_a_coherence_falls_as_exp_of_minus_g(s, alpha, temperature, bias):
    times = np.linspace(0, 8, 5)
    found = owc.dynamics(
        owc.SpinBoson(0, bias), exponential(s, alpha), times, temperature, initial=[0.6, 0.8]
    )
    g = [line_shape(lambda w: 2 * alpha * w**s * np.exp(-w), temperature, t) for t in times]
    off = abs(found.density_matrix[:, 0, 1] - 0.48 * np.exp(-1j * bias * times - np.real(g)))
    assert found.converged
    assert np.all(off <= found.errors["density_matrix"] + 1e-9)


def test_sites_dephase_with_all_of_g_and_a_large_offset_costs_nothing():
    levels, times = np.array([0, 12_000, 12_100.0]), np.linspace(0, 0.03, 7)
    bath, start = owc.Form("drude", reorganisation=35, width=100), np.full((3, 3), 1 / 3)
    sites = [2 * np.eye(3)[site] for site in (1, 2)]
    contacts = [owc.Contact(np.diag(site), bath) for site in sites]
    found = owc.dynamics(owc.Impurity(np.diag(levels)), contacts, times, 200, initial=start)
    g = np.array([line_shape(lambda w: 7000 / np.pi * w / (w * w + 1e4), 200, t) for t in times])
    assert_covers(found, pure_dephasing(levels, [(o, g) for o in sites], start, times), 1e-8)
    assert found.magnetization is None


def test_five_sites_that_nothing_joins_each_dephase_by_their_own_bath():
    times, alphas, start = np.linspace(0, 10, 6), np.linspace(0.02, 0.1, 5), np.full((5, 5), 0.2)
    sites = 2 * np.eye(5)
    contacts = [
        owc.Contact(np.diag(o), exponential(1, a, 2)) for o, a in zip(sites, alphas, strict=True)
    ]
    found = owc.dynamics(owc.Impurity(np.zeros((5, 5))), contacts, times, initial=start)
    g = 2 * np.outer(alphas, np.log(1 + 2j * times) - 2j * times)
    assert_covers(
        found, pure_dephasing(np.zeros(5), list(zip(sites, g, strict=True)), start, times)
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-22, 1e20])
def test_the_unit_of_energy_does_not_matter(unit):
    plain, scaled = (
        owc.dynamics(owc.SpinBoson(u), exponential(1, 0.2, 10 * u), FIFTHS * 10 / u)
        for u in (1, unit)
    )
    assert_covers(scaled, plain.density_matrix, 1e-5)


def test_short_times_follow_the_tunnelling_alone():
    times = np.array([0.01, 0.02])
    found = owc.dynamics(owc.SpinBoson(0.5), exponential(1, 0.3), times, tolerance=1e-7)
    assert 1 - found.magnetization == pytest.approx(0.25 * times**2 / 2, rel=1e-3)


def test_a_relaxed_bath_is_a_bare_one_with_a_fading_bias():
    spin, bath, times = owc.SpinBoson(1, 0.1), exponential(0.5, 0.05, 2), np.linspace(0, 8, 9)

    def bias(t):  # −∫ (Γ/ω) cos ωt dω
        return -(0.2 * np.pi**0.5 * (1 + 2j * t) ** -0.5).real

    relaxed = owc.dynamics(spin, bath, times, 0.1, relaxed_bath=True)
    driven = owc.dynamics(spin, bath, times, 0.1, drive=[(SIGMA_Z / 2, bias)])
    assert_covers(relaxed, driven.density_matrix, driven.errors["density_matrix"])
    bare = owc.dynamics(spin, bath, times, 0.1)
    assert abs(bare.magnetization - relaxed.magnetization).max() > 0.03


@pytest.mark.parametrize("temperature", [0, 0.3])
@pytest.mark.parametrize("is_driven", [False, True])
def test_undamped_modes_agree_with_exact_diagonalisation(temperature, is_driven):
    hamiltonian, times = np.array([[0.1, 0.3 - 0.4j], [0.3 + 0.4j, -0.1]]), np.linspace(0, 12, 7)
    modes = [(SIGMA_Z, 0.7, 0.3, temperature), (SIGMA_X, 1.3, 0.5, 0)]
    contacts = [owc.Contact(o, owc.Modes([w], [g]), own) for o, w, g, own in modes]
    drive = [(SIGMA_Y, lambda t: 0.2 * np.sin(t))] * is_driven
    found = owc.dynamics(owc.Impurity(hamiltonian), contacts, times, drive=drive)
    assert_covers(found, with_modes(hamiltonian, modes, UP, times, 8, drive), 1e-5)


@pytest.mark.parametrize("width", [0, 0.004])
def test_a_sharp_mode_on_a_continuum_dephases_as_its_g_says(width):
    times, continuum = np.linspace(0, 60, 13), exponential(1, 0.02)
    g = 0.04 * np.log1p(times**2) / 2
    if width:
        peak = owc.Form("underdamped", reorganisation=0.2, width=width, frequency=1)

        def integrand(w, t):
            return (
                0.4
                / np.pi
                * width
                * (1 - np.cos(w * t))
                / w
                / ((1 - w * w) ** 2 + (width * w) ** 2)
            )

        g += [quad(integrand, 0, 8, (t,), points=[1], limit=500)[0] for t in times]
    else:
        peak, g = owc.Modes([1], [0.2**0.5]), g + 0.2 * (1 - np.cos(times))
    found = owc.dynamics(owc.SpinBoson(0), peak + continuum, times, initial=[0.6, 0.8])
    assert found.converged
    off = abs(found.density_matrix[:, 0, 1] - 0.48 * np.exp(-g))
    assert np.all(off <= found.errors["density_matrix"] + 1e-6)


def test_a_short_pulse_between_sectors_is_not_stepped_over():
    hamiltonian, area = np.diag([0.0, 3.0]), 0.7
    pulse = [(SIGMA_X, lambda t: area / 0.05 * (40 < t < 40.05))]
    found = owc.dynamics(owc.Impurity(hamiltonian), [], [20, 100], drive=pulse)
    state = (
        expm(-1j * 59.95 * hamiltonian) @ expm(-1j * (0.05 * hamiltonian + area * SIGMA_X))[:, 0]
    )
    assert_covers(found, [UP, np.outer(state, state.conj())])


def test_steps_in_a_subspace_agree_with_those_in_the_whole_space(monkeypatch):
    from owc.physics.dynamics import curves

    monkeypatch.setattr(curves, "_STIFF", -1.0)
    drive = [(SIGMA_Z / 2, lambda t: 0.8 * np.cos(1.1 * t))]
    found = owc.dynamics(owc.SpinBoson(1), DRUDE, 25 * FIFTHS, 0.25, drive=drive)
    expected = [0.492817, 0.414973, -0.060590, -0.292396, -0.411875]
    assert_covers(found, expected, 3e-6, "magnetization")


def test_the_toulouse_limit():
    times = 4000 * FIFTHS
    found = owc.dynamics(owc.SpinBoson(0.02), exponential(1, 0.5), times, tolerance=1e-2)
    assert found.magnetization == pytest.approx(np.exp(-np.pi * 0.02**2 * times / 2), abs=0.01)


@pytest.mark.parametrize(("bath", "temperature"), [(DRUDE, 0.25), (exponential(0.6, 0.03, 3), 0.2)])
def test_equilibrium_stands_still_and_is_that_of_the_other_method(bath, temperature):
    spin = owc.SpinBoson(1, 0.3)
    found = owc.dynamics(spin, bath, [0, 1, 10], temperature, initial="equilibrium")
    static = owc.equilibrium(spin, bath, temperature)
    assert_covers(found, static.density_matrix, static.errors["density_matrix"])


def test_modes_far_too_slow_to_settle_do_not_pass_for_settled():
    spin, bath = owc.SpinBoson(1, 0.3), DRUDE + owc.Form("drude", reorganisation=0.2, width=1e-6)
    found = owc.dynamics(spin, bath, [0], 0.25, initial="equilibrium", tolerance=1e-2)
    static = owc.equilibrium(spin, bath, 0.25)
    assert found.converged
    assert abs(found.density_matrix - static.density_matrix).max() <= found.errors["density_matrix"]


def test_a_faint_bath_beside_a_strong_one_gives_the_golden_rules_rate():
    faint, strong, cutoff, times = 1e-7, 0.2, 5, np.array([3e4, 1e5])
    contacts = [
        owc.Contact(SIGMA_Z, exponential(1, strong, cutoff)),
        owc.Contact(SIGMA_X, exponential(1, faint, cutoff)),
    ]
    found = owc.dynamics(owc.Impurity(SIGMA_Z / 2), contacts, times)
    # The rate is ½ ∫ e^{it} G''_faint e^{−G_strong} dt, a power of 1 + i·cutoff·t.
    power = 2 + 2 * strong
    rate = np.pi * faint * cutoff ** (2 - power) * np.exp(-1 / cutoff) / gamma(power)
    assert found.converged
    assert np.all(
        abs(found.populations[:, 0] - np.exp(-rate * times)) <= found.errors["populations"]
    )


def test_a_quench_runs_from_one_equilibrium_to_the_other():
    found = owc.dynamics(
        owc.SpinBoson(1, 0.3), DRUDE, [0, 300], 0.25, initial="equilibrium", initial_bias=-1
    )
    ends = [owc.equilibrium(owc.SpinBoson(1, bias), DRUDE, 0.25) for bias in (-1, 0.3)]
    assert_covers(found, [end.density_matrix for end in ends], 1e-5)


@pytest.mark.parametrize(
    ("model", "bath", "cause"),
    [
        (owc.SpinBoson(0.1), exponential(0.5, 0.25), "depends on the start"),
        (owc.SpinBoson(0), DRUDE, "not unique"),
        (owc.SpinBoson(1), owc.Modes([1], [0.3]), "never let the state settle"),
    ],
)
def test_an_equilibrium_that_settling_cannot_reach_is_refused(model, bath, cause):
    with pytest.raises(owc.InputError, match=cause):
        owc.dynamics(model, bath, [1], initial="equilibrium")


def hermitian(rng, size):
    matrix = rng.standard_normal((size, size)) + 1j * rng.standard_normal((size, size))
    return (matrix + matrix.conj().T) / 4


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 4), st.integers(1, 2), st.sampled_from([0, 0.5]))
def test_the_state_is_a_density_matrix(seed, size, count, temperature):
    rng = np.random.default_rng(seed)
    bath = exponential(rng.uniform(0.5, 2), 0.05, 2)
    contacts = [owc.Contact(hermitian(rng, size), bath) for _ in range(count)]
    model = owc.Impurity(hermitian(rng, size))
    found = owc.dynamics(model, contacts, np.linspace(0, 6, 13), temperature, tolerance=5e-3)
    density = found.density_matrix
    assert found.converged
    assert np.array_equal(density, density.conj().swapaxes(1, 2))
    assert np.trace(density, axis1=1, axis2=2) == pytest.approx(1, abs=1e-9)
    assert np.all(np.linalg.eigvalsh(density)[:, 0] >= -found.errors["density_matrix"] - 1e-12)


def test_the_same_call_gives_the_same_numbers_at_times_in_any_order():
    first, second = (owc.dynamics(owc.SpinBoson(1), DRUDE, [5, 0, 2, 5], 0.3) for _ in range(2))
    assert np.array_equal(first.density_matrix, second.density_matrix)
    assert first.magnetization[0] == first.magnetization[3]
    assert first.density_matrix[1] == pytest.approx(UP, abs=1e-9)
    threaded = owc.dynamics(owc.SpinBoson(1), DRUDE, [5, 0, 2, 5], 0.3, cores=2)
    assert threaded.density_matrix == pytest.approx(first.density_matrix, abs=1e-7)
    assert owc.dynamics(owc.SpinBoson(1), DRUDE, 0).magnetization == pytest.approx([1])


def test_at_the_limit_of_rank_the_best_curve_comes_with_its_error_and_the_reason(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_RANK", 32)
    found = owc.dynamics(owc.SpinBoson(0.1), exponential(1, 0.2), 200 * FIFTHS, tolerance=1e-5)
    assert not found.converged
    assert "limit" in found.notes[0]
    off = abs(found.magnetization - [-0.369837, 0.029669, 0.036611, -0.026310, 0.010055])
    assert np.all(off <= found.errors["magnetization"])
    assert off.max() < 0.02
    assert not found.to_xarray()["converged"]


def test_at_the_limit_of_work_the_rest_of_the_curve_is_marked(monkeypatch):
    monkeypatch.setattr(work, "_MOST_IN_A_RUN", 6e9)
    found = owc.dynamics(owc.SpinBoson(1), DRUDE, [1, 500], 0.3, drive=[("sigma_z", np.cos)])
    assert not found.converged
    assert "limit of work" in found.notes[0]
    assert found.errors["density_matrix"][0] < 0.1
    assert found.errors["density_matrix"][1] >= 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model": owc.Oscillator()}, "owc response"),
        ({"times": [1, -2]}, "-2 is negative"),
        ({"times": []}, "empty"),
        ({"times": [np.nan]}, "finite"),
        ({"times": np.zeros(200_000)}, "limit is 100000"),
        ({"times": [1e15]}, "radians"),
        ({"initial": 2}, "need 0 to 1"),
        ({"initial": "up"}, "no state"),
        ({"initial": [1, 1]}, "squared norm is 2"),
        ({"initial": [[2, 0], [0, -1]]}, "negative eigenvalue"),
        ({"initial": [0.6, 0.8], "relaxed_bath": True}, "sharp value"),
        ({"initial_bias": 1}, "set initial to 'equilibrium'"),
        ({"baths": [owc.Contact("sigma_w", DRUDE)]}, "choose from sigma_x"),
        ({"baths": [owc.Contact([[0, 1], [2, 0]], DRUDE)]}, "not symmetric"),
        ({"baths": [owc.Contact(np.eye(3), DRUDE)]}, "3×3"),
        ({"baths": [owc.Contact(SIGMA_Z, DRUDE)] * 33}, "limit of 32"),
        ({"baths": [DRUDE, DRUDE]}, "list of Contact"),
        ({"baths": owc.Modes([-1, 1], [1, 1])}, "negative frequencies"),
        ({"baths": owc.PowerLaw(-0.5), "temperature": 1}, "infinite G"),
        ({"model": owc.Impurity(SIGMA_X)}, "no coupling"),
        ({"drive": [(SIGMA_X, lambda t: np.nan if t > 0.5 else 0)]}, r"nan at t = 0\.5"),
        ({"drive": [(SIGMA_X, lambda t: 1j)]}, "real number"),
        ({"drive": [SIGMA_X]}, "pairs"),
        ({"drive": [(SIGMA_X, lambda t: 1e200)]}, "radians"),
        ({"temperature": 1e-300}, "need 0, or from"),
        ({"times": [1e-300]}, "need 0, or at least"),
        ({"tolerance": 0}, "tolerance"),
    ],
)
def test_bad_input_names_its_cause(changes, cause):
    with pytest.raises(owc.InputError, match=cause):
        owc.dynamics(**{"model": owc.SpinBoson(1), "baths": DRUDE, "times": [1], **changes})


def test_a_bath_with_an_infinite_reorganisation_energy_has_a_finite_g_at_zero_temperature():
    times = np.linspace(0, 2, 5)
    found = owc.dynamics(owc.SpinBoson(0), exponential(-0.5, 0.1), times, initial=[0.6, 0.8])
    g = np.array([line_shape(lambda w: 0.2 * w**-0.5 * np.exp(-w), 0, t) for t in times])
    start = np.outer([0.6, 0.8], [0.6, 0.8])
    assert_covers(found, pure_dephasing([0, 0], [([1, -1], g)], start, times), 1e-8)


def test_ranks_that_lose_a_slow_rate_do_not_pass_for_converged(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_RANK", 130)
    temperature, span = 1e8, 70
    found = owc.dynamics(owc.SpinBoson(1), DRUDE, [span], temperature)
    marcus = np.sqrt(np.pi / (0.4 * temperature)) / 2
    truth = (1 + np.exp(-marcus * span)) / 2
    assert abs(found.populations[0, 0] - truth) <= found.errors["populations"][0]
