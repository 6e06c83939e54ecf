"""Do the tests notice wrong physics? Put one deliberate fault at a time into a copy, and run them.

    python benchmarks/faults.py [WORD ...]

Words choose the faults whose file or text holds one of them. The exit status is 1 if a fault passes
its tests, or if the line that it changes is gone. The checkout itself is not changed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PATIENCE = 150  # seconds, after which a fault has shown itself by never converging
MODEL, ALPHA_C = "equilibrium/test_equilibrium.py", "equilibrium/test_critical.py"
ERRORS = "equilibrium/test_error_bars.py"
SECTORS = f"{MODEL} equilibrium/test_awkward.py"
CURVES, SPECTRA = "dynamics/test_evolution.py", "dynamics/test_spectra.py"
WELLS = "test_spin_boson.py solvers/test_extremes.py solvers/test_matrices.py"

# By file under owc/physics and tests under tests/physics: the right text, and the wrong one.
FAULTS = {
    ("solvers/solution.py", WELLS): [
        ("for part in parts]) - offsets / temp", "for part in parts]) + offsets / temp"),
        ("moments) ** 2 / (2 * temperature))", "moments) ** 2 / temperature)"),
    ],
    ("solvers/vmps/wells.py", WELLS): [("np.array([0.0, tilt])", "np.array([0.0, -tilt])")],
    ("chain/kinds.py", "chain"): [("fast=False, slow=True", "fast=False, slow=False")],
    ("critical/instability.py", ALPHA_C): [
        ("self.star.scaled(math.exp(step))", "self.star.scaled(math.exp(1.001 * step))"),
    ],
    ("critical/extrapolation.py", f"test_crossing.py {ERRORS} {ALPHA_C}"): [
        ("roots[-3:] + steps[1:]", "roots[-3:] - steps[1:]"),
        ("float(2 * max(latest,", "float(0.2 * max(latest,"),
        ("_IRREGULAR_STEPS * float(", "0.1 * float("),
        ("remainders[-1]), float(error)", "remainders[-1]), float(error) / 10"),
        ("values[-1] + remainders[-1]", "values[-1] - remainders[-1]"),
    ],
    ("solvers/weak_tunnelling.py", "solvers/test_extremes.py"): [
        ("np.sum(v**2), detours)", "np.sum(v**2), 0)"),
        ("_SAFETY = 8.0", "_SAFETY = 0.8"),
    ],
    ("kubo.py", MODEL): [
        ("np.maximum(source, partner)", "np.minimum(source, partner)"),
        ("(2 * temperature * ratio)", "(temperature * ratio)"),
    ],
    ("equilibrium/api.py", f"{ERRORS} {MODEL}"): [
        ("not notes and found.missed <= tolerance", "found.missed < math.inf"),
        ("not temperature and not model.bias and", "not temperature and"),
    ],
    ("equilibrium/refinement.py", f"{ERRORS} {MODEL}"): [
        ("nan_to_num(error, nan", "nan_to_num(error / 10, nan"),
        ("_LEAST_STARS = 3", "_LEAST_STARS = 2"),
        ("(least + estimate.rounding) * size", "0.0"),
        ("[steps[-1], *earlier]", "[steps[-1]]"),
        (" + found.unsettled + own", " + own"),
        ("len(set(self.localised[-2:])) > 1", "False"),
        ("self.obstacles or self.missed > _HOPELESS_CHANGE", "self.obstacles"),
        ("found.missed = max(misses)", "found.missed = min(misses)"),
    ],
    ("critical/continuum.py", f"{ERRORS} {ALPHA_C}"): [
        ("alpha_c * error, error", "alpha_c * error / 10, error"),
        ("max(change, star.error) + spread", "star.error + spread"),
        ("max(change, star.error) + spread", "max(change, star.error)"),
        ('phases != ["delocalised", "localised"]', "False"),
    ],
    ("equilibrium/sectors.py", SECTORS): [
        ("np.exp(-above / temperature)", "np.exp(above / temperature)"),
        ("- temperature * np.log(factors.sum())", "+ temperature * np.log(factors.sum())"),
        ("** 2 / (2 * temperature)", "** 2 / temperature"),
        ("means[weights > 0].min()", "means[weights > 0].max()"),
    ],
    ("equilibrium/one_sector.py", SECTORS): [
        ("centre**2 / 4", "centre**2 / 2"),
        ("hidden - static * centre", "hidden + static * centre"),
        ("centre + sign * found.magnetization", "centre + found.magnetization"),
        ("-found.chi * model.bias", "found.chi * model.bias"),
    ],
    ("equilibrium/saturated.py", MODEL): [
        ("static * moment / 4", "static * moment / 2"),
        ("(model.bias / 2 - static", "(-model.bias / 2 - static"),
        ("max(found.error, found.coherence_error)", "0.0"),
        (" or not star.forbids_tunnelling(", " or False and not star.forbids_tunnelling("),
    ],
    ("equilibrium/oscillator.py", MODEL): [
        ("- temperature * softening", "+ temperature * softening"),
        ("model.bias**2 / 4", "model.bias**2 / 2"),
    ],
    ("equilibrium/star.py", f"{ERRORS} {MODEL}"): [
        ("(jump / 2) ** 2 > 1", "(jump / 2) ** 2 > 0.5"),
        ("(jump / 2) ** 2 > 1", "(jump / 2) ** 2 > 2"),
        ("strength * rest / 2", "strength * rest"),
        ("- weight / omega, 0.0)", "+ weight / omega, 0.0)"),
    ],
    ("equilibrium/cooling.py", MODEL): [
        ("found.free_energy - free[0]", "found.free_energy + free[0]"),
        ("self._symmetry @ other @ self._symmetry", "other"),
    ],
    ("equilibrium/static_field.py", MODEL): [
        ("spread / (2 * self.given.temperature)", "spread / self.given.temperature"),
        ("math.sqrt(2 * math.pi) * lattice.width", "math.sqrt(math.pi) * lattice.width"),
        ("(own - mirrored) @ means", "(own + mirrored) @ means"),
        ("if self.broken and given.pure:", "if False:"),
    ],
    ("dynamics/lineshape.py", "dynamics/test_lineshape.py"): [
        ("omega / (2 * self._temperature)", "omega / self._temperature"),
    ],
    ("dynamics/inputs.py", CURVES): [("energy * value / 2", "energy * value / 4")],
    ("dynamics/evolution.py", CURVES): [("- model.bias) / 2", "+ model.bias) / 2")],
    ("dynamics/drives.py", CURVES): [("beat * time - lag", "beat * time + lag")],
    ("dynamics/sharp.py", CURVES): [("np.sqrt(mode.weight) / 2", "np.sqrt(mode.weight / 2)")],
    ("dynamics/refinement.py", CURVES): [('_sum([shares["rank"], own])', "own")],
    ("dynamics/learning.py", CURVES): [
        ("[order, None] ** shares", "[order, None] ** (0 * shares)"),
        ("(is_stuck or bath", "(False or bath"),
    ],
    ("dynamics/terms.py", CURVES): [("[:, rows:] -= by", "[:, rows:] += by")],
    ("dynamics/correlations.py", SPECTRA): [("real + chi.imag", "real - chi.imag")],
    ("dynamics/signal.py", SPECTRA): [("own[0] - 1j * beat", "own[0] + 1j * beat")],
    ("dynamics/oscillator.py", SPECTRA): [("self.omega * pull / 2", "self.omega * pull")],
}


def fail(copy, tests):
    paths = [f"tests/physics/{test}" for test in tests.split()]
    command = [sys.executable, "-m", "pytest", "--exitfirst", *paths]
    environment = os.environ | {"PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        run = subprocess.run(
            command, cwd=copy, env=environment, capture_output=True, timeout=PATIENCE, check=False
        )
    except subprocess.TimeoutExpired:
        return True
    return run.returncode == 1  # any other status says that the tests did not run


def main(words):
    verdicts, sound = [], set()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "checkout"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        for (name, tests), faults in FAULTS.items():
            file = copy / "owc/physics" / name
            source = file.read_text()
            for right, wrong in faults:
                if words and not any(word in f"{name} {right}" for word in words):
                    continue
                if tests not in sound and fail(copy, tests):
                    raise SystemExit(f"{tests}: these fail even without a fault")
                sound.add(tests)
                if source.count(right) == 1:
                    file.write_text(source.replace(right, wrong))
                    verdicts.append("caught" if fail(copy, tests) else "MISSED")
                    file.write_text(source)
                else:
                    verdicts.append("NO LINE")
                print(f"{verdicts[-1]:8}{name}: {right}  ->  {wrong}", flush=True)
    print(f"{verdicts.count('caught')} of {len(verdicts)} faults caught")
    return int(set(verdicts) != {"caught"})


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
