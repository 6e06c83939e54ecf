"""Comparisons that say, in a sentence, where they first fail: of arrays, and of whole datasets.

They work on plain arrays, as xarray's arithmetic would be nine tenths of an audit's time. Arrays
share their leading axes, which `dims` names: one by length stands for every level of that length.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from owc.arrays import Array
from owc.pipeline.stages.stage import Stage
from owc.quantities import ERROR, with_errors

Dims = Sequence[Hashable]
ROUNDING = 1e-9  # the relative difference that another machine may make to a direct computation
SIGMAS = 3  # a result may be off by this many of its errors
_APART = 1e-3  # relative: ten times what a level may move, so that no two change places
_UNRESOLVED = 1e-8  # of the last site's scale: a tunnel splitting that is only rounding
# These hold whether or not a result converged. The rest, flags too, only where it says so.
_SETTINGS = {"alpha", "temperature", "stable"}
_THERMAL = {"chi_thermal", "chi_dynamic", "thermal_converged"}


def mismatches(
    name: str,
    value: ArrayLike,
    expected: ArrayLike,
    allowed: ArrayLike,
    source: str,
    dims: Dims = (),
    where: ArrayLike = True,
) -> Iterator[str]:
    """A sentence if `value` is further than `allowed` from `expected`. NaN equals NaN alone."""
    ours, theirs, slack, wanted = aligned(value, expected, allowed, where)
    with np.errstate(invalid="ignore"):
        close = (abs(ours - theirs) <= slack) | (ours == theirs)
    wrong = (wanted == 1) & ~close & ~(np.isnan(ours) & np.isnan(theirs))
    if wrong.any():
        found, right = ours[wrong][0], theirs[wrong][0]
        yield f"{name} is {found:.10g}{_place(wrong, dims)}, but {source} {right:.10g}"


def violations(
    fault: str, holds: ArrayLike, dims: Dims = (), where: ArrayLike = True
) -> Iterator[str]:
    """The sentence `fault`, with its place, unless `holds` is true everywhere."""
    true, wanted = aligned(holds, where)
    if (wrong := (wanted == 1) & (true != 1)).any():
        yield fault + _place(wrong, dims)


def aligned(*values: ArrayLike) -> Sequence[Array]:
    """Floats, or complex numbers, of one shape, broadcast along their leading axes."""
    arrays = (np.asarray(v, complex if np.iscomplexobj(v) else float).T for v in values)
    return [a.T for a in np.broadcast_arrays(*arrays)]


def _place(wrong: Array, dims: Dims) -> str:
    first, *others = np.argwhere(wrong)
    labels = ", ".join(f"{dim} {index}" for dim, index in zip(dims, first, strict=False))
    return (f" at {labels}" if labels else "") + (f" (and {len(others)} more)" if others else "")


def differences(
    stage: Stage, stored: xr.Dataset, fresh: xr.Dataset, *, by_errors: bool = False
) -> Iterator[str]:
    """A sentence for each variable that moved. Later code may well add variables of its own.

    With `by_errors`, a variable that has an error bar may move by its two errors and no more.
    """
    if names := sorted(map(str, set(stored.data_vars) - set(fresh.data_vars))):
        yield f"its recomputation has no {', '.join(names)}"
        return
    # The search for α_c may stop a length sooner or later.
    stored, fresh = xr.align(stored, fresh, join="inner" if "alpha_c" in stored else "outer")
    tolerances: dict[str, Any] = dict.fromkeys(f"{name}{ERROR}" for name in stored)
    # Rounding may end the refinements a step sooner or later.
    tolerances |= {name: (ROUNDING, SIGMAS * fresh[name + ERROR]) for name in with_errors(fresh)}
    tolerances |= {
        "alpha": (ROUNDING, SIGMAS * fresh.get("alpha_error", 0)),
        **stage.tolerances(fresh),
    }
    bars = [_error_bars(stage, dataset) for dataset in (stored, fresh)]
    for name in map(str, stored.data_vars):
        variable = stored[name]
        flag = "thermal_converged" if name in _THERMAL else "converged"
        trusted = True if name in _SETTINGS else stored.get(flag, True)
        if (tolerance := tolerances.get(name, (ROUNDING, 0.0))) is None:
            continue
        if variable.dtype.kind not in "biufc":
            if np.all(trusted) and not np.array_equal(variable, fresh[name]):
                yield f"{name} is {variable.values}, but recomputing gives {fresh[name].values}"
            continue
        expected, floor = aligned(fresh[name], tolerance[1])
        allowed = tolerance[0] * abs(expected) + floor
        if by_errors and all(name in bar for bar in bars):
            errors = sum(aligned(expected, *(bar[name] for bar in bars))[1:])
            allowed = errors + floor + ROUNDING * abs(expected)
        allowed = np.where(np.isfinite(allowed), allowed, 0.0)  # an infinite χ excuses nothing
        if name == "parity":  # of levels that rounding may swap
            trusted = stored["converged"] & _well_separated(fresh)
        dims = ["entry"] if name == "estimate" else variable.dims
        yield from mismatches(name, variable, expected, allowed, "recomputing gives", dims, trusted)


def _error_bars(stage: Stage, data: xr.Dataset) -> dict[str, xr.DataArray]:
    named = {str(name): data[f"{name}_error"] for name in data if f"{name}_error" in data}
    return {name: bar.fillna(0) for name, bar in (named | dict(stage.error_bars(data))).items()}


def _well_separated(dataset: xr.Dataset) -> xr.DataArray:
    levels = dataset["excitation"]
    nearest = np.fmin(levels - levels.shift(level=1), levels.shift(level=-1) - levels)
    return xr.DataArray(nearest > _APART * levels + _UNRESOLVED * dataset["scale"])
