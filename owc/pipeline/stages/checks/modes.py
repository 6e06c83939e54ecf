"""Exact results for the audit, by dense linear algebra that shares no code with the solvers."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cholesky, eigh, solve_triangular, svdvals

from owc.arrays import Array
from owc.physics.chain.wilson import WilsonChain
from owc.physics.impurity import FiniteModel

_MOST_STATES = 600  # in an exact diagonalisation, which then takes a tenth of a second
_ZERO_MODE = 1e-8  # of its sites' energy scales: a frequency that may be zero but for rounding
_WIDEST = 1e20  # the ratio of frequencies up to which an SVD gives each to 1e-6


def one_particle_matrix(chain: WilsonChain) -> Array:
    return np.diag(chain.onsite) + np.diag(chain.hopping, 1) + np.diag(chain.hopping, -1)


def inverse_root(matrix: Array) -> Array:
    """R with RᵀR = matrix⁻¹. Cholesky's method keeps each energy scale's relative accuracy."""
    return np.asarray(
        solve_triangular(cholesky(matrix, lower=True), np.eye(len(matrix)), lower=True)
    )


@dataclass(frozen=True)
class StaticResponse:
    """How a chain answers a static force. If it has no ground state, it gives without limit."""

    chain: WilsonChain
    root: Array  # inverse_root of h
    force: Array  # t_imp G_n0: the displacement of each site per unit of −⟨O⟩
    reorganisation: float  # t_imp² G_00

    @classmethod
    def of(cls, chain: WilsonChain) -> "StaticResponse":
        try:
            root = inverse_root(one_particle_matrix(chain))
        except LinAlgError:
            return cls(chain, np.empty((0, 0)), np.full(chain.length + 1, np.nan), np.inf)
        force = chain.t_imp * root.T @ root[:, 0]
        return cls(chain, root, force, float(chain.t_imp * force[0]))

    @property
    def marginal(self) -> bool:
        """Whether rounding decides if there is a ground state, as on C2 for s ≤ 0."""
        unit = np.sqrt(np.outer(self.chain.scale, self.chain.scale))
        return bool(abs(np.linalg.eigvalsh(one_particle_matrix(self.chain) / unit)[0]) < _ZERO_MODE)

    def normal_modes(self) -> tuple[Array, Array] | None:
        """Their frequencies ω and displacements g/ω; None if they cannot be had accurately."""
        if not self.root.size:
            return None
        _, singular, vectors = np.linalg.svd(self.root)
        omega = singular**-2
        return (omega, vectors @ self.force) if omega[-1] < _WIDEST * omega[0] else None

    def largest_gap(self, chi: float) -> float:
        """An upper bound on the gap of any impurity with this ground-state χ.

        For X = Σ v_n (f_n + f_n†), the sums Σ_m |⟨m|X|0⟩|² (E_m − E_0)^±1 are vᵀ h v and
        vᵀ (G + χ force forceᵀ) v, and their ratio is at least gap². As the softest mode takes
        nearly all the weight, the bound is within a few percent at and below α_c.
        """
        if not self.root.size:
            return np.nan
        root = np.vstack([self.root, np.sqrt(chi) * self.force])
        return float(1 / svdvals(root @ self.root.T)[0])


def oscillator_modes(omega: float, chain: WilsonChain) -> tuple[float, Array]:
    """The unbiased oscillator's ground energy, and its normal frequencies, rising.

    H = ½ pᵀ T p + ½ xᵀ V x − ½ tr T, where V is T with the coupling t_imp added.
    """
    kinetic = np.pad(one_particle_matrix(chain), (1, 0))
    kinetic[0, 0] = omega
    potential = kinetic.copy()
    potential[0, 1] = potential[1, 0] = chain.t_imp
    # An SVD resolves only its larger values, so the soft modes are taken from the inverse.
    root_t, root_v = cholesky(kinetic, lower=True), cholesky(potential, lower=True)
    energy = (svdvals(root_t.T @ root_v).sum() - np.trace(kinetic)) / 2
    return float(energy), 1 / svdvals(inverse_root(potential) @ inverse_root(kinetic).T)


def many_boson_levels(frequencies: Array, count: int) -> Array:
    """The `count` lowest sums Σ n_k ω_k, from 0."""
    levels = np.zeros(1)
    for frequency in frequencies[:count]:
        levels = np.sort(np.add.outer(levels, frequency * np.arange(count)).ravel())[:count]
    return levels


def on_one_site(model: FiniteModel, chain: WilsonChain) -> tuple[Array, Array] | None:
    """The levels at length 0, and O from the lowest to each; None if that needs too many states."""
    size = len(model.coupling)
    displacement = np.linalg.norm(model.coupling, 2) * chain.t_imp / (2 * chain.onsite[0])
    # A displaced vacuum has displacement² bosons, give or take one displacement: go far past that.
    bosons = int(40 + 12 * displacement + displacement**2)
    if size * bosons > _MOST_STATES:
        return None
    ladder = np.diag(np.sqrt(np.arange(1, bosons)), 1)
    coupling = np.kron(model.coupling, np.eye(bosons))
    hamiltonian = (
        np.kron(model.hamiltonian, np.eye(bosons))
        + model.bias / 2 * coupling
        + np.kron(model.coupling, chain.t_imp / 2 * (ladder + ladder.T))
        + np.kron(np.eye(size), chain.onsite[0] * ladder.T @ ladder)
    )
    levels, states = eigh(hamiltonian)
    return levels, states[:, 0] @ coupling @ states
