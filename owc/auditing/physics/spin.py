"""The spin-boson model has no closed form: exact bounds, and the shortest chain solved outright."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from owc.auditing.comparing import violations
from owc.auditing.physics.modes import Response, spin_on_one_site
from owc.auditing.physics.results import Results, by_length


def check_spin(results: Results, responses: Sequence[Response]) -> Iterator[str]:
    reorganisation = by_length([response.reorganisation for response in responses])
    stable = 1.0 * (reorganisation < np.inf)
    yield from results.near("stable", stable, "its chain's modes give", relative=0, where=True)
    yield from _energy(results, reorganisation)
    yield from _gap_and_chi(results, responses)
    if "chi_thermal" in results.data:
        yield from _thermal(results)
    if stable[0]:
        yield from _one_site(results, responses[0])


def _energy(results: Results, reorganisation: xr.DataArray) -> Iterator[str]:
    """A product state gains the free spin's energy or the relaxed bath's; none gains both."""
    energy, bias, slack = results.data["energy"], abs(results.bias), results.energy_tolerance
    free, relaxed = -np.hypot(results.params["delta"], bias) / 2, -reorganisation / 4
    highest = np.minimum(free, relaxed - bias / 2)
    within = (energy >= free + relaxed - slack) & (energy <= highest + slack)
    yield from results.require("the energy is outside its variational bounds", within)
    if results.params["chain"] not in ("C2", "CS"):  # these change their last site as they grow
        rising = energy.where(results.good).diff("length") > slack
        yield from results.require("the energy rises though a site was added", ~rising)


def _gap_and_chi(results: Results, responses: Sequence[Response]) -> Iterator[str]:
    data, slack = results.data, 1 + results.tolerance
    least = 0.0 if results.bias else 1 / results.params["delta"]  # from the f-sum rule
    chi = xr.full_like(data["energy"], least)
    if "chi" in data:
        yield from results.require(
            "chi is too small for the f-sum rule", data["chi"] * slack >= least
        )
        yield from results.require("chi exceeds 1/gap", ~(data["chi"] * results.gap > slack))
        saturated = abs(data["magnetization"]) > 1 + 1e-9
        yield from results.require("the magnetization exceeds 1", ~saturated)
        chi = data["chi"].where((data["chi"] > 0) & (data["chi"] < np.inf), 0.0)
    bound = by_length([r.largest_gap(x) for r, x in zip(responses, chi.values, strict=False)])
    too_large = results.gap > slack * bound + results.resolution
    yield from results.require("the gap and chi break the chain's sum rules", ~too_large)


def _thermal(results: Results) -> Iterator[str]:
    data = results.data
    chi, temperature = data["chi_thermal"], data["temperature"]
    lawful = (chi > 0) & (2 * temperature * chi <= 1 + results.tolerance)
    yield from violations("chi_thermal is outside (0, 1/2T]", lawful, results.thermal_good)
    # An excited state adds at most its Boltzmann weight times the Curie value.
    excited = np.exp(-abs(results.gap) / temperature) / temperature
    frozen = (
        results.thermal_good & results.good & (excited < 1e-2 * results.tolerance * data["chi"])
    )
    yield from results.near("chi_thermal", data["chi"], "T ≪ gap, and chi is", where=frozen)


def _one_site(results: Results, response: Response) -> Iterator[str]:
    spectrum = spin_on_one_site(results.params["delta"], results.bias, response.chain)
    if spectrum is None:
        return
    levels, sigma_z = spectrum
    gaps, source = levels - levels[0], "exact diagonalisation gives"
    allowed = results.energy_tolerance
    yield from results.near("energy", by_length(levels[:1]), source, relative=0, absolute=allowed)
    yield from results.spectrum_near([gaps[:12]], source)
    if gaps[1] > 1e-8:  # below that, rounding mixes the two lowest states
        chi = np.sum(sigma_z[0, 1:] ** 2 / gaps[1:])
        yield from results.near("chi", by_length([chi]), source)
        yield from results.near("magnetization", by_length(sigma_z[0, :1]), source, absolute=1e-6)
