"""The correlator G_n of one step, as a function in the complex plane.

Every step so far has only added terms that are analytic among the slow frequencies, and taken
inverses. So on any disc whose diameter lies among them,

    G_n = X Y⁻¹,    (X; Y) = T(ζ) (g(ζ); 1),    g(ζ) = ∫_window Γ(ω)/(ζ − ω) dω,

with Γ the original bath and T a 2m×2m matrix that is analytic in the disc. All the structure of
the bath stays in g, which is integrated afresh at every step, in that step's own unit. Its
window takes in the neighbouring discs, so that T has no logarithm where two discs touch.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import Measure, Window
from owc.physics.chain.matrices import dagger, inverse
from owc.physics.chain.open.contour import Circle, Transform

_SINGULAR = 1e-11  # G(0) counts as zero below this, in the step's unit
# In radii: a division misses the round frequencies where spectra have their edges, and ω = 0.
_OFF_CENTRE, _OFF_ZERO = 0.0613, 0.3
_DIVERGES = 1e-9  # a flavour with a smaller part of the divergence of g(0) has only its rounding
_LEAK, _MOST_LEAK = 1e-12, 1e-3  # of g in the other flavours, what rounding puts into G(0) of one
_OFF_AXIS = 5  # the growth of T is measured more than the radius over this from the real axis


@dataclass(frozen=True, eq=False)
class Disc:
    """T on one disc."""

    circle: Circle
    window: Window  # of g
    transfer: Array  # T at the circle's nodes
    left: Array  # g enters as left·g·right, which keeps the columns of T of order one
    right: Array

    def balanced(self) -> "Disc":
        """The same G, with each half of T's columns made orthonormal."""
        m, circle = len(self.left), self.circle
        halves = self.transfer[..., :m], self.transfer[..., m:]
        weight = np.sqrt(abs(circle.weights) / circle.radius)[:, None, None]
        columns = np.stack([(weight * half).reshape(-1, m) for half in halves])
        first, second = np.asarray(np.linalg.qr(columns, mode="r"))
        transfer = np.concatenate([halves[0] @ inverse(first), halves[1] @ inverse(second)], -1)
        left, right = first @ self.left, self.right @ inverse(second)
        size = abs(right).max() ** 0.5 / abs(left).max() ** 0.5
        return Disc(circle, self.window, transfer, left * size, right / size)

    def transfer_at(self, z: Array) -> Array:
        if np.array_equal(z, self.circle.nodes):
            return self.transfer.copy()
        return self._transform.interpolate(z)

    @cached_property
    def _transform(self) -> Transform:
        return Transform(self.circle, self.transfer)

    def absorb(self, transfer: Array, g: Array) -> Array:
        """T (g; 1): the pair (X; Y), stacked."""
        m = len(self.left)
        if m == 1:  # many times faster than products of 1×1 matrices
            return transfer[..., :1] * (self.left * g * self.right) + transfer[..., 1:]
        return transfer[..., :m] @ (self.left @ g @ self.right) + transfer[..., m:]

    @cached_property
    def growth(self) -> float:
        """How much T varies in the disc. It is like a polynomial of degree 1/ln Λ."""
        away = abs(self.circle.nodes.imag) > self.circle.radius / _OFF_AXIS
        sizes = np.linalg.norm(self.transfer[away], axis=1)
        return float((sizes.max(axis=0) / (sizes.min(axis=0) + np.finfo(float).tiny)).max())

    def division(self, limit: float) -> float | None:
        """Where to cut the disc in two, if T has come to grow by more than `limit` in it."""
        circle = self.circle
        if self.growth < limit:
            return None
        cut, clear = circle.centre - _OFF_CENTRE * circle.radius, _OFF_ZERO * circle.radius
        return cut if abs(cut) > clear else cut + np.copysign(clear, cut)

    def static_inverse(self, g: Array, divergent: Array) -> Array:
        """1/G(i0). Where G(0) = 0, 1/G has a pole at zero, which is odd and is left out."""
        m = len(self.left)
        transfer = self.transfer_at(np.zeros(1, complex))[0]
        pair = self.absorb(transfer, g)
        if divergent.any():
            directions, sizes, rows = np.linalg.svd(self.left @ divergent @ self.right)
            infinite = sizes > _DIVERGES * sizes[0]
            pair = np.where(infinite, transfer[:, :m] @ directions, pair @ dagger(rows))
        basis = np.linalg.qr(pair).Q
        u, sizes, rows = np.linalg.svd(basis[:m])
        # Where one flavour has a pseudogap, it inherits the rounding errors of the others.
        noise = _LEAK * (abs(self.left) @ abs(g) @ abs(self.right)).max() * (m > 1)
        kept = sizes > _SINGULAR + min(noise, _MOST_LEAK)
        pseudo_inverse = dagger(rows[kept]) / sizes[kept] @ dagger(u[:, kept])
        return u[:, kept] @ dagger(u[:, kept]) @ basis[m:] @ pseudo_inverse


@dataclass(frozen=True, eq=False)
class SiteCorrelator:
    """G_n on a row of discs that covers its support, with frequencies in multiples of `unit`."""

    measure: Measure
    unit: float
    discs: list[Disc]
    epsilon: Array
    variance: Array
    active: Array  # projects on the flavours whose chain has not ended

    @property
    def window(self) -> Window:
        return self.discs[0].circle.window[0], self.discs[-1].circle.window[1]

    def disc_at(self, x: float) -> Disc:
        return next(disc for disc in self.discs if x < disc.circle.window[1])

    def self_energy(self, z: Array, pair: Array) -> Array:
        """Σ_n(z) = z − ε_n − 1/G_n(z), given the pair (X; Y) there."""
        m = len(self.epsilon)
        return self._self_energy(z[:, None, None], pair[:, m:] @ inverse(pair[:, :m]))

    def static_self_energy(self) -> Array:
        """Σ_n(i0)."""
        disc = self.disc_at(0.0)
        g, divergent = self.measure.static(disc.window, self.unit)
        return self._self_energy(0.0, disc.static_inverse(g, divergent))

    def _self_energy(self, z: Array | float, inverse_green: Array) -> Array:
        one = np.eye(len(self.epsilon))
        sigma = z * one - self.epsilon - inverse_green
        return sigma if np.array_equal(self.active, one) else self.active @ sigma @ self.active
