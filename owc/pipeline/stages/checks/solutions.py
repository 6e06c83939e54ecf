"""Checks of vmps, flow and nrg datasets for any impurity, and the oscillator's closed forms."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from owc.formats.chain_dataset import wilson_chain
from owc.physics.impurity import Model, Oscillator
from owc.pipeline.stages.checks.finite import check_finite
from owc.pipeline.stages.checks.modes import Response, many_boson_levels, oscillator_modes
from owc.pipeline.stages.checks.results import MEAN_FLOOR, Results
from owc.pipeline.stages.impurity import model_of
from owc.pipeline.stages.stage import alpha_of, inputs_converged
from owc.store.layout import Params

_RESULTS = ("energy", "gap", "excitation", "chi", "magnetization")


def check_solution(
    data: xr.Dataset,
    params: Params,
    inputs: Mapping[str, xr.Dataset] | None,
    *,
    relative: float,
    energy: float,
) -> Iterator[str]:
    """`relative` is the tolerance of the gaps and χ, and `energy` the absolute one of energies."""
    model = None if inputs is None and "impurity" in params else model_of(params, inputs or {})
    results = Results(data, params, model, relative, energy)
    yield from _settings(results)
    yield from _flags(results)
    yield from _levels(results)
    if model and results.mirrored:
        yield from _symmetry(results, model)
    if model and inputs is not None:
        yield from _against_inputs(results, model, inputs)


def _exactly(results: Results, name: str, expected: ArrayLike, source: str) -> Iterator[str]:
    return results.near(name, expected, source, relative=1e-12, where=True)


def _settings(results: Results) -> Iterator[str]:
    params = results.params
    if "alpha" in params:
        yield from _exactly(results, "alpha", params["alpha"], "its parameters say")
    if "theta" in params:
        temperature = params["theta"] * results["scale"]
        yield from _exactly(results, "temperature", temperature, "θ·scale is")


def _flags(results: Results) -> Iterator[str]:
    yield from results.require("an unstable point is marked converged", results["stable"])
    small = results["error"] <= results.tolerance
    yield from results.require("it is marked converged despite its error", small)
    for name in filter(results.__contains__, _RESULTS):
        yield from results.require(f"{name} is not a number", ~np.isnan(results[name]))
    if "occupation" in results:
        lawful = (results["occupation"] >= -1e-9) | (results["site"] > results["length"][:, None])
        yield from results.require("an occupation is negative or not a number", lawful, "site")


def _levels(results: Results) -> Iterator[str]:
    yield from results.require("the gap is negative", ~(results.gap < -results.resolution))
    if "excitation" in results:
        levels = results["excitation"]
        yield from results.require("the levels do not start from 0", levels[:, 0] == 0)
        ordered = np.diff(levels, prepend=0) >= -results.resolution[:, None]
        yield from results.require("the levels are out of order", ordered)


def _symmetry(results: Results, model: Model) -> Iterator[str]:
    """What follows from a P with PHP = H and POP = −O."""
    bias = results.bias
    # Perron-Frobenius: the ground state of a mode or of two levels is single, and has no node.
    nodeless = model.bosonic or len(model.coupling) == 2
    degenerate = results.gap <= results.resolution
    if "magnetization" in results:
        mean = results["magnetization"]
        lawful = mean * np.sign(bias) <= MEAN_FLOOR if bias else abs(mean) <= 1e-8
        lawful |= degenerate & (not nodeless)
        yield from results.require("the magnetization does not oppose the bias", lawful)
    if "parity" in results and (nodeless or bias):
        parity = results["parity"]
        yield from results.require("a parity is impossible", abs(parity) == (0 if bias else 1))
        if not bias:
            yield from results.require("the ground state is odd", (parity[:, 0] == 1) | degenerate)


def _against_inputs(
    results: Results, model: Model, inputs: Mapping[str, xr.Dataset]
) -> Iterator[str]:
    params = results.params
    if "alpha_factor" in params:
        yield from _exactly(results, "alpha", alpha_of(params, inputs), "its α_c gives")
    if not inputs_converged(inputs):
        yield from results.require("it is marked converged, but an input is not", False)
        return
    whole = wilson_chain(inputs["discretize"], params["chain"]).scaled(float(results["alpha"]))
    lengths = range(min(params["length"], whole.length) + 1)
    if not np.array_equal(results["length"], lengths):
        yield "its lengths are not those that were asked for"
        return
    yield from _exactly(results, "scale", whole.scale[: len(lengths)], "its chain has")
    responses = [Response.of(whole.cut(length)) for length in lengths]
    if model.bosonic:
        yield from _oscillator(results, model, responses)
    else:
        yield from check_finite(results, model, responses)
    if "displacement" in results:
        yield from _displacements(results, responses)


def _oscillator(
    results: Results, model: Oscillator, responses: Sequence[Response]
) -> Iterator[str]:
    """Every result against the normal modes, at every length."""
    omega, bias, source = model.omega, model.bias, "the closed form gives"
    stiffness = omega - np.array([response.reorganisation for response in responses])  # Ω_r
    clear = abs(stiffness) > 1e-10 * omega  # at α_c itself, rounding decides
    clear &= [not response.marginal for response in responses]
    yield from results.near("stable", stiffness > 0, source, relative=0, where=clear)

    chi = np.where(clear & (stiffness > 0), 1 / stiffness, np.nan)
    yield from results.near("chi", chi, source)
    for name in ("chi_thermal", "chi_dynamic"):
        yield from results.near(name, chi, source, where=results.thermal_good)
    yield from results.near("magnetization", -bias * chi, source, absolute=MEAN_FLOOR)

    energy, levels = results.unknown(), results.unknown(results.levels)
    for length in np.flatnonzero(results.good & (chi > 0)).tolist():
        energy[length], frequencies = oscillator_modes(omega, responses[length].chain)
        levels[length] = many_boson_levels(frequencies, results.levels)
    energy -= bias**2 * chi / 4
    allowed = results.energy_tolerance * (results["scale"][0] + abs(energy))
    yield from results.near("energy", energy, source, relative=0, absolute=allowed)
    yield from results.spectrum_near(levels, source)


def _displacements(results: Results, responses: list[Response]) -> Iterator[str]:
    """The bath is linear, so Ehrenfest's theorem gives ⟨f_n + f_n†⟩ = −⟨O⟩ t_imp G_n0."""
    force = results.unknown(len(responses))
    for length, response in enumerate(responses):
        force[length, : length + 1] = response.force
    expected = -results["magnetization"][:, None] * force
    floor = MEAN_FLOOR * np.maximum(abs(force), 1)
    yield from results.near("displacement", expected, "the magnetization implies", absolute=floor)
    least = results["displacement"] ** 2 / 4 - 1e-9
    too_few = results["occupation"] * (1 + results.tolerance) < least
    yield from results.require("an occupation is below ⟨f⟩²", ~too_few, "site")
