"""The discretize stage, and the chains that the solvers read back from it."""

from functools import cache

import numpy as np
import pytest

from owc import InputError, PowerLaw, Table, make_chain
from owc.arrays import silent
from owc.formats.chain_dataset import wilson_chain
from owc.physics.chain.kinds import KINDS
from owc.pipeline.stages.bath import bath_dataset
from owc.pipeline.stages.discretize import compute

PARAMS = {"Lambda": 4.0, "length": 1}


@cache
def of_scheme(scheme):
    return compute({**PARAMS, "s": 0.4, "scheme": scheme}, {}, silent)


@pytest.mark.parametrize("kind", KINDS)
def test_stored_chain_reads_back_as_each_kind(kind):
    stored = wilson_chain(of_scheme(KINDS[kind].scheme), kind)
    direct = make_chain(PowerLaw(0.4), 4, 1, kind)
    for name in "t_imp", "onsite", "hopping":
        assert np.array_equal(getattr(stored, name), getattr(direct, name))


def test_complex_matrix_chain_is_stored_whole_and_kept_from_the_solvers():
    omega, gamma = np.array([-1.0, 1.0]), np.array([np.eye(2), [[2, 1j], [-1j, 1]]])
    dataset = compute(PARAMS, {"bath": bath_dataset(Table(omega, gamma))}, silent)
    chain = make_chain(Table(omega, gamma), 4, 1)
    assert chain.t_imp.imag.any()
    for name in ("t_imp", "t_slow"):
        assert np.array_equal(dataset[name], getattr(chain, name))
    with pytest.raises(InputError, match="scalar bosonic"):
        wilson_chain(dataset, "C2")


def test_stored_full_fraction_lies_on_the_exact_green_function():
    dataset = compute({**PARAMS, "s": 0.4, "self_energies": True}, {}, silent)
    green = dataset.green
    error = abs(green / green.sel(variant="exact") - 1).max("omega")
    assert error.sel(variant="full") < 1e-8 < 0.1 < error.sel(variant="bare")
