"""Integrals over a spectrum, done on a circle through the ends of an interval.

With Γ = −Im Σ/π and f analytic, ∫_a^b f Γ dω = ∮ f Σ dζ/2πi. Off the real axis Σ is smooth,
whatever peaks, poles, kinks or gaps Γ has between a and b.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import Measure, Window, graded_edges
from owc.physics.chain.matrices import dagger, hermitian_part

# Nodes come within e^−41 of the real axis, and thin out on the way, as they count for little.
_REACH, _THINNING = 26.0, 20.5
_SOUND = 1e-14  # the height, in radii, above which values at the nodes have some digits
_BLOCK = 24_000  # elements of a kernel at a time, so that the work stays in the cache
_FAR, _MOMENTS = 2.0, 54  # beyond 2 radii, 54 terms of the moment series reach rounding
# Most nodes crowd within 1/64 radius of an end. From 16 times as far, 14 moments stand for them.
_CROWD, _AFAR, _CROWD_MOMENTS = 1 / 64, 16, 14
_REMEMBERED = 12  # circles, spans and kernels: what a step or two need
_ON_NODE = 1e-100  # moves a z that falls on a node off it
_GRADUAL = 6  # the spacing of nodes grows by a factor of e over so many units of u
_EPSILON = 2e-16  # the rounding of doubles


def _powers(x: Array, count: int) -> Array:
    """The rows x^0 … x^(count−1), by doubling, which is far quicker than `vander`."""
    rows = np.empty((count, *x.shape), x.dtype)
    rows[0], known = 1, 1
    while known < count:
        new = min(known, count - known)
        np.multiply(rows[:new], rows[known - 1] * x, out=rows[known : known + new])
        known += new
    return rows


def _sum_on_axis(nodes: Array, columns: Array) -> Callable[[Array], Array]:
    """z ↦ Σ_j columns_j/(z − nodes_j) for real nodes, each at least about |z|/4 from every z.

    That distance lets |z − x|² be multiplied out, and a matrix product is far the quickest way
    to fill an array.
    """
    powers, width = np.array([np.ones(len(nodes)), -2 * nodes, nodes * nodes]), columns.shape[1]
    flat = np.concatenate([columns, nodes[:, None] * columns], axis=1).view(float)

    def at(z: Array) -> Array:
        squares, sums = np.empty((len(z), 3)), np.empty((len(z), flat.shape[1]))
        squares[:, 0], squares[:, 1], squares[:, 2] = (z * z.conj()).real, z.real, 1
        for rows in _blocks(len(z), len(nodes)):
            distances = squares[rows] @ powers
            np.matmul(np.divide(1.0, distances, out=distances), flat, out=sums[rows])
        both = sums.view(columns.dtype)
        return z.conj()[:, None] * both[:, :width] - both[:, width:]

    return at


def _sum_off_axis(nodes: Array, columns: Array) -> Callable[[Array], Array]:
    """The same for complex nodes at any distance, in real arithmetic, which is much quicker."""
    right, flat = np.ones((2, 2, len(nodes))), columns.view(float)
    right[0, 1], right[1, 1] = -nodes.real, -nodes.imag

    def at(z: Array) -> Array:
        left, sums = np.empty((2, len(z), 2)), np.empty((2, len(z), flat.shape[1]))
        left[0, :, 0], left[1, :, 0], left[..., 1] = z.real, z.imag, 1
        for rows in _blocks(len(z), len(nodes)):
            differences = left[:, rows] @ right  # the real and imaginary parts of z − nodes
            distances = np.einsum("kij,kij->ij", differences, differences)
            if not distances.min(initial=1):
                differences[0, distances == 0], distances[distances == 0] = _ON_NODE, _ON_NODE**2
            differences *= np.divide(1.0, distances, out=distances)
            np.matmul(differences, flat, out=sums[:, rows])
        real, imaginary = sums.view(complex)
        return real - 1j * imaginary

    return at


def _blocks(rows: int, width: int) -> list[slice]:
    height = _BLOCK // max(width, 1) + 1
    return [slice(start, start + height) for start in range(0, rows, height)]


class _Poles:
    """The function Σ_j columns_j/(z − nodes_j), for nodes that crowd at both ends of a window."""

    def __init__(self, window: Window, nodes: Array, columns: Array) -> None:
        self.ends, self.size = np.array(window)[:, None], _CROWD * (window[1] - window[0]) / 2
        summed = _sum_off_axis if np.iscomplexobj(nodes) else _sum_on_axis
        crowds = abs(nodes - self.ends) < self.size
        moments = [
            _powers((nodes[crowd] - end) / self.size, _CROWD_MOMENTS) @ columns[crowd]
            for end, crowd in zip(window, crowds, strict=True)
        ]
        self.moments = np.stack(moments, axis=1).reshape(-1, columns.shape[1]) / self.size
        # Near the lower end, near the upper one and elsewhere: an origin, and the nodes to sum.
        origins = *window, (window[0] + window[1]) / 2
        kept = ~crowds[1], ~crowds[0], ~(crowds[0] | crowds[1])
        self.regions = [
            (x, summed(nodes[k] - x, columns[k])) for x, k in zip(origins, kept, strict=True)
        ]

    def __call__(self, z: Array) -> Array:
        near = abs(z - self.ends) < _AFAR * self.size
        sums = np.empty((len(z), self.moments.shape[1]), complex)
        for here, (origin, at) in zip((*near, ~(near[0] | near[1])), self.regions, strict=True):
            if here.any():
                sums[here] = at(z[here] - origin)
        ratios = ~near * self.size / np.where(near, 1, z - self.ends)
        series = _powers(ratios, _CROWD_MOMENTS + 1)[1:].reshape(len(self.moments), len(z))
        return sums + series.T @ self.moments


class Span:
    """g(z) = ∫ Γ/(z − ω) dω over a window, for points that come close only at its ends."""

    def __init__(self, edges: Array, nodes: Array, weights: Array) -> None:
        first, last = nodes < edges[1], nodes > edges[-2]
        ends = (edges[0], edges[1], first), (edges[-2], edges[-1], last)
        # The two end panels count as flat, since their nodes would look like poles from close by.
        self.tips = [(a, b, weights[tip].sum(axis=0) / (b - a)) for a, b, tip in ends if b > a]
        rest, self.shape = ~(first | last), weights.shape[1:]
        columns = weights[rest].reshape(-1, self.shape[0] ** 2)
        self.poles = _Poles((edges[0], edges[-1]), nodes[rest], columns)
        self.has_weight = bool(weights.any())
        self.known: dict[Circle, Array] = {}

    @staticmethod
    def of(measure: Measure, window: Window, finest: Window, unit: float, order: int) -> "Span":
        edges = graded_edges(*window, finest)
        rule = measure.rule(edges, unit, order)
        return _span(*map(_Frozen, (edges, rule.nodes, rule.weights)))

    def cauchy(self, z: Array) -> Array:
        result = self.poles(z).reshape(len(z), *self.shape)
        for lower, upper, mean in self.tips:
            ratio = (z - lower) / (z - upper)  # a complex log would take five times as long
            result += (np.log(abs(ratio)) + 1j * np.angle(ratio))[:, None, None] * mean
        return result

    def on(self, circle: "Circle") -> Array:
        """g at the upper nodes of a circle."""
        if circle not in self.known:
            if len(self.known) > _REMEMBERED:
                self.known.clear()
            self.known[circle] = self.cauchy(circle.upper_nodes)
        return self.known[circle]


class _Frozen:
    """An array as the key of a cache.

    In their own units, the steps of a logarithmic mesh have the same circles, and for a power law
    the same g.
    """

    def __init__(self, array: Array) -> None:
        self.array, self.key = array, (array.tobytes(), array.shape)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Frozen) and self.key == other.key


@lru_cache(maxsize=_REMEMBERED)
def _span(*arrays: _Frozen) -> Span:
    return Span(*(frozen.array for frozen in arrays))


@lru_cache(maxsize=_REMEMBERED)
def _kernel(z: _Frozen, nodes: _Frozen) -> Array:
    kernel = np.subtract.outer(z.array, nodes.array)
    kernel.real += _ON_NODE
    return np.reciprocal(kernel, out=kernel)


@dataclass(frozen=True, eq=False)
class Circle:
    """The trapezoidal rule for ∮ dζ/2πi. The second half of the nodes mirrors the first."""

    window: Window
    nodes: Array
    weights: Array
    is_alone: bool  # the one disc of its step, which the next step is likely to repeat

    @classmethod
    @lru_cache(maxsize=_REMEMBERED)
    def through(
        cls, window: Window, step: float, scale: float, offset: float = 0.0, is_alone: bool = False
    ) -> "Circle":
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
        right, left = (np.exp((sign * even - size - _THINNING) / _GRADUAL) for sign in (1, -1))
        u = even + _GRADUAL * (right - left)
        du = step * (1 + align / 2 / np.cosh(v / 2) ** 2) * (1 + right + left)
        inset = 2 * radius / (1 + np.exp(2 * abs(u)))
        nodes = np.where(u < 0, lower + inset, upper - inset) + 1j * radius / np.cosh(u)
        tangent = radius * (1 / np.cosh(u) - 1j * np.tanh(u)) / np.cosh(u)
        weights = -du * tangent / (2j * np.pi)
        nodes, weights = np.append(nodes, nodes.conj()), np.append(weights, weights.conj())
        return cls(window, nodes, weights, is_alone)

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
        return Circle(
            (lower / unit, upper / unit), self.nodes / unit, self.weights / unit, self.is_alone
        )

    def levelled(self, values: Array) -> Array:
        """The values, with those of the nodes next to the axis taken from the nearest sound one.

        These nodes count for nothing. But their errors are of order one, and would multiply from
        step to step where a disc keeps its ends.
        """
        half = len(self.nodes) // 2
        sound = np.flatnonzero(self.upper_nodes.imag > _SOUND * self.radius)
        nearest = np.clip(np.arange(half), sound[0], sound[-1])
        return values[np.append(nearest, half + nearest)]


class Transform:
    """The Cauchy integral of a function F that is known at the nodes of a circle."""

    def __init__(self, circle: Circle, values: Array) -> None:
        self.circle, self.shape = circle, values.shape[1:]
        columns = np.column_stack([values.reshape(len(values), -1), np.ones(len(values))])
        self.columns = columns * circle.weights[:, None]

    @cached_property
    def _poles(self) -> _Poles:
        return _Poles(self.circle.window, self.circle.nodes, self.columns)

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """∮ F(ζ)/(z − ζ) dζ/2πi, and the same sum for F = 1."""
        nodes, z = self.circle.nodes, z.astype(complex)
        if self.circle.is_alone and len(z) <= len(nodes):
            sums = _kernel(_Frozen(z), _Frozen(nodes)) @ self.columns
        else:
            sums = self._poles(z)
        return sums[:, :-1].reshape(-1, *self.shape), sums[:, -1, None, None]

    def interpolate(self, z: Array) -> Array:
        """F itself, if it is analytic inside.

        Cauchy's formula in barycentric form, which stays accurate up to the circle itself.
        """
        return np.divide(*self(z))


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
        flat = factors @ self.sigma.reshape(len(nodes), -1)
        return hermitian_part(flat.reshape(self.sigma.shape[1:]))

    @cached_property
    def noise(self) -> float:
        """The rounding error of `integral`. Σ is a difference of terms of order one or more."""
        return float(_EPSILON * abs(self.circle.weights) @ (1 + abs(self.sigma).max(axis=(1, 2))))

    def cauchy(self, z: Array, sigma: Array) -> Array:
        """∫ w Γ/(z − ω) dω for any z, given Σ(z)."""
        circle = self.circle
        weighted = self.share(circle.nodes)[:, None, None] * self.sigma
        position = (z - circle.centre) / circle.radius
        far = abs(position) > _FAR
        result = np.empty(sigma.shape, complex)
        if far.any():
            powers = _powers((circle.nodes - circle.centre) / circle.radius, _MOMENTS)
            moments = powers @ (circle.weights[:, None] * weighted.reshape(len(weighted), -1))
            series = moments.T / circle.radius @ _powers(1 / position[far], _MOMENTS + 1)[1:]
            result[far] = series.T.reshape(-1, *sigma.shape[1:])
        # Taking w(z) Σ(z) off the integrand removes its pole at ζ = z.
        near, pole = Transform(circle, weighted)(z[~far])
        result[~far] = near - pole * self.share(z[~far])[:, None, None] * sigma[~far]
        return result
