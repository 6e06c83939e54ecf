"""The extrapolation of α_c, on crossings whose limit is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc.physics.critical.crossing import Crossing
from owc.physics.critical.extrapolation import limit_of_crossings

LIMIT = -1.7


def crossings(deviations, growth=1.3, noise=0.0):
    return [Crossing(n, LIMIT + d, noise, growth, 10) for n, d in enumerate(deviations)]


@given(ratio=st.floats(0.1, 0.7), size=st.sampled_from([-1e-2, 1e-4]))
def test_a_geometric_series_is_summed_exactly(ratio, size):
    limit, error = limit_of_crossings(crossings(size * ratio ** np.arange(6)))
    assert limit == pytest.approx(LIMIT, abs=1e-13)
    assert 0 < error < abs(size) * ratio**5


@given(slow=st.floats(0.5, 0.7), fast=st.floats(0.15, 0.4), share=st.floats(0.3, 3))
def test_the_error_covers_a_second_correction_without_waste(slow, fast, share):
    n = np.arange(7)
    limit, error = limit_of_crossings(crossings(1e-3 * (slow**n + share * fast**n)))
    assert abs(limit - LIMIT) < error < 2e-3 * slow**4


def test_noise_of_the_solver_counts_in_full():
    assert limit_of_crossings(crossings(np.zeros(5), noise=3e-7)) == (LIMIT, pytest.approx(3e-7))


def test_four_crossings_are_too_few_for_an_error():
    assert limit_of_crossings(crossings(0.1 ** np.arange(4)))[1] == np.inf
