"""Accuracy and speed of `owc equilibrium`, with Monte Carlo as an independent witness.

    python benchmarks/equilibrium.py [sweep] [witness] [speed] [--points 200]

sweep    seeded points over the whole model, each judged by a run at a tenth of the tolerance
witness  twenty of those, judged by monte_carlo.c, which needs a C compiler
speed    against that Monte Carlo, and against the temperature

Run it on one thread. Times are CPU seconds. It exits with 1 if a target is missed.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import owc

NAMES = "free_energy", "magnetization", "sigma_x", "chi"
TOLERANCE = 1e-4
BINS = 100
WITNESSES = 20
MOST_EVENTS = 3000  # cuts and ties in one sweep, beyond which Monte Carlo is too slow
EVENTS = 4e7  # in all, for one point


class Point(NamedTuple):
    s: float
    alpha: float
    delta: float
    bias: float
    temperature: float

    def solve(self, tolerance: float = TOLERANCE, **options):
        spin, bath = owc.SpinBoson(self.delta, self.bias), owc.PowerLaw(self.s, self.alpha)
        return owc.equilibrium(spin, bath, self.temperature, tolerance=tolerance, **options)

    def events(self) -> float:
        return 3 + (self.delta + self.alpha / self.s) / self.temperature

    def __str__(self) -> str:
        return " ".join(f"{name}={value:.6g}" for name, value in self._asdict().items())


def draw_point(index: int) -> Point:
    """Every fifth is within 5% of α_c."""
    random = np.random.default_rng([2017, index])
    near = index % 5 == 0
    s, delta = random.uniform(0.1, 0.95 if near else 2), 10 ** random.uniform(-3, 0)
    bias, temperature = (
        10 ** random.uniform(*decades) * (random.random() < share)
        for decades, share in (((-6, 0), 0.5), ((-8, 1), 0.7))
    )
    alpha = random.uniform(0, 1)
    if s < 1:
        found = owc.critical(
            owc.SpinBoson(delta), owc.PowerLaw(s), chain="continuum", precision=1e-2
        )
        alpha = found.alpha_c * (0.95 + 0.1 * alpha if near else 2 * alpha)
    return Point(s, alpha, delta, bias, temperature)


def sweep(count: int) -> bool:
    converged, worst, unjudged, times = 0, 0.0, 0, []
    for index in range(count):
        point, start = draw_point(index), time.process_time()
        found = point.solve()
        times.append(time.process_time() - start)
        line = f"{index:3} {point}  {times[-1]:.1f} s"
        if not found.converged:
            print(line, "NOT CONVERGED:", *found.notes, flush=True)
            continue
        judge = point.solve(TOLERANCE / 10)
        misses = [
            abs(getattr(found, n) - getattr(judge, n)) / (found.errors[n] or 1e-300) for n in NAMES
        ]
        miss = np.nanmax(misses) if found.phase == judge.phase else np.inf
        converged, worst, unjudged = (
            converged + 1,
            max(worst, miss),
            unjudged + (not judge.converged),
        )
        print(
            line,
            f"off by {miss:.2f} errors",
            "" if judge.converged else "(judge unconverged)",
            flush=True,
        )
    print(f"{converged} of {count} converged; the worst is off by {worst:.2f} errors")
    print(
        f"{unjudged} judges unconverged; median {np.median(times):.2f} s, most {max(times):.1f} s"
    )
    return converged >= 0.95 * count and worst <= 3


def children_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def monte_carlo(program: Path, point: Point, sweeps: float) -> dict[str, tuple[float, float]]:
    """Each result with its jackknife error."""
    words = [program, *map(str, (*point, sweeps, BINS, 1))]
    text = subprocess.run(words, check=True, capture_output=True, text=True).stdout
    bins = np.array(text.split(), float).reshape(-1, 3)
    z, x, square = ((bins.sum(axis=0) - bins) / (BINS - 1)).T
    samples = {"magnetization": z, "sigma_x": x, "chi": (square - z**2) / (2 * point.temperature)}
    return {name: (v.mean(), v.std() * np.sqrt(BINS - 1)) for name, v in samples.items()}


def witness(program: Path, count: int) -> bool:
    pulls, judged = [], 0
    for index in range(count):
        point = draw_point(index)
        if not point.temperature or point.events() > MOST_EVENTS:
            continue
        sweeps = EVENTS / point.events()
        found, sampled = point.solve(), monte_carlo(program, point, sweeps)
        # Its errors mean nothing where it sees only a few kinks, or hardly ever a free cluster.
        if (
            min(found.sigma_x * point.delta / point.temperature, found.chi * point.temperature)
            * sweeps
            < 1e3
        ):
            continue
        own = {
            name: (getattr(found, name) - mean) / (np.hypot(error, found.errors[name]) or 1.0)
            for name, (mean, error) in sampled.items()
        }
        precision = sampled["chi"][1] / found.chi
        print(
            f"{index:3} {point}  chi to {precision:.0e}, off by",
            *(f"{p:+.1f}" for p in own.values()),
            flush=True,
        )
        pulls, judged = pulls + [pull for pull in own.values() if pull], judged + 1
        if judged == WITNESSES:
            break
    worst, spread = np.abs(pulls).max(), np.sqrt(np.mean(np.square(pulls)))
    print(
        f"{judged} points, {len(pulls)} values: {spread:.2f} errors off (rms), at most {worst:.2f}"
    )
    return judged == WITNESSES and worst <= 3


def speed(program: Path) -> bool:
    point, sweeps = Point(0.6, 0.15, 0.1, 0.0, 0.01), 5e6
    start = children_time()
    chi, error = monte_carlo(program, point, sweeps)["chi"]
    sampling = (children_time() - start) * (error / chi / TOLERANCE) ** 2
    flags = [f"--{name}={value}" for name, value in point._asdict().items()]
    command = [sys.executable, "-m", "owc", "equilibrium", "--model=spin-boson", *flags]
    runs = []
    for _ in range(3):
        start = children_time()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        runs.append(children_time() - start)
    ratio = sampling / min(runs)
    print(f"chi to 1e-4: {min(runs):.2f} s in all; Monte Carlo {sampling:.0f} s; ratio {ratio:.0f}")

    temperatures, powers = 10.0 ** -np.arange(2, 9), []
    for alpha in 0.1, 0.25:
        times = []
        for temperature in temperatures:
            start = time.process_time()
            point._replace(alpha=alpha, temperature=temperature).solve()
            times.append(time.process_time() - start)
        powers.append(np.polyfit(np.log(-np.log(temperatures)), np.log(times), 1)[0])
        print(
            f"alpha = {alpha}, T = 1e-2 to 1e-8:",
            *(f"{t:.2f}" for t in times),
            f"s, as (ln 1/T)^{powers[-1]:.2f}",
        )
    return ratio >= 30 and max(powers) <= 2


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["sweep", "witness", "speed"])
    parser.add_argument("--points", type=int, default=200)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "monte_carlo", Path(__file__).with_name("monte_carlo.c")
        if args.parts != ["sweep"]:
            subprocess.run(
                [os.environ.get("CC", "cc"), "-O2", source, "-o", program, "-lm"], check=True
            )
        parts = {
            "sweep": lambda: sweep(args.points),
            "witness": lambda: witness(program, args.points),
            "speed": lambda: speed(program),
        }
        passed = [parts[name]() for name in args.parts]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"peak memory {megabytes:.0f} MB")
    return 0 if all(passed) and megabytes < 1000 else 1


if __name__ == "__main__":
    sys.exit(main())
