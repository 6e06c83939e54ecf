"""The error control of `equilibrium`: solve on ever finer stars, until the results agree."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
from scipy.special import entr

from owc.arrays import Progress
from owc.physics.bath.measure import Bath
from owc.physics.bath.nodes import reorganisation
from owc.physics.equilibrium.estimate import THERMODYNAMIC_SIZE, StarEstimate
from owc.physics.equilibrium.limits import Unresolved
from owc.physics.equilibrium.oscillator import by_normal_modes
from owc.physics.equilibrium.sectors import by_sectors
from owc.physics.equilibrium.star import POWERS, Goal, lifted, make_star
from owc.physics.impurity import Impurity, Model, observable_means, pointer_basis

REFINEMENT = 16.0  # the factor by which each star's error is below that of the one before
FINEST_GOAL = 1e-13  # beyond it, rounding outweighs what a finer star gains
THERMODYNAMICS = "entropy", "specific_heat", "entanglement_entropy"
# Of a result that may cross zero, the tolerance applies to at least this share of its range.
CROSSING_SHARE = 0.01
_COARSEST_TOLERANCE = 1e-3  # a coarser first star is no quicker, and says little of its error
_LAST_BOTTOM_GOAL = 20.0  # times that of the top, on the third star; the modes near T cost most
_BOTTOM_REFINEMENT = 4.0  # from then on
# The star's error in S and C, which costs modes near T. The second star meets the tolerance with
# room for the third's error, and each later one stays within the least error that it reports.
_FIRST_HEAT_GOAL, _HEAT_GOAL = 50.0, 200.0
_LIFT_SHARE = 1e3  # a lift to floor·T errs by about floor⁴ over this
_LEAST_STARS = 3  # two could agree by chance
# Results that still differ by the first of these at a goal below the second are given up on:
# the model is then within about 1e-7 of a transition.
_HOPELESS_CHANGE, _HOPELESS_GOAL = 0.1, 1e-8
# A first star that errs by this many times what it may is near a transition. Strong coupling alone
# was seen to reach half of that, with errors of the bottom, for which a head start does nothing.
_LEAST_EXCESS = 100.0
# The head start is this power of the excess: such errors fall more slowly than the goal, and the
# first is so large that it saturates.
_MAGNIFIED_POWER = 1.8
_STRONG_COUPLING = 3.0  # how far it was seen to magnify the error that a star expects of itself
# Goals. A small basis can stay the same on three stars, and what it discards shows in first order
# in the density matrix.
_FIRST_ORDER = 10.0
_TIED = "this is a level crossing: two wells or sectors have the same energy within its error"


@dataclass
class Refinements:
    """The results on each star so far, and what they say of the last."""

    values: list[dict[str, Any]] = field(default_factory=list)
    localised: list[bool] = field(default_factory=list)
    errors: dict[str, float] = field(default_factory=dict)
    missed: float = math.inf  # the largest relative error of a result that is known
    obstacles: list[str] = field(default_factory=list)  # why the finest star gave no results

    @property
    def phase(self) -> str:
        """That which the last two stars agree on, if they also roughly agree on the results."""
        if self.obstacles or self.missed > _HOPELESS_CHANGE or len(set(self.localised[-2:])) > 1:
            return "undecided"
        return "localised" if self.localised[-1] else "delocalised"


def refined(
    model: Model, bath: Bath, temperature: float, tolerance: float, thermodynamics: bool,
    progress: Progress,
) -> Refinements:  # fmt: skip
    found, goals = Refinements(), _goals(bath, tolerance, thermodynamics)
    while goal := next(goals, None):
        level = len(found.values)

        def report(message: str, level: int = level) -> None:
            progress(f"T = {temperature:g}, refinement {level + 1}: {message}")

        try:
            estimate, least = _estimate(model, bath, temperature, goal, level, report)
        except Unresolved as error:
            found.obstacles = [str(error)]
            break
        found.values.append(values := _values(model, estimate, thermodynamics))
        found.localised.append(estimate.localised)
        found.errors = _errors(
            found.values, _least_errors(model, values, estimate, least, temperature)
        )
        found.obstacles = [_TIED] if estimate.tied else []
        sizes = _sizes(model, bath, temperature, values, estimate)
        misses = [found.errors[name] / size for name, size in sizes.items() if size > 0]
        if level == 1 and not bath.infrared().gap and (start := _head_start(misses, tolerance)):
            goals = _goals(bath, tolerance, thermodynamics, start)
        if goal.preliminary:
            continue
        if estimate.tied:  # a finer star may part the levels, unless rounding is to blame
            found.missed = math.inf
            if estimate.rounding > _HOPELESS_CHANGE:
                break
            continue
        found.missed = max(misses)
        hopeless = found.missed > _HOPELESS_CHANGE and goal.top < _HOPELESS_GOAL
        if found.missed <= tolerance or hopeless or estimate.rounding > tolerance:
            break
    if not found.values:
        unknown = None if model.bosonic else np.full(model.coupling.shape, math.nan)
        values = _values(model, StarEstimate(math.nan, math.nan, math.nan, unknown), False)
        found.values.append(
            values | dict.fromkeys(THERMODYNAMICS if thermodynamics else (), math.nan)
        )
        found.errors = dict.fromkeys(found.values[0], math.inf)
    if _TIED in found.obstacles:
        found.errors |= {name: math.inf for name in found.errors if name != "free_energy"}
    return found


def _goals(
    bath: Bath, tolerance: float, thermodynamics: bool, head_start: float = 1.0
) -> Iterator[Goal]:
    """Goals of which the third meets the tolerance, unless a transition magnifies errors.

    It magnifies most those of the top of the band. So from then on mostly that is refined, and it
    may start finer by the factor `head_start`.
    """
    top = 2 * min(tolerance, _COARSEST_TOLERANCE)
    bottom = _LAST_BOTTOM_GOAL * top / REFINEMENT**2
    # The critical fluctuations of O at the energy ω, which an error there changes, go as ω^(1 − s).
    power = float(np.clip(1 - bath.infrared().exponent, *POWERS))
    for stars in count(1):
        if top / head_start <= FINEST_GOAL:
            return
        heat = max(_HEAT_GOAL * bottom, _FIRST_HEAT_GOAL * top) if thermodynamics else 0.0
        yield Goal(top / head_start, max(top, bottom), heat, power, stars < _LEAST_STARS)
        top, bottom = top / REFINEMENT, bottom / _BOTTOM_REFINEMENT


def _head_start(misses: list[float], tolerance: float) -> float | None:
    """The head start with which to begin again, if the first two stars differ by far too much.

    Going on would take many stars, each of which refines the costly modes near T for nothing.
    """
    change = min(max((miss for miss in misses if miss < math.inf), default=0.0), 1.0)
    excess = change / (REFINEMENT * tolerance)  # over the most that a first star may err by
    room = tolerance / (FINEST_GOAL * REFINEMENT**_LEAST_STARS)  # for one star more than the least
    return min(excess**_MAGNIFIED_POWER, room) if min(excess, room) > _LEAST_EXCESS else None


def _estimate(
    model: Model, bath: Bath, temperature: float, goal: Goal, level: int, progress: Progress
) -> tuple[StarEstimate, float]:
    """The equilibrium on the star for this goal, and the least relative error that it has."""
    star = make_star(bath, goal, temperature, _f_sum(model))
    if model.bosonic:
        found = by_normal_modes(model, star, temperature)
    else:
        floor = min((_LIFT_SHARE * goal.top) ** 0.25, 0.5**level)
        star = lifted(star, temperature, floor) if temperature else star
        found = by_sectors(model, star, temperature, goal, progress)
    least = max(_STRONG_COUPLING * star.error, _FIRST_ORDER * goal.bottom)
    own = bath.measure(bath.reach[1])[0].error  # that of a function which had to be sampled
    return found, least + found.unsettled + own


def _f_sum(model: Model) -> float:
    """A bound on ½⟨[O, [H, O]]⟩, which is the limit of ν²χ(ν) at high frequencies."""
    if model.bosonic:
        return model.omega
    pointer = pointer_basis(model)
    jumps = np.subtract.outer(pointer.moments, pointer.moments)
    return float(np.linalg.norm(jumps**2 * pointer.hamiltonian, 2)) / 2


def _values(model: Model, estimate: StarEstimate, thermodynamics: bool) -> dict[str, Any]:
    names = "free_energy", "magnetization", "chi"
    values: dict[str, Any] = {name: float(getattr(estimate, name)) for name in names}
    entanglement = estimate.entanglement_entropy
    if (density := estimate.density_matrix) is not None:
        values |= observable_means(model, density)
        values["density_matrix"] = (density + density.T) / 2
        if thermodynamics:
            entanglement = entr(np.linalg.eigvalsh(density).clip(0, 1)).sum()
    if thermodynamics:
        three = estimate.entropy, estimate.specific_heat, entanglement or 0.0
        values |= dict(zip(THERMODYNAMICS, map(float, three), strict=True))
    return values


def _fixed_sizes(model: Model, values: dict[str, Any]) -> dict[str, float]:
    """The size of each result whose error does not shrink with its value."""
    sizes = {name: THERMODYNAMIC_SIZE for name in THERMODYNAMICS if name in values}
    if isinstance(model, Impurity):  # only the spin's own ⟨σ_x⟩ is resolved however small it is
        sizes |= {name: float(np.linalg.norm(a, 2)) for name, a in model.observables.items()}
    return sizes


def _least_errors(
    model: Model, values: dict[str, Any], estimate: StarEstimate, least: float, temperature: float
) -> dict[str, float]:
    """What the last star and basis expect of themselves, and what rounding adds."""
    sizes = {name: np.abs(value).max() for name, value in values.items()}
    sizes |= _fixed_sizes(model, values)
    errors = {name: (least + estimate.rounding) * size for name, size in sizes.items()}
    if not model.bosonic:
        errors["free_energy"] += least * temperature  # that of Z is relative
        errors["magnetization"] += estimate.rounding * np.abs(model.coupling).max()
    return errors


def _errors(values: list[dict[str, Any]], least: dict[str, float]) -> dict[str, float]:
    """The change of each result in the last refinement, which is about the error before it.

    Should two stars agree by chance, the change before that, scaled down, takes its place. Changes
    that have stopped falling are noise, which a finer star does not scale down.
    """
    errors = {}
    for name in values[-1]:
        series = np.array([np.ravel(v[name]) for v in values[-4:]])
        if len(series) > 1 and np.isinf(series[-2:]).all():  # a χ that is known to diverge
            errors[name] = 0.0
            continue
        with np.errstate(invalid="ignore"):
            steps = np.abs(np.diff(series, axis=0)).max(axis=1)
        noisy = len(steps) > 2 and steps[1] > steps[0] / 2
        earlier = steps[-2:-1] / (1 if noisy else REFINEMENT)
        change = np.max([steps[-1], *earlier]) if len(steps) else math.inf
        error = np.max([change, least[name]])
        errors[name] = float(np.nan_to_num(error, nan=math.inf, posinf=math.inf))
    return errors


def _sizes(
    model: Model, bath: Bath, temperature: float, values: dict[str, Any], estimate: StarEstimate
) -> dict[str, float]:
    """What each result's error is relative to. NaN for a result that is not known."""
    sizes = {
        name: float(np.clip(np.abs(value).max(), math.ulp(0), np.finfo(float).max))
        for name, value in values.items()
    }
    if not model.bosonic:
        span = np.abs(model.coupling).max()
        energy = np.ptp(np.linalg.eigvalsh(model.hamiltonian)) + reorganisation(bath) * span**2 / 4
        odd = model.symmetry is not None and not estimate.rounding
        ranges = {"free_energy": energy + temperature, "magnetization": 0.0 if odd else span}
        sizes |= {name: max(sizes[name], CROSSING_SHARE * ranges[name]) for name in ranges}
    return sizes | _fixed_sizes(model, values)
