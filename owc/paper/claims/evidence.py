"""What a claim may consult: a study's datasets and fits, at the paper's parameters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.results import curves
from owc.results.labels import describe
from owc.results.selection import Fit, find, select

# Unless a claim says otherwise. The paper gives neither Δ nor Λ for the spin: they are our choice.
LAMBDA = 4
_USUAL: dict[str, Any] = {"Lambda": LAMBDA, "z": 1}
SPIN: dict[str, Any] = {"model": "spin-boson", "delta": 0.1}
OSCILLATOR: dict[str, Any] = {"model": "oscillator", "omega": 1, "s": 0.4}


class Missing(Exception):
    """The study has no trustworthy data for a claim."""


@dataclass(frozen=True)
class Measured:
    value: float
    error: float = 0.0
    at: str = ""  # tells it from the other points of its check, as in "N = 3"


@dataclass(frozen=True)
class Evidence:
    datasets: Sequence[xr.Dataset]
    fits: Sequence[Fit]

    def every(self, stage: str, **wanted: Any) -> list[xr.Dataset]:
        """The datasets with these parameters; `Missing` if there are none."""
        found = select(self.datasets, stage, **_USUAL | wanted)
        if not found:
            raise Missing(f"no {stage} dataset with {describe(wanted, list(wanted))}")
        return found

    def one(self, stage: str, **wanted: Any) -> xr.Dataset:
        """Of several, the longest."""
        return max(self.every(stage, **wanted), key=lambda d: d.sizes.get("length", 0))

    def chain(self, **wanted: Any) -> xr.Dataset:
        """A converged chain: of the power law with s = 0.4, unless a `bath` is named."""
        usual = {"s": None if "bath" in wanted else 0.4, "self_energies": None}
        dataset = self.one("discretize", **usual | wanted)
        if not dataset["converged"].values.all():
            raise Missing("the chain did not converge")
        return dataset

    def fit(self, quantity: str, average: str = "", **wanted: Any) -> Fit:
        """Of several, that of the longest chain."""
        found = find(self.fits, quantity, average, **_USUAL | wanted)
        if not found:
            raise Missing(f"no {quantity} for {describe(wanted, list(wanted))}")
        return max(found, key=lambda fit: fit.point.get("length", 0))

    def fitted(self, quantity: str, average: str = "", **wanted: Any) -> Measured:
        fit = self.fit(quantity, average, **wanted)
        return Measured(fit.value or 0.0, fit.error or 0.0)


def at_every_length(dataset: xr.Dataset, variable: str) -> Array:
    """A variable at every length, for claims that must not rest on the converged lengths alone."""
    average = "thermal" if variable in ("chi_thermal", "chi_dynamic") else "ground"
    if not curves.trusted(dataset, average).all():
        raise Missing(f"a {dataset.attrs['stage']} dataset did not converge at every length")
    return np.asarray(dataset[variable].values)


def at_last_length(dataset: xr.Dataset, variable: str) -> Array:
    """A variable on the longest chain."""
    if not curves.trusted(dataset)[-1]:
        raise Missing(f"the longest chain of a {dataset.attrs['stage']} dataset did not converge")
    return np.asarray(dataset[variable].values[-1])


def labelled_points(
    name: str, values: Any, errors: Any, places: Iterable[Any] = ()
) -> list[Measured]:
    """A point for each value, labelled as `name` = its place: by default 0, 1, 2, …"""
    values, errors = np.broadcast_arrays(values, errors)
    labels = [f"{name} = {place:g}" for place in list(places) or range(len(values))]
    return list(map(Measured, values.tolist(), errors.tolist(), labels))


def ratio(one: Measured, other: Measured) -> Measured:
    """The errors are bounds, so they add linearly."""
    value = one.value / other.value if other.value else np.inf
    return Measured(value, (one.error + abs(value) * other.error) / abs(other.value or 1))


def minus(one: Measured, exact: float) -> Measured:
    return Measured(one.value - exact, one.error, one.at)
