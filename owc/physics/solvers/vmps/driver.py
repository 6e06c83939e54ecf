"""VMPS in either phase: chooses between one state and two wells, and the routes to χ and ⟨O⟩."""

from dataclasses import replace

from owc.arrays import Progress, silent, throttled
from owc.errors import require_range
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import weight_beyond
from owc.physics.impurity import Model, SpinBoson
from owc.physics.solvers.accuracy import SLACK, Accuracy
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps import weak_bias, wells
from owc.physics.solvers.vmps.solver import Solver, Well
from owc.physics.solvers.vmps.susceptibility import with_chi

_TOKEN_TARGETS = 16
_RETREATS = 2


class Vmps:
    """Solves one model on chains of growing length, each starting from the one before."""

    def __init__(
        self,
        model: Model,
        levels: int,
        accuracy: Accuracy,
        *,
        stencil: bool = False,
        progress: Progress = silent,
    ) -> None:
        self.model, self.levels, self.accuracy, self.stencil = model, levels, accuracy, stencil
        self._whole = Solver(
            accuracy, max(levels, 2), biased=model.bias != 0, progress=throttled(progress)
        )
        self.solvers = [self._whole]
        # Parity keeps both wells in sight, so a biased problem consults its unbiased twin.
        self._twin = (
            Vmps(replace(model, bias=0.0), levels, accuracy, progress=progress)
            if model.bias
            else None
        )
        self._may_split = isinstance(model, SpinBoson)
        self._earliest, self._retreats = 0, 0

    def solve(self, chain: WilsonChain, temperature: float | None = None) -> Solution:
        require_range("the last site's energy scale", chain.scale[-1], at_least=1e-100)
        missed = self._budget(chain, temperature)
        parts = self._levels(chain, temperature)
        parts = [
            with_chi(part, solver, self.model, chain, temperature, stencil=self.stencil)
            for part, solver in zip(parts, self.solvers, strict=True)
        ]
        solution = parts[0]
        if self.solvers[0].well:
            thermal = [solver.reading.thermal for solver in self.solvers]
            partitions = [average.partition if average else 1.0 for average in thermal]
            solution = wells.merged(parts, partitions, self.model.bias, temperature)
        elif self._twin and weak_bias.applies(self.model, solution, chain):
            unbiased = self._twin.solve(chain, temperature)
            solution = weak_bias.refined(self.model, solution, unbiased, chain)
        if missed:
            error = max(solution.thermal_error, missed)
            solution = replace(solution, thermal_error=error, thermal_converged=False)
        levels = self.levels
        return replace(
            solution, gaps=solution.gaps[: levels - 1], parities=solution.parities[:levels]
        )

    def _levels(self, chain: WilsonChain, temperature: float | None) -> list[Solution]:
        """The solution of each solver. Wells that fail were parted too early, and are rejoined."""
        for length in range(self.solvers[0].length + 1, chain.length + 1):
            if self._split(chain, length, temperature):
                break
            self._whole.advance(self.model, chain, temperature)
        self._split(chain, chain.length, temperature)
        parts = [solver.solve(self.model, chain, temperature) for solver in self.solvers]
        well = self.solvers[0].well
        if well is None or all(part.converged for part in parts) or self._retreats == _RETREATS:
            return parts
        self._retreats += 1
        self.solvers, self._may_split = [self._whole], True
        self._earliest = well.length + self._retreats
        return self._levels(chain, temperature)

    def _budget(self, chain: WilsonChain, temperature: float | None) -> float:
        """The Boltzmann weight that the allowed targets are sure to miss, if that is too much.

        The thermal average cannot converge then, so no minutes are spent on it.
        """
        accuracy, missed = self.accuracy, 0.0
        if temperature is not None:
            missed = weight_beyond(self.model, chain, temperature, accuracy.targets)
        hopeless = missed > SLACK * accuracy.tolerance
        if hopeless:
            accuracy = replace(accuracy, targets=min(accuracy.targets, _TOKEN_TARGETS))
        for solver in [self._whole, *self.solvers, *(self._twin.solvers if self._twin else [])]:
            solver.accuracy = accuracy
        return missed if hopeless else 0.0

    def _split(self, chain: WilsonChain, length: int, temperature: float | None) -> bool:
        """Whether the wells are apart by this length, in which case each has a solver from now."""
        if self._may_split and (well := self._scout(chain, length, temperature)):
            self._may_split = False
            sides = [well.mirrored(), well] if self._twin else [well.mirrored()]
            whole, biased = self._whole, self.model.bias != 0
            self.solvers = [
                Solver(
                    whole.accuracy, whole.levels, biased=biased, well=side, progress=whole.progress
                )
                for side in sides
            ]
        return self.solvers[0].well is not None

    def _scout(self, chain: WilsonChain, length: int, temperature: float | None) -> Well | None:
        owner = self._twin or self
        scout = owner.solvers[0]
        if scout.well:
            return Well(-scout.well.magnetization, length) if length >= self._earliest else None
        while self._twin and scout.length < length:
            scout.advance(owner.model, chain, temperature)
        if scout.length < self._earliest:
            return None
        # A bias beyond the scale of the last site leaves one well, which one state can follow.
        tilt = abs(self.model.bias) * wells.moment(scout.state)
        self._may_split = tilt < scout.state.chain.scale[-1]
        return wells.separated(scout.state) if self._may_split else None
