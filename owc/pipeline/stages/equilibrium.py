"""The equilibrium stage: the model's own F, ⟨O⟩ and χ at one temperature, with no chain in them.

Each temperature is a job of its own, so that one more leaves the others as they are.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from owc.errors import InputError, UnstableError
from owc.pipeline.stages.bath import bath_of
from owc.pipeline.stages.impurity import model_of
from owc.pipeline.stages.stage import Stage, alpha_of, checks, inputs_converged, pick
from owc.quantities import CONTINUUM, labelled
from owc.results.catalogue import FEWEST_POINTS, FigureKind, most_values, overview, scaling_law

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.physics.bath.sums import BaseBath
    from owc.physics.impurity import Model
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


_LARGEST_GAMMA = 3  # in χ ∝ |α − α_c|^−γ; the spin's γ reaches it at s = 0.9


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    """The numbers are NaN if the model is unstable, or its α_c was not found."""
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
            settings = pick(params, "temperature", "tolerance", "thermodynamics")
            found = equilibrium(model, bath, **settings, progress=progress)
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

    results = found.to_xarray().drop_vars("temperature") if found else _unknown(model)
    own = {"alpha": alpha, "stable": stable, "converged": bool(trusted and results["converged"])}
    dataset = labelled(own, {"alpha": alpha_error}, notes=notes)
    return dataset.merge(results, compat="override")


def _unknown(model: Model) -> xr.Dataset:
    import numpy as np

    values: dict[str, Any] = dict.fromkeys(("free_energy", "magnetization", "chi"), math.nan)
    if not model.bosonic:
        values["density_matrix"] = np.full(model.hamiltonian.shape, math.nan)
    means = dict.fromkeys(model.observables, math.nan)
    errors = dict.fromkeys([*values, *means], math.nan)
    return labelled(values | {"converged": False, "phase": ""}, errors, means=means)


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
        bath_key = "s" if "s" in params else "bath"
        raise InputError(error, key=error.key if error.key in params else bath_key) from None


@lru_cache(maxsize=1024)
def _check_inputs(bath: BaseBath, temperature: float, tolerance: float) -> None:
    """The model is left out: the bath is at α = 1 here, which may be past an oscillator's α_c."""
    from owc.physics.equilibrium.api import check_inputs
    from owc.physics.impurity import SpinBoson

    check_inputs(SpinBoson(), bath, temperature, tolerance)


_FIGURES = (
    overview("equilibrium"),
    FigureKind(
        "critical_susceptibility",
        "owc.results.figures.critical_susceptibility",
        "(a) The model's χ(T) at α_c, with the fitted power laws χ ∝ T^−x. (b) The slope between "
        "neighbouring temperatures. (c) The fitted x. The solid line is the prediction of the "
        "quantum-to-classical correspondence; chains without the slow shift give the dotted x = s.",
        lambda stage, p: scaling_law(stage, p) == "x",
        "equilibrium at alpha: critical, for several temperatures",
        needs_fits=True,
        suits=lambda used, _: most_values(used, "temperature") >= FEWEST_POINTS,
    ),
    FigureKind(
        "order_parameter",
        "owc.results.figures.order_parameter",
        "The model's magnetisation m at T = 0, with the fitted power laws: m ∝ (α/α_c − 1)^β "
        "without a bias, and m ∝ ε^(1/δ) at α_c. Below, the exponents from neighbouring "
        "points; the bands are the fitted values with their errors.",
        lambda stage, p: scaling_law(stage, p) in ("beta", "delta"),
        "equilibrium at temperature 0, for several alphas just above critical or biases at it",
        needs_fits=True,
        suits=lambda used, _: most_values(used, "alpha_factor", "bias") >= FEWEST_POINTS,
    ),
)

STAGE = Stage(
    name="equilibrium",
    purpose="The model's equilibrium at one temperature, with no Λ in it.",
    asked_by={"equilibrium": {"chain": CONTINUUM}},
    keys=("model", "alpha", "bias", "temperature", "tolerance", "thermodynamics"),
    defaults={"tolerance": 1e-4},
    refuse=_refuse,
    compute=compute,
    cost=lambda params: (600, 600),
    check=checks("equilibrium"),
    figures=_FIGURES,
)
