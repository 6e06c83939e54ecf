"""These tests submit and cancel jobs, so they run only beside the Slurm of `with-slurm`."""

import os
import subprocess

import pytest


@pytest.fixture(scope="session")
def slurm():
    """Run one of Slurm's commands and give its output."""
    if "OWC_TEST_SLURM_CONF" not in os.environ:
        pytest.skip("needs the throw-away Slurm: run `make test-cluster`")
    return lambda *command: subprocess.check_output(command, text=True).strip()
