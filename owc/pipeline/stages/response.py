"""The response stage, and `owc response`: χ(ω), S(ω), their peaks and a rate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from owc.errors import InputError
from owc.pipeline.stages.dynamics import as_job
from owc.pipeline.stages.stage import CONTACTS, Stage, checks, pick

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.physics.impurity import Model
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


def calculate(model: Model, baths: Any, params: Params, **options: Any) -> xr.Dataset:
    from owc.physics.dynamics.spectra import response

    return response(model, baths, frequencies(params), **_arguments(params), **options).to_xarray()


def _arguments(params: Params) -> dict[str, Any]:
    return pick(params, "temperature", "operator", "initial", "broadening", "tolerance")


def frequencies(params: Params) -> list[float] | None:
    """A job's frequencies, with each range [FROM, TO, N] written out."""
    import numpy as np

    from owc.physics.dynamics.spectra import MOST_FREQUENCIES

    found: list[float] = []
    for entry in params.get("frequencies", ()):
        if not isinstance(entry, list):
            entry = [entry, entry, 1]
        elif len(entry) != 3 or list in map(type, entry) or entry[2] % 1:
            raise InputError("frequencies: a range is FROM:TO:N, with a whole N", key="frequencies")
        start, stop, count = entry
        if count < 1 or start > stop or (start == stop) != (count == 1):
            cause = f"the range {start:g}:{stop:g}:{count:g} is empty: need FROM < TO and N >= 2"
            raise InputError(f"frequencies: {cause}", key="frequencies")
        if len(found) + count > MOST_FREQUENCIES:
            cause = (
                f"{len(found) + count:g} frequencies are too many: the limit is {MOST_FREQUENCIES}"
            )
            raise InputError(cause, key="frequencies")
        found += np.linspace(start, stop, int(count)).tolist()
    return found or None


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    return as_job(calculate, params, inputs, progress)


def _refuse(params: Params, baths: Any, model: Model) -> None:
    from owc.physics.dynamics import inputs

    frequencies(params)
    inputs.check_settings(params["temperature"], params["tolerance"], cores=1)
    if not model.bosonic:
        inputs.couplings_of(model, baths, params["temperature"])
        if params["initial"] != "equilibrium":
            inputs.state_of(params["initial"], len(model.hamiltonian))
        if "operator" in params:
            inputs.operator_of(model, "operator", params["operator"])
        elif model.coupling is None:
            raise InputError("the key operator is missing: the impurity has no coupling to take")


STAGE = Stage(
    name="response",
    purpose="The susceptibility and the spectrum against frequency, with their peaks and a rate.",
    keys=(
        *("model", CONTACTS, "alpha", "bias", "temperature", "frequencies", "operator"),
        *("initial", "broadening", "tolerance"),
    ),
    defaults={"tolerance": 1e-3},
    incidental=("frequencies", "tolerance"),
    refuse=_refuse,
    compute=compute,
    cost=lambda params: (1500, 900),
    check=checks("response"),
)
