"""From a job's parameters and inputs to the model and chain that it solves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from owc.physics.chain.wilson import WilsonChain
from owc.physics.impurity import Model, Oscillator, SpinBoson
from owc.pipeline.stages.chain_data import wilson_chain


@dataclass(frozen=True)
class Problem:
    model: Model
    chain: WilsonChain  # at this α; shorter than asked for if it ends in a gap
    alpha: float  # NaN where it is relative to an α_c that was not found
    trusted: bool  # whether every input converged


def model_of(params: Mapping[str, Any]) -> Model:
    bias = params.get("bias", 0.0)
    if params["model"] == "oscillator":
        return Oscillator(params["omega"], bias)
    return SpinBoson(params["delta"], bias)


def problem(params: Mapping[str, Any], inputs: Mapping[str, xr.Dataset]) -> Problem:
    if "alpha_factor" in params:
        alpha = params["alpha_factor"] * float(inputs["critical"]["alpha_c"])
    else:
        alpha = params["alpha"]
    chain = wilson_chain(inputs["discretize"], params["chain"])
    chain = chain.cut(min(params["length"], chain.length)).scaled(alpha)
    trusted = all(bool(dataset["converged"].all()) for dataset in inputs.values())
    return Problem(model_of(params), chain, float(alpha), trusted)
