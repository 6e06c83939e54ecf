"""What the critical, vmps and flow stages store, also where there is no good number."""

import numpy as np
import pytest

from owc.arrays import silent
from owc.pipeline.auditing.audit import check_physics
from owc.pipeline.stages import critical, discretize, flow, vmps

OSCILLATOR = {"model": "oscillator", "omega": 1.0, "s": 0.4, "chain": "C2", "length": 3}
CHI = {"theta": 0.02, "thermal": True}


@pytest.fixture(scope="module")
def inputs():
    chain = discretize.compute({"s": 0.4, "Lambda": 4.0, "length": 14}, {}, silent)
    found = critical.compute(OSCILLATOR | {"search": "flow"}, {"discretize": chain}, silent)
    return {"discretize": chain, "critical": found}


def test_a_relative_alpha_is_taken_from_the_search(inputs):
    dataset = vmps.compute(OSCILLATOR | CHI | {"alpha_factor": 0.9}, inputs, silent)
    assert dataset["alpha"] == pytest.approx(0.18)
    assert dataset["converged"].all() and dataset["thermal_converged"].all()
    np.testing.assert_allclose(dataset[["chi", "chi_thermal"]].to_array(), 10, rtol=3e-4)
    np.testing.assert_allclose(dataset["temperature"], 0.02 * 4.0 ** -np.arange(4))


def test_a_flow_holds_levels_and_parities(inputs):
    dataset = flow.compute(OSCILLATOR | {"alpha": 0.1, "levels": 3}, inputs, silent).sel(length=3)
    assert dataset["parity"].values.tolist() == [1, -1, 1]
    assert dataset["excitation"][2] == pytest.approx(2 * float(dataset["excitation"][1]), 1e-5)


def test_unstable_lengths_are_marked_and_the_others_kept(inputs):
    params = OSCILLATOR | CHI | {"chain": "C1", "alpha": 0.26, "thermal": False}
    dataset = vmps.compute(params, inputs, silent)
    assert dataset["stable"][0] and not dataset["stable"][-1]
    assert (np.isfinite(dataset["chi"]) == dataset["stable"]).all()
    assert (dataset["converged"] == dataset["stable"]).all() and "no ground state" in dataset.note


def test_a_result_is_no_better_than_its_critical_coupling(inputs):
    doubtful = inputs | {"critical": inputs["critical"].assign(converged=False)}
    dataset = flow.compute(OSCILLATOR | {"alpha_factor": 0.5, "levels": 2}, doubtful, silent)
    assert not dataset["converged"].any() and "alpha_c" in dataset.note


def test_a_level_crossing_is_noted_with_its_lengths(computed):
    """A level that the bath ignores is lowest at α = 0, and the bath pulls a spin below it."""
    impurity = {
        "hamiltonian": [[0, -0.05, 0], [-0.05, 0, 0], [0, 0, -0.051]],
        "coupling": [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
    }
    grid = {"s": 0.5, "alpha": 0.02, "chain": "BTV", "length": 1, "thermal": False}
    dataset, inputs = computed(impurity=impurity, **grid)
    assert "at length 0, 1, the bath has caused a level crossing" in dataset.note
    assert dataset["density_matrix"][1].values.diagonal() == pytest.approx([0.5, 0.5, 0])
    assert check_physics(dataset, inputs) == []


def test_a_table_that_has_no_critical_point_is_named_as_the_cause(computed):
    dataset, _ = computed(compute="critical", bath="even.dat", chain="BTV")
    assert not dataset["converged"] and "straight line" in dataset.note
