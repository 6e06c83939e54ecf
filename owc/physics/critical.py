"""The critical coupling α_c of either model, on a given chain."""

import math
from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Progress, silent
from owc.errors import InputError, require_choice, require_range
from owc.physics.chain.wilson import WilsonChain
from owc.physics.crossing import INDICATORS, Crossing, crossings, extrapolated
from owc.physics.harmonic import critical_factor, first_column
from owc.physics.impurity import Model, Oscillator

# Unless a precision is asked for, the search aims at the first of these. It settles for the second
# once the bond dimension passes the third, as it does for small s: each digit then costs tenfold.
_AIM, _ENOUGH, _COSTLY_BOND = 1e-8, 1e-5, 80
# Chains that differ only on their last site have one α_c. These are the kinds to seek it on.
ENDLESS_KIND = {"C1": "C2", "CS": "C0"}
# The closure of a chain is tested against that of one this much shorter.
_MARGIN = 10


@dataclass(frozen=True)
class CriticalPoint:
    alpha_c: float  # NaN if no transition was found
    error: float  # absolute
    converged: bool
    estimates: dict[int, float]  # by length, before extrapolation
    bath_error: float | None = None  # of the chain that was searched: see `Chain.bath_error`
    transition: str = "continuous"  # or "level crossing", between sectors that do not couple
    notes: tuple[str, ...] = ()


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
    bare = model if isinstance(model, Oscillator) else Oscillator()
    factor = critical_factor(bare, endless)
    shorter = chain if chain.ended else continued(chain.cut(max(0, chain.length - _MARGIN)))
    closure = abs(critical_factor(bare, shorter) / factor - 1) + 1e-12
    if isinstance(model, Oscillator):
        estimates = {n: critical_factor(model, chain.cut(n)) for n in range(chain.length + 1)}
        return CriticalPoint(factor, factor * closure, closure <= max(enough, 2e-12), estimates)

    pull = np.abs(first_column(endless))
    if not pull[-1] > 1.0001 * pull[len(pull) // 2]:
        raise InputError(
            "this chain has no critical point with power-law scaling: at low energies it acts as "
            "an Ohmic, super-Ohmic or gapped bath (C0 acts as a larger s than its own): need s < 1"
        )
    found: list[Crossing] = []
    alpha_c, error = math.nan, math.inf
    for crossing in crossings(model, endless, INDICATORS[search]):
        found.append(crossing)
        limit, spread = extrapolated(found)
        if spread == math.inf and error < math.inf:  # the solver has reached its limits
            break
        alpha_c, error = math.exp(min(limit, 100)), spread + closure
        bar = f" ± {alpha_c * error:.1g}" if error < math.inf else ""
        progress(f"length {crossing.length}: alpha_c = {alpha_c:.10g}{bar}")
        if error <= max(enough if crossing.bond_dimension > _COSTLY_BOND else aim, 2 * closure):
            break
    estimates = {crossing.length: math.exp(min(crossing.log_alpha, 100)) for crossing in found}
    return CriticalPoint(alpha_c, alpha_c * error, error <= enough, estimates)


def require_transition(model: Model, s: float) -> None:
    """Refuse a power law for which there is no α_c to find."""
    if s <= 0:
        raise InputError(f"s = {s:g} has no transition, as ∫Γ/ω diverges at any alpha: need s > 0")
    if s >= 1 and not isinstance(model, Oscillator):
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
