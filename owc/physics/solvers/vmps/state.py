"""The multilevel matrix-product state, and what is measured on it.

The bath is linear, so a force on the last site measures χ with no numerical derivative. With
X = f_N + f_N† and Boltzmann weights p, or those of the ground state alone,

    χ = (S − G_NN) / (t_imp G_N0)²,        S = ½ Σ_mn |X_mn|² (p_m − p_n)/(E_n − E_m).

Away from criticality the subtraction loses a factor Λ^(Ns) of precision, which is reported.
"""

from dataclasses import dataclass, field

import numpy as np

from owc.arrays import Array
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import displacements_per_moment, last_diagonal
from owc.physics.impurity import coupling_range
from owc.physics.kubo import kubo_kernel
from owc.physics.solvers.vmps.bases import Frame, ImpuritySite, Site
from owc.physics.solvers.vmps.last_site import RitzPairs, Targets, Weights, to_tensor
from owc.physics.solvers.vmps.tensors import (
    Block,
    as_matrix,
    by_site,
    mean_x,
    mirrored,
    on_site,
    r_factor,
    times,
)

_DISTINCT = 0.5  # targets whose ⟨x_N⟩ differ by more lie in different wells
_MAGNIFICATION = 10.0  # of ⟨O⟩ by the last site, from which on it is read there
# A level that the thermal average leaves out still takes part, with its own Boltzmann weight,
# beside one that is less than this many T away. Their term alone would diverge as they meet.
_RESONANT = 0.1


@dataclass(eq=False)
class MultilevelState:
    """Eq. (S27), with the index of the level on the last site. Lists are indexed by site."""

    impurity: ImpuritySite
    chain: WilsonChain
    reorganisation: float  # the λ of the shifted basis
    targets: Targets
    frame: Frame  # of the last site
    impurity_rotation: Array  # from the impurity's basis to that of blocks[0]
    blocks: list[Block]  # everything to the left of each site
    offsets: list[float]  # the ground energies that were taken off the blocks
    sites: list[Site] = field(default_factory=list)
    isometries: list[Array] = field(default_factory=list)
    # The weight lost on each site and on the bond to its left; and what a limit forced out.
    discarded: Array = field(default_factory=lambda: np.zeros(1))
    forced: Array = field(default_factory=lambda: np.zeros(1))
    levels: RitzPairs = field(init=False)
    weights: Weights = field(init=False)

    def bond(self, n: int) -> Array:
        """The coupling constants of x x' and q q' on the bond to the left of site n."""
        if n == 0:
            return np.array([self.chain.t_imp, 0.0])
        return self.chain.hopping[n - 1] * np.array([1.0, -1.0])

    def left_of(self, n: int) -> Block:
        return self.blocks[n].coupled(self.bond(n))

    def site_block(self, n: int) -> Block:
        return self.sites[n].block(self.chain.onsite[n])

    def in_last_site_basis(self, vectors: Array) -> tuple[Site, Array]:
        """The last site's whole frame as a site, and the vectors as a tensor in its basis."""
        site = Site.whole(self.frame, len(vectors))
        return site, on_site(site.basis.mT, to_tensor(vectors, self.frame))

    def other_wells(self) -> list[int]:
        """Of each further well that targets lie in, the lowest. Parity mixes mirrored wells."""
        if self.impurity.sectors == 2:
            return []
        means, lowest = np.diagonal(self.levels.x[0]), [0]
        distance = _DISTINCT
        for target, mean in enumerate(means):
            if np.abs(mean - means[lowest]).min() > distance:
                lowest.append(target)
                distance = max(distance, abs(mean - means[0]))
        return lowest[1:]

    def note_discarded(self, n: int, weights: Array, cutoff: float) -> None:
        self.discarded[n] += weights.sum()
        self.forced[n] += weights[weights > cutoff].sum()


@dataclass(frozen=True)
class Average:
    """Over the ground state, or over Boltzmann weights."""

    chi: float
    response: float  # S
    populations: Array  # of the targets, as [sector, state]; their sum is 1


@dataclass(frozen=True)
class Measurement:
    """What one sweep has arrived at."""

    energy: float
    excitations: Array  # E_j − E_0 from j = 0; those above the targets are upper bounds
    parities: Array
    ground: Average
    thermal: Average | None
    last_site_drift: float  # how far ⟨x_N⟩ of all targets lies to one side, in the shifted basis
    free_response: float  # G_NN
    displacements_per_moment: Array

    @property
    def loss(self) -> float:
        """G_NN/(S − G_NN): the factor by which χ is less precise than S."""
        return 1 / max(self.ground.response / self.free_response - 1, 1e-16)


def measure(state: MultilevelState) -> Measurement:
    levels, biased = state.levels, state.impurity.sectors == 1
    order = np.argsort(levels.energies, axis=None, kind="stable")
    energies = levels.energies.ravel()[order]
    free, per_moment = last_diagonal(state.chain), displacements_per_moment(state.chain)
    means = np.diagonal(levels.x[0]) if biased else np.zeros(1)

    def average(populations: Array, temperature: float | None) -> Average:
        populations = populations / populations.sum()
        x = levels.x - means @ populations[0] * np.eye(*levels.x.shape[1:]) if biased else levels.x
        response = 2 * float(np.vdot(_kernel(levels, populations, temperature), x * x))
        gain = 2 * per_moment[-1] ** 2
        chi = float((response - free) / gain) if gain else np.nan
        return Average(chi, response, populations)

    lowest = np.zeros_like(state.weights.states)
    lowest[levels.energies[:, 0].argmin(), 0] = 1.0
    temperature = state.targets.temperature
    return Measurement(
        energy=float(energies[0] + sum(state.offsets)),
        excitations=energies - energies[0],
        parities=np.array([0] if biased else [1, -1])[order // levels.energies.shape[1]],
        ground=average(lowest, None),
        thermal=average(state.weights.populations, temperature) if temperature else None,
        last_site_drift=float(min(max(0.0, means.min()), means.max())),
        free_response=free,
        displacements_per_moment=per_moment,
    )


def _kernel(levels: RitzPairs, populations: Array, temperature: float | None) -> Array:
    """The weight of |X_nj|² in S, laid out as `levels.x` is."""
    spacing, source = levels.spacings(), populations[::-1, None]
    partner = np.zeros((*levels.energies.shape, 1))
    partner[:, : populations.shape[1], 0] = populations
    kernel = kubo_kernel(spacing, source, partner, temperature)
    if temperature:
        resonant = (partner == 0) & (np.abs(spacing) < _RESONANT * temperature)
        kernel = np.where(resonant, source / temperature, kernel)
    return kernel


def magnetizations(state: MultilevelState) -> Array:
    """⟨O⟩ in each target, as [sector, state]."""
    if state.impurity.sectors == 2:
        return np.zeros_like(state.weights.states)
    last_site_gain = displacements_per_moment(state.chain)[-1]
    model, shift = state.impurity.model, state.impurity.shift
    # The last site magnifies ⟨O⟩ but not its error. Read directly, that error shrinks with the
    # fluctuation of O, which is small near either end of its range.
    fluctuation = 1.0
    if not model.bosonic:
        low, high = coupling_range(model)
        fluctuation = max((high - shift) * (shift - low), 0.0) ** 0.5
    if abs(last_site_gain) * fluctuation > _MAGNIFICATION:
        return shift + np.diagonal(state.levels.x[0])[None] / last_site_gain
    return shift + np.diag(shifted_coupling(state))[None]


def shifted_coupling(state: MultilevelState) -> Array:
    """O less the basis's shift, between the targets of a state without parity."""
    operator = np.sqrt(2) * state.blocks[0].edge[0, 0]
    targets = to_tensor(state.levels.vectors(state.weights.count), state.frame)
    for isometry in [*state.isometries, targets]:
        operator = as_matrix(isometry)[0].T @ as_matrix(operator @ isometry)[0]
    return np.asarray(operator)


@dataclass(frozen=True)
class Profile:
    """Means along the chain, with the shift put back."""

    occupations: Array  # ⟨f†f⟩
    displacements: Array  # ⟨f + f†⟩
    amplitudes: Array | None  # of finite matrices: F, with the impurity's density matrix F Fᵀ

    @property
    def density_matrix(self) -> Array | None:
        return None if self.amplitudes is None else self.amplitudes @ self.amplitudes.T


def profile(state: MultilevelState, populations: Array) -> Profile:
    """The means in a mixture of the targets, by moving its centre from site N to site 0."""
    count = int(np.flatnonzero(populations.any(axis=0))[-1]) + 1
    vectors = state.levels.vectors(count) * np.sqrt(populations[:, None, :count])
    site, psi = state.in_last_site_basis(vectors)
    number, x = np.zeros((2, state.chain.length + 1))
    for n in range(state.chain.length, -1, -1):
        states = by_site(psi)
        number[n] = np.vdot(site.number, np.square(states).sum(axis=2))
        x[n] = mean_x(site.edge, states)
        bond = r_factor(as_matrix(mirrored(psi))).mT
        if n:
            site, psi = state.sites[n - 1], times(state.isometries[n - 1], bond)
    amplitudes = None
    if not state.impurity.model.bosonic:
        amplitudes = np.hstack(list(state.impurity.basis @ state.impurity_rotation @ bond))
    shift = state.impurity.shift * displacements_per_moment(state.chain)
    return Profile(number + shift * x + shift**2 / 2, np.sqrt(2) * (shift + x), amplitudes)


def least_chi(state: MultilevelState, populations: Array) -> float:
    """A lower bound on the χ of finite matrices, by the f-sum rule: 2 Var(O)²/⟨[O, [H, O]]⟩."""
    model, amplitudes = state.impurity.model, profile(state, populations).amplitudes
    assert not model.bosonic and amplitudes is not None
    h, o = model.hamiltonian, model.coupling
    variance = np.square(o @ amplitudes - np.vdot(amplitudes, o @ amplitudes) * amplitudes).sum()
    commutator = h @ o - o @ h
    strength = np.vdot(amplitudes, (o @ commutator - commutator @ o) @ amplitudes)
    return float(2 * variance**2 / strength) if strength > 0 else 0.0
