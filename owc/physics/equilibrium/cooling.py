"""Finite matrices on a star: take the modes one at a time, while the temperature falls with them.

Modes that are not yet taken count as part of the static field. So every step sees all of ∫Γ/ω,
and no mode turns soft at a critical point. At T = 0 the steps go on until nothing changes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Array, Progress, silent
from owc.physics.equilibrium import static_field
from owc.physics.equilibrium.basis import DISCARDED, Basis, Mode, Unresolved, impurity_block
from owc.physics.equilibrium.star import Goal, Star
from owc.physics.impurity import FiniteModel

# A step's temperature is the next mode's frequency over this, so that it populates no boson.
_COLD = 30.0
_NEGLECTED = 3e-2  # the Boltzmann weight that is left out, as a share of the error aimed at
_CALM = 10.0  # goals by which a step may still change a result: the next changes it far less
_SMALL_CHANGE = 0.03  # a larger change in one step is never taken for noise
_STEADY = 0.1  # steps that shrink by as little as this share each add up to its inverse times one
_NOISE_GROWTH = (
    3.0  # of the change that is allowed, each time that a step changes more than the last
)
_WINDOW = 3  # modes that are swept again when one is added
_MAX_SWEEPS = 16
_STALLED = 0.5  # two sweeps that leave more than this share of the change are not converging
# Past the last mode of a gapped bath, T falls by this factor a step, for at most so many steps.
_FALL, _MAX_FALLS = 30.0, 9
_FAR_BOSONS = 2.0  # a mode is shifted once ⟨O⟩ displaces it by this many bosons
_LEAST_CUTOFF_FACTOR = 1e-5  # the smallest factor on the cutoffs of shifted modes
_COHERENCE_MARGIN = 100.0  # a discarded state spoils ⟨σ_x⟩ this much less than its energy suggests
_SAME_MOMENT = 1e-9  # of the span of O: closer eigenvalues are one, and a smaller ⟨O⟩ is zero
# An Ohmic bath at α < 1, which lets the impurity tunnel, has under ½ ln Λ bosons a mode.
_OHMIC_BOSONS = 0.6
# Bosons of a displaced mode, beyond which only a shifted frame can hold it.
_MANY_BOSONS = 30.0
# Once all but χ has settled in a well, slower modes are only displaced. A basis that still grows by
# this factor, and past this many states, is fitting the rounding of χ.
_RUNAWAY_GROWTH, _RUNAWAY_STATES = 4, 200


@dataclass(frozen=True, eq=False)
class StarEstimate:
    """The equilibrium on one star."""

    free_energy: float
    magnetization: float
    chi: float
    density_matrix: Array | None = None
    localised: bool = False
    unsettled: float = 0.0  # the relative change that the last sweep still made


class Cooling:
    """One impurity on one star."""

    def __init__(
        self, model: FiniteModel, star: Star, temperature: float, goal: Goal,
        progress: Progress = silent,
    ) -> None:  # fmt: skip
        self.star, self.temperature, self.progress = star, temperature, progress
        self.goal, self.error = goal, goal.bottom
        self.model, self.symmetry = model, model.symmetry
        # A constant in O only displaces the bath, which acts back as a bias.
        values, self._pointer_states = np.linalg.eigh(model.coupling)
        self._values, self.span = values, float(np.ptp(values)) / 2
        self._centre = 0.0 if self.symmetry is not None else float(values[0] + self.span)
        total = star.static_beyond(0)
        self._constant = model.bias * self._centre / 2 - total * self._centre**2 / 4
        bias = model.bias - total * self._centre
        self._turned = self.symmetry is not None and bias < 0
        self.bias = -bias if self._turned else bias
        coupling = model.coupling - self._centre * np.eye(len(values))
        # Without a symmetry there is no use in keeping the bias apart.
        hamiltonian = model.hamiltonian
        if self.symmetry is None:
            hamiltonian, self.bias = hamiltonian + bias / 2 * coupling, 0.0
        self._top = max([*star.omega[:1], temperature]) or np.abs(hamiltonian).max() or 1.0
        block, self._states = impurity_block(
            hamiltonian, coupling, self.symmetry, self._top, DISCARDED * goal.top
        )
        self.basis = Basis(block, self.bias * self.span)
        self._shiftable = self._shiftable_modes()
        self._falls = 0
        self._all_but_chi: StarEstimate | None = None  # a localised χ may never settle
        self._most_states = math.inf
        self._seeds, self._stride = tuple(np.unique((values - self._centre).round(12))), 1.0
        self._seeds += (0.0,)
        self.average: static_field.FieldAverage
        self.estimate: StarEstimate
        self._measure()

    @property
    def taken(self) -> int:
        return len(self.basis.modes)

    @property
    def states(self) -> int:
        """Of the largest block."""
        return max(len(block.levels) for block in self.basis.blocks)

    def solve(self) -> StarEstimate:
        if self.temperature:
            while self.taken < len(self.star.omega):
                self.step()
            return self.settle()
        try:
            return self._ground_state()
        except Unresolved:
            if self._all_but_chi is None:
                raise
            return replace(self._all_but_chi, chi=math.nan)

    def _ground_state(self) -> StarEstimate:
        """Take modes until neither they nor a sweep over all modes change the results."""
        allowed, previous, settled = _CALM * self.error, math.inf, None
        while True:
            before = self.estimate
            change = self.step()
            if change > _SMALL_CHANGE:
                allowed = _CALM * self.error
            elif change > previous:  # this is noise, which more modes will not take away
                allowed = min(_NOISE_GROWTH * allowed, _SMALL_CHANGE)
            lowest = self._is_ground_state()
            if lowest and self.average.broken:
                others = self._change(replace(before, chi=self.estimate.chi))
                if others < self.error * _STEADY and self._all_but_chi is None:
                    self._all_but_chi = replace(self.estimate, unsettled=others / _STEADY)
                    self._most_states = max(_RUNAWAY_GROWTH * self.states, _RUNAWAY_STATES)
            calm = max(change, 0.0 if settled else previous) <= allowed and lowest
            if calm and settled:
                noise = max(change - _CALM * self.error, 0.0)
                return replace(settled, unsettled=settled.unsettled + noise)
            previous, settled = change, self.settle() if calm else None

    def step(self) -> float:
        """Take the next mode, or with none left just cool. Returns the relative change."""
        before, n, star = self.estimate, self.taken, self.star
        if n < len(star.omega) - (star.bottomless and not self.temperature):
            omega, cold = star.omega[n], self._temperature(n + 1)
            # The next mode's quantum and thermal fluctuations, or those of the static field.
            variance = 2 * star.static_beyond(n + 1) * cold + float(
                np.sum(star.g[n + 1 : n + 2] ** 2)
            )
            far = (star.g[n] / (2 * omega)) ** 2 * self.average.order > _FAR_BOSONS
            shifted = bool(self.basis.blocks[n].shifted or (far and self._shiftable[n]))
            cutoff = DISCARDED * self.goal.at(omega / star.omega[0])
            mode = Mode(omega, star.g[n], shifted, max(omega, cold), cutoff, variance**0.5)
            self.basis.grow(mode, self.average.targets, cold)
            self._measure(quick=True)
        elif star.bottomless:
            raise Unresolved(
                f"the ground state has not settled at an energy of {star.omega[-1]:.1g}"
            )
        elif self._falls < _MAX_FALLS:
            self._falls += 1
            self._measure(quick=True)
        else:
            raise Unresolved("the ground state is degenerate as far as double precision can tell")
        # A shifted mode takes several sweeps, which matter where the steps judge convergence.
        thorough = self.basis.blocks[-1].shifted and not self.temperature
        self._sweeps(max(self.taken - _WINDOW, 0), _MAX_SWEEPS // 2 if thorough else 1)
        return self._change(before)

    def settle(self) -> StarEstimate:
        """Sweep all modes until the results stand still."""
        change = self._sweeps(0, _MAX_SWEEPS)
        return replace(self.estimate, unsettled=change)

    def _sweeps(self, first: int, most: int) -> float:
        """Sweep from this mode on until the results stand still. Returns what they may yet change.

        Near a transition they only flicker, as states cross the threshold. A finer goal cures that.
        """
        changes = [math.inf, math.inf]
        for _ in range(most):
            before = self.estimate
            self._sweep(first)
            changes.append(self._change(before))
            if changes[-1] < self.error:
                break
            if changes[-1] > _STALLED * changes[-3]:
                return max(changes[-2:])
        return changes[-1]

    def _sweep(self, first: int) -> None:
        if self.taken:
            self.basis.sweep(self.average.targets, first)
        self._measure()
        self.progress(f"{self.taken} modes, {self.states} states: chi = {self.estimate.chi:.7g}")
        if self.states > self._most_states:
            raise Unresolved("chi is lost in rounding")

    def _temperature(self, taken: int) -> float:
        omega = self.star.omega
        if taken < len(omega):
            return max(self.temperature, float(omega[taken]) / _COLD)
        last = float(omega[-1]) if len(omega) else self._top
        return self.temperature or last / _COLD / _FALL**self._falls

    def _measure(self, *, quick: bool = False) -> None:
        """Average over the last block and the static field."""
        cold, n = self._temperature(self.taken), self.taken
        given = static_field.Conditions(
            bias=self.bias,
            static=self.star.static_beyond(n),
            temperature=cold,
            cutoff=_NEGLECTED * self.error,
            symmetric=self.symmetry is not None,
            window=0.0 if cold == self.temperature else _COLD * cold,
            span=self.span,
            pure=not self.temperature,
        )
        block = self.basis.blocks[-1]
        found = self.average = static_field.average(block, given, self._seeds, self._stride)
        self._seeds, self._stride = found.seeds, found.stride
        self.basis.softness = found.chi / found.order if found.order else math.inf
        if not self.temperature:
            # In shifted frames χ is what is left of terms λχ times as large, and their noise
            # would hide that the ground state has settled.
            self.basis.shifted_cutoff_factor = max(
                (1 + block.shifted * found.chi) ** -2, _LEAST_CUTOFF_FACTOR
            )
        if quick:
            return
        own, mirrored = (
            self._states @ self.basis.on_impurity(density) @ self._states.T
            for density in (found.density, found.mirrored_density)
        )
        if self.symmetry is not None:
            own, mirrored = (mirrored, own) if self._turned else (own, mirrored)
            own = own + self.symmetry @ mirrored @ self.symmetry
        self.basis.finest_energy = _COHERENCE_MARGIN * self._tunnelling_energy(own)
        free_modes = cold * np.log(-np.expm1(-self.star.omega[:n] / cold)).sum()
        self.estimate = StarEstimate(
            free_energy=block.energy + found.free_energy + self._constant - free_modes,
            magnetization=self._centre + found.magnetization * (-1 if self._turned else 1),
            chi=found.chi,
            density_matrix=own,
            localised=found.broken,
        )

    def _tunnelling_energy(self, density: Array) -> float:
        """The size of the part of ⟨H_imp⟩ that changes O: ½Δ⟨σ_x⟩ for the spin."""
        turn = self._pointer_states
        terms = (turn.T @ density @ turn) * (turn.T @ self.model.hamiltonian @ turn)
        changing = np.abs(np.subtract.outer(self._values, self._values)) > _SAME_MOMENT * self.span
        return float(np.abs(terms[changing]).sum()) or math.inf

    def _change(self, before: StarEstimate) -> float:
        """The largest relative change of a result."""
        after = self.estimate
        old, new = before.density_matrix, after.density_matrix
        assert old is not None and new is not None
        pairs = [
            (before.free_energy, after.free_energy, self.star.static_beyond(0) * self.span**2 / 4),
            (before.magnetization, after.magnetization, _SAME_MOMENT * self.span),
            (before.chi, after.chi, 0.0),
            (1 / self._tunnelling_energy(old), 1 / self._tunnelling_energy(new), 0.0),
        ]
        changes = [abs(a - b) / max(abs(b), floor, 1e-300) for a, b, floor in pairs]
        return max(*changes, float(np.abs(new - old).max()))

    def _is_ground_state(self) -> bool:
        """Whether one state is left, and the slower modes will leave it the lowest."""
        found = self.average
        if found.entropy > self.error:
            return False
        if found.broken and not self.bias:
            return self.star.forbids_tunnelling(2 * abs(found.magnetization))
        return not found.rival or self.star.forbids_tunnelling(found.rival)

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
        coldest = self.temperature or omega[-1] / _COLD
        far = np.append(bosons > enough, star.static * self.span**2 / 4 > coldest)
        shifted = np.logical_and.accumulate(far[::-1])[:0:-1]
        return np.asarray(np.logical_or.accumulate(shifted | (bosons > _MANY_BOSONS)))
