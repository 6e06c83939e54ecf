"""CPU time of a study from an empty cache, by stage, beside that of an older checkout.

    git worktree add ../owc-old a85b142
    python benchmarks/stages.py ../owc-old [--config paper]

Each checkout runs its own version of a shipped study, one after the other, with this Python. A
stage's time is what its jobs record, less that of the jobs which only today's study has: those are
given apart. All that is left of the run's CPU time is start-up: imports, planning and Snakemake.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from owc.shipped import shipped
from owc.store.layout import STUDIES, is_dataset
from owc.store.verdict import Inspector

ADDED, START_UP, TOTAL, SHARED = "added jobs", "start-up", "total", "without added"
# Jobs record wall time. With this as their sitecustomize.py they record CPU time, in any version.
CPU_CLOCK = """\
import sys, time
if any(word.endswith((".worker", ".preloading")) for word in sys.orig_argv):
    time.perf_counter = time.process_time
"""


def run(checkout: Path, config: str, workdir: Path) -> float:
    """The CPU seconds of the whole run."""
    (workdir.parent / "sitecustomize.py").write_text(CPU_CLOCK)
    environment = os.environ | {"PYTHONPATH": f"{checkout}{os.pathsep}{workdir.parent}"}
    python = [sys.executable, "-P", "-m"]
    subprocess.run([*python, "compileall", "-q", checkout / "owc"], check=True)
    flags = ["--config", config, "--workdir", workdir, "--cores", "1"]
    command = [*python, "owc", "reproduce", *flags]
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"the study failed in {checkout}")
    return usage.ru_utime + usage.ru_stime


def job_times(workdir: Path) -> dict[str, tuple[str, float]]:
    """The stage and seconds of each job. Of a job's several files, the last has its whole time."""
    (record,) = (workdir / STUDIES).glob("*.json")
    inspector, jobs = Inspector(workdir), {}
    for target in json.loads(record.read_text("utf-8"))["targets"]:
        stage, path = target["stage"], target["path"]
        name = path if is_dataset(path) else stage if stage == "summary" else Path(path).stem
        if made := inspector.provenance(path):
            jobs[name] = (stage, made.run_time_s)
    return jobs


def by_stage(jobs: dict[str, tuple[str, float]], old: dict, total: float) -> Counter[str]:
    seconds: Counter[str] = Counter()
    for name, (stage, taken) in jobs.items():
        seconds[stage if name in old else ADDED] += taken
    seconds[START_UP] = total - seconds.total()
    seconds[TOTAL], seconds[SHARED] = total, total - seconds[ADDED]
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("older", type=Path, help="the top of an older checkout")
    parser.add_argument("--config", default="paper", help="a shipped study or a study file")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        runs = []
        for name, checkout in (("old", args.older.resolve()), ("new", shipped())):
            total = run(checkout, args.config, Path(folder, name))
            runs.append((job_times(Path(folder, name)), total))
    old_jobs, new_jobs = (jobs for jobs, _ in runs)
    old, new = (by_stage(jobs, old_jobs, total) for jobs, total in runs)
    print(f"{'CPU seconds':14}{'older':>9}{'today':>9}{'ratio':>8}")
    stages = dict.fromkeys(stage for stage, _ in old_jobs.values())
    for row in (*stages, ADDED, START_UP, TOTAL, SHARED):
        ratio = f"{old[row] / new[row]:8.2f}" if old[row] and new[row] else ""
        print(f"{row:14}{old[row]:9.1f}{new[row]:9.1f}{ratio}")
    added, dropped = len(new_jobs.keys() - old_jobs), len(old_jobs.keys() - new_jobs)
    print(f"{len(old_jobs)} jobs then, {len(new_jobs)} today: {added} added, {dropped} dropped.")


if __name__ == "__main__":
    main()
