"""Lists of modes, sums and band edges, and any bath as a short list of modes."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc import Form, InputError, Modes, PowerLaw, Spectrum, Table, make_chain
from owc.physics.bath.measure import hybridisation
from owc.physics.bath.nodes import fine_modes, moment, reorganisation
from owc.physics.bath.plain import from_plain, to_plain
from tests.baths import Z, cauchy_of_lines, expansion_of_modes, relative_error, turning

THREE = Modes([2, 0.5, 1, 2], [1, 1, -1j, 1])
BOX = Table([0, 3], [1, 1])


def self_energy(modes, z):
    return np.array([modes.integral(1 / (point - modes.nodes)) for point in z])


@settings(max_examples=8)
@given(st.integers(0, 2**32 - 1), st.sampled_from([1, 5, 3000]))
def test_any_list_of_modes_keeps_its_self_energy_in_few_nodes(seed, count):
    rng = np.random.default_rng(seed)
    omega, g = rng.normal(size=count).round(3) + 5e-4, rng.lognormal(0, 3, count)
    z = np.array([1e-4j, 0.2j, 30j])
    exact = (g**2 / (z[:, None] - omega)).sum(axis=1)
    modes = fine_modes(Modes(omega, g), 1e-4)
    assert len(modes.nodes) < 500 and (modes.weights > 0).all()
    assert relative_error(self_energy(modes, z).ravel(), exact) < 1e-11


@pytest.mark.parametrize("flavours", [1, 2])
def test_a_jagged_table_keeps_its_self_energy_in_few_nodes(flavours):
    rng = np.random.default_rng(flavours)
    omega = np.sort(rng.uniform(-1, 2, 300))
    gamma = (turning(rng, flavours)(omega).T * rng.random(300)).T
    modes, z = fine_modes(Table(omega, gamma, gaps="bridge"), 0.05), np.array([0.05j, 1j])
    exact = cauchy_of_lines(omega, gamma, z)
    assert relative_error(self_energy(modes, z).reshape(exact.shape), exact) < 1e-11
    assert len(modes.nodes) < 250 * flavours and np.linalg.eigvalsh(modes.weights).min() > -1e-15


def test_open_chain_of_many_modes_is_that_of_dense_linear_algebra():
    omega, g = np.random.default_rng(0).random((2, 300))
    chain = make_chain(Modes(omega, g), 2, 1)
    shares = [lambda levels, c=c: 1.0 * (levels < c) for c in chain.cutoffs[:, 1]]
    epsilon, t_slow, *_ = expansion_of_modes(omega, g[:, None, None] ** 2, shares)
    assert relative_error(np.append(chain.epsilon, chain.t_slow), np.append(epsilon, t_slow)) < 1e-9


def test_many_modes_in_a_panel_keep_their_self_energy():
    omega, g = np.random.default_rng(1).random((2, 20_000))
    exact = (g**2 / (Z[:, None] - omega)).sum(axis=1)
    assert relative_error(hybridisation(Modes(omega, g), Z), exact) < 1e-11


def test_modes_on_the_edges_of_intervals_count_once():
    assert make_chain(Modes(3.0 ** -np.arange(9), np.ones(9)), 3, 3, "BTV").weight == 9


def test_sum_has_the_self_energies_of_its_terms_and_survives_storage():
    bath = sum([THREE, BOX.scaled(2), PowerLaw(1, 0.5)]).scaled(3)
    exact = 1 / (Z - 0.5) + 1 / (Z - 1) + 2 / (Z - 2) + 2 * np.log(Z / (Z - 3))
    exact = 3 * (exact + Z * np.log(Z / (Z - 1)) - 1)
    recipe, arrays = to_plain(bath)
    for each in bath, from_plain(json.loads(json.dumps(recipe)), arrays):
        assert relative_error(hybridisation(each, Z), exact) < 1e-12
        assert each(np.array([0.5, 2.5, 4])) == pytest.approx([7.5, 6, 0])
        assert each.weights == pytest.approx([3, 3, 6]) and not each.is_discrete


def test_band_edge_keeps_a_mode_on_it_and_says_what_it_drops():
    bath = (THREE + Form("exponential", s=1, cutoff=1)).cut(1).scaled(2)
    for each in bath, from_plain(*to_plain(bath)):
        assert moment(each, 0) == pytest.approx(2 * (2 + 2 - 4 / np.e), rel=1e-13)
        assert reorganisation(each) == pytest.approx(2 * (3 + 2 - 2 / np.e), rel=1e-13)
    (note,) = bath.notes
    assert f"∫Γ dω = {4 + 8 / np.e:.6g}" in note and f"∫Γ/ω dω = {2 + 4 / np.e:.6g}" in note
    assert THREE.cut(1.5).is_discrete and THREE.cut(1.5).support == (0.5, 1)
    assert BOX.cut(3) is BOX


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Modes([1, 2], [1]), "2 frequencies have 1"),
        (lambda: Modes([], []), "number of modes"),
        (lambda: Modes([1, np.nan], [1, 1]), r"omega\[1\] = nan"),
        (lambda: Modes([1, 2], [0, 0]), "no weight"),
        (lambda: THREE.cut(0.1), "leaves no weight"),
        (lambda: Table([-2, -1, 1, 2], [1, 0, 0, 1]).cut(0.5), "leaves no weight"),
        (lambda: THREE.cut(-1), "band_edge = -1"),
        (lambda: THREE + Table([0, 1], [np.eye(2)] * 2), "a scalar and a 2×2 matrix"),
        (lambda: to_plain(Spectrum(np.exp, (0, 1))), "cannot be stored"),
    ],
)
def test_bad_modes_sums_and_edges_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
