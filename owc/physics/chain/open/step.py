"""One step of an open chain: from the bath that site n sees to the one that site n + 1 sees.

    impurity ── site 0 ── … ── site n ══ Γ_n              G_n = 1/(ω − ε_n − Σ_n)       Eq. (1)

                               site n ══ Γ_n^S (slow)     Γ_n = Γ_n^S + Γ_n^F           Eq. (2)
                                 ║                        (t_n^X)² = ∫ Γ_n^X dω
                               Γ_n^F (fast)

                               site n ─ t_n^S ─ site n+1  G_n+1 = Σ_n^S/(t_n^S)²        Eq. (2)
                               ε_n + δε_n^F               δε_n^X = Re Σ_n^X(0)          Eq. (4)

The fast bath stays behind as a shift. The slow one becomes the next site, or, on the last site, a
shift too. In the code, for a `step = Step(G_n, splitting)`:

    ε_n, Σ_n            step.correlator.epsilon, .self_energy     Eq. (1)
    Γ_n^S, Γ_n^F        step.slow, step.fast                      Eq. (2)
    t_n^S, δε_n^S       step.t_slow, step.static_slow()           Eqs. (2) and (4)
    t_n^F, δε_n^F       step.fast_values()
    G_n+1               step.advance()

Γ_n has peaks, poles and logarithms on the real axis, so it is never evaluated. Each integral over
it is one of Σ_n on a circle through the cutoffs (`contour.py`), where Σ_n is known in closed form
(`correlator.py`). `tests/physics/chain/real_axis.py` has the same step on the axis, in one page.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import Measure, Window
from owc.physics.chain.matrices import hermitian_part, square_root
from owc.physics.chain.open.contour import Circle, Piece, Span, mirrored
from owc.physics.chain.open.correlator import Disc, SiteCorrelator

_ABOVE_NOISE = 2000  # a weight counts as zero unless it is this many times its rounding error
_LONG_TAIL = 50  # units: the width of a first window beyond which its fast circles lose digits
_SAFE_GROWTH = 6.0  # a disc in which T grows by more than this starts to lose digits
_FINER = 0.8  # the factor on the spacing of nodes that wins them back
_MOST_DISCS = 100  # past this none is divided: the error estimate will show what that costs
_TIP = 1e-10  # Γ counts as flat this close to a crossing
_RANK = 1e-13  # of ∫Γ: a flavour with less has only rounding


@dataclass(frozen=True)
class Resolution:
    """The nodes of one build. A chain is built twice, and the difference is its error."""

    step: float = 0.21  # of the trapezoidal rule on circles
    order: int = 14  # Gauss nodes a panel on the real axis
    lone_growth: float = _SAFE_GROWTH  # of T, at which a lone disc is divided
    growth: float = _SAFE_GROWTH  # and one of several

    def coarser(self) -> "Resolution":
        """For the second build: other nodes, with about a hundred times the error."""
        return replace(self, step=0.235, order=12)


# The cost of a step goes as the square of the number of discs. Mostly they can be left to grow: a
# lone one enough for Λ = 2, and one of several far more, as it soon shrinks away.
QUICK, CAREFUL = Resolution(lone_growth=9.0, growth=40.0), Resolution()


@dataclass(frozen=True)
class Splitting:
    """The slow share w^S is 1 in `core`, 0 outside `reach`, and a cubic ramp in between."""

    core: Window
    reach: Window
    empty_side: int  # the sign of ω at which the bath has no weight, and so no Γ_n has, or 0

    @property
    def zoom(self) -> float:
        """The unit of the next step."""
        return max(-self.reach[0], self.reach[1])

    def ramp(self, window: Window) -> Window:
        """Where the ramp that covers the window is 0, and where it is 1."""
        side = int(window[0] >= self.core[1])
        return self.reach[side], self.core[side]


def first_correlator(measure: Measure, unit: float, window: Window) -> tuple[Array, SiteCorrelator]:
    """t_imp of the measure, and G_0. The window must reach beyond the band edges."""
    edges = np.array([window[0], 0, window[1]])
    if np.ptp(window) > _LONG_TAIL:  # on one panel, the moments of a tail would drown
        octaves = np.exp2(np.arange(np.log2(np.ptp(window))))
        edges = np.union1d(edges, np.append(-octaves, octaves).clip(*window))
    rule = measure.rule(edges, unit, CAREFUL.order)
    weight = hermitian_part(rule.integral())
    t_imp, norm, idle = square_root(weight, _RANK * abs(weight).max())
    epsilon, variance = _moments(lambda k: rule.integral(rule.nodes**k), norm)
    # An idle flavour is given G = 1: any invertible value serves, as its Σ is projected away.
    one = np.eye(len(weight), dtype=complex)
    circle = Circle.through(window, CAREFUL.step, 1.0)
    transfer = np.tile(np.block([[one, idle], [0 * one, one]]), (len(circle.nodes), 1, 1))
    disc = Disc(circle, window, transfer, norm, norm)
    return t_imp, SiteCorrelator(measure, unit, [disc], epsilon, variance, one - idle)


def _moments(moment: Callable[[int], Array], norm: Array) -> tuple[Array, Array]:
    """The mean and variance of A = t⁻¹ Γ t⁻¹, where `norm` is t⁻¹."""
    mean, square = (hermitian_part(norm @ moment(k) @ norm) for k in (1, 2))
    return mean, square - mean @ mean


def _cubic(zero: float, one: float) -> Callable[[Array], Array]:
    """The cubic that rises from 0 to 1, and is flat at both ends."""

    def share(omega: Array) -> Array:
        x = (omega - zero) / (one - zero)
        return x * x * (3 - 2 * x)

    return share


def within(inner: Window, outer: Window) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def integral(pieces: list[Piece], f: Callable[[Array], Array] = np.ones_like) -> Array:
    """∫ f Γ dω over the pieces."""
    return np.sum([piece.integral(f) for piece in pieces], axis=0)


class Step:
    """Σ_n split into its slow and fast halves, in the unit of G_n.

    Each half is integrated on circles of its own, so that the sum rules remain a check.
    """

    def __init__(
        self, correlator: SiteCorrelator, splitting: Splitting, resolution: Resolution
    ) -> None:
        self.correlator, self.splitting, self.resolution = correlator, splitting, resolution
        self._is_scalar = len(correlator.epsilon) == 1
        growth = correlator.discs[0].growth if len(correlator.discs) == 1 else np.inf
        self._is_lone, self.is_mild = growth < resolution.lone_growth, growth < _SAFE_GROWTH
        self.spans = {window: self._span(window) for window in pairwise(self._crossings())}
        self.slow = [self._piece(w, slow=True) for w in self.spans if within(w, splitting.reach)]
        self.t_slow, self.norm, self.idle = self._coupling(self.slow)

    def _crossings(self) -> list[float]:
        """Where circles meet the axis: at the discs' ends, any new divisions, and the cutoffs."""
        discs, (lower, upper) = self.correlator.discs, self.splitting.reach
        ends = {end for disc in discs for end in disc.circle.window}
        limit = self.resolution.lone_growth if len(discs) == 1 else self.resolution.growth
        cuts = [disc.division(limit) for disc in discs] if len(discs) < _MOST_DISCS else []
        ends.update(cut for cut in cuts if cut is not None and lower < cut < upper)
        return sorted({*ends, *self.splitting.core, lower, upper})

    def _circle(self, window: Window, offset: float) -> Circle:
        lower, upper = self.splitting.reach
        is_safe = self._is_lone or self.resolution.growth <= _SAFE_GROWTH
        step = self.resolution.step * (1 if is_safe else _FINER)
        return Circle.through(window, step, (upper - lower) / 2, offset, self._is_lone)

    def _span(self, window: Window) -> Span:
        old, finest = self.correlator, (_TIP * abs(window[0]), _TIP * abs(window[1]))
        return Span.of(old.measure, window, finest, old.unit, self.resolution.order)

    def _g(self, circle: Circle, window: Window, without: Window = (0.0, 0.0)) -> Array:
        """The bath's Cauchy integral over a window, at the nodes of a circle."""
        spans = [s for w, s in self.spans.items() if within(w, window) and not within(w, without)]
        zero = np.zeros((len(circle.upper_nodes), *self.correlator.epsilon.shape))
        return mirrored(sum((span.on(circle) for span in spans if span.has_weight), zero))

    def _piece(self, window: Window, slow: bool) -> Piece:
        """The slow or the fast share of Γ_n between two crossings."""
        # No node at the top, where a round z such as 0.3 + 0.1i would hit it and lose all digits.
        circle = self._circle(window, offset=0.5)
        disc = self.correlator.disc_at(window[0])
        g = self._g(circle, disc.window)
        # Mirroring turns an anti-Hermitian rounding error into a flat spectrum, which would in
        # time outgrow a vanishing Γ^S. Evaluated on both halves it is analytic, and drops out.
        # A scalar has no such error, as its T is kept real on the axis.
        is_whole = slow and not self._is_scalar
        z = circle.nodes if is_whole else circle.upper_nodes
        sigma = self.correlator.self_energy(z, disc.absorb(disc.transfer_at(z), g[: len(z)]))
        piece = Piece(circle, sigma if is_whole else mirrored(sigma))
        if within(window, self.splitting.core) or not within(window, self.splitting.reach):
            return piece
        zero, one = self.splitting.ramp(window)
        return replace(piece, share=_cubic(zero, one) if slow else _cubic(one, zero))

    def _coupling(self, pieces: list[Piece]) -> tuple[Array, Array, Array]:
        """t = (∫Γ)^½, its inverse, and the projector on the flavours that have no weight left."""
        return square_root(integral(pieces), _ABOVE_NOISE * sum(p.noise for p in pieces))

    @cached_property
    def fast(self) -> list[Piece]:
        core, empty_side = self.splitting.core, self.splitting.empty_side
        outer = [w for w in self.spans if not within(w, core) and w[0] * empty_side <= 0]
        return [self._piece(window, slow=False) for window in outer]

    def fast_values(self) -> tuple[Array, Array]:
        """t^F, and δε^F = Σ^F(0) = −∫ Γ^F/ω dω."""
        if np.ptp(self.correlator.window) > _LONG_TAIL:
            # Far out in a tail Σ is a tiny difference, so the sum rules serve instead.
            weight = self.correlator.variance - self.t_slow @ self.t_slow
            t_fast, _, idle = square_root(weight, _ABOVE_NOISE * sum(p.noise for p in self.slow))
            return t_fast, _outside(idle, integral(self.slow, np.reciprocal))
        t_fast, _, idle = self._coupling(self.fast)
        return t_fast, _outside(idle, -integral(self.fast, np.reciprocal))

    def static_slow(self) -> Array:
        """Σ^S(i0), whose Hermitian part is δε^S."""
        sigma = self.correlator.static_self_energy() - integral(self.slow, np.reciprocal)
        return _outside(self.idle, sigma)

    def next_moments(self) -> tuple[Array, Array]:
        """ε_{n+1} and the variance of A_{n+1}, still in this step's unit."""
        return _moments(lambda k: integral(self.slow, lambda x: x**k), self.norm)

    def advance(self) -> SiteCorrelator:
        """G_{n+1} = t⁻¹ Σ^S t⁻¹, in the unit of the new window."""
        old, zoom = self.correlator, self.splitting.zoom
        circles = [self._circle(p.circle.window, offset=0.0) for p in self.slow]
        discs, sigmas = zip(*map(self._restrict, circles), strict=True)
        nodes = [self._independent(circle.nodes) for circle in circles]
        z, sigma = np.concatenate(nodes), np.concatenate([*map(self._independent, sigmas)])
        slow = np.sum([piece.cauchy(z, sigma) for piece in self.slow], axis=0)
        slows = map(self._completed, np.split(slow, np.cumsum([*map(len, nodes)])[:-1]))
        parts = zip(discs, self.slow, sigmas, slows, strict=True)
        advanced = [self._next_disc(zoom, *part) for part in parts]
        epsilon, variance = self.next_moments()
        active = np.eye(len(epsilon)) - self.idle
        return SiteCorrelator(
            old.measure, old.unit * zoom, advanced, epsilon / zoom, variance / zoom**2, active
        )

    def _independent(self, values: Array) -> Array:
        """Of values at a circle's nodes, those to compute: for a scalar, the upper half will do."""
        return values[: len(values) // 2] if self._is_scalar else values

    def _completed(self, values: Array) -> Array:
        return np.concatenate([values, values.conj()]) if self._is_scalar else values

    def _restrict(self, circle: Circle) -> tuple[Disc, Array]:
        """G_n on a smaller disc, and Σ_n at the nodes of its circle."""
        old, m = self.correlator.disc_at(circle.window[0]), len(self.idle)
        touching = [p.circle.window for p in self.slow if {*p.circle.window} & {*circle.window}]
        window = touching[0][0], touching[-1][1]
        transfer = self._completed(old.transfer_at(self._independent(circle.nodes)))
        transfer[..., m:] = old.absorb(transfer, self._g(circle, old.window, without=window))
        sigma = self.correlator.self_energy(
            circle.nodes, old.absorb(transfer, self._g(circle, window))
        )
        return Disc(circle, window, transfer, old.left, old.right), sigma

    def _next_disc(self, zoom: float, disc: Disc, piece: Piece, sigma: Array, slow: Array) -> Disc:
        """With Σ^S = w Σ − rest, the step is linear in (X; Y) and `rest` is analytic.

        The rest is found from the slow circles, not the fast ones. That also removes what
        rounding has left outside the window, which would otherwise grow by Λ^s a step.
        """
        old, m = self.correlator, len(self.idle)
        z = disc.circle.nodes[:, None, None]
        share = piece.share(z)
        rest = share * sigma - slow
        x, y = disc.transfer[:, :m], disc.transfer[:, m:]
        slow_x = (share * (z * np.eye(m) - old.epsilon) - rest) @ x - share * y
        rows = [zoom * self.norm @ slow_x + self.idle @ x, (self.t_slow + self.idle) @ x]
        window = disc.window[0] / zoom, disc.window[1] / zoom
        left = disc.left * zoom**old.measure.exponent
        transfer = disc.circle.levelled(np.hstack(rows))
        return Disc(disc.circle.zoomed(zoom), window, transfer, left, disc.right).balanced()


def _outside(idle: Array, matrix: Array) -> Array:
    """The matrix with the idle flavours projected away."""
    active = np.eye(len(idle)) - idle
    return active @ matrix @ active
