"""A user's impurity as a dataset, and the model of any job."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from owc.pipeline.stages.bath import bath_dataset, stored_bath
from owc.pipeline.stages.stage import given_stage, pick

if TYPE_CHECKING:
    import xarray as xr

    from owc.formats.impurity import ImpurityFile
    from owc.physics.contact import Contact
    from owc.physics.impurity import Model
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


FROM_MATRICES = "impurity"  # the parameter `model` of one that has no name in MODELS


def impurity_dataset(file: ImpurityFile) -> xr.Dataset:
    """Its matrices, and the variables of its k-th bath under names that begin with bath<k>_."""
    import xarray as xr

    model, matrix = file.model, ("row", "column")
    dataset = xr.Dataset(attrs={"unit": file.unit} if file.unit else {})
    dataset["hamiltonian"] = matrix, model.hamiltonian, {"long_name": "H_imp"}
    if model.coupling is not None:
        dataset["coupling"] = matrix, model.coupling, {"long_name": "O, which couples to the bath"}
    for name, operator in model.operators.items():
        dataset[f"operator_{name}"] = matrix, operator, {"long_name": name}
    baths: list[Any] = list({id(contact.bath): contact.bath for contact in file.contacts}.values())
    for k, bath in enumerate(map(bath_dataset, baths)):
        own = bath.rename({name: f"bath{k}_{name}" for name in (*bath, *bath.dims)})
        dataset.update(own)
        dataset.attrs |= {f"bath{k}_{name}": text for name, text in bath.attrs.items()}
    if file.contacts:
        operators = [contact.operator for contact in file.contacts]
        dataset["contact_operator"] = ("contact", *matrix), operators, {"long_name": "its O"}
        ids = [id(bath) for bath in baths]
        pairs = [(ids.index(id(contact.bath)), contact.temperature) for contact in file.contacts]
        dataset.attrs["contacts"] = json.dumps(pairs)
    return dataset


def _under(prefix: str, entries: Mapping[Any, Any]) -> dict[str, Any]:
    return {k.removeprefix(prefix): v for k, v in sorted(entries.items()) if k.startswith(prefix)}


def model_of(params: Params, inputs: Inputs) -> Model:
    from owc.physics.impurity import MODELS, Impurity

    if params["model"] == FROM_MATRICES:
        stored = {name: matrix.values for name, matrix in inputs["impurity"].items()}
        matrices = stored["hamiltonian"], stored.get("coupling"), params.get("bias", 0.0)
        return Impurity(*matrices, operators=_under("operator_", stored))
    return MODELS[params["model"]](**pick(params, "bias", *model_defaults(params["model"])))


def contacts_of(inputs: Inputs) -> list[Contact]:
    """The baths that a job's impurity brings with it, if any."""
    import xarray as xr

    from owc.physics.contact import Contact

    if "contact_operator" not in (stored := inputs.get("impurity", xr.Dataset())):
        return []
    pairs = json.loads(stored.attrs["contacts"])
    baths = {
        k: stored_bath(
            xr.Dataset(_under(f"bath{k}_", stored), attrs=_under(f"bath{k}_", stored.attrs))
        )
        for k in {k for k, _ in pairs}
    }
    operators = stored["contact_operator"].values
    return [Contact(o, baths[k], own) for o, (k, own) in zip(operators, pairs, strict=True)]


def model_defaults(name: str) -> dict[str, float]:
    """The keys of a named model, such as delta, with their defaults."""
    from owc.physics.impurity import MODELS

    own = fields(MODELS[name]) if name in MODELS else ()
    return {field.name: field.default for field in own if field.name != "bias"}  # type: ignore[misc]


def model_params(params: Params) -> dict[str, object]:
    """Those that say which impurity it is, without its bias."""
    return pick(params, "model", "impurity", "impurity_hash", *model_defaults(params["model"]))


STAGE = given_stage("impurity", "The matrices of a user's impurity, and any baths of its own.")
