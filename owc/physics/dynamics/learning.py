"""From a system to the memory of its baths: the cells of time, and where the paths may go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.measure import Bath
from owc.physics.bath.nodes import moment
from owc.physics.dynamics.cells import BathOnCells, log_weights, on_cells
from owc.physics.dynamics.lineshape import LineShape
from owc.physics.dynamics.memory import DOUBLE, SINGLE, Memory, learn
from owc.physics.dynamics.paths import Graph, Paths, sample_paths
from owc.physics.dynamics.sample import Side
from owc.physics.dynamics.sharp import SharpMode, mode_shape
from owc.physics.dynamics.system import System, unit
from owc.physics.dynamics.weight import HastenedWeight, Weight

_FUTURES, _PASTS = 5, 2.5  # for each state of the memory, beside their mirror images
_QUIET_FUTURES, _QUIET_PASTS = 0.6, 0.3  # the power of its quiet time by which a path is weighed
_START_WEIGHT = 3.0  # of the empty past, beside all the others: the start must be kept exactly
_FADING = 5.0  # in the impurity's time: from here on a path's ξ falls as a power of time, up to 1
_FADING_OF_FUTURES = 0.6  # their highest power: they must still reach the slow modes
_FEWEST_STATES = 30  # a lower rank still gets the paths of this one, which cost next to nothing
_GROWTH = 0.25  # of the cells, each over the last; finer ones gain nothing
_GROWTH_AT_EDGE = 0.1  # the same where Γ ends in a step, which rings at all ages
_STEP = 0.01  # of ∫Γ dω over the band: a higher edge counts as one
_FIRST_CELL = 0.05  # in the impurity's time, or in that for which ξ²|G| is 1, at the lowest rank
_FIRST_CELL_POWER = 0.5  # it shrinks as this power of the rank, so two runs show what it misses
_SEARCHED = 1e-3  # of a guess at the first cell: G is ready from there up
_WIDEST = 1e-24  # the shortest time at which G is taken, over the span
_STAYS = 80  # points in the tables of how long a path stays
_PROBE_RATE = 0.2  # of the impurity's frequency, at which paths take the jumps of the probe
_START_RATE = 0.15  # in 1/span: paths that never jump would leave the jumps of L unstable
_FAINTEST = 0.05  # of the strongest bath: the lowest rank then holds it
_MAGNIFIED = -1.0, 1.5  # the power of its gain, cut to 0 to 1: many paths must have the true O
_STUCK_SHARE = 0.1  # of the tolerance: slow modes that move ρ by less are left as they are
_TERMS_A_RADIAN = 4.0  # terms of G that the influence functional gains as the impurity turns
_ROUNDING_SHARE = 0.6  # of the tolerance. It differs from sample to sample, so their gap shows it
_SINGLE_RANGE = 1e8  # of times and of the O's: squares of their products must not overflow


@dataclass(frozen=True, eq=False)
class Learnt:
    """The memory acts through `operators`, and H_imp gains the static `field`."""

    memory: Memory
    operators: list[Array]
    field: Array
    error: float = 0.0  # what that of G can do to ρ
    unsettled: float = 0.0  # how far modes too slow for the horizon may yet move ρ
    dephasing_rate: float = 0.0  # the inverse of the time in which ξ²|G| reaches 1
    can_localise: bool = False


class Baths:
    """The baths of a system over a span of time, less their sharp modes.

    Those that would not settle within `horizon` are hastened below the frequency `slowest`.
    """

    def __init__(
        self,
        system: System,
        modes: Sequence[SharpMode],
        tolerance: float,
        span: float,
        horizon: float = 0.0,
        slowest: float = 0.0,
    ) -> None:
        self.system, self.tolerance, self.span = system, tolerance, span
        self.frequency = max(system.spread, 1 / span)
        self._slowness = 1 / self.frequency
        has_edge = any(_has_edge(c.bath) for c in system.couplings)
        self._growth = _GROWTH_AT_EDGE if has_edge else _GROWTH
        self._sizes = [np.ptp(np.linalg.eigvalsh(c.operator)) / 2 for c in system.couplings]
        self._modes = [[m for m in modes if m.contact == k] for k in range(len(system.couplings))]
        shortest = _SEARCHED * _FIRST_CELL / self.frequency

        @cache
        def weight(index: int) -> Weight:
            bath, temperature = system.couplings[index].bath, system.couplings[index].temperature
            depth = min(0.5 / span, temperature or np.inf)
            plain = Weight(bath, depth)
            is_stuck = self._pull(index, plain.stuck(horizon)) > _STUCK_SHARE * tolerance
            hastens = slowest and (is_stuck or bath.infrared().exponent < 1)
            return HastenedWeight(bath, depth, slowest) if hastens else plain

        @cache
        def shape(index: int, shortest: float) -> LineShape:
            return LineShape(weight(index), system.couplings[index].temperature, shortest, 2 * span)

        keys = [(id(c.bath), c.temperature) for c in system.couplings]
        alike = [keys.index(key) for key in keys]
        self._unsettled = sum(self._pull(k, weight(j).stuck(horizon)) for k, j in enumerate(alike))
        while True:  # a strong, fast bath dephases long before the impurity moves
            self._shapes = [shape(index, shortest) for index in alike]
            times = np.geomspace(shortest, span, _STAYS)
            phases = np.max(
                [s**2 * abs(g) for s, g in zip(self._sizes, self._g(times), strict=True)], 0
            )
            if phases[0] < _FIRST_CELL**2 * _SEARCHED**0.5:
                break
            shortest *= _SEARCHED
            if shortest < _WIDEST * span:
                raise InputError(
                    f"a bath dephases the impurity within 1e-18 of the time {span:g}, which "
                    "doubles cannot resolve: check its strength and the units"
                )
        # The time in which G would reach 1 if it went on as it begins.
        onset = np.min(times / np.sqrt(phases.clip(1e-300)), where=phases < 1, initial=np.inf)
        self._quickest = min(onset, 1 / self.frequency)
        self._g_sizes = abs(np.ravel(self._g(np.array([self._slowness]))))  # in the impurity's time
        effects = np.square(self._sizes) * self._g_sizes
        self._gains = _gains(effects, tolerance / (span * self.frequency))
        self._dephasing_rate = 1 / times[phases > 1][0] if phases.max() > 1 else 0.0

    def _pull(self, index: int, shift: float) -> float:
        """About how far ρ moves when this much of a bath's ∫ Γ/ω dω relaxes."""
        return min(self._sizes[index] ** 2 * shift / self.system.pace, 1.0)

    @property
    def _error(self) -> float:
        """What the error of G can do to ρ: each jump of a path feels it a few times."""
        jumps = 1 + _TERMS_A_RADIAN * self.frequency * self.span
        return jumps * sum(s**2 * g.error for s, g in zip(self._sizes, self._shapes, strict=True))

    @property
    def _singles_may_do(self) -> bool:
        """Singles take half the time and memory. Their rounding acts on the quickest terms of L."""
        rounding = np.finfo(SINGLE).eps * (1 + _TERMS_A_RADIAN * self.span / self._quickest)
        scales = [self._quickest, self.span, *filter(None, self._sizes)]
        fits = all(1 / _SINGLE_RANGE < scale < _SINGLE_RANGE for scale in scales)
        return fits and bool(rounding < _ROUNDING_SHARE * self.tolerance)

    @property
    def _can_localise(self) -> bool:
        """Whether Re G grows so fast that tunnelling may end: t·ξ² Re G' >= 2, as from α = 1."""
        if any(coupling.temperature for coupling in self.system.couplings):
            return False
        times = self.span * np.array([0.5, 1])
        ends = zip(self.system.couplings, self._sizes, self._g(times), strict=True)
        rises = [s**2 * np.diff(g.real) for c, s, g in ends if c.bath.infrared().exponent <= 1]
        return bool(sum(rises) >= 2 * np.log(2))

    def _g(self, times: Array) -> list[Array]:
        values = {shape: shape(times, roughly=True)[..., 0] for shape in set(self._shapes)}
        return [values[shape] for shape in self._shapes]

    def learn(self, rank: int, doubles_fit: bool, rng: np.random.Generator) -> Learnt:
        couplings, count = self.system.couplings, max(rank, _FEWEST_STATES)
        first = _FIRST_CELL * self._quickest * (_FEWEST_STATES / count) ** _FIRST_CELL_POWER
        first *= np.exp(-self._growth * rng.random())
        edges = np.r_[
            0, np.geomspace(first, self.span, int(np.log(self.span / first) / self._growth))
        ]
        families = self.system.families
        order = [k for family in families for k in family]
        baths = self._on_cells(edges, order)
        # The mirror η → −η is of most use about the middle of O's spectrum. With O = c + (O − c),
        # the part c is a static field, on a bath that had settled for ever around O − c = −c.
        centres = np.array([np.median(np.linalg.eigvalsh(c.operator)) for c in couplings])
        one = np.eye(len(self.system.hamiltonian))
        operators = [couplings[k].operator - centres[k] * one for k in order]
        field = np.tensordot(-0.5 * centres[order] * [bath.shift for bath in baths], operators, 1)

        stays = np.geomspace(first / 3, self.span, _STAYS)
        graphs = [self._graph(family, centres, stays, rng) for family in families]
        ancient, split = [-centres[family] for family in families], int(_PASTS * count)
        paths = sample_paths(split + _FUTURES * count, graphs, edges, self._slowness, ancient, rng)
        # In the sum over all paths a distant ξ mostly cancels, so it fades here too.
        powers = rng.random(len(paths.quiet))
        powers[split:] *= _FADING_OF_FUTURES
        paths.xi[:] *= (1 + edges[1:] / (_FADING * self._slowness)) ** -powers[:, None]
        shares = rng.uniform(*_MAGNIFIED, paths.xi.shape[:2]).clip(0, 1)
        shares[:, 0] = 0  # the start
        for values in paths.xi, paths.eta:
            values *= (self._gains[order, None] ** shares)[..., None]
        futures = _weighted(baths, paths, slice(split, None), _QUIET_FUTURES)
        pasts = _weighted(baths, paths, slice(split), _QUIET_PASTS)
        pasts.log_weights[0] = np.log(_START_WEIGHT)
        endless = np.broadcast_to(-centres[order, None], pasts.eta.shape[:2])
        pasts = replace(pasts, eta=np.dstack([pasts.eta, endless]))
        usable = (SINGLE, self._singles_may_do), (DOUBLE, doubles_fit)
        precisions = [precision for precision, is_usable in usable if is_usable]
        memory = learn([bath.kernel for bath in baths], futures, pasts, rank, precisions, rng)
        return Learnt(
            memory,
            operators,
            field,
            error=self._error,
            unsettled=self._unsettled,
            dephasing_rate=self._dephasing_rate,
            can_localise=self._can_localise,
        )

    def _on_cells(self, edges: Array, order: list[int]) -> list[BathOnCells]:
        @cache
        def made(shape: LineShape, modes: tuple[SharpMode, ...]) -> BathOnCells:
            def less_modes(times: Array, roughly: bool) -> Array:
                return shape.unshifted(times, roughly) - mode_shape(modes, times)

            cells = on_cells(less_modes, edges, self._slowness)
            return replace(cells, shift=cells.shift + shape.shift)

        return [made(self._shapes[k], tuple(self._modes[k])) for k in order]

    def _graph(
        self, family: list[int], centres: Array, stays: Array, rng: np.random.Generator
    ) -> Graph:
        system = self.system
        operators = [c.operator for c in system.couplings]
        parts = [*(operators[k] for k in family), system.sector_labels]
        basis = np.linalg.eigh(sum(rng.uniform(1, 2) * unit(part) for part in parts))[1]

        def turned(matrix: Array) -> Array:
            return basis.conj().T @ matrix @ basis

        # Another bath drives the state as a field of this size would.
        fields = np.sqrt(self._g_sizes) * self.frequency
        movers = [system.centred, *system.stirs]
        movers += [fields[k] / 2 * o for k, o in enumerate(operators) if k not in family]
        movers.append(_START_RATE / self.span * unit(system.start))
        if system.probe is not None:
            movers.append(_PROBE_RATE * self.frequency * unit(system.probe))
        apart = 1 - np.eye(len(basis))
        hops = sum(abs(turned(matrix)) for matrix in movers) * apart
        values = np.array([turned(operators[k]).diagonal().real - centres[k] for k in family])
        g = np.real(self._g(stays))[family]
        shares = abs(basis.T) ** 2
        return Graph(
            values=values,
            hops=hops,
            coherences=unit(hops) + abs(turned(system.start)) * apart,
            levels=turned(system.centred).diagonal().real,
            homes=np.flatnonzero(shares @ system.visited > 0.5),
            inhabited=shares @ system.inhabited > 0.5,
            stays=stays,
            dephasing=np.einsum("kab,kt->abt", (values[:, :, None] - values[:, None]) ** 2 / 4, g),
        )


def _gains(effects: Array, negligible: float) -> Array:
    """By how much some paths magnify each O. `effects` is each bath's ξ²|G| in the impurity's time.

    A faint bath may decide the outcome over a long span. Beside a strong one, every low rank
    would drop it alike, and so agree with the others.
    """
    least = _FAINTEST * min(effects.max(), 1.0) * np.sqrt(np.minimum(effects / negligible, 1))
    return np.sqrt(np.maximum(least / np.where(effects > 0, effects, 1), 1))


def _has_edge(bath: Bath) -> bool:
    top = bath.support[1]
    height = bath(np.array([np.nextafter(top, 0)])).item() if top < np.inf else 0.0
    return height > 0 and height * top > _STEP * moment(bath, 0)


def _weighted(baths: list[BathOnCells], paths: Paths, which: slice, power: float) -> Side:
    """A slow state lasts long, so its rate must be the more exact: quiet paths count for more."""
    xi = paths.xi[:, which]
    return Side(
        xi, paths.eta[:, which], log_weights(baths, xi) + power * np.log1p(paths.quiet[which])
    )
