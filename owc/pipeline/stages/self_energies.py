"""What `compute: self-energies` adds to a chain's dataset."""

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.physics.bath.measure import Bath, hybridisation
from owc.physics.chain.result import Chain
from owc.quantities import labelled

# The steps whose self-energies are kept, and the lengths of the continued fractions.
_STEPS = (0, 1, 4, 9)
_SHORT, _LONG = 5, 25
_OFFSET = 0.47  # of a grid point in its cell: nearly the middle, which would be a round number too


def _midpoints(lower: float, upper: float, count: int) -> Array:
    """An even grid that misses the round frequencies, where self-energies are singular."""
    return lower + (upper - lower) * (np.arange(count) + _OFFSET) / count


def self_energies(chain: Chain) -> xr.Dataset:
    """Σ_n^S and Σ_n^F of a few steps, each around its own cutoff."""
    assert chain.cutoffs is not None
    steps = [n for n in _STEPS if n <= chain.length]
    x = _midpoints(-0.5, 1.5, 300)
    slow, fast = chain.self_energies(abs(chain.cutoffs[steps]).max(axis=1)[:, None] * x)
    own = (steps, np.arange(len(steps)))
    return labelled({"sigma_slow": slow[own] + 0j, "sigma_fast": fast[own] + 0j}).assign_coords(
        {
            "step": ("step", steps, {"long_name": "step n"}),
            "x": ("x", x, {"long_name": "frequency over the cutoff of the step"}),
        },
    )


def rebuilt_green(bath: Bath, chain: Chain) -> xr.Dataset:
    """The bath's G(ω), exact and from fractions with all, some or none of the self-energies."""
    assert chain.cutoffs is not None
    short, long = min(_SHORT, chain.length), min(_LONG, chain.length)
    edge, lowest = chain.scale[0], abs(chain.cutoffs[long]).max() / 1000
    logarithmic = np.exp(_midpoints(np.log(lowest), np.log(edge / 10), 500))
    omega = np.union1d(edge * _midpoints(-0.25, 1.25, 450), logarithmic)
    slow, fast = chain.self_energies(omega)
    exact = hybridisation(bath, omega)
    norm = np.linalg.pinv(np.atleast_2d(chain.t_imp))
    variants = {
        "exact": norm @ exact @ norm if chain.is_matrix else exact / chain.weight,
        "full": chain.continued_fraction(omega, long, slow, fast),
        f"fast-{short}": chain.continued_fraction(omega, short, fast=fast),
        f"fast-{long}": chain.continued_fraction(omega, long, fast=fast),
        "bare": chain.continued_fraction(omega, long),
    }
    return labelled({"green": np.array([*variants.values()], complex)}).assign_coords(
        {
            "variant": ("variant", [*variants], {"long_name": "what the fraction includes"}),
            "omega": ("omega", omega, {"long_name": "frequency"}),
        },
    )
