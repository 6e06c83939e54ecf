"""Functions as baths, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import ellipk

from owc import InputError, Spectrum, make_chain
from owc.physics.bath.measure import hybridisation
from tests.baths import Z, relative_error


def superconductor(omega):
    return abs(omega) / math.sqrt(omega**2 - 0.09) if abs(omega) > 0.3 else 0


@pytest.mark.parametrize(
    ("function", "support", "weight"),
    [
        (lambda w: 0.5, (-1, 1), 1),
        (lambda w: math.sqrt(1 - w * w), (-1, 1), np.pi / 2),
        (lambda w: np.array([x * x for x in w]), (0, 3), 9),
        (lambda w: np.max([w, 0 * w]), (-1, 2), 2),
        (lambda w: 1 if w < 0.123 else 2, (0, 1), 1.877),
        (lambda w: (1 - w) ** -0.7, (0, 1), 1 / 0.3),
        (lambda w: w**-0.95, (0, 1), 20),
        (lambda w: -np.log(abs(w - 0.3)), (-0.7, 1.3), 2),
        (lambda w: ellipk(1 - w * w), (-1, 1), np.pi**2 / 2),
        (lambda w: 1e-6 / ((w - 0.4) ** 2 + 1e-12), (-0.6, 1.4), 2 * np.arctan(1e6)),
        (superconductor, (-1, 1), 2 * 0.91**0.5),
    ],
)
def test_weight_is_found_without_being_told_where_the_features_are(function, support, weight):
    chain = make_chain(Spectrum(function, support), 2, 0)
    assert chain.weight == pytest.approx(weight, rel=1e-8) and chain.converged


def test_self_energy_at_singular_band_edges_is_that_of_the_tight_binding_chain():
    bath = Spectrum(lambda w: 1 / (np.pi * np.sqrt(1 - w * w)), (-1, 1))
    z = np.append(Z, [0.5, 0.999 + 1e-3j, 1.01])
    assert relative_error(hybridisation(bath, z), 1 / np.sqrt(z - 1) / np.sqrt(z + 1)) < 1e-9


def test_a_peak_too_narrow_to_find_can_be_named():
    def peak(omega):
        return np.exp(-(((omega - 0.4321) / 1e-7) ** 2))

    with pytest.raises(InputError, match="points"):
        Spectrum(peak, (0, 1))
    chain = make_chain(Spectrum(lambda w: peak(w) + 1e-7 * w, (0, 1), [0.4321]), 2, 0)
    assert chain.weight == pytest.approx(1e-7 * (np.pi**0.5 + 0.5), rel=1e-8)


def test_a_matrix_may_come_one_at_a_time_or_with_omega_on_its_last_axis():
    for function in (
        lambda w: [[1, 1j * w], [-1j * w, 1]],
        lambda w: np.array([[1 + 0 * w, 1j * w], [-1j * w, 1 + 0 * w]]),
    ):
        weight = make_chain(Spectrum(function, (0, 1)), 2, 0).weight
        assert weight == pytest.approx(np.array([[1, 0.5j], [-0.5j, 1]]))


def test_a_side_without_weight_is_dropped():
    assert Spectrum(lambda w: max(w, 0), (-1, 1)).support == (0, 1)


def test_a_noisy_function_is_not_called_converged():
    bath = Spectrum(lambda w: 1 + 1e-3 * np.sin(1e9 * w), (0.5, 1))
    assert not make_chain(bath, 2, 0).converged


@pytest.mark.parametrize(
    ("function", "support", "message"),
    [
        ([1, 2], (0, 1), "callable"),
        (abs, (1, 0), "in order"),
        (abs, 1, "lower, upper"),
        (abs, (0, np.inf), "does not fall off"),
        (lambda w: w, (-1, 1), "negative at ω"),
        (lambda w: 0 * w, (-1, 1), "no weight"),
        (np.sqrt, (-1, 1), "not finite"),
        (math.sqrt, (-1, 1), "cannot be evaluated"),
        (lambda w: np.where(abs(w - 0.4) < 0.01, np.nan, 1), (0, 1), "not finite"),
        (lambda w: 1 / w, (0, 1), "not integrable at ω = 0"),
        (lambda w: 1 / (1 - w), (0, 1), "not integrable at ω = 1"),
        (lambda w: (w - 0.3) ** -2.0, (0, 1), "not integrable at ω = 0.3"),
        (lambda w: 1 / (w - 2j), (0, 1), "complex"),
        (lambda w: None, (0, 1), "not finite|numbers"),
        (lambda w: [1, 2], (0, 1), "shape"),
        (lambda w: np.eye(2) if w < 0.5 else np.eye(3), (0, 1), "changes its shape"),
        (lambda w: [[1, w], [0, 1]], (0, 1), "not Hermitian"),
        (lambda w: [[1, 2], [2, 1]], (0, 1), "not positive"),
        (lambda w: np.eye(9), (0, 1), "limit of 8"),
    ],
)
def test_bad_function_is_refused_with_its_cause(function, support, message):
    with pytest.raises(InputError, match=message):
        Spectrum(function, support)
