"""What the entropy and the specific heat cost, and how they agree with closed forms.

    python -m benchmarks.thermodynamics [--points 60]

The cost is taken on the points of equilibrium.py that have a temperature. Run it on one thread.
Times are CPU seconds. It exits with 1 if a target is missed.
"""

import argparse
import itertools
import sys
import time

import numpy as np
from scipy.integrate import quad
from scipy.special import entr, expit

import owc
from benchmarks.equilibrium import draw_point
from benchmarks.references import power_law_modes

MOST_TIMES = 5.0
_TERMS = 3000  # of a Matsubara sum; the rest is an integral


def toulouse(delta, temperature):
    """S and C of the spin at α = ½ and a cutoff of 1 ≫ Δ: a fermion level of width πΔ²/2."""
    half = np.pi * delta**2 / 4 / temperature

    def over_level(function):
        return 2 * quad(lambda x: function(x) * half / np.pi / (x * x + half**2), 0, 60)[0]

    return {
        "entropy": over_level(lambda x: entr(expit(x)) + entr(expit(-x))),
        "specific_heat": over_level(lambda x: x * x * expit(x) * expit(-x)),
    }


def oscillator(omega, s, alpha, temperature):
    """The three results from Matsubara sums over K(ν) = ∫ Ω ωΓ/(ω² + ν²) dω and its derivatives."""
    w, g = power_law_modes(s, alpha, 1.0)
    beyond, step = np.exp(np.arange(-15, 30, 0.25)), 0.25
    indices = np.append(np.arange(1.0, _TERMS + 1), _TERMS + 0.5 + beyond)
    counts = np.append(np.ones(_TERMS), step * beyond)
    z = (2 * np.pi * temperature * indices) ** 2
    inverse = 1 / np.add.outer(z, w**2)
    kernel, slope, curvature = (
        f * inverse**n @ (omega * w * g**2) for n, f in ((1, 1), (2, -1), (3, 2))
    )
    free, whole, stiffness = omega**2 + z, omega**2 + z - kernel, omega - 2 * alpha / s

    # ln Z = ln Z_free − ½ ln(stiffness/Ω) − Σ ln(whole/free), and T d/dT = 2z d/dz.
    first = z * (kernel / free - slope) / whole
    second = -z * z * curvature / whole - first * (first + 2 * z / free)
    x = omega / temperature
    entropy = x / np.expm1(x) - np.log(-np.expm1(-x)) - np.log(stiffness / omega) / 2
    entropy -= counts @ (np.log1p(-kernel / free) + 2 * first)
    heat = (x / 2 / np.sinh(x / 2)) ** 2 - counts @ (6 * first + 4 * second)

    position = temperature * (1 / (omega * stiffness) + 2 * counts @ (1 / whole))
    momentum = temperature * (1 + 2 * counts @ ((omega**2 - kernel) / whole))
    bosons = np.sqrt(position * momentum) - 0.5
    entanglement = entr(bosons) - entr(bosons + 1)
    return {"entropy": entropy, "specific_heat": heat, "entanglement_entropy": entanglement}


def closed_forms() -> bool:
    ohmic, delta = owc.Form("exponential", s=1, cutoff=1, alpha=0.5), 1e-3
    cases = {
        "Toulouse": [
            (owc.SpinBoson(delta), ohmic, t, toulouse(delta, t))
            for t in delta**2 * np.geomspace(1e-2, 1e2, 9)
        ],
        "oscillator": [
            (owc.Oscillator(0.3), owc.PowerLaw(s, a * s), t, oscillator(0.3, s, a * s, t))
            for s, a, t in itertools.product((0.3, 1, 2), (0.07, 0.149), (1e-3, 0.01, 0.1, 1))
        ],
    }
    good = True
    for name, points in cases.items():
        misses = []
        for model, bath, temperature, exact in points:
            found = owc.equilibrium(model, bath, temperature, thermodynamics=True)
            good &= found.converged
            misses += [(abs(getattr(found, n) - exact[n]), found.errors[n]) for n in exact]
        off, errors = np.transpose(misses)
        print(f"{name}: off by at most {off.max():.0e}, and {(off / errors).max():.2f} errors")
        good &= bool(np.all(off <= errors))
    return good


def cost(count: int) -> bool:
    times, converged = [], 0
    warm = (point for point in map(draw_point, itertools.count()) if point.temperature)
    for point in itertools.islice(warm, count):
        marks = [time.process_time()]
        for asked in False, True:
            found = point.solve(thermodynamics=asked)
            marks.append(time.process_time())
        times.append(np.diff(marks))
        converged += found.converged
        if times[-1][1] > MOST_TIMES * times[-1][0] or not found.converged:
            print(point, *times[-1].round(2), *found.notes, flush=True)
    ratios = np.divide(*np.transpose(times)[::-1])
    print(f"{converged} of {count} converged; they took {np.median(ratios):.1f} times as long")
    print(f"(median), and at most {ratios.max():.1f} times")
    return converged == count and ratios.max() <= MOST_TIMES


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--points", type=int, default=60)
    sys.exit(0 if all([closed_forms(), cost(parser.parse_args().points)]) else 1)
