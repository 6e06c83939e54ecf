"""The solver's speed: against TeNPy at equal accuracy, and as the problem grows.

Run it with `make bench`, or name parts: `make bench ARGS="tenpy length"`. Times are CPU seconds
on one thread, without imports. It exits with 1 if a result is not as accurate as the comparison
needs; a missed speed target is only printed.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from owc import Accuracy, PowerLaw, SpinBoson, critical, make_chain, solve

SPIN = SpinBoson()
ACCURACY = 1e-5  # of the first gap, relative
TIGHT = Accuracy(tolerance=1e-8, headroom=1.5)
CASES = {0.6: 10, 0.3: 6}  # s and N, on C2 with Λ = 4 at α_c


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest CPU time of a few runs, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def verdict(met: bool, target: str) -> str:
    return f"({target}: {'met' if met else 'MISSED'})"


def power(sizes: list[int], times: list[float]) -> float:
    return float(np.polyfit(np.log(sizes), np.log(times), 1)[0])


@cache
def alpha_c(s: float) -> float:
    return critical(SPIN, PowerLaw(s)).alpha_c


def critical_chain(s: float) -> Any:
    return make_chain(PowerLaw(s, alpha_c(s)), 4, CASES[s], "C2")


def against_tenpy() -> bool:
    """The first gap to 1e-5 at the critical coupling, against TeNPy"""
    import tenpy_dmrg

    sound = True
    for s, length in CASES.items():
        chain = critical_chain(s)
        reference = solve(SPIN, chain, levels=2, accuracy=TIGHT)
        gap = reference.gaps[0]
        print(f"  s = {s}, N = {length}, alpha_c = {alpha_c(s):.9f}: ", end="")
        print(f"reference gap {gap:.8e} (error {reference.error:.0e})")
        ours, found = timed(partial(solve, SPIN, chain, levels=2))
        error = abs(found.gaps[0] / gap - 1)
        sizes = f"D = {found.bond_dimension}, d = {found.boson_dimension}"
        print(f"    owc   {ours:7.3f} s  error {error:.1e}  default settings: {sizes}")
        accurate = []
        for settings in tenpy_dmrg.BEST[s]:
            run = tenpy_dmrg.time_to_accuracy(SPIN, chain.bosonic(), settings, gap, ACCURACY)
            print(f"    TeNPy {run.seconds:7.3f} s  error {run.error:.1e}  ", end="")
            print(f"{settings}, {run.sweeps} sweeps")
            if run.error <= ACCURACY:
                accurate.append(run.seconds)
        if accurate and error <= ACCURACY and reference.error <= ACCURACY / 10:
            ratio = min(accurate) / ours
            print(f"    {ratio:.1f} times as fast as TeNPy's best", verdict(ratio >= 15, "15"))
        else:
            print("    no comparison: a side, or the reference, is not accurate enough")
            sound = False
    return sound


def against_length() -> bool:
    """Cost against N: the first gap at s = 0.6, alpha = 0.08 (delocalised), Lambda = 2, C2"""
    lengths, times, sound = [4, 8, 12, 16, 24, 32, 40], [], True
    for length in lengths:
        chain = make_chain(PowerLaw(0.6, 0.08), 2, length, "C2")
        seconds, found = timed(partial(solve, SPIN, chain, levels=2), repeats=2)
        sound &= show(f"N = {length}", seconds, found, f"{seconds / (length + 1):.4f} s a site")
        times.append(seconds)
    print(f"  time ~ N^{power(lengths, times):.2f}; ", end="")
    print(f"from N = {lengths[3]} on, N^{power(lengths[3:], times[3:]):.2f}")
    return sound


def against_bond() -> bool:
    """Cost against D, with d growing along: the case s = 0.6 with more headroom"""
    chain, bonds, times, sound = critical_chain(0.6), [], [], True
    for headroom in (1, 1.5, 2, 3):
        work = partial(solve, SPIN, chain, levels=2, accuracy=Accuracy(headroom=headroom))
        seconds, found = timed(work, repeats=1)
        sound &= show(f"headroom {headroom}", seconds, found)
        bonds.append(found.bond_dimension)
        times.append(seconds)
    print(f"  time ~ D^{power(bonds, times):.2f}")
    return sound


def against_levels() -> bool:
    """Cost against the number of levels: the case s = 0.6"""
    chain, counts, times, sound = critical_chain(0.6), [2, 4, 8, 16], [], True
    for levels in counts:
        seconds, found = timed(partial(solve, SPIN, chain, levels=levels), repeats=1)
        sound &= show(f"{levels} levels", seconds, found)
        times.append(seconds)
    print(f"  time ~ levels^{power(counts, times):.2f}")
    return sound


def show(label: str, seconds: float, found: Any, remark: str = "") -> bool:
    sizes = f"D = {found.bond_dimension:3}, d = {found.boson_dimension:3}"
    print(f"  {label:13}{seconds:7.3f} s  {sizes}  {remark if found.converged else 'UNCONVERGED'}")
    return bool(found.converged)


def critical_coupling() -> bool:
    """alpha_c to 1e-6 (relative) on C2, Lambda = 4, building the chain included"""
    sound = True
    for s in sorted(CASES):
        seconds, found = timed(partial(critical, SPIN, PowerLaw(s), precision=1e-6), repeats=1)
        error = abs(found.alpha_c / alpha_c(s) - 1)
        print(f"  s = {s}: {seconds:.2f} s, {error:.0e} from a search to 1e-8", end=" ")
        print(verdict(seconds <= 10, "10 s"))
        sound &= found.converged and error <= 1e-6
    return sound


def start_up() -> bool:
    """owc --help, by the wall clock"""
    command, times = [Path(sys.executable).with_name("owc"), "--help"], []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    print(f"  {min(times):.3f} s", verdict(min(times) <= 0.3, "0.3 s"))
    return True


PARTS = {
    "tenpy": against_tenpy,
    "length": against_length,
    "bond": against_bond,
    "levels": against_levels,
    "critical": critical_coupling,
    "help": start_up,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}: choose from {', '.join(PARTS)}")
    sound = True
    with threadpool_limits(1):
        for name in names:
            print(PARTS[name].__doc__, flush=True)
            sound &= PARTS[name]()
    return 0 if sound else 1


if __name__ == "__main__":
    raise SystemExit(main())
