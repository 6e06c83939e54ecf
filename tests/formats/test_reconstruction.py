"""The curves of `owc chain --plot`."""

import numpy as np

from owc.formats.export.reconstruction import BROADENING, reconstruct
from owc.physics.bath.table import Table
from owc.physics.chain.build import make_chain


def test_full_fraction_lies_on_the_bath_and_the_closed_chain_is_a_sum_of_its_levels():
    bath = Table([-1, 1], [0.5, 0.5])
    chain = make_chain(bath, 3, 3)
    curves = reconstruct(chain)
    z = curves.probe + 1j * BROADENING * abs(curves.probe)
    flat_band = -0.5 * np.log((z + 1) / (z - 1)).imag / np.pi
    assert np.allclose(curves.exact, flat_band) and np.allclose(curves.full, flat_band)
    levels, states = np.linalg.eigh(np.diag(chain.onsite) + np.diag(chain.hopping, -1))
    assert np.allclose(curves.closed, -(1 / (z[:, None] - levels) @ states[0] ** 2).imag / np.pi)
