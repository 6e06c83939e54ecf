"""Impurities as data: what is refused, and the symmetries and sectors that are found."""

from dataclasses import replace
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import owc
from owc.errors import InputError
from owc.physics.impurity import Impurity, SpinBoson, decoupled_sectors

X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])


def total(operator, spins):
    return sum(
        reduce(np.kron, [operator if i == k else np.eye(2) for i in range(spins)])
        for k in range(spins)
    )


def rotated(hamiltonian, coupling, seed):
    turn = np.linalg.qr(np.random.default_rng(seed).standard_normal(hamiltonian.shape))[0]
    return Impurity(turn @ hamiltonian @ turn.T, turn @ coupling @ turn.T)


@pytest.mark.parametrize(
    ("hamiltonian", "message"),
    [
        ([[0, 1], [2, 0]], "not symmetric: row 1, column 2 has 1, but"),
        ([[0, np.nan], [np.nan, 0]], "not finite.*row 1, column 2"),
        ([[0, 1j], [1j, 0]], "not Hermitian: row 1, column 2"),
        ([[1j, 0], [0, 0]], "row 1, column 1 .* not real"),
        (np.eye(3), "3×3 but coupling is 2×2"),
        ([[0, 1], [1]], "square matrix"),
        (np.ones((2, 3)), "not 2×3"),
        ([["a", 0], [0, 0]], "not a number"),
        (np.eye(33), "limit is 32×32"),
    ],
)
def test_bad_matrices_are_refused_by_name(hamiltonian, message):
    with pytest.raises(InputError, match=f"hamiltonian.*{message}"):
        Impurity(hamiltonian, Z)


def test_an_impurity_is_a_value():
    first, second = Impurity(X + 0j, Z), Impurity(X.tolist(), [[1, -0.0], [-0.0, -1]])
    assert first == second
    assert hash(first) == hash(second)
    assert first != replace(first, bias=0.1)


def test_matrices_are_complex_only_where_they_must_be():
    y = SpinBoson().operators["sigma_y"]
    model = Impurity(y, Z + 0j, operators={"y": y, "x": X})
    assert (model.hamiltonian.dtype, model.coupling.dtype) == (complex, float)
    assert list(model.observables) == ["y", "x"]
    assert model == replace(model) != Impurity(y, Z)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bias": 0.1}, "acts on the coupling, and there is none"),
        ({"operators": [X]}, "matrices by name"),
        ({"operators": {"a b": X}}, "cannot be called 'a b'"),
        ({"operators": {"chi": X}}, "names a result"),
        ({"operators": {"n": np.eye(3)}}, "the operator n is 3×3"),
    ],
)
def test_bad_operators_and_a_bias_on_nothing_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Impurity(X, **keys)


BATH = owc.PowerLaw(0.5, 0.1)


@pytest.mark.parametrize("calculation", [owc.equilibrium, owc.solve, owc.critical])
@pytest.mark.parametrize(
    ("model", "bath", "cause"),
    [
        (Impurity([[0, -1j], [1j, 0]], Z), BATH, "hamiltonian is complex"),
        (Impurity(X), BATH, "it has none"),
        (SpinBoson(), [SimpleNamespace(operator=Z, bath=BATH)], "no contacts"),
    ],
)
def test_what_the_static_solvers_cannot_do_names_the_command_that_can(
    calculation, model, bath, cause
):
    with pytest.raises(InputError, match=f"{cause}.*owc response"):
        calculation(model, bath)


@pytest.mark.parametrize("delta", [1e-9, -0.1])
def test_the_spin_given_as_matrices_has_the_symmetry_of_the_spin(delta):
    spin = SpinBoson(delta)
    assert Impurity(spin.hamiltonian, spin.coupling).symmetry == pytest.approx(spin.symmetry)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(spins=st.integers(1, 4), seed=st.integers(0, 999), offset=st.sampled_from([0, 30]))
def test_equal_spins_in_any_basis_have_a_symmetry_and_split_by_total_spin(spins, seed, offset):
    model = rotated(offset * np.eye(2**spins) - 0.05 * total(X, spins), total(Z, spins), seed)
    p = model.symmetry
    assert p @ p == pytest.approx(np.eye(2**spins), abs=1e-9)
    assert p @ model.hamiltonian @ p == pytest.approx(model.hamiltonian, abs=1e-9)
    assert p @ model.coupling @ p == pytest.approx(-model.coupling, abs=1e-9)
    sectors = decoupled_sectors(model)
    sizes = {1: [2], 2: [3, 1], 3: [4, 2, 2], 4: [5, 3, 3, 3, 1, 1]}[spins]
    assert [len(part.coupling) for _, part in sectors] == sizes
    assert all(part.symmetry is not None for _, part in sectors)
    rebuilt = sum(basis @ part.coupling @ basis.T for basis, part in sectors)
    assert rebuilt == pytest.approx(model.coupling, abs=1e-9)


@pytest.mark.parametrize(("h", "o"), [(X + 1e-8 * Z, Z), (X, np.diag([1.0, 0])), (Z, Z)])
def test_a_field_along_the_coupling_or_a_one_sided_coupling_leaves_no_symmetry(h, o):
    assert Impurity(h, o).symmetry is None
