"""The equilibrium stage: the model's own F, ⟨O⟩ and χ at one temperature, with no chain in them.

Each temperature is a job of its own, so that one more leaves the others as they are.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from owc.errors import InputError, UnstableError
from owc.pipeline.stages.bath import bath_of
from owc.pipeline.stages.impurity import model_of
from owc.pipeline.stages.stage import CONTINUUM, Key, KeyFault, Stage, alpha_of, inputs_converged

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.physics.bath.sums import BaseBath
    from owc.physics.impurity import Model
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


_LARGEST_GAMMA = 3  # in χ ∝ |α − α_c|^−γ; the spin's γ reaches it at s = 0.9
_MEANINGS = {
    "free_energy": "free energy, less that of the free bath",
    "magnetization": "mean of the operator O that couples to the bath",
    "chi": "static susceptibility",
    "density_matrix": "reduced density matrix of the impurity",
}


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    """The numbers are NaN if the model is unstable, or its α_c was not found."""
    import numpy as np
    import xarray as xr

    from owc.physics.bath.nodes import reorganisation
    from owc.physics.bath.sums import Sum
    from owc.physics.equilibrium.api import equilibrium

    model, alpha = model_of(params, inputs), alpha_of(params, inputs)
    found, stable, notes = None, True, []
    if not (trusted := inputs_converged(inputs)):
        notes.append("its alpha_c did not converge")
    alpha_error = 0.0
    if "alpha_factor" in params:
        alpha_error = params["alpha_factor"] * float(inputs["critical"]["error"])
    if math.isfinite(alpha):
        bath = Sum(bath_of(params, inputs).terms).scaled(alpha)  # a sum takes α = 0 too
        try:
            found = equilibrium(
                model, bath, params["temperature"], tolerance=params["tolerance"], progress=progress
            )
            notes += found.notes
            drift = alpha_error and alpha_error / alpha * _sensitivity(
                params, model, reorganisation(bath), found.chi
            )
            if drift > params["tolerance"]:
                notes.append(
                    f"the errors hold at this alpha; that of alpha_c may move chi by {drift:.1g} "
                    "(relative), which a smaller critical_precision would lower"
                )
        except UnstableError as cause:
            stable, notes = False, [*notes, str(cause)]

    converged = bool(trusted and found and found.converged)
    variables: dict[str, Any] = {
        "alpha": ((), alpha, {"long_name": "coupling"}),
        "alpha_error": ((), alpha_error, {"long_name": "absolute error of alpha, from alpha_c"}),
        "stable": ((), stable, {"long_name": "whether an equilibrium exists"}),
        "converged": ((), converged, {"long_name": "whether the tolerance was reached"}),
        "phase": ((), (found and found.phase) or "", {"long_name": "phase, at T = 0 and no bias"}),
    }
    values: dict[str, Any] = dict.fromkeys((*_MEANINGS, *model.observables), math.nan)
    if model.bosonic:
        del values["density_matrix"]
    else:
        values["density_matrix"] = np.full(model.coupling.shape, math.nan)
    for name, value in values.items():
        error = math.nan
        if found:
            value, error = (vars(found) | found.observables)[name], found.errors[name]
        dims = ("row", "column")[: np.ndim(value)]
        variables[name] = (dims, value, {"long_name": _MEANINGS.get(name, f"mean of {name}")})
        variables[f"{name}_error"] = ((), error, {"long_name": f"absolute error of {name}"})
    return xr.Dataset(variables, attrs={"note": "; ".join(notes)} if notes else {})


def _sensitivity(params: Params, model: Model, static: float, chi: float) -> float:
    """An estimate from above of d ln χ/d ln α near α_c. `static` is the bath's ∫Γ/ω.

    For a bosonic mode, 1/χ changes as much as ∫Γ/ω does. Other impurities respond less, and only
    as far as T, the bias or α itself let them approach the transition; no exponent of that approach
    exceeds its mean-field value.
    """
    if model.bosonic:
        return static * chi
    limits = [static * chi]
    if temperature := params["temperature"]:
        limits.append((static / temperature) ** (1 / 2))
    if params["bias"]:
        limits.append((static / abs(params["bias"])) ** (2 / 3))
    if distance := abs(params["alpha_factor"] - 1):
        limits.append(_LARGEST_GAMMA / distance)
    return min(limits)


def _refuse(params: Params, bath: BaseBath, model: Model) -> None:
    try:
        _check_inputs(bath, params["temperature"], params["tolerance"])
    except InputError as error:
        key = str(error).split()[0]
        raise KeyFault(key if key in params else "s" if "s" in params else "bath", error) from None


@lru_cache(maxsize=1024)
def _check_inputs(bath: BaseBath, temperature: float, tolerance: float) -> None:
    """The model is left out: the bath is at α = 1 here, which may be past an oscillator's α_c."""
    from owc.physics.equilibrium.api import check_inputs
    from owc.physics.impurity import SpinBoson

    check_inputs(SpinBoson(), bath, temperature, tolerance)


def _check(data: xr.Dataset, params: Params, inputs: Inputs | None) -> Iterator[str]:
    from owc.pipeline.stages.checks.equilibrium import check_equilibrium

    return check_equilibrium(data, params, inputs)


def _tolerances(data: xr.Dataset) -> dict[str, Any]:
    """Rounding may end the refinements a step sooner or later."""
    bars = {str(name): data[f"{name}_error"] for name in data if f"{name}_error" in data}
    return {name: (1e-9, 3 * bar) for name, bar in bars.items()}


STAGE = Stage(
    name="equilibrium",
    purpose="The model's equilibrium at one temperature, with no Λ in it.",
    asked_by={"equilibrium": {"chain": CONTINUUM, "tolerance": 1e-4}},
    keys=(
        *("model", "alpha", "bias", "tolerance"),
        Key("temperature", "T, in the bath's unit of energy", 0.0, {"at_least": 0}),
    ),
    refuse=_refuse,
    compute=compute,
    cost=lambda params: (600, 600),
    check=_check,
    tolerances=_tolerances,
)
