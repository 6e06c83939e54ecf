"""The state that a start settles into, and whether another start would end elsewhere."""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.dynamics.engine import Embedding
from owc.physics.dynamics.poles import Distance, Motion, Poles, Propagator
from owc.physics.dynamics.refinement import Levels
from owc.physics.dynamics.system import System

_FIRST_HORIZON = 25.0  # in the impurity's time: a few periods
_HORIZON_STEP = 8.0  # a tail of 1/t then leaves a seventh of the gap between two horizons
_MOST_LEVELS = 10  # a horizon of 3e10, beyond which rounding spoils the slowest poles
_HASTENING = 100.0  # slow modes are hastened to settle this many times within the horizon
# Two starts that end apart may only be slow. They count as ending apart for good from these
# horizons on: the first where a bath can localise the impurity, and the second elsewhere.
_PATIENCE_IF_LOCALISING, _PATIENCE = 1e4, 1e8
_LOCALISING = 10.0  # of ξ² Re G at the horizon: with less, the bath has hardly acted yet
_PROBES = 100  # times, once evenly and once geometrically spaced
_LATE = 0.25  # of the horizon: the state must stand still from here on


def horizon_of(system: System, levels: Levels) -> float:
    return _FIRST_HORIZON * _HORIZON_STEP**levels.horizon / system.pace


def slowest_of(horizon: float) -> float:
    return _HASTENING / horizon


def horizon_limit(system: System, levels: Levels) -> str | None:
    if levels.horizon <= _MOST_LEVELS:
        return None
    return (
        f"the state does not settle by t = {horizon_of(system, Levels(horizon=_MOST_LEVELS)):.2g}"
    )


def probe_times(span: float, fastest: float) -> Array:
    """Times that show a curve on all its scales. They are uneven, so that no period hides."""
    first = min(span / _PROBES, 0.1 / fastest) if fastest else span / _PROBES
    even = (np.arange(_PROBES) + np.arange(_PROBES) ** 2 * 0.5**0.5 % 1) * span / _PROBES
    return np.unique(np.r_[even, np.geomspace(first, span, _PROBES)[:-1], span])


def in_time(times: Array) -> Distance:
    """The largest difference in any entry of ρ."""

    def distance(first: Poles, second: Poles) -> float:
        return float(abs(first.at(times) - second.at(times)).max())

    return distance


@dataclass(frozen=True, eq=False)
class Settled:
    motion: Motion
    density: Array
    drift: float  # how much ρ still moves
    apart: float  # how far from it another start ends
    is_patient: bool  # whether the horizon is long enough to take that for final
    error: float

    @property
    def unsettled(self) -> float:
        return self.drift if self.is_patient else max(self.drift, self.apart)

    def depends_on_start(self, margin: float) -> bool:
        return self.is_patient and self.apart > margin > self.drift


def settle(
    embedding: Embedding, propagator: Propagator, horizon: float, accuracy: float, seed: int
) -> Settled:
    system, times = embedding.system, probe_times(horizon, embedding.fastest)
    late = times[times >= _LATE * horizon]
    motion = propagator.motion(embedding.start(system.start), in_time(times), accuracy)
    curve = motion.at(late) * np.exp(-1j * late[:, None, None] * system.beats)
    other = propagator.motion(embedding.start(_other_start(system, seed)), in_time(late), accuracy)
    apart = abs(other.at(late[-1:])[0] - curve[-1])[system.same_sector].max()
    localising = embedding.cold_dephasing > _LOCALISING
    patience = _PATIENCE_IF_LOCALISING if localising else _PATIENCE
    drift = abs(curve - curve[-1]).max()
    return Settled(motion, curve[-1], drift, apart, horizon * system.pace >= patience, motion.error)


def _other_start(system: System, seed: int) -> Array:
    """In each sector, a random pure state with the weight that the start has there."""
    parts = np.random.default_rng(seed).standard_normal((2, len(system.start)))
    vector = parts[0] + 1j * parts[1]
    weights = system.same_sector @ system.start.diagonal().real
    vector *= np.sqrt(weights.clip(0) / (system.same_sector @ abs(vector) ** 2))
    return np.outer(vector, vector.conj()) * system.same_sector
