"""Meshes, cutoffs and the options of make_chain."""

import numpy as np
import pytest

from owc import InputError, PowerLaw, Table, make_chain
from tests.baths import Z, cauchy_of_lines, relative_error

LINE = Table([-1, 2], [1, 4])


@pytest.mark.parametrize(
    ("options", "fractions"),
    [
        ({}, [1 / 2, 1 / 4, 1 / 8, 1 / 16]),
        ({"z": 0.5}, 2 ** -np.arange(0.5, 4)),
        ({"mesh": "linear"}, [0.8, 0.6, 0.4, 0.2]),
        ({"mesh": "log-linear", "crossover": 0.25}, [1 / 2, 1 / 4, 1 / 6, 1 / 12]),
        ({"mesh": "linear-log", "crossover": 0.25}, [3 / 4, 1 / 2, 1 / 4, 1 / 8]),
    ],
)
def test_cutoffs_are_fractions_of_each_band_edge(options, fractions):
    assert make_chain(LINE, 2, 3, **options).cutoffs == pytest.approx(np.outer(fractions, [-1, 2]))


def test_own_cutoffs_are_clipped_to_the_band_and_lose_nothing():
    chain = make_chain(LINE, 2, 2, cutoffs=[1.5, (-0.2, 0.7), 0.1])
    assert chain.cutoffs.tolist() == [[-1, 1.5], [-0.2, 0.7], [-0.1, 0.1]]
    assert (
        relative_error(chain.hybridisation(Z), cauchy_of_lines(LINE.omega, LINE.gamma, Z)) < 1e-10
    )


def test_a_fine_mesh_stays_accurate():
    assert make_chain(PowerLaw(0.4), 1.05, 14).error < 1e-9


def test_adaptive_cutoffs_separate_the_scales_where_fixed_ones_do_not():
    def ratios(chain):
        energy = np.maximum(abs(chain.epsilon), chain.t_slow)
        return energy[:-1] / energy[1:]

    omega = np.linspace(0, 1, 400)
    bath = Table(omega, omega + 5 * np.exp(-(((omega - 0.1) / 0.02) ** 2)))
    chain = make_chain(bath, 2, 5, mesh="adaptive")
    assert ratios(make_chain(bath, 2, 5)).min() < 1.7
    assert ratios(chain).min() > 2 - 1e-8 and chain.length == 5 and not chain.notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"Lambda": 1}, "Lambda > 1"),
        ({"Lambda": np.nan}, "Lambda = nan"),
        ({"Lambda": 1e3, "length": 100}, "double precision"),
        ({"length": 201}, "length <= 200"),
        ({"length": 2.5}, "whole number"),
        ({"chain": "C3"}, "choose from C0"),
        ({"z": 0}, "z > 0"),
        ({"crossover": 0.1}, "belongs to the meshes"),
        ({"chain": "BTV", "mesh": "linear"}, "logarithmic"),
        ({"cutoffs": [0.5]}, "needs 2 cutoffs"),
        ({"cutoffs": [0.5, 0.6]}, "fall strictly"),
        ({"cutoffs": [0.5, (0.1, 0.2)]}, "lower <= 0 <= upper"),
        ({"cutoffs": [0.5, (0, 0.2)]}, "side where the bath has weight"),
        ({"cutoffs": "ab"}, "list of numbers"),
        ({"bath": abs}, "Spectrum"),
        ({"bath": Table([0, 1], [np.eye(2)] * 2), "chain": "ZP"}, "scalar baths"),
    ],
)
def test_bad_option_is_refused_with_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        make_chain(**{"bath": LINE, "Lambda": 2, "length": 1, **options})


def test_solvers_are_not_given_a_bath_with_negative_frequencies():
    with pytest.raises(InputError, match="negative frequencies"):
        make_chain(LINE, 2, 0).bosonic()
