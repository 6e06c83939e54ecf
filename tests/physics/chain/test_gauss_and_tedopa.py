"""The two kinds that come from quadrature rules, and how far any chain is from its bath."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.special import hyp2f1

from owc import Form, InputError, Modes, PowerLaw, Spectrum, Table, make_chain
from owc.physics.chain.gauss_rule import gauss_rule
from owc.physics.chain.kinds import KINDS
from tests.baths import cauchy_of_lines, one_particle_matrix, turning

MODES = Modes([350, 100, -40, 200, 100], [30, 6, 5, 20, 8])


def sigma(chain, z):
    """Σ(z) of the chain as it is printed, by dense linear algebra."""
    m = chain.flavours
    h = block_diag(*chain.onsite.reshape(-1, m, m)) + 0j
    h[m:, :-m] += block_diag(*chain.hopping.reshape(-1, m, m))
    h[:-m, m:] += block_diag(*chain.hopping.reshape(-1, m, m))
    green = np.linalg.inv(z[:, None, None] * np.eye(len(h)) - h)[:, :m, :m]
    return np.atleast_2d(chain.t_imp) @ green @ np.atleast_2d(chain.t_imp)


def error_on_table(chain, table, nu):
    """The largest relative error of the anti-Hermitian part of Σ(iν)."""
    exact = cauchy_of_lines(table.omega, table.gamma, 1j * nu).reshape(-1, *[chain.flavours] * 2)
    miss, size = (
        np.linalg.norm(s - s.conj().swapaxes(1, 2), 2, axis=(1, 2))
        for s in (sigma(chain, 1j * nu) - exact, exact)
    )
    return (miss / size).max()


def reorganisation(chain):
    """t_imp² (h⁻¹)₀₀, by elimination from the last site."""
    energy = chain.onsite[-1]
    for onsite, hopping in zip(chain.onsite[-2::-1], chain.hopping[::-1], strict=True):
        energy = onsite - hopping * (hopping / energy)
    return chain.t_imp**2 / energy


@settings(max_examples=5)
@given(st.floats(-0.9, 1.5), st.floats(20, 100))
def test_rule_keeps_sigma_and_its_slope_at_every_point_over_many_decades(s, Lambda):
    points = Lambda ** -np.arange(40.0)
    x = np.geomspace(points[-1] / 1e4, 1, 600)
    nodes, weights = gauss_rule(x, x ** (s + 1), points)
    assert len(nodes) == 41 and 0 < nodes.min() < nodes.max() < 1 + 1e-12
    for power in 1, 2:
        found, exact = ((points[:, None] / (points[:, None] + y)) ** power for y in (nodes, x))
        assert found @ weights == pytest.approx(exact @ x ** (s + 1), 1e-12, 0)


def test_gauss_chain_starts_with_the_values_of_a_separate_program():
    chain = make_chain(PowerLaw(0.6), 4, 8, "gauss")
    assert chain.t_imp == pytest.approx(1.118033989) and chain.error < 1e-12
    assert chain.onsite[:4] == pytest.approx([0.61538462, 0.5121003, 0.41781818, 0.17898689], 1e-7)
    assert chain.hopping[:3] == pytest.approx([0.25633465, 0.24030367, 0.14515329], 1e-7)


@pytest.mark.parametrize("z", [1, 0.4])
def test_gauss_chain_has_the_sigma_of_its_bath_at_its_points(z):
    x, s = 3.0 ** -(np.arange(6) + z - 1), 0.3
    exact = -2 * hyp2f1(1, s + 1, s + 2, -1 / x) / ((s + 1) * x)
    found = sigma(make_chain(PowerLaw(s), 3, 20, "gauss", z=z), -x).real.ravel()
    assert found == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize(("s", "length"), [(0.02, 12), (0.3, 100), (2, 30)])
def test_closure_gives_the_static_self_energy_and_one_chain_serves_every_length(s, length):
    long, short = (make_chain(PowerLaw(s), 4, n, "gauss") for n in (length, 3))
    for n in 0, 3, length // 2, length:
        assert reorganisation(long.bosonic().cut(n)) == pytest.approx(2 / s, rel=1e-11)
    assert long.bosonic().cut(3).onsite == pytest.approx(short.onsite, rel=1e-8)


def test_there_is_no_closure_for_a_metal_or_where_sigma_diverges_but_for_a_pseudogap():
    for bath in Table([-1, 2], [1, 4]), PowerLaw(-0.5):
        chain = make_chain(bath, 4, 40, "gauss")
        assert not chain.shift_slow.any() and chain.error < 1e-9 and chain.bath_error < 0.03
    assert not make_chain(Table([-1, 0, 1], [1, 0, 1]), 4, 5, "gauss").onsite.any()
    chain = make_chain(Table([-1, 0, 1.5], [1, 0, 1.5]), 4, 7, "gauss")
    assert reorganisation(chain) == pytest.approx(0.5, rel=1e-10)


@pytest.mark.parametrize(("lower", "flavours"), [(0, 1), (-0.6, 1), (0, 2)])
def test_gauss_chain_at_lambda_2_is_its_bath_over_eight_decades(lower, flavours):
    omega = np.linspace(lower, 1, 9)
    table = Table(omega, turning(np.random.default_rng(2), flavours)(omega))
    chain = make_chain(table, 2, 62 if lower else 31, "gauss")
    low, high = chain.bath_error_window
    assert (low, high) == pytest.approx((100 * 2.0**-31, 10)) and chain.error < 1e-10
    direct = error_on_table(chain, table, np.geomspace(low, high, 400))
    assert direct < 1e-5 and chain.bath_error == pytest.approx(direct, rel=0.03)


def test_gauss_chain_of_a_matrix_is_closed_with_its_static_self_energy():
    top = np.array([[2, 0.5j], [-0.5j, 1]])
    table = Table([-0.5, 0, 1], [top.conj(), 0 * top, top])
    chain = make_chain(table, 8, 5, "gauss")
    assert sigma(chain, np.zeros(1))[0] == pytest.approx(top.conj() - top, abs=1e-9)


def test_gauss_chain_ends_below_a_gap_and_goes_on_with_the_other_side():
    both = Table([-1, -0.4, -0.4, 0.3, 0.3, 1], [1, 1, 0, 0, 1, 1])
    chain = make_chain(both, 4, 30, "gauss")
    assert chain.length < 30 and chain.converged and "ends at site" in chain.notes[0]
    assert error_on_table(chain, both, np.geomspace(1e-3, 10, 30)) < 1e-6
    chain = make_chain(Table([-1, -0.4, -0.4, 0, 1], [1, 1, 0, 0, 1]), 4, 25, "gauss")
    assert chain.length == 25 and chain.bath_error < 3e-3 and chain.bath_error_window[0] < 1e-7


@pytest.mark.parametrize("kind", ["C0", "C2", "BTV", "ZP", "tedopa"])
def test_bath_error_is_that_of_the_printed_chain_in_its_window(kind):
    table = Table([0, 0.5, 2], [0, 1, 0.5])
    chain = make_chain(table, 4, 40 if kind == "tedopa" else 6, kind)
    mode = np.linalg.eigvalsh(one_particle_matrix(chain))[0]
    low = 100 * (mode if kind == "tedopa" else 2 * 4.0**-6)
    assert chain.bath_error_window == pytest.approx((low, 20))
    direct = error_on_table(chain, table, np.geomspace(low, 20, 300))
    assert chain.bath_error == pytest.approx(direct, rel=1e-3, abs=1e-13)


def test_tedopa_chain_of_a_power_law_is_that_of_the_jacobi_polynomials():
    s, n = 0.5, np.arange(1001)
    chain, k = make_chain(PowerLaw(s), length=1000, chain="tedopa"), s + 2 * n
    assert chain.onsite == pytest.approx((1 + s * s / (k * (k + 2))) / 2, 1e-11, 0)
    hopping = (n + 1) * (n + 1 + s) / ((k + 2) * np.sqrt((k + 1) * (k + 3)))
    assert chain.t_slow == pytest.approx(hopping, 1e-11, 0) and chain.error < 1e-10


def test_tedopa_chain_of_an_exponential_is_laguerres_beyond_where_gamma_underflows():
    n = np.arange(201)
    chain = make_chain(Form("exponential", s=0.7, cutoff=3), None, 200, "tedopa")
    assert chain.onsite == pytest.approx(3 * (2 * n + 1.7), 1e-11, 0)
    assert chain.t_slow == pytest.approx(3 * np.sqrt((n + 1) * (n + 1.7)), 1e-11, 0)


def test_tedopa_chain_of_a_function_says_where_underflow_ends_its_digits():
    faint = Spectrum(lambda w: 1e-240 * w * np.exp(-w), (0, np.inf))  # so that it ends soon
    chain, laguerre = make_chain(faint, None, 40, "tedopa"), 2.0 * np.arange(41) + 2
    first_bad = int(chain.notes[-1].split("from site ")[1].split()[0])
    assert not chain.converged and first_bad > 8
    assert chain.onsite[:first_bad] == pytest.approx(laguerre[:first_bad], 1e-6, 0)


def test_tedopa_chain_of_a_matrix_table_keeps_its_moments():
    omega = np.array([-1.0, 0.2, 1])
    table = Table(omega, turning(np.random.default_rng(4), 2)(omega))
    chain, z = make_chain(table, None, 12, "tedopa"), np.array([1.5j, 2 + 0.5j])
    assert sigma(chain, z) == pytest.approx(cauchy_of_lines(omega, table.gamma, z), rel=1e-11)


@pytest.mark.parametrize("kind", ["gauss", "tedopa"])
def test_chain_of_a_few_modes_is_exact_with_a_site_for_each_frequency(kind):
    chain = make_chain(MODES, 2, 10, kind)
    levels, vectors = np.linalg.eigh(one_particle_matrix(chain))
    assert levels == pytest.approx([-40, 100, 200, 350]) and "ends at site 3" in chain.notes[0]
    assert chain.weight * vectors[0] ** 2 == pytest.approx([25, 100, 400, 900])
    assert chain.converged and chain.bath_error < 1e-13


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_keeps_the_moments_that_its_entry_promises(kind):
    """Two modes lie on cutoffs, and one alone at the top of its interval."""
    bath = Modes([0.5, 1, 2], [1, 2, 1]) + PowerLaw(1)
    chain, entry = make_chain(bath, 2, 2, kind), KINDS[kind]
    square = chain.t_slow[0] ** 2 + (0 if chain.t_fast is None else chain.t_fast[0] ** 2)
    found = chain.weight * np.array([1, chain.epsilon[0], chain.epsilon[0] ** 2 + square])
    exact = [7, 6.5 + 2 / 3, 8.25 + 0.5]
    assert found[: entry.moments] == pytest.approx(exact[: entry.moments], rel=1e-10)
    assert (reorganisation(chain) == pytest.approx(8.5, rel=1e-9)) == entry.keeps_static
    assert chain.error < 1e-9


@pytest.mark.parametrize(
    ("bath", "options", "message"),
    [
        (Form("drude", reorganisation=1, width=1), {}, "∫Γ dω diverges.*--band-edge"),
        (Form("underdamped", reorganisation=1, width=1, frequency=1), {}, "∫ω²Γ dω diverges"),
        (Spectrum(lambda w: w / (1 + w) ** 6, (0, np.inf)), {}, r"∫ω\^4 Γ dω diverges"),
        (MODES, {"length": 2001}, "length <= 2000"),
        (MODES, {"length": None}, "length is missing"),
        (MODES, {"z": 0.5}, "no mesh: they take no z"),
        (MODES, {"bath_temperature": 1}, "weight at negative frequencies"),
        (PowerLaw(0), {"bath_temperature": 1}, "diverges at ω = 0"),
        (PowerLaw(1), {"bath_temperature": -1}, "bath_temperature >= 0"),
        (Table([0, 1], [np.eye(2)] * 2), {"length": 200}, "length <= 199"),
    ],
)
def test_what_tedopa_cannot_do_is_refused_with_the_reason(bath, options, message):
    with pytest.raises(InputError, match=message):
        make_chain(bath, **{"length": 3, "chain": "tedopa", **options})
