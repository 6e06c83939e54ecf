"""VMPS for any impurity in either phase: which states to solve for, and which route gives χ."""

from dataclasses import replace

import numpy as np

from owc.arrays import Progress, silent, throttled
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import (
    displacements_per_moment,
    reorganisation,
    statically_closed,
    weight_beyond,
)
from owc.physics.impurity import Model, coupling_size, has_symmetry
from owc.physics.solvers import weak_tunnelling
from owc.physics.solvers.accuracy import SLACK, SMALLEST_GAP, Accuracy, require_resolvable
from owc.physics.solvers.sectors import by_sectors
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps import wells
from owc.physics.solvers.vmps.solver import Demands
from owc.physics.solvers.vmps.susceptibility import with_chi
from owc.physics.solvers.vmps.well_search import WellSearch

_ROUGH_TARGETS = 16  # levels for a rough thermal average, where none can converge
_SAME_COUPLING = 1e-9  # relative difference of two chains' λ that is rounding
_LOST_LEVEL = 1e-3  # of the last site's scale: a gap so far outside a strict bound is no rounding
# At this distance from the barrier the wells' overlap alone is about SMALLEST_GAP.
_LOCALISED_DISTANCE = 4.0
# A bias is weak below this share of the last site's scale, an ⟨O⟩ below this share of the size of
# O, and χ is linear enough to be integrated if the bias changes it by less than the third.
_WEAK_BIAS, _WEAK_MOMENT, _NEARLY_LINEAR = 0.1, 0.03, 3e-3


class Vmps:
    """Solves one model on chains of growing length, each starting from the one before.

    `stencil` takes χ by the paper's stencil. With `levels_only`, χ may be left out, as NaN.
    """

    def __init__(
        self,
        model: Model,
        levels: int,
        accuracy: Accuracy,
        *,
        stencil: bool = False,
        levels_only: bool = False,
        progress: Progress = silent,
    ) -> None:
        self.model, self.levels, self.accuracy, self.stencil = model, levels, accuracy, stencil
        self._wants_chi = not levels_only or bool(model.bias)  # the tilt of two wells needs it
        self._progress = throttled(progress)
        self._sectors: dict[Model, _SectorSolver] = {}

    def solve(self, chain: WilsonChain, temperature: float | None = None) -> Solution:
        require_resolvable(chain.scale[-1])
        levels = max(self.levels, 2)

        def solve_sector(model: Model) -> Solution:
            solver = self._sectors.get(model)
            if solver is None or not solver.can_continue(chain):
                solver = _SectorSolver(model, levels, self.accuracy, self._progress)
                self._sectors[model] = solver
            return solver.solve(chain, temperature, stencil=self.stencil, chi=self._wants_chi)

        tolerance = self.accuracy.tolerance
        found = by_sectors(self.model, chain, levels, temperature, tolerance, solve_sector)
        return replace(
            found, gaps=found.gaps[: self.levels - 1], parities=found.parities[: self.levels]
        )


class _SectorSolver:
    """For an impurity that does not decouple: the levels of its wells, and the best route to χ."""

    def __init__(self, model: Model, levels: int, accuracy: Accuracy, progress: Progress) -> None:
        self.model, self.levels, self.accuracy = model, levels, accuracy
        self._unbiased = None
        if model.bias and has_symmetry(model):
            self._unbiased = _SectorSolver(replace(model, bias=0.0), levels, accuracy, progress)
        unbiased_search = self._unbiased.search if self._unbiased else None
        self.search: WellSearch = WellSearch(model, levels, accuracy, progress, unbiased_search)
        self._last_coupling = 0.0  # the λ of the last solve

    def can_continue(self, chain: WilsonChain) -> bool:
        """Whether the state of the last solve is a safe start for this chain."""
        change = abs(reorganisation(chain) - self._last_coupling)
        return not _bath_tilts(self.model) or change <= _SAME_COUPLING * self._last_coupling

    def solve(
        self, chain: WilsonChain, temperature: float | None, *, stencil: bool, chi: bool = True
    ) -> Solution:
        model, tolerance = self.model, self.accuracy.tolerance
        self._last_coupling = reorganisation(chain)
        if _bath_tilts(model):  # then the sites to come must be felt from the start
            chain = statically_closed(chain)
        ground = thermal = None
        if not model.bosonic and not stencil:
            ground = weak_tunnelling.estimate(model, chain, None, tolerance)
            if temperature:
                thermal = weak_tunnelling.estimate(model, chain, temperature, tolerance)
        asked = temperature
        if thermal and thermal.error <= tolerance:  # then no levels need be followed for it
            temperature = None
        known = ground is not None and ground.error <= tolerance
        demands = Demands(first_gap=not (known and ground and ground.splitting is not None))
        if (known or not chi) and temperature is None:
            demands = replace(demands, max_loss=0.0)
        missed = self._prepare(chain, temperature, demands)

        parts = self.search.solve(chain, temperature)
        if demands.max_loss:
            parts = [
                with_chi(part, solver, model, chain, temperature, stencil=stencil)
                for part, solver in zip(parts, self.search.solvers, strict=True)
            ]
        solution = self.search.merged(parts, temperature)
        if not chi and temperature is None:
            solution = replace(solution, chi=np.nan)
        if self._unbiased and len(parts) == 1 and not known:
            solution = self._under_weak_bias(solution, chain, temperature)
        if missed:
            error = max(solution.thermal_error, missed)
            solution = replace(solution, thermal_error=error, thermal_converged=False)
        if model.bosonic:
            return solution
        if ground and (chi or known):
            solution = weak_tunnelling.with_ground_state(solution, ground, chain, tolerance)
        if thermal and asked:
            solution = weak_tunnelling.with_thermal_average(
                solution, thermal, model, chain, asked, tolerance
            )
        excess = weak_tunnelling.beyond_weyl_bound(model, chain, solution.gaps, tolerance)
        return self._explained(_marked_if_lost(solution, chain, excess))

    def _prepare(self, chain: WilsonChain, temperature: float | None, demands: Demands) -> float:
        """Tell every solver what is wanted. Returns the Boltzmann weight that is sure to be missed.

        That is 0 unless it is too much to converge, in which case no minutes are spent on trying.
        """
        accuracy, missed = self.accuracy, 0.0
        if temperature is not None:
            missed = weight_beyond(self.model, chain, temperature, accuracy.targets)
        hopeless = missed > SLACK * accuracy.tolerance
        if hopeless:
            accuracy = replace(accuracy, targets=min(accuracy.targets, _ROUGH_TARGETS))
        for owner in filter(None, (self, self._unbiased)):
            owner.search.ask_for(accuracy, demands)
        return missed if hopeless else 0.0

    def _under_weak_bias(
        self, biased: Solution, chain: WilsonChain, temperature: float | None
    ) -> Solution:
        """The solution, checked and refined by the unbiased one if the bias is weak.

        A state gives ⟨O⟩ to about 1e-6, absolutely, but χ to a relative tolerance. So a small ⟨O⟩
        is taken from −∫χ dε, which is −ε (2χ(0) + χ(ε))/3 up to the square of the change in χ.
        """
        assert self._unbiased and biased.displacements is not None
        bias, size = self.model.bias, coupling_size(self.model)
        bounded = not self.model.bosonic and abs(bias) * size < _WEAK_BIAS * chain.scale[-1]
        small = (
            abs(biased.magnetization) < _WEAK_MOMENT * size and abs(biased.displacements[-1]) < 1
        )
        if not (bounded or small):
            return biased
        unbiased = self._unbiased.solve(chain, temperature if small else None, stencil=False)
        if not unbiased.converged:
            return biased
        if bounded:  # no gap moves by more than |ε| times the size of O
            count = self.levels - 1
            excess = np.abs(biased.gaps[:count] - unbiased.gaps[:count]).max() - abs(bias) * size
            biased = _marked_if_lost(biased, chain, float(excess))

        def integrated(at_zero: float | None, at_bias: float | None) -> float | None:
            if small and at_zero and at_bias and abs(at_bias / at_zero - 1) < _NEARLY_LINEAR:
                return -bias * (2 * at_zero + at_bias) / 3
            return None

        if (ground := integrated(unbiased.chi, biased.chi)) is not None:
            displacements = np.sqrt(2) * ground * displacements_per_moment(chain)
            biased = replace(biased, magnetization=ground, displacements=displacements)
        if (thermal := integrated(unbiased.chi_thermal, biased.chi_thermal)) is not None:
            biased = replace(biased, magnetization_thermal=thermal)
        return biased

    def _explained(self, solution: Solution) -> Solution:
        """Says why χ is infinite. Only a localised impurity is a good reason."""
        if solution.chi != np.inf:
            return solution
        solver = self.search.solvers[0]
        apart = wells.distance(solver.state, wells.doublet_moment(solver.state))
        note = f"the first gap is below {SMALLEST_GAP:g} of the last site's energy scale"
        if solver.well or apart > _LOCALISED_DISTANCE:
            note += ": the impurity is localised, and chi counts as infinite. A bias picks one well"
            return replace(solution, notes=(*solution.notes, note))
        note += ", so that chi is too large to resolve: give a bias or a temperature"
        return replace(solution, error=np.inf, converged=False, notes=(*solution.notes, note))


def _bath_tilts(model: Model) -> bool:
    """Whether the λO²/4 by which the bath lowers a state differs among the states."""
    if model.bosonic:
        return False
    squares = model.coupling @ model.coupling / coupling_size(model) ** 2
    return not np.allclose(squares, np.eye(len(squares)), rtol=0, atol=_SAME_COUPLING)


def _marked_if_lost(solution: Solution, chain: WilsonChain, excess: float) -> Solution:
    """Marks a solution that has a gap `excess` outside a strict bound."""
    if not excess > _LOST_LEVEL * chain.scale[-1]:
        return solution
    error = max(solution.error, excess / chain.scale[-1])
    note = "a level breaks a strict bound, so the solver has lost sight of a well"
    return replace(solution, error=error, converged=False, notes=(*solution.notes, note))
