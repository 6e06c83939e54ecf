"""A finished chain, of any kind."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.physics.bath.measure import frequencies
from owc.physics.chain.bath_error import RepresentedBath
from owc.physics.chain.kinds import renormalised, require_bosonic
from owc.physics.chain.matrices import inverse, largest
from owc.physics.chain.options import TOLERANCE
from owc.physics.chain.wilson import WilsonChain
from owc.quantities import labelled

if TYPE_CHECKING:
    import xarray as xr

    from owc.physics.chain.open.expansion import Expansion
SMALLEST_ERROR = 1e-15  # no estimate claims more than doubles hold


@dataclass(frozen=True, eq=False)
class Chain:
    """H = Σ_n f_n† onsite_n f_n + Σ_n (f_n+1† hopping_n f_n + h.c.) on sites 0..N.

    The impurity couples to site 0 with t_imp. Arrays are indexed by site, and for a matrix bath
    then by row and column. Couplings are Hermitian. Fields that default to None belong to open
    chains alone, but for `shift_slow`, which also closes a gauss chain.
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
    _expansion: "Expansion | None" = field(default=None, repr=False)
    _target: RepresentedBath | None = field(default=None, repr=False)  # set by `make_chain`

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

    @property
    def target(self) -> RepresentedBath:
        """The bath that the chain stands for, after any band edge or bath temperature."""
        assert self._target is not None
        return self._target

    @cached_property
    def bath_error_window(self) -> tuple[float, float]:
        """The lowest and highest ν at which `bath_error` compares the chain with its bath."""
        return self.target.window(self.onsite, self.hopping)

    @cached_property
    def bath_error(self) -> float:
        """The largest relative error of Im Σ(iν), from `t_imp`, `onsite` and `hopping` alone.

        This is how far the chain is from its bath. `error` is how well the chain was computed.
        """
        return self.target.error(self.t_imp, self.onsite, self.hopping, self.bath_error_window)

    def to_xarray(self) -> "xr.Dataset":
        """The last site's hopping is zero. Matrices are complex even if real, to have one form."""
        same = (
            *("t_imp", "onsite", "epsilon", "t_slow", "t_fast", "shift_slow", "shift_fast"),
            *("broadening", "variance"),
        )
        values = {name: value for name in same if (value := getattr(self, name)) is not None}
        values["hopping"] = np.concatenate([self.hopping, np.zeros_like(self.epsilon[:1])])
        if self.is_matrix:
            values = {
                name: value + 0j if value.ndim > 1 else value for name, value in values.items()
            }
        if self.cutoffs is not None:
            values["cutoff_lower"], values["cutoff"] = self.cutoffs.T
        values |= {name: getattr(self, name) for name in ("scale", "error", "bath_error")}
        values |= {"converged": self.converged, "bosonic": self.is_bosonic}
        dataset = labelled(values, notes=self.notes)
        return dataset.assign_coords({dim: np.arange(n) for dim, n in dataset.sizes.items()})

    def bosonic(self) -> WilsonChain:
        """The chain as the solvers take it."""
        require_bosonic(self.is_bosonic)
        bulk, last = renormalised(self.kind, self.epsilon, self.shift_slow, self.shift_fast)
        return WilsonChain(self.t_imp, bulk, last, self.hopping, self.scale, not self.t_slow[-1])

    def self_energies(self, z: Array | complex) -> tuple[Array, Array]:
        """Σ_n^S(z) and Σ_n^F(z), indexed by site and then like z. Real z mean z + i0."""
        if self._expansion is None:
            raise InputError(f"a {self.kind} chain has no self-energies: they need an open chain")
        slow, fast = self._expansion.self_energies(frequencies(z))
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


def compared(first: Sequence[Array], second: Sequence[Array]) -> Array:
    """By site, how far two builds differ: their energies, next hoppings and any more.

    The change is relative to the site's energies. A site that the second lacks has the error 1.
    """
    first, second = ([a if a.ndim == 3 else a[:, None, None] for a in x] for x in (first, second))
    hopping = largest(first[1])
    size = np.maximum(largest(first[0]), np.maximum(hopping, np.append(0, hopping[:-1])))
    errors, sites = np.ones(len(size)), slice(min(len(size), len(second[0])))
    size = np.where(size, size, 1.0)[sites]
    changes = []
    for one, other in zip(first, second, strict=True):
        # A shift far above the other energies acts through its inverse.
        excess = largest(one[sites]) / size * (largest(other[sites]) / size)
        changes.append(largest(one[sites] - other[sites]) / size / np.maximum(excess, 1))
    errors[sites] = np.max(changes, axis=0)
    return np.maximum(errors, np.finfo(float).eps)


def doubts(errors: Array) -> tuple[str, ...]:
    """The note, if any is needed, for a chain whose sites have these errors."""
    if errors.max() <= TOLERANCE:
        return ()
    return (
        f"The chain is not converged from site {np.argmin(errors <= TOLERANCE)} on: its "
        f"estimated error is {errors.max():.1e}, above {TOLERANCE:g}.",
    )
