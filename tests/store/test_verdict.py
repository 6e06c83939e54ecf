from dataclasses import replace

import pytest
import xarray as xr

from owc.store.layout import Target, dataset_target, lineage_path
from owc.store.making import begin
from owc.store.provenance import DamagedFile
from owc.store.studies import StudyRecord, read_record, record_path, write_record
from owc.store.verdict import Inspector

SOURCE = dataset_target("discretize", {"s": 0.3})
FIGURE = Target(
    "figures/a/f.png", "figure", {"caption": "x"}, {"chain": SOURCE.path}, ("owc.errors",)
)


@pytest.fixture
def workdir(tmp_path):
    begin(tmp_path, SOURCE).save(xr.Dataset({"t_imp": 1.0}))
    begin(tmp_path, FIGURE).save(b"picture")
    return tmp_path


def state(workdir, target):
    return Inspector(workdir).verdict(target).state


def test_a_figures_bytes_hold_no_provenance(workdir):
    assert (workdir / FIGURE.path).read_bytes() == b"picture"
    assert state(workdir, FIGURE) == state(workdir, SOURCE) == "sound"


def test_an_input_made_again_matters_only_if_its_values_differ(workdir):
    (workdir / SOURCE.path).unlink()
    assert (state(workdir, SOURCE), state(workdir, FIGURE)) == ("missing", "sound")
    begin(workdir, SOURCE).save(xr.Dataset({"t_imp": 1.0}))
    assert state(workdir, FIGURE) == "sound"
    begin(workdir, SOURCE).save(xr.Dataset({"t_imp": 2.0}))
    assert state(workdir, FIGURE) == "input changed"


def test_one_more_input_outdates_a_figure(workdir):
    more = replace(FIGURE, inputs={**FIGURE.inputs, "other": "data/vmps/new.nc"})
    assert state(workdir, more) == "input changed"


def test_other_code_or_settings_make_a_file_stale_and_the_module_is_named(workdir):
    verdict = Inspector(workdir).verdict(replace(FIGURE, modules=("owc.errors", "owc.arrays")))
    assert (verdict.state, verdict.reason) == ("stale", "the code changed: owc.arrays")
    assert state(workdir, replace(FIGURE, params={"caption": "y"})) == "stale"


def test_a_figure_from_a_fresh_clone_is_stale_not_damaged(workdir):
    (workdir / lineage_path(FIGURE.path)).unlink()
    assert state(workdir, FIGURE) == "stale"


def test_nothing_is_made_from_an_edited_input(workdir):
    (workdir / FIGURE.path).write_bytes(b"retouched")
    assert state(workdir, FIGURE) == "damaged"
    with pytest.raises(DamagedFile):
        begin(workdir, Target("data/x.txt", "summary", {}, {"figure": FIGURE.path}))


def test_a_studys_record_comes_back_and_is_not_rewritten_unchanged(workdir):
    record = StudyRecord("<a>", "a", "quick", [SOURCE, FIGURE])
    write_record(workdir, record, "grids: []")
    path = workdir / record_path("a")
    before = path.stat().st_ino
    write_record(workdir, record, "grids: []")
    assert path.stat().st_ino == before
    assert read_record(path).targets == [SOURCE, FIGURE]
