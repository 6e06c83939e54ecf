"""The standard logarithmic discretizations: one mode an interval, then a tridiagonalisation.

BTV: Bulla, Lee, Tong and Vojta, Phys. Rev. B 71, 045122 (2005).
ZP: Žitko and Pruschke, Phys. Rev. B 79, 085106 (2009).
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np

from owc.arrays import Array, Progress
from owc.errors import InputError
from owc.physics.bath.measure import Bath, Measure, Rule
from owc.physics.chain.band import Band
from owc.physics.chain.options import Request
from owc.physics.chain.result import SMALLEST_ERROR, Chain, compared, doubts

Mode = tuple[Decimal, Decimal]  # energy and weight, whose exponents outrun those of doubles

_MARGIN = 1e-15  # the star goes on this far below the last site, and the rest is one mode
_MOST_MODES = 5000  # on one side; more would take minutes
_DIGITS = 30  # and one more for each decade that a star spans
_FINE = {"order": 16, "digits": 50}  # Gauss nodes an octave, and digits of the rotations
_COARSE = {"order": 13, "digits": 35}  # of the second build, whose difference is the error
_ROUNDING = 1e-14  # of a site's energies: what is left of an on-site energy that symmetry forbids
_TINY = 1e-300  # an absolute tolerance that leaves the relative one to decide


def build(bath: Bath, band: Band, request: Request, progress: Progress) -> Chain:
    Lambda, length = request.Lambda, request.length
    measure, factor = bath.measure(band.unit * Lambda ** -(length + 1) * _MARGIN**0.5)
    star = LogarithmicStar(measure, band, Lambda, request.z, request.kind.name, progress)
    fine, coarse = star.chain(length, **_FINE), star.chain(length, **_COARSE)
    size = np.maximum(abs(fine.epsilon), np.append(fine.hopping[0], fine.hopping[:-1]))
    change = compared((fine.epsilon, fine.hopping), (coarse.epsilon, coarse.hopping))
    errors = np.maximum(change, max(measure.error, SMALLEST_ERROR))
    return Chain(
        request.kind.name,
        (factor * fine.weight) ** 0.5,
        np.where(abs(fine.epsilon) > _ROUNDING * size, fine.epsilon, 0.0),
        fine.hopping,
        band.star_scales(Lambda, request.z, len(size)),
        float(errors.max()),
        doubts(errors),
        band.is_bosonic,
    )


@dataclass(frozen=True, eq=False)
class StarChain:
    """∫Γ and the coefficients of one build."""

    weight: float
    epsilon: Array
    hopping: Array  # one for each site, and 0 on the last if the star has no more modes


@dataclass(frozen=True)
class LogarithmicStar:
    """Intervals end at Λ^−(j+z) of each band edge, with j = 0, 1, …"""

    measure: Measure
    band: Band
    Lambda: float
    z: float
    scheme: str
    progress: Progress

    def chain(self, length: int, order: int, digits: int) -> StarChain:
        count = length + 2 + int(-np.log(_MARGIN) / np.log(self.Lambda))
        if count > _MOST_MODES:
            raise InputError(
                f"Lambda = {self.Lambda} is too close to 1 for {self.scheme}: need Lambda >= 1.01"
            )
        # A heavy mode far below a site cancels as many digits as there are decades between them.
        with localcontext(prec=digits + int(length * np.log10(self.Lambda))):
            modes = [
                mode
                for edge, end in zip(self.band.edges, self.band.ends, strict=True)
                if edge
                for mode in self._modes(edge, end, count, order)
            ]
            energies, squares = tridiagonalise(modes, length + 2)
            hopping = [float(square.sqrt()) for square in [*squares[1:], Decimal(0)]]
        sites = slice(length + 1)
        return StarChain(
            float(squares[0]), np.array(energies[sites], float), np.array(hopping[sites])
        )

    def _modes(self, edge: float, end: float, count: int, order: int) -> Iterator[Mode]:
        """The modes on one side of ω = 0, each worked out in the unit of its own interval."""
        for j in range(count + 1):
            self.progress(f"interval {j} of {count}")
            top = edge * self.Lambda ** -(j - 1 + self.z) if j else edge
            bottom = 0.0 if j == count else self.Lambda ** -(1 if j else self.z)
            rule = self._rule(top, bottom, 1.0 if j else end / edge, order)
            weight = float(rule.weights.sum())
            if weight <= 0:
                continue
            energy = float(rule.weights @ rule.nodes) / weight
            if self.scheme == "ZP" and bottom:
                energy = self._zp_energy(rule, top, bottom, 0.0 if j else 1 - self.z, order)
            unit = Decimal(abs(top)) ** (1 + Decimal(self.measure.exponent))
            yield Decimal(top) * Decimal(energy), unit * Decimal(weight)

    def _rule(self, top: float, lower: float, upper: float, order: int) -> Rule:
        """A rule in x = ω/top, with plain numbers for weights."""
        octaves = int(np.log2(upper / lower)) + 2 if lower else 2
        edges = np.geomspace(lower, upper, octaves) if lower else np.array([0, upper])
        edges = np.union1d(edges, min(upper, 1.0))  # a tail beyond the mesh counts differently
        rule = self.measure.rule(np.sort(edges * np.sign(top)), abs(top), order)
        return Rule(abs(rule.nodes), rule.weights.real.ravel())

    def _zp_energy(self, rule: Rule, top: float, bottom: float, above: float, order: int) -> float:
        """The E at which W(E) = ∫^E Γ equals the mean of W over the interval, even in ln ω.

        This solves ZP's differential equation. The first interval is narrower than the rest, by
        the fraction `above`, which counts as lying at the band edge, as does any tail beyond it.
        """
        from scipy.optimize import brentq  # slow to import, and only needed here

        target = rule.weights @ (above - np.log(np.minimum(rule.nodes, 1)) / np.log(self.Lambda))

        def excess(x: float) -> float:
            below = self._rule(top, bottom, x, order).weights.sum() if x > bottom else 0.0
            return float(below / target - 1)

        return (
            1.0
            if target <= 0 or excess(1.0) <= 0
            else float(brentq(excess, bottom, 1.0, xtol=_TINY))
        )


def star_chain(energies: Array, couplings: Array, sites: int) -> tuple[Array, Array]:
    """The on-site energies of a star's chain, and its couplings from t_imp on: 0 where it ends."""
    sizes = abs(energies[energies != 0])
    with localcontext(prec=_DIGITS + int(np.ptp(np.log10(sizes)))):
        weights: dict[Decimal, Decimal] = defaultdict(Decimal)
        for energy, coupling in zip(
            energies.tolist(), abs(couplings).ravel().tolist(), strict=True
        ):
            weights[Decimal(energy)] += Decimal(coupling) ** 2
        onsite, squares = tridiagonalise([mode for mode in weights.items() if mode[1]], sites + 1)
        hopping = [float(square.sqrt()) for square in [*squares, Decimal(0)]]
    return np.array(onsite[:sites], float), np.array(hopping[: sites + 1])


def tridiagonalise(modes: list[Mode], size: int) -> tuple[list[Decimal], list[Decimal]]:
    """The first `size` on-site energies, and squared couplings from t_imp² on.

    Lanczos's recurrence loses a graded star within a few sites. This adds the modes one at a
    time, the highest first, and restores the chain by plane rotations in squared form
    (Gragg and Harrod, Numer. Math. 44, 317 (1984)).
    """
    energies: list[Decimal] = []
    squares: list[Decimal] = []
    zero, one = Decimal(0), Decimal(1)
    for energy, weight in sorted(modes, key=lambda mode: -abs(mode[0])):
        if len(energies) < size:
            energies.append(energy)
            squares.append(zero)
        cos2, sin2, moved, bulge = one, zero, zero, weight
        for k, square in enumerate(squares):
            total, sin2_before = square + bulge, sin2
            squares[k] = cos2 * total
            cos2, sin2 = (square / total, bulge / total) if total else (one, zero)
            move = sin2 * (energies[k] - energy) - cos2 * moved
            energies[k] -= move - moved
            moved = move
            bulge = move * move / sin2 if sin2 else sin2_before * square
    return energies, squares
