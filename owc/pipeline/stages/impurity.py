"""A user's impurity as a dataset, and the model of any job."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING

from owc.pipeline.stages.stage import given_stage, pick

if TYPE_CHECKING:
    import xarray as xr

    from owc.physics.impurity import Impurity, Model
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


FROM_MATRICES = "impurity"  # the parameter `model` of one that has no name in MODELS


def impurity_dataset(impurity: Impurity) -> xr.Dataset:
    import xarray as xr

    dims = ("row", "column")
    return xr.Dataset(
        {
            "hamiltonian": (dims, impurity.hamiltonian, {"long_name": "H_imp"}),
            "coupling": (dims, impurity.coupling, {"long_name": "O, which couples to the bath"}),
        }
    )


def model_of(params: Params, inputs: Inputs) -> Model:
    from owc.physics.impurity import MODELS, Impurity

    if params["model"] == FROM_MATRICES:
        stored = inputs["impurity"]
        matrices = stored["hamiltonian"].values, stored["coupling"].values
        return Impurity(*matrices, **pick(params, "bias"))
    return MODELS[params["model"]](**pick(params, "bias", *model_defaults(params["model"])))


def model_defaults(name: str) -> dict[str, float]:
    """The keys of a named model, such as delta, with their defaults."""
    from owc.physics.impurity import MODELS

    own = fields(MODELS[name]) if name in MODELS else ()
    return {field.name: field.default for field in own if field.name != "bias"}  # type: ignore[misc]


def model_params(params: Params) -> dict[str, object]:
    """Those that say which impurity it is, without its bias."""
    return pick(params, "model", "impurity", "impurity_hash", *model_defaults(params["model"]))


STAGE = given_stage("impurity", "The two matrices of a user's impurity.")
