"""CPU time and peak memory of `read_bath` on tables of 10⁶ rows, each in a new process."""

import subprocess
import sys
import tempfile
from pathlib import Path

ROWS = 10**6
# The values after ω, and the characters to replace in each line.
FORMS = {
    "scalar": (" {g:.16e}", {}),
    "scalar, semicolons and decimal commas": (" {g:.16e}", {" ": ";", ".": ","}),
    "complex 2×2 matrix": (" {g:.16e} 0 {h:.16e} {h:.16e} {h:.16e} -{h:.16e} {g:.16e} 0", {}),
}
MEASURE = """
import resource, sys, time
from owc.formats.reader import read_bath
start = time.process_time()
read_bath(sys.argv[1])
megabyte = 2**20 if sys.platform == "darwin" else 2**10
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / megabyte
print(f"{time.process_time() - start:.1f} s, {peak:.0f} MB")
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bath.dat")
        for name, (values, replacements) in FORMS.items():
            translation = str.maketrans(replacements)
            with path.open("w") as file:
                for row in range(ROWS):
                    omega = 2 * row / (ROWS - 1) - 1
                    gamma = 1 - omega**2
                    line = f"{omega:.16e}" + values.format(g=gamma, h=gamma / 3)
                    print(line.translate(translation), file=file)
            print(f"{name}: ", end="", flush=True)
            subprocess.run([sys.executable, "-c", MEASURE, path], check=True)


if __name__ == "__main__":
    main()
