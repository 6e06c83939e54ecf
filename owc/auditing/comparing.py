"""Comparisons that say, in a sentence, where they first fail."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr


def mismatches(
    name: str, value: Any, expected: Any, allowed: Any, source: str, where: Any = True
) -> Iterator[str]:
    """A sentence if `value` is further than `allowed` from `expected`. NaN equals NaN alone."""
    value, expected, allowed, where = _arrays(value, expected, allowed, where)
    with np.errstate(invalid="ignore"):
        close = (abs(value - expected) <= allowed) | (value == expected)
    wrong = (where == 1) & ~close & ~(value.isnull() & expected.isnull())
    if wrong.any():
        at = _first(wrong)
        yield (
            f"{name} is {value[at].item():.10g}{_place(wrong)}, "
            f"but {source} {expected[at].item():.10g}"
        )


def violations(fault: str, holds: Any, where: Any = True) -> Iterator[str]:
    """The sentence `fault`, with its place, unless `holds` is true everywhere."""
    holds, where = _arrays(holds, where)
    wrong = (where == 1) & (holds != 1)
    if wrong.any():
        yield fault + _place(wrong)


def _arrays(*values: Any) -> tuple[xr.DataArray, ...]:
    aligned = xr.align(*(xr.DataArray(value).astype(float) for value in values), join="inner")
    broadcast = xr.broadcast(*aligned)
    return tuple(array.transpose(*broadcast[0].dims) for array in broadcast)


def _first(wrong: xr.DataArray) -> tuple[int, ...]:
    return tuple(np.argwhere(wrong.values)[0])


def _place(wrong: xr.DataArray) -> str:
    labels = [
        f"{dim} {wrong[dim].values[i]}" for dim, i in zip(wrong.dims, _first(wrong), strict=True)
    ]
    others = int(wrong.sum()) - 1
    return (f" at {', '.join(labels)}" if labels else "") + (
        f" (and {others} more)" if others else ""
    )
