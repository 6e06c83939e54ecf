"""Datasets of a ragged study land under the right labels. Their values here are made up."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from owc.errors import InputError
from owc.pipeline.opening import _grid, open_study
from owc.pipeline.stages.registry import STAGES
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


def test_multiples_of_alpha_c_sort_by_value_but_in_the_folders_of_a_release():
    points = [{"alpha": label} for label in ["critical", "1.2*critical", "0.02", "0.8*critical"]]
    old, new = (_grid(points, (), by_value)[0]["alpha"] for by_value in (False, True))
    assert old == ["0.02", "0.8*critical", "1.2*critical", "critical"]
    assert new == ["0.02", "0.8*critical", "critical", "1.2*critical"]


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


EQUILIBRIA = """\
figures: []
grids:
  - {compute: equilibrium, s: 0.3, alpha: 0.01, temperature: [0, 0.1]}
  - {compute: equilibrium, s: 0.3, alpha: 0.01, impurity: [three.yaml, other/three.yaml]}
"""


def test_temperatures_and_impurities_are_dimensions_and_text_stays_text(tmp_path):
    for top, file in enumerate([tmp_path / "three.yaml", tmp_path / "other/three.yaml"], 2):
        file.parent.mkdir(exist_ok=True)
        matrices = {"hamiltonian": np.diag([0, 1, top]), "coupling": 1 - np.eye(3)}
        file.write_text(json.dumps({name: m.tolist() for name, m in matrices.items()}))
    (study := tmp_path / "study.yaml").write_text(EQUILIBRIA)
    plan = plan_study(study)
    for given in plan.given:
        begin(tmp_path, given.target).save(given.dataset)
    for job in plan.jobs[:-1]:
        temperature, size = job.params["temperature"], 3 if "impurity" in job.params else 2
        variables = {
            "chi": 1 + temperature,
            "phase": "" if temperature else "delocalised",
            "density_matrix": (("row", "column"), np.eye(size) / size),
        }
        begin(tmp_path, job.targets[0]).save(xr.Dataset(variables))
    found = open_study(study, tmp_path)["equilibrium"].dataset.squeeze()
    spin = found.sel(model="spin-boson", impurity="")
    assert spin.chi.sel(temperature=0.1) == 1.1
    assert spin.phase.values.tolist() == ["delocalised", ""]
    own = found.sel(model="impurity", temperature=0).isel(impurity=[0, 1])
    assert all(name.startswith("three-") for name in own.impurity.values)
    assert own.density_matrix.sum(("row", "column")).values.tolist() == [1, 1]
    assert (found.computed.sum(), found.stale.sum()) == (4, 0)


def test_a_bath_at_zero_temperature_is_labelled_zero(tmp_path):
    study = tmp_path / "study.yaml"
    grid = "{compute: chain, s: 1, chain: tedopa, length: 1, bath_temperature: [0, 0.5]}"
    study.write_text(f"figures: []\ngrids: {grid}")
    for job in plan_study(study).jobs[:-1]:
        begin(tmp_path, job.targets[0]).save(xr.Dataset({"t_imp": len(job.params)}))
    assert open_study(study, tmp_path)["discretize"].bath_temperature.values.tolist() == [0, 0.5]


def test_a_stage_that_answers_for_one_length_keeps_each_apart(study, monkeypatch):
    monkeypatch.setitem(STAGES, "vmps", replace(STAGES["vmps"], extents=()))
    assert open_study(study, study.parent)["vmps"].computed.sum() == 10  # `length` is a dimension
    for job in plan_study(study).jobs[:-1]:
        begin(study.parent, job.targets[0]).save(xr.Dataset({"chi": job.params.get("length", 0)}))
    chi = open_study(study, study.parent)["vmps"].chi.sel(s=0.3, chain="C2", alpha="critical")
    assert chi.sum(["model", "Lambda", "max_bond"]).values.tolist() == [0, 2, 4]
