from functools import cache

import numpy as np
import pytest
import xarray as xr

from owc.arrays import silent
from owc.pipeline.stages import discretize, nrg

BATH = {"s": 0.4, "Lambda": 4, "mesh": "logarithmic", "z": 1}
JOB = {"model": "oscillator", "omega": 1, "bias": 0, "theta": 0.1, "levels": 3}


@cache
def stored_chain(scheme):
    return discretize.compute({**BATH, "scheme": scheme, "length": 6}, {}, silent)


def run(chain, inputs=None, **params):
    made = stored_chain(chain if chain == "ZP" else "open")
    params = {**BATH, **JOB, "chain": chain, "kept": 40, "bosons": 10, **params}
    return nrg.compute(params, {"discretize": made, **(inputs or {})}, silent)


def test_a_weakly_coupled_oscillator_on_c2_has_the_exact_chi_by_all_three_averages():
    found = run("C2", alpha=0.05, length=4)
    assert found.converged.all() and found.thermal_converged.all()
    assert "note" not in found.attrs
    exact = 1 / (1 - 2 * 0.05 / 0.4)
    assert (abs(found.chi / exact - 1) <= found.error).all()
    assert (abs(found.chi_thermal / exact - 1) <= found.thermal_error).all()
    assert found.chi_dynamic.values == pytest.approx(exact, rel=2e-3)
    assert found.temperature.values == pytest.approx(0.1 * 4.0 ** -np.arange(5))
    assert (found.parity.sel(level=[0, 1]) == [1, -1]).all()


def test_lengths_past_an_instability_are_marked_and_do_not_cost_the_others():
    found = run("ZP", alpha=0.22, length=6)
    assert found.stable[0] and not found.stable[-1]
    assert (np.isfinite(found.chi) == found.stable).all()
    assert not (found.converged & ~found.stable).any()
    assert "no ground state at length" in found.attrs["note"]


def test_the_soft_mode_of_a_short_c2_chain_defeats_nrg_which_says_so():
    found = run("C2", alpha=0.199, length=1)
    assert (found.chi_thermal < found.chi).all() and (found.chi < 0.9 * 200).all()
    assert not found.converged.any() and not found.thermal_converged.any()
    assert "not converged at length 0, 1" in found.attrs["note"]


def test_an_alpha_c_that_was_not_found_gives_no_numbers():
    critical = xr.Dataset({"alpha_c": np.nan, "converged": False})
    found = run("C1", {"critical": critical}, alpha_factor=1, length=2)
    assert found.chi.isnull().all() and not found.converged.any()
