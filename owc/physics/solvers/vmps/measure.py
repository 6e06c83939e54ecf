"""Levels, χ and expectation values of a multilevel state.

The bath is linear, so a force on the last site measures χ with no numerical derivative. With
X = f_N + f_N† and Boltzmann weights p, or those of the ground state alone,

    χ = (S − G_NN) / (t_imp G_N0)²,        S = ½ Σ_mn |X_mn|² (p_m − p_n)/(E_n − E_m).

Away from criticality the subtraction loses a factor Λ^(Ns) of precision, which is reported.
"""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.harmonic import displacements_per_moment, first_column, last_diagonal
from owc.physics.solvers.vmps.last_site import to_tensor
from owc.physics.solvers.vmps.mps import MultilevelState
from owc.physics.solvers.vmps.tensors import as_matrix, by_site, mean_x, mirrored, times


@dataclass(frozen=True)
class Average:
    """Over the ground state, or over Boltzmann weights."""

    chi: float
    magnetization: float
    response: float  # S
    partition: float  # Z, with the ground state's weight as 1


@dataclass(frozen=True)
class Reading:
    energy: float
    excitations: Array  # E_j − E_0 from j = 0; those above the targets are upper bounds
    parities: Array
    ground: Average
    thermal: Average | None
    last_site_drift: float  # how far ⟨x_N⟩ of all targets lies to one side, in the shifted basis
    loss: float  # G_NN/(S − G_NN): the factor by which χ is less precise than S
    lossy: bool  # if so, χ is not to be used


def read(state: MultilevelState, max_loss: float) -> Reading:
    shell, sectors = state.shell, state.impurity.sectors
    order = np.argsort(shell.energies, axis=None, kind="stable")
    levels = shell.energies.ravel()[order]
    signs = np.array([1, -1] if sectors == 2 else [0])
    temperature = state.targets.temperature
    weights = state.targets.weights(shell.energies)
    means = np.diagonal(shell.x[0])[weights[0] > 0] if sectors == 1 else np.zeros(1)
    drift = np.clip(0.0, means.min(), means.max())
    order_parameter = _order_parameter(state) if sectors == 1 else None
    ground, free = _average(state, None, order_parameter), last_diagonal(state.chain)
    loss = free / max(ground.response - free, 1e-16 * free)
    return Reading(
        energy=float(levels[0] + sum(state.offsets)),
        excitations=levels - levels[0],
        parities=signs[order // shell.energies.shape[1]],
        ground=ground,
        thermal=None if temperature is None else _average(state, temperature, order_parameter),
        last_site_drift=float(drift),
        loss=loss,
        lossy=loss > max_loss,
    )


def _average(
    state: MultilevelState, temperature: float | None, order_parameter: Array | None
) -> Average:
    shell, chain = state.shell, state.chain
    count = shell.x.shape[2]
    if temperature is None:
        populations = np.zeros_like(shell.energies)
        populations.flat[shell.energies.argmin()] = 1.0
    else:
        populations = state.targets.followed(shell.energies)
    partition = float(populations.sum())
    populations /= partition
    kernel = _kernel(shell.energies, populations, count, temperature)

    x, magnetization = shell.x, 0.0
    if order_parameter is not None:
        x = x - (np.diagonal(x[0]) @ populations[0, :count]) * np.eye(*x.shape[1:])
        magnetization = float(order_parameter @ populations[0, :count])
    response = 2 * float(np.vdot(kernel, x * x))
    reach = (chain.t_imp * first_column(chain)[-1]) ** 2
    chi = float((response - last_diagonal(chain)) / reach) if reach else np.nan
    return Average(chi, magnetization, response, partition)


def _kernel(energies: Array, populations: Array, count: int, temperature: float | None) -> Array:
    """The weight of |X_nj|² in S, as [sector of n, n, j], for the lowest `count` j."""
    source = populations[::-1, None, :count]
    spacing = energies[:, :, None] - energies[::-1, None, :count]
    partner = np.broadcast_to(populations[:, :, None], spacing.shape)
    kernel = source * np.divide(1, spacing, out=np.zeros_like(spacing), where=spacing != 0)
    if temperature is not None:
        # A pair of populated levels is met twice; this form of (p_j − p_n)/(E_n − E_j) is exact
        # for degenerate ones too.
        ratio = np.maximum(np.abs(spacing) / temperature, 1e-100)
        paired = np.maximum(source, partner) * -np.expm1(-ratio) / (2 * temperature * ratio)
        kernel = np.where((partner > 0) & (source > 0), paired, kernel)
    return kernel


def _order_parameter(state: MultilevelState) -> Array:
    """⟨O⟩ in each target of a biased state."""
    pull, shift = displacements_per_moment(state.chain)[-1], state.impurity.shift
    # The last site magnifies ⟨O⟩ but not its error. Read directly, that error shrinks with the
    # fluctuation of O, which is small for a saturated spin.
    fluctuation = 1.0 if state.impurity.site else max(1 - shift**2, 0.0) ** 0.5
    if abs(pull) * fluctuation > 10:
        return shift + np.diagonal(state.shell.x[0]) / pull
    operator = np.sqrt(2) * state.blocks[0].edge[0, 0]
    targets = to_tensor(state.shell.vectors[..., : state.shell.x.shape[2]], state.frame)
    for isometry in [*state.isometries, targets]:
        operator = as_matrix(isometry)[0].T @ as_matrix(operator @ isometry)[0]
    return shift + np.diag(operator)


def ground_state_profile(state: MultilevelState) -> tuple[Array, Array]:
    """⟨f†f⟩ and ⟨f + f†⟩ on each site, with the shift put back."""
    shell, chain = state.shell, state.chain
    lowest = np.arange(len(shell.energies)) == shell.energies[:, 0].argmin()
    psi = to_tensor(shell.vectors[..., :1] * lowest[:, None, None], state.frame)
    site, psi = state.in_last_site_basis(psi)
    number, x = np.zeros((2, chain.length + 1))
    for n in range(chain.length, -1, -1):
        states = by_site(psi)
        number[n] = np.vdot(site.number, np.square(states).sum(axis=2))
        x[n] = mean_x(site.edge, states)
        if n:
            bond = np.asarray(np.linalg.qr(as_matrix(mirrored(psi)), mode="r")).mT
            site, psi = state.sites[n - 1], times(state.isometries[n - 1], bond)
    shift = -chain.t_imp * state.impurity.shift * first_column(chain) / np.sqrt(2)
    return number + shift * x + shift**2 / 2, np.sqrt(2) * (shift + x)
