"""The spin-boson model has no closed form: exact bounds, and the shortest chain solved outright."""

from collections.abc import Iterator, Sequence

import numpy as np

from owc.arrays import Array
from owc.pipeline.stages.checks.comparing import violations
from owc.pipeline.stages.checks.modes import Response, spin_on_one_site
from owc.pipeline.stages.checks.results import MEAN_FLOOR, Results

_EXACT_LEVELS = 12  # higher ones would need more bosons


def check_spin(results: Results, responses: Sequence[Response]) -> Iterator[str]:
    reorganisation = np.array([response.reorganisation for response in responses])
    stable = reorganisation < np.inf
    clear = [not response.marginal for response in responses]
    yield from results.near("stable", stable, "its chain's modes give", relative=0, where=clear)
    yield from _energy(results, reorganisation)
    yield from _gap_and_chi(results, responses)
    if "magnetization" in results:
        yield from _magnetization(results)
    if "chi_thermal" in results:
        yield from _thermal(results)
    if stable[0]:
        yield from _one_site(results, responses[0])


def _energy(results: Results, reorganisation: Array) -> Iterator[str]:
    """A product state gains the free spin's energy or the relaxed bath's; none gains both."""
    energy, bias, slack = results["energy"], abs(results.bias), results.energy_tolerance
    free, relaxed = -np.hypot(results.params["delta"], bias) / 2, -reorganisation / 4
    highest = np.minimum(free, relaxed - bias / 2)
    within = (energy >= free + relaxed - slack) & (energy <= highest + slack)
    yield from results.require("the energy is outside its variational bounds", within)
    if results.params["chain"] not in ("C2", "CS"):  # these change their last site as they grow
        rising = np.diff(np.where(results.good, energy, np.nan), prepend=np.nan) > slack
        yield from results.require("the energy rises though a site was added", ~rising)


def _gap_and_chi(results: Results, responses: Sequence[Response]) -> Iterator[str]:
    slack = 1 + results.tolerance
    least = 0.0 if results.bias else 1 / results.params["delta"]  # from the f-sum rule
    chi = results.get("chi", np.full(len(responses), least))
    yield from results.require("chi is too small for the f-sum rule", ~(chi * slack < least))
    if "chi" in results:
        resolved = results.gap - results.resolution  # χ is infinite for a doublet below that
        yield from results.require("chi exceeds 1/gap", ~(chi * resolved > slack))
    usable = np.where((chi > 0) & (chi < np.inf), chi, 0.0)
    bound = np.array([r.largest_gap(x) for r, x in zip(responses, usable, strict=True)])
    too_large = results.gap > slack * bound + results.resolution
    yield from results.require("the gap and chi break the chain's sum rules", ~too_large)


def _magnetization(results: Results) -> Iterator[str]:
    """The mirrored ground state lies |εm| higher, and at least m² of it is excited states."""
    mean = abs(results["magnetization"])
    yield from results.require("the magnetization exceeds 1", ~(mean > 1 + 1e-9))
    product = (results.gap - results.resolution) * np.maximum(mean - MEAN_FLOOR, 0)
    too_large = product > abs(results.bias) * (1 + results.tolerance)
    yield from results.require("the gap exceeds |bias/magnetization|", ~too_large)


def _thermal(results: Results) -> Iterator[str]:
    chi, temperature, good = results["chi_thermal"], results["temperature"], results.thermal_good
    lawful = (chi > 0) & (2 * temperature * chi <= 1 + results.tolerance)
    yield from violations("chi_thermal is outside (0, 1/2T]", lawful, ["length"], good)
    # An excited state takes its Boltzmann weight from chi, and adds at most that of 1/T.
    weight = np.exp(-abs(results.gap) / temperature)
    share = weight * np.maximum(1, 1 / (temperature * results["chi"]))
    frozen = good & results.good & (share < 0.1 * results.tolerance)
    yield from results.near("chi_thermal", results["chi"], "T ≪ gap, and chi is", where=frozen)
    if not results.bias:
        yield from results.near("chi_dynamic", chi, "chi_thermal is", where=good & results.good)


def _one_site(results: Results, response: Response) -> Iterator[str]:
    spectrum = spin_on_one_site(results.params["delta"], results.bias, response.chain)
    if spectrum is None:
        return
    levels, sigma_z = spectrum
    gaps, source = levels - levels[0], "exact diagonalisation gives"
    energy, chi, mean = results.unknown(3).T
    excitation, shown = results.unknown(results.levels), min(results.levels, _EXACT_LEVELS)
    energy[0], excitation[0, :shown] = levels[0], gaps[:shown]
    if gaps[1] > 1e-8:  # below that, rounding mixes the two lowest states
        chi[0], mean[0] = np.sum(sigma_z[0, 1:] ** 2 / gaps[1:]), sigma_z[0, 0]
    yield from results.near("energy", energy, source, relative=0, absolute=results.energy_tolerance)
    yield from results.spectrum_near(excitation, source)
    yield from results.near("chi", chi, source)
    yield from results.near("magnetization", mean, source, absolute=MEAN_FLOOR)
