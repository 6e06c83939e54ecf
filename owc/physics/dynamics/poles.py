"""The motion under a constant L as a sum of exponentials, from which any time or frequency is free.

L is too large to diagonalise, but a state explores little of it. So L is projected on the space of
(σ − L)⁻¹ applied again and again. Some tens of vectors usually do, however long the span is.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Array, Progress
from owc.physics.dynamics.closed import ClosedMotion
from owc.physics.dynamics.fourier import exponential
from owc.physics.dynamics.generator import Generator
from owc.physics.dynamics.resolvent import Resolvent
from owc.physics.dynamics.subspace import Subspace

_FIRST_VECTORS = 12  # at which the poles are first found
_GROWTH, _LEAST_GROWTH = 1.3, 4  # of the number of vectors, before they are found again
# A poor memory rings with faint lines: past so many vectors, the accuracy eases up to this factor.
_MANY_VECTORS, _EASED = 60, 10.0
_SPOILT = 3.0  # times the accuracy in growing poles, which then need a new sample, not more vectors
_TIMES = 1000  # at once, to bound the memory


@dataclass(frozen=True, eq=False)
class Poles:
    """X(t) = Σ_k X_k exp(rates_k t). `weights` (pole, row, column) are the impurity's part."""

    rates: Array
    weights: Array
    state: Callable[[float], Array]  # all of X at a time
    error: float = 0.0
    is_resolved: bool = True  # or the limit of size came first

    def at(self, times: Array) -> Array:
        blocks = np.array_split(times, len(times) // _TIMES + 1)
        parts = [
            np.tensordot(exponential(np.outer(t, self.rates)), self.weights, 1) for t in blocks
        ]
        return np.concatenate(parts)

    def lines(self, operator: Array) -> tuple[Array, Array]:
        """The rates and weights of Tr(operator · ρ)."""
        return self.rates, np.einsum("kab,ba->k", self.weights, operator)


Motion = Poles | ClosedMotion
Distance = Callable[[Poles, Poles], float]


class Propagator:
    """L for times up to `span`. `fastest` is about the highest frequency that matters."""

    def __init__(
        self, generator: Generator, fastest: float, span: float, progress: Progress
    ) -> None:
        self.generator, self.span, self.progress = generator, span, progress
        self.resolvent = Resolvent(generator, fastest, span)

    def motion(
        self, start: Array, distance: Distance, accuracy: float, budget: float = np.inf
    ) -> Motion:
        """More vectors are taken until `distance` finds that they change less than `accuracy`."""
        if self.generator.is_diagonal:
            return ClosedMotion(self.generator, self.generator.inward(start[..., 0]))
        space, due, last = Subspace(self.generator, start), _FIRST_VECTORS, None
        vector, work = space.departure + space.source, self.generator.work
        budget += work.operations
        while True:
            is_complete = not space.add(vector)
            is_over = space.is_full or work.operations > budget
            if is_complete or is_over or space.count == due:
                found = self._poles(space, distance)
                change = 0.0 if is_complete else np.inf if last is None else distance(found, last)
                is_still = change <= accuracy * np.clip(space.count / _MANY_VECTORS, 1, _EASED)
                is_spoilt = min(found.error, change / _EASED) > _SPOILT * accuracy
                if is_still or is_over or (is_spoilt and space.count > 2 * _MANY_VECTORS):
                    is_resolved = is_complete or (is_still and space.count == due)
                    return replace(found, error=found.error + change, is_resolved=is_resolved)
                due, last = int(_GROWTH * space.count) + _LEAST_GROWTH, found
                # A last, small increase would change little, and so pass for convergence.
                due = space.room if due * _GROWTH**0.5 > space.room else due
            vector = self.resolvent(space.count - 1, space.basis[-1], accuracy)
            self.progress(f"{space.count} poles")

    def _poles(self, space: Subspace, distance: Distance) -> Poles:
        """Each pole relaxes from where it starts to where the anchor holds it: one more pole."""
        generator, basis, poles = self.generator, space.basis, space.projection(self.span)
        held = -poles.inverse @ (basis @ space.source) / poles.rates
        sizes = poles.inverse @ (basis @ space.departure) - held
        constant = space.read(space.anchor[None]) + np.tensordot(held, poles.readings, 1)
        weights = np.concatenate([sizes[:, None, None] * poles.readings, constant])

        def state(time: float) -> Array:
            mixture = poles.vectors @ (held + sizes * np.exp(poles.damped * time))
            return generator.outward(generator.unpack(space.anchor + mixture.real @ basis))

        found, sound = (
            Poles(np.append(poles.damped, 0), weights, state),
            np.append(~poles.grows, True),
        )
        if sound.all():
            return found
        return replace(
            found, error=distance(found, Poles(found.rates[sound], weights[sound], state))
        )
