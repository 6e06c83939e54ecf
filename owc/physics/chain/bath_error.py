"""How far a chain is from its bath, in what an impurity sees of it: Σ(iν) = ∫Γ/(iν − ω) dω."""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import Bath, Window
from owc.physics.bath.nodes import fine_modes, gauss_modes, octaves
from owc.physics.chain.matrices import dagger, inverse, largest, levels

ABOVE_LOWEST = 100  # nearer to its lowest scale, no chain of finite length follows its bath
_EDGES = 10  # above so many band edges, Σ is ∫Γ/iν on every chain
_ZERO_MODE = 1e-12  # of the last site's energies: a level that symmetry puts at ω = 0
_SAMPLES = 6  # for each unit of ln ν; the error of a chain with Λ = 2 swings with a period of 0.7
_REFINEMENTS, _CLOSER = 3, 33  # searches about the largest sample, and their points
_ORDER = 14  # Gauss nodes an octave, which give Σ to rounding
_BLOCK = 64  # frequencies at a time, to bound the memory
_FEWEST_SAMPLES = 264  # for a narrow window, in which the error of a long tedopa chain swings fast


@dataclass(frozen=True, eq=False)
class RepresentedBath:
    """The bath that a chain stands for, and the scales between which it should."""

    bath: Bath
    edge: float
    lowest: float | None  # the chain's lowest energy scale; None to take its lowest mode

    def window(self, onsite: Array, hopping: Array) -> Window:
        lowest = self.lowest
        if (
            lowest is None
            or abs(fine_modes(self.bath, lowest, 2).nodes).min(initial=np.inf) > lowest
        ):
            lowest = _lowest_mode(onsite, hopping)
        return float(min(ABOVE_LOWEST * lowest, self.edge)), _EDGES * self.edge

    def error(self, t_imp: Array, onsite: Array, hopping: Array, window: Window) -> float:
        """The largest relative error, in the window, of the anti-Hermitian part of Σ(iν)."""
        rule, logs = gauss_modes(self.bath, octaves(self.bath, window[0] / 4), _ORDER)
        if not len(logs):  # no coupling, and so no error
            return 0.0
        m = rule.weights.shape[1]
        chain = (np.reshape(part, (-1, m, m)) for part in (t_imp, onsite, hopping))
        t_imp, onsite, hopping = chain

        def errors(log_nu: Array) -> Array:
            nu = np.exp(log_nu)[:, None]
            exact = []
            for part in np.array_split(nu, len(nu) // _BLOCK + 1):
                # In logarithms, as the weights of a deep chain underflow.
                kernel = np.exp(logs + np.log(part) - 2 * np.log(np.hypot(part, rule.nodes)))
                exact.append(np.tensordot(kernel, rule.weights, 1))
            expected = np.concatenate(exact)
            found = _absorption(nu[..., None], t_imp, onsite, hopping)
            return largest(found - expected) / np.maximum(largest(expected), np.finfo(float).tiny)

        low, high = np.log(window)
        samples = np.linspace(low, high, int(_SAMPLES * (high - low)) + _FEWEST_SAMPLES)
        worst = 0.0
        for _ in range(1 + _REFINEMENTS):
            found = errors(samples)
            best, worst = int(found.argmax()), max(worst, float(found.max()))
            ends = samples[max(best - 1, 0)], samples[min(best + 1, len(samples) - 1)]
            samples = np.linspace(*ends, _CLOSER)
        return worst


def _absorption(nu: Array, t_imp: Array, onsite: Array, hopping: Array) -> Array:
    """−Im Σ(iν) of a chain. It has a recurrence of its own, as Re Σ may be far larger."""
    one = np.eye(onsite.shape[1])
    sigma, absorption = 0j * one, 0 * one
    for energy, coupling in zip(onsite[::-1], np.concatenate([t_imp, hopping])[::-1], strict=True):
        reached = coupling @ inverse(1j * nu * one - energy - sigma)
        sigma, absorption = reached @ coupling, reached @ (nu * one + absorption) @ dagger(reached)
    return absorption


def _lowest_mode(onsite: Array, hopping: Array) -> float:
    """The smallest |ω| among the chain's levels, but for any at zero."""
    sizes = abs(levels(onsite, hopping))
    floor = _ZERO_MODE * max(abs(onsite[-1]).max(), abs(hopping[-1:]).max(initial=0))
    return float(sizes[sizes > floor].min(initial=np.inf))
