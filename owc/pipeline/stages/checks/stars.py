"""A power law's BTV or ZP chain, diagonalised, must give back the modes of its star."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.linalg import eigvalsh_tridiagonal

from owc.arrays import Array
from owc.pipeline.stages.checks.comparing import mismatches
from owc.store.layout import Params

_SMALLEST = 1e-140  # LAPACK squares the hoppings


def check_star(data: xr.Dataset, params: Params) -> Iterator[str]:
    """Mode m ≥ 1 stands for the interval below Λ^−(m−1+z), and lies at a fixed fraction of that."""
    p, q = params["s"] + 1, 1 / params["Lambda"]
    if params["scheme"] == "BTV":
        fraction = p / (p + 1) * (1 - q ** (p + 1)) / (1 - q**p)
    else:
        fraction = ((1 - q**p) / (-p * np.log(q))) ** (1 / p)
    sites = int((data["scale"] > _SMALLEST).sum())
    if sites < 2:
        return
    # The lowest few modes feel the end of the chain, and move when it is cut a site shorter.
    levels, shorter = _levels(data, sites)[:-1], _levels(data, sites - 1)
    mode = np.arange(sites - 1)
    settled = (abs(shorter / levels - 1) < 1e-10) & (mode > 0)
    exact = fraction * q ** (mode - 1 + params.get("z", 1.0))
    # For s < 0 the chain is nearly singular, and its rounding errors grow in the low modes.
    allowed = (1e-8 + 1e-13 * q ** (min(p - 1, 0) * mode)) * exact
    yield from mismatches(
        "an eigenvalue", levels, exact, allowed, "the star has", ["mode"], settled
    )


def _levels(data: xr.Dataset, sites: int) -> Array:
    """Falling. Bisection keeps the relative accuracy of the small ones."""
    diagonal, hopping = data["epsilon"].values[:sites], data["t_slow"].values[: sites - 1]
    rising = eigvalsh_tridiagonal(diagonal, hopping, lapack_driver="stebz", tol=1e-300)
    return np.asarray(rising[::-1])
