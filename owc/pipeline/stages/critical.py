"""The critical stage: α_c of one model on one bath."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from owc.errors import InputError, NoScaling
from owc.physics.chain.kinds import KINDS
from owc.pipeline.stages.bath import bath_of
from owc.pipeline.stages.discretize import CHAIN_KEYS, MESHES_SET_BY_LENGTH
from owc.pipeline.stages.impurity import model_of, model_params
from owc.pipeline.stages.stage import NoResult, Stage, checks, has_chain, inputs_converged, pick
from owc.pipeline.stages.vmps import vmps_cost
from owc.quantities import CONTINUUM
from owc.results.catalogue import FigureKind, most_values

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.physics.bath.sums import BaseBath
    from owc.physics.critical.point import CriticalPoint
    from owc.physics.impurity import Model
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    """A search that fails is stored too, as unconverged and with the reason."""
    from owc.physics.critical.point import CriticalPoint
    from owc.physics.solvers.vmps.last_site import SEED

    model = model_of(params, inputs)
    try:
        found = _search(model, params, inputs, progress)
    except InputError as error:
        found = CriticalPoint(math.nan, math.nan, False, {}, notes=(str(error),))
    if found.converged and not inputs_converged(inputs):
        found = replace(found, converged=False, notes=("the chain is unconverged",))
    elif not found.converged and not found.notes:
        found = replace(found, notes=(shortfall(found),))
    return found.to_xarray().assign_attrs({} if model.bosonic else {"seed": SEED})


def shortfall(found: CriticalPoint) -> str:
    if math.isnan(found.alpha_c):
        return "no transition was found"
    return f"not converged: alpha_c is known only to {found.error / found.alpha_c:.1g} (relative)"


def _search(model: Model, params: Params, inputs: Inputs, progress: Progress) -> CriticalPoint:
    from owc.formats.chain_dataset import wilson_chain
    from owc.physics.critical.continuum import critical_of_model
    from owc.physics.critical.on_chain import critical_point
    from owc.physics.critical.point import require_transition

    settings: dict[str, Any] = {"progress": progress, **pick(params, "precision", "search")}
    if not has_chain(params):
        return critical_of_model(model, bath_of(params, inputs), **settings)
    if "s" in params:
        require_transition(model, params["s"])
    chain = wilson_chain(inputs["discretize"], KINDS[params["chain"]].endless)
    try:
        return critical_point(model, chain, **settings)
    except NoScaling:
        # The chain only shows the symptom; a table can name the cause.
        if cause := inputs["discretize"].attrs.get("low_energies"):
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
    from owc.physics.critical.point import require_transition
    from owc.physics.impurity import has_symmetry

    if has_chain(params) and "Lambda" not in params:
        cause = f"a {params['chain']} chain reaches no low energies, so it has no α_c"
        raise InputError(f"{cause}: use chain: {CONTINUUM}", key="chain")
    if (mesh := params.get("mesh")) in MESHES_SET_BY_LENGTH:
        raise InputError(f"a {mesh} mesh reaches no low energies, so it has no α_c", key="mesh")
    place, infrared = "s" if "s" in params else "bath", bath.infrared()
    if infrared.exponent <= 0:
        fault = InputError if "s" in params else NoResult
        raise fault(f"s = {infrared.exponent:g} has no critical coupling: need s > 0", key=place)
    if not has_symmetry(model):
        cause = "has no α_c, as it has no symmetry P with PHP = H and POP = −O"
        raise NoResult(f"{params.get('impurity', params['model'])} {cause}", key="impurity")
    if not model.bosonic and bath.is_discrete:
        raise NoResult(f"{params['bath']} is a list of modes, on which there is no α_c", key=place)
    # A chain of a table may well be critical, over the energies that the table's rows resolve.
    if "s" in params or not has_chain(params):
        try:
            require_transition(model, infrared.exponent)
        except InputError as error:
            raise NoResult(f"{error}; {infrared.remark}".removesuffix("; "), key=place) from None


def _spin_alpha_c(stage: str, params: Params) -> bool:
    return stage == "critical" and params["model"] == "spin-boson" and "s" in params


_FIGURES = (
    FigureKind(
        "critical_coupling",
        "owc.results.figures.critical_coupling",
        "The critical coupling α_c. Given three or more Λ, it is extrapolated to Λ = 1.",
        lambda stage, p: stage == "critical",
        "critical",
        needs_fits=True,
    ),
    FigureKind(
        "phase_diagram",
        "owc.results.figures.phase_diagram",
        "(a) The critical coupling α_c of the spin-boson model against s. The line is that of the "
        "model itself, and open symbols are those of chains. (b) By how much each chain misses "
        "it. Error bars are mostly smaller than the symbols.",
        lambda stage, p: _spin_alpha_c(stage, p) and p["chain"] == CONTINUUM,
        "the spin's critical coupling on chain: continuum, for several s",
        needs_fits=True,
        also=_spin_alpha_c,
        suits=lambda used, _: most_values(used, "s") > 2,
    ),
    FigureKind(
        "discretization_error",
        "owc.results.figures.discretization_error",
        "The relative distance of each kind of chain's α_c from that of the model itself, against "
        "Λ. Arrows are upper bounds, where the distance is within the errors of the two.",
        lambda stage, p: stage == "critical" and p["chain"] == CONTINUUM,
        "critical on chain: continuum, and on other chains for several Lambda",
        needs_fits=True,
        also=lambda stage, p: stage == "critical",
        suits=lambda _, jobs: most_values([j for j in jobs if j[0] == "critical"], "Lambda") > 1,
    ),
)

STAGE = Stage(
    name="critical",
    purpose="The search for α_c. It is one job, so that the graph is known before the run.",
    keys=("chain", CONTINUUM, "model", "search", "critical_precision"),
    select=_select,
    refuse=_refuse,
    compute=compute,
    cost=vmps_cost,
    check=checks("critical"),
    figures=_FIGURES,
    tolerances=lambda data: {
        "alpha_c": (1e-6, 2 * data["error"]),
        "estimate": (1e-4, 0.0),
        "error": None,
    },
    error_bars=lambda data: {"alpha_c": data["error"]},
)
