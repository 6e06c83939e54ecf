"""Datasets of a ragged study land under the right labels. Their values here are made up."""

import numpy as np
import pytest
import xarray as xr

from owc.errors import InputError
from owc.pipeline.opening import open_study
from owc.pipeline.study.plan import plan_study
from owc.store.making import begin

STUDY = """\
figures: []
grids:
  - {s: [0.3, 0.6], chain: [C1, C2], alpha: [0.02, critical], length: 2}
  - {s: 0.3, alpha: critical, length: 4}
  - {s: 0.6, alpha: 0.02, length: 2, max_bond: 8}
  - {s: 0.6, model: oscillator, alpha: 0.9*critical, length: 1}
"""


def marker(params):
    return params["s"] + (params.get("chain") == "C2") + params.get("max_bond", 0)


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "ragged.yaml"
    path.write_text(STUDY)
    for job in plan_study(path).jobs[:-1]:
        lengths = np.arange(job.params.get("length", 0) + 1)
        variables = {
            "chi": ("length", marker(job.params) + 100 * lengths),
            "converged": ("length", lengths >= 0),
            "alpha": job.params.get("alpha", 0.5),
        }
        begin(tmp_path, job.targets[0]).save(xr.Dataset(variables, {"length": lengths}))
    return path


def test_each_point_is_found_by_its_parameters_and_holes_are_marked(study):
    results = open_study(study, study.parent)
    assert set(results.children) == {"discretize", "critical", "vmps"}
    vmps = results["vmps"].dataset
    assert set(vmps.dims) == {"model", "s", "Lambda", "chain", "alpha", "max_bond", "length"}
    assert list(vmps.alpha.values) == ["0.02", "0.9*critical", "critical"]
    assert vmps.computed.sum() == 10
    spin = vmps.sel(model="spin-boson", Lambda=4, max_bond=np.nan)
    assert spin.chi.sel(s=0.3, chain="C2", alpha="critical", length=4) == 401.3
    assert spin.chi.sel(s=0.6, chain="C1", alpha="0.02", length=2) == 200.6
    assert spin.alpha_value.sel(s=0.6, chain="C1", alpha="critical") == 0.5
    assert vmps.chi.sel(max_bond=8, length=0).sum() == 9.6
    beyond = spin.sel(s=0.6, length=3)
    assert beyond.chi.isnull().all()
    assert not beyond.converged.any()


def test_a_damaged_dataset_is_a_hole_with_a_warning(study):
    next(study.parent.glob("data/vmps/oscillator*")).write_text("damaged")
    with pytest.warns(UserWarning, match="1 of the study's 16 datasets"):
        assert open_study(study, study.parent)["vmps"].computed.sum() == 9


def test_a_study_that_has_not_run_is_refused(study, tmp_path):
    with pytest.raises(InputError, match="run owc reproduce"):
        open_study(study, tmp_path / "elsewhere")
