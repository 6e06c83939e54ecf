"""Checks of an equilibrium dataset: the oscillator's closed forms, and otherwise exact bounds."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from scipy.optimize import brentq
from scipy.special import entr

from owc.arrays import Array
from owc.physics.bath.nodes import band_edge_of, fine_modes, reorganisation
from owc.physics.bath.sums import BaseBath
from owc.physics.impurity import FiniteModel, Oscillator
from owc.pipeline.stages.bath import bath_of
from owc.pipeline.stages.checks import limits
from owc.pipeline.stages.checks.comparing import ROUNDING, SIGMAS, mismatches
from owc.pipeline.stages.impurity import model_of
from owc.pipeline.stages.stage import alpha_of, inputs_converged
from owc.store.layout import Params

_FAR_BELOW = 1e-8  # of the impurity's lowest energy: where the bath is as good as static
_STEP = 0.25  # in ln ν; the trapezoid rule is then exact to rounding
_QUADRATURE = 1e-6  # the relative accuracy of the sums and integrals here
_TERMS = 2000  # of a Matsubara sum; the rest is an integral, with an error of order 1/_TERMS²


class _Point(dict[str, float]):
    """The stored numbers by name, and how far each may be off."""

    def __init__(self, data: xr.Dataset, params: Params) -> None:
        super().__init__(
            {str(n): float(v) for n, v in data.items() if v.dtype.kind == "f" and not v.ndim}
        )
        self.temperature, self.tolerance = params["temperature"], params["tolerance"]
        self.phase = str(data["phase"].item())
        self.results = [name for name in self if f"{name}_error" in self]

    def slack(self, name: str) -> float:
        slack = SIGMAS * self[f"{name}_error"] + ROUNDING * abs(self[name])
        return slack if math.isfinite(slack) else 0.0  # an infinite χ excuses nothing

    def near(self, name: str, exact: float, source: str, allowed: float = 0.0) -> Iterator[str]:
        return mismatches(name, self[name], exact, self.slack(name) + allowed, source)

    def within(self, name: str, lower: float, upper: float, bounds: str) -> Iterator[str]:
        if not lower - self.slack(name) <= self[name] <= upper + self.slack(name):
            yield f"{name} is {self[name]:.10g}, outside {bounds} [{lower:.10g}, {upper:.10g}]"


def check(
    data: xr.Dataset, params: Params, inputs: Mapping[str, xr.Dataset] | None
) -> Iterator[str]:
    point, converged = _Point(data, params), bool(data["converged"])
    if converged and (faults := list(_flags(point, params, bool(data["stable"])))):
        yield from faults
        return
    if inputs is None:
        return
    alpha = alpha_of(params, inputs)
    yield from mismatches("alpha", point["alpha"], alpha, 1e-12 * alpha, "its settings give")
    if not inputs_converged(inputs):
        yield from ["it is marked converged, but its α_c is not"] * converged
        return
    model, bath = model_of(params, inputs), bath_of(params, inputs)
    if model.bosonic:
        stiffness = model.omega - alpha * reorganisation(bath)
        if abs(stiffness) > ROUNDING * model.omega and (stiffness > 0) != bool(data["stable"]):
            yield "stable is not what the closed form gives"
        elif converged:
            yield from _oscillator(point, model, bath, stiffness)
    elif converged:
        yield from _finite(point, model, bath, data["density_matrix"].values)
        if "alpha_factor" in params:
            yield from _phase_by_alpha_c(point, params["alpha_factor"], inputs["critical"])


def _flags(point: _Point, params: Params, stable: bool) -> Iterator[str]:
    """What being marked converged rules out."""
    if not stable:
        yield "an unstable point is marked converged"
    for name in point.results:
        if name == "chi" and point[name] == np.inf and not point.temperature:
            continue  # a result, which the bounds will judge
        if not np.isfinite(point[name]) or not 0 <= point[f"{name}_error"] < np.inf:
            yield f"{name} or its error is not a finite number, though marked converged"
    if point["chi_error"] > SIGMAS * point.tolerance * abs(point["chi"]) > 0:
        yield "it is marked converged despite its error"
    if point.phase not in (
        "",
        *("delocalised", "localised") * (not (point.temperature or params["bias"])),
    ):
        yield f"a converged result at this temperature and bias cannot be {point.phase}"


def _phase_by_alpha_c(point: _Point, factor: float, critical: xr.Dataset) -> Iterator[str]:
    clear = abs(factor - 1) > SIGMAS * float(critical["error"] / critical["alpha_c"])
    if point.phase and clear and (point.phase == "localised") != (factor > 1):
        yield f"it is {point.phase} at {factor:g} times α_c"


def _oscillator(
    point: _Point, model: Oscillator, bath: BaseBath, stiffness: float
) -> Iterator[str]:
    """`stiffness` is Ω − α ∫Γ/ω, the inverse of χ at every temperature."""
    source, chi, temperature = "the closed form gives", 1 / stiffness, point.temperature
    rounding = 1e-12 * model.omega * chi  # near α_c the stiffness is a small difference
    yield from point.near("chi", chi, source, rounding * chi)
    yield from point.near(
        "magnetization", -model.bias * chi, source, rounding * abs(model.bias * chi)
    )

    # F = F_0 + ½ T Σ_n ln[1 − Ω K(ν_n)/(Ω² + ν_n²)], where K(ν) = ∫ ωΓ/(ω² + ν²) dω.
    start = 2 * np.pi * temperature * (_TERMS + 0.5)
    lowest = _FAR_BELOW * min(model.omega, band_edge_of(bath), temperature or np.inf)
    omega, weights = _modes(bath, point["alpha"], lowest)

    def term(nu: Array) -> Array:
        kernel = 1 / np.add.outer(nu**2, omega**2) @ (omega * weights)
        return np.asarray(np.log1p(-model.omega * kernel / (model.omega**2 + nu**2)))

    beyond = np.exp(
        np.arange(np.log(lowest), np.log((model.omega + start + omega[-1]) / _FAR_BELOW), _STEP)
    )
    coupled = _STEP * beyond @ term(start + beyond) / (2 * np.pi)
    free = -(model.bias**2) * chi / 4
    if temperature:
        terms = term(2 * np.pi * temperature * np.arange(1, _TERMS + 1))
        coupled += temperature * (terms.sum() + np.log(stiffness / model.omega) / 2)
        free += temperature * np.log(-np.expm1(-model.omega / temperature))
    allowed = _QUADRATURE * abs(coupled) + rounding * abs(free)
    yield from point.near("free_energy", free + coupled, source, allowed)


def _modes(bath: BaseBath, alpha: float, lowest: float) -> tuple[Array, Array]:
    """Frequencies and weights g²."""
    rule = fine_modes(bath, lowest, order=8)
    return rule.nodes, alpha * rule.weights.ravel().real


def _finite(point: _Point, model: FiniteModel, bath: BaseBath, rho: Array) -> Iterator[str]:
    """Bounds that hold for any matrices, on F, on the sign of ⟨O⟩ and on χ."""
    temperature, mean, o = point.temperature, point["magnetization"], model.coupling
    static = point["alpha"] * reorganisation(bath)
    accuracy = max(SIGMAS * point.tolerance, ROUNDING)  # of the density matrix's elements
    yield from limits.density_matrix_faults(model, rho, point, accuracy)
    if "entanglement_entropy" in point:
        moved = entr(min(len(rho) * accuracy, 1 / np.e))  # what an eigenvalue's error can add
        of_rho = entr(np.linalg.eigvalsh(rho).clip(0)).sum()
        yield from point.near("entanglement_entropy", of_rho, "ρ gives", len(rho) * moved)
    lower, upper = limits.free_energy_bounds(model, static, temperature, mean)
    rounding = ROUNDING * (temperature + np.linalg.norm(model.hamiltonian, 2))
    yield from point.within("free_energy", lower - rounding, upper + rounding, "its exact bounds")

    if model.symmetry is not None and model.bias:
        if mean * np.sign(model.bias) > point.slack("magnetization"):
            yield "the magnetization does not oppose the bias"
    elif model.symmetry is not None and bool(mean) != (point.phase == "localised"):
        yield f"the magnetization is {mean:.6g} with no bias, and the phase is {point.phase!r}"

    square, stiffness = o @ o, limits.double_commutator(model)
    variance = np.sum(rho * square) - mean**2
    doubt = accuracy * np.ptp(np.linalg.eigvalsh(square)) + 2 * abs(mean) * point.slack(
        "magnetization"
    )
    f_sum = np.sum(rho * stiffness) + accuracy * np.linalg.norm(stiffness, 2)
    least = _least_chi(max(variance - doubt, 0.0), f_sum, temperature)
    most = (variance + doubt) / (2 * temperature) if temperature else np.inf
    yield from point.within("chi", least, most, "the sum rules' bounds")
    if wells := limits.TwoWells.of(model):
        yield from _two_wells(point, wells, bath, static)


def _least_chi(variance: float, f_sum: float, temperature: float) -> float:
    """The bound of Falk and Bruch: χ is least if all of O's weight is at one frequency, 2Tx."""
    if not variance or f_sum <= 0:
        return 0.0
    if not temperature:
        return 2 * variance**2 / f_sum
    target = f_sum / (4 * temperature * variance)
    x = brentq(lambda x: x * np.tanh(x) - target, 0, target + 2, xtol=1e-300, maxiter=2000)
    return float(variance / (2 * temperature) * np.tanh(x) / x)


def _two_wells(
    point: _Point, wells: limits.TwoWells, bath: BaseBath, static: float
) -> Iterator[str]:
    """χ of a spin: bounded if it is unbiased, and known if it is nearly saturated at T = 0."""
    temperature, square = point.temperature, wells.distance**2
    if not wells.tilt:  # the bath is a ferromagnet in imaginary time, which mean field overrates
        frozen = np.tanh(wells.tunnelling / (2 * temperature)) if temperature else 1.0
        free = square * frozen / wells.tunnelling
        most = free / (1 - static * free) if static * free < 1 else np.inf
        if point.phase != "localised":
            yield from point.within("chi", free, most, "the free and mean-field values")
        elif most < np.inf:
            yield "it is localised below the mean-field α_c"
    elif not temperature:
        omega, weights = _modes(bath, point["alpha"], _FAR_BELOW * wells.tilt)
        slower = max(float(static - weights @ (1 / omega)), math.ulp(0))
        chi, error = wells.susceptibility(omega, np.sqrt(weights) / omega, slower)
        if np.isfinite(chi):
            source = "perturbation theory in the tunnelling gives"
            yield from point.near("chi", chi, source, (error + _QUADRATURE) * chi)
