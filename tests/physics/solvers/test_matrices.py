"""Impurities given as matrices, against exact diagonalisation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.references import chain_modes, exact_diagonalisation
from owc import Impurity, InputError, PowerLaw, SpinBoson, critical, make_chain, solve

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
ONE = np.eye(2)
THREE_LEVELS = [[0, 0.05, 0.02], [0.05, 0.1, -0.07], [0.02, -0.07, 0.25]], np.diag([1, 0.2, -0.7])


def two_spins(exchange, second=0.1, bias=0.0):
    """The singlet lies `exchange` below the triplet's centre, if the second Δ is 0.1 too."""
    dot = sum(np.kron(sigma, sigma) for sigma in (X, Y, Z))
    h = exchange * dot / 4 - (0.1 * np.kron(X, ONE) + second * np.kron(ONE, X)) / 2
    return Impurity(h, np.kron(Z, ONE) + np.kron(ONE, Z), bias)


def assert_exact(model, chain, temperature, method="vmps"):
    found = solve(model, chain, levels=4, temperature=temperature, method=method)
    cold, warm = (exact_diagonalisation(model, chain_modes(chain), t, 4) for t in (0, temperature))
    assert found.converged
    assert found.energy == pytest.approx(cold.free_energy, abs=1e-7)
    assert found.gaps == pytest.approx(cold.gaps, rel=1e-4)
    assert [found.chi, found.chi_thermal] == pytest.approx([cold.chi, warm.chi], 1e-4, 1e-12)
    assert found.density_matrix == pytest.approx(cold.density_matrix, abs=1e-5)
    assert found.density_matrix_thermal == pytest.approx(warm.density_matrix, abs=1e-4)
    return found


@pytest.mark.parametrize("method", ["vmps", "nrg"])
@pytest.mark.parametrize(
    "model",
    [Impurity(*THREE_LEVELS, 0.02), two_spins(0.03, second=0.17), two_spins(0.09, bias=0.01)],
    ids=["three levels", "unequal spins", "equal spins"],
)
def test_levels_chi_and_density_matrix_are_exact(model, method):
    assert_exact(model, make_chain(PowerLaw(0.9, 0.02), 3, 1, "C1"), 0.008, method)


@settings(max_examples=5)
@given(size=st.integers(2, 7), seed=st.integers(0, 999), symmetric=st.booleans())
def test_random_matrices_are_solved_exactly(size, seed, symmetric):
    h, o = (m + m.T for m in np.random.default_rng(seed).standard_normal((2, size, size)))
    if symmetric:
        same = np.equal.outer(*[np.arange(size) % 2] * 2)
        h, o = h * same, o * ~same
    model = Impurity(0.1 * h, o / np.linalg.norm(o, 2))
    assert_exact(model, make_chain(PowerLaw(0.9, 0.03), 3, 1, "C1"), 0.005)


def test_the_largest_impurity_is_solved_exactly():
    h, o = (m + m.T for m in np.random.default_rng(1).standard_normal((2, 32, 32)))
    assert_exact(Impurity(0.03 * h, o / 16), make_chain(PowerLaw(0.9, 0.05), 3, 0), 0.01)


@pytest.mark.parametrize("method", ["vmps", "nrg"])
def test_the_spin_as_matrices_is_the_spin_boson_model(method):
    spin, chain = SpinBoson(0.1, 0.003), make_chain(PowerLaw(0.6, 0.05), 4, 2)
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    matrices = (turn @ matrix @ turn.T for matrix in (spin.hamiltonian, spin.coupling))
    named, given = (solve(m, chain, method=method) for m in (spin, Impurity(*matrices, spin.bias)))
    for name in ("energy", "gaps", "chi", "magnetization"):
        assert getattr(given, name) == pytest.approx(getattr(named, name), rel=1e-5)
    assert given.density_matrix == pytest.approx(turn @ named.density_matrix @ turn.T, abs=1e-6)


def test_the_bath_lowers_the_triplet_below_the_singlet():
    model, singlet = two_spins(0.15), np.array([0, 1, -1, 0]) / np.sqrt(2)
    weak = solve(model, make_chain(PowerLaw(0.9, 0.01), 3, 0))
    assert weak.energy == pytest.approx(-0.75 * 0.15) and weak.chi == 0
    assert weak.density_matrix == pytest.approx(np.outer(singlet, singlet), abs=1e-12)
    strong = assert_exact(model, make_chain(PowerLaw(0.9, 0.08), 3, 0), 0.01)
    assert singlet @ strong.density_matrix @ singlet < 1e-12
    assert "level crossing" in str(strong.notes) and "level crossing" not in str(weak.notes)


def test_singlet_and_triplet_share_the_weight_where_the_chain_is_warm_too():
    assert_exact(two_spins(0.15), make_chain(PowerLaw(0.9, 0.08), 3, 0), 0.08)


def test_a_singlet_gives_way_to_a_localised_triplet_by_a_level_crossing():
    model, bath = two_spins(1.0), PowerLaw(0.5)
    found = critical(model, bath, 8, precision=3e-3)
    assert found.converged and found.transition == "level crossing"
    below, above = (
        solve(model, make_chain(bath.scaled(factor * found.alpha_c), 8, 3), levels=1).energy
        for factor in (0.99, 1.01)
    )
    assert below == pytest.approx(-0.75) and above < -0.751


def test_a_critical_point_needs_a_symmetry():
    with pytest.raises(InputError, match="no symmetry"):
        critical(Impurity(*THREE_LEVELS), PowerLaw(0.5))
