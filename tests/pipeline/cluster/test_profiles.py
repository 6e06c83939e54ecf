"""A small study through sbatch, with each profile, while one of its jobs is cancelled."""

import json
import os
import shlex
import subprocess
import sys
import time
from collections import namedtuple

import pytest

from owc.pipeline.resources import mem_mb, overruns, runtime
from owc.store.datasets import read_dataset

pytestmark = pytest.mark.cluster

STUDY = """\
name: small
grids:
  - {s: 0.6, alpha: 0.5*critical, critical_precision: 1e-3, length: 3}
  - {s: 0.6, alpha: 0.02, length: 3, compute: [flow, nrg]}
"""
SUBMITTED_STAGES = ("critical", "vmps", "flow", "nrg")
OWC = [sys.executable, "-m", "owc"]
TIMEOUT = 1200

Submission = namedtuple("Submission", "id state partition cores memory minutes")


def start(workdir, *flags, **environment):
    workdir.mkdir()
    (workdir / "small.yaml").write_text(STUDY)
    command = [*OWC, "reproduce", "--config", "small.yaml", *flags]
    return subprocess.Popen(command, cwd=workdir, env=os.environ | environment)


def submissions(slurm, account):
    listing = slurm(
        "squeue", "-h", "-t", "all", "-A", account, "-S", "i", "-o", "%i %T %P %C %m %l"
    )
    return [Submission(*line.split()) for line in listing.splitlines()]


def cancel_one_running_job(slurm, account, run):
    deadline = time.monotonic() + TIMEOUT
    while run.poll() is None and time.monotonic() < deadline:
        jobs = submissions(slurm, account)
        if any(job.state == "CANCELLED" for job in jobs):
            return
        running = [job.id for job in jobs if job.state == "RUNNING"]
        if running and not any(job.state == "COMPLETING" for job in jobs):
            subprocess.run(["scancel", running[0]])
        time.sleep(0.2)


def attributes(workdir):
    paths = workdir.glob("data/*/*.nc")
    return {path.relative_to(workdir): read_dataset(path).attrs for path in paths}


def solver_jobs(workdir):
    """The (path, stage, params) of the datasets that a cluster should compute."""
    return [
        (path, attrs["stage"], json.loads(attrs["parameters"]))
        for path, attrs in attributes(workdir).items()
        if attrs["stage"] in SUBMITTED_STAGES
    ]


@pytest.fixture(scope="module")
def local(slurm, tmp_path_factory):
    workdir = tmp_path_factory.mktemp("local") / "run"
    assert start(workdir).wait(TIMEOUT) == 0
    return workdir


@pytest.fixture(scope="module", params=["slurm", "cluster-generic"])
def cluster(request, slurm, tmp_path_factory):
    """The working folder of a finished run, and all that it submitted under its account."""
    profile = account = request.param
    workdir = tmp_path_factory.mktemp(profile) / "my run"
    if profile == "cluster-generic":
        run = start(workdir, "--profile", profile, SBATCH_ACCOUNT=account, SBATCH_PARTITION="other")
    elif shlex.quote(sys.executable) == sys.executable:
        site = ["--default-resources", f"slurm_account={account}", "slurm_partition=other"]
        run = start(workdir, "--profile", profile, "--", *site)
    else:
        pytest.skip("Snakemake's Slurm plugin cannot start an interpreter with this path")
    cancel_one_running_job(slurm, account, run)
    assert run.wait(TIMEOUT) == 0
    return workdir, submissions(slurm, account)


def test_content_hashes_equal_those_of_a_local_run(cluster, local):
    here, there = (
        {path: attrs["content_hash"] for path, attrs in attributes(workdir).items()}
        for workdir in (local, cluster[0])
    )
    assert {path.parent.name for path in here} == {"discretize", *SUBMITTED_STAGES}
    assert there == here


def test_audit_is_clean(cluster):
    audit = subprocess.run([*OWC, "audit", cluster[0], "--json"], stdout=subprocess.PIPE)
    report = json.loads(audit.stdout)
    assert (audit.returncode, report["problems"]) == (0, [])
    assert report["checked"] > len(SUBMITTED_STAGES)


def test_only_solver_jobs_are_submitted_each_to_one_core_of_the_chosen_partition(cluster):
    workdir, jobs = cluster
    assert sum(job.state == "COMPLETED" for job in jobs) == len(solver_jobs(workdir))
    assert {(job.partition, job.cores) for job in jobs} == {("other", "1")}


def test_cancelled_job_is_retried_with_twice_the_memory_and_time(cluster):
    _, jobs = cluster
    (cancelled,) = [job for job in jobs if job.state != "COMPLETED"]
    assert cancelled.state == "CANCELLED"
    memory, minutes = request_of(cancelled)
    assert (2 * memory, 2 * minutes) in map(request_of, jobs)


def request_of(job):
    """The MB and minutes of squeue's `600M` or `2G`, and `[H:]MM:00`."""
    *hours, minutes, _ = map(int, job.minutes.split(":"))
    return int(job.memory[:-1]) * {"M": 1, "G": 1024}[job.memory[-1]], 60 * sum(hours) + minutes


def test_each_job_asks_for_its_own_size_and_stays_within_it(cluster):
    workdir, jobs = cluster
    for path, stage, params in solver_jobs(workdir):
        assert (mem_mb(stage, params), runtime(stage, params)) in map(request_of, jobs)
        assert overruns(stage, params, workdir / f"logs/{stage}/{path.stem}.benchmark.tsv") == []
