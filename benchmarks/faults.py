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
        ("nan_to_num(error, nan", "nan_to_num(error / 10, nan"),
        ("_LEAST_STARS = 3", "_LEAST_STARS = 2"),
        ("least * np.abs(value).max()", "0.0"),
        ("*steps[:-1] / REFINEMENT]", "0.0]"),
        (" + found.unsettled + own", " + own"),
        ("not notes and found.missed <= tolerance", "found.missed < math.inf"),
        ("len(set(found.localised[-2:])) > 1", "False"),
        ("found.obstacles or found.missed > _HOPELESS_CHANGE", "found.obstacles"),
        ("not temperature and not model.bias and", "not temperature and"),
        ("max(found.errors[name] / sizes", "min(found.errors[name] / sizes"),
    ],
    ("critical/continuum.py", f"{ERRORS} {ALPHA_C}"): [
        ("alpha_c * error, error", "alpha_c * error / 10, error"),
        ("max(change, star.error) + spread", "star.error + spread"),
        ("max(change, star.error) + spread", "max(change, star.error)"),
        ('phases != ["delocalised", "localised"]', "False"),
    ],
    ("equilibrium/sectors.py", MODEL): [
        ("np.exp((lowest - energies) /", "np.exp((energies - lowest) /"),
        ("lowest -= temperature", "lowest += temperature"),
        ("** 2 / (2 * temperature)", "** 2 / temperature"),
        ("-means if model.bias >= 0 else means", "means if model.bias >= 0 else -means"),
        ("value**2 / 4", "value**2 / 2"),
        ("0.0 - found.chi * model.bias", "found.chi * model.bias"),
    ],
    ("equilibrium/saturated.py", MODEL): [
        ("total * moments[lowest] / 4", "total * moments[lowest] / 2"),
        ("model.bias / 2 - total", "-model.bias / 2 - total"),
        ("max(found.error, found.coherence_error)", "0.0"),
        ("if localised and not star.forbids", "if False and not star.forbids"),
    ],
    ("equilibrium/oscillator.py", MODEL): [
        ("free_energy -= temperature / 2", "free_energy += temperature / 2"),
        ("model.bias**2 / 4", "model.bias**2 / 2"),
    ],
    ("equilibrium/star.py", f"{ERRORS} {MODEL}"): [
        ("(jump / 2) ** 2 > 1)", "(jump / 2) ** 2 > 0.5)"),
        ("(jump / 2) ** 2 > 1)", "(jump / 2) ** 2 > 2)"),
        ("top * rest / 2", "top * rest"),
        ("- weight / omega, 0.0)", "+ weight / omega, 0.0)"),
    ],
    ("equilibrium/cooling.py", MODEL): [
        ("(-1 if self._turned else 1)", "1"),
        ("(mirrored, own) if self._turned else (own, mirrored)", "own, mirrored"),
        ("self._constant - free_modes", "self._constant + free_modes"),
        ("model.bias - total * self._centre", "model.bias + total * self._centre"),
    ],
    ("equilibrium/static_field.py", MODEL): [
        ("spread / (2 * temperature)", "spread / temperature"),
        ("(math.sqrt(2 * math.pi) * self.width)", "(math.sqrt(math.pi) * self.width)"),
        ("(weights - mirrored) @ means", "(weights + mirrored) @ means"),
        ("if broken and given.pure:", "if False:"),
    ],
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
