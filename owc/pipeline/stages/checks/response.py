"""Checks of a spectrum: its sign, its state, and the fluctuation-dissipation theorem."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from owc.pipeline.stages.checks.comparing import ROUNDING, SIGMAS, mismatches, violations
from owc.pipeline.stages.checks.dynamics import state_faults
from owc.pipeline.stages.impurity import contacts_of
from owc.pipeline.stages.response import frequencies
from owc.store.layout import Params


def check(
    data: xr.Dataset, params: Params, inputs: Mapping[str, xr.Dataset] | None
) -> Iterator[str]:
    if not data["converged"]:
        return
    omega, chi, spectrum = (data[name].values for name in ("frequency", "chi", "correlation"))
    largest = abs(chi).max()
    chi_slack, slack = (
        SIGMAS * data[f"{name}_error"].values + ROUNDING * largest
        for name in ("chi", "correlation")
    )
    if asked := frequencies(params):
        yield from mismatches("frequency", omega, asked, 0.0, "its settings give")
    yield from violations("S(ω) is negative", ~(spectrum < -slack), ["frequency"])
    if "density_matrix" in data:
        yield from state_faults(data, SIGMAS * data["density_matrix_error"].values + ROUNDING)
    # A note may say that the state depends on the start, and so is no thermal one. That of an
    # oscillator, or of a spin that tunnels, is thermal all the same.
    is_thermal = "note" not in data.attrs or params.get("delta") or "omega" in params
    if inputs is None or params["broadening"] or not is_thermal:
        return
    own = {contact.temperature for contact in contacts_of(inputs)} or {None}
    temperature, *others = {params["temperature"] if t is None else t for t in own}
    if not others:
        # Im χ = (π/2)(1 − e^(−ω/T)) S, times e^(ω/T) for ω < 0, so that nothing overflows.
        boltzmann = np.exp(-abs(omega) / temperature) if temperature else (omega == 0) * 1.0
        weight, factor = (
            np.where(omega < 0, boltzmann, 1),
            np.sign(omega) * np.pi / 2 * (1 - boltzmann),
        )
        allowed, source = weight * chi_slack + abs(factor) * slack, "S(ω) gives"
        known = np.isfinite(spectrum + slack)
        yield from mismatches(
            "Im χ", weight * chi.imag, factor * spectrum, allowed, source, ["frequency"], known
        )
