"""The bath beside what its chain makes of it, as curves to draw. Matrices give their trace."""

from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import hybridisation
from owc.physics.bath.table import Table
from owc.physics.chain.bath_error import ABOVE_LOWEST
from owc.physics.chain.result import Chain

BROADENING = 0.1  # η/|ω|
_CURVE_POINTS = 1000  # of a Γ that has no rows
POINTS = 200  # on each side of ω = 0
_BELOW, _ABOVE = 10, 1.5  # how far the curves go beyond the lowest scale and the band edge
_DEEPEST = 1e-8  # of the band edge: on more decades the curves cannot be told apart


@dataclass(frozen=True)
class Reconstruction:
    omega: Array
    gamma: Array  # (ω, flavour): the diagonal of Γ
    modes: Array  # the frequencies of any discrete modes
    probe: Array  # the ω of the other curves, each −Im Δ(ω + iη)/π
    exact: Array
    closed: Array  # the sites of the chain alone
    full: Array | None  # the continued fraction with its fast and last slow self-energies


def reconstruct(chain: Chain) -> Reconstruction:
    bath, edge = chain.target.bath, chain.target.edge
    low, high = np.clip(bath.reach, -edge, edge)
    if isinstance(bath, Table):
        shown = abs(bath.omega) <= (edge if (low, high) != bath.reach else np.inf)
        omega, gamma = bath.omega[shown], bath.gamma[shown]
    else:
        omega = np.linspace(min(low, 0), max(high, 0), _CURVE_POINTS)[1:]
        gamma = bath(omega)
    lowest = chain.scale[-1] if chain.target.lowest else chain.bath_error_window[0] / ABOVE_LOWEST
    side = np.geomspace(max(min(lowest, edge) / _BELOW, edge * _DEEPEST), _ABOVE * edge, POINTS)
    probe = np.append(-side[::-1] if low < 0 else [], side if high > 0 else [])
    z = probe + 1j * BROADENING * np.abs(probe)
    return Reconstruction(
        omega,
        np.einsum("nii->ni", gamma).real if chain.is_matrix else gamma[:, None],
        bath.omega_of_modes,
        probe,
        _density(hybridisation(bath, z)),
        _density(_closed_hybridisation(chain, z)),
        None if chain.t_fast is None else _density(chain.hybridisation(z)),
    )


def _density(delta: Array) -> Array:
    return -(np.einsum("nii->n", delta) if delta.ndim == 3 else delta).imag / np.pi


def _closed_hybridisation(chain: Chain, z: Array) -> Array:
    """Δ(z) of the sites as they are written out: with their shifts, and no self-energies."""
    green = replace(chain, epsilon=chain.onsite).green(z, slow=False, fast=False)
    return chain.t_imp @ green @ chain.t_imp if chain.is_matrix else chain.weight * green
