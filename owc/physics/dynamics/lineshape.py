"""All that the dynamics needs of a bath: its line-shape function G(t), and G'(t).

    G(t) = ∫ Γ/ω² [(1 − cos ωt) coth(ω/2T) + i (sin ωt − ωt)] dω

G'' is the bath's correlation function. Γ is cut into panels, on each of which the factors of
cos ωt and sin ωt become polynomials, whose transforms are known. So a tail, a hard edge or a
long time costs no more than a few further panels.
"""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from owc.arrays import Array
from owc.physics.dynamics.fourier import cos_sin, legendre_transform
from owc.physics.dynamics.weight import Weight, octave_edges

_TERMS = 14  # Legendre terms a panel: on an octave, a power of ω then errs by 5.8^−14 = 2e-11
_PRECISION = 1e-10  # of G, and relative where G > 1: far below what any tolerance can see
_ROUGH = 1e-3  # the same where G only weighs the paths
_RESOLVED_PHASE = 2.0  # a panel whose half width turns by less is exact, as j_14(2) = 3e-12
_MOST_PANELS = 3000  # bounds the time; what is then unresolved goes into `error`
_TAIL = 1e6  # in 1/shortest: faster modes only shift the energy, to 1e-12 for a Drude tail
_POINTS = 20  # Chebyshev points an octave of time, where G is smooth enough to interpolate
_BATCH = 30_000  # panels times points at once, which stay in the cache
_SMALL_PHASE = 1e-2  # below it, two terms of (sin x − x)/x² are better than the formula
_EDGE_ROUNDING = 2e-12  # a mode on an edge belongs to the panel below, as in a measure's rule


class LineShape:
    """G and G' of a bath at a temperature, for t = 0 and `shortest` <= t <= `longest`.

    `error` estimates what the panels miss of G.
    """

    def __init__(self, weight: Weight, temperature: float, shortest: float, longest: float) -> None:
        self._temperature, self._shortest, self._longest = temperature, shortest, longest
        self._weight, self._modes = weight, weight.modes
        self._lowest = min(1 / longest, temperature or np.inf, weight.smooth_below)
        top = max(min(weight.reach, _TAIL / shortest), 2 * self._lowest)
        self._fit_panels(top)
        omega, weights = self._modes(octave_edges(top, max(weight.reach, 2 * top)))
        self.shift = self._coefficients[:, 0, 3].sum() + weights @ (1 / omega)
        self._slow_modes = self._lowest_panel()
        self._fit_octaves()

    def __call__(self, times: Array, roughly: bool = False) -> Array:
        """G and G', along a new last axis. `roughly` skips the costly ripples of an edge."""
        linear = np.stack([times, np.ones_like(times)], axis=-1)
        return self.unshifted(times, roughly) - 1j * self.shift * linear

    def unshifted(self, times: Array, roughly: bool) -> Array:
        """The same of G + i·shift·t. At long times, that term's rounding would swamp the rest."""
        flat, which = np.unique(times, return_inverse=True)
        position = np.log2(np.maximum(flat, self._shortest) / self._shortest)
        octave = np.minimum(position.astype(int), len(self._series) - 1)
        basis = chebyshev.chebvander(2 * (position - octave) - 1, _POINTS - 1)
        values = (basis[:, None] @ self._series[octave].view(float)).view(complex)[:, 0]
        direct = ~self._is_smooth[int(roughly), octave] | (flat < self._shortest)
        values[flat == 0], direct = (0, 1j * self.shift), direct & (flat > 0)
        values[direct] = self._integrals(flat[direct])
        return values[which].reshape(*times.shape, 2)

    def _coth(self, omega: Array) -> Array:
        if not self._temperature:
            return np.ones_like(omega)
        return 1 / np.tanh(omega / (2 * self._temperature))

    def _fit_panels(self, top: float) -> None:
        """Legendre series of Γ coth/ω², Γ/ω², Γ coth/ω and Γ/ω, on panels halved as needed."""
        edges = octave_edges(self._lowest, top)
        while True:
            centres, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
            omega, weights = self._modes(edges)
            panel = np.searchsorted(edges[1:-1], omega / (1 + _EDGE_ROUNDING))
            basis = legendre.legvander((omega - centres[panel]) / halves[panel], _TERMS - 1)
            coth, plain = self._coth(omega), weights / omega
            factors = np.transpose([plain * coth / omega, plain / omega, plain * coth, plain])
            terms = (basis[:, :, None] * factors[:, None]).ravel()
            places = np.add.outer(panel * 4 * _TERMS, np.arange(4 * _TERMS)).ravel()
            moments = np.bincount(places, terms, len(centres) * 4 * _TERMS).reshape(-1, _TERMS, 4)
            is_wide = halves * self._longest > _RESOLVED_PHASE
            errors = abs(moments[:, -2:, 0]).max(axis=1) * is_wide
            rough = errors > _PRECISION * np.maximum(1, moments[:, 0, 0])
            filled = abs(moments[:, 0, 2]) > _PRECISION**2 * self._lowest
            if not rough.any() or filled.sum() + rough.sum() > _MOST_PANELS:
                break
            edges = np.union1d(edges, centres[rough])
        self.error = float(errors[rough].sum())
        self._centres, self._halves = centres[filled], halves[filled]
        self._coefficients = moments[filled] * (2 * np.arange(_TERMS) + 1)[:, None]

    def _lowest_panel(self) -> tuple[Array, Array, Array]:
        """Its ω, g² and g² coth. Here ωt and ω/T are below 1, so a Gauss rule will do."""
        omega, weights = self._modes(np.array([0, self._lowest]))
        thermal = weights * self._coth(omega)
        if not self._temperature:
            return omega, weights, thermal
        # A rule for Γ does not integrate the 2T/ω of coth: what it misses acts as if at ω = 0.
        missed = self._weight.static(self._lowest) - weights @ (1 / omega)
        return np.r_[omega, 0], np.r_[weights, 0], np.r_[thermal, 2 * self._temperature * missed]

    def _fit_octaves(self) -> None:
        count = int(np.log2(self._longest / self._shortest)) + 1
        x = chebyshev.chebpts1(_POINTS)
        self._shortest = self._longest / 2.0**count
        times = self._shortest * 2 ** (np.arange(count)[:, None] + (x + 1) / 2)
        values = self._integrals(times.ravel()).reshape(count, _POINTS, 2)
        self._series = np.linalg.inv(chebyshev.chebvander(x, _POINTS - 1)) @ values
        sizes = np.maximum(1, abs(values[..., 0]).max(axis=1))
        self._is_smooth = abs(self._series[:, -3:, 0]).max(axis=1) < np.outer(
            [_PRECISION, _ROUGH], sizes
        )

    def _integrals(self, times: Array) -> Array:
        values = np.zeros((len(times), 2), complex)
        step = _BATCH // (len(self._centres) + _TERMS)
        for start in range(0, len(times), step):
            part = slice(start, start + step)
            values[part] = self._over_panels(times[part]) + self._over_slow_modes(times[part])
        return values

    def _over_panels(self, t: Array) -> Array:
        cos, sin = cos_sin(self._centres[:, None] * t)
        parts = legendre_transform(self._coefficients, self._halves[:, None] * t)
        waves = ((cos + 1j * sin).T[:, None] @ parts.swapaxes(0, 1))[:, 0].T
        at_rest = self._coefficients[:, 0, 0].sum()
        g = at_rest - waves[0].real + 1j * waves[1].imag
        return np.transpose([g, waves[2].imag + 1j * waves[3].real])

    def _over_slow_modes(self, t: Array) -> Array:
        omega, weights, thermal = self._slow_modes
        x = t[:, None] * omega
        versine, sinc = np.sinc(x / (2 * np.pi)) ** 2 / 2, np.sinc(x / np.pi)
        lag = np.where(x > _SMALL_PHASE, (sinc - 1) / x.clip(_SMALL_PHASE), x**3 / 120 - x / 6)
        g = t**2 * (versine @ thermal + 1j * (lag @ weights))
        return np.transpose([g, t * (sinc @ thermal - 1j * ((x * versine) @ weights))])
