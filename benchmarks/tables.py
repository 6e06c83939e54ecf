"""CPU time and peak memory from a large file to a chain, each case in a new process.

The time covers reading the file, the chain and its error estimate. Ten times the rows may take at
most twelve times as long. Exits with 1 on a missed target.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROWS = 10**4
MEGABYTES, GROWTH = 500, 12
# What the file holds, the chain with its Λ and sites, and the seconds for ROWS and for 10 ROWS.
CASES = [
    ("scalar", "C2", 2, 40, (2, np.inf)),
    ("2×2", "C2", 2, 40, (6, np.inf)),
    ("modes", "tedopa", 2, 200, (10, 10)),
    ("modes", "gauss", 1.15, 200, (10, 10)),
]
MEASURE = """
import resource, sys, time
from owc import make_chain, read_bath
path, values, kind, Lambda, sites = sys.argv[1:]
start = time.process_time()
chain = make_chain(read_bath(path, values), float(Lambda), int(sites) - 1, kind)
assert chain.converged and chain.length == int(sites) - 1, chain.notes
megabyte = 2**20 if sys.platform == "darwin" else 2**10
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / megabyte
print(time.process_time() - start, peak, chain.error)
"""


def columns(bath: str, rows: int) -> list[np.ndarray]:
    """An asymmetric band with a peak, on a logarithmic mesh so that every site sees many rows.

    Or unsorted modes with random couplings, over as many decades.
    """
    if bath == "modes":
        rng = np.random.default_rng(0)
        omega = 10 ** rng.uniform(-13, 0, rows)
        return [omega, omega**0.8 * rng.random(rows)]
    side = np.geomspace(1e-13, 1, rows // 2)
    omega = np.append(-side[::-1], side)
    gamma = np.sqrt(1 - omega**2) * (1 + omega / 2) + 1 / (1 + ((omega - 0.3) / 0.02) ** 2)
    if bath == "scalar":
        return [omega, gamma]
    real, imaginary = 0.4 * gamma * np.cos(3 * omega), 0.4 * gamma * np.sin(3 * omega)
    return [omega, gamma, 0 * omega, real, imaginary, real, -imaginary, gamma / 2, 0 * omega]


def main() -> int:
    missed = False
    print(f"{'bath':8}{'chain':8}{'sites':>6}{'rows':>8}{'CPU s':>8}{'target':>8}{'MB':>6}   error")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bath.dat")
        for bath, kind, Lambda, sites, targets in CASES:
            values, seconds = "modes" if bath == "modes" else "gamma", np.inf
            for rows, limit in zip((ROWS, 10 * ROWS), targets, strict=True):
                np.savetxt(path, np.column_stack(columns(bath, rows)))
                target = min(limit, GROWTH * seconds)
                words = map(str, (path, values, kind, Lambda, sites))
                output = subprocess.check_output([sys.executable, "-c", MEASURE, *words], text=True)
                seconds, peak, error = map(float, output.split())
                case = f"{bath:8}{kind:8}{sites:6}{rows:8}"
                print(f"{case}{seconds:8.2f}{target:8.1f}{peak:6.0f}{error:8.0e}", flush=True)
                missed |= seconds > target or peak > MEGABYTES
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
