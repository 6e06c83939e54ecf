"""Snakemake's flags and profiles do what its users expect, or are refused at once."""

import os
import re
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest
from snakemake.cli import get_argument_parser
from snakemake.scheduling.job_scheduler import JobRateLimiter
from snakemake.settings.types import MaxJobsPerTimespan

from owc.errors import InputError
from owc.pipeline.running import arguments
from owc.pipeline.running.reproduce import reproduce
from owc.pipeline.running.session import stop_polling
from owc.shipped import shipped
from owc.store.datasets import read_dataset
from owc.store.making import begin


def counts(site, *words, **options):
    """The number of jobs to do, and all that was said."""
    said = []
    outcome = reproduce(
        site.study,
        site.workdir,
        dry_run=True,
        snakemake_args=words,
        progress=said.append,
        **options,
    )
    return outcome.to_do, "\n".join(said)


@pytest.mark.parametrize(
    ("words", "to_do"),
    [
        ("--forceall", 5),
        ("-kF", 5),
        ("-R vmps", 4),
        ("--forcerun={vmps}", 3),
        ("-R figure", 1),
        ("--force ./{vmps}", 1),
        ("-F --until vmps", 3),
        ("-F --omit-from summary", 4),
        ("--rerun-triggers mtime --rerun-incomplete -j 1", 0),
    ],
)
def test_flags_that_force_or_select_jobs_are_counted(done, words, to_do):
    words = words.format(vmps=done.jobs("vmps")[0].path).split()
    assert counts(done, *words)[0] == to_do


def test_snakemakes_dry_run_shows_the_same_jobs_and_leaves_a_damaged_file(done, capfd):
    file = done.workdir / done.jobs("vmps")[0].path
    file.write_text("damaged")
    output = done.run("--", "-R", "figure", "-n") + capfd.readouterr().out
    assert "2 jobs to do, 3 cached" in output
    assert [output.count(f"rule {rule}:") for rule in ("vmps", "summary", "figure")] == [1, 0, 1]
    assert file.read_text() == "damaged"


@pytest.mark.parametrize("words", ["{vmps}", "--until vmps", "--omit-from summary figure"])
def test_a_selected_job_that_is_stale_is_run_though_its_file_exists(done, capfd, words):
    job = done.jobs("vmps")[0]
    dataset = read_dataset(done.workdir / job.path).drop_attrs(deep=False)
    begin(done.workdir, replace(job.targets[0], modules=())).save(dataset)
    assert counts(done, *words.format(vmps=job.path).split(), "-n")[0] == 1
    assert re.findall(r"^(?:local)?rule (\w+):", capfd.readouterr().out, re.M) == ["start", "vmps"]


def test_forced_jobs_run_once_and_equal_results_are_not_set_aside(done):
    before = done.finished()
    output = done.run("--", "-R", "vmps", "--until", "vmps", "--ri", "-p", "-q")
    assert "Of 2 computed again, 0 results moved" in output
    assert output.count("-m owc.pipeline.running.worker") == 2
    assert done.remade_since(before) == ["vmps", "vmps"]
    assert not (done.workdir / "set-aside").exists()


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("--directory elsewhere", "--workdir"),
        ("-nd elsewhere", "--workdir"),
        ("--touch", "--keep-stale"),
        ("-e touch", "--keep-stale"),
        ("--delete-all", "--set-aside"),
        ("--configfile x.yaml", "--config, before"),
        ("--rerun-triggers code", "provenance decides"),
        ("--archive x.tar", "owc archive"),
        ("--use-conda", "activate the environment"),
        ("vmps", "--until vmps"),
        ("-R vpms", "no rule or file 'vpms'"),
        ("--no-such-flag", "Snakemake refuses its arguments: unrecognized"),
    ],
)
def test_other_flags_are_refused_at_once_with_what_to_use(empty, words, advice):
    with pytest.raises(InputError, match=advice):
        reproduce(empty.study, empty.workdir, snakemake_args=words.split())
    assert not empty.workdir.exists()


def test_snakemakes_parser_still_has_every_flag_that_owc_looks_for():
    options = vars(get_argument_parser().parse_args([]))
    flags = [
        *arguments.REFUSED,
        *arguments.REFUSED_IF_TYPED,
        *arguments.LOOKING,
        *arguments.VERBOSE,
    ]
    assert [flag for flag in flags if options.get(flag[2:].replace("-", "_"), True)] == []


@pytest.fixture
def exported(empty, monkeypatch):
    """The config.yaml of a profile that the environment names, as a site's would be."""
    folder = empty.root / "settings/snakemake/site"
    folder.mkdir(parents=True)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(empty.root / "settings"))
    monkeypatch.setenv("SNAKEMAKE_PROFILE", "site")
    return folder / "config.yaml"


def test_an_exported_profile_is_named_in_one_line_and_can_be_overridden(empty, exported):
    exported.write_text("cores: 1\n")
    (line,) = [line for line in counts(empty)[1].splitlines() if "SNAKEMAKE_PROFILE" in line]
    assert "profile site" in line
    exported.write_text("executor: no-such\n")
    for profile in ("none", "default"):
        assert "SNAKEMAKE_PROFILE" not in counts(empty, profile=profile)[1]
    assert "SNAKEMAKE_PROFILE" not in counts(empty, "--profile", "none")[1]


@pytest.mark.parametrize(
    "text", [None, "executor: no-such", "touch: true", "no-such-flag: 1", "cores: [", "retries: x"]
)
def test_an_error_in_an_exported_profile_names_it(empty, exported, text):
    if text:
        exported.write_text(text)
    with pytest.raises(InputError, match="profile site, from the environment variable SNAKEMAKE_"):
        reproduce(empty.study, empty.workdir)


WITHOUT_POSIX = """
import importlib, sys
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
import owc
from owc.cli.main import COMMANDS, main
for name in COMMANDS:
    importlib.import_module(f"owc.cli.{name}")
for name in owc.__all__:
    getattr(owc, name)
assert main(["chain", "--s", "1", "--Lambda", "4", "--length", "1", "-o", "chain.nc"]) == 0
sys.exit(main(["reproduce"]))
"""


def test_without_posix_modules_only_reproduce_is_refused_and_it_names_wsl(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(shipped())}
    command = [sys.executable, "-c", WITHOUT_POSIX]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, "WSL" in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize(
    ("limit", "local", "stays"), [(None, True, False), (None, False, True), ("50/1m", True, True)]
)
def test_only_a_limit_on_the_rate_of_jobs_that_does_nothing_is_lifted(limit, local, stays):
    limit = limit or get_argument_parser().get_default("max_jobs_per_timespan")
    limiter = JobRateLimiter(MaxJobsPerTimespan.parse_choice(limit))
    scheduler = SimpleNamespace(job_rate_limiter=limiter)
    stop_polling(SimpleNamespace(scheduler=scheduler, local_exec=local))
    assert (scheduler.job_rate_limiter is limiter) == stays
