"""The `gauss` chain: the rational Gauss rule of each side of the bath, made into a chain.

The rule's points are x_k = (band edge)·Λ^−(k+z−1), and its star has the bath's Σ and dΣ/dω at each
ω = −x_k. So its error falls exponentially in 1/ln Λ. The star goes on far below the last site,
which gets the static self-energy of all the sites that are cut off.
"""

from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Array, Progress
from owc.errors import InputError
from owc.physics.bath.measure import Bath, Measure
from owc.physics.bath.nodes import condensed
from owc.physics.chain.band import Band
from owc.physics.chain.gauss_rule import gauss_star
from owc.physics.chain.matrices import coupling_rows, dagger, hermitian_part, lanczos, largest
from owc.physics.chain.options import Request
from owc.physics.chain.result import Chain, compared, doubts
from owc.physics.chain.star import star_chain

Star = tuple[Array, Array]  # energies, and a row of couplings for each

# The chain depends on where the points end, by the root of their ratio to its last scale. So they
# go far enough down that a longer chain starts with the same sites, but for a Λ close to 1.
_MARGIN, _MOST_EXTRA_POINTS = 1e-20, 130
_MOST_MODES = 2400  # of one side's star, counted twice if complex: more would take many minutes
_GAP_POINTS = 5  # below a gap, where Σ is analytic and so is soon matched
_GAP_PANELS, _CROWDED = 24, 8  # up to this multiple of a gap, where those points' modes crowd
_NEAR_ZERO = 1e-8  # of the lowest mode: a frequency that stands for ω = 0
_UNDERFLOW = -650.0  # the logarithm of the smallest coupling that the rule can work with
_METAL = 1e-8  # a Γ(0) below this fraction of Γ at the last site's scale counts as zero


@dataclass(frozen=True)
class Quadrature:
    order: int  # Gauss nodes on a panel, which spans a factor of Λ or 2, whichever is less
    inner: float  # one panel serves below this fraction of the spacing of the lowest points


FINE, COARSE = Quadrature(14, 0.25), Quadrature(11, 0.1)


def build(bath: Bath, band: Band, request: Request, progress: Progress) -> Chain:
    Lambda, sites = request.Lambda, request.length + 1
    margin = max(_MARGIN, Lambda**-_MOST_EXTRA_POINTS)
    lowest = band.unit * Lambda**-sites
    measure, factor = bath.measure(lowest)
    sides = [
        _Side(measure, edge, end, request, progress).with_gap(lowest * margin, bath.is_discrete)
        for edge, end in zip(band.edges, band.ends, strict=True)
        if edge
    ]
    scale = band.star_scales(Lambda, request.z, sites)
    if len(sides) == 2 and (gap := max(side.gap for side in sides)):
        # Below the wider gap, and its modes, one side alone has all the sites.
        spent = np.log(band.unit / gap) / np.log(Lambda) + _GAP_POINTS + 3
        scale = np.minimum(scale, band.unit * Lambda ** np.minimum(spent - np.arange(sites), 0))
    deepest = scale[-1] * margin
    sides = [replace(side, gap=side.gap * (side.gap > deepest or side.is_exact)) for side in sides]
    fine, coarse = (_chain(sides, scale, deepest, each) for each in (FINE, COARSE))
    t_imp, epsilon, t_slow, closure = fine
    errors = np.maximum(compared((epsilon, t_slow, closure), coarse[1:]), measure.error)
    scale = np.maximum(scale[: len(epsilon)], min(side.gap for side in sides))
    if not bath.is_matrix:
        t_imp, epsilon, t_slow, closure = (part[..., 0, 0].real for part in fine)
    return Chain(
        request.kind.name,
        t_imp * factor**0.5 if bath.is_matrix else float(t_imp * factor**0.5),
        epsilon,
        t_slow,
        scale,
        float(errors.max()),
        doubts(errors),
        band.is_bosonic,
        shift_slow=closure,
    )


@dataclass(frozen=True, eq=False)
class _Side:
    """The bath on one side of ω = 0. Frequencies are |ω|, but for `edge` and `end`."""

    measure: Measure
    edge: float
    end: float
    request: Request
    progress: Progress
    gap: float = 0.0  # the lowest frequency, if that is above where the points would go
    is_exact: bool = False  # so few modes that the chain can hold them all

    def with_gap(self, deepest: float, is_discrete: bool) -> "_Side":
        energies, _ = self.modes(deepest, FINE.order, keep=self.request.length + 1)
        lowest = float(energies[energies > 0].min(initial=abs(self.end)))
        is_exact = is_discrete and len(energies) <= self.request.length + 1
        return replace(self, gap=lowest * (lowest > deepest or is_exact), is_exact=is_exact)

    def points(self, deepest: float) -> Array:
        """The x_k. They end soon below a gap, so that the chain does not stall on its edge."""
        Lambda, z = self.request.Lambda, self.request.z
        count = max(np.log(abs(self.edge) / (self.gap or deepest)) / np.log(Lambda), 0) + 2 - z
        powers = np.arange(int(count) + _GAP_POINTS * bool(self.gap))
        points = abs(self.edge) * Lambda ** -(powers + z - 1.0)
        return np.append(points, _NEAR_ZERO * min(self.gap, points[-1])) if self.gap else points

    def modes(self, inner: float, order: int, keep: int = 0) -> Star:
        """Γ on panels from `inner` up and on one below, where up to `keep` modes stay as such."""
        step = np.log(min(self.request.Lambda, 2))
        count = max(int(np.log(abs(self.end) / inner) / step), 0) + 2
        edges = np.append(0, np.geomspace(inner, abs(self.end), count))
        crowded = self.gap * np.geomspace(1, _CROWDED, _GAP_PANELS)
        edges = np.unique(np.sign(self.end) * np.append(edges, crowded.clip(0, abs(self.end))))
        rule, logs = condensed(*self.measure.atoms(edges, order), edges, order, keep)
        x = abs(rule.nodes)
        kept = logs + np.log(np.where(x, x / abs(self.end), 1)) > 2 * _UNDERFLOW
        return coupling_rows(x[kept], rule.weights[kept], logs[kept])

    def star(self, deepest: float, inner: float, order: int) -> tuple[Star, Array]:
        """The rule's modes, and what they lack of ∫Γ/ω, but for ∫Γ/ω of the bath below `inner`.

        That lack is (∫ − Σ) φ/ω for φ = Π x_k²/(ω + x_k)², since the rule is exact for (1 − φ)/ω.
        Unlike the whole of ∫Γ/ω, neither term is larger than the lack. It is in `inner`^exponent.
        """
        points, sign = self.points(deepest), np.sign(self.edge)
        x, g = self.modes(inner, order, keep=(self.request.length + 1) * self.is_exact)
        size = len(points) * g.shape[1] * (1 + np.iscomplexobj(g))
        if size > _MOST_MODES:
            raise InputError(
                f"this gauss chain needs a star of {size} modes, past the limit of {_MOST_MODES}: "
                "use a larger Lambda, or a shorter chain"
            )
        at_zero = g[x == 0]
        x, g = x[x > 0], g[x > 0]
        nodes, couplings = (x, g) if self.is_exact or not len(x) else gauss_star(
            x, g, points, self.progress
        )  # fmt: skip

        def static(x: Array, g: Array, below: float) -> Array:
            logs = -2 * np.log1p(x[:, None] / points).sum(axis=1)
            rows = g * np.exp(-(np.log(x) + self.measure.exponent * np.log(inner)) / 2)[:, None]
            return dagger(rows) * np.where(x < below, np.expm1(logs), np.exp(logs)) @ rows

        lack = (
            0.0 * dagger(g) @ g if self.gap else static(x, g, inner) - static(nodes, couplings, 0)
        )
        energies = np.append(sign * nodes, np.zeros(len(at_zero)))
        return (energies, np.vstack([couplings, at_zero])), sign * lack


def _chain(
    sides: list[_Side], scale: Array, deepest: float, resolution: Quadrature
) -> tuple[Array, Array, Array, Array]:
    """t_imp, and by site the energy, the next hopping and the closure, all as matrices."""
    measure, spacing = sides[0].measure, 1 - 1 / sides[0].request.Lambda
    inner = min(side.points(deepest)[-1] for side in sides) * spacing * resolution.inner
    stars, lacks = zip(
        *(side.star(deepest, inner, resolution.order) for side in sides), strict=True
    )
    energies, couplings = map(np.concatenate, zip(*stars, strict=True))
    below, divergent = measure.static((-1.0, 1.0), inner)
    at_zero = abs(below - dagger(below)).max() * (inner / scale[-1]) ** measure.exponent
    height = abs(measure.density(np.array([-0.5, 0.5]), scale[-1])).max()
    is_closed = not (measure.is_even or divergent.any() or at_zero > _METAL * height)
    if is_closed and not all(side.gap for side in sides):
        # Modes next to ω = 0, with next to no weight, give the star the bath's whole ∫Γ/ω.
        lack = hermitian_part(sum(lacks) - below)
        levels, vectors = np.linalg.eigh(lack if np.iscomplexobj(couplings) else lack.real)
        energy = _NEAR_ZERO * abs(energies).min()
        rows = dagger(vectors * np.sqrt(abs(levels))) * energy**0.5
        rows *= inner ** (measure.exponent / 2)
        energies = np.append(energies, energy * np.sign(levels)[levels != 0])
        couplings = np.vstack([couplings, rows[levels != 0]])
    sites = len(energies) if is_closed else len(scale)
    if couplings.shape[1] == 1:
        epsilon, hopping = (part[:, None, None] for part in star_chain(energies, couplings, sites))
    else:
        epsilon, hopping = lanczos(energies, couplings, sites, sides[0].progress)
    epsilon *= not measure.is_even
    closure = _closure(epsilon, hopping[1:]) if is_closed else np.zeros_like(epsilon)
    kept = slice(len(scale))
    return hopping[0], epsilon[kept] + 0.0, hopping[1:][kept], closure[kept]


def _closure(epsilon: Array, hopping: Array) -> Array:
    """For each site, Σ(0) of all the later ones. From the end upwards, rounding errors shrink."""
    sigma = np.zeros_like(epsilon)
    for n in range(len(epsilon) - 1, 0, -1):
        size = float(largest(hopping[n - 1]))
        green = np.linalg.pinv((epsilon[n] + sigma[n]) / size, hermitian=True)
        sigma[n - 1] = -hermitian_part(hopping[n - 1] / size @ green @ hopping[n - 1])
    return sigma
