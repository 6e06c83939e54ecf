"""What the paper's figures and claims both derive from the coefficients of a chain."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.formats.chain_dataset import wilson_chain
from owc.physics.chain.options import scheme_of
from owc.physics.harmonic import reorganisation
from owc.results.selection import Point, parameters, select

_CHAIN_KEYS = ("s", "Lambda", "mesh", "splitting", "z", "cutoffs", "crossover")


def relative_differences(chain: xr.Dataset, star: xr.Dataset) -> xr.Dataset:
    """The paper's Δ by site, from the discretize datasets of an open and a BTV or ZP chain."""
    return xr.Dataset(
        {
            "hopping": 1 - chain.t_slow / star.t_slow,
            "C0": 1 - chain.epsilon / star.epsilon,
            "C1": 1 - (chain.epsilon + chain.shift_fast) / star.epsilon,
            "fast": chain.shift_fast / chain.epsilon,
            "slow": chain.shift_slow / chain.epsilon,
        }
    )


def static_green(chain: xr.Dataset) -> float:
    """G(0) of the bath, from which Fig. S4(e) measures: Eq. (1) at n = 0 and ω = 0."""
    first = chain.isel(site=0)
    return -1 / float(first.epsilon + first.shift_fast + first.shift_slow)


def continued_fraction_chi(datasets: Sequence[xr.Dataset], job: Point) -> Array:
    """The paper's CFE curve for an oscillator job: χ = 1/Ω_r on its chain, length by length.

    It ends where the oscillator turns unstable, and is empty without a converged chain.
    """
    keys = {name: job.get(name) for name in _CHAIN_KEYS}
    for source in select(datasets, "discretize", scheme=scheme_of(job["chain"]), **keys):
        if parameters(source)["length"] >= job["length"] and source["converged"].values.all():
            chain = wilson_chain(source, job["chain"]).scaled(job["alpha"])
            shifts = [reorganisation(chain.cut(n)) for n in range(job["length"] + 1)]
            frequency = job["omega"] - np.array(shifts)
            return 1 / frequency[np.logical_and.accumulate(frequency > 0)]
    return np.empty(0)


def exact_chi(point: Point) -> float:
    """1/(Ω − 2α/s): the oscillator's χ at every T. It is NaN past α_c."""
    frequency = point["omega"] - 2 * point["alpha"] / point["s"]
    return float(1 / frequency) if frequency > 0 else np.nan
