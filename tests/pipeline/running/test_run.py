"""A run from start to end, by owc and by plain Snakemake."""

import csv
import sys

import numpy as np
import pytest

from owc.errors import InputError
from owc.pipeline.opening import open_study
from owc.pipeline.running.reproduce import reproduce
from owc.pipeline.running.triage import triage
from owc.pipeline.study.plan import plan_study
from owc.shipped import shipped


def test_a_run_ends_with_its_figures_and_report_and_each_job_has_a_log_and_benchmark(first_run):
    plan = plan_study(first_run.study)
    assert "5 jobs to do, 0 cached" in first_run.output
    assert f"Figures: {first_run.workdir / 'figures' / plan.folder}" in first_run.output
    assert (first_run.workdir / "data/summary" / plan.folder / "report.html").is_file()
    assert "would need more" not in first_run.output
    for job in plan.jobs:
        assert f"wrote {job.path}" in (first_run.workdir / job.log).read_text()
        with (first_run.workdir / job.benchmark).open() as file:
            (used,) = csv.DictReader(file, delimiter="\t")
        assert float(used["max_rss"]) > 40  # the job's own MB: a worker that only waits has 10


def test_a_run_writes_only_under_its_working_folder(first_run):
    assert not list((first_run.root / "home").iterdir())
    assert len(list(first_run.root.iterdir())) == 3


def test_the_results_open_as_one_labelled_object(first_run):
    chi = open_study(first_run.study, first_run.workdir)["vmps"].chi.sel(s=0.4, chain="gauss")
    exact = 1 / (1 - 2 * chi.alpha / 0.4)
    assert chi.squeeze().shape == (2, 3)
    assert np.abs(chi / exact - 1).max(skipna=False) < 1e-3


def test_a_dry_run_counts_and_writes_nothing(empty):
    outcome = reproduce(empty.study, empty.workdir, dry_run=True)
    assert (outcome.to_do, outcome.cached) == (5, 0)
    assert not empty.workdir.exists()


def test_plain_snakemake_repairs_a_folder_as_owc_does_and_then_rests(done):
    before = done.finished()
    (done.workdir / done.jobs("vmps")[0].path).write_text("damaged")
    snakemake = [sys.executable, "-m", "snakemake", "--cores", "2", "-s", shipped("Snakefile")]
    command = [*snakemake, "-d", done.workdir, "--config", f"study={done.study}"]
    output = done.call(command)
    assert "Set aside" in output
    assert "Report:" in output
    assert "Nothing to be done" in done.call(command)
    assert done.remade_since(before) == ["vmps"]


def test_an_unstable_point_is_listed_and_costs_no_other(done):
    before = done.finished()
    done.study.write_text(done.study.read_text().replace("0.1]", "0.1, 0.3]"))
    output = done.run(status=1)
    assert f"unstable: {done.jobs('vmps')[2].path}" in output
    assert done.remade_since(before) == ["vmps", "summary", "figure"]
    assert not reproduce(done.study, done.workdir).ok  # it stays listed when it is cached


def test_data_alone_is_enough_to_repair_a_study_of_a_bath_file(empty):
    table = empty.root / "my bath.dat"
    table.write_text("".join(f"{i / 20} {i / 10}\n" for i in range(21)))
    empty.study.write_text("figures: []\ngrids: {bath: my bath.dat, compute: chain, length: 2}")
    empty.run()
    chain = empty.jobs("discretize")[0].path
    t_imp = open_study(empty.study, empty.workdir)["discretize"].t_imp.sel(bath="my bath")
    assert t_imp.item() == pytest.approx(1)  # ∫ 2ω dω

    table.unlink()
    (empty.workdir / chain).unlink()
    empty.study = empty.workdir / "data/studies/my study.yaml"
    assert [*triage(plan_study(empty.study), empty.workdir).to_do] == [chain]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cores": 0}, "need cores >= 1"),
        ({"profile": "slrum"}, "choose from default, cluster-generic, slurm"),
        ({"workdir": __file__}, "not a folder"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(empty, options, message):
    with pytest.raises(InputError, match=message):
        reproduce(empty.study, **{"workdir": empty.workdir, **options})
    assert not empty.workdir.exists()
