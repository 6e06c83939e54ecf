"""A run makes again exactly what is damaged or stale."""

import os
import re
import shutil
import time

import pytest

import owc
from owc.pipeline.running.reproduce import reproduce
from owc.pipeline.running.triage import triage
from owc.pipeline.running.worker import run_job
from owc.pipeline.study.plan import plan_study
from owc.shipped import shipped
from owc.store.datasets import read_dataset
from owc.store.making import begin


def scramble_times(workdir):
    """Make every input look newer than what was made from it, and put some in the future."""
    for age, folder in enumerate(["data/discretize", "data/vmps", "data/summary", "figures"]):
        for path in (workdir / folder).rglob("*"):
            os.utime(path, (time.time() + 1e6 * (2 - age),) * 2)


def edit_value(file, other):
    dataset = read_dataset(file)
    dataset["chi"][0] += 1e-9
    dataset.to_netcdf(file)


def edit_parameter(file, other):
    file.write_bytes(file.read_bytes().replace(b'"alpha":0.05', b'"alpha":0.06'))


DAMAGE = {
    "edited value": edit_value,
    "edited parameter": edit_parameter,
    "truncated": lambda file, other: os.truncate(file, 1000),
    "foreign": lambda file, other: file.write_text("someone's notes"),
    "renamed": lambda file, other: shutil.copy(other, file),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_dataset_alone_is_to_do(done, kind):
    job, other = done.jobs("vmps")
    DAMAGE[kind](done.workdir / job.path, done.workdir / other.path)
    found = triage(plan_study(done.study), done.workdir)
    assert [*found.damaged] == [*found.to_do] == [job.path]


def test_only_damaged_and_missing_results_are_made_again_whatever_the_file_times(done):
    before, expected = done.finished(), done.hashes()
    job = done.jobs("vmps")[0]
    edit_value(done.workdir / job.path, None)
    damaged = (done.workdir / job.path).read_bytes()
    (done.workdir / done.jobs("discretize")[0].path).unlink()
    scramble_times(done.workdir)
    output = done.run()
    assert f"{job.path} is damaged: " in output
    assert "is missing" in output
    assert (done.workdir / "set-aside" / job.path).read_bytes() == damaged
    assert done.remade_since(before) == ["discretize", "vmps"]
    assert done.hashes() == expected


def test_what_was_made_from_an_input_follows_if_that_comes_back_different(done):
    done.study.write_text(done.study.read_text() + "figures: []\n")
    expected, job = done.hashes(), done.jobs("vmps")[0]
    other_machine = read_dataset(done.workdir / job.path).drop_attrs(deep=False)
    other_machine["chi"] *= 1 + 1e-14
    begin(done.workdir, job.targets[0]).save(other_machine)
    run_job(done.workdir, done.jobs("summary")[0])  # now the tables rest on those values
    before = done.finished()
    assert "More jobs are to do" in done.run("--set-aside", job.path)
    assert done.remade_since(before) == ["vmps", "summary"]
    assert done.hashes() == expected
    assert not list(done.workdir.glob("figures/*/*"))  # the study no longer has them
    assert len(list(done.workdir.glob("set-aside/figures/*/*"))) == 2


def test_another_study_finds_the_jobs_that_it_shares(done):
    done.study.write_text(done.study.read_text().replace("0.05", "0.15").replace("small", "other"))
    outcome = reproduce(done.study, done.workdir, dry_run=True)
    assert (outcome.to_do, outcome.cached) == (3, 2)


@pytest.fixture
def edit_source(done):
    """Runs then use a copy of the project, in which this appends a line to a module."""
    copy = done.root / "project"
    for part in ("owc", "workflow", "profiles"):
        shutil.copytree(shipped(part), copy / part)
    for part in ("Snakefile", "environment.yml"):
        shutil.copy(shipped(part), copy / part)
    done.environment["PYTHONPATH"] = str(copy)

    def append(module, line):
        with (copy / "owc" / module).open("a") as file:
            file.write(f"{line}\n")

    return append


def stages_to_do(output):
    return {stage: int(n) for stage, n in re.findall(r"^  (\w+) +([1-9]\d*) to do", output, re.M)}


CHAIN_BUILDER = owc.make_chain.__module__.removeprefix("owc.").replace(".", "/") + ".py"


@pytest.mark.parametrize(
    ("module", "line", "to_do"),
    [
        ("pipeline/stages/vmps.py", "# a comment", {}),
        ("results/figures/style.py", "CHANGED = 1", {"figure": 1}),
        ("physics/solvers/solution.py", "CHANGED = 1", {"vmps": 2, "summary": 1, "figure": 1}),
        (
            CHAIN_BUILDER,
            "CHANGED = 1",
            {"discretize": 1, "vmps": 2, "summary": 1, "figure": 1},
        ),
    ],
)
def test_a_change_of_code_reaches_only_what_imports_it(done, edit_source, module, line, to_do):
    edit_source(module, line)
    output = done.call(done.command("--dry-run"))
    assert stages_to_do(output) == to_do
    assert (f"the code changed: owc.{module[:-3].replace('/', '.')}" in output) == bool(to_do)
