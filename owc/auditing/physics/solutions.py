"""Checks of vmps, flow and nrg datasets that hold for either impurity."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from owc.auditing.comparing import violations
from owc.auditing.physics.modes import Response
from owc.auditing.physics.oscillator import check_oscillator
from owc.auditing.physics.results import Results, by_length
from owc.auditing.physics.spin import check_spin
from owc.stages.chain_data import wilson_chain
from owc.store.layout import Params

_RESULTS = ("energy", "gap", "excitation", "chi", "magnetization", "occupation")


def check_solution(
    data: xr.Dataset, params: Params, inputs: Mapping[str, xr.Dataset] | None
) -> Iterator[str]:
    results = Results(data, params)
    yield from _settings(results)
    yield from _flags(results)
    yield from _levels(results)
    if inputs is not None:
        yield from _against_inputs(results, inputs)


def _exactly(results: Results, name: str, expected: object, source: str) -> Iterator[str]:
    return results.near(name, expected, source, relative=1e-12, where=True)


def _settings(results: Results) -> Iterator[str]:
    data, params = results.data, results.params
    if "alpha" in params:
        yield from _exactly(results, "alpha", params["alpha"], "its parameters say")
    if "temperature" in data:
        yield from _exactly(results, "temperature", params["theta"] * data["scale"], "θ·scale is")


def _flags(results: Results) -> Iterator[str]:
    data = results.data
    yield from results.require("an unstable point is marked converged", data["stable"])
    small = data["error"] <= results.tolerance
    yield from results.require("it is marked converged despite its error", small)
    for name in filter(data.__contains__, _RESULTS):
        beyond_chain = data["site"] > data["length"] if "site" in data[name].dims else False
        yield from results.require(f"{name} is not a number", data[name].notnull() | beyond_chain)


def _levels(results: Results) -> Iterator[str]:
    data, bias = results.data, results.bias
    yield from results.require("the gap is negative", ~(results.gap < -results.resolution))
    if "magnetization" in data:
        lawful = data["magnetization"] * bias < 0 if bias else abs(data["magnetization"]) <= 1e-8
        yield from results.require("the magnetization does not oppose the bias", lawful)
    if "excitation" not in data:
        return
    levels, parity = data["excitation"], data["parity"]
    yield from results.require("the levels do not start from 0", levels[:, 0] == 0)
    ordered = levels.diff("level") >= -results.resolution
    yield from results.require("the levels are out of order", ordered)
    yield from results.require("a parity is impossible", abs(parity) == (0 if bias else 1))
    if not bias:  # Perron-Frobenius: the ground state has no node
        even = (parity[:, 0] == 1) | (results.gap <= results.resolution)
        yield from results.require("the ground state is odd", even)


def _against_inputs(results: Results, inputs: Mapping[str, xr.Dataset]) -> Iterator[str]:
    data, params = results.data, results.params
    if "alpha_factor" in params:
        alpha = params["alpha_factor"] * inputs["critical"]["alpha_c"]
        yield from _exactly(results, "alpha", alpha, "its α_c gives")
    if not all(source["converged"].all() for source in inputs.values()):
        yield from violations("it is marked converged, but an input is not", ~results.good)
        return
    whole = wilson_chain(inputs["discretize"], params["chain"]).scaled(float(data["alpha"]))
    chains = [whole.cut(n) for n in range(min(params["length"], whole.length) + 1)]
    if not np.array_equal(data["length"], range(len(chains))):
        yield "its lengths are not those that were asked for"
        return
    yield from _exactly(results, "scale", by_length(whole.scale), "its chain has")
    responses = [Response.of(chain) for chain in chains]
    check_model = check_oscillator if params["model"] == "oscillator" else check_spin
    yield from check_model(results, responses)
    if "displacement" in data:
        yield from _displacements(results, responses)


def _displacements(results: Results, responses: list[Response]) -> Iterator[str]:
    """The bath is linear, so Ehrenfest's theorem gives ⟨f_n + f_n†⟩ = −⟨O⟩ t_imp G_n0."""
    data = results.data
    force = np.full((len(responses), len(responses)), np.nan)
    for length, response in enumerate(responses):
        force[length, : length + 1] = response.force
    expected = -data["magnetization"] * by_length(force, "site")
    yield from results.near("displacement", expected, "the magnetization implies", absolute=1e-6)
    too_few = data["occupation"] * (1 + results.tolerance) < data["displacement"] ** 2 / 4 - 1e-9
    yield from results.require("an occupation is below ⟨f⟩²", ~too_few)
