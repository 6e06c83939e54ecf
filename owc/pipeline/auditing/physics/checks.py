"""Which checks a dataset gets, and what it admits of itself."""

import json
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from owc.pipeline.auditing.comparing import violations
from owc.pipeline.auditing.findings import Finding
from owc.pipeline.auditing.physics.chains import check_chain
from owc.pipeline.auditing.physics.critical import check_critical
from owc.pipeline.auditing.physics.solutions import check_solution
from owc.store.layout import Params

THERMAL = "thermal"  # only the thermal average fell short; the rest of the dataset stands


def _check_bath(data: xr.Dataset, params: Params, inputs: object) -> Iterator[str]:
    if not data.attrs["content_hash"].startswith(params["bath_hash"]):
        yield "its numbers are not those of the table that it is named for"


_CHECKS = {
    "bath": _check_bath,
    "discretize": check_chain,
    "critical": check_critical,
    "vmps": check_solution,
    "flow": check_solution,
    "nrg": check_solution,
}


def check_physics(data: xr.Dataset, inputs: Mapping[str, xr.Dataset] | None) -> list[str]:
    """A sentence for each broken invariant. With `inputs` None, those that need none are tried."""
    faults: list[str] = []
    check, params = _CHECKS[data.attrs["stage"]], json.loads(data.attrs["parameters"])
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
