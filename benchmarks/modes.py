"""Time and memory from a list of modes to a chain of 200 sites, against the number of modes.

Each line is a fresh process on one thread, start-up and the reading of the file included.
The first moments of the chain are compared with those of the list.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

COUNTS = (25_000, 50_000, 100_000)
KINDS = {"tedopa": [], "gauss": ["--Lambda", "2"], "C2": ["--Lambda", "2"]}


def measure(path: Path, kind: str) -> tuple[dict, float, float]:
    """The chain, and the CPU seconds and MB that it took."""
    flags = ["--bath", str(path), "--values", "modes", "--length", "199", "--chain", kind, "--json"]
    command = [sys.executable, "-m", "owc", "chain", *flags, *KINDS[kind]]
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    output = child.stdout.read()
    usage = os.wait4(child.pid, 0)[2]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return json.loads(output), usage.ru_utime + usage.ru_stime, megabytes


def main() -> None:
    rng = np.random.default_rng(1)
    print("kind      modes  sites  CPU s     MB  error  first moment")
    with tempfile.TemporaryDirectory() as folder:
        for count in COUNTS:
            omega = rng.random(count)
            g = rng.random(count) * np.sqrt(omega / count)
            path = Path(folder) / "modes.dat"
            np.savetxt(path, np.column_stack([omega, g]))
            for kind in KINDS:
                chain, seconds, megabytes = measure(path, kind)
                first = chain.get("epsilon", chain["onsite"])[0] * chain["weight"]
                print(
                    f"{kind:<7}{count:>8}{len(chain['onsite']):>7}{seconds:>7.1f}{megabytes:>7.0f}"
                    f"{chain['error']:>7.0e}{abs(first / (g**2 @ omega) - 1):>14.0e}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
