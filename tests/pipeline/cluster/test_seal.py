"""`with-slurm` leaves the machine alone. Here the outer Slurm plays the machine's own."""

import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.cluster

WITH_SLURM = Path(__file__).with_name("with-slurm")


def process_namespaces():
    return {link.readlink() for link in Path("/proc").glob("[0-9]*/ns/pid")}


def test_another_slurm_is_untouched_and_nothing_is_left_running(slurm):
    held = slurm("sbatch", "--parsable", "--hold", "--mem=10", "--wrap=true")
    configuration = Path("/etc/slurm/slurm.conf").stat().st_mtime_ns
    namespaces = process_namespaces()
    script = "squeue --noheader; scancel --me; sleep 600 & exit 7"
    inner = subprocess.run(["bash", WITH_SLURM, "bash", "-c", script], capture_output=True)

    assert (inner.returncode, inner.stdout) == (7, b"")
    assert slurm("squeue", "--noheader", "--format=%T", "--jobs", held) == "PENDING"
    assert Path("/etc/slurm/slurm.conf").stat().st_mtime_ns == configuration
    assert process_namespaces() == namespaces
    slurm("scancel", held)
