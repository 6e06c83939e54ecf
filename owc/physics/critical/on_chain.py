"""The critical coupling α_c of any symmetric impurity, on a given chain."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from owc.arrays import Progress, silent
from owc.errors import InputError, NoScaling, require_choice, require_range
from owc.physics.chain.kinds import KINDS
from owc.physics.chain.wilson import WilsonChain
from owc.physics.critical.crossing import (
    INDICATORS,
    Crossing,
    bare_response,
    crossings,
    extrapolated,
)
from owc.physics.harmonic import critical_factor, first_column, reorganisation, statically_closed
from owc.physics.impurity import FiniteModel, Model, Oscillator, decoupled_sectors
from owc.physics.solvers.accuracy import Accuracy
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps.driver import Vmps
from owc.physics.solvers.vmps.solver import Solver
from owc.quantities import labelled

if TYPE_CHECKING:
    import xarray as xr

# Unless a precision is asked for, the search aims at the first of these. It settles for the second
# once the bond dimension passes the third, as it does for small s: each digit then costs tenfold.
_AIM, _ENOUGH, _COSTLY_BOND = 1e-8, 1e-5, 80
# Chains that differ only on their last site have one α_c. These are the kinds to seek it on.
ENDLESS_KIND = {name: kind.endless for name, kind in KINDS.items() if kind.endless != name}
# The closure of a chain is tested against that of one this much shorter.
_MARGIN = 10
_ROUNDING = 1e-12  # of α_c, relative
# A transition needs displacements that grow along the chain. This factor over its second half
# tells that from an Ohmic bath's constant ones, rounding and all.
_LEAST_GROWTH = 1.0001
_FEWEST_SLOW_SITES = 6  # below the impurity's gap, from which an α_c can be extrapolated
# Ground energies are compared on the chain down to this share of the impurity's largest energy.
# A few sites more then show what is left.
_ENERGY_DEPTH, _FURTHER_SITES = 1e-4, 2
_MAX_DOUBLINGS = 40
_LARGEST_LOG = 100.0  # of an α that is still reported


@dataclass(frozen=True)
class CriticalPoint:
    """Where the impurity localises."""

    alpha_c: float  # NaN if no transition was found
    error: float  # absolute
    converged: bool
    estimates: dict[int, float]  # by length, before extrapolation
    bath_error: float | None = None  # of the chain that was searched: see `Chain.bath_error`
    transition: str = "continuous"  # or "level crossing", between sectors that do not couple
    notes: tuple[str, ...] = ()

    def to_xarray(self) -> "xr.Dataset":
        names = "alpha_c", "error", "converged", "bath_error", "transition"
        dataset = labelled({name: getattr(self, name) for name in names}, notes=self.notes)
        if self.estimates:
            dataset.update(labelled({"estimate": list(self.estimates.values())}))
            dataset["length"] = list(self.estimates)
        return dataset


def critical_point(
    model: Model,
    chain: WilsonChain,
    *,
    search: str = "flow",
    precision: float | None = None,
    progress: Progress = silent,
) -> CriticalPoint:
    """The factor on the chain's Γ at which the model is critical, to a relative precision.

    For a long chain made at α = 1 this is α_c of the infinite chain, which C1 and C2 share.
    """
    require_choice("search", search, INDICATORS)
    aim, enough = (_AIM, _ENOUGH) if precision is None else (precision, precision)
    require_range("precision", aim, at_least=1e-12, at_most=0.1)
    if model.bias:
        raise InputError(f"bias = {model.bias} removes the transition: need bias = 0")
    endless = continued(chain)
    # The oscillator's χ diverges at Ω/(t_imp² G_00), so this also says how well the end is closed.
    bare = model if model.bosonic else Oscillator()
    factor = critical_factor(bare, endless)
    shorter = chain if chain.ended else continued(chain.cut(max(0, chain.length - _MARGIN)))
    closure = abs(critical_factor(bare, shorter) / factor - 1) + _ROUNDING
    if model.bosonic:
        estimates = {n: critical_factor(model, chain.cut(n)) for n in range(chain.length + 1)}
        good = closure <= max(enough, 2 * _ROUNDING)
        return CriticalPoint(factor, factor * closure, good, estimates)

    _require_symmetry(model)

    @cache
    def instability(sector: FiniteModel) -> CriticalPoint:
        _require_scaling(sector, endless)
        found = _by_scaling(sector, endless, search, (aim, enough), closure, progress)
        return _unless_preempted(found, sector, endless)

    sectors = [sector for _, sector in decoupled_sectors(model)]
    if len(sectors) == 1:
        return instability(model)
    return _among_sectors(sectors, statically_closed(endless), instability, enough, progress)


def _require_symmetry(model: FiniteModel) -> None:
    if model.symmetry is None:
        raise InputError(
            "this impurity has no symmetry to break, and so no critical point: that needs a P "
            "with PHP = H and POP = −O"
        )
    h, o = model.hamiltonian, model.coupling
    if np.abs(h @ o - o @ h).max() <= _ROUNDING * np.abs(h).max() * np.abs(o).max():
        raise InputError(
            "this impurity has no critical point: H commutes with O, so nothing tunnels"
        )


def _require_scaling(model: FiniteModel, chain: WilsonChain) -> None:
    displacements = np.abs(first_column(chain))
    slow_sites = np.count_nonzero(chain.scale <= bare_response(model)[0])
    growing = displacements[-1] > _LEAST_GROWTH * displacements[len(displacements) // 2]
    if not growing or (chain.ended and slow_sites < _FEWEST_SLOW_SITES):
        raise NoScaling(
            "this chain has no critical point with power-law scaling: at low energies it acts as "
            "an Ohmic, super-Ohmic or gapped bath (C0 acts as a larger s than its own): need s < 1"
        )


def _by_scaling(
    model: FiniteModel,
    chain: WilsonChain,
    search: str,
    precisions: tuple[float, float],
    closure: float,
    progress: Progress,
) -> CriticalPoint:
    """Extrapolate the crossings until they meet the first precision, or the second if costly."""
    aim, enough = precisions
    found: list[Crossing] = []
    alpha_c, error = math.nan, math.inf
    for crossing in crossings(model, chain, INDICATORS[search]):
        found.append(crossing)
        limit, spread = extrapolated(found)
        if spread == math.inf and error < math.inf:  # the solver has reached its limits
            break
        alpha_c, error = math.exp(min(limit, _LARGEST_LOG)), spread + closure
        bar = f" ± {alpha_c * error:.1g}" if error < math.inf else ""
        progress(f"length {crossing.length}: alpha_c = {alpha_c:.10g}{bar}")
        if error <= max(enough if crossing.bond_dimension > _COSTLY_BOND else aim, 2 * closure):
            break
    estimates = {one.length: math.exp(min(one.log_alpha, _LARGEST_LOG)) for one in found}
    return CriticalPoint(alpha_c, alpha_c * error, error <= enough, estimates)


def _deep_enough(chain: WilsonChain, energy: float) -> int:
    """The length at which ground energies are compared."""
    length = np.count_nonzero(chain.scale > _ENERGY_DEPTH * energy)
    return max(0, min(int(length), chain.length - _FURTHER_SITES))


def _unless_preempted(
    found: CriticalPoint, model: FiniteModel, chain: WilsonChain
) -> CriticalPoint:
    """With more than two states, a far well can sink below the state that the search followed."""
    if len(model.coupling) == 2 or not found.converged:
        return found
    length = _deep_enough(chain, bare_response(model)[0])
    sites = statically_closed(chain).cut(length).scaled(found.alpha_c)
    accuracy = Accuracy(tolerance=1e-3)
    followed = Solver(accuracy, 2, biased=False).solve(model, sites)
    lowest = Vmps(model, 2, accuracy).solve(sites)
    if lowest.chi < math.inf and lowest.energy > followed.energy - sites.scale[-1]:
        return found
    note = "a localised state is lower already, so the impurity localises by a jump at a smaller α"
    return replace(found, converged=False, transition="level crossing", notes=(note,))


def _among_sectors(
    sectors: list[FiniteModel],
    chain: WilsonChain,
    instability: Callable[[FiniteModel], CriticalPoint],
    precision: float,
    progress: Progress,
) -> CriticalPoint:
    """Follow the ground state up in α, from sector to sector, until it is localised."""
    from scipy.optimize import brentq

    spread = float(np.ptp(np.concatenate([np.linalg.eigvalsh(s.hamiltonian) for s in sectors])))
    length = _deep_enough(chain, spread)
    notes: list[str] = []

    @cache
    def ground(sector: FiniteModel, alpha: float, further: int = 0) -> Solution:
        sites = chain.cut(length + further).scaled(alpha)
        return Vmps(sector, 1, Accuracy(), progress=progress).solve(sites)

    def localises_at(sector: FiniteModel) -> float:
        if sector.symmetry is None:
            return 0.0
        return instability(sector).alpha_c if sector.coupling.any() else math.inf

    def lead(alpha: float, further: int = 0) -> float:
        """How far the current sector lies below the others that the bath can lower more."""
        return (
            min(ground(s, alpha, further).energy for s in rivals)
            - ground(current, alpha, further).energy
        )

    # Of sectors that are level at α = 0, any coupling lowers the one with the largest O most.
    start = (
        precision
        * spread
        / reorganisation(chain)
        / max(np.square(s.coupling).max() for s in sectors)
    )
    current = min(sectors, key=lambda sector: ground(sector, start).energy)
    low = start
    for _ in sectors:
        high = localises_at(current)
        if not high > low:
            if math.isnan(high):
                return instability(current)
            raise InputError("this impurity has no critical point: it is localised at any alpha")
        sectors = rivals = [s for s in sectors if s.coupling.any() and s is not current]
        if high < math.inf and (not rivals or lead(high) > -precision * spread):
            found = instability(current)
            return replace(found, notes=(*notes, *found.notes))
        for doubling in range(_MAX_DOUBLINGS if high == math.inf else 0):
            if lead(high := start / precision * 2.0 ** (doubling - 2)) < 0:
                break
            low = high
        low = brentq(lead, low, high, xtol=1e-300, rtol=precision / 10)
        after = min(rivals, key=lambda sector: ground(sector, low).energy)
        step = 1e-3 * low
        slope = abs(lead(low + step) - lead(low)) / step
        noise = ground(current, low).energy_error + ground(after, low).energy_error
        error = (2 * abs(lead(low, _FURTHER_SITES)) + noise) / slope + precision / 10 * low
        notes.append(
            f"at alpha = {low:.8g} ± {error:.1g} the ground state passes by a level crossing from "
            f"a sector of {len(current.coupling)} states to one of {len(after.coupling)}"
        )
        if localises_at(after) <= low:
            notes.append("that sector is localised already, so there is no critical point")
            good = error <= precision * low
            return CriticalPoint(
                low, error, good, {length: low}, None, "level crossing", tuple(notes)
            )
        current = after
    return CriticalPoint(math.nan, math.inf, False, {})


def require_transition(model: Model, s: float) -> None:
    """Refuse a power law for which there is no α_c to find."""
    if s <= 0:
        raise InputError(f"s = {s:g} has no transition, as ∫Γ/ω diverges at any alpha: need s > 0")
    if s >= 1 and not model.bosonic:
        raise InputError(
            f"s = {s:g} has no critical point with power-law scaling (the spin's transition is of "
            "Kosterlitz-Thouless type at s = 1, and absent above): need 0 < s < 1"
        )


def continued(chain: WilsonChain) -> WilsonChain:
    """The chain, with the static self-energy of its continuation to infinity on the last site.

    A slow shift is exactly that. A chain without one is continued self-similarly.
    """
    if chain.ended or chain.last_shift[-1] or chain.length == 0:
        return chain
    energy, ratio = chain.bulk_onsite[-1], chain.bulk_onsite[-1] / chain.bulk_onsite[-2]
    # The last pivot p obeys p = ε − t²/(ratio·p), with t = ratio·(the last hopping).
    discriminant = 1 - 4 * ratio * (chain.hopping[-1] / energy) ** 2
    shifts = np.zeros(chain.length + 1)
    shifts[-1] = energy * (math.sqrt(max(discriminant, 0)) - 1) / 2
    return replace(chain, last_shift=shifts)
