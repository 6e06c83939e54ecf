"""The motion under drives: by steps in the whole space or in a subspace.

Steps in the whole space are quickest, unless a fast bath makes them short or the truncation has
left L a growing state. Among the poles of a subspace nothing is stiff, and those that grow can be
damped. That subspace is enlarged by what it fails to hold.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Array
from owc.physics.dynamics.packing import hermitian, pack
from owc.physics.dynamics.poles import Propagator
from owc.physics.dynamics.stepping import Flow, Runaway, Stepped, step_through
from owc.physics.dynamics.subspace import Subspace
from owc.physics.dynamics.work import CALL_COST

_DIRECTIONS = 3  # of the residual, at least, that are added in one round
_CHAIN = 6  # vectors that each of them starts: the response of L to it, and to that, …
_GROWTH = 0.4  # of the subspace in one round, at least
_STEP_SHARE = 8.0  # times the accuracy: steps come in factors of 2, and use a sixth of their due
_NEGATIVE = 0.01  # a ρ with an eigenvalue so far below 0 shows a state that grows slowly
_MOST_RUNAWAYS = 3  # rounds in a row


@dataclass(frozen=True, eq=False)
class Forcing:
    """H gains Σ strengths(t) · matrices, which act on impurity ⊗ modes."""

    matrices: Sequence[Array]
    strengths: Callable[[float], Array]
    longest_step: Callable[[float], float]


def in_whole_space(
    propagator: Propagator, start: Array, forcing: Forcing, times: Array, accuracy: float
) -> Stepped:
    generator = propagator.generator
    matrices = np.array([generator.inward(matrix) for matrix in forcing.matrices])

    def slope(time: float, state: Array) -> Array:
        field = np.tensordot(forcing.strengths(time), matrices, 1) if len(matrices) else None
        return generator.split(generator.unpack(generator.coupled(pack(state), field)))

    flow = Flow(
        rates=generator.free,
        slope=slope,
        norm=np.linalg.norm,
        visible=lambda state: state[..., :1],
        read=lambda parts: generator.reduced(hermitian(parts)),
    )
    first = generator.split(generator.inward(start))
    found = _step(propagator, flow, first, forcing, times, accuracy)
    return replace(found, is_resolved=np.linalg.eigvalsh(found.density).min() > -_NEGATIVE)


def in_subspace(
    propagator: Propagator, start: Array, forcing: Forcing, times: Array, accuracy: float
) -> Stepped:
    """Its errors hold the change in the last round, which is large if there was no more room."""
    generator, space = propagator.generator, Subspace(propagator.generator, start)
    matrices = [generator.inward(matrix) for matrix in forcing.matrices]

    def kicks(vector: Array) -> Array:
        """−i[matrix, X] for each matrix."""
        state = generator.unpack(vector)
        return np.array([pack(np.tensordot(-2j * m, state, 1)).ravel() for m in matrices])

    missing, last, runaways = np.vstack([space.source, kicks(space.anchor)]), None, 0
    while True:
        before = space.count
        _extend(propagator, space, missing, accuracy)
        try:
            found, states = _within(propagator, space, kicks, forcing, times, accuracy)
        except Runaway:
            runaways += 1
            if runaways == _MOST_RUNAWAYS or space.is_full:
                raise
            missing = np.vstack([kicks(vector) for vector in space.basis[before:][:_CHAIN]])
            continue
        change = np.inf if last is None else abs(found.density - last.density).max()
        if space.count == before or np.isinf(found.errors).any():
            return found
        if change <= accuracy or space.is_full:
            return replace(found, errors=found.errors + change, is_resolved=change <= accuracy)
        missing = np.array([generator(x) + forcing.strengths(t) @ kicks(x) for t, x in states])
        last, runaways = found, 0


def _extend(propagator: Propagator, space: Subspace, missing: Array, accuracy: float) -> None:
    """Add what the strongest of these residuals would grow into."""
    generator, shifts = propagator.generator, propagator.resolvent.shifts
    # A residual in a state that dies quickly grows into little.
    lives = np.broadcast_to(1 / abs(shifts[0] - generator.memory.rates), generator.shape).ravel()
    missing = space.outside(missing)
    weighted = missing * lives
    mixtures = np.linalg.eigh(weighted @ weighted.T)[1].T[::-1]
    for vector in mixtures[: max(_DIRECTIONS, int(_GROWTH * space.count / _CHAIN))] @ missing:
        for turn in range(_CHAIN):
            if not space.add(propagator.resolvent(turn, vector, accuracy)):
                break
            vector = space.basis[-1]
            propagator.progress(f"{space.count} poles")


def _within(
    propagator: Propagator,
    space: Subspace,
    kicks: Callable[[Array], Array],
    forcing: Forcing,
    times: Array,
    accuracy: float,
) -> tuple[Stepped, list[tuple[float, Array]]]:
    """The steps among the poles, and the whole state at some of them."""
    basis, poles = space.basis, space.projection(propagator.span)
    # A pole that is turned to decay still follows a slow force as it did.
    inverse = poles.inverse * (poles.damped / poles.rates)[:, None]
    projected = np.array([kicks(vector) @ basis.T for vector in [*basis, space.anchor]])
    pushes = projected[-1] @ inverse.T
    couplings = inverse @ projected[:-1].transpose(1, 2, 0) @ poles.vectors
    source, constant = inverse @ (basis @ space.source), space.read(space.anchor[None])

    def slope(time: float, state: Array) -> Array:
        propagator.generator.work.spend(CALL_COST / 2 + 16 * couplings.size)
        return source + forcing.strengths(time) @ (couplings @ state + pushes)

    flow = Flow(
        rates=poles.damped,
        slope=slope,
        norm=lambda state: np.linalg.norm(poles.vectors @ state),
        visible=lambda state: state[:, None],
        read=lambda parts: constant + np.tensordot(parts.T, poles.readings, 1),
    )
    found = _step(propagator, flow, np.zeros(space.count, complex), forcing, times, accuracy)
    moments, amounts = map(np.array, zip(*found.snapshots, strict=True))
    doubtful = abs(np.tensordot(amounts * poles.grows, poles.readings, 1)).max()
    states = space.anchor + (amounts @ poles.vectors.T).real @ basis
    return replace(found, errors=found.errors + doubtful), list(zip(moments, states, strict=True))


def _step(
    propagator: Propagator,
    flow: Flow,
    start: Array,
    forcing: Forcing,
    times: Array,
    accuracy: float,
) -> Stepped:
    def goes_on(share: float) -> bool:
        propagator.progress(f"{share:.0%} of the time")
        return not propagator.generator.work.is_exhausted

    return step_through(flow, start, times, forcing.longest_step, _STEP_SHARE * accuracy, goes_on)
