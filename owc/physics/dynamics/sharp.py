"""Sharp modes, which get Fock states of their own and so become part of the impurity.

Paths cannot follow a mode that rings for many periods. Such a mode has the correlation function
g² [(n + 1) exp(−iωt) + n exp(iωt)] exp(−γt/2), which a Lindblad term gives exactly. Its G is taken
off that of its bath, and the rest is learnt as usual. So the choice of modes decides the cost
alone, and never the result.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import Bath
from owc.physics.bath.sums import Sum
from owc.physics.dynamics.system import System
from owc.physics.dynamics.weight import octave_edges

_MOST_CANDIDATES = 40  # more modes than this would leave no room for two quanta
_RINGING = 4 * np.pi  # a mode is sharp if it turns by this, against its neighbours and ω = 0
_QUALITY = 75.0  # ω/γ, from which a peak is quicker in Fock states than in the memory
_LORENTZIAN = 0.2  # a peak that departs further from that shape would leave too much behind
_FLANK = np.linspace(-1.5, 1.5, 13)  # in half widths: where the shape is compared
_RARITY_STEP = 30.0  # each level admits Fock states that are this much less likely
_FIRST_RARITY = 30.0  # in tolerances: an amplitude counts for more than a probability
_LEAST_QUANTA = 0.1  # are expected of a mode, since a resonance can excite the weakest one
_ROOM_LEVEL = 2  # modes are taken only if their states fit up to this level


@dataclass(frozen=True)
class SharpMode:
    contact: int
    frequency: float
    weight: float  # g²
    width: float  # γ, the full width at half height
    occupation: float  # n
    quanta: float  # about the most that the impurity puts in


def sharp_modes(
    system: System, span: float, tolerance: float, most_closed: int, most_open: int
) -> tuple[list[SharpMode], bool]:
    """The modes that get Fock states, and whether they are all there is of the baths.

    Impurity and modes together may have `most_closed` states if so, and else `most_open`.
    """
    found, isolated = [], []
    for index, coupling in enumerate(system.couplings):
        omega, weights, widths = np.hstack([_lines(coupling.bath), _peaks(coupling.bath, span)])
        gaps = np.diff(np.r_[0, np.sort(omega), np.inf])
        room = np.minimum(gaps[:-1], gaps[1:])[np.argsort(np.argsort(omega))]
        size = np.linalg.norm(coupling.operator, 2)
        for k in np.argsort(-weights / omega.clip(1 / span) ** 2)[: _MOST_CANDIDATES + 1]:
            ratio = omega[k] / coupling.temperature if coupling.temperature else np.inf
            occupation = np.exp(-ratio) / -np.expm1(-ratio)
            quanta = weights[k] * (size / max(omega[k], 2 / span)) ** 2
            found.append(SharpMode(index, omega[k], weights[k], widths[k], occupation, quanta))
            isolated += found[-1:] * bool(room[k] * span > _RINGING)

    def fit(modes: list[SharpMode], limit: int) -> bool:
        room = limit // len(system.hamiltonian)
        return fock_states(modes, tolerance, _ROOM_LEVEL, room) is not None

    is_discrete = all(coupling.bath.is_discrete for coupling in system.couplings)
    if is_discrete and len(found) <= _MOST_CANDIDATES and fit(found, most_closed):
        return found, True
    chosen: list[SharpMode] = []
    for mode in sorted(isolated, key=lambda m: -m.quanta * (1 + 2 * m.occupation)):
        if fit([*chosen, mode], most_open):
            chosen.append(mode)
    return chosen, False


def _lines(bath: Bath) -> Array:
    """ω, g² and γ = 0 of the discrete modes."""
    modes = Sum(bath.terms)  # type: ignore[attr-defined]
    return np.array([modes.omega, modes.weights, 0 * modes.omega])


def _peaks(bath: Bath, span: float) -> Array:
    """ω, g² and γ of the narrow Lorentzians in the continuous part."""
    lowest, found = _RINGING / span, []
    if not bath.is_discrete and bath.reach[1] > lowest:
        edges = octave_edges(lowest, bath.reach[1])
        omega = np.unique(bath.measure(lowest)[0].atoms(edges, 8)[0].nodes)
        gamma = bath(omega)
        tops = np.flatnonzero((gamma[1:-1] > gamma[:-2]) & (gamma[1:-1] >= gamma[2:])) + 1
        for top in tops[np.argsort(-gamma[tops] / omega[tops])][:_MOST_CANDIDATES]:
            low = omega[gamma < gamma[top] / 2] - omega[top]
            half = abs(low).min(initial=np.inf)
            if _QUALITY * half < omega[top] and (peak := _lorentzian(bath, omega[top], half)):
                found.append(peak)
    return np.reshape(found, (-1, 3)).T


def _lorentzian(bath: Bath, centre: float, half: float) -> tuple[float, float, float] | None:
    """By a parabola through 1/Γ, if one fits."""
    gamma = bath(centre + half * _FLANK)
    if not (np.isfinite(gamma).all() and gamma.min() > 0):
        return None
    a, b, c = parabola = np.polyfit(_FLANK, 1 / gamma, 2, w=gamma)
    if a <= 0 or 4 * a * c <= b * b:
        return None
    least = c - b * b / (4 * a)
    frequency, width = centre - half * b / (2 * a), 2 * half * np.sqrt(least / a)
    misfit = abs(np.polyval(parabola, _FLANK) * gamma - 1).max()
    if misfit > _LORENTZIAN or frequency < _QUALITY * width:
        return None
    return frequency, np.pi * width / (2 * least), width


def mode_shape(modes: Sequence[SharpMode], times: Array) -> Array:
    """Their G and G', along a new last axis."""
    values = np.zeros((*times.shape, 2), complex)
    for mode in modes:
        for sign, share in (1, mode.occupation + 1), (-1, mode.occupation):
            rate = mode.width / 2 + sign * 1j * mode.frequency
            change = np.expm1(-rate * times)
            terms = [(change + rate * times) / rate**2, -change / rate]
            values += mode.weight * share * np.stack(terms, axis=-1)
    return values


def fock_states(
    modes: Sequence[SharpMode], tolerance: float, level: int, most: int
) -> Array | None:
    """The likeliest occupations, as (state, mode); or None if there are more than `most`."""
    budget = level * np.log(_RARITY_STEP) - np.log(min(_FIRST_RARITY * tolerance, 0.1))
    states, spent = np.zeros((1, 0), int), np.zeros(1)
    for mode in modes:
        totals = spent[:, None] + _rarities(mode, most + 1)
        earlier, quanta = np.nonzero(totals <= budget)
        if len(earlier) > most:
            return None
        states, spent = np.column_stack([states[earlier], quanta]), totals[earlier, quanta]
    return states


def _rarities(mode: SharpMode, count: int) -> Array:
    """−ln of the odds of each occupation, with the moments of a displaced thermal state."""
    coherent, thermal = mode.quanta + _LEAST_QUANTA, mode.occupation
    mean, variance = coherent + thermal, coherent * (1 + 2 * thermal) + thermal * (1 + thermal)
    tail = 1 - mean / variance
    ratios = tail + (mean * (1 - tail) - tail) / np.arange(1, count)
    # No quantum costs more than a level gives, so that every level adds some to every mode.
    return np.r_[0, -np.cumsum(np.log(ratios.clip(1 / _RARITY_STEP, 1)))]


@dataclass(frozen=True, eq=False)
class FockSpace:
    """The states of the sharp modes. With no modes there is one, and nothing changes."""

    modes: Sequence[SharpMode]
    states: Array

    def lift(self, matrix: Array) -> Array:
        """An operator of the impurity, on impurity ⊗ modes."""
        return np.kron(matrix, np.eye(len(self.states)))

    def hamiltonian(self, impurity: Array, operators: Sequence[Array]) -> Array:
        energies = self.states @ np.array([mode.frequency for mode in self.modes])
        total = self.lift(impurity) + np.diag(np.tile(energies, len(impurity)))
        for k, mode in enumerate(self.modes):
            b = self._lowering(k)
            total = total + np.kron(np.sqrt(mode.weight) / 2 * operators[mode.contact], b + b.T)
        return total

    def jumps(self, size: int) -> list[Array]:
        """The Lindblad operators, for an impurity of this size."""
        return [
            np.kron(np.sqrt(mode.width * share) * np.eye(size), matrix)
            for k, mode in enumerate(self.modes)
            for share, matrix in (
                (mode.occupation + 1, self._lowering(k)),
                (mode.occupation, self._lowering(k).T),
            )
            if mode.width * share
        ]

    def thermal(self, density: Array) -> Array:
        """The impurity's state beside thermal modes."""
        odds = np.array([mode.occupation / (mode.occupation + 1) for mode in self.modes])
        weights = np.prod(odds**self.states, axis=1)
        return np.kron(density, np.diag(weights / weights.sum()))

    def _lowering(self, k: int) -> Array:
        index = {tuple(state): row for row, state in enumerate(self.states)}
        matrix = np.zeros((len(index), len(index)))
        for column in np.flatnonzero(self.states[:, k]):
            lower = self.states[column] - (np.arange(len(self.modes)) == k)
            matrix[index[tuple(lower)], column] = np.sqrt(self.states[column, k])
        return matrix
