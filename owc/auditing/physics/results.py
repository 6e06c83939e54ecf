"""A solver's dataset under examination, with the tolerances that it is held to."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from owc.auditing.comparing import mismatches, violations
from owc.store.layout import Params

# Three times what each solver aims at: relative for gaps and χ, absolute for energies.
_TOLERANCES = {"vmps": (3e-3, 1e-7), "flow": (3e-3, 1e-7), "nrg": (3e-2, 1e-4)}
_RESOLUTION = 1e-6  # of a level, in units of the last site's scale


class Results:
    """Only the lengths that are marked converged are held to anything."""

    def __init__(self, data: xr.Dataset, params: Params) -> None:
        self.data, self.params = data, params
        relative, absolute = _TOLERANCES[data.attrs["stage"]]
        self.tolerance = max(relative, 10 * params.get("tolerance", 0))
        self.energy_tolerance = absolute * self.tolerance / relative
        self.resolution = _RESOLUTION * data["scale"]
        self.good = data["converged"].astype(bool)
        self.thermal_good = xr.zeros_like(self.good)
        if "thermal_converged" in data and params.get("thermal", True):
            self.thermal_good = data["thermal_converged"].astype(bool)
        self.bias = params.get("bias", 0.0)
        self.gap = data["gap"] if "gap" in data else _first_excitation(data["excitation"])

    def require(self, fault: str, holds: Any) -> Iterator[str]:
        return violations(fault, holds, self.good)

    def near(
        self,
        name: str,
        expected: Any,
        source: str,
        *,
        relative: float | None = None,
        absolute: Any = 0.0,
        where: Any = None,
    ) -> Iterator[str]:
        """Compare the variable `name`, if this stage has it, with what `source` says."""
        if name in self.data:
            allowed = (self.tolerance if relative is None else relative) * abs(expected) + absolute
            where = self.good if where is None else where
            yield from mismatches(name, self.data[name], expected, allowed, source, where)

    def spectrum_near(self, levels: Any, source: str, where: Any = None) -> Iterator[str]:
        """Compare with excitation energies by length and level, each row starting with 0."""
        exact = by_length(levels, "level")
        for name, expected in (("gap", _first_excitation(exact)), ("excitation", exact)):
            yield from self.near(name, expected, source, absolute=self.resolution, where=where)


def _first_excitation(levels: xr.DataArray) -> xr.DataArray:
    return levels.reindex(level=[1]).squeeze("level", drop=True)  # NaN if one level was asked for


def by_length(values: Any, *more_dims: str) -> xr.DataArray:
    """Label an array whose dimensions all count from 0."""
    array = np.asarray(values, dtype=float)
    sizes = zip(("length", *more_dims), array.shape, strict=True)
    return xr.DataArray(array, coords=[(dim, np.arange(size)) for dim, size in sizes])
