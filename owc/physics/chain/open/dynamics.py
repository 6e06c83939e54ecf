"""The frequency-dependent self-energies Σ_n^S(z) and Σ_n^F(z) of an expansion."""

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import cauchy
from owc.physics.chain.matrices import inverse
from owc.physics.chain.open.correlator import Disc
from owc.physics.chain.open.step import Step, within

_BATCH = 2000  # frequencies at a time, to bound the memory
_NEAR = 10  # in a step's unit: from further away, its circles are seen by their moments alone


def self_energies(steps: list[Step], z: Array) -> tuple[Array, Array]:
    """Σ^S and Σ^F with shape (step, z, m, m), in the units of the bath."""
    batches = [_halves(steps, part) for part in np.array_split(z, len(z) // _BATCH + 1)]
    slow, fast = (np.concatenate(half, axis=1) for half in zip(*batches, strict=True))
    return slow, fast


def _halves(steps: list[Step], z: Array) -> tuple[Array, Array]:
    slow: list[Array] = []
    fast: list[Array] = []
    for n, (step, (sigma, known)) in enumerate(zip(steps, _inside(steps, z), strict=True)):
        unit, epsilon = step.correlator.unit, step.correlator.epsilon
        x = z / unit
        # Outside its discs G_n is just Σ^S of the step before. Far away Σ_n is not needed.
        near = ~known & (abs(x) < _NEAR)
        if n and near.any():
            before = steps[n - 1]
            green = before.norm @ slow[-1][near] @ before.norm * unit / before.correlator.unit**2
            full = x[near, None, None] * np.eye(len(epsilon)) - epsilon
            active = step.correlator.active
            sigma[near] = active @ (full - inverse(green + before.idle)) @ active
        for half, pieces in (slow, step.slow), (fast, step.fast):
            half.append(unit * np.sum([piece.cauchy(x, sigma) for piece in pieces], axis=0))
    return np.array(slow), np.array(fast)


def _inside(steps: list[Step], z: Array) -> list[tuple[Array, Array]]:
    """For each step, Σ_n at the frequencies that lie in its discs, and which those are.

    The costly g is integrated only for the last disc that holds z. Going back from there, the
    window of g only gains parts that are far from z.
    """
    m = len(steps[0].idle)
    g = np.zeros((len(z), m, m), complex)
    found = []
    later: list[tuple[Disc, Array]] = []
    for step in reversed(steps):
        correlator, x = step.correlator, z / step.correlator.unit
        sigma, held = np.zeros_like(g), []
        zoom = step.splitting.zoom
        g *= zoom**correlator.measure.exponent
        for disc in correlator.discs:
            here = abs(x - disc.circle.centre) < disc.circle.radius
            fresh = here | (step is steps[0])  # the first T is constant, so it holds everywhere
            here = fresh.copy()
            for child, inner in later:
                both = inner & here
                fresh &= ~both
                for window, span in step.spans.items():
                    middle = (window[0] + window[1]) / 2 / zoom
                    if within(window, disc.window) and not within((middle, middle), child.window):
                        g[both] += span.cauchy(x[both])
            for i in np.flatnonzero(fresh):
                g[i] = cauchy(correlator.measure, disc.window, correlator.unit, x[i])
            transfer = disc.transfer[0] if step is steps[0] else disc.transfer_at(x[here])
            sigma[here] = correlator.self_energy(x[here], disc.absorb(transfer, g[here]))
            held.append((disc, here))
        later = held
        found.append((sigma, np.any([here for _, here in held], axis=0)))
    return found[::-1]
