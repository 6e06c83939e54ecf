"""Real runs of a study of five jobs, in folders whose paths hold spaces."""

import io
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import pytest

from benchmarks.kills import finished, hashes
from owc.cli.main import main
from owc.pipeline.study.plan import plan_study
from owc.shipped import shipped

STUDY = """\
name: a <b>small</b> study
grids:
  - {model: oscillator, s: 0.4, alpha: [0.05, 0.1], chain: gauss, length: 2}
"""


@dataclass
class Site:
    """A study file, a working folder, and the environment that runs get."""

    root: Path
    environment: dict = field(default_factory=dict)
    started: list = field(default_factory=list)

    def __post_init__(self):
        self.study = self.root / "my study.yaml"
        self.workdir = self.root / "it's a $folder"

    def command(self, *flags):
        where = ["--config", self.study, "--workdir", self.workdir, "--cores", "2"]
        return [sys.executable, "-m", "owc", "reproduce", *where, *flags]

    def start(self, command):
        process = subprocess.Popen(
            command,
            cwd=self.root,
            env=os.environ | self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # Tests that a shell started in the background would pass on that Ctrl-C is ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.started.append(process)
        return process

    def call(self, command, status=0):
        process = self.start(command)
        output = process.communicate(timeout=300)[0]
        assert process.returncode == status, output
        return output

    def run(self, *flags, status=0):
        """The command, in this process: starting another would take a second."""
        output, on_term = io.StringIO(), signal.getsignal(signal.SIGTERM)
        words = self.command(*flags)[3:]
        with (
            mock.patch.dict(os.environ, self.environment),
            redirect_stdout(output),
            redirect_stderr(output),
        ):
            found = main([*map(str, words)])
        signal.signal(signal.SIGTERM, on_term)
        assert found == status, output.getvalue()
        return output.getvalue()

    def jobs(self, stage):
        return [job for job in plan_study(self.study).jobs if job.stage == stage]

    def finished(self):
        return finished(str(self.study), self.workdir)

    def hashes(self):
        return hashes(str(self.study), self.workdir)

    def remade_since(self, before):
        """The stages of the jobs that ran since `finished()` gave `before`."""
        now = self.finished()
        jobs = plan_study(self.study).jobs
        assert set(now) == {path for job in jobs for path in job.outputs}
        return [job.stage for job in jobs if now[job.path] != before.get(job.path)]

    def upset(self, job, statement):
        """Have the process of one job execute a statement as it starts."""
        folder = self.root / "upset"
        folder.mkdir(exist_ok=True)
        (folder / "sitecustomize.py").write_text(
            f"import os, resource, sys, time\nif {job.path!r} in sys.orig_argv:\n    {statement}\n"
        )
        self.environment["PYTHONPATH"] = os.pathsep.join([str(folder), str(shipped())])

    def wait_until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("first"))
    site.study.write_text(STUDY)
    (site.root / "home").mkdir()
    site.environment = dict.fromkeys(("HOME", "TMPDIR", "XDG_CACHE_HOME"), str(site.root / "home"))
    start = time.monotonic()
    site.output = site.call(site.command())
    site.seconds = time.monotonic() - start
    return site


@pytest.fixture
def empty(tmp_path):
    site = Site(tmp_path)
    site.study.write_text(STUDY)
    yield site
    for process in site.started:  # if the test failed while it held a run
        process.kill()


@pytest.fixture
def done(first_run, empty):
    """A copy of the first run's results, without .snakemake/ and logs/."""
    for folder in ("data", "figures"):
        shutil.copytree(first_run.workdir / folder, empty.workdir / folder)
    return empty
