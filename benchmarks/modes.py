"""Time and memory from a list of modes to a chain of 200 sites, against the number of modes.

Each line is `owc chain` in a fresh process, start-up and the reading of the file included. The
first moment of the chain is compared with that of the list. Exits with 1 on a missed target.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

COUNTS = (25_000, 100_000)
SITES, SECONDS, MEGABYTES = 200, 10, 500
GROWTH = 1.2  # of the time for each mode, from the shorter list to the longer
# A logarithmic chain of 200 sites at Λ = 2 needs modes on 61 decades. None stands for even ones.
DECADES = {"tedopa": None, "gauss": 62, "C2": 62}


def modes(count: int, decades: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Unsorted frequencies, with random couplings."""
    rng = np.random.default_rng(1)
    omega = 10 ** rng.uniform(-decades, 0, count) if decades else rng.random(count)
    return omega, rng.random(count) * omega**0.8 / np.sqrt(count)


def measure(path: Path, kind: str) -> tuple[dict, float, float]:
    """The chain, and the CPU seconds and MB that it took."""
    flags = [f"--bath={path}", "--values=modes", f"--length={SITES - 1}", f"--chain={kind}"]
    command = [sys.executable, "-m", "owc", "chain", *flags, "--Lambda=2", "--json"]
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    output = child.stdout.read()
    usage = os.wait4(child.pid, 0)[2]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return json.loads(output), usage.ru_utime + usage.ru_stime, megabytes


def main() -> int:
    missed = False
    print("kind      modes  sites  CPU s     MB  error  first moment")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "modes.dat"
        for kind, decades in DECADES.items():
            rate = np.inf
            for count in COUNTS:
                omega, g = modes(count, decades)
                np.savetxt(path, np.column_stack([omega, g]))
                chain, seconds, megabytes = measure(path, kind)
                first = chain.get("epsilon", chain["onsite"])[0] * chain["weight"]
                sites = len(chain["onsite"])
                print(
                    f"{kind:<7}{count:>8}{sites:>7}{seconds:>7.1f}{megabytes:>7.0f}"
                    f"{chain['error']:>7.0e}{abs(first / (g**2 @ omega) - 1):>14.0e}",
                    flush=True,
                )
                missed |= sites < SITES or not chain["converged"] or megabytes > MEGABYTES
                missed |= seconds > min(SECONDS, GROWTH * rate * count)
                rate = seconds / count
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
