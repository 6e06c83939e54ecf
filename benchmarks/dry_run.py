"""Time and memory of a dry run of 500 and of 5,000 jobs: `python benchmarks/dry_run.py`.

Exits with 1 if 5,000 jobs take over 30 s, or over 12 times the time or memory of 500.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZES = (500, 5000)
WAYS = {"--dry-run": ["--dry-run"], "-- -n (Snakemake's graph)": ["--", "-n"]}
STUDY = """\
grids:
  - s: {{from: 0.1, to: 1, num: 10}}
    alpha: {{from: 0.5*critical, to: critical, num: {couplings}}}
    length: 8
"""


def measure(folder: Path, jobs: int, flags: list[str]) -> tuple[float, float, float]:
    """Seconds on the clock, CPU seconds, and the MB of the largest process."""
    study = folder / "study.yaml"
    study.write_text(STUDY.format(couplings=jobs // 10 - 2))  # with a chain and a search for each s
    command = [sys.executable, "-m", "owc", "reproduce", "--config", str(study), *flags]
    start = time.perf_counter()
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def main() -> int:
    met = True
    print(f"{'':28}{'jobs':>6}{'wall s':>9}{'CPU s':>8}{'MB':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for name, flags in WAYS.items():
            small, large = (measure(Path(folder), jobs, flags) for jobs in SIZES)
            for jobs, (wall, cpu, megabytes) in zip(SIZES, (small, large), strict=True):
                print(f"{name:28}{jobs:6}{wall:9.1f}{cpu:8.1f}{megabytes:7.0f}")
            met &= large[0] <= 30 and all(b <= 12 * a for a, b in zip(small, large, strict=True))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
