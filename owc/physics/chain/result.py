"""A finished chain, of any kind."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.physics.bath.transform import frequencies
from owc.physics.chain import dynamics
from owc.physics.chain.expansion import Expansion
from owc.physics.chain.kinds import renormalised, require_bosonic
from owc.physics.chain.matrices import inverse
from owc.physics.chain.options import TOLERANCE
from owc.physics.chain.wilson import WilsonChain


@dataclass(frozen=True, eq=False)
class Chain:
    """H = Σ_n f_n† onsite_n f_n + Σ_n (f_n+1† hopping_n f_n + h.c.) on sites 0..N.

    The impurity couples to site 0 with t_imp. Arrays are indexed by site, and for a matrix bath
    then by row and column. Couplings are Hermitian. Fields that default to None belong to open
    chains alone.
    """

    kind: str
    t_imp: Any  # (∫Γ)^½: a float, or a matrix
    epsilon: Array  # on-site energies before any shift
    t_slow: Array  # the hoppings, and last the coupling to the slow bath of site N
    scale: Array  # the highest frequency that site n stands for
    error: float  # the largest estimated error, relative to the energies of its site
    notes: tuple[str, ...]
    is_bosonic: bool  # scalar, with no weight at ω < 0
    t_fast: Array | None = None
    shift_slow: Array | None = None  # δε^S = Re Σ^S(0)
    shift_fast: Array | None = None  # δε^F = Re Σ^F(0)
    broadening: Array | None = None  # −Im Σ^S(0), which is zero unless Γ(0) ≠ 0
    variance: Array | None = None  # of A_n, in units of scale²
    cutoffs: Array | None = None  # the lower and upper end of each step's slow window
    _expansion: Expansion | None = field(default=None, repr=False)

    @property
    def length(self) -> int:
        """The index of the last site. A gap can make it less than was asked for."""
        return len(self.epsilon) - 1

    @property
    def is_matrix(self) -> bool:
        return self.epsilon.ndim == 3

    @property
    def flavours(self) -> int:
        return self.epsilon.shape[1] if self.is_matrix else 1

    @property
    def weight(self) -> Any:
        """∫Γ = t_imp²."""
        return self.t_imp @ self.t_imp if self.is_matrix else self.t_imp**2

    @property
    def converged(self) -> bool:
        return self.error <= TOLERANCE

    @property
    def hopping(self) -> Array:
        return self.t_slow[:-1]

    @property
    def onsite(self) -> Array:
        """ε_n with the shifts of this kind of chain: Eq. (4) of the paper."""
        bulk, last = renormalised(self.kind, self.epsilon, self.shift_slow, self.shift_fast)
        return np.concatenate([bulk[:-1], bulk[-1:] + last[-1:]])

    def bosonic(self) -> WilsonChain:
        """The chain as the solvers take it."""
        require_bosonic(self.is_bosonic)
        bulk, last = renormalised(self.kind, self.epsilon, self.shift_slow, self.shift_fast)
        return WilsonChain(self.t_imp, bulk, last, self.hopping, self.scale, not self.t_slow[-1])

    def self_energies(self, z: Array | complex) -> tuple[Array, Array]:
        """Σ_n^S(z) and Σ_n^F(z), indexed by site and then like z. Real z mean z + i0."""
        if self._expansion is None:
            raise InputError(f"a {self.kind} chain has no self-energies: they need an open chain")
        slow, fast = dynamics.self_energies(list(self._expansion.steps()), frequencies(z))
        shape = (len(slow), *np.shape(z), *self.epsilon.shape[1:])
        return slow.reshape(shape), fast.reshape(shape)

    def green(
        self, z: Array | complex, *, length: int | None = None, slow: bool = True, fast: bool = True
    ) -> Array:
        """G(z) of site 0, from the continued fraction down to `length`.

        With the fast and the last slow self-energies this is the bath's own G, at any length.
        """
        length = self.length if length is None else length
        require_range("length", length, at_least=0, at_most=self.length, whole=True)
        if self._expansion is None or not (slow or fast):
            return self.continued_fraction(z, length)
        sigma_slow, sigma_fast = self.self_energies(z)
        return self.continued_fraction(
            z, length, sigma_slow if slow else None, sigma_fast if fast else None
        )

    def hybridisation(self, z: Array | complex) -> Array:
        """Σ(z) = t_imp G(z) t_imp of the whole continued fraction, so that Γ = −Im Σ/π."""
        green = self.green(z)
        return self.t_imp @ green @ self.t_imp if self.is_matrix else self.weight * green

    def continued_fraction(
        self, z: Array | complex, length: int, slow: Array | None = None, fast: Array | None = None
    ) -> Array:
        """As `green`, from self-energies that are already at hand."""
        m = self.flavours
        energy = frequencies(z)[:, None, None] * np.eye(m)
        sigma = 0.0 if slow is None else slow[length].reshape(-1, m, m)
        for n in range(length, -1, -1):
            sigma = sigma + (0.0 if fast is None else fast[n].reshape(-1, m, m))
            green = inverse(energy - self.epsilon[n] - sigma)
            hopping = self.t_slow[n - 1].reshape(m, m)
            sigma = hopping @ green @ hopping
        return green.reshape(np.shape(z) + self.epsilon.shape[1:])
