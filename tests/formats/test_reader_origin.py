"""Bosonic baths whose files go on to ω = 0, or past it."""

import numpy as np
import pytest
from scipy.integrate import quad

from owc import InputError, Modes, Spectrum, Table, make_chain, read_bath
from owc.formats.reader import read_table


def drude(omega):
    return 0.7 * omega / (1 + omega**2)


def root(omega):
    return np.sign(omega) * abs(omega) ** 0.3


def noisy(omega):
    return omega * np.exp(-(omega**2)) + 0.01 * np.sin(40 * omega)


MESHES = {
    "no row at zero": np.linspace(-3, 3, 40),
    "lopsided": np.arange(-0.07, 3, 0.1),
    "just above zero": np.arange(-3, 3.01, 0.1),
    "just below zero": -np.arange(-3, 3.01, 0.1),
    "one-sided, rounded up": np.arange(-3, 3.01, 0.1)[30:],
    "one-sided, rounded down": -np.arange(-3, 3.01, 0.1)[:31],
}


@pytest.mark.parametrize("function", [drude, root, noisy])
@pytest.mark.parametrize("mesh", MESHES)
def test_an_odd_spectrum_is_its_positive_rows_and_a_row_at_zero(tmp_path, mesh, function):
    omega = MESHES[mesh]
    np.savetxt(tmp_path / "odd.dat", np.column_stack([omega, function(omega)]))
    found = read_table(tmp_path / "odd.dat", "pi-gamma", clip=True).bath
    kept = np.append(0, np.sort(omega[omega > 1e-9]))
    points = np.linspace(-3, 3, 1201)
    expected = np.interp(points, kept, function(kept).clip(0) / np.pi, left=0, right=0)
    assert found(points)[:-1] == pytest.approx(expected[:-1], abs=1e-13)
    assert (found.support[0], found.infrared().exponent) == (0, 1)


def test_a_table_that_is_padded_with_zeros_has_no_weight_below_zero():
    omega = MESHES["no row at zero"]
    table = Table(omega, drude(omega).clip(0))
    assert table.support[0] == 0 and "taken to begin" in table.notes[0]
    assert Table([-1, 1, 2], [0, 1, 0]).support[0] == -1  # a triangle, as it is drawn


def test_modes_at_zero_frequency_are_named_by_their_lines(tmp_path):
    (tmp_path / "modes.dat").write_text("# omega g\n0 0.3\n0 0.1\n0 0\n120 14\n-0.0 0.2\n")
    with pytest.warns(UserWarning, match="infinite, since lines 2, 3, 6 have ω = 0"):
        modes = read_bath(tmp_path / "modes.dat", "modes")
    for bath, named in (modes.scaled(2), "lines 2, 3, 6"), (Modes([5, -0.4], [1, 1]), "row 1"):
        with pytest.raises(InputError, match=f"{named} ha.*take such modes out"):
            make_chain(bath, length=2, chain="tedopa", bath_temperature=200)


def correlated(omega, s=1):
    return omega**s * (np.outer([1, 0.5], [1, 0.5]) * (2 - omega) + np.diag([0.1, 0.3]) * omega)


@pytest.mark.parametrize("kind", ["tedopa", "gauss", "C2"])
@pytest.mark.parametrize("s", [0.5, 1])
def test_correlated_baths_take_a_temperature(kind, s):
    bath = Spectrum(lambda omega: correlated(omega, s), (0, 2))
    chain = make_chain(bath, 3, 3, kind, bath_temperature=0.4)
    weight = [
        quad(lambda w, k=k: correlated(w, s).flat[k] / np.tanh(w / 0.8), 0, 2)[0] for k in range(4)
    ]
    assert (chain.t_imp @ chain.t_imp).ravel() == pytest.approx(weight, rel=1e-8)
    assert chain.converged


def test_a_complex_matrix_is_refused_a_temperature():
    bath = Table([0, 1], [np.zeros((2, 2)), [[2, 1j], [-1j, 2]]])
    with pytest.raises(InputError, match="needs a real matrix"):
        make_chain(bath, 3, 3, bath_temperature=0.4)
