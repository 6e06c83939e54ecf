"""Comparisons that say, in a sentence, where they first fail.

They take plain arrays, as xarray's arithmetic would be nine tenths of an audit's time. Arrays
share their leading axes, which `dims` names: one by length stands for every level of that length.
"""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from owc.arrays import Array

Dims = Sequence[Hashable]
ROUNDING = 1e-9  # the relative difference that another machine may make to a direct computation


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
    """Floats of one shape, broadcast along their leading axes."""
    return [a.T for a in np.broadcast_arrays(*(np.asarray(v, dtype=float).T for v in values))]


def _place(wrong: Array, dims: Dims) -> str:
    first, *others = np.argwhere(wrong)
    labels = ", ".join(f"{dim} {index}" for dim, index in zip(dims, first, strict=False))
    return (f" at {labels}" if labels else "") + (f" (and {len(others)} more)" if others else "")
