import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc.results.fitting import extrapolate_to_continuum, fit_crossover, fit_power_law

SCALE = 4.0 ** -np.arange(13)


@given(st.floats(-2, 2), st.floats(1e-3, 1e3), st.integers(4, 60))
def test_pure_power_law_is_recovered_with_no_error(exponent, amplitude, count):
    x = 3.0 ** -np.arange(count)
    fit = fit_power_law(x, amplitude * x**exponent)
    assert fit.exponent == pytest.approx(exponent, abs=1e-10)
    assert fit.amplitude == pytest.approx(amplitude, rel=1e-8)
    assert fit.error < 1e-10


@given(st.floats(0.3, 1), st.floats(-0.5, 2))
def test_error_bar_covers_the_bias_from_a_correction_to_scaling(decay, strength):
    fit = fit_power_law(SCALE, SCALE**-0.5 * (1 + strength * SCALE**decay))
    assert abs(fit.exponent + 0.5) <= fit.error + 1e-12
    assert fit.error < 0.02


@given(st.floats(0.1, 0.25), st.floats(0.3, 0.5), st.integers(10, 14))
def test_error_bar_covers_a_local_slope_that_overshoots_and_turns(slow, fast, turning_site):
    """Two corrections of opposite sign, as for s < ½, where the slope is flat but not yet right."""
    scale = 4.0 ** -np.arange(17)
    relative = scale / scale[turning_site]
    correction = 0.01 * (relative**slow / slow - (slow / fast) * relative**fast / fast)
    fit = fit_power_law(scale, scale**-0.5 * np.exp(correction))
    assert abs(fit.exponent + 0.5) <= fit.error < 0.1


@given(st.floats(0.5, 5), st.floats(-3, 3))
def test_error_bar_covers_analytic_corrections_on_seven_points(first, second):
    """As for a mean-field magnetisation, whose square has a Taylor series in α − α_c."""
    distance = np.array([1, 2, 5, 10, 20, 50, 100]) / 1000
    fit = fit_power_law(distance, np.sqrt(distance / (1 + first * distance + second * distance**2)))
    assert abs(fit.exponent - 0.5) <= fit.error < 0.02


def test_error_bar_covers_a_logarithmic_correction():
    scale = 4.0 ** -np.arange(17)
    fit = fit_power_law(scale, scale**-0.5 * np.sqrt(1 - np.log(scale)))
    assert abs(fit.exponent + 0.5) == pytest.approx(fit.error, rel=0.2)


def test_error_bar_covers_any_window_within_the_lowest_half():
    bent = SCALE**-0.5 * np.where(np.arange(13) == 6, 1.1, 1)  # the last point of that half
    assert fit_power_law(SCALE, bent).error >= np.log(1.1) / np.log(16) - 1e-12


def test_window_depends_on_the_abscissa_alone():
    noise = np.exp(np.random.default_rng(0).normal(size=len(SCALE)))
    clean, noisy = fit_power_law(SCALE, SCALE**-0.5), fit_power_law(SCALE, noise)
    assert clean.window == noisy.window == (SCALE[12], SCALE[8])
    assert clean.widest == noisy.widest == (SCALE[12], SCALE[6])


def test_three_points_give_no_fit_because_the_window_cannot_vary():
    assert fit_power_law(SCALE[:3], SCALE[:3]) is None


def test_extrapolation_uses_the_three_smallest_lambda():
    Lambda = np.array([9.0, 4, 2, 3])
    values = 0.15 + 0.01 * np.log(Lambda) + 0.003 * np.log(Lambda) ** 2
    values[0] = 7
    limit = extrapolate_to_continuum(Lambda, values, np.zeros(4))
    assert limit.value == pytest.approx(0.15)
    assert limit.error == pytest.approx(0.003 * np.log(2) * np.log(3))
    assert extrapolate_to_continuum(Lambda[:2], values[:2], np.zeros(2)) is None


def test_extrapolation_carries_the_errors_of_its_values():
    Lambda, moved = np.array([2.0, 3, 4]), np.array([1e-3, -1e-3, 1e-3])
    worst = extrapolate_to_continuum(Lambda, moved, np.zeros(3)).value
    assert extrapolate_to_continuum(Lambda, np.zeros(3), abs(moved)).error == pytest.approx(worst)


def _flows(nu, distances, sites=30):
    scale = 4.0 ** -np.arange(sites)
    return {d: (scale, 0.03 + 0.1 / (1 + (scale / d**nu) ** 0.5)) for d in distances}


@given(st.floats(1.5, 3.5))
def test_crossover_scale_gives_nu(nu):
    fit = fit_crossover(_flows(nu, [0.1, 0.05, 0.02, 0.01, 0.005, 0.002])).fit
    assert fit.exponent == pytest.approx(nu, abs=0.01)
    assert fit.error < 0.05


def test_error_of_nu_covers_moving_the_threshold():
    """Flows that steepen towards α_c cross each threshold by a power law of its own."""
    scale, distances = 2.0 ** -np.arange(60), 0.1 * 0.3 ** np.arange(6)
    rise = {d: np.clip(0.5 + np.log(scale / d**2) / np.log(d), 0, 1) for d in distances}
    fit = fit_crossover({d: (scale, 1 + gap) for d, gap in rise.items()}).fit
    assert (fit.exponent, fit.error) == pytest.approx((2, 0.15), abs=1e-3)


def test_flow_that_ends_before_its_crossover_is_not_fitted():
    crossover = fit_crossover(_flows(2, [0.1, 0.05, 0.02, 0.01, 1e-9], sites=16))
    assert sorted(crossover.scales) == [0.01, 0.02, 0.05, 0.1]
    assert crossover.fit.exponent == pytest.approx(2, abs=0.01)


def test_crossover_scale_is_where_the_gap_rises_for_good():
    flows = _flows(2, [0.1, 0.05, 0.02, 0.01])
    starting_high = {d: (x, np.where(x == 1, 0.12, gap)) for d, (x, gap) in flows.items()}
    scales = fit_crossover(starting_high).scales
    assert scales == pytest.approx(fit_crossover(flows).scales, rel=0.5)
