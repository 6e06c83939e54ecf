"""The standing hunt: awkward impurities on a few modes, judged by exact diagonalisation.

    python -m benchmarks.awkward [--seed 0] [--points 3000] [--thermodynamics]

It draws near ties, wells of nearly one depth, repeated eigenvalues of O, far wells, high empty
levels, sectors, hidden symmetries, slow modes, scales many decades apart, and T from 0 up. A draw
that the witness cannot judge is drawn again, before `equilibrium` has seen it. It exits with 1 if a
target is missed.
"""

import argparse
import sys
import time
from dataclasses import dataclass
from itertools import count

import numpy as np

import owc
from benchmarks.witness import Verdict, diagonalised

LEAST_CONVERGED, LEAST_COVERED, MOST_ERRORS = 0.95, 0.998, 3.0
KINDS = (
    *("near tie", "wells", "repeated", "far well", "high level"),
    *("sectors", "mirror", "slow", "scales"),
)


@dataclass(frozen=True, eq=False)
class Case:
    kind: str
    hamiltonian: np.ndarray  # in the eigenbasis of O
    moments: np.ndarray  # the eigenvalues of O
    bias: float
    omega: np.ndarray
    g: np.ndarray
    temperature: float
    tolerance: float
    turn: np.ndarray  # to the basis in which `equilibrium` is given the matrices

    def solve(self, **options):
        matrices = (self.turn @ m @ self.turn.T for m in (self.hamiltonian, np.diag(self.moments)))
        model, bath = owc.Impurity(*matrices, self.bias), owc.Modes(self.omega, self.g)
        return owc.equilibrium(model, bath, self.temperature, tolerance=self.tolerance, **options)


def draw(random: np.random.Generator, kind: str) -> Case:
    def decades(low, high, size=None):
        return 10 ** random.uniform(low, high, size)

    def signed(low, high, size=None):
        return decades(low, high, size) * random.choice([-1, 1], size)

    def sometimes(share):
        return random.random() < share

    modes = random.choice([1, 2, 3, 4], p=[0.5, 0.35, 0.1, 0.05])
    omega = decades(-4 if kind == "scales" else -1.3, 0.3, modes)
    if kind == "slow":
        omega[0] = decades(-5, -2)
    g = omega * decades(-1.5, 1.1 / modes**2, modes)
    if kind == "wells":
        omega, g = omega[:1], omega[:1] * random.uniform(2, 11)
    static = np.sum(g**2 / omega)

    size = random.integers(3 if kind in ("wells", "repeated", "far well") else 2, 6)
    size = min(size, 3) if kind == "sectors" else size
    moments = np.linspace(-1, 1, size) if sometimes(0.4) else np.sort(random.uniform(-1, 1, size))
    if kind == "repeated" or (size > 2 and sometimes(0.15)):
        first = random.integers(size - 1)
        moments[first + 1] = moments[first]
    depths = decades(-7 if kind in ("scales", "repeated") else -2, 0.3, size)
    hopping = np.triu(signed(-1.5, 0, (size, size)), 1) * decades(-4, 0)
    if kind in ("scales", "repeated"):
        hopping = np.triu(signed(-8 if kind == "scales" else -5, -0.5, (size, size)), 1)
    if kind == "wells":
        depths, hopping = (
            omega * decades(-2, 0.6, size),
            omega * np.diag(decades(-1.5, 0.3, size - 1), 1),
        )
    if kind == "far well" or sometimes(0.5):
        hopping = np.tril(hopping, 1)
    if kind in ("near tie", "far well"):
        tied = [0, -1] if kind == "far well" else random.choice(size, 2, replace=False)
        depths[tied] = 0, signed(-8, -1)
    hamiltonian = hopping + hopping.T + np.diag(depths)
    bias = signed(-9, -1) * sometimes(0.3)
    if kind == "mirror" or (kind in ("high level", "sectors") and sometimes(0.5)):
        moments = (moments - moments[::-1]) / 2
        hamiltonian = (hamiltonian + hamiltonian[::-1, ::-1]) / 2
        tilt = moments if sometimes(0.7) else np.eye(size)[0]
        hamiltonian += np.diag(tilt) * signed(-9, -3) * sometimes(0.7)
    # The depths are those that the wells have once the bath has relaxed.
    hamiltonian += np.diag(static * moments**2 / 4) * (kind == "wells" or sometimes(0.8))
    if kind == "high level":
        hamiltonian, moments = np.pad(hamiltonian, (0, 1)), np.append(moments, 0.0)
        hamiltonian[-1, :-1] = hamiltonian[:-1, -1] = decades(-3, 0) * sometimes(0.5)
        hamiltonian[-1, -1] = decades(2, 9)
    if kind == "sectors":
        link = decades(-9, -4) * sometimes(0.3)
        qubit = np.array([[0, link], [link, signed(-9, -2)]])
        hamiltonian = np.kron(np.eye(2), hamiltonian) + np.kron(qubit, np.eye(size))
        moments = np.kron([1, random.choice([1, 1, -1, 1 + decades(-6, -1)])], moments)

    temperature = omega.min() * decades(-5 if sometimes(0.6) else -1.5, 0.5) * sometimes(0.7)
    turn = np.eye(len(moments))[random.permutation(len(moments))]
    if kind != "high level" and sometimes(0.15):
        turn = np.linalg.qr(random.standard_normal(turn.shape))[0]
    unit = decades(-6, 6) if sometimes(0.2) else 1.0
    tolerance = random.choice([1e-3, 1e-4, 1e-6, 1e-8], p=[0.1, 0.75, 0.1, 0.05])
    energies = (unit * x for x in (bias, omega, g, temperature))
    return Case(kind, unit * hamiltonian, moments, *energies, tolerance, turn)


def judged_case(seed: int, index: int) -> tuple[Case, Verdict]:
    """The first draw for this index that the witness knows to a tenth of its tolerance."""
    for attempt in count():
        case = draw(np.random.default_rng([seed, index, attempt]), KINDS[index % len(KINDS)])
        if verdict := diagonalised(case, case.tolerance / 10):
            return case, verdict
    raise AssertionError


def misses(found, verdict: Verdict) -> dict[str, float]:
    """By how many of its errors each result is off, beyond the witness's own error."""
    return {
        name: max(
            np.abs(getattr(found, name) - verdict.values[name]).max() - verdict.errors[name], 0
        )
        / (error or 1e-300)
        for name, error in found.errors.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--points", type=int, default=3000)
    parser.add_argument("--thermodynamics", action="store_true", help="judge S and C too")
    args = parser.parse_args()
    worst, times = [], []
    for index in range(args.points):
        case, verdict = judged_case(args.seed, index)
        start = time.process_time()
        found = case.solve(thermodynamics=args.thermodynamics)
        times.append(time.process_time() - start)
        if not found.converged:
            print(f"{index:4} {case.kind}: not converged: {found.notes[0]}", flush=True)
            continue
        name, miss = max(misses(found, verdict).items(), key=lambda item: item[1])
        worst.append(miss)
        if miss > 1:
            print(f"{index:4} {case.kind}: {name} is OFF by {miss:.3g} errors", flush=True)
    converged, covered = len(worst), sum(miss <= 1 for miss in worst)
    print(f"{converged} of {args.points} converged, and {covered} of those lie within their errors")
    print(f"the worst is off by {max(worst):.3g} errors")
    print(f"CPU time: median {np.median(times):.2f} s, most {max(times):.1f} s")
    good = converged >= LEAST_CONVERGED * args.points and covered >= LEAST_COVERED * converged
    return 0 if good and max(worst) <= MOST_ERRORS else 1


if __name__ == "__main__":
    sys.exit(main())
