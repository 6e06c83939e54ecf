"""A chain as a labelled dataset."""

import numpy as np
import xarray as xr

from owc.formats.export.coefficients import LONG_NAMES, by_site, real
from owc.physics.chain.result import Chain

_LONG_NAMES = {
    **LONG_NAMES,
    "t_imp": "coupling of the impurity to site 0",
    "scale": "energy scale of the site",
    "error": "estimated error, relative to the energies of a site",
    "bath_error": "largest relative error of Im Σ(iν), against the bath",
    "converged": "whether the error is within the tolerance",
}


def to_dataset(chain: Chain, notes: list[str]) -> xr.Dataset:
    dimensions = ("site", "row", "column")[: chain.onsite.ndim]
    coupling = real(chain, {"t_imp": np.asarray(chain.t_imp)})
    dataset = xr.Dataset(
        {
            **{name: (dimensions[1:], value) for name, value in coupling.items()},
            **{name: (dimensions, value) for name, value in real(chain, by_site(chain)).items()},
            "scale": ("site", chain.scale),
            "error": chain.error,
            "bath_error": chain.bath_error,
            "converged": chain.converged,
        },
        coords={name: np.arange(n) for name, n in zip(dimensions, chain.onsite.shape, strict=True)},
        attrs={"note": "; ".join(notes)} if notes else {},
    )
    for name, variable in dataset.data_vars.items():
        stem = str(name).removesuffix("_re").removesuffix("_im")
        variable.attrs["long_name"] = _LONG_NAMES[stem]
    return dataset
