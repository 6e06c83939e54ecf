"""Computing a dataset again and comparing, within what another machine's rounding may change."""

import json
from collections.abc import Iterator, Mapping
from importlib import import_module

import numpy as np
import xarray as xr

from owc.arrays import silent
from owc.errors import InputError
from owc.pipeline.auditing.comparing import aligned, mismatches
from owc.store.content import content_hash

# (relative, absolute). Whatever is not named is compared to 1e-9, relative.
_SOLVER = {
    "energy": (0.0, 1e-8),
    "gap": (1e-4, 0.0),
    "excitation": (1e-4, 0.0),
    "chi": (1e-3, 0.0),
    "chi_thermal": (1e-3, 0.0),
    "chi_dynamic": (1e-3, 0.0),
    "magnetization": (1e-5, 1e-5),
    "occupation": (1e-3, 1e-6),
    "displacement": (1e-3, 1e-6),
}
_TOLERANCES = {
    "discretize": {},
    "critical": {"alpha_c": (1e-6, 0.0), "estimate": (1e-4, 0.0)},
    "vmps": _SOLVER,
    "flow": _SOLVER,
    "nrg": _SOLVER,
}
# These hold whether or not a result converged. The rest, flags too, only where it says so.
_SETTINGS = {"alpha", "temperature", "stable"}
_THERMAL = {"chi_thermal", "chi_dynamic", "thermal_converged"}
# How a result was reached, which rounding may well change.
_DIAGNOSTICS = {
    "error",
    "thermal_error",
    "discarded_weight",
    "bond_dimension",
    "boson_dimension",
    "targets",
    "kept",
    "bosons",
}


def differences_on_recomputing(stored: xr.Dataset, inputs: Mapping[str, xr.Dataset]) -> list[str]:
    stage = stored.attrs["stage"]
    compute = import_module(f"owc.pipeline.stages.{stage}").compute
    try:
        fresh = compute(json.loads(stored.attrs["parameters"]), inputs, silent)
    except (InputError, KeyError) as error:
        return [f"its parameters are refused: {error}"]
    if stored.attrs["content_hash"] == content_hash(fresh):
        return []
    return list(_differences(stored, fresh, _TOLERANCES[stage]))


def _differences(
    stored: xr.Dataset, fresh: xr.Dataset, tolerances: Mapping[str, tuple[float, float]]
) -> Iterator[str]:
    if names := sorted(map(str, set(stored.data_vars) ^ set(fresh.data_vars))):
        yield f"only one of it and its recomputation has {', '.join(names)}"
        return
    # The search for α_c may stop a length sooner or later.
    stored, fresh = xr.align(stored, fresh, join="inner" if "alpha_c" in stored else "outer")
    for name in map(str, stored.data_vars):
        if name in _DIAGNOSTICS or stored[name].dtype.kind not in "biuf":
            continue
        relative, absolute = tolerances.get(name, (1e-9, 0.0))
        expected, floor = aligned(fresh[name], _floor(fresh, name))
        allowed = relative * abs(expected) + absolute + floor
        flag = "thermal_converged" if name in _THERMAL else "converged"
        trusted = True if name in _SETTINGS else stored.get(flag, True)
        if name == "parity":  # of levels that rounding may swap
            trusted = stored["converged"] & _well_separated(fresh)
        dims = ["entry"] if name == "estimate" else stored[name].dims
        yield from mismatches(
            name, stored[name], expected, allowed, "recomputing gives", dims, trusted
        )


def _floor(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """An absolute tolerance, as for tunnel splittings and the shifts of a symmetric bath."""
    if name == "alpha_c":
        return 2 * dataset["error"]
    if name in ("gap", "excitation"):
        return 1e-8 * dataset["scale"]
    if name.endswith(("_re", "_im")):  # either part may vanish, and so may elements of a matrix
        size = abs(dataset[f"{name[:-3]}_re"] + 1j * dataset[f"{name[:-3]}_im"])
        floor = size.max([dim for dim in size.dims if dim in ("row", "column")])
    else:
        floor = xr.DataArray(0.0)
    if dataset[name].dims[:1] == ("site",):
        floor = floor + (1 if name.startswith("variance") else dataset["scale"])
    own_error = float(dataset["error"]) if "bosonic" in dataset else 0.0  # of a chain
    return max(1e-9, 3 * own_error) * floor


def _well_separated(dataset: xr.Dataset) -> xr.DataArray:
    levels = dataset["excitation"]
    nearest = np.fmin(levels - levels.shift(level=1), levels.shift(level=-1) - levels)
    return xr.DataArray(nearest > 1e-3 * levels + 1e-8 * dataset["scale"])
