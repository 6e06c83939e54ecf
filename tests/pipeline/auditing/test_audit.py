import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from owc.cli.main import main
from owc.pipeline.auditing.audit import audit
from owc.store.datasets import inspect_dataset
from owc.store.layout import lineage_path
from owc.store.studies import write_record
from tests.pipeline.auditing.folders import scaled

REPORT = "data/summary/small/report.html"


def kinds(workdir, **options):
    return {found.file: found.kind for found in reversed(audit(workdir, **options).problems)}


def snapshot(folder):
    return {p: (p.read_bytes(), p.stat().st_mtime_ns) for p in folder.rglob("*") if p.is_file()}


def test_a_copied_folder_is_clean_and_the_audit_changes_nothing(study, capsys):
    (study.workdir / "data/.DS_Store").touch()
    before = snapshot(study.workdir)
    assert main(["audit", str(study.workdir), "--recompute", "2", "--seed", "1", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["problems"], result["repair"], len(result["recomputed"])) == ([], None, 2)
    assert result["checked"] > len(list(study.workdir.rglob("*.nc")))
    assert snapshot(study.workdir) == before


def test_an_edited_value_is_found_and_followed_down_to_the_figures(study):
    chain = study.path("discretize", s=0.6)
    study.edit(chain, scaled("epsilon", 1 + 1e-12, 3))
    found = kinds(study.workdir)
    assert found.pop(chain) == "edited"
    assert set(found.values()) == {"lineage"}
    assert {study.path("vmps", s=0.6), study.path("figure"), REPORT} <= found.keys()
    assert study.path("vmps", s=0.4) not in found


@pytest.mark.parametrize("attribute", ["parameters", "git_commit", "converged", "inputs"])
def test_an_edited_parameter_or_provenance_is_found(study, attribute):
    path = study.path("vmps")
    study.edit(path, lambda dataset: dataset.attrs.update({attribute: '{"s":0.5}'}))
    assert kinds(study.workdir)[path] == "edited"


def test_a_truncated_file_is_found(study):
    path = study.path("flow")
    os.truncate(study.workdir / path, (study.workdir / path).stat().st_size - 8)
    assert kinds(study.workdir)[path] == "truncated"


def test_a_missing_file_is_found_in_data_alone_though_nothing_used_it(study, tmp_path):
    path = study.path("flow").removeprefix("data/")
    data = shutil.move(study.workdir / "data", tmp_path / "from the cluster")
    assert kinds(data) == {}
    shutil.rmtree(data / "summary")
    shutil.rmtree(data / "lineage")
    (data / path).unlink()
    assert kinds(data)[path] == "missing"


def test_foreign_files_are_found(study):
    names = ["data/vmps/notes.nc", "data/notes.txt", "figures/small/mine.png", "data/nrg/x.nc"]
    names.insert(0, "data/lineage/mine.json")
    for name in names:
        (study.workdir / name).write_text("my notes")
    shutil.copy(study.workdir / study.path("nrg"), study.workdir / names[-1])
    study.edit(names[-1], lambda dataset: dataset.attrs.clear())
    assert kinds(study.workdir) == dict.fromkeys(names, "foreign")


def test_a_file_renamed_to_another_grid_point_is_found(study):
    source, other = study.path("vmps", s=0.4), study.path("vmps", s=0.6)
    (study.workdir / source).replace(study.workdir / other)
    found = kinds(study.workdir)
    assert (found[source], found[other]) == ("missing", "renamed")


def test_a_figure_renamed_along_with_its_lineage_is_found(study):
    png = study.path("figure")
    pdf = png.replace(".png", ".pdf")
    for source, other in ((png, pdf), (lineage_path(png), lineage_path(pdf))):
        shutil.copy(study.workdir / source, study.workdir / other)
    assert kinds(study.workdir)[pdf] == "renamed"


def test_lost_figures_are_missing_from_a_whole_working_folder(study):
    shutil.rmtree(study.workdir / "figures")
    assert kinds(study.workdir) == {}  # only data/ is left
    (study.workdir / "logs").mkdir()
    assert kinds(study.workdir)[study.path("figure")] == "missing"


def test_an_edited_table_figure_or_record_is_found(study):
    paths = [study.path("summary"), study.path("figure"), "data/studies/small.yaml", REPORT]
    for path in paths:
        with (study.workdir / path).open("ab") as file:
            file.write(b"\n")
    assert kinds(study.workdir) == dict.fromkeys(paths, "edited")


def test_a_lost_record_is_found(study):
    (study.workdir / "data/studies/small.json").unlink()
    result = audit(study.workdir)
    assert [(p.file, p.kind) for p in result.problems] == [("data/studies/small.json", "missing")]
    assert "data/studies/small.yaml" in result.repair


def test_an_input_that_was_replaced_is_found(study):
    study.forge(study.path("critical"), scaled("error", 0.5))
    problem = next(p for p in audit(study.workdir).problems if p.file == study.path("vmps", s=0.4))
    assert problem.kind == "lineage"
    assert f"no longer the one it used: {study.path('critical')}" in problem.detail


def test_a_dataset_made_by_other_code_is_stale(study):
    path = study.path("nrg")
    hashes = inspect_dataset(study.workdir / path)[0].source_hashes
    study.forge(path, source_hashes={**hashes, "owc.pipeline.stages.nrg": "older"})
    problem = audit(study.workdir).problems[0]
    assert (problem.file, problem.kind) == (path, "stale")
    assert problem.detail == "the code changed: owc.pipeline.stages.nrg"


def test_a_later_format_is_named_and_left_alone(study):
    path = study.path("nrg")
    study.edit(path, lambda dataset: dataset.attrs.update(format_version=2))
    result = audit(study.workdir)
    assert (result.problems[0].file, result.problems[0].kind) == (path, "unreadable")
    assert "format version 2" in result.problems[0].detail
    assert result.repair is None


def test_recomputing_finds_a_number_that_no_invariant_covers(study):
    path = study.path("flow", s=0.6)
    study.forge(path, scaled("occupation", 1.01, 2, 1))
    assert path not in kinds(study.workdir)
    found = kinds(study.workdir, recompute=1000)
    assert [file for file, kind in found.items() if kind == "recompute"] == [path]


def test_an_unconverged_result_is_reported_but_gets_no_repair(study):
    path = study.path("flow", s=0.6)
    study.forge(path, lambda dataset: dataset["converged"].values.put(3, False))
    problem = audit(study.workdir).problems[0]
    assert str(problem) == f"{path}: unconverged: it is marked so at length 3"
    assert "--set-aside" not in audit(study.workdir).repair


def test_the_repair_command_mends_everything_from_data_alone(pristine, study, tmp_path):
    forged, cut = study.path("flow", s=0.4), study.path("discretize", scheme="ZP")
    study.forge(forged, scaled("excitation", 1.1, 3))
    os.truncate(study.workdir / cut, 100)
    (study.workdir / "data/it's $(mine).txt").touch()
    # The study file and its bath are not there for a referee.
    record = study.plan.record()
    write_record(study.workdir, replace(record, config="/gone/study.yaml"), study.plan.copy())
    data = shutil.move(study.workdir / "data", tmp_path / "referee's copy")
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": search_path}
    subprocess.run(audit(data).repair, shell=True, check=True, env=environment, cwd=tmp_path)
    assert kinds(data) == {}
    for path in (forged, cut):
        repaired = data / path.removeprefix("data/")
        assert inspect_dataset(repaired)[1] == inspect_dataset(pristine.workdir / path)[1]


@pytest.mark.parametrize("where", ["", "absent", "data", "data/.gitkeep"])
def test_a_folder_without_results_is_bad_input(tmp_path, capsys, where):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/.gitkeep").touch()
    assert main(["audit", str(tmp_path / where)]) == 2
    assert "need a" in capsys.readouterr().err


def test_a_file_name_cannot_steer_the_terminal(study, capsys):
    (study.workdir / "data/\x1b[2Jclean\n.txt").touch()
    assert main(["audit", str(study.workdir)]) == 1
    assert "\x1b" not in capsys.readouterr().out
