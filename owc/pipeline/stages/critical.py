"""The critical stage: α_c of one model on one bath."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from owc.errors import InputError
from owc.pipeline.stages.discretize import CHAIN_KEYS, MESHES_SET_BY_LENGTH
from owc.pipeline.stages.stage import KeyFault, Stage, pick
from owc.pipeline.stages.vmps import vmps_cost

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


SEARCH_KEYS = (*CHAIN_KEYS, "model", "delta", "omega", "search")


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    import numpy as np
    import xarray as xr

    from owc.formats.chain_dataset import wilson_chain
    from owc.physics.critical import ENDLESS_KIND, CriticalPoint, critical_point, require_transition
    from owc.physics.impurity import SpinBoson
    from owc.physics.solvers.vmps.last_site import SEED
    from owc.pipeline.stages.by_length import model_of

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


def _select(point: Params) -> Params:
    """C1 and C2 share a search, as do C0 and CS."""
    from owc.physics.critical import ENDLESS_KIND

    params = pick(point, *SEARCH_KEYS)
    if "critical_precision" in point:
        params["precision"] = point["critical_precision"]
    return params | {"chain": ENDLESS_KIND.get(point["chain"], point["chain"])}


def _refuse(params: Params) -> None:
    if (mesh := params.get("mesh")) in MESHES_SET_BY_LENGTH:
        raise KeyFault("mesh", f"a {mesh} mesh reaches no low energies, so it has no α_c")
    if params.get("s", 1) <= 0:
        raise KeyFault("s", f"s = {params['s']:g} has no critical coupling: need s > 0")


def _check(data: xr.Dataset, params: Params, inputs: Inputs | None) -> Iterator[str]:
    from owc.pipeline.stages.checks.critical import check_critical

    return check_critical(data, params, inputs)


STAGE = Stage(
    name="critical",
    purpose="The search for α_c. It is one job, so that the graph is known before the run.",
    asked_by={"critical": {}},
    keys=("chain", "model", "search", "critical_precision"),
    select=_select,
    refuse=_refuse,
    compute=compute,
    cost=vmps_cost,
    check=_check,
    tolerances=lambda data: {
        "alpha_c": (1e-6, 2 * data["error"]),
        "estimate": (1e-4, 0.0),
        "error": None,
    },
    error_bars=lambda data: {"alpha_c": data["error"]},
)
