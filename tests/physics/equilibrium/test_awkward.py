"""Impurities on which a shortcut or a basis goes wrong without noticing."""

import math

import numpy as np
import pytest

import owc
from benchmarks import awkward
from benchmarks.witness import diagonalised
from owc import Impurity, Modes, PowerLaw, SpinBoson
from owc.physics.equilibrium import basis
from tests.physics.equilibrium import witnesses
from tests.physics.equilibrium.test_equilibrium import ONE, X, Z, assert_covers


def ladder(levels, hopping):
    return np.diag(levels) + hopping * (np.eye(len(levels), k=1) + np.eye(len(levels), k=-1))


def on_one_mode(hamiltonian, moments, omega, g, temperature, tolerance=1e-4):
    arrays = (np.array(x, float) for x in (hamiltonian, moments))
    modes, turn = (np.array([omega]), np.array([g])), np.eye(len(moments))
    return awkward.Case("", *arrays, 0.0, *modes, temperature, tolerance, turn)


ON_MODES = {
    "wells of one depth": on_one_mode(
        ladder([8.76, 0.94, 7, 10.74], 0.5), [-0.6, -0.2, 0.5, 0.8], 1, 8, 0.05
    ),
    "a repeated eigenvalue": on_one_mode(
        [[0, 3e-5, 0], [3e-5, 8e-4, 0.02], [0, 0.02, 0.2]], [1, 1, -1], 0.2, 0.2, 1e-5
    ),
    "a far well": on_one_mode(ladder([0, 1, 1, 2e-6], 1e-4), np.linspace(-1, 1, 4), 0.2, 0.03, 0),
    "a slow mode": on_one_mode([[0, 0.03], [0.03, 0.2]], [1, -1], 5e-4, 3e-3, 5e-4, 1e-8),
    "a strong mode": on_one_mode([[9e-6, -0.07], [-0.07, -9e-6]], [1, -1], 0.083, 0.53, 2e-6),
    "a far well behind a near one": on_one_mode(
        ladder([0.023, 1.22, 0.1], 2.7e-4), [-0.27, 0.5813, 0.5846], 0.825, 4.15, 3e-5
    ),
}


@pytest.mark.parametrize("kind", ON_MODES)
def test_each_kind_agrees_with_exact_diagonalisation(kind):
    case = ON_MODES[kind]
    found = case.solve()
    assert found.converged
    assert max(awkward.misses(found, diagonalised(case, case.tolerance / 10)).values()) <= 1


@pytest.mark.parametrize("index", range(3 * len(awkward.KINDS)))
def test_the_hunt_finds_nothing_wrong(index):
    case, verdict = awkward.judged_case(1, index)
    found = case.solve(thermodynamics=bool(index % 3))
    assert found.converged
    assert max(awkward.misses(found, verdict).values()) <= 1


def test_the_witness_of_the_hunt_agrees_with_plain_fock_states():
    case = on_one_mode(ladder([0, 0.3, 0.1], 0.2), [-1, 0.2, 0.7], 1.0, 0.9, 0.3)
    model = Impurity(case.hamiltonian, np.diag(case.moments))
    values = diagonalised(case, 1e-9).values
    for name, plain in witnesses.diagonalised(model, [1.0], [0.9], 40, 0.3).items():
        assert values[name] == pytest.approx(plain, rel=1e-8)


@pytest.mark.parametrize(("low", "split"), [(0, 1e-5), (0, 1e-30), (1, -1e-12)])
def test_sectors_that_nearly_tie_are_told_apart(low, split):
    model, bath = Impurity(np.diag([low, low + split]), Z), PowerLaw(1, 0.3)
    assert_covers(owc.equilibrium(model, bath), magnetization=np.sign(split))
    chain = owc.make_chain(bath, Lambda=4, length=3)
    assert owc.solve(model, chain).magnetization == np.sign(split)


@pytest.mark.parametrize("temperature", [0, 1e-5])
def test_an_uncoupled_qubit_keeps_its_own_populations(temperature):
    model = Impurity(np.kron(-0.05 * X, ONE) + np.kron(ONE, np.diag([0, 1e-5])), np.kron(Z, ONE))
    found = owc.equilibrium(model, PowerLaw(1, 0.1), temperature)
    upper = 1 / (1 + math.e) if temperature else 0.0
    assert found.converged
    assert np.diag(found.density_matrix) == pytest.approx([(1 - upper) / 2, upper / 2] * 2)


def test_wells_that_only_rounding_tilts_are_a_level_crossing():
    """O = 1 + σ_z, and the level makes up for the ∫Γ/ω = 1 that the bath takes off one side."""
    model = Impurity([[1, -0.05], [-0.05, 0]], np.diag([2, 0]))
    found = owc.equilibrium(model, PowerLaw(0.4, 0.2), tolerance=1e-2)
    assert not found.converged
    assert "level crossing" in found.notes[0]


@pytest.mark.parametrize(("s", "alpha"), [(1.01, 5), (1.001, 2)])
def test_a_super_ohmic_bath_never_localises(s, alpha):
    found = owc.equilibrium(SpinBoson(0.1), PowerLaw(s, alpha))
    assert (found.converged, found.phase) == (False, "undecided")
    assert "never localises" in found.notes[0]


def test_an_ohmic_spin_that_delocalises_only_far_down_is_not_called_localised():
    found = owc.equilibrium(SpinBoson(0.1), PowerLaw(1, 1.05), tolerance=0.1)
    assert found.phase != "localised"


@pytest.mark.parametrize(
    "model",
    [
        Impurity([[-1e-6, -0.05], [-0.05, 1e-6]], Z),
        Impurity([[-1e-6, -0.05, 0], [-0.05, 1e-6, 0], [0, 0, 1e6]], np.diag([1, -1, 0])),
        Impurity([[-1e-6, -0.05, 0], [-0.05, 1e-6, 1e-3], [0, 1e-3, 1e12]], np.diag([1, -1, 0.2])),
    ],
    ids=["bias inside", "a high level", "a high level that is linked"],
)
def test_the_spin_as_matrices_is_the_spin(model):
    spin, found = (
        owc.equilibrium(m, PowerLaw(0.5, 0.3), 1e-6, tolerance=1e-3)
        for m in (SpinBoson(0.1, -2e-6), model)
    )
    assert model.symmetry is None
    assert_covers(found, 1e-4, magnetization=spin.magnetization, chi=spin.chi)


def test_a_mean_that_happens_to_vanish_is_no_degeneracy():
    model = Impurity([[0, -0.05, 1e-8], [-0.05, 0, 0], [1e-8, 0, -0.09]], np.diag([1, -1, 0.2]))
    omega, g = [1, 0.1], [0.5, 0.1]
    exact = witnesses.diagonalised(model, omega, g, 10, 0)
    assert_covers(owc.equilibrium(model, Modes(omega, g)), 1e-6, chi=exact["chi"])


def test_the_sign_of_delta_is_a_choice_of_basis():
    plus, minus = (owc.equilibrium(SpinBoson(d, 0.01), PowerLaw(1, 0.2), 0.05) for d in (0.1, -0.1))
    assert_covers(minus, chi=plus.chi, magnetization=plus.magnetization, sigma_x=-plus.sigma_x)


def test_named_operators_are_reported_even_if_their_mean_is_zero():
    spin, bath = SpinBoson(0.1), PowerLaw(1, 0.2)
    model = Impurity(spin.hamiltonian, spin.coupling, operators=spin.operators)
    found, known = owc.equilibrium(model, bath, 0.05), owc.equilibrium(spin, bath, 0.05)
    assert found.converged
    for name, mean in {"sigma_x": known.sigma_x, "sigma_y": 0, "sigma_z": 0}.items():
        assert abs(found.observables[name] - mean) <= found.errors[name] <= 1e-4


def test_the_weakest_coupling_is_none_and_the_strongest_is_refused():
    found = owc.equilibrium(SpinBoson(0.1), PowerLaw(1, 1e-300), 1.0)
    assert_covers(found, chi=math.tanh(0.05) / 0.1)
    with pytest.raises(owc.InputError, match="alpha is beyond double precision"):
        owc.equilibrium(SpinBoson(0.1), PowerLaw(1, 1e300), 1.0)
    with pytest.raises(owc.InputError, match="the impurity has an energy of 1e"):
        owc.equilibrium(SpinBoson(0.1, 1e300), PowerLaw(1, 0.1), 1.0)


def test_a_basis_that_would_fill_the_memory_is_never_built(monkeypatch):
    sizes, leading = [], basis._leading
    monkeypatch.setattr(basis, "_leading", lambda a, t: sizes.append(a.nbytes) or leading(a, t))
    found = owc.equilibrium(SpinBoson(0.1), PowerLaw(1, 0.99), 1.0, tolerance=1e-7)
    assert (found.converged, "1 GB" in found.notes[0]) == (False, True)
    assert found.errors["chi"] < 1e-6  # that of the last star that did fit
    assert max(sizes) < 1e8


def test_the_basis_within_an_eigenspace_of_o_does_not_matter():
    case, verdict = awkward.judged_case(61553, 431)  # χ is 9e-12, and the basis is turned
    found = case.solve()
    assert found.converged
    assert max(awkward.misses(found, verdict).values()) <= 1
