"""The solvers' speed and results, side by side with those of release 1.0.0.

    git worktree add ../owc-old a85b142
    python benchmarks/against_release.py ../owc-old [commands] [critical] [vmps] [nrg]

`commands` are three thermal solves, start-up included. The other parts are the solvers' work in the
release's study `paper`, without start-up and chains. The two checkouts take turns, job by job, on
one thread. The exit status is 1 if results differ by more than their errors, or if one that
converged then does not now; a missed speed target is only printed.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

THREADS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
PARTS = ("commands", "critical", "vmps", "nrg")
COMMANDS = {  # with the speed-up to reach
    "--s 0.3 --alpha 0.034 --bias 1e-3 --Lambda 2 --length 8 --temperature 2e-4": 5,
    "--s 0.6 --alpha 0.15 --bias 1e-3 --Lambda 3 --length 5 --temperature 1e-3": 5,
    "--s 0.1 --alpha 0.00675718 --Lambda 4 --length 8 --temperature 3e-7": 3,
}
EXPONENTS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
OSCILLATOR_COUPLINGS = (0.1, 0.19, 0.199, 0.1999)
SEARCHES = [
    *({"s": s, "chain": "C2"} for s in EXPONENTS),
    {"s": 0.4, "chain": "BTV", "precision": 1e-6},
    {"s": 0.6, "chain": "C2", "search": "susceptibility", "precision": 1e-4},
    {"s": 0.6, "chain": "C2", "search": "occupation", "precision": 1e-4},
    {"s": 0.6, "chain": "C2", "Lambda": 3, "precision": 1e-4},
]


def vmps_jobs(alpha_c):
    """`alpha_c` is by s and kind of chain."""

    def spin(s, chain, factor=1, **job):
        alpha = factor * alpha_c[s, chain.replace("C1", "C2")]
        return {"s": s, "chain": chain, "alpha": alpha, "length": 16, **job}

    for chain in ("C1", "C2"):
        for s, length in ((0.1, 8), (0.2, 10), (0.3, 16)):
            yield spin(s, chain, length=length, theta=0.01, tolerance=1e-4)
        yield from (spin(s, chain, theta=0.02) for s in EXPONENTS[3:])
        for s in (0.4, 0.6):
            yield spin(s, chain, levels=6)
            yield from (spin(s, chain, factor, levels=6, tolerance=1e-4) for factor in (0.98, 1.02))
    yield spin(0.3, "C2", levels=6, tolerance=1e-4)
    yield spin(0.4, "BTV", length=12)
    yield from (spin(0.6, "C2", factor, bias=1e-7, length=10) for factor in (0.8, 1.2))
    yield from (_oscillator("C2", alpha) for alpha in OSCILLATOR_COUPLINGS)
    yield from (_oscillator(chain, 0.199) for chain in ("C0", "C1"))


def nrg_jobs():
    yield from (_oscillator("C1", alpha, theta=0.1) for alpha in OSCILLATOR_COUPLINGS)
    yield from (_oscillator(chain, 0.199, theta=0.1) for chain in ("C0", "CS", "BTV"))
    yield from (_oscillator(c, 0.199, theta=0.1, kept=100, bosons=16) for c in ("C2", "ZP"))


def _oscillator(chain, alpha, **job):
    return {"model": "Oscillator", "s": 0.4, "chain": chain, "alpha": alpha, "length": 18, **job}


def _results(solution):
    """Each converged result, by name, with its absolute error."""
    found = {}
    if solution["converged"]:
        error = max(solution["error"], 1e-5)
        found |= {f"gap {j}": (gap, error * gap) for j, gap in enumerate(solution["gaps"], start=1)}
        found["chi"] = solution["chi"], error * solution["chi"]
    if solution.get("chi_thermal") and solution.get("thermal_converged"):
        error = max(solution["thermal_error"], 1e-5)
        found["chi_thermal"] = solution["chi_thermal"], error * solution["chi_thermal"]
    return found


def work(part, job):
    """One job, by whichever owc is on the path: its CPU seconds and results."""
    import owc

    try:
        try:
            from owc.physics.critical.on_chain import critical_point
        except ImportError:
            from owc.physics.critical import critical_point
        from owc.physics.solvers.nrg.run import run_lengths
        from owc.physics.solvers.vmps.driver import Vmps

        settings = {"levels_only": "levels" in job}  # as the stage `flow` asks, which stores no χ
    except ImportError:
        from owc.analysis.critical import critical_point
        from owc.solvers.nrg.run import run_lengths
        from owc.solvers.vmps.driver import Vmps

        settings = {}

    def given(*names):
        return {name: job[name] for name in names if name in job}

    model = getattr(owc, job.get("model", "SpinBoson"))(**given("bias"))
    bath, length = owc.PowerLaw(job["s"], job.get("alpha", 1)), job.get("length", 40)
    chain = owc.make_chain(bath, job.get("Lambda", 4), length, job["chain"]).bosonic()
    start = time.process_time()
    if part == "critical":
        found = critical_point(model, chain, **given("search", "precision"))
        results = {"alpha_c": (found.alpha_c, found.error)} if found.converged else {}
        return time.process_time() - start, results
    temperatures = {
        n: job["theta"] * chain.scale[n] if "theta" in job else None
        for n in range(length + 1)
        if "model" not in job or _stable(chain.cut(n))
    }
    if part == "nrg":
        solutions = run_lengths(model, chain, temperatures, levels=2, **given("kept", "bosons"))
    else:
        solver = Vmps(model, job.get("levels", 2), owc.Accuracy(**given("tolerance")), **settings)
        solutions = {n: solver.solve(chain.cut(n), warm) for n, warm in temperatures.items()}
    seconds, results = time.process_time() - start, {}
    for n, solution in solutions.items():
        for name, (value, error) in _results(vars(solution)).items():
            floor = 1e-12 * chain.scale[n] * name.startswith("gap")  # of a tunnel splitting
            if name != "chi" or "levels" not in job:
                results[f"{name} at N = {n}"] = value, error + floor
    return seconds, results


def _stable(chain):
    """Whether the oscillator with Ω = 1 is."""
    h = np.diag(chain.onsite) + np.diag(chain.hopping, 1) + np.diag(chain.hopping, -1)
    return chain.t_imp**2 * np.linalg.inv(h)[0, 0] < 1


class Checkout:
    """Runs commands and jobs with the owc in one folder."""

    def __init__(self, folder):
        self.python = [sys.executable, "-P"]
        self.environment = os.environ | THREADS | {"PYTHONPATH": str(folder.resolve())}
        subprocess.run([*self.python, "-m", "compileall", "-q", folder / "owc"], check=True)
        self.worker = self._start(__file__, "--worker")

    def _start(self, *words):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen([*self.python, *words], env=self.environment, **pipes)

    def job(self, part, job):
        print(json.dumps([part, job]), file=self.worker.stdin, flush=True)
        return json.loads(self.worker.stdout.readline())

    def command(self, flags):
        """CPU seconds, results and peak megabytes."""
        process = self._start("-m", "owc", "solve", "--model=spin-boson", "--json", *flags.split())
        solution = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
        return usage.ru_utime + usage.ru_stime, _results(solution), usage.ru_maxrss / 1024


def agree(job, old, new):
    """Whether today has every result of the release, within the sum of the two errors."""
    faults = []
    for name, (value, error) in old.items():
        if name not in new:
            faults.append(f"{name} no longer converges")
        elif value != new[name][0] and not abs(value - new[name][0]) <= error + new[name][1]:
            faults.append(f"{name} was {value:.9g} ± {error:.1g}, is {new[name][0]:.9g}")
    for fault in faults:
        print(f"  {job}: {fault}")
    return not faults


def compare(checkouts, parts):
    sound, alpha_c = True, {}
    for flags, target in COMMANDS.items() if "commands" in parts else ():
        (then, old, was), (now, new, memory) = (one.command(flags) for one in checkouts)
        print(f"solve {flags}\n  {then:.1f} s and {was:.0f} MB then, {now:.1f} s and", end=" ")
        print(f"{memory:.0f} MB now: {then / now:.1f} times as fast (target {target})", flush=True)
        sound &= agree(flags, old, new)
    jobs = {"critical": SEARCHES, "vmps": vmps_jobs(alpha_c), "nrg": nrg_jobs()}
    for part in jobs:
        if part not in parts and not (part == "critical" and "vmps" in parts):
            continue
        seconds, count = np.zeros(2), 0
        for job in jobs[part]:
            (then, old), (now, new) = (one.job(part, job) for one in checkouts)
            seconds, count = seconds + np.array([then, now]), count + len(old)
            sound &= agree(job, old, new)
            if part == "critical":
                alpha_c.setdefault((job["s"], job["chain"]), old["alpha_c"][0])
        print(f"{part}: {seconds[0]:.1f} s then, {seconds[1]:.1f} s now:", end=" ")
        print(f"{seconds[0] / seconds[1]:.2f} times as fast; {count} results compared", flush=True)
    return sound


def main():
    if sys.argv[1:] == ["--worker"]:
        for line in sys.stdin:
            print(json.dumps(work(*json.loads(line))), flush=True)
        return 0
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", type=Path, help="the top of a checkout of a85b142")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}")
    checkouts = [Checkout(folder) for folder in (args.release, Path(__file__).parents[1])]
    return 0 if compare(checkouts, args.parts or PARTS) else 1


if __name__ == "__main__":
    raise SystemExit(main())
