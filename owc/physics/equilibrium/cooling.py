"""Finite matrices on a star: take the modes one at a time, while the temperature falls with them.

Modes that are not yet taken count as part of the static field. So every step sees all of ∫Γ/ω,
and no mode turns soft at a critical point. `settling.py` says how long to sweep and when to stop.
"""

import math
from dataclasses import replace

import numpy as np

from owc.arrays import Array, Progress, silent
from owc.physics.equilibrium import static_field
from owc.physics.equilibrium.basis import DISCARDED, Basis
from owc.physics.equilibrium.blocks import Mode, impurity_block
from owc.physics.equilibrium.estimate import StarEstimate
from owc.physics.equilibrium.field_node import Conditions
from owc.physics.equilibrium.limits import Unresolved
from owc.physics.equilibrium.star import Goal, Star
from owc.physics.equilibrium.targets import EMPTY_WEIGHT, FieldTargets, Fineness
from owc.physics.harmonic import free_thermodynamics
from owc.physics.impurity import FiniteModel, pointer_basis

# A step's temperature is the next mode's frequency over this, so that it populates no boson.
COLD = 30.0
_NEGLECTED = 3e-2  # the Boltzmann weight that is left out, as a share of the error aimed at
# Past the last mode of a gapped bath, T falls by this factor a step, for at most so many steps.
_FALL, _MAX_FALLS = 30.0, 9
_RAREST_WELL = 40.0  # in T: Curie's term of a well this high can still show in a small χ
# In goals, the amplitude that the basis of a few modes may discard. It can be the same one on every
# star, and shows in first order in the density matrix, by up to a fortieth of its size.
_AMPLITUDE = 100.0
# The cutoff for a goal of 1, where that is set by a transition: a discarded weight moves α_c far
# less than it shows in χ.
_DISCARDED_AT_TOP = 3e-2
_SLOW_LEVEL = 0.3  # of the last mode's frequency: above it, a sweep leaves a seventh of an error
_FAR_BOSONS = 2.0  # a mode is shifted once ⟨O⟩ displaces it by this many bosons
_LEAST_CUTOFF_FACTOR = 1e-5  # the smallest factor on the cutoffs of shifted modes
_COHERENCE_MARGIN = 100.0  # a discarded state spoils ⟨σ_x⟩ this much less than its energy suggests
_DISCARDS = 3.0  # all that a mode discards costs about this many times its threshold
# An Ohmic bath at α < 1, which lets the impurity tunnel, has under ½ ln Λ bosons a mode.
_OHMIC_BOSONS = 0.6
# Bosons of a displaced mode, beyond which only a shifted frame can hold it.
_MANY_BOSONS = 30.0


class Cooling:
    """One impurity on one star. O is centred on 0, and with a symmetry the bias is not negative."""

    def __init__(
        self, model: FiniteModel, star: Star, temperature: float, goal: Goal,
        progress: Progress = silent,
    ) -> None:  # fmt: skip
        self.model, self.star, self.temperature = model, star, temperature
        self.goal, self._progress = goal, progress
        self._symmetry, self._pointer = model.symmetry, pointer_basis(model)
        self.span = float(np.ptp(self._pointer.moments)) / 2
        self.bias, self._falls = model.bias, 0
        self._top = max([*star.omega[:1], temperature]) or np.abs(model.hamiltonian).max() or 1.0
        self._shiftable = self._shiftable_modes()
        self.basis: Basis
        self.average: static_field.FieldAverage
        self._start(model.symmetry, 0.0)
        if model.symmetry is None or not self.basis.keeps_symmetry(self._top):
            # Updates are quick only in a block whose levels are those in its mean field.
            self._start(None, self.bias - star.static_beyond(0) * self.average.magnetization)
        self.estimate = self._estimate()

    @property
    def taken(self) -> int:
        return len(self.basis.modes)

    @property
    def states(self) -> int:
        """Of the largest block."""
        return max(len(block.levels) for block in self.basis.blocks)

    @property
    def cold(self) -> float:
        """The temperature of the present step."""
        return self._temperature(self.taken)

    def step(self) -> None:
        """Take the next mode, or with none left just cool."""
        star = self.star
        if self.taken < len(star.omega) - (star.bottomless and not self.temperature):
            self.basis.grow(self._next_mode(), self._targets(), self._temperature(self.taken + 1))
        elif star.bottomless:
            raise Unresolved(
                f"the ground state has not settled at an energy of {star.omega[-1]:.1g}"
            )
        elif self._falls < _MAX_FALLS:
            self._falls += 1
        else:
            raise Unresolved("the ground state is degenerate as far as double precision can tell")
        self.average = self._average()

    def sweep(self, first: int) -> None:
        """Improve the basis from this mode on, and measure anew."""
        if self.taken:
            self.basis.sweep(self._targets(), first)
        self.average = self._average()
        self.estimate = self._estimate()
        self._progress(f"{self.taken} modes, {self.states} states: chi = {self.estimate.chi:.7g}")

    def tunnelling_energy(self, estimate: StarEstimate) -> float:
        """The size of the part of ⟨H_imp⟩ that changes O: ½Δ⟨σ_x⟩ for the spin."""
        states, moments = self._pointer.states, self._pointer.moments
        terms = (states.T @ estimate.density_matrix @ states) * self._pointer.hamiltonian
        # Summed over each eigenspace of O first, or the size would depend on the basis in it.
        spaces = np.equal.outer(np.unique(moments), moments)
        between = spaces @ terms @ spaces.T
        return float(np.abs(between[~np.eye(len(between), dtype=bool)]).sum())

    def energy_error(self) -> float:
        """How far the basis and the star may misplace one well against another."""
        fineness = self._fineness()
        discarded = _DISCARDS * sum(map(fineness.threshold, self.basis.modes)) / EMPTY_WEIGHT
        return discarded + self.goal.top * self.tunnelling_energy(self.estimate)

    def _start(self, symmetry: Array | None, field: float) -> None:
        """Begin with the impurity alone, and look for a well at each eigenvalue of O."""
        hamiltonian = self.model.hamiltonian + field / 2 * self.model.coupling
        block, self._states = impurity_block(
            hamiltonian, self.model.coupling, symmetry, self._top, DISCARDED * self.goal.top
        )
        block = replace(block, field=field)
        self.basis = Basis(block, self.bias * self.span)
        seeds = (*np.unique(self._pointer.moments), 0.0)
        self.average = static_field.average(block, self._conditions(0.0), seeds, 1.0)

    def _next_mode(self) -> Mode:
        n, star = self.taken, self.star
        omega, g, cold = star.omega[n], star.g[n], self._temperature(n + 1)
        # The next mode's quantum and thermal fluctuations, or those of the static field.
        variance = 2 * star.static_beyond(n + 1) * cold + float(np.sum(star.g[n + 1 : n + 2] ** 2))
        far = (g / (2 * omega)) ** 2 * self.average.order > _FAR_BOSONS
        goal, bottom = self.goal.at(omega / star.omega[0]), self.goal.bottom
        if star.bottomless:
            cutoff = min(DISCARDED * bottom, _DISCARDED_AT_TOP * goal)
        else:
            cutoff = min(DISCARDED * goal, (_AMPLITUDE * bottom) ** 2)
        return Mode(
            omega=omega,
            g=g,
            shifted=bool(self.basis.blocks[n].shifted or (far and self._shiftable[n])),
            scale=max(omega, cold),
            cutoff=cutoff,
            slower_field=variance**0.5,
        )

    def _temperature(self, taken: int) -> float:
        omega = self.star.omega
        if taken < len(omega):
            return max(self.temperature, float(omega[taken]) / COLD)
        last = float(omega[-1]) if len(omega) else self._top
        return self.temperature or last / COLD / _FALL**self._falls

    def _conditions(self, energy_error: float) -> Conditions:
        n, omega = self.taken, self.star.omega
        # A mode that turns from static to quantum lowers a well by up to its zero-point energy.
        # The last one taken counts too, as its sweeps may not be done.
        zero_point = float(omega[max(n - 1, 0) :].sum()) / 2
        return Conditions(
            bias=self.bias,
            static=self.star.static_beyond(n),
            temperature=self.cold,
            cutoff=_NEGLECTED * self.goal.bottom,
            heat=bool(self.goal.thermodynamics) and self.cold == self.temperature,
            symmetric=self._symmetry is not None,
            span=self.span,
            pure=not self.temperature,
            moments=tuple(self._pointer.moments),
            reach=0.0 if self.cold == self.temperature else COLD * self.cold,
            doubt=zero_point + energy_error + _RAREST_WELL * self.temperature,
            slow=_SLOW_LEVEL * float(omega[max(n - 1, 0)]) if len(omega) else 0.0,
        )

    def _average(self) -> static_field.FieldAverage:
        """Over the last block and the static field, starting from the wells of the one before."""
        given, before = self._conditions(self.energy_error()), self.average
        return static_field.average(self.basis.blocks[-1], given, before.seeds(), before.stride)

    def _targets(self) -> FieldTargets:
        return replace(self.average.targets(), fineness=self._fineness())

    def _fineness(self) -> Fineness:
        found, factor = self.average, 1.0
        if not self.temperature:
            # In shifted frames χ is what is left of terms λχ times as large, and their noise
            # would hide that the ground state has settled.
            factor = max((1 + found.block.shifted * found.chi) ** -2, _LEAST_CUTOFF_FACTOR)
        softness = found.chi / found.order if found.order else math.inf
        energy = self.tunnelling_energy(self.estimate) or math.inf
        if not self.star.bottomless and len(contenders := found.contenders()) > 1:
            # No mode is there to resolve the tunnelling to a level below them all.
            lead = max(contenders[1].lead, self.cold)
            energy = min(energy, lead * math.sqrt(min(softness * lead, 1.0)))
        return Fineness(energy=_COHERENCE_MARGIN * energy, softness=softness, shifted_factor=factor)

    def _on_impurity(self, density: Array) -> Array:
        return np.asarray(self._states @ self.basis.on_impurity(density) @ self._states.T)

    def _estimate(self) -> StarEstimate:
        found = self.average
        own, mirrored = found.densities()
        density = self._on_impurity(own)
        if self._symmetry is not None and mirrored.any():
            # Without a bias the two sides are alike, unless ε → 0⁺ has chosen one.
            other = density if np.array_equal(own, mirrored) else self._on_impurity(mirrored)
            density = density + self._symmetry @ other @ self._symmetry
        free = free_thermodynamics(self.star.omega[: self.taken], self.cold)
        entropy = heat = 0.0
        if self.temperature and self.goal.thermodynamics:
            entropy, heat = np.subtract(found.entropy_and_heat(), free[1:])
        return StarEstimate(
            free_energy=found.block.energy + found.free_energy - free[0],
            magnetization=found.magnetization,
            chi=found.chi,
            density_matrix=density,
            localised=found.broken,
            entropy=entropy,
            specific_heat=heat,
        )

    def _shiftable_modes(self) -> Array:
        """The modes that can be displaced far, and whose slower companions tell the wells apart.

        Otherwise the impurity may still tunnel between the wells, and one frame must hold both.
        """
        star, omega = self.star, self.star.omega
        if not len(omega):
            return np.zeros(0, bool)
        bosons = (star.g * self.span / (2 * omega)) ** 2
        bosons *= np.tanh(omega / (2 * self.temperature)) if self.temperature else 1.0
        enough = np.maximum(1, -_OHMIC_BOSONS * np.diff(np.log(omega), prepend=math.log(omega[0])))
        coldest = self.temperature or omega[-1] / COLD
        far = np.append(bosons > enough, star.static * self.span**2 / 4 > coldest)
        shifted = np.logical_and.accumulate(far[::-1])[:0:-1]
        return np.asarray(np.logical_or.accumulate(shifted | (bosons > _MANY_BOSONS)))
