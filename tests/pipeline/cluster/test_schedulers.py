"""The commands of the profile cluster-generic, on stand-ins for those of the schedulers.

The stand-ins are the only commands on the PATH, beside a few tools. Snakemake's plugin runs the
submit and status commands in a shell, and the cancel command without one.
"""

import re
import shutil
import subprocess

import pytest
from snakemake.profiles import ProfileConfigFileParser
from snakemake.utils import format as fill_in

from owc.shipped import shipped

GREETING = "echo 'Welcome. You have used'; echo '80 of 100 hours'; "
ASKED = {"rule": "vmps", "resources": type("Resources", (), {"mem_mb": 500, "runtime": 5})}


class Site:
    """A copy of the profile with the lines of one scheduler, and that scheduler's stand-ins."""

    def __init__(self, folder, scheduler, **stand_ins):
        self.folder, profile = folder, folder / "my profile" / "config.yaml"
        shutil.copytree(shipped("workflow", "profiles", "cluster-generic"), profile.parent)
        if scheduler != "Slurm":
            block = re.search(rf"# {scheduler}.*?(# cluster-.*?qdel\n)", profile.read_text(), re.S)
            profile.write_text(re.sub(r"(?m)^# ", "", block[1]))
        with profile.open() as file:
            self.commands = ProfileConfigFileParser().parse(file)
        for tool in "mkdir", "sed", "tail":
            (folder / tool).symlink_to(shutil.which(tool))
        for name, script in stand_ins.items():
            (folder / name).write_text(f'#!/bin/sh\necho {name} "$@" >>calls\n{script}\n')
            (folder / name).chmod(0o755)

    def run(self, command, shell=True):
        where = {"cwd": self.folder, "env": {"PATH": str(self.folder)}}
        return subprocess.check_output(command, shell=shell, text=True, **where)

    def submit(self):
        command = fill_in(self.commands["cluster-generic-submit-cmd"], **ASKED)
        return self.run(f'{command} "my job.sh"').split("\n")[0].strip()

    def status(self, job):
        return self.run(f"{self.commands['cluster-generic-status-cmd']} '{job}'").strip()

    def cancel(self, *jobs):
        self.run([self.commands["cluster-generic-cancel-cmd"], *jobs], shell=False)

    @property
    def calls(self):
        return (self.folder / "calls").read_text().splitlines()


@pytest.mark.parametrize(
    ("scheduler", "reply", "job"),
    [
        ("Slurm", "101", "101"),
        ("Slurm", "101;west", "101;west"),
        ("Slurm", "Submitted batch job 101 on cluster west", "101;west"),
        ("PBS", "101.head-1.example", "101.head-1.example"),
        ("SGE", "101", "101"),
    ],
)
def test_the_id_is_found_among_a_sites_own_words(tmp_path, scheduler, reply, job):
    submit = f"{GREETING} echo '{reply}'; echo Goodbye"
    site = Site(tmp_path, scheduler, sbatch=submit, qsub=submit)
    assert site.submit() == job
    assert site.calls[0].endswith(" my job.sh")


@pytest.mark.parametrize("scheduler", ["Slurm", "PBS", "SGE"])
@pytest.mark.parametrize("submit", ["echo 101; exit 1", GREETING])
def test_a_submission_that_fails_or_gives_no_id_is_an_error(tmp_path, scheduler, submit):
    with pytest.raises(subprocess.CalledProcessError):
        Site(tmp_path, scheduler, sbatch=submit, qsub=submit).submit()


FORGOTTEN = "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1"


def on_west(script):
    return f'case "$*" in *";"*) {FORGOTTEN};; *--clusters=west*) {script};; *) {FORGOTTEN};; esac'


@pytest.mark.parametrize(
    ("job", "squeue", "sacct", "status"),
    [
        ("17", "echo PENDING", "", "running"),
        ("17", "echo COMPLETING", "", "running"),
        ("17", "echo COMPLETED", "", "success"),
        ("17", "echo OUT_OF_MEMORY", "", "failed"),
        ("17", "echo 'slurm_load_jobs error: Socket timed out' >&2; exit 1", "", "running"),
        ("17", "exit 1", "", "running"),
        ("17", "exit 127", "", "failed"),
        ("17", FORGOTTEN, "echo COMPLETED", "success"),
        ("17", FORGOTTEN, "echo CANCELLED by 0", "failed"),
        ("17", FORGOTTEN, "exit 1", "failed"),
        ("17;west", on_west("echo CLUSTER: west; echo RUNNING"), "", "running"),
        ("17;west", on_west("echo CLUSTER: west"), on_west("echo COMPLETED"), "success"),
    ],
)
def test_the_status_of_a_slurm_job(tmp_path, job, squeue, sacct, status):
    assert Site(tmp_path, "Slurm", squeue=squeue, sacct=sacct).status(job) == status


def test_a_slurm_job_is_cancelled_on_its_own_cluster(tmp_path):
    site = Site(tmp_path, "Slurm", scancel="")
    site.cancel("17", "18;west", "19;west")
    assert sorted(site.calls) == ["scancel --clusters=west 18 19", "scancel 17"]


def pbs(*attributes):
    return "echo 'Job Id: 17'; " + "; ".join(f"echo '    {line}'" for line in attributes)


def failing(message, status=1):
    return f"echo '{message}' >&2; exit {status}"


def without_history(script):
    refusal = failing("qstat: PBS is not configured to maintain job history")
    return f'case "$*" in *-x*) {refusal};; *) {script};; esac'


UNKNOWN = failing("qstat: Unknown Job Id 17", 153)
GAVE_UP = "comment = job held, too many failed attempts to run"
IN_ERROR = "echo 'job_number: 17'; echo 'error reason    1:  cannot open the output file'"


@pytest.mark.parametrize(
    ("scheduler", "qstat", "status", "deleted"),
    [
        ("PBS", pbs("job_state = Q", "Hold_Types = n"), "running", False),
        ("PBS", pbs("job_state = H", "Hold_Types = u"), "running", False),
        ("PBS", pbs("job_state = F", "Exit_status = 0"), "success", False),
        ("PBS", pbs("job_state = F", "Exit_status = 271"), "failed", False),
        ("PBS", pbs("job_state = H", "Hold_Types = s", GAVE_UP), "failed", True),
        ("PBS", UNKNOWN, "failed", False),
        ("PBS", without_history(pbs("job_state = R")), "running", False),
        ("PBS", without_history(UNKNOWN), "success", False),
        ("PBS", failing("qstat: cannot connect to server head (errno=111)"), "running", False),
        ("PBS", "exit 127", "failed", False),
        ("SGE", "echo 'job_number: 17'", "running", False),
        ("SGE", failing("Following jobs do not exist:"), "success", False),
        ("SGE", IN_ERROR, "failed", True),
        ("SGE", failing("error: unable to contact qmaster"), "running", False),
        ("SGE", "exit 127", "failed", False),
    ],
)
def test_no_pbs_or_sge_job_is_waited_for_in_vain(tmp_path, scheduler, qstat, status, deleted):
    site = Site(tmp_path, scheduler, qstat=qstat, qdel="echo has deleted job 17")
    assert site.status("17") == status
    assert ("qdel 17" in site.calls) == deleted
