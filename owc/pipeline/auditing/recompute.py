"""Computing a dataset again, and comparing."""

import json
from collections.abc import Mapping

import xarray as xr

from owc.arrays import silent
from owc.errors import InputError
from owc.pipeline.stages.checks.recomputing import differences
from owc.pipeline.stages.registry import STAGES
from owc.store.content import content_hash


def differences_on_recomputing(stored: xr.Dataset, inputs: Mapping[str, xr.Dataset]) -> list[str]:
    stage = STAGES[stored.attrs["stage"]]
    assert stage.compute is not None
    try:
        fresh = stage.compute(json.loads(stored.attrs["parameters"]), inputs, silent)
    except (InputError, KeyError) as error:
        return [f"its parameters are refused: {error}"]
    if stored.attrs["content_hash"] == content_hash(fresh):
        return []
    return list(differences(stage, stored, fresh))
