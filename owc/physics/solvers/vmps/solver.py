"""Drives a multilevel state to its tolerance, starting each problem from the one before."""

from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Array, Progress, silent
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import (
    displacements_per_moment,
    first_column,
    last_diagonal,
    reorganisation,
)
from owc.physics.impurity import Model, Oscillator
from owc.physics.solvers.accuracy import SLACK, Accuracy
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps.impurity import Impurity
from owc.physics.solvers.vmps.measure import Average, Reading, ground_state_profile, read
from owc.physics.solvers.vmps.mps import MultilevelState
from owc.physics.solvers.vmps.targets import Targets
from owc.physics.solvers.vmps.truncation import Truncation

_MAX_SWEEPS = 30
# Each sweep lowers the cutoffs by this factor, so that a change measures truncation too.
_TIGHTENING = 4.0
_NEARLY_DONE = 30.0  # tolerances; until then the sweeps, not the cutoffs, limit the accuracy
_GROWTH_WINDOW = (
    3  # on the way to the length that was asked for, new sites are swept so many at once
)
_GROWTH_SLACK = 30.0
_MAX_DRIFT = 0.3  # of ⟨x_N⟩, before the basis is shifted again
_NEAREST = 7.0  # the x that a well's frame may always reach
# A tunnel splitting below this, in units of the last site's scale, is judged by its absolute error.
# Without a bias the ground state then counts as degenerate.
SMALLEST_GAP = 1e-8


@dataclass(frozen=True)
class Well:
    """One orientation of a localised spin."""

    magnetization: float  # roughly
    length: int  # from which on it is far from the other

    def mirrored(self) -> "Well":
        return Well(-self.magnetization, self.length)


class Solver:
    """Solves a sequence of problems, whose lengths may stay or grow.

    A `well` confines a localised spin to one side. χ is given up on where it is
    `max_loss` times less precise than the response that it comes from.
    """

    def __init__(
        self,
        accuracy: Accuracy,
        levels: int,
        *,
        biased: bool,
        well: Well | None = None,
        max_loss: float = 1e3,
        progress: Progress = silent,
    ) -> None:
        self.accuracy, self.levels, self.well, self.max_loss = accuracy, levels, well, max_loss
        self.progress = progress
        self._chi: float | None = None  # the last one that could be trusted
        self.sectors = 1 if biased or well is not None else 2
        self.state: MultilevelState
        self.reading: Reading
        self.length = -1
        self._reach = np.inf

    def solve(self, model: Model, chain: WilsonChain, temperature: float | None = None) -> Solution:
        while self.length < chain.length:
            self.advance(model, chain, temperature)
        self.state.targets = Targets(self.levels, temperature, self.accuracy)
        return self._converge(model, chain)

    def advance(self, model: Model, chain: WilsonChain, temperature: float | None) -> None:
        """Take one more site of `chain`, and solve roughly."""
        n = self.length = self.length + 1
        shorter = chain.cut(n)
        coupling = reorganisation(shorter)
        pinned = self.well is not None and n < self.well.length
        if self.well and pinned:  # the missing slow modes stay displaced, and so hold the well
            shorter = shorter.without_last_shift()
            coupling = reorganisation(chain.cut(self.well.length))
        elif self.well:  # then the basis must end short of the other well
            self._reach = max(
                1.1 * abs(self.well.magnetization * displacements_per_moment(shorter)[-1]), _NEAREST
            )
        if temperature is not None:
            temperature *= chain.scale[n] / chain.scale[-1]
        targets = Targets(self.levels, temperature, self.accuracy)
        rough = self._truncation(self.accuracy.tolerance * 1e-2)
        # A biased oscillator can be far outside any basis. It gets there by its linear response.
        linear = isinstance(model, Oscillator) and model.bias != 0
        if n == 0:
            start = replace(model, bias=0.0) if linear else model
            impurity = Impurity.initial(
                start, self.sectors, self.well.magnetization if self.well else 0.0
            )
            self.state = MultilevelState(impurity, shorter, coupling, targets, rough)
            self.reading = read(self.state, self.max_loss)
            if linear:
                self._converge(start, shorter)
        else:
            self._follow(model, chain.t_imp, coupling)
            tilting = self.state.other_well()
            self.state.grow(shorter, targets, rough)
            self.reading = read(self.state, self.max_loss)
            if n < chain.length and (tilting or (chain.length - n) % _GROWTH_WINDOW == 1):
                # No symmetry keeps two biased wells level, so early errors would tilt them.
                self._sweep(_GROWTH_SLACK, 0 if tilting else max(0, n - _GROWTH_WINDOW))
        if n < chain.length and linear:
            self._converge(model, shorter)
        for _ in range(_MAX_SWEEPS):
            if n == chain.length or not self._drifted():
                break
            self._sweep(_GROWTH_SLACK)

    def _follow(self, model: Model, t_imp: float, coupling: float) -> None:
        """Rebuild the state if its Hamiltonian is no longer that of this problem."""
        state, impurity = self.state, self.state.impurity
        force = (
            model.bias - impurity.model.bias - impurity.shift * (coupling - state.reorganisation)
        )
        stale = force or model != impurity.model or t_imp != state.chain.t_imp
        shift = impurity.shift
        if force and isinstance(model, Oscillator):
            chi = self._chi or 1 / model.omega
            shift -= chi * force / (1 - chi * (coupling - state.reorganisation))
        state.impurity = replace(impurity, model=model, shift=shift)
        state.reorganisation = coupling
        if stale:
            state.chain = replace(state.chain, t_imp=t_imp)
            self._sweep(1.0)

    def _drifted(self) -> bool:
        pinned = self.well is not None and self.state.chain.length < self.well.length
        return abs(self.reading.last_site_drift) > _MAX_DRIFT and not pinned

    def _sweep(self, slack: float, first: int = 0) -> None:
        cutoffs = 0.1 * slack * self.accuracy.tolerance / self._sensitivity()
        truncations = [self._truncation(cutoff) for cutoff in cutoffs]
        # The response is of first order in the levels' error, where energies are of second.
        residual = min(cutoffs[-1], slack * (self.accuracy.tolerance / self._loss()) ** 2)
        truncations[-1] = replace(truncations[-1], residual=residual)
        responding = 3e3 * slack * self.accuracy.tolerance / self._loss()
        self.state.sweep(truncations, first, responding, recentre=first == 0 and self._drifted())
        self.reading = read(self.state, self.max_loss)
        self.progress(f"sweeping at length {self.length}: gap {self.reading.excitations[1]:.6g}")

    def _truncation(self, cutoff: float) -> Truncation:
        limits = self.accuracy
        return Truncation(
            cutoff, cutoff, limits.max_bond, limits.max_bosons, limits.headroom, self._reach
        )

    def _sensitivity(self) -> Array:
        """The relative error of the soft mode's mass, per weight discarded on each site.

        Near criticality that error is a relevant perturbation, so early sites need lower cutoffs.
        """
        chain = self.state.chain
        free, column = last_diagonal(chain), first_column(chain)
        floor, response = SMALLEST_GAP * chain.scale[-1], abs(self.reading.ground.response)
        if other := self.state.other_well():
            distance = self.state.shell.x[0, other, other] - self.state.shell.x[0, 0, 0]
            response += distance**2 / max(self.reading.excitations[other], floor)
        response = min(response, 1e2 / floor)
        induced = max(response - free, 0.0)
        on_site = chain.scale * (induced * column / column[-1]) ** 2 / max(response, free)
        return np.maximum(on_site, max(300.0, self._loss() * chain.scale[-1] * response))

    def _loss(self) -> float:
        return 1.0 if self.reading.lossy else 1 + self.reading.loss

    def _converge(self, model: Model, chain: WilsonChain) -> Solution:
        self._follow(model, chain.t_imp, reorganisation(chain))
        tolerance, slack = self.accuracy.tolerance, 1.0
        for sweep in range(_MAX_SWEEPS):
            before = self.reading
            self._sweep(slack)
            error, thermal_error = self._changes(before)
            limited = float(self.state.forced @ self._sensitivity())
            change = max(error, 2 * thermal_error / SLACK)
            room = tolerance - limited if limited < 0.9 * tolerance else tolerance
            if change < room and sweep > 0 and not self._drifted():
                break
            if change < _NEARLY_DONE * tolerance or sweep == 0:
                slack = max(slack / _TIGHTENING, 1e-4)
        if not self.state.shell.converged:
            limited = np.inf
        if not self.reading.lossy:
            self._chi = self.reading.ground.chi
        return self._solution(error + limited, thermal_error + limited)

    def _changes(self, before: Reading) -> tuple[float, float]:
        """Twice the last sweep's relative change: in the gaps and χ, and in the thermal χ."""
        after, scale = self.reading, self.state.chain.scale
        count = min(self.levels, len(before.excitations), len(after.excitations))
        old, new = before.excitations[:count], after.excitations[:count]
        floor = SMALLEST_GAP * scale[-1]
        changes = [
            np.max(np.abs(new - old) / np.maximum(new, floor)),
            abs(after.energy - before.energy) / (1e-3 * max(scale[0], abs(after.energy))),
        ]
        if after.lossy:
            return 2 * float(max(changes)), 0.0
        if not self._degenerate():
            changes.append(_change(before.ground, after.ground))
        thermal = _change(before.thermal, after.thermal) if after.thermal else 0.0
        if after.thermal and thermal < self.state.targets.neglected(self.state.shell.energies) / 10:
            thermal = 0.0  # more sweeps cannot make up for the missing levels
        return 2 * float(max(changes)), 2 * thermal

    def _leaked(self) -> bool:
        """Whether a target has left its well."""
        if self.well is None:
            return False
        barrier = max(
            abs(self.well.magnetization * displacements_per_moment(self.state.chain)[-1]), 1.0
        )
        return np.ptp(np.diagonal(self.state.shell.x[0])) > barrier

    def _degenerate(self) -> bool:
        splitting = self.reading.excitations[1] / self.state.chain.scale[-1]
        return self.sectors == 2 and splitting < SMALLEST_GAP

    def _solution(self, error: float, thermal_error: float) -> Solution:
        state, reading, tolerance = self.state, self.reading, self.accuracy.tolerance
        occupations, displacements = ground_state_profile(state)
        thermal = reading.thermal
        thermal_error = (
            thermal_error + state.targets.neglected(state.shell.energies) if thermal else 0
        )
        complete = len(reading.excitations) >= self.levels and not self._leaked()
        return Solution(
            energy=reading.energy,
            gaps=reading.excitations[1 : self.levels],
            parities=reading.parities[: self.levels],
            magnetization=reading.ground.magnetization,
            chi=np.inf if self._degenerate() else reading.ground.chi,
            error=error,
            converged=bool(error <= tolerance and complete),
            chi_thermal=thermal.chi if thermal else None,
            magnetization_thermal=thermal.magnetization if thermal else None,
            thermal_error=thermal_error,
            thermal_converged=bool(thermal_error <= SLACK * tolerance),
            occupations=occupations,
            displacements=displacements,
            discarded_weight=float(max(state.discarded)),
            bond_dimension=max(block.energies.size for block in state.blocks),
            boson_dimension=max([site.number.size for site in state.sites] + [state.frame.size]),
            targets=int(np.count_nonzero(state.targets.weights(state.shell.energies))),
        )


def _change(before: Average | None, after: Average) -> float:
    return np.inf if before is None else abs(before.chi / after.chi - 1)
