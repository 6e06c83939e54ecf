"""The GW and TW averages over a Wilson shell, and χ_dyn (Secs. S-3 B and S-3 C)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from owc.arrays import Array
from owc.physics.solvers.nrg.shell import Shell

COLD = 36.0  # a state more than this many T above the ground state weighs less than rounding


@dataclass(frozen=True)
class Averages:
    magnetization: float  # ⟨O⟩
    chi: float  # −d⟨O⟩/dε
    chi_dynamic: float  # 2∫_0^∞ dω C(ω)/ω, and the elastic peak at ω = 0 that a bias brings


def _populations(energies: Array, temperature: float) -> Array:
    """Boltzmann weights p_m of the states that have any."""
    if temperature == 0:
        return np.ones(1)
    weights = np.exp(-energies[energies < COLD * temperature] / temperature)
    return weights / weights.sum()


def _kubo_kernel(energies: Array, weights: Array, temperature: float) -> Array:
    """(p_m − p_n)/(E_n − E_m) for all n (rows) and the populated m (columns); 0 for n = m.

    A pair with one empty state appears only once here, so it counts twice.
    """
    count = len(weights)
    distance = np.abs(energies[:, None] - energies[:count])
    kernel = np.zeros_like(distance)
    with np.errstate(divide="ignore"):  # a degenerate ground state has χ = ∞
        kernel[count:] = 2 * weights / distance[count:]
    if count > 1:
        larger = np.maximum.outer(weights, weights)
        kernel[:count] = larger * exprel(-distance[:count] / temperature) / temperature
        np.fill_diagonal(kernel, 0)
    return kernel


def average(shell: Shell, temperature: float) -> Averages:
    """Averages over the last shell of a chain: TW, or GW at temperature 0.

    χ_dyn is the Lehmann sum of full-density-matrix NRG over the complete basis of discarded
    states: transitions within this shell, and from each earlier shell's kept states, weighted by
    their reduced density matrix, to its discarded ones. It does not use the derivatives that give
    χ, so χ = χ_dyn is a check. The density matrix is taken on this shell alone;
    `owc.physics.solvers.nrg.run` counts the weight that it would give to earlier ones as an error.
    """
    weights = _populations(shell.energies, temperature)
    kernel = _kubo_kernel(shell.energies, weights, temperature)
    coupled, d_hamiltonian = shell.columns(len(weights))
    low = shell.states[:, : len(weights)]

    def inherited(operator: Array) -> float:
        return float(weights @ np.sum(low * shell.on_block(operator, low), axis=0))

    mean = float(weights @ coupled.diagonal())
    allowed = coupled != 0  # keeps 0·∞ out of the sums
    lehmann = coupled[allowed] * kernel[allowed]
    chi = lehmann @ d_hamiltonian[allowed] - inherited(shell.block.d_coupled)
    chi_dynamic = lehmann @ coupled[allowed] / 2 + inherited(shell.block.dynamic)
    if temperature:  # the bias also moves weight between levels
        spread = coupled.diagonal() - mean
        chi += weights @ (spread * d_hamiltonian.diagonal()) / temperature
        chi_dynamic += weights @ spread**2 / (2 * temperature)
    return Averages(shell.block.magnetization + mean, float(chi), float(chi_dynamic))
