"""α_c of the model itself.

The couplings of `instability.py` tend geometrically to the α_c of a star as modes are added, and
ever finer stars to that of the bath.
"""

import math
from dataclasses import replace

import numpy as np

from owc.arrays import Progress, silent, throttled
from owc.errors import InputError, require_range
from owc.physics.bath.measure import Bath
from owc.physics.bath.nodes import bulk, reorganisation
from owc.physics.critical.extrapolation import limit_of_roots
from owc.physics.critical.instability import Instability
from owc.physics.critical.point import CriticalPoint, require_transition
from owc.physics.equilibrium.api import equilibrium, require_bosonic
from owc.physics.equilibrium.limits import Unresolved
from owc.physics.equilibrium.refinement import FINEST_GOAL, REFINEMENT
from owc.physics.equilibrium.star import END_MODES, Goal, Star, make_star
from owc.physics.impurity import FiniteModel, Model, decoupled_sectors, require_solvable

DEFAULT_PRECISION = 1e-7
_PATIENCE = 8  # lengths without a better error, after which rounding has taken over
_SCALING = 1e-3  # of the impurity's energy: only modes below it say where the roots are heading
_COARSEST_GOAL = 1e-4  # a coarser star is no quicker, and too irregular to extrapolate
_ROUNDING = 1e-12  # of ∫Γ/ω, relative
_SLOW = 1e-7, 1e-6  # fractions of the band between which a table must still be sub-Ohmic
_SUB_OHMIC = 1.01  # the least growth of Γ/ω over that decade that is not a table's error
_ROUGH_LIMIT, _STEEPEST = 1e-3, 1e6  # give up only past this error, or this slope of ln λχ in ln α
_SIDE_TOLERANCE = 1e-2  # enough to name the phase on each side
_ASIDE = 0.02  # how far on each side of α_c the phases of a larger impurity are checked


def critical_of_model(
    model: Model, bath: Bath, precision: float | None = None, progress: Progress = silent
) -> CriticalPoint:
    """The factor on Γ at which the model is critical, to a relative precision."""
    require_solvable(model, bath)
    precision = DEFAULT_PRECISION if precision is None else precision
    require_range("precision", precision, at_least=1e-12, at_most=0.1)
    if model.bias:
        raise InputError(f"bias = {model.bias} removes the transition: need bias = 0")
    if not (coupling := require_bosonic(bath)):
        raise InputError("this bath has no weight, so no factor on it is critical")
    own = bath.measure(bath.reach[1])[0].error + _ROUNDING
    if model.bosonic:  # its χ = 1/(Ω − ∫Γ/ω) diverges
        factor = model.omega / coupling
        return CriticalPoint(factor, factor * own, own <= max(precision, 2 * _ROUNDING), {})
    _require_sub_ohmic(model, bath)
    sectors = [
        s for _, s in decoupled_sectors(model) if s.symmetry is not None and s.coupling.any()
    ]
    if model.symmetry is None or not sectors:
        raise InputError(
            "this impurity has no critical point: that needs a symmetry P with PHP = H and "
            "POP = −O, and an H that does not commute with O"
        )
    points = [_refined(sector, bath, precision, own, throttled(progress)) for sector in sectors]
    found = min(points, key=lambda point: np.nan_to_num(point.alpha_c, nan=math.inf))
    if len(model.coupling) > 2 and found.converged:
        # A level crossing or a jump can come first, and the instability cannot see those.
        sides = [bath.scaled(found.alpha_c * (1 + sign * _ASIDE)) for sign in (-1, 1)]
        phases = [
            equilibrium(model, side, tolerance=_SIDE_TOLERANCE, progress=progress).phase
            for side in sides
        ]
        if phases != ["delocalised", "localised"]:
            note = f"the model is {phases[0]} below this instability and {phases[1]} above it"
            return replace(found, converged=False, transition="level crossing", notes=(note,))
    return found


def _require_sub_ohmic(model: FiniteModel, bath: Bath) -> None:
    """Refuse a bath whose slow modes are not displaced ever further. A deep table's will do."""
    infrared = bath.infrared()
    if infrared.exponent < 1:
        return
    if not infrared.remark:
        require_transition(model, infrared.exponent)
    top = bulk(bath, 0.5, power=-1)[1]
    lower, upper = (
        reorganisation(bath.cut(f * top)) / f if f * top > infrared.gap else 0.0 for f in _SLOW
    )
    if not lower > _SUB_OHMIC * upper:
        raise InputError(f"this bath has no critical point: {infrared.remark}")


def _refined(
    model: FiniteModel, bath: Bath, precision: float, own: float, progress: Progress
) -> CriticalPoint:
    goal, limits = min(precision / 4, _COARSEST_GOAL), []
    found = CriticalPoint(math.nan, math.inf, False, {})
    while goal > FINEST_GOAL / REFINEMENT:
        star = make_star(bath, Goal(goal, goal), 0.0)
        limit, spread, roots = _on_star(model, star, goal, precision / 4, progress)
        limits.append(limit)
        # The change is about the error of the coarser star; the floor covers a chance agreement.
        change = abs(limit - limits[-2]) if len(limits) > 1 else math.inf
        error = max(change, star.error) + spread + own
        if math.isfinite(limit):
            estimates = {n + 1: math.exp(root) for n, root in enumerate(roots)}
            alpha_c = math.exp(limit)
            found = CriticalPoint(alpha_c, alpha_c * error, error <= precision, estimates)
        if found.converged or (len(limits) > 1 and not change > spread) or spread == math.inf:
            break
        goal /= REFINEMENT
    return found


def _on_star(
    model: FiniteModel, star: Star, goal: float, aim: float, progress: Progress
) -> tuple[float, float, list[float]]:
    """ln α_c on this star, its error, and the ln α of the instability at each length."""
    search = Instability(model, star, goal)
    roots: list[float] = []
    onset = _SCALING * min(star.omega[0], np.ptp(np.linalg.eigvalsh(model.hamiltonian)))
    best, spread, age = math.nan, math.inf, 0
    for n in range(len(star.omega) - (END_MODES if star.bottomless else 1)):
        try:
            roots.append(search.next_length(roots))
        except Unresolved:
            break
        limit, error = limit_of_roots(roots) if star.omega[n] < onset else (roots[-1], math.inf)
        progress(f"{n + 1} modes: alpha_c = {math.exp(min(limit, 100)):.10g} ± {error:.0e} of that")
        best, spread, age = (limit, error, 0) if error < spread else (best, spread, age + 1)
        if spread < aim or (
            age > _PATIENCE and (spread < _ROUGH_LIMIT or search.slope > _STEEPEST)
        ):
            break
    return best, spread, roots
