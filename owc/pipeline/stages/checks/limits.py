"""Bounds and limits for an impurity of finite matrices, on a chain or on the whole bath alike."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from owc.arrays import Array
from owc.physics.impurity import FiniteModel

_USABLE = 1e-2  # the largest relative error at which perturbation theory is worth comparing with
# Only past this S is the overlap e^(−S/2) so small that a solver may call two wells degenerate.
PARTED_WELLS = 30.0
_MARGIN = 20  # on the estimate of the next order, which is good to a factor of a few
_STEP = 0.2  # in ln τ; the trapezoid rule is then exact to rounding


def biased(model: FiniteModel) -> Array:
    """H_imp + ½ ε O."""
    return model.hamiltonian + model.bias / 2 * model.coupling


def double_commutator(model: FiniteModel) -> Array:
    """[O, [H, O]], whose mean is twice the f-sum Σ_m |⟨m|O|0⟩|² (E_m − E_0) whatever the bath."""
    h, o = model.hamiltonian, model.coupling
    return 2 * o @ h @ o - o @ o @ h - h @ o @ o


def free_energy(levels: Array, temperature: float) -> float:
    return float(-temperature * logsumexp(-levels / temperature) if temperature else levels.min())


def free_energy_bounds(
    model: FiniteModel, reorganisation: float, temperature: float, mean: float = 0.0
) -> tuple[float, float]:
    """A bath that followed O at once would gain the most, ¼ O² ∫Γ/ω.

    From above: the bath is displaced for each value of O, and tunnelling is lost; or it is
    displaced for one `mean` of O, and tunnelling is kept.
    """
    o, h = model.coupling, biased(model)
    relaxed = h - reorganisation / 4 * o @ o
    wells = np.linalg.eigh(o)[1]
    parted = free_energy(np.diag(wells.T @ relaxed @ wells), temperature)
    displaced = h - reorganisation * mean / 2 * o
    mean_field = free_energy(np.linalg.eigvalsh(displaced), temperature)
    lowest = free_energy(np.linalg.eigvalsh(relaxed), temperature)
    return lowest, min(parted, mean_field + reorganisation * mean**2 / 4)


def density_matrix_faults(
    model: FiniteModel, rho: Array, means: Mapping[str, float], allowed: float
) -> Iterator[str]:
    """`means` are the stored ones, of O (the magnetization) and of the model's observables."""
    if not abs(np.trace(rho) - 1) <= allowed or not abs(rho - rho.T).max() <= allowed:
        yield "the density matrix is not symmetric with a trace of 1"
    elif np.linalg.eigvalsh(rho)[0] < -allowed:
        yield "the density matrix has a negative eigenvalue"
    for name, matrix in {"magnetization": model.coupling, **model.observables}.items():
        if not abs(np.sum(rho * matrix) - means[name]) <= allowed * np.linalg.norm(matrix, 2):
            yield f"{name} is not that of the density matrix"


@dataclass(frozen=True)
class TwoWells:
    """A two-level impurity in the basis of O. For the spin these are Δ, |ε| and 1."""

    tunnelling: float  # twice the element of H between the wells
    tilt: float  # the difference of their energies, without the bath's relaxation
    distance: float  # half the difference of their values of O

    @classmethod
    def of(cls, model: FiniteModel) -> "TwoWells | None":
        """None unless O has two opposite values, so that the bath lowers both wells alike."""
        values, wells = np.linalg.eigh(model.coupling)
        h = wells.T @ biased(model) @ wells
        if (
            len(values) != 2
            or not values[1]
            or not h[0, 1]
            or abs(values.sum()) > 1e-12 * values[1]
        ):
            return None
        return cls(2 * abs(h[0, 1]), abs(h[0, 0] - h[1, 1]), values[1])

    def huang_rhys(self, displacements: Array) -> float:
        """S, such that the bath's states in the two wells have an overlap of e^(−S/2)."""
        return float(self.distance**2 * displacements @ displacements)

    def susceptibility(
        self, omega: Array, displacements: Array, slower: float = 0.0
    ) -> tuple[float, float]:
        """χ at T = 0 for weak tunnelling, and its relative error; NaN where that is not small.

        The modes have the frequencies `omega`, and `displacements` g/ω. `slower` is the ∫Γ/ω of
        any that are left out, as too slow to move during a visit to the other well.
        """
        factors = (self.distance * displacements) ** 2
        limits = [self._saturated(omega, factors, slower), self._doublet(omega, factors)]
        chi, error = min(limits[: 1 if slower else 2], key=lambda limit: limit[1])
        return (self.distance**2 * chi, error) if error < _USABLE else (np.nan, np.nan)

    def _saturated(self, omega: Array, factors: Array, slower: float) -> tuple[float, float]:
        """To second order χ = 2 M_2, with M_n = ¼Δ² ∫ τ^n exp[−ετ − Σ S (1 − e^(−ωτ))] dτ."""
        if not self.tilt:
            return np.nan, np.inf
        tilt = self.tilt + self.distance**2 * slower
        tau = np.exp(np.arange(np.log(1e-8 / (tilt + factors @ omega)), np.log(80 / tilt), _STEP))
        visits = np.exp(-tilt * tau + np.expm1(-np.outer(tau, omega)) @ factors)
        m0, m2, m3 = (self.tunnelling**2 / 4 * _STEP * tau ** (n + 1) @ visits for n in (0, 2, 3))
        # The next order lowers the ground state by M_0, which adds to the tilt.
        return (2 * m2, _MARGIN * m0 * m3 / m2) if m2 > 0 else (np.nan, np.inf)

    def _doublet(self, omega: Array, factors: Array) -> tuple[float, float]:
        """If Δ is far below every mode, two levels are left, with Δ e^(−S/2) in place of Δ."""
        dressed, softest = self.tunnelling * np.exp(-factors.sum() / 2), omega.min()
        if factors.sum() > PARTED_WELLS:
            return np.nan, np.inf
        chi = dressed**2 / np.hypot(dressed, self.tilt) ** 3
        small = self.tunnelling / softest
        return chi, _MARGIN * small**2 * (1 + 1 / (softest * chi))
