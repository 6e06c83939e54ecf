"""Does "converged" mean right? Seeded points over the extremes, each against a reference.

    python benchmarks/extremes.py [solve] [matrices] [equilibrium] [--points N] [--first SEED]

The spin has Δ/ε from 1e-7 to 1e3 or no bias, α from 1e-6 to 10, s from 0.2 to 2 and a unit of
energy from 1e-6 to 1e6, with and without a temperature. `matrices` puts random impurities of three
to five states in its place. A seed draws again until one of `references.py` is good to 3e-6, which
owc has no say in. So strong coupling at a large Δ is judged on up to three modes only.

A result is wrong if it is marked converged, but is off by more than three times its error and by
more than its tolerance. The exit status is 1 if one is, if fewer than 95% converge, or if a
saturated spin does not.
"""

import argparse
import sys
import time
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import owc

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks import references
from benchmarks.references import Reference

POINTS = {"solve": 1000, "matrices": 200, "equilibrium": 1000}
SOLVE_TOLERANCE, EQUILIBRIUM_TOLERANCE = 1e-5, 1e-4  # the defaults
SATURATED = 0.999  # |⟨σ_z⟩|
LEVELS = 3


@dataclass(frozen=True)
class Point:
    text: str
    model: owc.SpinBoson | owc.Impurity
    bath: object  # a chain, for `solve`
    temperature: float
    references: tuple[Reference, ...]  # at T = 0 for `solve`, and last at the temperature


@dataclass(frozen=True)
class Outcome:
    converged: bool
    misses: dict[str, float]  # each result's deviation, over the largest that is allowed

    @property
    def wrong(self):
        return self.converged and not all(miss <= 1 for miss in self.misses.values())


def _spread(rng, low, high):
    """Uniform in the logarithm, to four digits so that a point can be typed in again."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.4g}")


def _spin(rng, unit):
    if rng.random() < 0.15:
        return owc.SpinBoson(unit * _spread(rng, 1e-7, 3))
    larger, ratio = unit * _spread(rng, 1e-4, 3), _spread(rng, 1e-7, 1e3)
    return owc.SpinBoson(larger * min(ratio, 1), int(rng.choice([-1, 1])) * larger / max(ratio, 1))


def _matrices(rng, unit):
    """Random, with a parity in half of the cases, and with tunnelling of any strength."""
    size = rng.integers(3, 6)
    h, o = (m + m.T for m in rng.standard_normal((2, size, size)))
    if rng.random() < 0.5:
        same = np.equal.outer(*[np.arange(size) % 2] * 2)
        h, o = h * same, o * ~same
    moments, states = np.linalg.eigh(o)
    h = states.T @ h @ states
    h *= np.where(np.eye(size), 1, _spread(rng, 1e-5, 1) if rng.random() < 0.4 else 1)
    h = unit * _spread(rng, 0.01, 0.3) * states @ h @ states.T
    bias = unit * _spread(rng, 1e-4, 1) * (rng.random() < 0.5)
    return owc.Impurity((h + h.T) / 2, o / np.abs(moments).max(), bias)


def _power_law(s, alpha, unit):
    return owc.Spectrum(lambda w: 2 * alpha * unit * (w / unit) ** s, (0, unit))


def _reference(model, modes, temperature):
    found = None
    if len(modes[0]) <= 3:
        found = references.exact_diagonalisation(model, modes, temperature, LEVELS)
    if isinstance(model, owc.SpinBoson):
        for expansion in (references.weak_tunnelling, references.weak_coupling):
            found = found or expansion(model.delta, model.bias, modes, temperature)
    return found


def draw(part, seed):
    """The first point of this seed that has a reference."""
    rng = np.random.default_rng([list(POINTS).index(part), seed])
    few_modes = part == "matrices" or rng.random() < 0.5
    warm = rng.random() < 0.5
    while True:
        unit = 10.0 ** int(rng.integers(-6, 7))
        model = (_matrices if part == "matrices" else _spin)(rng, unit)
        s, alpha = _spread(rng, 0.2, 2), _spread(rng, 1e-6, 10)
        length = int(rng.integers(0, 3) if few_modes else rng.integers(3, 11))
        kind, ratio = str(rng.choice(["C1", "C2", "BTV", "gauss"])), int(rng.choice([2, 4, 8]))
        text = f"s={s} alpha={alpha} unit={unit:g}"
        if part == "equilibrium" and not few_modes:
            bath, modes = _power_law(s, alpha, unit), references.power_law_modes(s, alpha, unit)
        else:
            bath = owc.make_chain(_power_law(s, alpha, unit), ratio, length, kind)
            modes, text = references.chain_modes(bath), f"{text} {kind} Λ={ratio} N={length}"
        if part == "equilibrium":
            bath = owc.Modes(*modes) if few_modes else bath
            temperatures = [warm * unit * _spread(rng, 1e-8, 10)]
        else:  # a chain stands for temperatures well below its last site's scale
            temperatures = [0.0, *[bath.scale[-1] * _spread(rng, 1e-6, 0.05)] * warm]
        known = []
        with np.errstate(all="ignore"):
            for temperature in temperatures:
                known += [_reference(model, modes, temperature)] if all(known) else []
        if all(known):
            name = model if part != "matrices" else f"{len(model.coupling)} states ε={model.bias}"
            text = f"{name} {text} T={temperatures[-1]:.6g}"
            return Point(text, model, bath, temperatures[-1], tuple(known))


def _miss(value, exact, error, tolerance, reference):
    """Relative errors."""
    deviation = np.abs(np.divide(value, exact) - 1).max()
    return float(deviation / (max(3 * error, tolerance) + reference.error))


def judge_solve(point):
    found = owc.solve(point.model, point.bath, levels=LEVELS, temperature=point.temperature or None)
    ground, thermal = point.references[0], point.references[-1]
    miss = partial(_miss, tolerance=SOLVE_TOLERANCE)
    misses = {"chi": miss(found.chi, ground.chi, found.error, reference=ground)}
    size = max(abs(ground.free_energy), point.bath.scale[0])
    misses["energy"] = abs(found.energy - ground.free_energy) / (SOLVE_TOLERANCE * size)
    misses["magnetization"] = abs(found.magnetization - ground.magnetization) / 1e-4
    if ground.gaps is not None:
        misses["gaps"] = miss(found.gaps, ground.gaps, found.error, reference=ground)
        misses["density_matrix"] = np.abs(found.density_matrix - ground.density_matrix).max() / 1e-4
    if point.temperature:
        error = found.thermal_error
        misses["chi_thermal"] = miss(found.chi_thermal, thermal.chi, error, reference=thermal)
        moment = found.magnetization_thermal
        misses["magnetization_thermal"] = abs(moment - thermal.magnetization) / 1e-4
    return Outcome(found.converged, misses)


def judge_equilibrium(point):
    found, known = owc.equilibrium(point.model, point.bath, point.temperature), point.references[0]
    misses = {}
    for name in ("chi", "free_energy", "magnetization"):
        value, exact = getattr(found, name), getattr(known, name)
        if value or abs(exact) > known.error:  # else it is zero by symmetry
            error = found.errors[name] / abs(exact)
            misses[name] = _miss(value, exact, error, EQUILIBRIUM_TOLERANCE, known)
    return Outcome(found.converged, misses)


def judge(part, point):
    return (judge_equilibrium if part == "equilibrium" else judge_solve)(point)


def sweep(part, seeds):
    """Prints each point that fails, and a summary. Returns whether the targets are met."""
    counts, methods, times = Counter(), Counter(), []
    for seed in seeds:
        point, start = draw(part, seed), time.process_time()
        try:
            outcome = judge(part, point)
        except Exception as error:  # every point is valid input
            outcome = Outcome(True, {repr(error): np.inf})
        times.append(time.process_time() - start)
        saturated = abs(point.references[-1].magnetization) > SATURATED and part != "matrices"
        methods[point.references[-1].method] += 1
        counts.update(converged=outcome.converged, wrong=outcome.wrong, saturated=saturated)
        counts.update(saturated_converged=saturated and outcome.converged)
        if outcome.wrong or not outcome.converged:
            misses = {name: f"{miss:.2g}" for name, miss in outcome.misses.items() if not miss <= 1}
            verdict = "WRONG" if outcome.wrong else "not converged"
            print(f"- {part} {seed}, {verdict}: {point.text}", misses or "", flush=True)
    print(
        f"{part}: {len(seeds)} points, {counts['converged']} converged, {counts['wrong']} wrong; "
        f"{counts['saturated_converged']} of {counts['saturated']} saturated ones converged. "
        f"CPU seconds a point: median {np.median(times):.2f}, most {max(times):.1f}. Judged by",
        ", ".join(f"{method} ({count})" for method, count in methods.most_common()),
    )
    complete = counts["saturated_converged"] == counts["saturated"]
    return not counts["wrong"] and counts["converged"] >= 0.95 * len(seeds) and complete


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(POINTS)}; by default all")
    parser.add_argument("--points", type=int, help="of each part")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(POINTS):
        parser.error(f"no part {', '.join(sorted(unknown))}")
    with threadpool_limits(1):
        met = [
            sweep(part, range(args.first, args.first + (args.points or POINTS[part])))
            for part in args.parts or POINTS
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
