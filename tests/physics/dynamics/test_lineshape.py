"""G(t), against closed forms and against QUADPACK."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gamma

import owc
from owc.physics.dynamics.lineshape import LineShape
from owc.physics.dynamics.weight import HastenedWeight, Weight
from tests.physics.dynamics.witnesses import line_shape

TIMES = np.array([0, 0.003, 0.4, 7, 90])


def shape_of(bath, temperature=0.0, times=TIMES):
    return LineShape(Weight(bath, 1e-3), temperature, 1e-3, 100.0)(times).T


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-0.9, 4).filter(lambda s: min(abs(s), abs(s - 1)) > 0.01), st.floats(0.01, 100))
def test_an_exponential_cutoff_has_its_closed_form(s, cutoff):
    g, slope = shape_of(owc.Form("exponential", s=s, cutoff=cutoff))
    x = cutoff * TIMES
    expected = 2 * gamma(s - 1) * (1 - (1 + 1j * x) ** (1 - s)) - 2j * gamma(s) * x
    assert g == pytest.approx(expected, rel=1e-8, abs=1e-9)
    expected = 2j * cutoff * gamma(s) * ((1 + 1j * x) ** -s - 1)
    assert slope == pytest.approx(expected, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(
    ("bath", "function", "top"),
    [
        (owc.PowerLaw(0.3, 0.1), lambda w: 0.2 * w**0.3, 1),
        (owc.Form("drude", reorganisation=np.pi, width=2), lambda w: 4 * w / (w * w + 4), np.inf),
        (
            owc.Spectrum(lambda w: w**0.5 / (1 + w**4), (0, np.inf)),
            lambda w: w**0.5 / (1 + w**4),
            np.inf,
        ),
        (owc.Table([0, 1, 3], [0, 2, 0]), lambda w: np.interp(w, [0, 1, 3], [0, 2, 0]), 3),
    ],
    ids=["hard edge", "Drude tail", "function", "table"],
)
def test_warm_baths_agree_with_quadrature(bath, function, top):
    expected = [line_shape(function, 0.3, t, top) for t in TIMES[[0, 2, 3, 4]]]
    assert shape_of(bath, 0.3)[0][[0, 2, 3, 4]] == pytest.approx(expected, rel=1e-7, abs=1e-8)


def test_thousands_of_modes_keep_their_recurrence():
    omega = np.arange(1, 2001) * 2 * np.pi / 90
    g = np.exp(-omega / 30) / 10
    x = np.outer(TIMES, omega)
    expected = (1 - np.exp(-1j * x) - 1j * x) @ (g / omega) ** 2
    assert shape_of(owc.Modes(omega, g))[0] == pytest.approx(expected, abs=1e-6)


def test_hastened_modes_keep_the_reorganisation_energy_and_settle():
    bath, times = owc.Form("exponential", s=0.3, cutoff=1), np.array([1.0, 1e6])
    plain, hastened = (
        LineShape(weight, 0.0, 1e-3, 1e6)(times)[:, 1].imag
        for weight in (Weight(bath, 1e-6), HastenedWeight(bath, 1e-6, 1e-3))
    )
    assert hastened[0] == pytest.approx(plain[0], abs=1e-5)
    assert hastened[1] == pytest.approx(-2 * gamma(0.3), abs=1e-4)
    assert abs(plain[1] + 2 * gamma(0.3)) > 0.05
