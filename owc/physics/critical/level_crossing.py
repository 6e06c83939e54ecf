"""Jumps of the ground state, which can come before a continuous transition on a chain."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from owc.arrays import Progress
from owc.errors import InputError
from owc.physics.chain.wilson import WilsonChain
from owc.physics.critical.crossing import (
    bare_response,
)
from owc.physics.critical.point import CriticalPoint
from owc.physics.harmonic import reorganisation, statically_closed
from owc.physics.impurity import FiniteModel
from owc.physics.solvers.accuracy import Accuracy
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps.driver import Vmps
from owc.physics.solvers.vmps.solver import Solver

# Ground energies are compared on the chain down to this share of the impurity's largest energy.
# A few sites more then show what is left.
_ENERGY_DEPTH, _FURTHER_SITES = 1e-4, 2
_MAX_DOUBLINGS = 40


def _deep_enough(chain: WilsonChain, energy: float) -> int:
    """The length at which ground energies are compared."""
    length = np.count_nonzero(chain.scale > _ENERGY_DEPTH * energy)
    return max(0, min(int(length), chain.length - _FURTHER_SITES))


def unless_preempted(found: CriticalPoint, model: FiniteModel, chain: WilsonChain) -> CriticalPoint:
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


def among_sectors(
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
