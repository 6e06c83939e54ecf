"""The dynamics stage, and `owc dynamics`: ρ(t) of an impurity in its baths."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from owc.errors import InputError
from owc.pipeline.stages.bath import bath_of
from owc.pipeline.stages.impurity import contacts_of, model_of
from owc.pipeline.stages.stage import CONTACTS, Stage, alpha_of, checks, inputs_converged, pick
from owc.quantities import labelled
from owc.units import convert

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.physics.impurity import Model
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


def calculate(model: Model, baths: Any, params: Params, **options: Any) -> xr.Dataset:
    """Its times are in the unit that `until` had."""
    import numpy as np

    from owc.physics.dynamics.evolution import dynamics

    times = np.linspace(0, params["until"], params["points"])
    found = dynamics(
        model, baths, times * time_scale(params), **_arguments(model, params), **options
    )
    dataset = found.to_xarray()
    return dataset.assign_coords(time=dataset["time"].copy(data=times))


def time_scale(params: Params) -> float:
    """A job's unit of time, as a bare number."""
    return convert(f"1 {params['time_unit']}", params["unit"]) if "time_unit" in params else 1.0


def _arguments(model: Model, params: Params) -> dict[str, Any]:
    names = "temperature", "initial", "initial_bias", "relaxed_bath", "tolerance"
    arguments = pick(params, *names)
    if "drive" in params and not model.bosonic:
        if model.coupling is None:
            cause = "drive adds to the bias, which acts on the coupling, and the impurity has none"
            raise InputError(cause, key="drive")
        arguments["drive"] = [(model.coupling / 2, partial(_cosine, *params["drive"]))]
    return arguments


def _cosine(amplitude: float, frequency: float, time: float) -> float:
    return amplitude * math.cos(frequency * time)


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    return as_job(calculate, params, inputs, progress)


def as_job(
    calculation: Callable[..., xr.Dataset], params: Params, inputs: Inputs, progress: Progress
) -> xr.Dataset:
    """A refusal that shows only in the work, as of a state that never settles, is stored."""
    from owc.physics.bath.sums import Sum

    baths: Any = contacts_of(inputs)
    coupling = {} if baths else {"alpha": alpha_of(params, inputs)}
    try:
        if not inputs_converged(inputs):
            raise InputError("its alpha_c did not converge")
        baths = baths or Sum(bath_of(params, inputs).terms).scaled(coupling["alpha"])
        dataset = calculation(model_of(params, inputs), baths, params, progress=progress)
    except InputError as reason:
        dataset = labelled({"converged": False}, notes=[str(reason)])
    return dataset.assign(labelled(coupling))


def _refuse(params: Params, baths: Any, model: Model) -> None:
    """A call for t = 0 alone makes the checks and no work, unless the state has to settle."""
    from owc.physics.dynamics.evolution import dynamics

    arguments = _arguments(model, params)
    if params["initial"] == "equilibrium" and not params.get("relaxed_bath"):
        arguments |= {"initial": 0, "initial_bias": None}
    dynamics(model, baths, [0.0], **arguments)


STAGE = Stage(
    name="dynamics",
    purpose="The impurity's density matrix against time.",
    keys=(
        *("model", CONTACTS, "alpha", "bias", "temperature", "until", "points", "initial"),
        *("initial_bias", "relaxed_bath", "drive", "tolerance"),
    ),
    defaults={"tolerance": 1e-3},
    required=("until",),
    incidental=("until", "time_unit", "points", "tolerance"),
    refuse=_refuse,
    compute=compute,
    cost=lambda params: (1500, 900),
    check=checks("dynamics"),
)
