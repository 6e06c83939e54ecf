"""Chains of baths with two sides, gaps and several flavours."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc import InputError, Oscillator, PowerLaw, Spectrum, Table, critical, make_chain
from tests.baths import (
    Z,
    cauchy_by_quadrature,
    cauchy_of_lines,
    expansion_of_modes,
    one_particle_matrix,
    relative_error,
    turning,
)

NAMES = ("epsilon", "t_slow", "t_fast", "shift_slow", "shift_fast")
ROTATION = np.array([[0.8, 0.6j], [0.6j, 0.8]])

seeds = st.integers(0, 10**6)
options = st.fixed_dictionaries(
    {
        "Lambda": st.floats(1.5, 6),
        "z": st.floats(0.1, 1),
        "mesh": st.sampled_from(["logarithmic", "linear", "log-linear", "linear-log"]),
        "splitting": st.sampled_from(["step", "smooth"]),
    }
)


@settings(max_examples=4)
@given(seeds, st.integers(1, 2), options)
def test_continued_fraction_returns_a_random_smooth_bath(seed, flavours, options):
    rng = np.random.default_rng(seed)
    function, support = turning(rng, flavours), (rng.choice([0, -0.6]), rng.uniform(0.5, 2))
    chain = make_chain(Spectrum(function, support), length=3, **options)
    expected = cauchy_by_quadrature(function, support, Z)
    assert relative_error(chain.hybridisation(Z), expected) < 1e-9 and chain.converged


@settings(max_examples=5)
@given(seeds, st.integers(1, 3), options)
def test_continued_fraction_returns_a_random_table_with_gaps(seed, flavours, options):
    rng = np.random.default_rng(seed)
    omega = np.linspace(rng.choice([0, -1, -1.7]), 1, 300)
    envelope = rng.random(300) * (np.sin(rng.uniform(5, 20) * omega + rng.uniform(0, 6)) > -0.3)
    gamma = (turning(rng, flavours)(omega).T * envelope).T
    chain = make_chain(Table(omega, gamma), length=3, **options)
    expected = cauchy_of_lines(omega, gamma, Z)
    assert relative_error(chain.hybridisation(Z), expected) < 1e-8 and chain.converged


@pytest.mark.parametrize("flavours", [1, 2])
def test_smooth_splitting_matches_the_diagonalisation_of_a_fine_star(flavours):
    function = turning(np.random.default_rng(3), flavours)
    chain = make_chain(Spectrum(function, (-0.7, 1)), 2, 2, splitting="smooth")
    nodes, weights = np.polynomial.legendre.leggauss(250)
    omega = 0.15 + 0.85 * nodes
    weights = function(omega).reshape(-1, flavours, flavours) * weights[:, None, None]

    def share(cutoff):
        def ramp(omega):
            ratio, width = np.maximum(omega, -omega / 0.7) / cutoff, 2 ** (1 / 3)
            x = np.clip((width - ratio) / (width - 1 / width), 0, 1)
            return 3 * x**2 - 2 * x**3

        return ramp

    expected = expansion_of_modes(omega, weights, [share(2.0**-n) for n in (1, 2, 3)])
    for name, values in zip(NAMES, expected, strict=True):
        if name != "shift_slow":  # a principal value, which no finite star has
            assert abs(getattr(chain, name).reshape(values.shape) - values).max() < 1e-4


@pytest.mark.parametrize("kind", ["C2", "BTV", "ZP"])
def test_scaling_omega_scales_the_energies_and_scaling_gamma_only_the_coupling(kind):
    omega, gamma = np.array([-1, -0.1, 0.3, 2]), np.array([0.2, 1, 0.5, 0.1])
    plain = make_chain(Table(omega, gamma), 3, 3, kind)
    scaled = make_chain(Table(1e12 * omega, 1e-30 * gamma), 3, 3, kind)
    assert scaled.t_imp * 1e9 == pytest.approx(plain.t_imp, rel=1e-12)
    assert scaled.onsite / 1e12 == pytest.approx(plain.onsite, rel=1e-9)
    assert scaled.hopping / 1e12 == pytest.approx(plain.hopping, rel=1e-9)


@pytest.mark.parametrize(("power", "gap"), [(0, 0), (0.5, 0), (2, 0), (1, 0.2)])
def test_symmetric_bath_has_no_shifts(power, gap):
    omega = np.linspace(-1, 1, 201)
    gamma = np.maximum(abs(omega) - gap, 0) ** power
    chain = make_chain(Table(omega, gamma), 2, 6)
    assert chain.converged and not chain.onsite.any() and not chain.shift_slow.any()
    assert relative_error(chain.hybridisation(Z), cauchy_of_lines(omega, gamma, Z)) < 1e-9


def test_shifts_grow_from_zero_in_proportion_to_the_asymmetry():
    weak, strong = (make_chain(Table([-1, 1], [1 - a, 1 + a]), 2, 3) for a in (1e-7, 1e-4))
    assert weak.epsilon[0] == pytest.approx(1e-7 / 3)
    assert 1e3 * weak.onsite == pytest.approx(strong.onsite, rel=1e-5)


def test_pole_in_a_gap_about_zero_becomes_the_last_site():
    omega, gamma = np.array([-1, -0.4, -0.4, 0.3, 0.3, 1]), np.array([1.0, 1, 0, 0, 1, 1])
    chain = make_chain(Table(omega, gamma), 4, 10)
    assert chain.length == 1 and chain.converged and "ends at site 1" in chain.notes[0]
    # G ∝ ln[(z + 1)(z − 0.3)/((z + 0.4)(z − 1))] vanishes at z = −1/13, with the slope below.
    pole = -1 / 13
    slope = (1 / (pole + 1) + 1 / (pole - 0.3) - 1 / (pole + 0.4) - 1 / (pole - 1)) / 1.3
    assert chain.epsilon[1] == pytest.approx(pole, rel=1e-11)
    assert chain.hopping[0] ** 2 == pytest.approx(-1 / slope, rel=1e-11)


def test_chain_ends_where_a_tail_drowns_in_rounding():
    chain = make_chain(Spectrum(lambda w: np.exp(-1 / w), (0, 1)), 2, 12)
    assert chain.converged and chain.length < 12 and chain.t_slow[-1] < 1e-3 * chain.scale[-1]
    assert f"ends at site {chain.length}" in chain.notes[0]


def test_last_broadening_completes_the_static_self_energy_of_a_metal():
    chain = make_chain(Table([-1, 2], [1, 4]), 2, 4)
    matrix = one_particle_matrix(chain).astype(complex)
    matrix[-1, -1] -= 1j * chain.broadening[-1]
    expected = -3 - 2 * np.log(2) - 2j * np.pi
    assert -chain.weight * np.linalg.inv(matrix)[0, 0] == pytest.approx(expected, rel=1e-11)


def test_jump_at_zero_makes_the_static_self_energy_diverge():
    chain = make_chain(Table([-1, 0, 0, 1], [1, 1, 2, 2]), 2, 3)
    assert abs(np.linalg.eigvalsh(one_particle_matrix(chain))).min() < 1e-12


def test_rotated_diagonal_bath_gives_the_rotated_scalar_chains():
    def rotated(first, second):
        return np.einsum("ik,k...,jk->...ij", ROTATION, [first, second], ROTATION.conj())

    chain = make_chain(Spectrum(lambda w: rotated(2 * w**0.4, w**0.8), (0, 1)), 3, 6)
    scalars = make_chain(PowerLaw(0.4), 3, 6), make_chain(PowerLaw(0.8, 0.5), 3, 6)
    assert chain.t_imp == pytest.approx(rotated(*(c.t_imp for c in scalars)))
    for name in NAMES:
        difference = getattr(chain, name) - rotated(*(getattr(c, name) for c in scalars))
        assert abs(difference.T / chain.scale).max() < 1e-9


def test_pseudogap_in_one_rotated_flavour_gets_no_shift_from_the_rounding_of_the_other():
    bath = Spectrum(lambda w: ROTATION @ np.diag([w * w, 1 + w / 2]) @ ROTATION.conj().T, (-1, 1))
    chain, metal = make_chain(bath, 2, 6), make_chain(Table([-1, 1], [0.5, 1.5]), 2, 6)
    shifts = ROTATION.conj().T @ chain.shift_slow @ ROTATION
    assert abs(shifts - np.multiply.outer(metal.shift_slow, np.diag([0, 1]))).max() < 1e-9


def test_constant_rank_one_bath_gives_the_scalar_chain_on_its_one_flavour():
    projector = np.outer(ROTATION[0], ROTATION[0].conj())
    chain = make_chain(Table([0, 1], [0 * projector, 2 * projector]), 2, 4)
    scalar = make_chain(PowerLaw(1), 2, 4)
    assert relative_error(chain.onsite, np.multiply.outer(scalar.onsite, projector)) < 1e-10
    assert relative_error(chain.hopping, np.multiply.outer(scalar.hopping, projector)) < 1e-10


def test_turning_rank_one_bath_is_refused_by_name_beyond_the_sites_that_work():
    def function(omega):
        return np.array([[1 + 0 * omega, np.exp(3j * omega)], [np.exp(-3j * omega), 1 + 0 * omega]])

    bath = Spectrum(function, (-1, 1))
    with pytest.raises(InputError, match=r"rank-deficient.*length of at most"):
        make_chain(bath, 2, 8)
    expected = cauchy_by_quadrature(function, (-1, 1), Z)
    assert relative_error(make_chain(bath, 2, 1).hybridisation(Z), expected) < 1e-8


def test_btv_chain_of_a_flat_band_is_wilsons():
    chain, n = make_chain(Table([-1, 1], [1, 1]), 2, 40, "BTV"), np.arange(40.0)
    wilson = 0.75 * (1 - 2 ** (-n - 1)) / np.sqrt((1 - 2 ** (-2 * n - 1)) * (1 - 2 ** (-2 * n - 3)))
    assert chain.hopping == pytest.approx(wilson * 2 ** (-n / 2), 1e-11, 0)
    assert abs(chain.onsite).max() < 1e-13


def test_oscillator_on_a_table_turns_unstable_where_its_static_self_energy_says():
    found = critical(Oscillator(), Table([0, 1, 2], [0, 1, 0]), Lambda=10)
    assert found.alpha_c == pytest.approx(1 / (2 * np.log(2)), rel=1e-9)


@pytest.mark.parametrize("kind", ["C2", "gauss", "ZP"])
def test_bath_below_zero_has_the_chain_of_its_mirror_image(kind):
    above, below = (make_chain(Table([0, edge], [0, 1]), 4, 2, kind) for edge in (1, -1))
    assert below.onsite == pytest.approx(-above.onsite, rel=1e-11) and below.converged
    assert below.hopping == pytest.approx(above.hopping, rel=1e-11)
