"""χ(ω) and S(ω) in the settled state, and the numbers that people quote from them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from owc.arrays import Array, Progress, silent, throttled
from owc.errors import InputError, require_range
from owc.physics.dynamics import inputs
from owc.physics.dynamics.correlations import Correlator
from owc.physics.dynamics.oscillator import PRECISION, DampedOscillator
from owc.physics.dynamics.peaks import Curve, Peak, find_peaks, range_showing, with_errors
from owc.physics.dynamics.refinement import Levels, Refined, Trial
from owc.physics.dynamics.system import System
from owc.physics.dynamics.threads import on_cores
from owc.physics.impurity import FiniteModel, Model, Oscillator, require_model
from owc.quantities import labelled

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_TOLERANCE = 1e-3
MOST_FREQUENCIES = 100_000
_SURVEY_TOLERANCE = 0.05  # of the rough run that finds the default range
_SURVEY_POINTS = 41
_SURVEY_RANGE = 1e3  # times the largest frequency of the impurity: strong coupling moves peaks up
_FAINTEST_PEAK = 1e-3  # of the highest, whatever the tolerance
_CLEAR = 3.0  # errors by which a number must differ from 0 for a rate to follow from it
_LEAST_SHARE = 0.2  # of the largest error of χ, at every frequency: two curves cross here and there
_NARROW = (
    "some lines are too narrow to resolve, as with undamped modes: give them a width with "
    "--broadening (broadening in Python and in studies)"
)
_OSCILLATES = (
    "the operator's mean swings about its end, so `rate` is no rate of decay: a peak's half width "
    "is 1/T2, and the rate of the impurity's energy is 1/T1"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Response:
    """For a perturbation ½ f(t) A, δ⟨A⟩(ω) = −χ(ω) f(ω)."""

    frequencies: Array
    chi: Array  # (i/2) ∫₀^∞ e^{iωt} ⟨[A(t), A]⟩ dt
    correlation: Array  # S(ω) = (1/2π) ∫ e^{iωt} ⟨δA(t) δA⟩ dt
    density_matrix: Array | None  # the settled state; the oscillator has none
    rate: float | None  # [⟨A⟩(0) − ⟨A⟩(∞)] / ∫ [⟨A⟩(t) − ⟨A⟩(∞)] dt, from the initial state
    peaks: list[Peak]  # of Im χ, by rising frequency
    errors: dict[str, Any]  # absolute, under the same names; one for each frequency and each peak
    converged: bool
    notes: tuple[str, ...]

    def to_xarray(self) -> xr.Dataset:
        values: dict[str, Any] = {"chi": self.chi, "correlation": self.correlation}
        values |= {"density_matrix": self.density_matrix, "converged": self.converged}
        values["rate"] = np.nan if self.rate is None else self.rate
        errors = self.errors | {"rate": np.nan if self.rate is None else self.errors["rate"]}
        for field in "frequency", "half_width":
            values[f"peak_{field}"] = np.array([peak[field] for peak in self.peaks])
            errors[f"peak_{field}"] = np.array([peak[field] for peak in self.errors["peaks"]])
        return labelled(values, errors, along={"frequency": self.frequencies}, notes=self.notes)


def response(
    model: Model,
    baths: Any,
    frequencies: Any = None,
    temperature: float = 0.0,
    *,
    operator: Any = None,
    initial: Any = 0,
    broadening: float = 0.0,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Progress = silent,
    cores: int = 1,
) -> Response:
    """χ(ω) and S(ω) of an operator A, in the state that `initial` settles into.

    baths: one bath, on the model's O, or a list of contacts.
    frequencies: of either sign; by default, a range that shows the peaks.
    operator: A, as a matrix or by name; by default O.
    broadening: η, for χ(ω + iη).
    tolerance: relative to the largest |χ| asked for. Check `converged` on the result.
    """
    require_model(model)
    inputs.check_settings(temperature, tolerance, cores)
    require_range("broadening", broadening, at_least=0)
    if frequencies is not None:
        frequencies = inputs.points_of("frequencies", frequencies, MOST_FREQUENCIES)
    with on_cores(cores):
        if isinstance(model, Oscillator):
            if operator is not None or not hasattr(baths, "measure"):
                raise InputError("the oscillator takes one bath, and no operator but its a + a†")
            require_range(
                "initial", 0 if str(initial) == "equilibrium" else initial, at_least=0, whole=True
            )
            inputs.require_finite_line_shape("the bath", baths, temperature)
            oscillator = DampedOscillator(model.omega, baths, temperature)
            return _of_oscillator(oscillator, model.bias, frequencies, broadening, tolerance)
        system, progress = _pose(model, baths, temperature, operator, initial), throttled(progress)
        levels = Levels()
        if frequencies is None:
            frequencies, levels = _surveyed(system, broadening, progress)
        correlator = Correlator(system, frequencies, broadening, tolerance, progress)
        return _result(correlator, correlator.refined(levels))


def _pose(
    model: FiniteModel, baths: Any, temperature: float, operator: Any, initial: Any
) -> System:
    couplings, size = inputs.couplings_of(model, baths, temperature), len(model.hamiltonian)
    if operator is None and model.coupling is None:
        names = f" ({', '.join(model.operators)})" * bool(model.operators)
        raise InputError(f"the impurity has no coupling to take for A: give the operator{names}")
    probe = inputs.operator_of(model, "operator", model.coupling if operator is None else operator)
    is_mixed = isinstance(initial, str) and initial == "equilibrium"
    start = np.eye(size) / size if is_mixed else inputs.state_of(initial, size)
    return System(inputs.hamiltonian_of(model), couplings, start, probe=probe)


def _curve(trial: Trial, broadening: float) -> Curve:
    return lambda omega: trial.details.response.transform(omega + 1j * broadening)


def _peaks(trial: Trial, broadening: float, low: float, high: float, floor: float) -> list[Peak]:
    landmarks = trial.details.response.landmarks(broadening)
    return find_peaks(_curve(trial, broadening), low, high, landmarks, floor)


def _surveyed(system: System, broadening: float, progress: Progress) -> tuple[Array, Levels]:
    """The default frequencies, from a rough run; and levels with the horizon that it needed."""
    top = 2 * (system.pace + abs(system.beats).max() + broadening)
    probes = np.linspace(-top, top, _SURVEY_POINTS)
    found = Correlator(system, probes, broadening, _SURVEY_TOLERANCE, progress).refined()
    reach, curve = _SURVEY_RANGE * top, _curve(found.trial, broadening)
    peaks = _peaks(found.trial, broadening, -reach, reach, _FAINTEST_PEAK)
    frequencies = range_showing(curve, peaks) if peaks else probes[probes >= 0]
    return frequencies, Levels(horizon=found.levels.horizon)


def _result(correlator: Correlator, found: Refined) -> Response:
    omega, eta, tolerance = correlator.frequencies, correlator.broadening, correlator.tolerance
    values, errors, details = found.trial.values, found.errors, found.trial.details
    search = eta, omega.min(), omega.max(), min(tolerance, _FAINTEST_PEAK)
    others = [(_curve(trial, eta), _peaks(trial, *search)) for trial in found.neighbours]
    peaks = with_errors(
        _peaks(found.trial, *search), _curve(found.trial, eta), others, details.error
    )
    rate, rate_error, notes = _rate(correlator.system, found)
    miss = correlator.miss(values, errors)
    converged = miss <= 1 and not found.is_doubtful
    if not converged:
        size = max(abs(values["chi"]).max(), correlator.least_chi)
        of_chi = f"the relative error of chi is {errors['chi'].max() / size:.1g}"
        failures = [f"{of_chi}, for a tolerance of {tolerance:g}: {found.reason}"]
        if errors["drift"] > tolerance:
            failures.append("the state has not settled")
        rings = errors["ringing"] > tolerance or (correlator.engines[0].is_closed and not eta)
        notes = [*failures, *[_NARROW] * bool(rings), *notes]
    if not values["is_unique"] or not correlator.system.blocks[1].all():
        notes.append("the state that is reached depends on the start")
    of_chi = (
        np.maximum(errors["chi"], _LEAST_SHARE * errors["chi"].max())
        + correlator.least_chi * tolerance / 2
    )
    density = values["density_matrix"]
    return Response(
        frequencies=omega,
        chi=values["chi"],
        correlation=values["correlation"],
        density_matrix=(density + density.conj().T) / 2,
        rate=rate,
        peaks=[peak for peak, _ in peaks],
        errors={
            "chi": of_chi,
            "correlation": np.maximum(errors["correlation"], 2 / np.pi * of_chi),
            "density_matrix": float(errors["density_matrix"].max()) + 1e-12,
            "rate": rate_error,
            "peaks": [error for _, error in peaks],
        },
        converged=converged,
        notes=tuple(notes),
    )


def _rate(system: System, found: Refined) -> tuple[float | None, float | None, list[str]]:
    """The rate and its error, or why there is none."""
    (change, area), errors = found.trial.values["relaxation"], found.errors["relaxation"]
    density, uncertainty = found.trial.values["density_matrix"], found.errors["density_matrix"]
    assert system.probe is not None
    if abs(change) <= _CLEAR * errors[0] + PRECISION**2 * abs(system.probe).max():
        return None, None, ["there is no rate: the operator's mean ends where it starts"]
    for coupling in system.couplings:
        operator = coupling.operator
        is_pulled = (
            abs(np.trace(operator @ density)) > _CLEAR * uncertainty.max() * abs(operator).sum()
        )
        moves = (operator @ system.centred != system.centred @ operator).any()
        if coupling.bath.infrared().exponent < 1 and is_pulled and moves:
            cause = "a polarised sub-Ohmic bath settles as t^−s, whose integral diverges"
            return None, None, [f"there is no rate: {cause}"]
    if abs(area) <= _CLEAR * errors[1]:
        return None, None, ["there is no rate: the integral of the relaxation has no clear value"]
    rate = float(change / area)
    error = float((errors[0] + abs(rate) * errors[1]) / (abs(area) - errors[1]))
    return rate, error, [_OSCILLATES] if not 0 < rate < system.pace else []


def _of_oscillator(
    oscillator: DampedOscillator,
    bias: float,
    omega: Array | None,
    broadening: float,
    tolerance: float,
) -> Response:
    def curve(omega: Array) -> Array:
        return oscillator.chi(omega + 1j * broadening)

    if omega is None:
        around = oscillator.omega * np.geomspace(1 / _SURVEY_RANGE**2, _SURVEY_RANGE**0.5, 100)
        shown = find_peaks(curve, 0, 2 * oscillator.omega, around, _FAINTEST_PEAK)
        omega = range_showing(curve, shown) if shown else np.linspace(0, 2 * oscillator.omega, 401)
    chi = curve(omega)
    correlation = oscillator.correlation(omega + 1j * broadening, chi)
    landmarks = np.sort(omega)[:: len(omega) // 400 + 1]
    peaks = find_peaks(curve, omega.min(), omega.max(), landmarks, _FAINTEST_PEAK)
    # Where the bath has no weight χ is real and rises, so a fall is a line of no width.
    rising = chi[np.argsort(abs(omega))]
    falls = np.diff(rising.real) < -PRECISION * abs(rising[1:])
    is_real = abs(rising.imag) < PRECISION**2 * abs(rising)
    has_lines = np.any(falls & is_real[1:] & is_real[:-1]) or not np.isfinite(chi).all()
    notes = [_NARROW] if not broadening and (has_lines or oscillator.bath.is_discrete) else []
    if tolerance < PRECISION:
        notes.append(
            f"the bath's integrals are good to {PRECISION:g}, for a tolerance of {tolerance:g}"
        )
    has_rate = bool(bias) and 0 < oscillator.friction < np.inf
    rate = 2 / (np.pi * oscillator.static * oscillator.friction) if has_rate else None
    no_rate = ["there is no rate: the oscillator has one only with a bias, on an Ohmic bath"]
    return Response(
        frequencies=omega,
        chi=chi,
        correlation=correlation,
        density_matrix=None,
        rate=rate,
        peaks=peaks,
        errors={
            "chi": PRECISION * abs(chi),
            "correlation": PRECISION * (abs(correlation) + abs(chi)),
            "density_matrix": None,
            "rate": rate and PRECISION * rate,
            "peaks": [Peak(*[PRECISION**0.5 * p.half_width] * 2) for p in peaks],
        },
        converged=not notes,
        notes=(*notes, *no_rate * (not has_rate)),
    )
