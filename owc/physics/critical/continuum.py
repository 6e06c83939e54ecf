"""α_c of the model itself.

With only its first n modes taken as quantum, and the rest λ_n of ∫Γ/ω as static, a symmetric
impurity localises where λ_n χ = 1. These couplings tend geometrically to the α_c of the star, and
ever finer stars to that of the bath.
"""

import math
from dataclasses import replace

import numpy as np

from owc.arrays import Progress, silent, throttled
from owc.errors import InputError, require_range
from owc.physics.bath.measure import Bath
from owc.physics.bath.nodes import bulk, reorganisation
from owc.physics.critical.on_chain import CriticalPoint, require_transition
from owc.physics.equilibrium.api import equilibrium, require_bosonic
from owc.physics.equilibrium.basis import DISCARDED, Basis
from owc.physics.equilibrium.blocks import Mode, impurity_block
from owc.physics.equilibrium.field_node import Conditions, solve_node
from owc.physics.equilibrium.limits import Unresolved
from owc.physics.equilibrium.refinement import FINEST_GOAL, REFINEMENT
from owc.physics.equilibrium.star import END_MODES, Goal, Star, make_star
from owc.physics.equilibrium.targets import targets_of
from owc.physics.impurity import FiniteModel, Model, decoupled_sectors, require_solvable

DEFAULT_PRECISION = 1e-7
_MAX_STEPS = 40  # towards the coupling of one length
_LONGEST_STEP = 0.5  # in ln α
_FRESH = 1e-3  # a step in ln α after which the basis is swept again
_PATIENCE = 8  # lengths without a better error, after which rounding has taken over
_SCALING = 1e-3  # of the impurity's energy: only modes below it say where the roots are heading
_IRREGULAR = 30.0  # steps that are counted as the error where they do not fall geometrically
_COARSEST_GOAL = 1e-4  # a coarser star is no quicker, and too irregular to extrapolate
_ROUNDING = 1e-12  # of ∫Γ/ω, relative
_SLOW = 1e-7, 1e-6  # fractions of the band between which a table must still be sub-Ohmic
_SUB_OHMIC = 1.01  # the least growth of Γ/ω over that decade that is not a table's error
_ROUGH_LIMIT, _STEEPEST = 1e-3, 1e6  # give up only past this error, or this slope of ln λχ in ln α
_NEAR_ROOT = 1e-6  # in ln λχ: from there one secant step lands on the root, to rounding
_COLD = 1e-4  # a temperature this far below the gap populates no excited level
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
    search = _Instability(model, star, goal)
    roots: list[float] = []
    onset = _SCALING * min(star.omega[0], np.ptp(np.linalg.eigvalsh(model.hamiltonian)))
    best, spread, age = math.nan, math.inf, 0
    for n in range(len(star.omega) - (END_MODES if star.bottomless else 1)):
        try:
            roots.append(search.next_length(roots))
        except Unresolved:
            break
        limit, error = _extrapolated(roots) if star.omega[n] < onset else (roots[-1], math.inf)
        progress(f"{n + 1} modes: alpha_c = {math.exp(min(limit, 100)):.10g} ± {error:.0e} of that")
        best, spread, age = (limit, error, 0) if error < spread else (best, spread, age + 1)
        if spread < aim or (
            age > _PATIENCE and (spread < _ROUGH_LIMIT or search.slope > _STEEPEST)
        ):
            break
    return best, spread, roots


def _extrapolated(roots: list[float]) -> tuple[float, float]:
    """The limit by Aitken's rule, and its error from how the last three such limits move."""
    steps = np.diff(roots[-5:])
    if len(steps) < 4:
        return roots[-1], math.inf
    if not np.all((steps[1:] * steps[:-1] > 0) & (abs(steps[1:]) < abs(steps[:-1]))):
        return roots[-1], _IRREGULAR * float(np.abs(steps).max())
    ratios = steps[1:] / steps[:-1]
    limits = roots[-3:] + steps[1:] * ratios / (1 - ratios)
    earlier, latest = np.abs(np.diff(limits))
    # The limits close in at least as fast as the roots themselves.
    return float(limits[-1]), float(2 * max(latest, earlier * ratios[-1]) / (1 - ratios[-1]))


class _Instability:
    """The symmetric ground state on the first modes of a star, at a coupling that is moved."""

    def __init__(self, model: FiniteModel, star: Star, goal: float) -> None:
        self.star, self.cutoff = star, DISCARDED * goal
        self.span = float(np.abs(np.linalg.eigvalsh(model.coupling)).max())
        block, _ = impurity_block(
            model.hamiltonian, model.coupling, model.symmetry, star.omega[0], self.cutoff
        )
        self.basis, self.log_alpha, self.slope = Basis(block, 0.0), 0.0, 1.0
        self._move(-math.log(star.static_beyond(0) * self.span**2 / np.ptp(block.levels)))
        self._root(exact=False)

    def next_length(self, roots: list[float]) -> float:
        """Take one more mode, and return the ln α of its instability."""
        n, star = len(self.basis.modes), self.star
        omega = star.omega[n]
        mode = Mode(omega, star.g[n], False, omega, self.cutoff, star.g[n + 1])
        self.basis.grow(mode, self.targets, self._temperature())
        steps = np.diff(roots[-3:])
        shrinking = len(steps) == 2 and 0 < steps[1] < steps[0]
        self._move(steps[1] ** 2 / steps[0] if shrinking else 0.0)
        self._sweep(max(n - 1, 0))
        self._sweep(0)
        self._root(exact=True)
        self._sweep(max(n - 3, 0))
        return self._root(exact=True)

    def _sweep(self, first: int) -> None:
        self.basis.sweep(self.targets, first)
        self._move(0.0)

    def _root(self, *, exact: bool) -> float:
        """Secant steps to where ln λχ = 0."""
        for _ in range(_MAX_STEPS):
            before = self.excess
            step = float(np.clip(-before / self.slope, -_LONGEST_STEP, _LONGEST_STEP))
            if abs(before) < _NEAR_ROOT or abs(step) < 10 * self.cutoff:
                return self.log_alpha + step
            self._move(step)
            if exact and abs(step) > _FRESH:
                self._sweep(0)
            self.slope = max((self.excess - before) / step, self.slope / 3, 1.0)
        raise Unresolved("the instability is lost in rounding")

    def _temperature(self) -> float:
        """One that leaves only the ground state, whose gap is λ or the next mode's frequency."""
        n = len(self.basis.modes)
        return _COLD * min(self.star.static_beyond(n) * self.span**2, self.star.omega[n])

    def _move(self, step: float) -> None:
        """Change ln α, and find the ground state there."""
        if step:
            self.log_alpha += step
            self.star = self.star.scaled(math.exp(step))
            self.basis.rescale(math.exp(step))
        block, static = self.basis.blocks[-1], self.star.static_beyond(len(self.basis.modes))
        given = Conditions(
            static=static,
            temperature=self._temperature(),
            cutoff=self.cutoff,
            span=self.span,
            symmetric=True,
        )
        node = solve_node(block, 0.0, 0.0, given)
        if not node.chi > 0:
            raise Unresolved("the ground state does not couple to the bath")
        self.targets = targets_of(block, given, [node], np.ones(1), 0.0, node.chi)
        self.excess = math.log(static * node.chi)
