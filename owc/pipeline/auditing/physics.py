"""The checks of a dataset's stage, and what the dataset admits of itself."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from owc.pipeline.auditing.findings import Finding
from owc.pipeline.stages.checks.comparing import violations
from owc.pipeline.stages.registry import STAGES

THERMAL = "thermal"  # only the thermal average fell short; the rest of the dataset stands


def check_physics(data: xr.Dataset, inputs: Mapping[str, xr.Dataset] | None) -> list[str]:
    """A sentence for each broken invariant. With `inputs` None, those that need none are tried."""
    faults: list[str] = []
    check, params = STAGES[data.attrs["stage"]].check, json.loads(data.attrs["parameters"])
    try:
        with np.errstate(all="ignore"):
            faults.extend(check(data, params, inputs))
    except (LookupError, ValueError, TypeError, ArithmeticError) as error:
        faults.append(f"it or an input lacks what its stage writes: {error!r}"[:200])
    return faults


def shortfall(path: str, data: xr.Dataset) -> Finding | None:
    """Where a dataset says that it has no result, or none that converged."""
    if "converged" not in data:
        return None
    converged = data["converged"].values.astype(bool)
    stable, thermal = (
        np.asarray(data.get(name, True), bool) for name in ("stable", "thermal_converged")
    )
    marks = {"unconverged": stable & ~converged, "unstable": ~stable, THERMAL: stable & ~thermal}
    for kind, marked in marks.items():
        for place in violations("it is marked so", ~marked, ["length"]):
            return Finding(path, kind, data.attrs.get("note", place))
    return None
