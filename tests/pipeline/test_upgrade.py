"""An upgrade keeps results.

Release a85b142 made the folder of that name, with every stage that it had: never make it anew. Its
study `quick` was cut down for this, so today's `quick` is a shipped study that has changed. Every
module has moved since.
"""

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from rocrate.rocrate import ROCrate

import owc
from owc.cli.main import main
from owc.pipeline.running import replacing
from owc.pipeline.running.prepare import record_study
from owc.pipeline.running.triage import triage
from owc.pipeline.study.plan import plan_study
from owc.store.content import content_hash
from owc.store.datasets import inspect_dataset, read_dataset, to_bytes
from owc.store.making import begin

RELEASE = Path(__file__).with_name("a85b142")
COPY = "data/studies/quick.yaml"
SPIN = "data/vmps/spin-boson_s0.4_L4_C2_a0.02_N2_b0cbfd81c0.nc"
FLOW = "data/flow/oscillator_s0.4_L4_C2_a0.5ac_N2_e623638d73.nc"
REPORT = "data/summary/quick/report.html"


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(RELEASE, tmp_path / "old results")


def datasets(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.glob("data/*/*.nc")}


def open_stale(config, workdir):
    with pytest.warns(UserWarning, match="7 of the study's 7 datasets .* are stale") as warned:
        results = owc.open_study(config, workdir)
    assert len(warned) == 1
    return results


@pytest.mark.parametrize("config", ["quick", RELEASE / COPY], ids=["name", "file"])
def test_it_opens_with_every_number_one_warning_and_a_mark(config):
    results = open_stale(config, RELEASE)
    assert results.attrs["stale"] == 7
    assert sum(int(child.computed.sum()) for child in results.children.values()) == 7
    for child in results.children.values():
        assert (child.stale == child.computed).all()
    for file in RELEASE.glob("data/*/*.nc"):
        stored = xr.load_dataset(file)
        if (stage := stored.attrs["stage"]) == "bath":
            continue
        params, point = json.loads(stored.attrs["parameters"]), results[stage].dataset
        labels = {"s": np.nan, "bath": "", "alpha": "0.5*critical"} | params
        labels["alpha"] = str(labels["alpha"])
        point = point.sel({dim: labels[dim] for dim in point.computed.dims})
        point = point.sel({dim: stored[dim] for dim in stored.dims})
        for name, values in stored.data_vars.items():
            np.testing.assert_array_equal(point[name + "_value" * (name == "alpha")], values)


def test_it_audits_recomputes_and_explains_as_stale_and_nothing_else():
    result = owc.audit(RELEASE, recompute=7)
    assert len(result.recomputed) == 7
    assert {problem.kind for problem in result.problems} == {"stale"}
    lineage = owc.explain(RELEASE / "figures/quick/susceptibility.png")
    assert SPIN in str(lineage)
    assert lineage.made["git_commit"].startswith("a85b142")
    assert COPY in owc.explain(RELEASE / SPIN).command  # today's `quick` would not make it


def test_keep_stale_runs_nothing_that_is_there_and_says_so(old):
    outcome = owc.reproduce(old / COPY, old, keep_stale=True)
    assert (outcome.ok, outcome.to_do, len(outcome.kept)) == (True, 0, 9)
    assert "--keep-stale" in str(outcome)
    assert "15.329" in outcome.table
    page = (old / REPORT).read_text("utf-8")
    assert "9 results are stale" in page
    assert "<img" in page
    assert datasets(old) == datasets(RELEASE)


def test_keep_stale_makes_what_is_missing_and_the_tables_that_follow(old):
    (old / FLOW).unlink()
    study = old / COPY
    study.write_text(study.read_text("utf-8").replace("[susceptibility]\n", "[]\n", 1))
    assert owc.reproduce(study, old, keep_stale=True, cores=1).ok
    assert {**datasets(old), FLOW: None} == {**datasets(RELEASE), FLOW: None}
    assert "owc.pipeline.stages.flow" in inspect_dataset(old / FLOW)[0].modules
    problems = owc.audit(old).problems
    assert {problem.kind for problem in problems} <= {"stale", "lineage"}
    assert not any("no longer" in problem.detail for problem in problems)
    assert open_stale(study, old)["flow"].stale.all()  # it is new, but rests on a stale chain


def change_chi(file, factor, *, sealed):
    """If `sealed`, its hashes fit the new value, as if other code had computed it."""
    dataset, provenance = read_dataset(file), inspect_dataset(file)[0]
    dataset["chi"].values[2] *= factor
    if sealed:
        provenance = replace(provenance, content_hash=content_hash(dataset))
    file.write_bytes(to_bytes(dataset, provenance))


@pytest.mark.parametrize(
    ("sealed", "to_do"), [(False, ["vmps"]), (True, ["summary", "figure"])], ids=["edited", "new"]
)
def test_keep_stale_keeps_no_damaged_result_nor_a_figure_of_other_values(old, sealed, to_do):
    change_chi(old / SPIN, 2, sealed=sealed)
    found = triage(plan_study(old / COPY), old, keep_stale=True)
    assert [job.stage for job in found.plan.jobs if job.path in found.to_do] == to_do


def test_keep_stale_redraws_a_figure_whose_fits_are_made_again(old):
    plan = plan_study(old / COPY)
    *_, summary, figure = plan.jobs
    figure = replace(figure, inputs={**figure.inputs, "fits": summary.siblings[0]})
    for target in figure.targets:
        begin(old, target).save(b"a figure of the fits")
    plan = replace(plan, jobs=[*plan.jobs[:-1], figure])
    assert not triage(plan, old, keep_stale=True).to_do
    assert figure.path in triage(plan, old, keep_stale=True, forced=[summary.path]).to_do


def test_a_plain_run_loses_no_value_and_names_what_moved(old):
    change_chi(old / SPIN, 1.0005, sealed=True)  # recomputing allows that, but its error does not
    before = {path: inspect_dataset(old / path)[1] for path in datasets(old)}

    outcome = owc.reproduce(old / COPY, old, cores=2)
    assert (outcome.ok, outcome.to_do) == (True, 9)
    assert [result.file for result in outcome.replaced if result.moved] == [SPIN]
    assert f"1 result moved by more than its errors:\n  {SPIN}: chi is" in str(outcome)
    for path, hashed in before.items():
        changed = inspect_dataset(old / path)[1] != hashed
        assert (old / "set-aside" / path).exists() == changed
        assert not changed or inspect_dataset(old / "set-aside" / path)[1] == hashed
    assert not (old / replacing.PENDING).exists()
    assert owc.audit(old).problems == ()
    assert not owc.open_study("quick", old)["vmps"].stale.any()


def test_a_result_whose_job_is_killed_is_put_back(old):
    replacing.safeguard(triage(plan_study(old / COPY), old), old)
    (old / SPIN).unlink()  # as Snakemake does before it starts the job
    assert owc.reproduce(old / COPY, old, keep_stale=True).to_do == 0
    assert datasets(old) == datasets(RELEASE)
    assert not (old / "set-aside").exists()


def test_what_a_shipped_study_has_dropped_still_opens_and_is_no_fault(old):
    said = []
    record_study(triage(plan_study("quick"), old), old, said.append)
    assert "no longer asks for 8 of its datasets" in said[-1]
    assert open_stale(old / "set-aside/data/studies/quick.json", old)["nrg"].computed.all()
    result = owc.audit(old)
    assert SPIN in {note.file for note in result.notes}
    assert SPIN not in {problem.file for problem in result.problems}


@pytest.fixture(scope="module")
def zipped(tmp_path_factory):
    return owc.archive("quick", RELEASE, tmp_path_factory.mktemp("archive") / "my study.zip")


def test_an_archive_audits_opens_and_explains_anywhere_under_later_code(zipped, tmp_path):
    shutil.unpack_archive(zipped, tmp_path)
    result = owc.audit(tmp_path)
    assert (result.problems, {note.kind for note in result.notes}) == ((), {"stale"})
    assert owc.explain(tmp_path / "figures/quick/susceptibility.pdf").sound
    assert open_stale("quick.yaml", tmp_path).identical(open_stale("quick", RELEASE))
    (tmp_path / SPIN).write_bytes((tmp_path / SPIN).read_bytes()[:-8])
    assert owc.audit(tmp_path).problems[0].kind == "truncated"


SECOND = Path(__file__).with_name("60584b9")  # made by that release: never make it anew
SECOND_COPY = "data/studies/second.yaml"


@pytest.mark.parametrize("config", ["second", SECOND / SECOND_COPY], ids=["name", "file"])
def test_the_second_release_opens_whole_and_can_be_saved(config, tmp_path):
    with pytest.warns(UserWarning, match="^5 of the study's 5 datasets .* are stale"):
        results = owc.open_study(config, SECOND)
    assert sorted(results["equilibrium"].stable.values[results["equilibrium"].computed]) == [
        0,
        1,
        1,
    ]
    chain = xr.load_dataset(next(SECOND.glob("data/discretize/*.nc")))
    assert np.array_equal(results["discretize"].t_slow_im.squeeze(), chain.t_slow_im)
    results.to_netcdf(tmp_path / "all.nc")
    with xr.open_datatree(tmp_path / "all.nc") as saved:
        assert saved["equilibrium"].dataset.equals(results["equilibrium"].dataset)


def test_the_second_release_is_only_stale_and_is_kept_when_found_by_its_name(tmp_path):
    result = owc.audit(SECOND, recompute=5)
    assert (len(result.recomputed), {problem.kind for problem in result.problems}) == (5, {"stale"})
    folder = shutil.copytree(SECOND, tmp_path / "results")
    outcome = owc.reproduce("second", folder, keep_stale=True)
    assert (outcome.ok, outcome.to_do) == (True, 0)


def test_an_archive_says_which_step_made_what_from_what(zipped):
    crate = ROCrate(zipped)
    assert crate.root_dataset["conformsTo"].id == "https://w3id.org/ro/wfrun/process/0.5"
    with zipfile.ZipFile(zipped) as packed:
        files = set(packed.namelist()) - {"ro-crate-metadata.json"}
    assert {entity.id for entity in crate.data_entities} == files
    files.remove("README.txt")
    assert files == {p.relative_to(RELEASE).as_posix() for p in RELEASE.rglob("*.*") if p.is_file()}
    actions = crate.root_dataset["mentions"]
    made_by = {result.id: action for action in actions for result in action["result"]}
    assert made_by.keys() == {f for f in files if not f.startswith(("data/lin", "data/studies"))}
    assert len(actions) == 11  # the nine jobs, the bath and the report
    step = made_by[FLOW]
    assert {used.id.split("/")[1] for used in step["object"]} == {
        "studies",
        "discretize",
        "critical",
    }
    assert "a85b142" in step["instrument"]["description"]


def test_an_archive_holds_no_path_of_its_maker(old, tmp_path):
    owc.reproduce(old / COPY, old, keep_stale=True)
    owc.archive(old / COPY, old, tmp_path / "a.zip")
    shutil.unpack_archive(tmp_path / "a.zip", tmp_path / "there")
    files = [file for file in (tmp_path / "there").rglob("*") if file.is_file()]
    assert not [file for file in files if str(tmp_path).encode() in file.read_bytes()]
    assert owc.audit(tmp_path / "there").problems == ()


@pytest.mark.parametrize("path", [FLOW, "figures/quick/susceptibility.pdf", REPORT, COPY])
@pytest.mark.parametrize("harm", [Path.unlink, lambda file: file.write_text("notes")])
def test_an_incomplete_or_damaged_study_is_not_archived(old, tmp_path, capsys, path, harm):
    harm(old / path)
    (output := tmp_path / "a.zip").write_text("an earlier archive")
    assert main(["archive", "--config", "quick", "--workdir", str(old), "-o", str(output)]) == 1
    assert f"{path}: " in capsys.readouterr().err
    assert output.read_text() == "an earlier archive"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("config", "output", "message"),
    [
        ("paper", "a.zip", "has not run .* one that has .quick."),
        ("quick", "a.tar", "ending in .zip"),
        ("quick", "data/a.zip", "among the results"),
        ("quick", "absent/a.zip", "No such file"),
    ],
)
def test_bad_input_to_archive_is_refused(old, config, output, message):
    with pytest.raises(owc.InputError, match=message):
        owc.archive(config, old, old / output)
