"""What is known exactly because the chain is harmonic, and the oscillator on it too.

h is the chain's one-particle matrix, and G = h⁻¹ its static Green function.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from owc.arrays import Array
from owc.errors import UnstableError
from owc.physics.chain.wilson import WilsonChain
from owc.physics.impurity import Model, Oscillator

# A pivot that cancels this far stands for a zero mode, as where ∫Γ/ω diverges on a C2 chain.
_ZERO_PIVOT = 1e-9
_ZERO_FREQUENCY = 1e-13  # Ω_r/Ω below this is rounding
_SLOWEST_MODES = 30  # the only ones that are occupied where few levels are


def _pivots(onsite: Array, hopping: Array) -> Array:
    """1/G_nn of the chain cut after site n. Elimination keeps every scale's relative accuracy."""
    pivots: list[float] = []
    for energy, hop in zip(onsite.tolist(), [0.0, *hopping.tolist()], strict=True):
        pivots.append(energy - hop * (hop / pivots[-1]) if pivots else energy)
        if not pivots[-1] > _ZERO_PIVOT * abs(energy):
            raise UnstableError(
                "the chain has a mode of zero or negative energy, so bosons on it have no ground "
                "state: the bath needs Γ(ω) = 0 for ω < 0 and a finite ∫Γ/ω (s > 0 on C2)"
            )
    return np.array(pivots, dtype=float)


def first_column(chain: WilsonChain) -> Array:
    """G_n0 for every site: how far a static force on site 0 displaces it."""
    pivots = _pivots(chain.onsite[::-1], chain.hopping[::-1])[::-1]
    return np.cumprod(np.append(1.0, -chain.hopping) / pivots)


def last_diagonal(chain: WilsonChain) -> float:
    """G_NN."""
    return float(1 / _pivots(chain.onsite, chain.hopping)[-1])


def displacements_per_moment(chain: WilsonChain) -> Array:
    """⟨x_n⟩/⟨O⟩ on every site, in any stationary state, with x = (f + f†)/√2."""
    return np.asarray(-chain.t_imp * first_column(chain) / np.sqrt(2))


def reorganisation(chain: WilsonChain) -> float:
    """λ = t_imp² G_00 = −Re Σ(0), which is ∫Γ/ω on a C2 chain."""
    return float(chain.t_imp**2 * first_column(chain)[0])


def statically_closed(chain: WilsonChain) -> WilsonChain:
    """The same chain, but each cut of it keeps the static self-energy of the sites cut off.

    This is what the slow shift does for an open chain: it makes G the same at every length.
    """
    pivots = _pivots(chain.onsite[::-1], chain.hopping[::-1])[::-1]
    return replace(chain, last_shift=pivots - chain.bulk_onsite)


def normal_modes(chain: WilsonChain) -> tuple[Array, Array]:
    """The frequencies ω_k, rising, and the Huang-Rhys factors (g_k/ω_k)².

    QR iteration on h's bidiagonal Cholesky factor keeps the digits of the slowest modes.
    """
    roots = np.sqrt(_pivots(chain.onsite, chain.hopping))
    factor = np.diag(roots) + np.diag(chain.hopping / roots[:-1], 1)
    _, singular, modes = scipy.linalg.svd(factor, lapack_driver="gesvd")
    frequencies, column = singular**2, first_column(chain)
    # g/ω is also the mode's share of the static displacement. Take what rounding harms less.
    slow = frequencies * np.linalg.norm(column) < 1
    shifts = chain.t_imp * np.where(slow, modes @ column, modes[:, 0] / frequencies)
    return frequencies[::-1], shifts[::-1] ** 2


def free_levels(frequencies: Array, count: int) -> tuple[Array, Array]:
    """The lowest `count` levels of free bosons, from 0, and their parities (−1)^Σn."""
    levels, parities = np.zeros(1), np.ones(1, dtype=int)
    for frequency in np.sort(frequencies)[:count]:
        # Once there are enough levels, a mode matters only below the highest of them.
        most = min(levels[-1] / frequency + 2, count) if len(levels) == count else count
        quanta = np.arange(int(most))
        levels = np.add.outer(levels, frequency * quanta).ravel()
        lowest = np.argsort(levels, kind="stable")[:count]
        levels, parities = levels[lowest], np.outer(parities, (-1) ** quanta).ravel()[lowest]
    return levels, parities


def free_log_partition(chain: WilsonChain, temperature: float) -> float:
    """ln Z of the chain alone."""
    return float(-np.log(-np.expm1(-normal_modes(chain)[0] / temperature)).sum())


def free_thermodynamics(omega: Array, temperature: float) -> tuple[float, float, float]:
    """F without zero-point terms, S and C of free modes."""
    x = omega / temperature
    empty = -np.expm1(-x)
    logs, energies = np.log(empty).sum(), x * np.exp(-x) / empty
    return float(temperature * logs), float(energies.sum() - logs), float(energies @ (x / empty))


def weight_beyond(model: Model, chain: WilsonChain, temperature: float, count: int) -> float:
    """The Boltzmann weight above the lowest `count` free levels. Finite matrices add levels."""
    frequencies = _coupled_modes(model, chain) if model.bosonic else normal_modes(chain)[0]
    modes = frequencies[:_SLOWEST_MODES] / temperature
    return float(1 - np.exp(-free_levels(modes, count)[0]).sum() * np.prod(-np.expm1(-modes)))


def _coupled_modes(model: Oscillator, chain: WilsonChain) -> Array:
    """From H = ½ p·h·p + ½ x·v·x. Inverses keep the digits of the small frequencies."""
    onsite, hopping = np.append(model.omega, chain.onsite), np.append(0.0, chain.hopping)
    h = np.diag(onsite) + np.diag(hopping, 1) + np.diag(hopping, -1)
    v = h.copy()
    v[0, 1] = v[1, 0] = chain.t_imp
    first, second = (np.linalg.inv(np.linalg.cholesky(matrix)) for matrix in (h, v))
    periods = np.linalg.svd(first @ second.T, compute_uv=False)
    return np.asarray(1 / periods[periods > 1e-12 * periods[0]])  # the rest are rounding


def critical_factor(model: Oscillator, chain: WilsonChain) -> float:
    """The factor on Γ at which Ω_r = Ω − t_imp² G_00 vanishes: α_c for a chain made at α = 1."""
    return model.omega / reorganisation(chain)


def oscillator_chi(model: Oscillator, chain: WilsonChain) -> float:
    """χ = 1/Ω_r at every temperature: the paper's CFE result. UnstableError unless Ω_r > 0."""
    frequency = model.omega - reorganisation(chain)
    if frequency <= _ZERO_FREQUENCY * model.omega:
        raise UnstableError(
            f"the oscillator is unstable: alpha is {1 / critical_factor(model, chain):.6g} times "
            "this chain's alpha_c; need 0 <= alpha < alpha_c (s*omega/2 for the power law on C2)"
        )
    return 1 / frequency


def require_stable(model: Model, chain: WilsonChain) -> None:
    """Raise UnstableError if the energy is not bounded below."""
    if model.bosonic:
        oscillator_chi(model, chain)
    else:
        first_column(chain)
