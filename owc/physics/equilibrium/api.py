"""The model's equilibrium: solve it on ever finer stars, until the results agree to a tolerance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from owc.arrays import Array, Progress, silent, throttled
from owc.errors import InputError, UnstableError, require_range
from owc.physics.bath.measure import Bath
from owc.physics.bath.nodes import bulk, reorganisation
from owc.physics.equilibrium.basis import Unresolved
from owc.physics.equilibrium.cooling import StarEstimate
from owc.physics.equilibrium.oscillator import by_normal_modes
from owc.physics.equilibrium.sectors import LevelCrossing, by_sectors
from owc.physics.equilibrium.star import Goal, lifted, make_star
from owc.physics.impurity import Model, has_symmetry, observable_means, require_solvable

DEFAULT_TOLERANCE = 1e-4
REFINEMENT = 16.0  # the factor by which each star's error is below that of the one before
FINEST_GOAL = 1e-13  # beyond it, rounding outweighs what a finer star gains
_COARSEST_TOLERANCE = 1e-3  # a coarser first star is no quicker, and says little of its error
_LAST_BOTTOM_GOAL = 20.0  # times that of the top, on the third star; the modes near T cost most
_BOTTOM_REFINEMENT = 4.0  # from then on
_LIFT_SHARE = 1e3  # a lift to floor·T errs by about floor⁴ over this
_LEAST_STARS = 3  # two could agree by chance
# Results that still differ by the first of these at a goal below the second are given up on:
# the model is then within about 1e-7 of a transition.
_HOPELESS_CHANGE, _HOPELESS_GOAL = 0.1, 1e-8
_STRONG_COUPLING = 3.0  # how far it was seen to magnify the error that a star expects of itself
_EXTREME = 1e-12  # the least ratio of T to the top of the band that doubles resolve, and of 1/T
# Of a result that may cross zero, the tolerance applies to at least this share of its range.
_CROSSING_SHARE = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium:
    """O is σ_z for the spin and a + a† for the oscillator. Energies hold no zero-point terms."""

    temperature: float
    free_energy: float  # less that of the free bath
    magnetization: float  # ⟨O⟩
    chi: float  # −d⟨O⟩/dε
    observables: dict[str, float]  # the means of the impurity's named matrices
    density_matrix: Array | None  # of a finite impurity, with the bath traced out
    errors: dict[str, float]  # absolute, by the name of each result
    converged: bool
    phase: str | None  # at T = 0 and ε = 0: "delocalised", "localised" or "undecided"
    notes: tuple[str, ...]

    @property
    def sigma_x(self) -> float | None:
        """⟨σ_x⟩ of the spin."""
        return self.observables.get("sigma_x")


def equilibrium(
    model: Model,
    bath: Bath,
    temperature: float = 0.0,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Progress = silent,
) -> Equilibrium:
    """The free energy, ⟨O⟩, χ and density matrix of the model itself, to a relative tolerance.

    The temperature is in the bath's unit of energy (k_B = 1). In the localised phase at T = 0,
    the results are the limits ε → 0⁺. Check `converged` on the result.
    """
    check_inputs(model, bath, temperature, tolerance)
    temperature = float(temperature)
    found = _refined(model, bath, temperature, tolerance, throttled(progress))
    best, notes = found.values[-1], list(found.obstacles)
    if math.isnan(best["chi"]) and not notes:
        notes = [
            "chi does not settle at any energy that doubles resolve. On an Ohmic bath it is "
            "infinite in the localised phase up to alpha = 3/2; on another, try a looser tolerance"
        ]
    if tolerance < found.missed < math.inf:
        notes.append(f"the relative error is {found.missed:.1g}, for a tolerance of {tolerance:g}")
    at_rest = not temperature and not model.bias and has_symmetry(model)
    phase = _phase(found) if at_rest else None
    if phase == "undecided" and not found.obstacles:
        notes.append("alpha is too near alpha_c to tell the phase")
    return Equilibrium(
        temperature=temperature,
        free_energy=best["free_energy"],
        magnetization=best["magnetization"],
        chi=best["chi"],
        observables={name: best[name] for name in model.observables},
        density_matrix=best.get("density_matrix"),
        errors=found.errors,
        converged=not notes and found.missed <= tolerance,
        phase=phase,
        notes=tuple(notes),
    )


@dataclass
class _Refinements:
    """The results on each star so far, and what they say of the last."""

    values: list[dict[str, Any]] = field(default_factory=list)
    localised: list[bool] = field(default_factory=list)
    errors: dict[str, float] = field(default_factory=dict)
    missed: float = math.inf  # the largest relative error of a result that is known
    obstacles: list[str] = field(default_factory=list)  # why the finest star gave no results


def _refined(
    model: Model, bath: Bath, temperature: float, tolerance: float, progress: Progress
) -> _Refinements:
    found = _Refinements()
    for level, goal in enumerate(_goals(tolerance)):

        def report(message: str, level: int = level) -> None:
            progress(f"T = {temperature:g}, refinement {level + 1}: {message}")

        try:
            estimate, least = _estimate(model, bath, temperature, goal, level, report)
        except Unresolved as error:
            found.obstacles = [str(error)]
            if isinstance(error, LevelCrossing):  # a finer star may part the levels
                continue
            break
        found.values.append(values := _values(model, estimate))
        found.localised.append(estimate.localised)
        found.errors, found.obstacles = _errors(found.values, least), []
        if len(found.values) < _LEAST_STARS:
            continue
        sizes = _sizes(model, bath, values)
        known = [name for name in values if not math.isnan(sizes[name])]
        found.missed = max(found.errors[name] / sizes[name] for name in known)
        hopeless = found.missed > _HOPELESS_CHANGE and goal.top < _HOPELESS_GOAL
        if found.missed <= tolerance or hopeless:
            break
    if not found.values:
        unknown = None if model.bosonic else np.full(model.coupling.shape, math.nan)
        found.values.append(_values(model, StarEstimate(math.nan, math.nan, math.nan, unknown)))
        found.errors = dict.fromkeys(found.values[0], math.inf)
    return found


def _phase(found: _Refinements) -> str:
    """The phase that the last two stars agree on, if they also roughly agree on the results."""
    if found.obstacles or found.missed > _HOPELESS_CHANGE or len(set(found.localised[-2:])) > 1:
        return "undecided"
    return "localised" if found.localised[-1] else "delocalised"


def check_inputs(model: Model, bath: Bath, temperature: float, tolerance: float) -> None:
    """Refuse, before any work, what has no equilibrium or is past the limits."""
    require_solvable(model, bath)
    require_range("temperature", temperature, at_least=0)
    require_range("tolerance", tolerance, at_least=1e-9, at_most=0.1)
    coupling = require_bosonic(bath)
    if model.bosonic and coupling >= model.omega * (1 - FINEST_GOAL):
        raise UnstableError(
            f"the oscillator is unstable: alpha is {coupling / model.omega:.6g} times alpha_c; "
            "need 0 <= alpha < alpha_c, where ∫Γ/ω = omega (s*omega/2 for the power law)"
        )
    top = bulk(bath, _CROSSING_SHARE, power=-1)[1] if coupling else temperature
    if temperature and not _EXTREME * top / 2 <= temperature <= 2 * top / _EXTREME:
        raise InputError(
            f"temperature = {temperature:g} is beyond double precision for a bath that ends near "
            f"{top:.2g}: need 0, or {_EXTREME:g} to {1 / _EXTREME:g} times that"
        )


def require_bosonic(bath: Bath) -> float:
    """∫Γ/ω of a scalar bath with no weight at ω ≤ 0. Any other is refused."""
    if not hasattr(bath, "measure"):
        raise InputError("the bath must be a PowerLaw, Form, Table, Spectrum or Modes")
    if bath.is_matrix:
        raise InputError("this bath is a matrix: the solvers need a scalar bosonic one")
    if bath.support[0] < 0:
        raise InputError(
            f"this bath has weight at negative frequencies, down to ω = {bath.support[0]:g}: "
            "bosons on it have no equilibrium; need Γ(ω) = 0 for ω < 0"
        )
    coupling = reorganisation(bath)
    if not math.isfinite(coupling):
        raise InputError(
            "∫Γ/ω diverges at ω = 0, so the energy has no lower bound: need Γ → 0 as ω → 0 "
            "(s > 0 for a power law), and no mode at ω = 0"
        )
    return coupling


def _goals(tolerance: float) -> Iterator[Goal]:
    """Goals of which the third meets the tolerance, unless a transition magnifies errors.

    From then on mostly the top of the band is refined, whose errors are magnified most.
    """
    top = 2 * min(tolerance, _COARSEST_TOLERANCE)
    bottom = _LAST_BOTTOM_GOAL * top / REFINEMENT**2
    while top > FINEST_GOAL:
        yield Goal(top, max(top, bottom))
        top, bottom = top / REFINEMENT, bottom / _BOTTOM_REFINEMENT


def _estimate(
    model: Model, bath: Bath, temperature: float, goal: Goal, level: int, progress: Progress
) -> tuple[StarEstimate, float]:
    """The equilibrium on the star for this goal, and the least relative error that it has."""
    star = make_star(bath, goal, temperature)
    if model.bosonic:
        found = by_normal_modes(model, star, temperature)
    else:
        floor = min((_LIFT_SHARE * goal.top) ** 0.25, 0.5**level)
        star = lifted(star, temperature, floor) if temperature else star
        found = by_sectors(model, star, temperature, goal, progress)
    own = bath.measure(bath.reach[1])[0].error  # that of a function which had to be sampled
    return found, max(_STRONG_COUPLING * star.error, goal.bottom) + found.unsettled + own


def _values(model: Model, estimate: StarEstimate) -> dict[str, Any]:
    names = "free_energy", "magnetization", "chi"
    values: dict[str, Any] = {name: float(getattr(estimate, name)) for name in names}
    if (density := estimate.density_matrix) is not None:
        values |= observable_means(model, density)
        values["density_matrix"] = (density + density.T) / 2
    return values


def _errors(values: list[dict[str, Any]], least: float) -> dict[str, float]:
    """The change of each result in the last refinement, which is about the error before it.

    Should two stars agree by chance, the change before that, scaled down, takes its place.
    """
    errors = {}
    for name, value in values[-1].items():
        steps = np.abs(np.diff([np.ravel(v[name]) for v in values[-3:]], axis=0)).max(axis=1)
        change = np.max([*steps[-1:], *steps[:-1] / REFINEMENT]) if len(steps) else math.inf
        error = np.max([change, least * np.abs(value).max()])
        errors[name] = float(np.nan_to_num(error, nan=math.inf, posinf=math.inf))
    return errors


def _sizes(model: Model, bath: Bath, values: dict[str, Any]) -> dict[str, float]:
    """What each result's error is relative to."""
    sizes = {name: float(np.abs(value).max()) or math.ulp(0) for name, value in values.items()}
    if not model.bosonic:
        span = np.abs(model.coupling).max()
        energy = np.ptp(np.linalg.eigvalsh(model.hamiltonian)) + reorganisation(bath) * span**2 / 4
        ranges = {"free_energy": energy, "magnetization": span * (model.symmetry is None)}
        sizes |= {name: max(sizes[name], _CROSSING_SHARE * ranges[name]) for name in ranges}
    return sizes
