"""Kill a run with SIGKILL at 20 random moments: `python benchmarks/kills.py [--config STUDY]`.

Each trial starts in an empty folder and kills, in turn, owc alone or its whole process group. The
same command must then finish, redo no finished job, pass the audit, and give the hashes of an
undisturbed run. Exits with 1 if any trial does not.
"""

import argparse
import contextlib
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from owc.pipeline.auditing.audit import audit
from owc.pipeline.running.triage import triage
from owc.pipeline.study.plan import plan_study

SMALL_STUDY = """\
name: small
figures: [susceptibility]
grids:
  - {model: oscillator, s: [0.4, 0.6], alpha: [0.05, 0.1], length: 3}
"""


def command(config: str, workdir: Path) -> list[str]:
    flags = ["--config", config, "--workdir", str(workdir), "--cores", "2"]
    return [sys.executable, "-m", "owc", "reproduce", *flags]


def finished(config: str, workdir: Path) -> dict[str, tuple[str, str, float]]:
    """Each file of a finished job: its content hash, and when and how fast it was made."""
    found = triage(plan_study(config), workdir)
    return {
        path: (made.content_hash, made.created, made.run_time_s)
        for job in found.plan.jobs
        if job.path not in found.to_do
        for path in job.outputs
        if (made := found.inspector.provenance(path))
    }


def hashes(config: str, workdir: Path) -> dict[str, str]:
    return {path: made[0] for path, made in finished(config, workdir).items()}


def survivors(processes: list[psutil.Process], seconds: float = 20) -> list[psutil.Process]:
    """Those of the processes that are still at work after a while."""

    def at_work(process: psutil.Process) -> bool:
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    deadline = time.monotonic() + seconds
    while (left := list(filter(at_work, processes))) and time.monotonic() < deadline:
        time.sleep(0.05)
    return left


def start_and_kill(
    config: str, workdir: Path, fraction: float, duration: float, group: bool
) -> list[psutil.Process]:
    """Kill a run after a fraction of its duration. Returns the processes that it had started."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    while True:
        start = time.monotonic()
        run = subprocess.Popen(command(config, workdir), start_new_session=True, **quiet)
        try:
            run.wait(fraction * duration)
        except subprocess.TimeoutExpired:
            family = psutil.Process(run.pid).children(recursive=True)
            (os.killpg if group else os.kill)(run.pid, signal.SIGKILL)
            run.wait()
            return family
        duration = time.monotonic() - start  # it was quicker this time, and ended unharmed
        shutil.rmtree(workdir)


def kill_and_resume(
    config: str,
    workdir: Path,
    fraction: float,
    duration: float,
    group: bool,
    expected: dict[str, str],
) -> tuple[int, list[str]]:
    """The number of files that were finished at the kill, and all that went wrong."""
    family = start_and_kill(config, workdir, fraction, duration, group)
    kept = finished(config, workdir)
    again = subprocess.run(command(config, workdir), capture_output=True, text=True)

    faults = [f"{process} outlived the run" for process in survivors(family)]
    if again.returncode:
        faults.append(f"exit status {again.returncode}: {again.stderr}{again.stdout}")
    now = finished(config, workdir)
    faults += [f"{path} was made again" for path in kept if now.get(path) != kept[path]]
    if hashes(config, workdir) != expected:
        faults.append("the hashes differ from those of an undisturbed run")
    faults += [f"audit: {problem}" for problem in audit(workdir).problems]
    return len(kept), faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", help="the study (default: a small one of 8 jobs)")
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    moments = random.Random(args.seed)
    failures = 0
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "small.yaml").write_text(SMALL_STUDY)
        config = args.config or str(folder / "small.yaml")
        start = time.monotonic()
        subprocess.run(command(config, folder / "calm"), check=True, capture_output=True)
        duration = time.monotonic() - start
        expected = hashes(config, folder / "calm")
        for trial in range(args.kills):
            workdir, fraction, group = folder / str(trial), moments.random(), bool(trial % 2)
            kept, faults = kill_and_resume(config, workdir, fraction, duration, group, expected)
            whom = "the group" if group else "owc alone"
            print(
                f"killed {whom} at {fraction:3.0%} of the run,"
                f" {kept:2} of {len(expected)} files finished: {'; '.join(faults) or 'ok'}",
                flush=True,
            )
            failures += bool(faults)
    print(f"{args.kills - failures} of {args.kills} trials ended well")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
