"""Σ^S(ω), Σ^F(ω) and the G that is rebuilt from them."""

import numpy as np
import pytest

from owc import InputError, PowerLaw, Table, make_chain


@pytest.fixture(scope="module")
def ohmic():
    return make_chain(PowerLaw(1), 4, 4)


def green(z):
    """Of A(ω) = 2ω on [0, 1]."""
    z = z + 0j
    return 2 * (z * (np.log(z) - np.log(z - 1)) - 1)


def test_first_self_energy_is_split_at_the_cutoff(ohmic):
    omega = np.array([-0.3, 0.01, 0.2, 0.3, 0.9, 1.4])
    (slow, *_), (fast, *_) = ohmic.self_energies(omega)
    sigma = omega - 2 / 3 - 1 / green(omega)
    assert slow + fast == pytest.approx(sigma, abs=1e-9)
    assert slow.imag == pytest.approx(sigma.imag * (omega < 0.25), abs=1e-9)


def test_self_energies_tend_to_the_shifts_at_zero_and_to_the_weights_far_away(ohmic):
    slow, fast = ohmic.self_energies(np.array([1e-14j, 1e7j]))
    assert slow[:, 0] == pytest.approx(ohmic.shift_slow, 1e-8, 0)
    assert fast[:, 0] == pytest.approx(ohmic.shift_fast, 1e-8, 0)
    assert 1e7j * slow[:, 1] == pytest.approx(ohmic.t_slow**2, 1e-6, 0)
    assert 1e7j * fast[:, 1] == pytest.approx(ohmic.t_fast**2, 1e-6, 0)


def test_rebuilt_green_is_exact_at_every_length_but_not_without_the_fast_baths(ohmic):
    omega = np.geomspace(1e-5, 0.9, 12)
    for length in 0, 2, 4:
        assert ohmic.green(omega, length=length) == pytest.approx(green(omega), rel=1e-8)
    assert abs(ohmic.green(omega, fast=False)[0] / green(omega[0]) - 1) > 0.05


def test_round_frequency_on_top_of_a_contour_loses_no_digits():
    chain, z = make_chain(Table([0, 1], [0, 2]), 2, 1, cutoffs=[0.4, 0.2]), 0.3 + 0.1j
    assert chain.green(z) == pytest.approx(green(z), rel=1e-11)


def test_self_energies_need_an_open_chain_and_the_upper_half_plane(ohmic):
    with pytest.raises(InputError, match="Im z >= 0"):
        ohmic.green(1 - 1j)
    with pytest.raises(InputError, match="open chain"):
        make_chain(PowerLaw(1), 4, 1, "BTV").self_energies(1j)
