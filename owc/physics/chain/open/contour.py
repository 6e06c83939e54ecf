"""Integrals over a spectrum, done on a circle through the ends of an interval.

With Γ = −Im Σ/π and f analytic, ∫_a^b f Γ dω = ∮ f Σ dζ/2πi. Off the real axis Σ is smooth,
whatever peaks, poles, kinks or gaps Γ has between a and b.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import Window
from owc.physics.chain.matrices import dagger, hermitian_part

# Nodes come within e^−41 of the real axis, and thin out on the way, as they count for little.
_REACH, _THINNING = 26.0, 20.5
_SOUND = 1e-14  # the height, in radii, above which values at the nodes have some digits
_BLOCK = 48  # rows of a kernel at a time, which bounds the memory
_FAR, _MOMENTS = 2.0, 54  # beyond 2 radii, 54 terms of the moment series reach rounding


@dataclass(frozen=True, eq=False)
class Circle:
    """The trapezoidal rule for ∮ dζ/2πi. The second half of the nodes mirrors the first."""

    window: Window
    nodes: Array
    weights: Array

    @classmethod
    def through(cls, window: Window, step: float, scale: float, offset: float = 0.0) -> "Circle":
        """ζ = centre + radius·(tanh u + i sech u), with u on an almost even grid.

        This puts the whole real axis at Im u = ±π/2, so the error is about exp(−π²/step).
        Near the axis, all circles of one `scale` have their nodes at the same heights. Where two
        touch, a node of one is then never by chance close to a midpoint of the other.
        """
        lower, upper = window
        radius = (upper - lower) / 2
        size = np.log(radius / scale)
        count = max(2, round((_REACH + size) / step))
        v = np.arange(offset - count, count + 0.25) * step
        align = size - step * round(size / step)
        even = v + align * np.tanh(v / 2)
        right, left = (np.exp((sign * even - size - _THINNING) / 6) for sign in (1, -1))
        u = even + 6 * (right - left)
        du = step * (1 + align / 2 / np.cosh(v / 2) ** 2) * (1 + right + left)
        inset = 2 * radius / (1 + np.exp(2 * abs(u)))
        nodes = np.where(u < 0, lower + inset, upper - inset) + 1j * radius / np.cosh(u)
        tangent = radius * (1 / np.cosh(u) - 1j * np.tanh(u)) / np.cosh(u)
        weights = -du * tangent / (2j * np.pi)
        return cls(window, np.append(nodes, nodes.conj()), np.append(weights, weights.conj()))

    @property
    def upper_nodes(self) -> Array:
        return self.nodes[: len(self.nodes) // 2]

    @property
    def centre(self) -> float:
        return (self.window[0] + self.window[1]) / 2

    @property
    def radius(self) -> float:
        return (self.window[1] - self.window[0]) / 2

    def zoomed(self, unit: float) -> "Circle":
        lower, upper = self.window
        return Circle((lower / unit, upper / unit), self.nodes / unit, self.weights / unit)

    def levelled(self, values: Array) -> Array:
        """The values, with those of the nodes next to the axis taken from the nearest sound one.

        These nodes count for nothing. But their errors are of order one, and would multiply from
        step to step where a disc keeps its ends.
        """
        half = len(self.nodes) // 2
        sound = np.flatnonzero(self.upper_nodes.imag > _SOUND * self.radius)
        nearest = np.clip(np.arange(half), sound[0], sound[-1])
        return values[np.append(nearest, half + nearest)]

    def cauchy(self, values: Array, z: Array) -> tuple[Array, Array]:
        """∮ F(ζ)/(z − ζ) dζ/2πi from F at the nodes, and the same sum for F = 1."""
        columns = np.column_stack([values.reshape(len(values), -1), np.ones(len(values))])
        columns *= self.weights[:, None]
        sums = np.empty((len(z), columns.shape[1]), complex)
        points, nodes = z.astype(complex), self.nodes.tobytes()
        for start in range(0, len(z), _BLOCK):
            rows = slice(start, start + _BLOCK)
            sums[rows] = _kernel(points[rows].tobytes(), nodes) @ columns
        return sums[:, :-1].reshape(-1, *values.shape[1:]), sums[:, -1, None, None]

    def interpolate(self, values: Array, z: Array) -> Array:
        """A function that is analytic inside, from its values at the nodes.

        Cauchy's formula in barycentric form, which stays accurate up to the circle itself.
        """
        return np.divide(*self.cauchy(values, z))


@lru_cache(maxsize=96)
def _kernel(points: bytes, nodes: bytes) -> Array:
    """1/(z − ζ). In their own units, the steps of a logarithmic mesh ask for the same ones."""
    kernel = np.subtract.outer(np.frombuffer(points, complex), np.frombuffer(nodes, complex))
    kernel.real += 1e-100  # finite where z falls on a node
    return np.reciprocal(kernel, out=kernel)


def mirrored(upper: Array) -> Array:
    """Values at all nodes of a circle, for a function with F(ζ*) = F(ζ)†."""
    return np.concatenate([upper, dagger(upper)])


@dataclass(frozen=True, eq=False)
class Piece:
    """The spectrum w(ω) Γ(ω) on the circle's diameter, for a polynomial w of low degree."""

    circle: Circle
    sigma: Array  # Σ at the nodes
    share: Callable[[Array], Array] = np.ones_like  # w

    def integral(self, f: Callable[[Array], Array] = np.ones_like) -> Array:
        """∫ f w Γ dω, for f real on the real axis and analytic in the circle."""
        nodes = self.circle.nodes
        factors = self.circle.weights * self.share(nodes) * f(nodes)
        return hermitian_part(np.tensordot(factors, self.sigma, 1))

    def noise(self) -> float:
        """The rounding error of `integral`. Σ is a difference of terms of order one or more."""
        return float(2e-16 * abs(self.circle.weights) @ (1 + abs(self.sigma).max(axis=(1, 2))))

    def cauchy(self, z: Array, sigma: Array) -> Array:
        """∫ w Γ/(z − ω) dω for any z, given Σ(z)."""
        circle = self.circle
        weighted = self.share(circle.nodes)[:, None, None] * self.sigma
        position = (z - circle.centre) / circle.radius
        far = abs(position) > _FAR
        result = np.empty(sigma.shape, complex)
        if far.any():
            powers = np.vander((circle.nodes - circle.centre) / circle.radius, _MOMENTS, True)
            moments = np.tensordot(powers.T * circle.weights, weighted, 1) / circle.radius
            series = np.vander(1 / position[far], _MOMENTS + 1, True)[:, 1:]
            result[far] = np.tensordot(series, moments, 1)
        # Taking w(z) Σ(z) off the integrand removes its pole at ζ = z.
        near, pole = circle.cauchy(weighted, z[~far])
        result[~far] = near - pole * self.share(z[~far])[:, None, None] * sigma[~far]
        return result
