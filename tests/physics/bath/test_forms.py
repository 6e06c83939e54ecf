"""Named forms and infinite tails, against their formulas."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

from owc import Form, InputError, PowerLaw, Spectrum, make_chain
from owc.formats.bath_terms import formulas
from owc.physics.bath.nodes import fine_modes, gauss_modes, moment, reorganisation, require_moments

OMEGA = np.array([1e-3, 0.4, 1.3, 9.0])
FORMULAS = [
    (Form("exponential", s=0.5, cutoff=3), lambda w: 2 * (3 * w) ** 0.5 * np.exp(-w / 3)),
    (Form("gaussian", s=3, cutoff=2, alpha=0.1), lambda w: 0.05 * w**3 * np.exp(-w * w / 4)),
    (Form("drude", reorganisation=0.4, width=0.5), lambda w: 0.4 / np.pi * w / (w * w + 0.25)),
    (
        Form("underdamped", reorganisation=0.3, width=0.2, frequency=2),
        lambda w: 0.48 / np.pi * w / ((4 - w * w) ** 2 + 0.04 * w * w),
    ),
]


@pytest.mark.parametrize(("form", "formula"), FORMULAS, ids=lambda case: getattr(case, "name", ""))
def test_form_and_its_modes_follow_the_formula(form, formula):
    assert pickle.loads(pickle.dumps(form))(OMEGA) == pytest.approx(formula(OMEGA), rel=1e-13)
    assert not form(-OMEGA).any()
    modes = fine_modes(form, 1e-3)
    pieces = (0, 4), (4, np.inf)
    for x in 1e-3, 5:
        parts = (quad(lambda w, x: formula(w) / (w + x), *p, (x,), epsrel=1e-12) for p in pieces)
        exact = sum(part[0] for part in parts)
        assert modes.integral(1 / (modes.nodes + x)).item() == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("unit", [1e-21, 1e13])
@pytest.mark.parametrize("damping", [1e-4, 2, 300])
def test_reorganisation_energy_is_the_key_in_any_unit(unit, damping):
    form = Form("underdamped", reorganisation=3 * unit, width=damping * unit, frequency=unit)
    assert reorganisation(form) / unit == pytest.approx(3, rel=1e-11)


def test_reorganisation_energy_at_small_s_includes_what_lies_below_every_node():
    form = Form("exponential", s=0.001, cutoff=5)
    assert reorganisation(form) == pytest.approx(10 * math.gamma(0.001), rel=1e-11)
    assert reorganisation(Form("exponential", s=0, cutoff=5)) == np.inf


def test_weights_go_on_in_logarithms_where_gamma_underflows():
    _, logs = gauss_modes(Form("exponential", s=1, cutoff=1), np.array([5000.0, 5010]), 8)
    exact = np.log(2 * (5001 - 5011 * np.exp(-10))) - 5000
    assert np.logaddexp.reduce(logs) == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("upper", [60, 1e4, 1e300, np.inf])
def test_no_weight_is_lost_however_far_the_tail_goes(upper):
    bath = Spectrum(lambda w: 0.2 * w * np.exp(-w), (0, upper))
    found = reorganisation(bath), moment(bath, 0), moment(bath, 2)
    assert found == pytest.approx((0.2, 0.2, 1.2), rel=1e-12)
    assert bath.infrared().exponent == 1
    if upper > 60:  # a moment whose weight lies where Γ is 1e-28 of its peak
        assert moment(bath, 70) == pytest.approx(0.2 * math.factorial(71), rel=1e-9)


def test_tails_on_both_sides_and_one_that_overflows():
    lorentzian = Spectrum(lambda w: 1 / (1 + w * w), (-np.inf, np.inf))
    assert (moment(lorentzian, 0), lorentzian.decay) == pytest.approx((np.pi, 2), rel=1e-12)
    overflowing = Spectrum(lambda w: w * np.exp(w) / (np.exp(2 * w) - 1 + (w == 0)), (0, np.inf))
    assert moment(overflowing, 0) == pytest.approx(np.pi**2 / 8, rel=1e-9)


def test_a_named_peak_is_found_in_an_infinite_support():
    bath = Spectrum(lambda w: np.exp(-100 * (w - 1000) ** 2), (0, np.inf), [1000])
    assert moment(bath, 0) == pytest.approx(np.pi**0.5 / 10, rel=1e-10)


def test_a_narrow_peak_far_out_in_a_finite_tail_is_kept():
    bath = Spectrum(lambda w: np.exp(-w) + np.exp(-(((w - 701234) / 10) ** 2)), (0, 1e6))
    assert moment(bath, 0) == pytest.approx(1 + 10 * np.pi**0.5, rel=1e-9)


@pytest.mark.parametrize(("case", "power", "named"), [(2, 0, "∫Γ dω"), (3, 2, "∫ω²Γ dω")])
def test_a_moment_that_diverges_asks_for_a_band_edge(case, power, named):
    form, formula = FORMULAS[case]
    for bath in form, Spectrum(formula, (0, np.inf)), form + FORMULAS[0][0]:
        require_moments(bath, power - 1)
        require_moments(bath.cut(50), 2)
        with pytest.raises(InputError, match=f"{named} diverges.*--band-edge"):
            require_moments(bath, 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("lorentz width=1", "'lorentz' is not allowed"),
        ("drude reorganisation=1 gamma=1", "'gamma' is not known"),
        ("drude width=1", "'reorganisation' is missing"),
        ("drude reorganisation=1 width=-2", "width = -2.0 is not allowed"),
        ("drude reorganisation=1 width=nan", "width = nan"),
        ("drude width=1 width=2", "'width'.*twice"),
        ("drude width", "'width' is not KEY=NUMBER"),
        ("gaussian s=-1 cutoff=1", "s = -1"),
        ("underdamped reorganisation=1 width=1e-9 frequency=1", "list of modes"),
    ],
)
def test_bad_form_is_refused_by_name(words, message):
    with pytest.raises(InputError, match=message):
        formulas(words)


@pytest.mark.parametrize("kind", ["C2", "gauss", "tedopa", "ZP"])
@pytest.mark.parametrize("s", [0.3, 1, 3])
def test_the_form_power_is_the_power_law_in_units_of_its_cutoff(kind, s):
    form, law = Form("power", s=s, cutoff=65, alpha=0.1), PowerLaw(s, 0.1)
    omega = np.array([-1, 0, 0.3, 1, 1.001])
    assert form(65 * omega) == pytest.approx(65 * law(omega))
    assert reorganisation(form) == pytest.approx(65 * 0.2 / s, rel=1e-12)
    ours, theirs = (make_chain(bath, 4, 8, kind) for bath in (form, law))
    for name in "t_imp", "onsite", "hopping":
        assert getattr(ours, name) == pytest.approx(65 * getattr(theirs, name), rel=1e-9)
