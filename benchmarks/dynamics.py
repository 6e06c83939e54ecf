"""Whether the errors of `owc.dynamics` cover the truth, on seeded problems of every kind.

    python benchmarks/dynamics.py [--cases 200] [--first 0] [--cores 1] [--patience SECONDS]

Each case is judged by a run for half its error, and two in five also by another
method: QuTiP's HEOM, exact diagonalisation, the closed form of pure dephasing, or `equilibrium`.
"off" is the largest difference in ρ at any time, over the error at that time. A witness adds its
own error. A tighter run does not, since its error is made from this very difference.
Needs the extra `heom`. Times are CPU seconds. Exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from functools import partial
from multiprocessing import Pool

import numpy as np
from dynamics_cases import draw, witness

import owc

LEAST_CONVERGED, LEAST_COVERED, MOST_OFF = 0.95, 0.99, 3.0


def off(found, truth, error):
    return float(
        (
            abs(found.density_matrix - truth).max(axis=(1, 2))
            / (found.errors["density_matrix"] + error)
        ).max()
    )


def judge(seed, patience):
    """How far off the case is by each judge, or None if it did not converge."""
    case, start = draw(seed), time.process_time()
    try:
        found = case.solve()
    except owc.InputError as refusal:
        print(f"{seed:4} refused: {refusal}. {case}", flush=True)
        return None
    seconds, error, verdicts = time.process_time() - start, found.errors["density_matrix"].max(), {}
    if found.converged:
        tighter = case.solve(max(error / 2, 1e-8)) if seconds < patience else found
        if tighter.errors["density_matrix"].max() < error:
            verdicts["tighter run"] = off(found, tighter.density_matrix, 0.0)
        if truth := witness(case):
            verdicts["witness"] = off(found, *truth)
    words = ", ".join(f"{value:.2f} off the {judge}" for judge, value in verdicts.items())
    state = words or ("unjudged" if found.converged else f"NOT CONVERGED: {found.notes[0]}")
    print(f"{seed:4} {seconds:6.1f} s {error:8.1e}  {state}. {case}", flush=True)
    return verdicts if found.converged else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument(
        "--patience", type=float, default=np.inf, help="a slower case gets no tighter run"
    )
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.cases)
    with Pool(args.cores) as pool:
        results = pool.map(partial(judge, patience=args.patience), seeds, chunksize=1)
    converged = [verdicts for verdicts in results if verdicts is not None]
    worst = np.array([max(verdicts.values()) for verdicts in converged if verdicts])
    witnessed = sum("witness" in verdicts for verdicts in converged)
    print(
        f"{len(converged)} of {args.cases} converged; {len(worst)} judged, {witnessed} by a witness"
    )
    print(f"{np.sum(worst <= 1)} lie within their errors; the worst is {worst.max():.2f} off")
    is_met = len(converged) >= LEAST_CONVERGED * args.cases and worst.max() <= MOST_OFF
    return int(not (is_met and np.mean(worst <= 1) >= LEAST_COVERED))


if __name__ == "__main__":
    sys.exit(main())
