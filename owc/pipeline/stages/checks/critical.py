"""Checks of α_c: the oscillator's closed form, and for the spin a bound and its own estimates."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from owc.formats.chain_dataset import wilson_chain
from owc.pipeline.stages.checks.comparing import mismatches
from owc.pipeline.stages.checks.modes import Response
from owc.store.layout import Params

_LOOSEST = 1e-5  # the relative error that a search may settle for if no precision was asked


def check_critical(
    data: xr.Dataset, params: Params, inputs: Mapping[str, xr.Dataset] | None
) -> Iterator[str]:
    if not data["converged"]:
        return
    alpha_c = float(data["alpha_c"])
    if not 0 < alpha_c < np.inf:
        yield f"alpha_c is {alpha_c}, though marked converged"
        return
    error = float(data["error"])
    if not 0 <= error <= 3 * (params.get("precision") or _LOOSEST) * alpha_c + 1e-11:
        yield "it is marked converged despite its error"
        return
    allowed = max(3 * error, 1e-8 * alpha_c)
    yield from _near_its_estimates(data, allowed)
    if inputs is not None:
        yield from _against_chain(data, params, inputs["discretize"], allowed)


def _near_its_estimates(data: xr.Dataset, allowed: float) -> Iterator[str]:
    """The estimates converge geometrically, so their last steps limit how far α_c can lie."""
    estimates = data["estimate"].values
    if len(estimates) >= 3:
        before, last = abs(np.diff(estimates[-3:]))
        rest = last / (1 - min(last / before, 0.99)) if before else 100 * last
        reach = allowed + before + 3 * rest
        yield from mismatches(
            "alpha_c", data["alpha_c"], estimates[-1], reach, "its estimates end at"
        )


def _against_chain(
    data: xr.Dataset, params: Params, source: xr.Dataset, allowed: float
) -> Iterator[str]:
    if not source["converged"]:
        yield "it is marked converged, but its chain is not"
        return
    chain = wilson_chain(source, params["chain"])
    closed = params["chain"] == "C2"  # it has the whole bath's ∫Γ/ω at every length
    reorganisation = Response.of(chain).reorganisation
    if params["model"] != "oscillator":
        # The spin's χ is at most the mean-field one, 1/(Δ − α ∫Γ/ω).
        if closed and data["alpha_c"] < params["delta"] / reorganisation:
            yield "alpha_c is below its mean-field value"
        return
    omega, closed_form = params["omega"], "the closed form gives"
    if closed:
        yield from mismatches(
            "alpha_c", data["alpha_c"], omega / reorganisation, allowed, closed_form
        )
    exact = omega / np.array(
        [Response.of(chain.cut(n)).reorganisation for n in data["length"].values]
    )
    yield from mismatches(
        "estimate", data["estimate"], exact, 1e-8 * exact, closed_form, ["length"]
    )
