"""A tabulated bath as a dataset, so that data/ holds every number that a result rests on."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from owc.pipeline.stages.stage import Stage, pick

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Array
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


def bath_dataset(omega: Array, gamma: Array) -> xr.Dataset:
    import xarray as xr

    dims = ("row", "i", "j")[: gamma.ndim]
    variables = {"omega": (dims[:1], omega, {"long_name": "frequency ω"})}
    if gamma.dtype.kind == "c":
        variables["gamma_re"] = (dims, gamma.real, {"long_name": "Re Γ(ω)"})
        variables["gamma_im"] = (dims, gamma.imag, {"long_name": "Im Γ(ω)"})
    else:
        variables["gamma"] = (dims, gamma, {"long_name": "Γ(ω)"})
    return xr.Dataset(variables)


def bath_hash(dataset: xr.Dataset) -> str:
    """What a table is known by in the parameters of all that is made from it."""
    from owc.store.content import content_hash

    return content_hash(dataset)[:16]


def _check(data: xr.Dataset, params: Params, inputs: Inputs | None) -> Iterator[str]:
    if not data.attrs["content_hash"].startswith(params["bath_hash"]):
        yield "its numbers are not those of the table that it is named for"


STAGE = Stage(
    name="bath",
    purpose="A bath from a study's files, known by its numbers.",
    select=lambda params: pick(params, "bath", "bath_hash"),
    check=_check,
)
