"""`owc.dynamics` beside OQuPy's TEMPO and QuTiP's HEOM, in CPU seconds on one thread.

    python benchmarks/peers.py [ROW ...] [--oqupy PYTHON] [--ours-only]

QuTiP comes with the extra `heom`. OQuPy needs an older NumPy, so give it an environment of its
own, outside this tree, and name its Python:

    python -m venv ~/oqupy && ~/oqupy/bin/pip install oqupy==0.5.0
    python benchmarks/peers.py --oqupy ~/oqupy/bin/python

An accuracy is that of ⟨σ_z⟩, or of every population of FMO, at all times. Each side is judged by
a run of ours at a much tighter tolerance. Our time includes the error bar. A peer's includes its
fit of the bath, but neither the search for its settings nor a check that they suffice. Imports are
left out, and a short run counts with the best of a few. Exits with 1 if a side misses its accuracy.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from threadpoolctl import threadpool_limits

import owc
from owc.formats.impurity import read_impurity
from owc.shipped import shipped

POINTS = 201
REPEATS, PATIENCE = 5, 5.0  # a timing stops after so many runs, or so many seconds
# With these the error is that of the hierarchy alone. The default, Adams, needs 1e-6 and is slower.
INTEGRATOR = {"method": "tsit5", "rtol": 1e-3, "atol": 1e-4, "nsteps": 10**6, "progress_bar": ""}


@dataclass(frozen=True, eq=False)
class Case:
    model: owc.Impurity | owc.SpinBoson
    contacts: list[owc.Contact]
    span: float
    temperature: float
    tight: float  # the tolerance of the reference

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.span, POINTS)

    @property
    def is_spin(self) -> bool:
        return isinstance(self.model, owc.SpinBoson)

    def judged(self, populations: np.ndarray) -> np.ndarray:
        return populations[:, 0] - populations[:, 1] if self.is_spin else populations

    def solve(self, tolerance: float) -> tuple[np.ndarray, float]:
        """What is judged, and its error bar."""
        found = owc.dynamics(
            self.model, self.contacts, self.times, self.temperature, tolerance=tolerance
        )
        errors = found.errors["magnetization" if self.is_spin else "populations"]
        return self.judged(found.populations), errors.max()


@dataclass(frozen=True)
class Run:
    times: np.ndarray
    values: np.ndarray
    seconds: float
    name: str


def timed(compute: Callable) -> tuple:
    seconds: list[float] = []
    while len(seconds) < REPEATS and sum(seconds) < PATIENCE:
        start = time.process_time()
        result = compute()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def tempo(case: Case, python: str, **settings: float) -> Run:
    bath = case.contacts[0].bath
    problem = {"delta": case.model.delta, "alpha": bath.alpha, "cutoff": bath.keys["cutoff"]}
    task = json.dumps({"problem": problem | {"span": case.span}, "settings": settings})
    one_thread = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "OMP", "MKL")}
    command = python, "-E", Path(__file__).with_name("peers_oqupy.py"), task
    found = json.loads(subprocess.check_output(command, env=os.environ | one_thread))
    times, values = np.array(found["times"]), np.array(found["values"])
    return Run(times, values, found["seconds"], f"OQuPy {found['version']}")


def heom(case: Case, expand: Callable, depth: int) -> Run:
    """`expand` gives the bath as exponentials, and the weight of what it leaves out."""
    import qutip
    from qutip.solver.heom import HEOMSolver

    def sparse(matrix: np.ndarray) -> qutip.Qobj:
        return qutip.Qobj(matrix).to("csr")

    def solve() -> np.ndarray:
        hamiltonian = case.model.hamiltonian
        if case.is_spin:
            hamiltonian = hamiltonian + case.model.bias / 2 * case.model.coupling
        bath, rest = expand(case.contacts[0].bath, case.temperature)
        couplings = [sparse(contact.operator / 2) for contact in case.contacts]
        liouvillian = qutip.liouvillian(sparse(hamiltonian))
        liouvillian += sum(qutip.system_terminator(each, rest) for each in couplings if rest)
        baths = [(bath, each) for each in couplings]
        solver = HEOMSolver(liouvillian, baths, depth, options=INTEGRATOR)
        states = solver.run(qutip.fock_dm(len(hamiltonian), 0), case.times).states
        return case.judged(np.array([state.diag().real for state in states]))

    return Run(case.times, *timed(solve), f"QuTiP {qutip.__version__}")


def heom_on_aaa(case: Case, terms: int, lowest: float, highest: float, depth: int) -> Run:
    """The fit is on a logarithmic grid of either sign. QuTiP's J is πΓ."""
    from qutip import OhmicEnvironment

    def expand(bath: owc.Form, temperature: float) -> tuple:
        exact = OhmicEnvironment(temperature, 2 * np.pi * bath.alpha, bath.keys["cutoff"], 1)
        omega = np.geomspace(lowest, highest, 200)
        return exact.approximate("aaa", np.r_[-omega[::-1], omega], Nmax=terms)[0], 0

    return heom(case, expand, depth)


def heom_on_pade(case: Case, terms: int, depth: int) -> Run:
    """With the terminator for the terms that are left out. QuTiP's λ is ours."""
    from qutip import DrudeLorentzEnvironment

    def expand(bath: owc.Form, temperature: float) -> tuple:
        exact = DrudeLorentzEnvironment(
            temperature, bath.keys["reorganisation"], bath.keys["width"]
        )
        return exact.approximate("pade", Nk=terms, compute_delta=True)

    return heom(case, expand, depth)


def spin(model: owc.SpinBoson, bath: owc.Form, **rest: float) -> Case:
    return Case(model, [owc.Contact(model.coupling, bath)], **rest)


def fmo() -> Case:
    file = read_impurity(shipped("examples/fmo.yaml"))
    span, temperature = (owc.convert(text, file.unit) for text in ("1 ps", "77 K"))
    return Case(file.model, list(file.contacts), span, temperature, tight=1e-4)


OHMIC = spin(
    owc.SpinBoson(delta=2),
    owc.Form("exponential", s=1, cutoff=10, alpha=0.2),
    span=10,
    temperature=0,
    tight=1e-5,
)
DRUDE = spin(
    owc.SpinBoson(delta=1, bias=0.3),
    owc.Form("drude", reorganisation=0.4, width=0.5),
    span=25,
    temperature=0.25,
    tight=5e-7,
)


@dataclass(frozen=True)
class Row:
    case: Case
    accuracy: float
    aim: int  # for the peer's time over ours
    peer: Callable[..., Run]
    settings: dict[str, float]  # the fastest of a search that met the accuracy


ROWS = {
    "ohmic-tempo": Row(OHMIC, 3e-3, 100, tempo, {"dt": 0.1, "epsrel": 5e-6, "tcut": 2.3}),
    "ohmic-heom": Row(
        OHMIC, 1e-3, 30, heom_on_aaa, {"terms": 7, "lowest": 0.2, "highest": 150, "depth": 4}
    ),
    "drude": Row(DRUDE, 1e-4, 3, heom_on_pade, {"terms": 5, "depth": 5}),
    "fmo": Row(fmo(), 1e-3, 5, heom_on_pade, {"terms": 2, "depth": 3}),
}


@cache
def reference(case: Case) -> tuple[CubicSpline, float]:
    values, bar = case.solve(case.tight)
    return CubicSpline(case.times, values), bar


def compare(name: str, oqupy: str | None, ours_only: bool) -> bool:
    """Print one row, and tell whether every side that ran met its accuracy."""
    row, case = ROWS[name], ROWS[name].case
    # The tolerance is on the entries of ρ, and ⟨σ_z⟩ is the difference of two.
    tolerance = row.accuracy / 2 if case.is_spin else row.accuracy
    (values, bar), seconds = timed(partial(case.solve, tolerance))
    print(f"{name}, to {row.accuracy:g}")
    print(f"  {'owc':12}{seconds:8.3f} s  error bar {bar:.1e}  {tolerance=:g}", flush=True)
    if ours_only:
        return bar <= row.accuracy
    truth, doubt = reference(case)
    error = abs(values - truth(case.times)).max()
    print(f"  {'':22}      error {error:.1e}  by a reference that is good to {doubt:.1e}")
    is_met = max(bar, error) <= row.accuracy
    if row.peer is tempo and not oqupy:
        print("  OQuPy was not run: give --oqupy")
        return is_met
    run = row.peer(case, *[oqupy] * (row.peer is tempo), **row.settings)
    error, ratio = abs(run.values - truth(run.times)).max(), run.seconds / seconds
    settings = " ".join(f"{key}={value:g}" for key, value in row.settings.items())
    print(f"  {run.name:12}{run.seconds:8.3f} s      error {error:.1e}  {settings}")
    verdict = "met" if ratio >= row.aim else "missed"
    print(f"  ratio {ratio:.3g}: the aim of {row.aim} is {verdict}", flush=True)
    return is_met and error <= row.accuracy


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)} (default: all)")
    parser.add_argument("--oqupy", metavar="PYTHON", help="a Python that has OQuPy")
    parser.add_argument("--ours-only", action="store_true", help="no peer, and no reference")
    given = parser.parse_args()
    if unknown := set(given.rows) - set(ROWS):
        parser.error(f"there is no row {', '.join(sorted(unknown))}: choose from {', '.join(ROWS)}")
    if given.oqupy and not shutil.which(given.oqupy):
        parser.error(f"--oqupy: {given.oqupy} is not a program")
    with threadpool_limits(1):
        met = [compare(name, given.oqupy, given.ours_only) for name in given.rows or ROWS]
    if not all(met):
        print("An accuracy was missed.", file=sys.stderr)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
