"""The state that a start settles into, and whether another start would end elsewhere."""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.dynamics.engine import Embedding
from owc.physics.dynamics.poles import Distance, Motion, Poles, Propagator
from owc.physics.dynamics.system import System

_PATIENCE = 1e8  # two starts that end apart may only be slow, until the horizon is this long
_AT_REST = 3e-3  # a state that drifts more may yet meet the other, whatever the tolerance
_SAME_LIFETIME = 0.3  # in its logarithm; a lifetime that is an artefact changes more with the rank
_PROBES = 100  # times, once evenly and once geometrically spaced
_LATE = 0.5  # of the horizon: the state must stand still from here on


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
    is_patient: bool  # whether starts that end apart can be taken to do so for good
    lifetime: float  # of the difference between the two starts

    @property
    def unsettled(self) -> float:
        return self.drift if self.is_patient else max(self.drift, self.apart)

    @property
    def check(self) -> float:
        """A truncated bath lets even a localised impurity relax in the end, but at no true rate."""
        return float(np.log(self.lifetime)) / _SAME_LIFETIME

    def depends_on_start(self, margin: float) -> bool:
        return self.is_patient and self.apart > margin and self.drift < min(margin, _AT_REST)


def settle(embedding: Embedding, propagator: Propagator, accuracy: float) -> Settled:
    horizon = embedding.horizon
    system, times = embedding.system, probe_times(horizon, embedding.fastest)
    starts = system.start, _other_start(system)
    motions = [propagator.motion(embedding.start(s), in_time(times), accuracy) for s in starts]
    phases = np.exp(-1j * times[:, None, None] * system.beats)
    curve, other = (motion.at(times) * phases for motion in motions)
    apart = abs(other - curve)[:, system.same_sector].max(axis=1)
    return Settled(
        motion=motions[0],
        density=curve[-1],
        drift=max(
            abs(curve[times >= _LATE * horizon] - curve[-1]).max(), embedding.learnt.unsettled
        ),
        apart=apart[-1],
        is_patient=embedding.learnt.can_localise or horizon * system.pace >= _PATIENCE,
        lifetime=np.trapezoid(apart**2, times) + 1 / system.pace,
    )


def _other_start(system: System) -> Array:
    """In each block, a generic pure state with the weight that the start has there."""
    basis, joined = system.blocks
    parts = np.random.default_rng(0).standard_normal((2, len(basis)))
    vector = parts[0] + 1j * parts[1]
    weights = joined @ (basis.conj().T @ system.start @ basis).diagonal().real
    vector *= np.sqrt(weights.clip(0) / (joined @ abs(vector) ** 2))
    return basis @ (np.outer(vector, vector.conj()) * joined) @ basis.conj().T
