"""Checks of the datasets that a solver makes on a chain: vmps, flow and nrg.

First what holds for any impurity. Then a bosonic mode is compared with its normal modes; finite
matrices have no closed form, and get exact bounds, limits, and one site solved exactly.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from owc.arrays import Array
from owc.formats.chain_dataset import wilson_chain
from owc.physics.chain.kinds import KINDS
from owc.physics.impurity import FiniteModel, Model, Oscillator, has_symmetry
from owc.pipeline.stages.checks import limits
from owc.pipeline.stages.checks.comparing import ROUNDING, aligned, mismatches, violations
from owc.pipeline.stages.checks.modes import (
    StaticResponse,
    many_boson_levels,
    on_one_site,
    oscillator_modes,
)
from owc.pipeline.stages.impurity import model_of
from owc.pipeline.stages.stage import alpha_of, inputs_converged
from owc.quantities import apart
from owc.store.layout import Params

_RESOLUTION = 1e-6  # of a level, in units of the last site's scale
_MEAN_FLOOR = 1e-5  # the absolute accuracy of a magnetization
_ZERO_MEAN = 1e-8  # that of one which the symmetry makes zero
_MARGINAL = 1e-10  # of Ω: this close to α_c, rounding decides whether there is a ground state
_EXACT = 1e-12  # relative: for what is copied or multiplied, not solved for
_LOOSENED = 10  # a study that asks for a tolerance is held to this many times that, if it is more
_RESULTS = ("energy", "gap", "excitation", "chi", "magnetization")
_EXACT_LEVELS = 12  # higher ones would need more bosons
_DEGENERATE = 1e-8  # of the largest energy: rounding mixes two states that are closer
_SIGMAS = 3  # a result may be off by this many of its errors
_CLOSEST = 1e-4  # relative: ten times the default tolerance of VMPS


class _Results(dict[str, Array]):
    """The variables by name. Only the lengths that are marked converged are held to anything."""

    def __init__(
        self,
        data: xr.Dataset,
        params: Params,
        model: Model | None,
        relative: float,
        absolute: float,
    ) -> None:
        super().__init__({str(name): var.values for name, var in data.variables.items()})
        self.dims = {name: variable.dims for name, variable in data.variables.items()}
        self.params, self.kind = params, KINDS[params["chain"]]
        # Whether PHP = H and POP = −O for some P; not known if the impurity's dataset is lost.
        self.mirrored = model is not None and has_symmetry(model)
        self.symmetric = self.mirrored and not params.get("bias")
        self.tolerance = max(relative, _LOOSENED * params.get("tolerance", 0))
        self.energy_tolerance = absolute * self.tolerance / relative
        self.resolution = _RESOLUTION * self["scale"]
        self.good = self["converged"].astype(bool)
        self.thermal_good = np.zeros_like(self.good)
        if "thermal_converged" in self and params.get("thermal", True):
            self.thermal_good = self["thermal_converged"].astype(bool)
        self.bias = params.get("bias", 0.0)
        self.levels = max(len(self.get("level", ())), 2)
        self.gap = self["gap"] if "gap" in self else self["excitation"][:, 1]

    def require(self, fault: str, holds: ArrayLike, inner: str = "level") -> Iterator[str]:
        """The sentence `fault` unless `holds` at every converged length."""
        return violations(fault, holds, ("length", inner), self.good)

    def near(
        self,
        name: str,
        expected: ArrayLike,
        source: str,
        *,
        relative: float | None = None,
        absolute: ArrayLike = 0.0,
        where: ArrayLike | None = None,
    ) -> Iterator[str]:
        """Compare `name`, if this stage has it, with what `source` says where that is not NaN."""
        if name in self:
            exact, floor, mask = aligned(expected, absolute, self.good if where is None else where)
            allowed = (self.tolerance if relative is None else relative) * abs(exact) + floor
            mask = mask * ~np.isnan(exact)
            yield from mismatches(name, self[name], exact, allowed, source, self.dims[name], mask)

    def spectrum_near(self, levels: Array, source: str) -> Iterator[str]:
        """Compare with excitation energies by length and level, each row starting with 0."""
        yield from self.near("gap", levels[:, 1], source, absolute=self.resolution)
        yield from self.near("excitation", levels, source, absolute=self.resolution)

    def unknown(self, *more: int) -> Array:
        """NaN for every length, to be filled in where the answer is known."""
        return np.full((len(self.good), *more), np.nan)


def check(
    data: xr.Dataset,
    params: Params,
    inputs: Mapping[str, xr.Dataset] | None,
    *,
    relative: float,
    energy: float,
) -> Iterator[str]:
    """`relative` is the tolerance of the gaps and χ, and `energy` the absolute one of energies."""
    model = None if inputs is None and "impurity" in params else model_of(params, inputs or {})
    results = _Results(data, params, model, relative, energy)
    yield from _settings(results)
    yield from _flags(results)
    yield from _levels(results)
    if model and results.mirrored:
        yield from _symmetry(results, model)
    if model and inputs is not None:
        yield from _against_inputs(results, model, inputs)


def _exactly(results: _Results, name: str, expected: ArrayLike, source: str) -> Iterator[str]:
    return results.near(name, expected, source, relative=_EXACT, where=True)


def _settings(results: _Results) -> Iterator[str]:
    params = results.params
    if "alpha" in params:
        yield from _exactly(results, "alpha", params["alpha"], "its parameters say")
    if "theta" in params:
        temperature = params["theta"] * results["scale"]
        yield from _exactly(results, "temperature", temperature, "θ·scale is")


def _flags(results: _Results) -> Iterator[str]:
    yield from results.require("an unstable point is marked converged", results["stable"])
    small = results["error"] <= results.tolerance
    yield from results.require("it is marked converged despite its error", small)
    for name in filter(results.__contains__, _RESULTS):
        yield from results.require(f"{name} is not a number", ~np.isnan(results[name]))
    if "occupation" in results:
        lawful = (results["occupation"] >= -ROUNDING) | (
            results["site"] > results["length"][:, None]
        )
        yield from results.require("an occupation is negative or not a number", lawful, "site")


def _levels(results: _Results) -> Iterator[str]:
    yield from results.require("the gap is negative", ~(results.gap < -results.resolution))
    if "excitation" in results:
        levels = results["excitation"]
        yield from results.require("the levels do not start from 0", levels[:, 0] == 0)
        ordered = np.diff(levels, prepend=0) >= -results.resolution[:, None]
        yield from results.require("the levels are out of order", ordered)


def _symmetry(results: _Results, model: Model) -> Iterator[str]:
    """What follows from a P with PHP = H and POP = −O."""
    bias = results.bias
    # Perron-Frobenius: the ground state of a mode or of two levels is single, and has no node.
    nodeless = model.bosonic or len(model.coupling) == 2
    degenerate = results.gap <= results.resolution
    if "magnetization" in results:
        mean = results["magnetization"]
        lawful = mean * np.sign(bias) <= _MEAN_FLOOR if bias else abs(mean) <= _ZERO_MEAN
        lawful |= degenerate & (not nodeless)
        yield from results.require("the magnetization does not oppose the bias", lawful)
    if "parity" in results and (nodeless or bias):
        parity = results["parity"]
        yield from results.require("a parity is impossible", abs(parity) == (0 if bias else 1))
        if not bias:
            yield from results.require("the ground state is odd", (parity[:, 0] == 1) | degenerate)


def _against_inputs(
    results: _Results, model: Model, inputs: Mapping[str, xr.Dataset]
) -> Iterator[str]:
    """All that needs the chain, or the α_c that α is a multiple of."""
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
    responses = [StaticResponse.of(whole.cut(length)) for length in lengths]
    if model.bosonic:
        yield from _oscillator(results, model, responses)
    else:
        yield from _finite(results, model, responses)
    if "displacement" in results:
        yield from _displacements(results, responses)


def _oscillator(
    results: _Results, model: Oscillator, responses: Sequence[StaticResponse]
) -> Iterator[str]:
    """Every result against the normal modes, at every length."""
    omega, bias, source = model.omega, model.bias, "the closed form gives"
    stiffness = omega - np.array([response.reorganisation for response in responses])  # Ω_r
    clear = abs(stiffness) > _MARGINAL * omega
    clear &= [not response.marginal for response in responses]
    yield from results.near("stable", stiffness > 0, source, relative=0, where=clear)

    chi = np.where(clear & (stiffness > 0), 1 / stiffness, np.nan)
    yield from results.near("chi", chi, source)
    for name in ("chi_thermal", "chi_dynamic"):
        yield from results.near(name, chi, source, where=results.thermal_good)
    yield from results.near("magnetization", -bias * chi, source, absolute=_MEAN_FLOOR)

    energy, levels = results.unknown(), results.unknown(results.levels)
    for length in np.flatnonzero(results.good & (chi > 0)).tolist():
        energy[length], frequencies = oscillator_modes(omega, responses[length].chain)
        levels[length] = many_boson_levels(frequencies, results.levels)
    energy -= bias**2 * chi / 4
    allowed = results.energy_tolerance * (results["scale"][0] + abs(energy))
    yield from results.near("energy", energy, source, relative=0, absolute=allowed)
    yield from results.spectrum_near(levels, source)


def _displacements(results: _Results, responses: list[StaticResponse]) -> Iterator[str]:
    """The bath is linear, so Ehrenfest's theorem gives ⟨f_n + f_n†⟩ = −⟨O⟩ t_imp G_n0."""
    force = results.unknown(len(responses))
    for length, response in enumerate(responses):
        force[length, : length + 1] = response.force
    expected = -results["magnetization"][:, None] * force
    floor = _MEAN_FLOOR * np.maximum(abs(force), 1)
    yield from results.near("displacement", expected, "the magnetization implies", absolute=floor)
    least = results["displacement"] ** 2 / 4 - ROUNDING
    too_few = results["occupation"] * (1 + results.tolerance) < least
    yield from results.require("an occupation is below ⟨f⟩²", ~too_few, "site")


def _finite(
    results: _Results, model: FiniteModel, responses: Sequence[StaticResponse]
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


def _energy(results: _Results, model: FiniteModel, reorganisation: Array) -> Iterator[str]:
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
    results: _Results, model: FiniteModel, responses: Sequence[StaticResponse]
) -> Iterator[str]:
    """χ = Σ_m |⟨m|O|0⟩|²/(E_m − E_0), and the same sum with other powers of E_m − E_0 is known."""
    slack, squares = 1 + results.tolerance, np.linalg.eigvalsh(model.coupling) ** 2
    mean = abs(results.get("magnetization", np.full(len(responses), 0.0)))
    least = np.zeros(len(responses))
    if results.symmetric or "magnetization" in results:
        variance = np.maximum(squares.min() - (mean + _MEAN_FLOOR) ** 2, 0)
        stiffness = np.linalg.eigvalsh(limits.double_commutator(model))[-1]
        least = np.nan_to_num(2 * variance**2 / stiffness, posinf=0)
    chi = results.get("chi", least)
    yield from results.require("chi is too small for the f-sum rule", ~(chi * slack < least))
    if "chi" in results:
        resolved = results.gap - results.resolution  # χ may be infinite for a doublet below that
        variance = squares.max() - np.maximum(mean - _MEAN_FLOOR, 0) ** 2
        too_large = chi * resolved > slack * variance
        yield from results.require("chi exceeds the variance of O over the gap", ~too_large)
    usable = np.where((chi > 0) & (chi < np.inf), chi, 0.0)
    bound = np.array([r.largest_gap(x) for r, x in zip(responses, usable, strict=True)])
    too_large = results.gap > slack * bound + results.resolution
    yield from results.require("the gap and chi break the chain's sum rules", ~too_large)


def _magnetization(results: _Results, model: FiniteModel) -> Iterator[str]:
    mean, largest = abs(results["magnetization"]), np.linalg.norm(model.coupling, 2)
    yield from results.require(
        "the magnetization exceeds O's range", mean <= largest * (1 + ROUNDING)
    )
    if model.symmetry is not None:
        # The mirrored ground state lies |εm| higher, and at least m²/‖O‖² of it is excited states.
        product = (results.gap - results.resolution) * np.maximum(mean - _MEAN_FLOOR, 0)
        too_large = product > abs(model.bias) * largest**2 * (1 + results.tolerance)
        yield from results.require("the gap exceeds |bias/magnetization|", ~too_large)


def _density_matrix(results: _Results, model: FiniteModel) -> Iterator[str]:
    names = dict(zip(model.observables, apart(model.observables), strict=True))
    names["magnetization"] = "magnetization"
    for length in np.flatnonzero(results.good):
        means = {name: results[stored][length] for name, stored in names.items()}
        rho = results["density_matrix"][length]
        for fault in limits.density_matrix_faults(model, rho, means, _MEAN_FLOOR):
            yield f"{fault} at length {length}"
            return


def _thermal(results: _Results, model: FiniteModel) -> Iterator[str]:
    """The thermal χ is below Curie's, and is that of the ground state if T is far below the gap."""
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


def _one_site(results: _Results, model: FiniteModel, response: StaticResponse) -> Iterator[str]:
    """At length 0 the problem is small enough to diagonalise."""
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
    yield from results.near("magnetization", mean, source, absolute=_MEAN_FLOOR)


def _weak_tunnelling(
    results: _Results, wells: limits.TwoWells, responses: Sequence[StaticResponse]
) -> Iterator[str]:
    """Where perturbation theory is good, χ is held to its own error bar and not to a loose one."""
    if "chi" not in results:
        return
    chi, error = results.unknown(2).T
    for length in np.flatnonzero(results.good).tolist():
        if modes := responses[length].normal_modes():
            chi[length], error[length] = wells.susceptibility(*modes)
    claimed = np.maximum(results["error"], results.params.get("tolerance", 0))
    allowed = (error + np.maximum(_SIGMAS * claimed, _CLOSEST)) * chi
    source = "perturbation theory in the tunnelling gives"
    yield from results.near("chi", chi, source, relative=0, absolute=allowed)
    overlaps = np.array([wells.huang_rhys(response.force) for response in responses])
    lawful = np.isfinite(results["chi"]) | (overlaps > limits.PARTED_WELLS)
    yield from results.require("chi is infinite, though the two wells overlap", lawful)
