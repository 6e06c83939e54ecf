"""The error control of `cooling.py`: how long to sweep, when to stop, and what error is left."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from owc.physics.equilibrium.cooling import COLD, Cooling
from owc.physics.equilibrium.estimate import RARE, THERMODYNAMIC_SIZE, StarEstimate
from owc.physics.equilibrium.limits import Unresolved

_STEP_CHANGE_IN_GOALS = 10.0  # by which a step may still change a result: the next does far less
_SMALL_CHANGE = 0.03  # a larger change in one step is never taken for noise
_NOISE_GROWTH = 3.0  # on the change that is allowed, for each step that changed more than the last
# A sweep over all modes that moves a calm ground state by more shows that a transition magnifies
# what the top discards. Only a finer star mends that, while each further sweep tears the deepest
# modes from their frames, which takes hundreds of states.
_FUTILE_CHANGE_IN_GOALS = 300.0
_WINDOW = 3  # modes that are swept again when one is added
_MAX_SWEEPS = 16
_STALLED = 0.5  # two sweeps that leave this share of the change, and not steadily, only flicker
_STEADY_LEAD = 0.01  # a level that a sweep moves by less than this share of its lead stays behind
# The share of its span below which ⟨O⟩ counts as zero: with a symmetry, and without.
_ODD_ZERO, _ZERO = 1e-9, 1e-2
# Once all but χ has settled in a well, slower modes are only displaced. A basis that still grows by
# this factor, and past this many states, is fitting the rounding of χ.
_RUNAWAY_GROWTH, _RUNAWAY_STATES = 4, 200
_ROUNDING = 1e-15  # of a difference of energies, relative to their size
_LINK_SHARE = 0.01  # of that, in an entry between two wells, whose states hardly overlap


def solved(cooling: Cooling) -> StarEstimate:
    """The equilibrium on the whole star."""
    if cooling.temperature:
        while cooling.taken < len(cooling.star.omega):
            _step(cooling)
        return _settled(cooling)
    found = _ground_state(cooling)
    return replace(found, entropy=math.log(2) if found.localised and not cooling.bias else 0.0)


def _ground_state(cooling: Cooling) -> StarEstimate:
    """Take modes until neither they nor a sweep over all modes change the results."""
    goal, changes, settled = cooling.goal.bottom, [math.inf], None
    localised = _Localised(cooling)
    may_give_up = cooling.goal.preliminary and cooling.star.bottomless
    futile = _FUTILE_CHANGE_IN_GOALS * goal if may_give_up else math.inf
    try:
        while True:
            before = cooling.estimate
            _step(cooling)
            changes.append(_change(cooling, before))
            lowest = _is_ground_state(cooling)
            if lowest and (found := localised.with_infinite_chi(before)):
                return found
            recent = changes[-1] if settled else max(changes[-2:])
            calm = lowest and recent <= _allowed_change(changes, goal)
            if calm and settled:
                left = changes[-1] * max(1.0, _steps_left(cooling, _CHI_POWER))
                excess = max(left - _STEP_CHANGE_IN_GOALS * goal, 0.0)
                return replace(settled, unsettled=settled.unsettled + excess)
            settled = _settled(cooling, futile=futile) if calm else None
            if settled and settled.unsettled > futile:
                return settled
    except Unresolved as error:
        if localised.best is not None:
            return localised.best
        if cooling.average.broken and cooling.star.bottomless and not cooling.star.final_alpha:
            raise Unresolved(
                "a super-Ohmic bath never localises, but here the tunnelling is still too weak to "
                f"show at an energy of {COLD * cooling.cold:.1g}: give a temperature or a bias"
            ) from error
        raise


def _allowed_change(changes: list[float], goal: float) -> float:
    """Small changes that rise again are noise, which more modes will not take away."""
    rises = 0
    for earlier, later in pairwise(changes):
        rises = 0 if later > _SMALL_CHANGE else rises + (later > earlier)
    return min(_STEP_CHANGE_IN_GOALS * goal * _NOISE_GROWTH**rises, _SMALL_CHANGE)


# An excursion to the mirror well that lasts a time τ has a weight τ^(−2α), for the α of the jump.
# So ⟨O⟩ holds ∫ τ^(1−2α) dτ, and χ holds ∫ τ^(2−2α) dτ: they converge for α above these.
_MOMENT_POWER, _CHI_POWER = 1.0, 1.5
_SAFE_LOSS = 0.2  # of the α above the first: a half would mark the transition itself


def _steps_left(cooling: Cooling, power: float) -> float:
    """How many times its last change a localised result will yet change, over all slower modes."""
    n, star, found = cooling.taken, cooling.star, cooling.average
    if not found.broken or cooling.bias or not star.bottomless:
        return 0.0
    excess = star.least_alpha(n) * found.magnetization**2 - power
    ratio = (star.omega[n] / star.omega[n - 1]) ** (2 * max(excess, 0.0))
    return ratio / (1 - ratio) if ratio < 1 else math.inf


class _Localised:
    """Follows the results other than χ in one of two mirror wells, where χ may never settle."""

    def __init__(self, cooling: Cooling) -> None:
        self.cooling, self.most_states = cooling, math.inf
        self.best: StarEstimate | None = None  # with a χ that is infinite, or else unknown

    def with_infinite_chi(self, before: StarEstimate) -> StarEstimate | None:
        """The results after this step, if they have settled and χ is known to diverge."""
        cooling, goal = self.cooling, self.cooling.goal.bottom
        if not cooling.average.broken or cooling.bias:
            return None
        if cooling.states > self.most_states:
            raise Unresolved("chi is lost in rounding")
        change = _change(cooling, replace(before, chi=cooling.estimate.chi))
        left = change * (1 + _steps_left(cooling, _MOMENT_POWER))
        # What the moment has yet to lose comes off the α of the jump. By the flow equations of
        # Kosterlitz and Thouless, the well holds only if that is under half of what α has above 1.
        alpha = cooling.star.least_alpha(cooling.taken) * cooling.estimate.magnetization**2
        holds = 2 * alpha * left < _SAFE_LOSS * (alpha - _MOMENT_POWER)
        if holds and left < (self.best.unsettled if self.best else _SMALL_CHANGE):
            moment = min(abs(cooling.estimate.magnetization) * (1 + left + goal), cooling.span)
            diverges = cooling.star.final_alpha * moment**2 <= _CHI_POWER * (1 + _ODD_ZERO)
            chi = math.inf if diverges else math.nan
            self.best = replace(cooling.estimate, chi=chi, unsettled=left)
            if left < goal and diverges:
                whole = _settled(cooling, without_chi=True)
                return replace(whole, chi=chi, unsettled=whole.unsettled + left)
            if left < goal and self.most_states == math.inf:
                self.most_states = max(_RUNAWAY_GROWTH * cooling.states, _RUNAWAY_STATES)
        return None


def _is_ground_state(cooling: Cooling) -> bool:
    """Whether one state is left, and the slower modes will leave it the lowest."""
    found = cooling.average
    if found.mixedness() > cooling.goal.bottom:
        return False
    jumps = found.jumps(COLD * cooling.cold)
    if found.broken and not cooling.bias:
        jumps = [2 * abs(found.magnetization)]
    return all(cooling.star.forbids_tunnelling(jump, cooling.taken) for jump in jumps)


def _step(cooling: Cooling) -> None:
    cooling.step()
    # A shifted mode takes several sweeps, and the last has no later one to sweep it again. That
    # matters where the steps judge convergence.
    last = cooling.taken == len(cooling.star.omega)
    thorough = (cooling.basis.blocks[-1].shifted or last) and not cooling.temperature
    _sweeps(cooling, max(cooling.taken - _WINDOW, 0), _MAX_SWEEPS // 2 if thorough else 1)


def _settled(
    cooling: Cooling, *, without_chi: bool = False, futile: float = math.inf
) -> StarEstimate:
    """The results once sweeps over all modes leave them alone, with what limits them."""
    for _ in range(_MAX_SWEEPS):
        before = _leads(cooling)
        unsettled = _sweeps(cooling, 0, _MAX_SWEEPS, without_chi=without_chi, futile=futile)
        lead = _leads(cooling)
        # An empty level changes no result, right up to the sweep in which it overtakes the lowest.
        if not before[:1] or not lead[:1] or before[0] - lead[0] < _STEADY_LEAD * lead[0]:
            break
    temperature, found = cooling.temperature, cooling.estimate
    energies = abs(found.free_energy) + cooling.star.static_beyond(0) * cooling.span**2
    rounding = _ROUNDING * (energies + cooling.star.omega.sum())
    error, nearest = cooling.energy_error() + rounding, min(lead, default=math.inf)
    # A level that the lowest hardly mixes with adds link²/lead to χ, and rounding adds to the link.
    noise = sum(
        4 * cooling.span * other.link * _LINK_SHARE * rounding / max(other.lead, cooling.cold) ** 2
        for other in cooling.average.contenders()[1:]
    )
    return replace(
        found,
        unsettled=unsettled,
        energy_error=error,
        rounding=rounding / max(nearest, cooling.cold) + (noise and noise / found.chi),
        tied=error > temperature and nearest < error + RARE * temperature,
        lead=nearest,
    )


def _leads(cooling: Cooling) -> list[float]:
    return [contender.lead for contender in cooling.average.contenders()[1:]]


def _sweeps(
    cooling: Cooling, first: int, most: int, *, without_chi: bool = False, futile: float = math.inf
) -> float:
    """Sweep from this mode on until the results stand still. Returns what they may yet change.

    Near a transition they only flicker, as states cross the threshold. A finer goal cures that.
    """
    changes = [math.inf, math.inf]
    for _ in range(most):
        before = cooling.estimate
        cooling.sweep(first)
        before = replace(before, chi=cooling.estimate.chi) if without_chi else before
        changes.append(_change(cooling, before))
        earliest, earlier, latest = changes[-3:]
        # Changes that fall by a steady ratio r have r/(1 − r) times the last one still to come.
        left = (
            latest * max(1.0, min(latest / (earlier - latest), most))
            if latest < earlier
            else latest
        )
        if left < cooling.goal.bottom or latest > futile:
            break
        if latest > _STALLED * earliest and not latest < earlier < earliest:
            return max(earlier, latest)
    return left


def _change(cooling: Cooling, before: StarEstimate) -> float:
    """The largest relative change of a result."""
    after, span = cooling.estimate, cooling.span
    assert before.density_matrix is not None and after.density_matrix is not None
    zero = _ODD_ZERO if cooling.average.given.symmetric else _ZERO
    pairs = [
        (before.free_energy, after.free_energy, cooling.star.static_beyond(0) * span**2 / 4),
        (before.magnetization, after.magnetization, zero * span),
        (before.chi, after.chi, 0.0),
        (cooling.tunnelling_energy(before), cooling.tunnelling_energy(after), 0.0),
        (before.entropy, after.entropy, THERMODYNAMIC_SIZE),
        (before.specific_heat, after.specific_heat, THERMODYNAMIC_SIZE),
    ]
    changes = [abs(a - b) / max(abs(b), floor, 1e-300) for a, b, floor in pairs]
    return max(*changes, float(np.abs(after.density_matrix - before.density_matrix).max()))
