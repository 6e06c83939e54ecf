"""The critical coupling α_c of any symmetric impurity, on a given chain."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from owc.arrays import Progress, silent
from owc.errors import InputError, NoScaling, require_choice, require_range
from owc.physics.chain.kinds import KINDS
from owc.physics.chain.wilson import WilsonChain
from owc.physics.critical.crossing import INDICATORS, Crossing, bare_response, crossings
from owc.physics.critical.extrapolation import limit_of_crossings
from owc.physics.critical.level_crossing import among_sectors, unless_preempted
from owc.physics.critical.point import CriticalPoint
from owc.physics.harmonic import critical_factor, first_column, statically_closed
from owc.physics.impurity import FiniteModel, Model, Oscillator, decoupled_sectors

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
_LARGEST_LOG = 100.0  # of an α that is still reported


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
        return unless_preempted(found, sector, endless)

    sectors = [sector for _, sector in decoupled_sectors(model)]
    if len(sectors) == 1:
        return instability(model)
    return among_sectors(sectors, statically_closed(endless), instability, enough, progress)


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
        limit, spread = limit_of_crossings(found)
        if spread == math.inf and error < math.inf:  # the solver has reached its limits
            break
        alpha_c, error = math.exp(min(limit, _LARGEST_LOG)), spread + closure
        bar = f" ± {alpha_c * error:.1g}" if error < math.inf else ""
        progress(f"length {crossing.length}: alpha_c = {alpha_c:.10g}{bar}")
        if error <= max(enough if crossing.bond_dimension > _COSTLY_BOND else aim, 2 * closure):
            break
    estimates = {one.length: math.exp(min(one.log_alpha, _LARGEST_LOG)) for one in found}
    return CriticalPoint(alpha_c, alpha_c * error, error <= enough, estimates)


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
