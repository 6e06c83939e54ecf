"""The critical stage: α_c of one model on one bath."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from owc.arrays import Progress
from owc.errors import InputError
from owc.physics.critical import ENDLESS_KIND, CriticalPoint, critical_point, require_transition
from owc.physics.impurity import SpinBoson
from owc.physics.solvers.vmps.last_site import SEED
from owc.pipeline.stages.chain_data import wilson_chain
from owc.pipeline.stages.problem import model_of


def compute(
    params: Mapping[str, Any], inputs: Mapping[str, xr.Dataset], progress: Progress
) -> xr.Dataset:
    model, precision = model_of(params), params.get("precision")
    try:
        if "s" in params:
            require_transition(model, params["s"])
        chain = wilson_chain(
            inputs["discretize"], ENDLESS_KIND.get(params["chain"], params["chain"])
        )
        found = critical_point(
            model, chain, search=params["search"], precision=precision, progress=progress
        )
        note = f"alpha_c is known only to {found.error / found.alpha_c:.1g} (relative)"
        if math.isnan(found.alpha_c):
            note = "no transition was found"
    except InputError as error:
        found, note = CriticalPoint(math.nan, math.nan, False, {}), str(error)
    converged = found.converged and bool(inputs["discretize"]["converged"])
    attrs: dict[str, Any] = {"seed": SEED} if isinstance(model, SpinBoson) else {}
    if not converged:
        attrs["note"] = "the chain is unconverged" if found.converged else note
    estimates = np.array(list(found.estimates.values()), dtype=float)
    return xr.Dataset(
        {
            "alpha_c": ((), found.alpha_c, {"long_name": "critical coupling"}),
            "error": ((), found.error, {"long_name": "estimated absolute error of alpha_c"}),
            "converged": ((), converged, {"long_name": "whether the precision was reached"}),
            "estimate": ("length", estimates, {"long_name": "alpha_c before extrapolation"}),
        },
        coords={"length": np.array(list(found.estimates), dtype=int)},
        attrs=attrs,
    )
