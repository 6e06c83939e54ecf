"""χ(0) of `owc.response` against the `chi` of `owc.equilibrium`, which is another method.

    python benchmarks/response.py [--cases 50] [--first 0]

The spins are seeded: Δ from 0.1 to 0.5 of the cutoff, biased or not, α up to 0.4, and either T > 0
with s from 0.3 to 2, or T = 0 with s = 1. "off" is the difference over the two errors together.
Times are CPU seconds. Exits with 1 if a target is missed.
"""

import argparse
import sys
import time

import numpy as np
from dynamics_cases import log_uniform

import owc

LEAST_CONVERGED, MOST_OFF = 0.9, 3.0


def draw(seed):
    rng = np.random.default_rng(seed)
    delta, alpha, is_cold = log_uniform(rng, 0.1, 0.5), rng.uniform(0.01, 0.4), rng.random() < 0.3
    spin = owc.SpinBoson(delta, delta * rng.uniform(-1, 1) * (rng.random() < 0.7))
    temperature = 0.0 if is_cold else delta * log_uniform(rng, 0.1, 3)
    s = 1.0 if is_cold or rng.random() < 0.3 else log_uniform(rng, 0.3, 2)
    name = str(rng.choice(["power", "exponential", "gaussian", "drude", "underdamped"]))
    keys = {
        "drude": {"reorganisation": np.pi, "width": 1},  # so that Γ begins as 2αω
        "underdamped": {"reorganisation": np.pi, "width": 1, "frequency": 1},
    }.get(name, {"s": s, "cutoff": 1})
    return spin, owc.Form(name, alpha=alpha, **keys), temperature


def judge(seed):
    """How far off the case is, or None if either method did not converge."""
    (spin, bath, temperature), start = draw(seed), time.process_time()
    found = owc.response(spin, bath, [0], temperature)
    seconds, static = time.process_time() - start, owc.equilibrium(spin, bath, temperature)
    off = abs(found.chi[0] - static.chi) / (found.errors["chi"][0] + static.errors["chi"])
    is_converged = found.converged and static.converged
    print(
        f"{seed:4} {seconds:6.1f} s  χ = {found.chi[0].real:10.6g} ± {found.errors['chi'][0]:.0e}"
        f"{off:6.2f} off{'' if is_converged else ', NOT CONVERGED'}. Δ={spin.delta:.2g} "
        f"ε={spin.bias:.2g} T={temperature:.2g} {bath.name} s={bath.keys.get('s', 1):.2g} "
        f"α={bath.alpha:.2g}",
        flush=True,
    )
    return off if is_converged else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=50)
    parser.add_argument("--first", type=int, default=0, help="seed")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.cases)
    offs = np.array([off for off in map(judge, seeds) if off is not None])
    print(f"{len(offs)} of {args.cases} converged; {np.sum(offs <= 1)} lie within the errors")
    print(f"the worst is {offs.max():.2f} off")
    return int(len(offs) < LEAST_CONVERGED * args.cases or offs.max() > MOST_OFF)


if __name__ == "__main__":
    sys.exit(main())
