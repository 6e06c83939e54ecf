"""Converged means right: saturated spins, tiny splittings, and a slice of the sweep."""

import numpy as np
import pytest

from benchmarks import extremes, references
from owc import Accuracy, Impurity, PowerLaw, SpinBoson, Table, make_chain, solve
from owc.physics.solvers import weak_tunnelling
from owc.physics.solvers.vmps.driver import Vmps
from tests.exact import diagonalise, susceptibility, toy_chain


@pytest.mark.parametrize(
    ("s", "alpha", "delta", "bias", "chi"),
    [(0.5, 0.05, 1e-4, 0.1, 2.429409e-6), (2, 1, 1e-5, 1, 3.145628e-11)],
)
def test_a_saturated_spin_has_the_chi_of_perturbation_theory(s, alpha, delta, bias, chi):
    """The values are those of `weak_tunnelling` in benchmarks/references.py."""
    found = solve(SpinBoson(delta, bias), make_chain(PowerLaw(s, alpha), 4, 2))
    assert found.converged and found.chi == pytest.approx(chi, rel=1e-5, abs=0)


@pytest.mark.parametrize("delta", [1e-6, 1e-12])
def test_a_tiny_delta_has_a_finite_chi_from_its_dressed_splitting(delta):
    omega = np.linspace(0, 2000, 201)
    chain = make_chain(Table(omega, 70 / np.pi * 100 * omega / (omega**2 + 100**2)), 4, 2)
    frequencies, g = references.chain_modes(chain)
    splitting = delta * np.exp(-np.sum((g / frequencies) ** 2) / 2)
    found = solve(SpinBoson(delta), chain, levels=2)
    assert found.converged and list(found.parities) == [1, -1]
    assert [found.gaps[0] / splitting, found.chi * splitting] == pytest.approx([1, 1], rel=1e-6)


@pytest.mark.parametrize(
    ("delta", "bias", "temperature"),
    [(2e-3, 0, 1e-3), (1e-3, 6e-4, 1e-3), (1e-3, 0.1, 0.01), (0.01, 0.1, 0.5)],
)
def test_weak_tunnelling_matches_exact_diagonalisation(delta, bias, temperature):
    model, chain = SpinBoson(delta, bias), make_chain(PowerLaw(0.8, 0.2), 4, 0)
    found = solve(model, chain, levels=3, temperature=temperature)
    modes = references.chain_modes(chain)
    cold, warm = (references.exact_diagonalisation(model, modes, t, 3) for t in (0, temperature))
    assert found.converged
    assert found.gaps == pytest.approx(cold.gaps, rel=1e-5)
    assert [found.chi, found.chi_thermal] == pytest.approx([cold.chi, warm.chi], rel=1e-5)
    assert found.magnetization_thermal == pytest.approx(warm.magnetization, abs=1e-5)
    assert found.density_matrix_thermal == pytest.approx(warm.density_matrix, abs=1e-5)


@pytest.mark.parametrize(("delta", "bias"), [(0.01, 0.0), (0.01, 0.004), (0.005, 0.1)])
def test_an_expansion_is_within_its_own_error_where_that_is_large(delta, bias):
    model, chain = SpinBoson(delta, bias), make_chain(PowerLaw(0.8, 0.3), 4, 0)
    found = weak_tunnelling.estimate(model, chain.bosonic(), None, 1e-5)
    exact = references.exact_diagonalisation(model, references.chain_modes(chain))
    assert 1e-7 < found.error < 0.02
    assert found.chi == pytest.approx(exact.chi, rel=found.error)
    assert found.density_matrix == pytest.approx(exact.density_matrix, rel=0.01)


@pytest.mark.parametrize(
    ("strength", "delta", "bias", "resolved"),
    [
        (30, 0.007, 1e-3, True),
        (38, 0.07, 5e-5, True),
        (40, 0.14, 5e-4, True),
        (45, 0.2, 6e-6, False),
    ],
)
def test_a_faint_tunnelling_into_a_nearby_well_is_part_of_chi(strength, delta, bias, resolved):
    """The wells' overlap is exp(−strength/2). In the last case rounding blurs it."""
    omega, g = references.chain_modes(make_chain(PowerLaw(1.2, 1), 8, 0))
    chain = make_chain(PowerLaw(1.2, strength * (omega / g).item() ** 2), 8, 0)
    model = SpinBoson(delta, bias)
    found = solve(model, chain, levels=3)
    exact = references.exact_diagonalisation(model, references.chain_modes(chain))
    assert found.converged or not resolved
    assert found.chi == pytest.approx(exact.chi, rel=max(3 * found.error, 1e-5), abs=0)


def test_the_expansion_allows_for_a_detour_around_a_weak_link():
    hamiltonian = [[0, 3.1e-7, -4.9e-8], [3.1e-7, 0.81, -2.3e-6], [-4.9e-8, -2.3e-6, 1.75]]
    model, omega, g = Impurity(hamiltonian, np.diag([-0.35, -0.3, -0.84])), np.ones(1), 2.42
    levels = weak_tunnelling.excitations(model, g**2)
    found = weak_tunnelling.by_excursions(model, (omega, g**2 / omega), levels, None)
    exact = references.exact_diagonalisation(model, (omega, g * omega))
    assert 1e-7 < abs(found.chi / exact.chi - 1) <= found.error


@pytest.mark.parametrize("seed", [358, 705, 923])
def test_a_saturated_spin_converges_where_its_other_well_just_begins_to_count(seed):
    outcome = extremes.judge("equilibrium", extremes.draw("equilibrium", seed))
    assert outcome.converged and not outcome.wrong


@pytest.mark.parametrize("bias", [2e-4, -1e-3])
def test_two_wells_are_populated_by_boltzmanns_law(bias):
    # Δ is too large for the expansion in it, and the one mode keeps the wells apart.
    model, chain = SpinBoson(30.0, bias), make_chain(PowerLaw(1, 60), 4, 0)
    found = solve(model, chain, levels=2, temperature=5e-4)
    exact = references.exact_diagonalisation(model, references.chain_modes(chain), 5e-4)
    assert found.converged and 0.1 < abs(exact.magnetization) < 0.9
    assert found.magnetization_thermal == pytest.approx(exact.magnetization, abs=1e-5)
    assert found.chi_thermal == pytest.approx(exact.chi, rel=1e-4)
    assert found.gaps[0] == pytest.approx(exact.gaps[0], rel=1e-5)


def test_the_one_sided_stencil_has_the_chi_of_one_well():
    model, chain = SpinBoson(30.0, 1e-2), make_chain(PowerLaw(1, 60), 4, 0)
    found = Vmps(model, 2, Accuracy(), stencil=True).solve(chain.bosonic())
    exact = references.exact_diagonalisation(model, references.chain_modes(chain))
    assert found.converged and found.chi == pytest.approx(exact.chi, rel=1e-4)


@pytest.mark.parametrize(
    ("part", "seed"),
    [
        *(("solve", seed) for seed in range(8)),
        ("matrices", 68),  # a truncation that χ shows in first order
        ("matrices", 80),  # a level of weight 1e-8 that adds 0.4% to χ
        ("matrices", 87),  # saturated at O = 0
        *(("equilibrium", seed) for seed in (28, 29, 31, 40)),
    ],
)
def test_a_slice_of_the_sweep_is_converged_and_right(part, seed):
    outcome = extremes.judge(part, extremes.draw(part, seed))
    assert outcome.converged and max(outcome.misses.values()) <= 1, outcome.misses


def test_the_references_agree_with_plain_diagonalisation():
    for model, t_imp, method in [
        (SpinBoson(0.2, 0.05), 0.4, references.exact_diagonalisation),
        (SpinBoson(1e-4, 0.05), 0.4, references.weak_tunnelling),
        (SpinBoson(0.2, 0.05), 3e-3, references.weak_coupling),
    ]:
        chain = toy_chain(0, t_imp)
        given = [model] if t_imp == 0.4 and model.delta == 0.2 else [model.delta, model.bias]
        found = method(*given, references.chain_modes(chain), 0.02)
        exact = diagonalise(model, chain, 20, 40, 0.02).magnetization
        assert found.magnetization == pytest.approx(exact, abs=1e-7)
        assert found.chi == pytest.approx(susceptibility(model, chain, 20, 40, 0.02), rel=3e-6)
