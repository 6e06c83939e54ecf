"""What a claim may consult: a study's datasets and fits, at the paper's parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.results import curves
from owc.results.labels import describe
from owc.results.selection import Fit, find, select

# Unless a claim says otherwise. The paper gives neither Δ nor Λ for the spin: they are our choice.
_USUAL: dict[str, Any] = {"Lambda": 4, "z": 1}
SPIN: dict[str, Any] = {"model": "spin-boson", "delta": 0.1}
OSCILLATOR: dict[str, Any] = {"model": "oscillator", "omega": 1, "s": 0.4}


class Missing(Exception):
    """The study has no trustworthy data for a claim."""


@dataclass(frozen=True)
class Measured:
    value: float
    error: float = 0.0


@dataclass(frozen=True)
class Evidence:
    datasets: Sequence[xr.Dataset]
    fits: Sequence[Fit]

    def every(self, stage: str, **wanted: Any) -> list[xr.Dataset]:
        found = select(self.datasets, stage, **_USUAL | wanted)
        if not found:
            raise Missing(f"no {stage} dataset with {describe(wanted, list(wanted))}")
        return found

    def one(self, stage: str, **wanted: Any) -> xr.Dataset:
        """Of several, the longest."""
        return max(self.every(stage, **wanted), key=lambda d: d.sizes.get("length", 0))

    def chain(self, **wanted: Any) -> xr.Dataset:
        dataset = self.one("discretize", **{"s": 0.4, "self_energies": None} | wanted)
        if not dataset["converged"].values.all():
            raise Missing("the chain did not converge")
        return dataset

    def fit(self, quantity: str, average: str = "", **wanted: Any) -> Fit:
        found = find(self.fits, quantity, average, **_USUAL | wanted)
        if not found:
            raise Missing(f"no {quantity} for {describe(wanted, list(wanted))}")
        return max(found, key=lambda fit: fit.point.get("length", 0))

    def fitted(self, quantity: str, average: str = "", **wanted: Any) -> Measured:
        fit = self.fit(quantity, average, **wanted)
        return Measured(fit.value or 0.0, fit.error or 0.0)


def whole(dataset: xr.Dataset, variable: str) -> Array:
    """A variable at every length, for claims that must not rest on the converged lengths alone."""
    average = "thermal" if variable in ("chi_thermal", "chi_dynamic") else "ground"
    if not curves.trusted(dataset, average).all():
        raise Missing(f"a {dataset.attrs['stage']} dataset did not converge at every length")
    return np.asarray(dataset[variable].values)


def longest(dataset: xr.Dataset, variable: str) -> Array:
    """A variable on the longest chain."""
    if not curves.trusted(dataset)[-1]:
        raise Missing(f"the longest chain of a {dataset.attrs['stage']} dataset did not converge")
    return np.asarray(dataset[variable].values[-1])


def worst(measurements: Sequence[Measured]) -> Measured:
    """The one that reaches furthest from zero."""
    return max(measurements, key=lambda m: abs(m.value) + m.error)


def largest(values: Any, error: float = 0.0) -> Measured:
    return Measured(float(np.max(np.abs(np.asarray(values)))), error)
