"""The critical stage: α_c of one model on one bath."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from owc.errors import InputError
from owc.physics.chain.kinds import KINDS
from owc.pipeline.stages.bath import bath_of
from owc.pipeline.stages.discretize import CHAIN_KEYS, MESHES_SET_BY_LENGTH
from owc.pipeline.stages.impurity import model_of, model_params
from owc.pipeline.stages.stage import (
    CONTINUUM,
    KeyFault,
    NoResult,
    Stage,
    has_chain,
    inputs_converged,
    pick,
)
from owc.pipeline.stages.vmps import vmps_cost

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.physics.bath.sums import BaseBath
    from owc.physics.critical.on_chain import CriticalPoint
    from owc.physics.impurity import Model
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    """A search that fails is stored too, as unconverged and with the reason."""
    import numpy as np
    import xarray as xr

    from owc.physics.critical.on_chain import CriticalPoint
    from owc.physics.solvers.vmps.last_site import SEED

    model = model_of(params, inputs)
    try:
        found = _search(model, params, inputs, progress)
        note = f"alpha_c is known only to {found.error / found.alpha_c:.1g} (relative)"
        if math.isnan(found.alpha_c):
            note = "no transition was found"
        note = "; ".join(found.notes) or ("" if found.converged else note)
    except InputError as error:
        found, note = CriticalPoint(math.nan, math.nan, False, {}), str(error)
    converged = found.converged and inputs_converged(inputs)
    if found.converged and not converged:
        note = "the chain is unconverged"
    attrs: dict[str, Any] = {} if model.bosonic else {"seed": SEED}
    if note:
        attrs["note"] = note
    estimates = np.array(list(found.estimates.values()), dtype=float)
    dataset = xr.Dataset(
        {
            "alpha_c": ((), found.alpha_c, {"long_name": "critical coupling"}),
            "error": ((), found.error, {"long_name": "estimated absolute error of alpha_c"}),
            "transition": ((), found.transition, {"long_name": "continuous, or level crossing"}),
            "converged": ((), converged, {"long_name": "whether the precision was reached"}),
        },
        attrs=attrs,
    )
    if has_chain(params):
        dataset["length"] = np.array(list(found.estimates), dtype=int)
        dataset["estimate"] = ("length", estimates, {"long_name": "alpha_c before extrapolation"})
    return dataset


def _search(model: Model, params: Params, inputs: Inputs, progress: Progress) -> CriticalPoint:
    from owc.formats.chain_dataset import wilson_chain
    from owc.physics.critical.continuum import critical_of_model
    from owc.physics.critical.on_chain import critical_point, require_transition

    settings: dict[str, Any] = {"progress": progress, **pick(params, "precision", "search")}
    if not has_chain(params):
        return critical_of_model(model, bath_of(params, inputs), **settings)
    if "s" in params:
        require_transition(model, params["s"])
    chain = wilson_chain(inputs["discretize"], KINDS[params["chain"]].endless)
    try:
        return critical_point(model, chain, **settings)
    except InputError as error:
        # The chain only shows the symptom; a table can name the cause.
        cause = inputs["discretize"].attrs.get("low_energies")
        if cause and str(error).endswith("need s < 1"):
            raise InputError(f"this bath has no critical point: {cause}") from None
        raise


def _select(point: Params) -> Params:
    """Kinds that differ only on their last site share a search, as C1 and C2 do."""
    params = pick(point, *CHAIN_KEYS, "search") | model_params(point)
    if "critical_precision" in point:
        params["precision"] = point["critical_precision"]
    return params | {"chain": KINDS[point["chain"]].endless if has_chain(point) else CONTINUUM}


def _refuse(params: Params, bath: BaseBath, model: Model) -> None:
    """Chains, baths and impurities that are known to have no α_c."""
    from owc.physics.critical.on_chain import require_transition
    from owc.physics.impurity import has_symmetry

    if has_chain(params) and "Lambda" not in params:
        cause = f"a {params['chain']} chain reaches no low energies, so it has no α_c"
        raise KeyFault("chain", f"{cause}: use chain: {CONTINUUM}")
    if (mesh := params.get("mesh")) in MESHES_SET_BY_LENGTH:
        raise KeyFault("mesh", f"a {mesh} mesh reaches no low energies, so it has no α_c")
    place, infrared = "s" if "s" in params else "bath", bath.infrared()
    if infrared.exponent <= 0:
        fault = KeyFault if "s" in params else NoResult
        raise fault(place, f"s = {infrared.exponent:g} has no critical coupling: need s > 0")
    if not has_symmetry(model):
        cause = "has no α_c, as it has no symmetry P with PHP = H and POP = −O"
        raise NoResult("impurity", f"{params.get('impurity', params['model'])} {cause}")
    if not model.bosonic and bath.is_discrete:
        raise NoResult(place, f"{params['bath']} is a list of modes, on which there is no α_c")
    # A chain of a table may well be critical, over the energies that the table's rows resolve.
    if "s" in params or not has_chain(params):
        try:
            require_transition(model, infrared.exponent)
        except InputError as error:
            raise NoResult(place, f"{error}; {infrared.remark}".removesuffix("; ")) from None


def _check(data: xr.Dataset, params: Params, inputs: Inputs | None) -> Iterator[str]:
    from owc.pipeline.stages.checks.critical import check_critical

    return check_critical(data, params, inputs)


STAGE = Stage(
    name="critical",
    purpose="The search for α_c. It is one job, so that the graph is known before the run.",
    asked_by={"critical": {}},
    keys=("chain", CONTINUUM, "model", "search", "critical_precision"),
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
