"""A tabulated bath as a dataset, so that data/ holds every number that a result rests on."""

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.store.content import content_hash


def bath_dataset(omega: Array, gamma: Array) -> xr.Dataset:
    dims = ("row", "i", "j")[: gamma.ndim]
    variables = {"omega": (dims[:1], omega, {"long_name": "frequency ω"})}
    if np.iscomplexobj(gamma):
        variables["gamma_re"] = (dims, gamma.real, {"long_name": "Re Γ(ω)"})
        variables["gamma_im"] = (dims, gamma.imag, {"long_name": "Im Γ(ω)"})
    else:
        variables["gamma"] = (dims, gamma, {"long_name": "Γ(ω)"})
    return xr.Dataset(variables)


def bath_hash(dataset: xr.Dataset) -> str:
    """What a table is known by in the parameters of all that is made from it."""
    return content_hash(dataset)[:16]
