"""Checks of α_c: the oscillator's closed form, and for the spin a bound and its own estimates."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from owc.formats.chain_dataset import wilson_chain
from owc.physics.bath.nodes import reorganisation
from owc.physics.chain.kinds import KINDS
from owc.physics.impurity import Model
from owc.pipeline.stages.bath import bath_of
from owc.pipeline.stages.checks.comparing import SIGMAS, mismatches
from owc.pipeline.stages.checks.limits import TwoWells
from owc.pipeline.stages.checks.modes import StaticResponse
from owc.pipeline.stages.impurity import model_of
from owc.pipeline.stages.stage import has_chain
from owc.store.layout import Params

_CLOSED_FORM = "the closed form gives"
_CLOSEST = 1e-8  # relative: no chain is built better
_SLOWEST_RATIO = 0.99  # of successive steps of the estimates, so that their sum is finite
_LOOSEST = 1e-5  # the relative error that a search may settle for if no precision was asked


def check(
    data: xr.Dataset, params: Params, inputs: Mapping[str, xr.Dataset] | None
) -> Iterator[str]:
    if not data["converged"]:
        return
    alpha_c = float(data["alpha_c"])
    if not 0 < alpha_c < np.inf:
        yield f"alpha_c is {alpha_c}, though marked converged"
        return
    error = float(data["error"])
    if not 0 <= error <= SIGMAS * (params.get("precision") or _LOOSEST) * alpha_c + 1e-11:
        yield "it is marked converged despite its error"
        return
    allowed = max(SIGMAS * error, _CLOSEST * alpha_c)
    if has_chain(params):
        yield from _near_its_estimates(data, allowed)
    if inputs is None:
        return
    model = model_of(params, inputs)
    if has_chain(params):
        yield from _against_chain(data, params, model, inputs["discretize"], allowed)
    else:
        yield from _by_static_response(
            data, model, reorganisation(bath_of(params, inputs)), allowed
        )


def _by_static_response(
    data: xr.Dataset, model: Model, static: float, allowed: float
) -> Iterator[str]:
    """`static` is the bath's ∫Γ/ω at α = 1."""
    alpha_c = float(data["alpha_c"])
    if model.bosonic:
        yield from mismatches("alpha_c", alpha_c, model.omega / static, allowed, _CLOSED_FORM)
    # The spin's χ is at most the mean-field one, 1/(Δ − α ∫Γ/ω).
    elif (wells := TwoWells.of(model)) and alpha_c < wells.tunnelling / wells.distance**2 / static:
        yield "alpha_c is below its mean-field value"


def _near_its_estimates(data: xr.Dataset, allowed: float) -> Iterator[str]:
    """The estimates converge geometrically, so their last steps limit how far α_c can lie."""
    estimates = data["estimate"].values
    if len(estimates) >= 3:
        before, last = abs(np.diff(estimates[-3:]))
        rest = last / (1 - min(last / before if before else 1, _SLOWEST_RATIO))
        reach = allowed + before + SIGMAS * rest
        yield from mismatches(
            "alpha_c", data["alpha_c"], estimates[-1], reach, "its estimates end at"
        )


def _against_chain(
    data: xr.Dataset, params: Params, model: Model, source: xr.Dataset, allowed: float
) -> Iterator[str]:
    """α_c against the chain's ∫Γ/ω, which fixes it for a bosonic mode and bounds it for a spin."""
    if not source["converged"]:
        yield "it is marked converged, but its chain is not"
        return
    chain = wilson_chain(source, params["chain"])
    if KINDS[params["chain"]].keeps_static:
        yield from _by_static_response(
            data, model, StaticResponse.of(chain).reorganisation, allowed
        )
    if model.bosonic:
        static = [StaticResponse.of(chain.cut(n)).reorganisation for n in data["length"].values]
        exact = model.omega / np.array(static)
        yield from mismatches(
            "estimate", data["estimate"], exact, _CLOSEST * exact, _CLOSED_FORM, ["length"]
        )
