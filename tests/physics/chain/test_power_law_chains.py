"""The chains of the paper's bath."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc import PowerLaw, Spectrum, Table, make_chain
from owc.physics.chain.open import step
from tests.baths import one_particle_matrix
from tests.physics.chain.real_axis import open_chain

NAMES = ("epsilon", "t_slow", "t_fast", "shift_slow", "shift_fast")
# s, Λ, site and NAMES, from a separate program that integrates along the real axis.
REFERENCE = [
    (0.4, 4, 0, [0.583333333333, 0.117567792788, 0.240134841711,
        -0.186899881281, -0.110719166338]),
    (0.4, 4, 1, [0.146088377373, 0.0290064543449, 0.0597500644185,
        -0.0447587548376, -0.0273745948148]),
    (0.4, 4, 12, [3.50161547044e-08, 6.86802053423e-09, 1.41990504199e-08,
        -1.04100471058e-08, -6.48150715248e-09]),
    (0.8, 2, 0, [0.642857142857, 0.167508489636, 0.179888327314,
        -0.151843169597, -0.0465695288159]),
    (0.8, 2, 1, [0.297608615537, 0.0881256105147, 0.0936160020108,
        -0.0876190239441, -0.0251996259035]),
    (0.8, 2, 12, [0.000142298030379, 4.412447066e-05, 4.62686032263e-05,
        -4.72477721113e-05, -1.26109238345e-05]),
]  # fmt: skip


def oscillator_alpha_c(chain):
    """Where Ω = 1 equals t_imp² (h⁻¹)₀₀, for a chain at α = 1."""
    energy = chain.onsite[-1]
    for onsite, hopping in zip(chain.onsite[-2::-1], chain.hopping[::-1], strict=True):
        energy = onsite - hopping**2 / energy
    return energy / chain.weight


@pytest.mark.parametrize(("s", "Lambda", "site", "values"), REFERENCE)
def test_open_chain_matches_the_reference(s, Lambda, site, values):
    chain = make_chain(PowerLaw(s), Lambda, site)
    assert [getattr(chain, name)[site] for name in NAMES] == pytest.approx(values, 1e-10, 0)


def test_contours_give_the_chain_that_the_real_axis_gives():
    def bath(omega):
        return np.sqrt(omega) * (1 + omega * np.cos(3 * omega) ** 2)

    chain = make_chain(Spectrum(bath, (0, 1)), 3, 2)
    found = np.array([chain.epsilon, chain.t_slow, chain.t_fast, chain.shift_fast])
    assert found == pytest.approx(open_chain(bath, 3.0 ** -np.arange(1, 4)), 1e-8, 0)


@pytest.mark.parametrize(
    ("kind", "fast", "slow"), [("C0", 0, 0), ("C1", 1, 0), ("C2", 1, 1), ("CS", 0, 1)]
)
def test_each_open_kind_has_its_shifts(kind, fast, slow):
    (epsilon, *_, shift_slow, shift_fast), last = REFERENCE[0][3], REFERENCE[1][3]
    chain = make_chain(PowerLaw(0.4), 4, 1, kind)
    expected = [epsilon + fast * shift_fast, last[0] + fast * last[4] + slow * last[3]]
    assert chain.onsite == pytest.approx(expected, rel=1e-10)
    assert chain.bosonic().cut(0).onsite == pytest.approx([expected[0] + slow * shift_slow], 1e-10)


@settings(max_examples=5)
@given(st.floats(0.05, 2), st.floats(1.5, 10))
def test_c2_chain_reproduces_static_self_energy_at_every_length(s, Lambda):
    chain = make_chain(PowerLaw(s), Lambda, 10)
    for length in range(11):
        matrix = one_particle_matrix(chain.bosonic().cut(length))
        assert np.linalg.inv(matrix)[0, 0] == pytest.approx((s + 1) / s, rel=1e-9)


def test_quick_expansion_that_loses_digits_is_made_again_with_care(monkeypatch):
    monkeypatch.setattr(step, "_FINER", 2.0)  # which spoils the quick one alone
    assert make_chain(PowerLaw(2), 1.5, 7).error < 1e-11


@pytest.mark.parametrize(("s", "Lambda", "length"), [(0.05, 10, 59), (2, 1.5, 30)])
def test_sum_rules_hold_at_every_site(s, Lambda, length):
    c = make_chain(PowerLaw(s), Lambda, length)
    assert (c.t_slow**2 + c.t_fast**2) / c.scale**2 == pytest.approx(c.variance, rel=1e-10)
    # −1/G_n(0), once from the site itself and once from the slow bath of the site before.
    own = (c.epsilon + c.shift_slow + c.shift_fast)[1:]
    assert own == pytest.approx(-(c.hopping**2) / c.shift_slow[:-1], 1e-10, 0)
    assert c.error < 1e-10


@pytest.mark.parametrize(
    ("kind", "Lambda", "length", "alpha_c", "tolerance"),
    [
        ("C2", 4, 12, 0.2, 1e-12),
        ("C1", 4, 12, 0.200079, 1e-6),
        ("C0", 4, 12, 0.326115, 1e-6),
        ("BTV", 4, 40, 0.228468, 1e-6),
        ("ZP", 4, 40, 0.193947, 1e-6),
        ("ZP", 2, 80, 0.198422, 1e-6),
    ],
)
def test_oscillator_alpha_c_of_each_kind(kind, Lambda, length, alpha_c, tolerance):
    chain = make_chain(PowerLaw(0.4), Lambda, length, kind)
    assert oscillator_alpha_c(chain) == pytest.approx(alpha_c, abs=tolerance)


@pytest.mark.parametrize("s", [-0.9, 0])
def test_chain_exists_where_the_static_self_energy_diverges(s):
    chain = make_chain(PowerLaw(s), 4, 4)
    assert chain.converged and chain.epsilon[0] == pytest.approx((s + 1) / (s + 2))
    assert np.linalg.eigvalsh(one_particle_matrix(chain))[0] == pytest.approx(0, abs=1e-13)


@pytest.mark.parametrize(("s", "Lambda"), [(0.4, 4), (-0.9, 10), (2, 1.5)])
def test_btv_chain_is_that_of_the_little_q_jacobi_polynomials(s, Lambda):
    p, q, n = s + 1, 1 / Lambda, np.arange(101)
    xi = p / (p + 1) * (1 - q ** (p + 1)) / (1 - q**p)
    up = q**n * (1 - q ** (n + p)) ** 2 / (1 - q ** (2 * n + p)) / (1 - q ** (2 * n + p + 1))
    down = q ** (n + s) * (1 - q**n) ** 2 / (1 - q ** (2 * n + s)) / (1 - q ** (2 * n + p))
    chain = make_chain(PowerLaw(s), Lambda, 100, "BTV")
    assert chain.onsite == pytest.approx(xi * (up + down), 1e-11, 0)
    assert chain.hopping == pytest.approx(xi * np.sqrt(up[:-1] * down[1:]), 1e-11, 0)


def test_zp_levels_averaged_over_z_have_the_moments_of_the_bath():
    nodes, weights = np.polynomial.legendre.leggauss(10)
    chains = [make_chain(PowerLaw(0.4), 3, 1, "ZP", z=(x + 1) / 2) for x in nodes]
    moments = [[c.onsite[0], c.onsite[0] ** 2 + c.hopping[0] ** 2] for c in chains]
    assert weights @ moments / 2 == pytest.approx([1.4 / 2.4, 1.4 / 3.4], rel=1e-8)


def test_version_1_has_the_btv_hoppings_and_with_fast_shifts_nearly_its_energies():
    chain = make_chain(PowerLaw(0.4), 4, 9, "C1", mesh="match-BTV")
    star = make_chain(PowerLaw(0.4), 4, 9, "BTV")
    assert chain.t_slow == pytest.approx(star.t_slow, 1e-10, 0)
    assert 1 - chain.epsilon[-1] / star.onsite[-1] == pytest.approx(-0.227, abs=1e-3)
    difference = 1 - chain.onsite / star.onsite
    assert difference[0] == pytest.approx(0.099, abs=1e-3) and abs(difference[6:]).max() < 1.5e-3
    assert chain.cutoffs[-1, 1] * 4**9 == pytest.approx(0.540, abs=1e-3)


@pytest.mark.parametrize("kind", ["C2", "BTV", "ZP"])
def test_a_function_and_a_fine_table_give_the_chain_of_their_power_law(kind):
    omega = np.append(0, np.geomspace(1e-20, 1, 20000))
    expected = make_chain(PowerLaw(0.3, 0.1), 4, 6, kind)
    function, table = Spectrum(lambda w: 0.2 * w**0.3, (0, 1)), Table(omega, 0.2 * omega**0.3)
    for bath, tolerance in (function, 1e-10), (table, 2e-5):
        chain = make_chain(bath, 4, 6, kind)
        for name in "t_imp", "onsite", "hopping":
            assert getattr(chain, name) == pytest.approx(getattr(expected, name), tolerance, 0)
