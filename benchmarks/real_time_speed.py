"""Time and memory of `owc.dynamics` and `owc.response`, and how they grow.

    python benchmarks/real_time_speed.py [NAME ...]

Each row runs in a process of its own. Times are CPU seconds without the start-up, and include the
error bar. Exits with 1 if a row does not converge or misses its limit.
"""

import resource
import sys
import time
from multiprocessing import get_context

import numpy as np

import owc
from owc.formats.impurity import read_impurity
from owc.shipped import shipped

MOST_MEGABYTES = 1000
COLD, PICOSECOND = owc.convert("77 K", "cm-1"), owc.convert("1 ps", "cm-1")
SITE_BATH = owc.Form("drude", reorganisation=35, width=106.177)


def exponential(s, alpha):
    return owc.Form("exponential", s=s, cutoff=1, alpha=alpha)


def spin(span=200, points=201, rows=0):
    bath, omega = exponential(1, 0.2), np.linspace(0, 20, rows)
    bath = owc.Table(omega, bath(omega)) if rows else bath
    return owc.dynamics(owc.SpinBoson(0.1), bath, np.linspace(0, span, points))


def on_sites(size, first=0):
    return [owc.Contact(2 * np.diag(row), SITE_BATH) for row in np.eye(size)[first:]]


def fmo_hamiltonian():
    return read_impurity(shipped() / "examples" / "fmo.yaml").model.hamiltonian


def sites(hamiltonian, span=1):
    times = np.linspace(0, span * PICOSECOND, 201)
    return owc.dynamics(owc.Impurity(hamiltonian), on_sites(len(hamiltonian)), times, COLD)


def ring(size):
    forward = np.roll(np.eye(size), 1, axis=0)
    return sites(-100 * (forward + forward.T))


def absorption():
    hamiltonian, dipole = np.pad(fmo_hamiltonian(), (1, 0)), np.zeros((8, 8))
    dipole[0, 1:] = dipole[1:, 0] = 1
    omega = np.linspace(12_000, 12_800, 500)
    return owc.response(owc.Impurity(hamiltonian), on_sites(8, 1), omega, COLD, operator=dipole)


def localised():
    times = np.linspace(0, 1000, 201)
    return owc.dynamics(owc.SpinBoson(0.2), exponential(0.5, 0.4), times, tolerance=5e-3)


def spectrum():
    return owc.response(owc.SpinBoson(0.3, 0.01), exponential(1, 0.2), np.linspace(0, 0.6, 500))


# By name: the function, its arguments, and the limit in seconds or as (factor, another row).
ROWS = {
    "spin": (spin, {}, 1),
    "spin-long": (spin, {"span": 2000}, (3, "spin")),
    "spin-times": (spin, {"points": 2001}, None),
    "table": (spin, {"rows": 10_000}, None),
    "table-long": (spin, {"rows": 100_000}, None),
    "localised": (localised, {}, 120),
    "fmo": (sites, {"hamiltonian": fmo_hamiltonian()}, 30),
    "fmo-long": (sites, {"hamiltonian": fmo_hamiltonian(), "span": 10}, (3, "fmo")),
    **{f"ring-{size}": (ring, {"size": size}, None) for size in (4, 8, 16)},
    "spectrum": (spectrum, {}, 10),
    "absorption": (absorption, {}, 60),
}


def measure(name):
    function, arguments, _ = ROWS[name]
    assert owc.dynamics and owc.response  # imported now, so that no time counts for it
    start = time.process_time()
    is_converged = function(**arguments).converged
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.process_time() - start, peak, is_converged


def main():
    times, failed = {}, False
    for name in sys.argv[1:] or ROWS:
        with get_context("spawn").Pool(1) as pool:
            times[name], peak, is_converged = pool.apply(measure, (name,))
        limit = ROWS[name][2] or np.inf
        limit = limit[0] * times.get(limit[1], np.inf) if isinstance(limit, tuple) else limit
        misses = {"NOT CONVERGED": not is_converged, "TOO SLOW": times[name] > limit}
        misses["TOO LARGE"] = peak > MOST_MEGABYTES
        words = ", ".join(word for word, is_missed in misses.items() if is_missed)
        print(f"{name:12}{times[name]:8.2f} s{peak:6.0f} MB  {words}", flush=True)
        failed |= bool(words)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
