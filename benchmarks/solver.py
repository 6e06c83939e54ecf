"""The solver's speed: against TeNPy at equal accuracy, and as the problem grows.

Run it with `make bench`, or name parts: `make bench ARGS="tenpy length"`. It prints Markdown.
Times are CPU seconds on one thread, without imports. It exits with 1 if a result is not as
accurate as its table needs; a missed speed target is only printed.
"""

import argparse
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from owc import Accuracy, PowerLaw, SpinBoson, critical, make_chain, solve

SPIN = SpinBoson()
ACCURACY = 1e-5  # of the first gap, relative
TIGHT = Accuracy(tolerance=1e-7, headroom=1.5)
CASES = {0.6: 10, 0.3: 6}  # s and N, on C2 with Λ = 4 at α_c
REACH = {0.1: 10, 0.2: 10, 0.3: 16, 0.4: 16, 0.5: 20, 0.6: 20, 0.7: 20, 0.8: 20, 0.9: 20}


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest CPU time of a few runs, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def verdict(met: bool, target: str) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


def power(sizes: list[int], times: list[float]) -> str:
    return f"{np.polyfit(np.log(sizes), np.log(times), 1)[0]:.2f}"


@cache
def alpha_c(s: float) -> float:
    return critical(SPIN, PowerLaw(s), precision=1e-8).alpha_c


def critical_chain(s: float) -> Any:
    return make_chain(PowerLaw(s, alpha_c(s)), 4, CASES[s], "C2")


def against_tenpy() -> bool:
    """Against TeNPy: the first gap to 1e-5 at α_c, on C2 with Λ = 4"""
    header("case", "solver", "D", "d", "settings", "error of the gap", "seconds")
    ratios = {s: _race(s) for s in CASES}
    print()
    for s, ratio in ratios.items():
        if ratio is None:
            print(f"- s = {s}: no comparison. A side, or the reference, is not accurate enough.")
        else:
            print(f"- s = {s}: {ratio:.1f} times as fast as TeNPy's best", end=" ")
            print(f"({verdict(ratio >= 50, 'at least 50')}).")
    return None not in ratios.values()


def _race(s: float) -> float | None:
    """The time of TeNPy's fastest accurate run over ours."""
    from tenpy_dmrg import BEST, time_to_accuracy

    chain, case = critical_chain(s), f"s = {s}, N = {CASES[s]}"
    reference = solve(SPIN, chain, levels=2, accuracy=TIGHT)
    gap = reference.gaps[0]
    ours, found = timed(partial(solve, SPIN, chain, levels=2))
    error = abs(found.gaps[0] / gap - 1)
    sizes = found.bond_dimension, found.boson_dimension
    row(case, "owc", *sizes, "default, two levels", f"{error:.1e}", f"{ours:.3f}")
    accurate = []
    for settings in BEST[s]:
        attempt = partial(time_to_accuracy, SPIN, chain.bosonic(), settings, gap, ACCURACY)
        run = attempt()
        if run.error <= ACCURACY:
            if run.seconds < 1.3 * min(accurate, default=np.inf):  # a contender: best of 3, as ours
                run = min(run, attempt(), attempt(), key=lambda timing: timing.seconds)
            accurate.append(run.seconds)
        how = f"{settings.lanczos} Lanczos steps, {run.sweeps} sweeps"
        how += f" ({settings.mixer_sweeps} with the mixer)"
        reached = f"{run.error:.1e}" + ("" if run.error <= ACCURACY else ", too large")
        sizes = settings.bond, settings.bosons
        row(case, f"TeNPy, {settings.engine}", *sizes, how, reached, f"{run.seconds:.3f}")
    if accurate and error <= ACCURACY and reference.error <= ACCURACY / 10:
        return min(accurate) / ours
    return None


def _scan(name: str, runs: dict[Any, Callable[[], Any]]) -> tuple[list[float], list[Any]]:
    """A table of one solution for each value of `name`; their times, and the solutions."""
    header(name, "D", "d", "converged", "seconds")
    times, solutions = [], []
    for value, work in runs.items():
        seconds, found = timed(work, repeats=2)
        sizes = found.bond_dimension, found.boson_dimension
        row(value, *sizes, "yes" if found.converged else "NO", f"{seconds:.3f}")
        times.append(seconds)
        solutions.append(found)
    print()
    return times, solutions


def against_length() -> bool:
    """Cost against N: the first gap at s = 0.6 and α = 0.08 (delocalised), on C2 with Λ = 2"""
    lengths = [4, 8, 12, 16, 24, 32, 40]
    chains = {n: make_chain(PowerLaw(0.6, 0.08), 2, n, "C2") for n in lengths}
    times, found = _scan("N", {n: partial(solve, SPIN, chains[n], levels=2) for n in lengths})
    print(f"Time grows as N^{power(lengths, times)}", end=", ")
    print(f"and from N = {lengths[3]} on as N^{power(lengths[3:], times[3:])}.")
    return all(solution.converged for solution in found)


def against_bond() -> bool:
    """Cost against D: the case s = 0.6 with more headroom"""
    work = partial(solve, SPIN, critical_chain(0.6), levels=2)
    runs = {factor: partial(work, accuracy=Accuracy(headroom=factor)) for factor in (1, 1.5, 2, 3)}
    times, found = _scan("headroom", runs)
    print(f"Time grows as D^{power([solution.bond_dimension for solution in found], times)}.")
    return all(solution.converged for solution in found)


def against_levels() -> bool:
    """Cost against the number of levels: the case s = 0.6"""
    work, counts = partial(solve, SPIN, critical_chain(0.6)), [2, 4, 8, 16]
    times, found = _scan("levels", {levels: partial(work, levels=levels) for levels in counts})
    print(f"Time grows as levels^{power(counts, times)}.")
    return all(solution.converged for solution in found)


def critical_coupling() -> bool:
    """α_c to 1e-6 (relative) on C2 with Λ = 4, building the chain included"""
    header("s", "α_c", "difference from a search to 1e-8", "seconds", "target")
    sound = True
    for s in sorted(CASES):
        seconds, found = timed(partial(critical, SPIN, PowerLaw(s), precision=1e-6), repeats=1)
        error = abs(found.alpha_c / alpha_c(s) - 1)
        target = verdict(seconds <= 10, "10 s")
        row(s, f"{found.alpha_c:.8f}", f"{error:.0e}", f"{seconds:.2f}", target)
        sound &= found.converged and error <= 1e-6
    return sound


def reach() -> bool:
    """Reach: five critical gaps on C2 with Λ = 4, and their change when D and d grow by half"""
    header("s", "N", "D", "d", "seconds", "larger D", "larger d", "change")
    sound = True
    for s, length in REACH.items():
        chain = make_chain(PowerLaw(s, critical(SPIN, PowerLaw(s)).alpha_c), 4, length, "C2")
        seconds, usual = timed(partial(solve, SPIN, chain), repeats=1)
        sizes = np.array([usual.bond_dimension, usual.boson_dimension])
        # Headroom multiplies what the tolerance needs, which a default run may have overshot.
        for headroom in (1.75, 2.25, 2.75):
            accuracy = Accuracy(headroom=headroom, max_bond=300, max_bosons=200)
            roomy = solve(SPIN, chain, accuracy=accuracy)
            larger = np.array([roomy.bond_dimension, roomy.boson_dimension])
            if grown := bool(all(larger >= 1.5 * sizes)):
                break
        change = np.abs(roomy.gaps / usual.gaps - 1).max()
        row(s, length, *sizes, f"{seconds:.1f}", *larger, f"{change:.0e}")
        sound &= usual.converged and grown and change < 1e-4
    return sound


def start_up() -> bool:
    """Start-up, by the wall clock"""
    command, times = [Path(sys.executable).with_name("owc"), "--help"], []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    header("command", "seconds", "target")
    row("`owc --help`", f"{min(times):.3f}", verdict(min(times) <= 0.3, "0.3 s"))
    return True


PARTS = {
    "tenpy": against_tenpy,
    "length": against_length,
    "bond": against_bond,
    "levels": against_levels,
    "critical": critical_coupling,
    "reach": reach,
    "help": start_up,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}: choose from {', '.join(PARTS)}")
    libraries = ["numpy", "scipy", *["physics-tenpy"] * ("tenpy" in names)]
    print(f"{platform.machine()}, {os.cpu_count()} cores", end="; ")
    print(
        f"Python {platform.python_version()}", *(f"{n} {version(n)}" for n in libraries), sep=", "
    )
    sound = True
    with threadpool_limits(1):
        for name in names:
            print(f"\n### {PARTS[name].__doc__}\n", flush=True)
            sound &= PARTS[name]()
    return 0 if sound else 1


if __name__ == "__main__":
    raise SystemExit(main())
