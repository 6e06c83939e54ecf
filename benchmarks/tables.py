"""CPU time and peak memory of a chain of 40 sites from a table file, each in a new process.

The time covers reading the file, the chain and its error estimate. Exits with 1 on a missed target.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROWS = 10**4
SECONDS = {"scalar": 2, "2×2": 6}
MEGABYTES, GROWTH = 500, 12
MEASURE = """
import resource, sys, time
from owc import make_chain, read_bath
start = time.process_time()
chain = make_chain(read_bath(sys.argv[1]), Lambda=2, length=39)
assert chain.converged and chain.length == 39
megabyte = 2**20 if sys.platform == "darwin" else 2**10
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / megabyte
print(time.process_time() - start, peak, chain.error)
"""


def columns(kind: str, rows: int) -> list[np.ndarray]:
    """An asymmetric band with a peak, on a logarithmic mesh so that every site sees many rows."""
    side = np.geomspace(1e-13, 1, rows // 2)
    omega = np.append(-side[::-1], side)
    gamma = np.sqrt(1 - omega**2) * (1 + omega / 2) + 1 / (1 + ((omega - 0.3) / 0.02) ** 2)
    if kind == "scalar":
        return [omega, gamma]
    real, imaginary = 0.4 * gamma * np.cos(3 * omega), 0.4 * gamma * np.sin(3 * omega)
    return [omega, gamma, 0 * omega, real, imaginary, real, -imaginary, gamma / 2, 0 * omega]


def main() -> int:
    missed = False
    print(f"{'bath':8}{'rows':>8}{'CPU s':>8}{'target':>8}{'MB':>6}{'error':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bath.dat")
        for kind, target in SECONDS.items():
            for rows in ROWS, 10 * ROWS:
                np.savetxt(path, np.column_stack(columns(kind, rows)))
                output = subprocess.check_output([sys.executable, "-c", MEASURE, path], text=True)
                seconds, peak, error = map(float, output.split())
                print(f"{kind:8}{rows:8}{seconds:8.2f}{target:8.1f}{peak:6.0f}{error:9.0e}")
                missed |= seconds > target or peak > MEGABYTES
                target = GROWTH * seconds
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
