"""The coupling at which a symmetric impurity localises on the first modes of a star.

With those modes taken as quantum, and the rest λ of ∫Γ/ω as static, it does so where λχ = 1.
"""

import math

import numpy as np

from owc.physics.equilibrium.basis import DISCARDED, Basis
from owc.physics.equilibrium.blocks import Mode, impurity_block
from owc.physics.equilibrium.field_node import Conditions, solve_node
from owc.physics.equilibrium.limits import Unresolved
from owc.physics.equilibrium.star import Star
from owc.physics.equilibrium.targets import targets_of
from owc.physics.impurity import FiniteModel

_MAX_STEPS = 40  # towards the coupling of one length
_LONGEST_STEP = 0.5  # in ln α
_STEP_THAT_NEEDS_A_SWEEP = 1e-3  # a step in ln α after which the basis is swept again
_NEAR_ROOT = 1e-6  # in ln λχ: from there one secant step lands on the root, to rounding
_COLD = 1e-4  # a temperature this far below the gap populates no excited level


class Instability:
    """The symmetric ground state on the first modes of a star, at a coupling that is moved."""

    def __init__(self, model: FiniteModel, star: Star, goal: float) -> None:
        self.star, self.cutoff = star, DISCARDED * goal
        self.span = float(np.abs(np.linalg.eigvalsh(model.coupling)).max())
        block, _ = impurity_block(
            model.hamiltonian, model.coupling, model.symmetry, star.omega[0], self.cutoff
        )
        self.basis, self.log_alpha, self.slope = Basis(block, 0.0), 0.0, 1.0
        self._move(-math.log(star.static_beyond(0) * self.span**2 / np.ptp(block.levels)))
        self._root(exact=False)

    def next_length(self, roots: list[float]) -> float:
        """Take one more mode, and return the ln α of its instability."""
        n, star = len(self.basis.modes), self.star
        omega = star.omega[n]
        mode = Mode(omega, star.g[n], False, omega, self.cutoff, star.g[n + 1])
        self.basis.grow(mode, self.targets, self._temperature())
        steps = np.diff(roots[-3:])
        shrinking = len(steps) == 2 and 0 < steps[1] < steps[0]
        self._move(steps[1] ** 2 / steps[0] if shrinking else 0.0)
        self._sweep(max(n - 1, 0))
        self._sweep(0)
        self._root(exact=True)
        self._sweep(max(n - 3, 0))
        return self._root(exact=True)

    def _sweep(self, first: int) -> None:
        self.basis.sweep(self.targets, first)
        self._move(0.0)

    def _root(self, *, exact: bool) -> float:
        """Secant steps to where ln λχ = 0."""
        for _ in range(_MAX_STEPS):
            before = self.excess
            step = float(np.clip(-before / self.slope, -_LONGEST_STEP, _LONGEST_STEP))
            if abs(before) < _NEAR_ROOT or abs(step) < 10 * self.cutoff:
                return self.log_alpha + step
            self._move(step)
            if exact and abs(step) > _STEP_THAT_NEEDS_A_SWEEP:
                self._sweep(0)
            self.slope = max((self.excess - before) / step, self.slope / 3, 1.0)
        raise Unresolved("the instability is lost in rounding")

    def _temperature(self) -> float:
        """One that leaves only the ground state, whose gap is λ or the next mode's frequency."""
        n = len(self.basis.modes)
        return _COLD * min(self.star.static_beyond(n) * self.span**2, self.star.omega[n])

    def _move(self, step: float) -> None:
        """Change ln α, and find the ground state there."""
        if step:
            self.log_alpha += step
            self.star = self.star.scaled(math.exp(step))
            self.basis.rescale(math.exp(step))
        block, static = self.basis.blocks[-1], self.star.static_beyond(len(self.basis.modes))
        given = Conditions(
            static=static,
            temperature=self._temperature(),
            cutoff=self.cutoff,
            span=self.span,
            symmetric=True,
        )
        node = solve_node(block, 0.0, 0.0, given)
        if not node.chi > 0:
            raise Unresolved("the ground state does not couple to the bath")
        self.targets = targets_of(block, given, [node], np.ones(1), 0.0, node.chi)
        self.excess = math.log(static * node.chi)
