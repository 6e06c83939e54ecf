"""The localised phase, where the spin's two orientations no longer tunnel into each other.

The two displace the last site by ±x, and x grows exponentially with the length. One basis cannot
hold both for long, so each well then gets a shifted basis of its own and their levels are merged.
"""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from owc.arrays import Array, Progress, silent
from owc.chain.wilson import WilsonChain
from owc.models.impurity import Model, SpinBoson
from owc.models.static import last_site_pull
from owc.solvers.accuracy import Accuracy
from owc.solvers.solution import Solution
from owc.solvers.vmps.mps import MultilevelState
from owc.solvers.vmps.solver import Solver, Well
from owc.solvers.vmps.susceptibility import solve_with_chi
from owc.solvers.vmps.weak_bias import by_linear_response, is_weakly_polarised


class Vmps:
    """Solves one model on chains of growing length, in either phase."""

    def __init__(
        self, model: Model, levels: int, accuracy: Accuracy, *, stencil: bool = False
    ) -> None:
        self.model, self.levels, self.stencil = model, levels, stencil
        self.solvers = [Solver(accuracy, max(levels, 2), biased=model.bias != 0)]

    def solve(
        self, chain: WilsonChain, temperature: float | None = None, progress: Progress = silent
    ) -> Solution:
        self._look_for_wells(chain, temperature, progress)
        parts = [
            solve_with_chi(solver, self.model, chain, temperature, stencil=self.stencil)
            for solver in self.solvers
        ]
        solution = parts[0]
        if self.solvers[0].well is None and is_weakly_polarised(self.model, solution):
            unbiased = self._unbiased.solve(chain, temperature)
            solution = by_linear_response(solution, unbiased, self.model.bias, chain)
        elif self.solvers[0].well is not None:
            thermal = [solver.reading.thermal for solver in self.solvers]
            partitions = [average.partition if average else 1.0 for average in thermal]
            solution = _merged(parts, partitions, self.model.bias, temperature)
        levels = self.levels
        return replace(
            solution, gaps=solution.gaps[: levels - 1], parities=solution.parities[:levels]
        )

    @cached_property
    def _unbiased(self) -> "Vmps":
        return Vmps(replace(self.model, bias=0.0), 2, self.solvers[0].accuracy)

    def _look_for_wells(
        self, chain: WilsonChain, temperature: float | None, progress: Progress
    ) -> None:
        solver, reported = self.solvers[0], time.monotonic()
        while solver.well is None and solver.length < chain.length:
            solver.advance(self.model, chain, temperature)
            if time.monotonic() > reported + 2:
                reported = time.monotonic()
                progress(f"grown to site {solver.length} of {chain.length}")
            if isinstance(self.model, SpinBoson) and (wells := _wells(solver.state)):
                biased = self.model.bias != 0  # otherwise one well is the other's mirror image
                self.solvers = [
                    Solver(solver.accuracy, solver.levels, biased=biased, well=well)
                    for well in (wells if biased else wells[:1])
                ]
                return


def _wells(state: MultilevelState) -> list[Well]:
    """The two wells, if both hold targets and these keep well clear of the barrier between them."""
    frame, pull = state.frame, last_site_pull(state.chain)
    if frame.width * np.sqrt(2 * frame.size) < 10 or not pull:
        return []
    weights = state.targets.weights(state.shell.energies)
    sectors, count = weights.shape
    x = frame.width * np.sqrt(2 * frame.size) * np.linspace(-1.1, 1.1, 2 * frame.size)
    vectors = state.shell.vectors[..., :count].reshape(sectors, frame.size // sectors, sectors, -1)
    waves = frame.waves(x).reshape(-1, sectors, len(x)).transpose(1, 2, 0)  # parity, point, state
    amplitudes = (waves @ vectors.swapaxes(1, 2)).reshape(sectors, sectors, len(x), -1, count)
    densities = np.square(amplitudes).sum(axis=(1, 3)).swapaxes(1, 2) * (x[1] - x[0])
    position = x + state.impurity.shift * pull
    wells = []
    for side in (position < 0, position > 0):
        share = densities[..., side].sum(axis=2) * (weights > 0)
        if share.max() < 0.3:
            return []
        lowest = np.where(share >= 0.3, state.shell.energies[:, :count], np.inf).argmin()
        centre, width = _moments(position[side], densities.reshape(-1, len(x))[lowest, side])
        _, spread = _moments(position[side], np.tensordot(weights, densities, 2)[side])
        if abs(centre) < 2 * spread + 6 * width:
            return []
        wells.append(Well(float(np.clip(centre / pull, -1, 1)), state.chain.length))
    return sorted(wells, key=lambda well: well.magnetization)


def _moments(x: Array, density: Array) -> tuple[float, float]:
    mean = np.average(x, weights=density)
    return float(mean), float(np.sqrt(np.average((x - mean) ** 2, weights=density)))


def _merged(
    parts: list[Solution], partitions: list[float], bias: float, temperature: float | None
) -> Solution:
    """The solution in both wells, from those in each, or from one of two mirror images."""
    symmetric = len(parts) == 1
    wells = parts * 2 if symmetric else parts
    offsets = np.zeros(2)
    if not symmetric:
        # E_+(ε) = E_−(−ε), and dE/dε = ⟨σ_z⟩/2. Integrating that by Hermite's rule keeps digits
        # which the difference of the two total energies would lose.
        down, up = wells
        offsets[1] = bias / 2 * (up.magnetization - down.magnetization)
        offsets[1] += bias**2 / 6 * (up.chi - down.chi)
        offsets -= offsets.min()
    lowest = wells[int(offsets.argmin())]
    levels = np.sort([np.append(0, well.gaps) for well in wells] + offsets[:, None], axis=None)
    merged = replace(
        lowest,
        gaps=levels[1:],
        error=max(well.error for well in wells),
        converged=all(well.converged for well in wells),
        thermal_error=max(well.thermal_error for well in wells),
        thermal_converged=all(well.thermal_converged for well in wells),
    )
    if symmetric:
        assert lowest.displacements is not None
        parities, displacements = np.resize([1, -1], len(levels)), 0 * lowest.displacements
        merged = replace(
            merged, parities=parities, magnetization=0.0, displacements=displacements, chi=np.inf
        )
    if temperature is None:
        return merged
    weights = np.resize(partitions, 2) * np.exp(-offsets / temperature)
    weights /= weights.sum()
    means = np.array([well.magnetization_thermal for well in wells]) * [1, -1 if symmetric else 1]
    within = weights @ np.array([well.chi_thermal for well in wells])
    curie = weights.prod() * (means[0] - means[1]) ** 2 / (2 * temperature)
    return replace(
        merged, chi_thermal=float(within + curie), magnetization_thermal=float(weights @ means)
    )
