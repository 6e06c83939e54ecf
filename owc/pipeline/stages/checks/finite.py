"""An impurity of finite matrices has no closed form: exact bounds, limits, and one site solved."""

from collections.abc import Iterator, Sequence

import numpy as np

from owc.arrays import Array
from owc.physics.impurity import FiniteModel
from owc.pipeline.stages.checks import limits
from owc.pipeline.stages.checks.comparing import violations
from owc.pipeline.stages.checks.modes import Response, on_one_site
from owc.pipeline.stages.checks.results import MEAN_FLOOR, Results

_EXACT_LEVELS = 12  # higher ones would need more bosons
_DEGENERATE = 1e-8  # of the largest energy: rounding mixes two states that are closer
_CLOSEST = 1e-4  # relative: ten times the default tolerance of VMPS


def check_finite(
    results: Results, model: FiniteModel, responses: Sequence[Response]
) -> Iterator[str]:
    reorganisation = np.array([response.reorganisation for response in responses])
    stable = reorganisation < np.inf
    clear = [not response.marginal for response in responses]
    yield from results.near("stable", stable, "its chain's modes give", relative=0, where=clear)
    yield from _energy(results, model, reorganisation)
    yield from _gap_and_chi(results, model, responses)
    if "magnetization" in results:
        yield from _magnetization(results, model)
    if "density_matrix" in results:
        yield from _density_matrix(results, model)
    if "chi_thermal" in results:
        yield from _thermal(results, model)
    if stable[0]:
        yield from _one_site(results, model, responses[0])
    if wells := limits.TwoWells.of(model):
        yield from _weak_tunnelling(results, wells, responses)


def _energy(results: Results, model: FiniteModel, reorganisation: Array) -> Iterator[str]:
    bounds = results.unknown(2)
    for length in np.flatnonzero(reorganisation < np.inf):
        bounds[length] = limits.free_energy_bounds(model, reorganisation[length], 0.0)
    energy = results["energy"]
    slack = results.energy_tolerance * max(results["scale"][0], np.nanmax(abs(bounds), initial=0))
    within = (energy >= bounds[:, 0] - slack) & (energy <= bounds[:, 1] + slack)
    yield from results.require("the energy is outside its variational bounds", within)
    if not results.kind.slow_shift:  # which changes the last site as the chain grows
        rising = np.diff(np.where(results.good, energy, np.nan), prepend=np.nan) > slack
        yield from results.require("the energy rises though a site was added", ~rising)


def _gap_and_chi(
    results: Results, model: FiniteModel, responses: Sequence[Response]
) -> Iterator[str]:
    """χ = Σ_m |⟨m|O|0⟩|²/(E_m − E_0), and the same sum with other powers of E_m − E_0 is known."""
    slack, squares = 1 + results.tolerance, np.linalg.eigvalsh(model.coupling) ** 2
    mean = abs(results.get("magnetization", np.full(len(responses), 0.0)))
    least = np.zeros(len(responses))
    if results.symmetric or "magnetization" in results:
        variance = np.maximum(squares.min() - (mean + MEAN_FLOOR) ** 2, 0)
        stiffness = np.linalg.eigvalsh(limits.double_commutator(model))[-1]
        least = np.nan_to_num(2 * variance**2 / stiffness, posinf=0)
    chi = results.get("chi", least)
    yield from results.require("chi is too small for the f-sum rule", ~(chi * slack < least))
    if "chi" in results:
        resolved = results.gap - results.resolution  # χ may be infinite for a doublet below that
        variance = squares.max() - np.maximum(mean - MEAN_FLOOR, 0) ** 2
        too_large = chi * resolved > slack * variance
        yield from results.require("chi exceeds the variance of O over the gap", ~too_large)
    usable = np.where((chi > 0) & (chi < np.inf), chi, 0.0)
    bound = np.array([r.largest_gap(x) for r, x in zip(responses, usable, strict=True)])
    too_large = results.gap > slack * bound + results.resolution
    yield from results.require("the gap and chi break the chain's sum rules", ~too_large)


def _magnetization(results: Results, model: FiniteModel) -> Iterator[str]:
    mean, largest = abs(results["magnetization"]), np.linalg.norm(model.coupling, 2)
    yield from results.require("the magnetization exceeds O's range", mean <= largest * (1 + 1e-9))
    if model.symmetry is not None:
        # The mirrored ground state lies |εm| higher, and at least m²/‖O‖² of it is excited states.
        product = (results.gap - results.resolution) * np.maximum(mean - MEAN_FLOOR, 0)
        too_large = product > abs(model.bias) * largest**2 * (1 + results.tolerance)
        yield from results.require("the gap exceeds |bias/magnetization|", ~too_large)


def _density_matrix(results: Results, model: FiniteModel) -> Iterator[str]:
    for length in np.flatnonzero(results.good):
        means = {name: results[name][length] for name in ("magnetization", *model.observables)}
        rho = results["density_matrix"][length]
        for fault in limits.density_matrix_faults(model, rho, means, MEAN_FLOOR):
            yield f"{fault} at length {length}"
            return


def _thermal(results: Results, model: FiniteModel) -> Iterator[str]:
    chi, temperature, good = results["chi_thermal"], results["temperature"], results.thermal_good
    square = np.linalg.norm(model.coupling, 2) ** 2
    lawful = (chi >= 0) & (2 * temperature * chi <= square * (1 + results.tolerance))
    yield from violations("chi_thermal is outside [0, ‖O‖²/2T]", lawful, ["length"], good)
    # An excited state takes its Boltzmann weight from chi, and adds at most that of ‖O‖²/T.
    weight = np.exp(-abs(results.gap) / temperature)
    share = weight * np.maximum(1, square / (temperature * results["chi"]))
    frozen = good & results.good & (share < 0.1 * results.tolerance)
    yield from results.near("chi_thermal", results["chi"], "T ≪ gap, and chi is", where=frozen)
    if results.symmetric:
        yield from results.near("chi_dynamic", chi, "chi_thermal is", where=good & results.good)


def _one_site(results: Results, model: FiniteModel, response: Response) -> Iterator[str]:
    spectrum = on_one_site(model, response.chain)
    if spectrum is None:
        return
    levels, elements = spectrum
    gaps, source = levels - levels[0], "exact diagonalisation gives"
    energy, chi, mean = results.unknown(3).T
    excitation, shown = results.unknown(results.levels), min(results.levels, _EXACT_LEVELS)
    energy[0], excitation[0, :shown] = levels[0], gaps[:shown]
    if gaps[1] > _DEGENERATE * gaps[-1]:
        chi[0], mean[0] = np.sum(elements[1:] ** 2 / gaps[1:]), elements[0]
    allowed = results.energy_tolerance * max(results["scale"][0], abs(levels[0]))
    yield from results.near("energy", energy, source, relative=0, absolute=allowed)
    yield from results.spectrum_near(excitation, source)
    rounding = 1e-20 * np.sum(model.coupling**2) / gaps[1]  # where χ vanishes, as in a singlet
    yield from results.near("chi", chi, source, absolute=np.nan_to_num(rounding))
    yield from results.near("magnetization", mean, source, absolute=MEAN_FLOOR)


def _weak_tunnelling(
    results: Results, wells: limits.TwoWells, responses: Sequence[Response]
) -> Iterator[str]:
    """Where perturbation theory is good, χ is held to its own error bar and not to a loose one."""
    if "chi" not in results:
        return
    chi, error = results.unknown(2).T
    for length in np.flatnonzero(results.good).tolist():
        if modes := responses[length].normal_modes():
            chi[length], error[length] = wells.susceptibility(*modes)
    claimed = np.maximum(results["error"], results.params.get("tolerance", 0))
    allowed = (error + np.maximum(10 * claimed, _CLOSEST)) * chi
    source = "perturbation theory in the tunnelling gives"
    yield from results.near("chi", chi, source, relative=0, absolute=allowed)
    overlaps = np.array([wells.huang_rhys(response.force) for response in responses])
    lawful = np.isfinite(results["chi"]) | (overlaps > limits.PARTED_WELLS)
    yield from results.require("chi is infinite, though the two wells overlap", lawful)
