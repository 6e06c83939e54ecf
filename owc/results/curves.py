"""The trustworthy part of a dataset, as plain arrays. Fits, claims and figures all start here."""

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.quantities import SETTINGS, in_order, with_errors
from owc.results.selection import parameters

AVERAGES = {"ground": "chi", "thermal": "chi_thermal"}


def shown_results(dataset: xr.Dataset) -> list[str]:
    """Those with an error bar, or else all. The spin's means say what its populations would."""
    names = with_errors(dataset) or in_order(
        str(name) for name in dataset if dataset[name].dtype.kind in "fc" and name not in SETTINGS
    )
    if parameters(dataset).get("model") == "spin-boson":
        return [name for name in names if name not in ("populations", "sigma_z")]
    return names


def trusted(dataset: xr.Dataset, average: str = "ground") -> Array:
    """By length: whether the solution is stable and converged, for that average."""
    good = (dataset["converged"].astype(bool) & dataset["stable"].astype(bool)).values
    if average == "thermal":
        good = good & dataset["thermal_converged"].values.astype(bool)
    return np.asarray(good)


def has_thermal(dataset: xr.Dataset) -> bool:
    return "chi_thermal" in dataset and bool(np.isfinite(dataset["chi_thermal"].values).any())


def susceptibility(dataset: xr.Dataset, average: str = "ground") -> tuple[Array, Array]:
    """T and χ at the trusted lengths, from high T to low."""
    if average == "thermal" and not has_thermal(dataset):
        return np.empty(0), np.empty(0)
    chi = dataset[AVERAGES[average]].values
    keep = trusted(dataset, average) & np.isfinite(chi) & (chi > 0)
    return dataset["temperature"].values[keep], chi[keep]


def rescaled_levels(dataset: xr.Dataset) -> Array:
    """(E_j − E_0)/scale by length and level from j = 0; NaN at lengths that are not trusted."""
    if "excitation" in dataset:
        levels = dataset["excitation"].transpose("length", "level").values
    else:
        levels = np.outer(dataset["gap"].values, [0, 1])
    return np.where(trusted(dataset)[:, None], levels / dataset["scale"].values[:, None], np.nan)


def rescaled_gap(dataset: xr.Dataset, level: int = 1) -> tuple[Array, Array]:
    """The energy scale and (E_level − E_0)/scale at the trusted lengths, from high to low."""
    levels = rescaled_levels(dataset)
    if level >= levels.shape[1]:
        return np.empty(0), np.empty(0)
    keep = levels[:, level] > 0
    return dataset["scale"].values[keep], levels[keep, level]


def solver_error(dataset: xr.Dataset, average: str = "ground") -> float:
    """The largest relative error that the solver estimates at a trusted length."""
    errors = dataset["thermal_error" if average == "thermal" else "error"].values
    return float(np.max(errors[trusted(dataset, average) & np.isfinite(errors)], initial=0.0))
