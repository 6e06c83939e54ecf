"""OQuPy's side of `peers.py`, which runs this under another Python: it must not import owc.

Reads the problem and the settings as JSON from its argument, and prints the curve as JSON.
"""

import json
import sys
import time

import numpy as np
import oqupy


def magnetization(problem: dict, settings: dict) -> tuple[np.ndarray, np.ndarray]:
    """The times and ⟨σ_z⟩ from ↑, by TEMPO. OQuPy's J is our Γ, and its α is ours."""
    sigma_x, sigma_z = oqupy.operators.sigma("x"), oqupy.operators.sigma("z")
    density = oqupy.PowerLawSD(problem["alpha"], 1, problem["cutoff"], "exponential")
    curve = oqupy.tempo_compute(
        oqupy.System(-problem["delta"] / 2 * sigma_x),
        oqupy.Bath(sigma_z / 2, density),
        oqupy.operators.spin_dm("up"),
        0.0,
        problem["span"],
        oqupy.TempoParameters(**settings),
        unique=True,
        progress_type="silent",
    )
    return curve.expectations(sigma_z, real=True)


if __name__ == "__main__":
    start = time.process_time()
    times, values = magnetization(**json.loads(sys.argv[1]))
    seconds = time.process_time() - start
    found = {"times": list(times), "values": list(values), "seconds": seconds}
    print(json.dumps(found | {"version": oqupy.__version__}))
