"""A study's bath as a dataset, so that data/ holds every number that a result rests on.

Only the plain power law has none: it is the parameter `s`.
"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from owc.pipeline.stages.stage import given_stage

if TYPE_CHECKING:
    import xarray as xr

    from owc.physics.bath.sums import BaseBath
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


BATH_KEYS = ("s", "bath", "bath_hash", "band_edge", "bath_temperature", "unit")
_LONE_TABLE = [{"kind": "table"}]
_MEANINGS = {"omega": "frequency ω", "gamma": "Γ(ω)", "g": "coupling g of a mode"}


def bath_dataset(bath: BaseBath) -> xr.Dataset:
    """A lone table as `omega` and `gamma`; any other bath as a recipe and the arrays it names."""
    import xarray as xr

    from owc.physics.bath.plain import to_plain

    recipe, arrays = to_plain(bath)
    attrs = {"recipe": json.dumps(recipe, sort_keys=True)}
    if recipe == _LONE_TABLE:
        attrs, arrays = {}, {name.removesuffix("_0"): values for name, values in arrays.items()}
    variables = {}
    for name, values in arrays.items():
        quantity, underscore, term = name.partition("_")
        dims, meaning = (f"row{underscore}{term}", "i", "j")[: values.ndim], _MEANINGS[quantity]
        variables[name] = (dims, values, {"long_name": meaning})
    return xr.Dataset(variables, attrs=attrs)


def bath_of(params: Params, inputs: Inputs) -> BaseBath:
    """A job's bath at α = 1, cut at its band edge."""
    from owc.physics.bath.power_law import PowerLaw

    bath = PowerLaw(params["s"]) if "s" in params else stored_bath(inputs["bath"])
    return bath.cut(params["band_edge"]) if "band_edge" in params else bath


def stored_bath(dataset: xr.Dataset) -> BaseBath:
    """The bath that `bath_dataset` was given."""
    from owc.physics.bath.plain import from_plain

    arrays = {str(name): variable.values for name, variable in dataset.data_vars.items()}
    if "recipe" in dataset.attrs:
        return from_plain(json.loads(dataset.attrs["recipe"]), arrays)
    return from_plain(_LONE_TABLE, {f"{name}_0": values for name, values in arrays.items()})


STAGE = given_stage("bath", "A table, a list of modes, a named form, or a sum of such.")
