"""A study with a point that has no result, and the ways in which its author goes on."""

import numpy as np
import pytest
import xarray as xr

import owc
from owc.cli.main import main
from tests.pipeline.auditing.folders import Study

STUDY = """
name: mine
unit: meV
figures: []
grids:
  - compute: equilibrium
    model: oscillator
    s: 0.4
    temperature: [0, 1K]
    alpha: [0.5*critical, critical, 1.5*critical, 0.05*critical]
"""


@pytest.fixture
def study(tmp_path):
    return Study.run(tmp_path, STUDY)


def test_expecting_it_reruns_nothing_and_satisfies_the_audit(study):
    assert {problem.kind for problem in owc.audit(study.workdir).problems} == {"unstable"}
    study.plan.source.path.write_text(f"{STUDY}    expect_unconverged: true")
    outcome = owc.reproduce("mine", study.workdir)  # by its name
    assert (outcome.ok, outcome.to_do) == (True, 0)
    assert owc.audit(study.workdir).problems == ()


def test_dropping_it_leaves_notes_that_pruning_clears(study):
    text = STUDY.replace("critical, critical, 1.5*critical", "critical")
    Study.run(study.workdir.parent, text)
    result = owc.audit(study.workdir)
    assert (result.problems, len(result.notes)) == ((), 4)
    assert "--prune" in result.notes[0].detail
    assert main(["reproduce", "--config", "mine", "--workdir", str(study.workdir), "--prune"]) == 0
    result = owc.audit(study.workdir)
    assert (result.problems, result.notes) == ((), ())
    assert len(list(study.workdir.glob("set-aside/data/equilibrium/*.nc"))) == 4


def test_its_results_sort_by_alpha_group_by_phase_and_can_be_saved(study, tmp_path):
    tree = owc.open_study("mine", study.workdir)
    results = tree["equilibrium"].to_dataset().squeeze()
    assert [*results.alpha.values] == ["0.05*critical", "0.5*critical", "critical", "1.5*critical"]
    cold = results.sel(temperature=0)
    assert cold.chi.coords["alpha_value"].values == pytest.approx([0.01, 0.1, 0.2, 0.3])
    assert cold.groupby("phase").count().chi.sel(phase="delocalised") == 2
    assert (results.chi.units, results.temperature.units) == ("1/meV", "meV")
    assert np.isfinite(results.chi.sel(temperature=owc.convert("1K", "meV"))[0])
    tree.to_netcdf(tmp_path / "all.nc")
    with xr.open_datatree(tmp_path / "all.nc") as saved:
        assert saved["equilibrium"].dataset.equals(tree["equilibrium"].dataset)
    assert "1 K" in (study.workdir / "data/summary/mine/results.txt").read_text("utf-8")
