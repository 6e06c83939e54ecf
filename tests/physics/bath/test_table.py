"""Tables given in Python: their integrals, and what they refuse."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc import InputError, Table, make_chain
from owc.physics.bath.measure import hybridisation
from tests.baths import Z, cauchy_of_lines, relative_error, turning


@given(st.integers(0, 10**6), st.sampled_from([2, 17, 300, 5000]), st.integers(1, 2))
def test_self_energy_of_a_jagged_table_is_the_closed_form(seed, rows, flavours):
    rng = np.random.default_rng(seed)
    omega = np.linspace(-1, 1.5, rows) + rng.uniform(0, 1, rows) / rows
    gamma = (turning(rng, flavours)(omega).T * rng.random(rows)).T
    found = hybridisation(Table(omega, gamma, gaps="bridge"), Z)
    assert relative_error(found, cauchy_of_lines(omega, gamma, Z)) < 1e-10


def test_table_is_straight_between_rows_jumps_at_a_repeat_and_is_zero_outside():
    for order in slice(None), slice(None, None, -1):
        table = Table([0, 1, 1, 2][order], [0, 2, 5, 7][order])
        assert table([-1, 0.5, 0.999, 1.5, 3]) == pytest.approx([0, 1, 1.998, 6, 0])


def test_rows_of_zeros_are_no_part_of_the_band():
    table = Table([-1, 0, 1, 2, 3], [0, 0, 1, 0, 0])
    assert table.support == (0, 2) and make_chain(table, 2, 1).is_bosonic


def test_a_band_that_starts_a_rounding_error_below_zero_is_bosonic():
    chain = make_chain(Table([-1e-17, 1], [0, 1]), 2, 2)
    assert chain.is_bosonic and chain.converged


def test_two_rows_give_the_ohmic_chain_far_below_their_spacing():
    chain = make_chain(Table([0, 1], [0, 2]), 100, 12)
    assert chain.converged and chain.length == 12
    assert chain.epsilon[-1] * 100**12 == pytest.approx(2 / 3, rel=1e-2)


def test_a_nearly_symmetric_gap_comes_with_a_warning_about_its_shift():
    chain = make_chain(Table([-1, -0.2, 0.2, 1], [1, 0, 0, 1 + 1e-5]), 2, 0)
    assert "pole next to ω = 0" in chain.notes[0]


def test_a_stretch_without_rows_is_not_bridged_unnoticed():
    side = np.linspace(0.3, 1, 50)
    omega, flat = np.append(-side[::-1], side), np.ones(100)
    with pytest.raises(InputError, match=r'row 49: no rows between.*gaps="empty"'):
        Table(omega, flat)
    assert make_chain(Table(omega, flat, gaps="empty"), 2, 0).weight == pytest.approx(1.4)
    assert make_chain(Table(omega, flat, gaps="bridge"), 2, 0).weight == pytest.approx(2)
    peaked = make_chain(Table(omega, (abs(omega) - 0.299) ** -0.5), 2, 0)
    assert "read as a gap" in peaked.notes[0]


def test_rounding_below_zero_is_dropped_and_the_input_is_left_alone():
    gamma = np.array([-1e-17, 1, 1])
    table = Table([0, 1, 2], gamma)
    gamma[1] = 5
    assert list(table.gamma) == [0, 1, 1] and gamma[0] < 0
    assert list(table.scaled(3).gamma) == [0, 3, 3]


@pytest.mark.parametrize(
    ("omega", "gamma", "message"),
    [
        ([0, 1], [1, np.nan], "not finite at ω = 1"),
        ([0, np.inf], [1, 1], r"omega\[1\] = inf"),
        ([0, 1], [1, -1], "negative at ω = 1"),
        ([0, 1], [1, 1j], "complex at ω = 1"),
        ([0, 1], [0, 0], "no weight"),
        ([1, 1], [1, 2], "no weight"),
        ([0], [1], "rows >= 2"),
        ([0, 1], [1, 2, 3], r"shape \(3,\)"),
        ([0, 1], np.ones((2, 2, 3)), "shape"),
        ([0, 1], [[1], [1, 2]], "regular array"),
        ([0, 1], ["a", "b"], "must be numbers"),
        ([0, 1], np.ma.masked_equal([1, 2], 2), "masked"),
        ([0, 1j], [1, 1], "omega must be a flat list of real"),
        ([0, 1], [[[1, 1], [0, 1]]] * 2, "not Hermitian"),
        ([0, 1], [[[1, 2], [2, 1]]] * 2, "not positive"),
        ([0, 1], [np.eye(9)] * 2, "limit of 8"),
        (range(10**6 + 1), [1], "rows = 1000001"),
    ],
)
def test_bad_table_is_refused_with_its_cause(omega, gamma, message):
    with pytest.raises(InputError, match=message):
        Table(omega, gamma)
