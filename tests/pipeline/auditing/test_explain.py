import json
import shlex
import shutil

import pytest
import xarray as xr

from owc.cli.main import main
from owc.pipeline.auditing.explain import explain
from owc.store.making import export_dataset
from tests.pipeline.auditing.folders import scaled


def test_a_figure_leads_down_to_the_bath_and_names_its_command(study, monkeypatch):
    figure = study.path("figure")
    monkeypatch.chdir((study.workdir / figure).parent)
    lineage = explain(figure.rpartition("/")[2])
    assert lineage.sound
    text = str(lineage)
    for part in (study.path("critical"), "alpha_factor=0.9", "bath: Γ(ω) = 2α ω^0.4", "(as above)"):
        assert part in text
    assert shlex.split(lineage.command)[-4:] == [
        "--workdir",
        str(study.workdir),
        "--set-aside",
        figure,
    ]


def test_a_copy_of_a_figure_is_known_by_its_bytes(study, tmp_path, monkeypatch):
    copy = shutil.copy(study.workdir / study.path("figure"), tmp_path / "manuscript.png")
    monkeypatch.chdir(study.workdir)
    assert explain(copy).file == study.path("figure")


def test_a_table_bath_is_the_bottom_of_its_tree(study, capsys):
    path = study.workdir / study.path("discretize", bath="lopsided")
    assert main(["explain", str(path), "--json"]) == 0
    (bath,) = json.loads(capsys.readouterr().out)["inputs"]
    assert (bath["stage"], bath["parameters"]["bath"], bath["inputs"]) == ("bath", "lopsided", [])


def test_several_files_each_get_their_tree(study, capsys):
    paths = [str(study.workdir / study.path(stage)) for stage in ("critical", "figure")]
    assert main(["explain", *paths]) == 0
    assert capsys.readouterr().out.count("To make it again") == 2
    assert main(["explain", *paths, "--json"]) == 2


def test_damage_far_below_shows_in_the_tree(study, capsys):
    study.edit(study.path("discretize", s=0.4), scaled("t_imp", 2))
    assert main(["explain", str(study.workdir / study.path("summary"))]) == 1
    assert capsys.readouterr().out.count("PROBLEM edited") == 1


def test_an_exported_dataset_explains_itself_anywhere(tmp_path):
    params = {"s": 0.5, "command": "owc chain --s 0.5"}
    export_dataset(tmp_path / "x.nc", xr.Dataset(), stage="chain", params=params, modules=())
    lineage = explain(tmp_path / "x.nc")
    assert (lineage.sound, lineage.command) == (True, "owc chain --s 0.5")


@pytest.mark.parametrize("name", ["absent.nc", "notes.txt", "notes.nc", "."])
def test_a_file_that_owc_did_not_make_is_bad_input(tmp_path, capsys, name):
    (tmp_path / "notes.txt").write_text("notes")
    (tmp_path / "notes.nc").write_text("notes")
    assert main(["explain", str(tmp_path / name)]) == 2
    assert "need a dataset" in capsys.readouterr().err
