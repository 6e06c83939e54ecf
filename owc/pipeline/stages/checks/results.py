"""A solver's dataset under examination, with the tolerances that it is held to."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from owc.arrays import Array
from owc.physics.chain.kinds import KINDS
from owc.physics.impurity import Model, has_symmetry
from owc.pipeline.stages.checks.comparing import aligned, mismatches, violations
from owc.store.layout import Params

_RESOLUTION = 1e-6  # of a level, in units of the last site's scale
MEAN_FLOOR = 1e-5  # the absolute accuracy of a magnetization


class Results(dict[str, Array]):
    """The variables by name. Only the lengths that are marked converged are held to anything."""

    def __init__(
        self,
        data: xr.Dataset,
        params: Params,
        model: Model | None,
        relative: float,
        absolute: float,
    ) -> None:
        super().__init__({str(name): var.values for name, var in data.variables.items()})
        self.dims = {name: variable.dims for name, variable in data.variables.items()}
        self.params, self.kind = params, KINDS[params["chain"]]
        # Whether PHP = H and POP = −O for some P; not known if the impurity's dataset is lost.
        self.mirrored = model is not None and has_symmetry(model)
        self.symmetric = self.mirrored and not params.get("bias")
        self.tolerance = max(relative, 10 * params.get("tolerance", 0))
        self.energy_tolerance = absolute * self.tolerance / relative
        self.resolution = _RESOLUTION * self["scale"]
        self.good = self["converged"].astype(bool)
        self.thermal_good = np.zeros_like(self.good)
        if "thermal_converged" in self and params.get("thermal", True):
            self.thermal_good = self["thermal_converged"].astype(bool)
        self.bias = params.get("bias", 0.0)
        self.levels = max(len(self.get("level", ())), 2)
        self.gap = self["gap"] if "gap" in self else self["excitation"][:, 1]

    def require(self, fault: str, holds: ArrayLike, inner: str = "level") -> Iterator[str]:
        """The sentence `fault` unless `holds` at every converged length."""
        return violations(fault, holds, ("length", inner), self.good)

    def near(
        self,
        name: str,
        expected: ArrayLike,
        source: str,
        *,
        relative: float | None = None,
        absolute: ArrayLike = 0.0,
        where: ArrayLike | None = None,
    ) -> Iterator[str]:
        """Compare `name`, if this stage has it, with what `source` says where that is not NaN."""
        if name in self:
            exact, floor, mask = aligned(expected, absolute, self.good if where is None else where)
            allowed = (self.tolerance if relative is None else relative) * abs(exact) + floor
            mask = mask * ~np.isnan(exact)
            yield from mismatches(name, self[name], exact, allowed, source, self.dims[name], mask)

    def spectrum_near(self, levels: Array, source: str) -> Iterator[str]:
        """Compare with excitation energies by length and level, each row starting with 0."""
        yield from self.near("gap", levels[:, 1], source, absolute=self.resolution)
        yield from self.near("excitation", levels, source, absolute=self.resolution)

    def unknown(self, *more: int) -> Array:
        """NaN for every length, to be filled in where the answer is known."""
        return np.full((len(self.good), *more), np.nan)
