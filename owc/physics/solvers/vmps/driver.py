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
from owc.physics.solvers.solution import COLD, Solution, merged
from owc.physics.solvers.vmps import wells
from owc.physics.solvers.vmps.solver import Demands, Solver, Well
from owc.physics.solvers.vmps.susceptibility import with_chi

_TOKEN_TARGETS = 16  # for a thermal average that cannot converge anyway
_RETREATS = 2  # how often wells that were parted too early are joined again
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
    """For an impurity that does not decouple: one state at first, then one for each well."""

    def __init__(self, model: Model, levels: int, accuracy: Accuracy, progress: Progress) -> None:
        self.model, self.levels, self.accuracy, self.progress = model, levels, accuracy, progress
        biased = model.bias != 0 or not has_symmetry(model)
        self._whole = Solver(accuracy, levels, biased=biased, progress=progress)
        self.solvers = [self._whole]
        # Parity keeps both wells in sight, so a biased problem consults the unbiased one.
        self._unbiased = None
        if model.bias and has_symmetry(model):
            self._unbiased = _SectorSolver(replace(model, bias=0.0), levels, accuracy, progress)
        self._cold: Solver | None = None  # the unbiased problem at T = 0
        self._consulting, self._mirrored = True, False
        self._earliest_split, self._retreats = 0, 0
        # The bath lowers a state by λO²/4. Unless that is the same for all, it decides which well
        # is lowest, and the sites to come must be felt from the start.
        self._looks_ahead = not model.bosonic and not np.allclose(
            model.coupling @ model.coupling / coupling_size(model) ** 2,
            np.eye(len(model.coupling)),
            rtol=0,
            atol=_SAME_COUPLING,
        )
        self._coupling = 0.0

    def can_continue(self, chain: WilsonChain) -> bool:
        """Whether the state of the last solve is a safe start for this chain."""
        change = abs(reorganisation(chain) - self._coupling)
        return not self._looks_ahead or change <= _SAME_COUPLING * self._coupling

    def solve(
        self, chain: WilsonChain, temperature: float | None, *, stencil: bool, chi: bool = True
    ) -> Solution:
        model, tolerance = self.model, self.accuracy.tolerance
        self._coupling = reorganisation(chain)
        if self._looks_ahead:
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

        parts = self._solve_wells(chain, temperature)
        if demands.max_loss:
            parts = [
                with_chi(part, solver, model, chain, temperature, stencil=stencil)
                for part, solver in zip(parts, self.solvers, strict=True)
            ]
        solution = self._merged(parts, temperature)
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
            accuracy = replace(accuracy, targets=min(accuracy.targets, _TOKEN_TARGETS))
        for owner in filter(None, (self, self._unbiased)):
            for solver in [owner._whole, *owner.solvers]:
                solver.accuracy, solver.demands = accuracy, demands
        return missed if hopeless else 0.0

    def _solve_wells(self, chain: WilsonChain, temperature: float | None) -> list[Solution]:
        """The solution of each solver. Wells that fail were parted too early, and are rejoined."""
        self._search_first_site(chain, temperature)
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
        self.solvers, self._consulting = [self._whole], True
        self._earliest_split = well.length + self._retreats
        return self._solve_wells(chain, temperature)

    def _search_first_site(self, chain: WilsonChain, temperature: float | None) -> None:
        """Before the first solve: aim at the classical wells, which a strong coupling moves far."""
        if self.model.bosonic or self.solvers[0].length >= 0:
            return
        theta = (temperature or 0.0) / chain.scale[-1]
        window = chain.scale[0] * (self.levels + COLD * theta)
        moments = wells.classical_wells(self.model, chain.cut(0), window)
        low, high = float(moments[0]), float(moments[-1])
        self._whole.span = (-high, high) if self._whole.sectors == 2 else (low, high)
        found = wells.apart_from_the_start(moments, chain)
        if found and not self._retreats:
            self._follow(
                found, mirrored=has_symmetry(self.model) and len(found) == 2 and low < 0 < high
            )

    def _split(self, chain: WilsonChain, length: int, temperature: float | None) -> bool:
        """Whether the wells are apart by this length, in which case each has a solver from now."""
        if self.model.bosonic or self.solvers[0].well:
            return not self.model.bosonic
        found, mirrored = self._unbiased_wells(chain, length, temperature), True
        guided = self._unbiased and self._consulting
        if not guided and self._whole.length >= self._earliest_split:
            found, mirrored = wells.separated(self._whole.state), self._whole.sectors == 2
        if found:
            self._follow(found, mirrored=mirrored)
        return self.solvers[0].well is not None

    def _unbiased_wells(
        self, chain: WilsonChain, length: int, temperature: float | None
    ) -> list[Well]:
        """The wells of the unbiased problem, as long as the bias is too weak to choose one."""
        if not (self._unbiased and self._consulting):
            return []
        if temperature and not self._doublet_forms(chain, length):
            return []
        self._unbiased._search_first_site(chain, temperature)
        guide = self._unbiased.solvers[0]
        if guide.well:
            self._consulting = self._unbiased._mirrored and guide.well.length > 0
            well = replace(guide.well, length=length)
            ready = self._consulting and length >= self._earliest_split
            return [well, well.mirrored()] if ready else []
        while guide.length < length:
            guide.advance(self._unbiased.model, chain, temperature)
        if guide.length < self._earliest_split:
            return []
        tilt = abs(self.model.bias) * wells.doublet_moment(guide.state)
        self._consulting = tilt < guide.state.chain.scale[-1]
        return wells.separated(guide.state) if self._consulting else []

    def _doublet_forms(self, chain: WilsonChain, length: int) -> bool:
        """Whether the unbiased ground state comes near a doublet. It needs no thermal levels."""
        assert self._unbiased
        widest = max(map(abs, self._whole.span))
        cold = self._cold = self._cold or Solver(
            self.accuracy, 2, biased=False, span=(-widest, widest)
        )
        while cold.length < length and (cold.length < 0 or not wells.is_doublet(cold.state)):
            cold.advance(self._unbiased.model, chain, None)
        tilt = abs(self.model.bias) * wells.doublet_moment(cold.state)
        self._consulting = tilt < cold.state.chain.scale[-1]
        return self._consulting and wells.is_doublet(cold.state)

    def _follow(self, found: list[Well], *, mirrored: bool) -> None:
        """Give each well a solver. Without a bias, one of two mirror images is enough."""
        whole, self._mirrored = self._whole, mirrored
        self.solvers = [
            Solver(
                whole.accuracy,
                whole.levels,
                biased=True,
                well=well,
                demands=whole.demands,
                progress=whole.progress,
            )
            for well in (found[:1] if mirrored and not self.model.bias else found)
        ]

    def _merged(self, parts: list[Solution], temperature: float | None) -> Solution:
        model, tolerance = self.model, self.accuracy.tolerance
        if model.bosonic or not self.solvers[0].well:
            return parts[0]
        if not self._mirrored:
            return merged(parts, temperature, tolerance)
        assert model.symmetry is not None
        up = parts[1] if model.bias else wells.mirror_image(parts[0], model.symmetry)
        return wells.merged_mirror_wells(parts[0], up, model.bias, temperature, tolerance)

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
        solver = self.solvers[0]
        apart = wells.distance(solver.state, wells.doublet_moment(solver.state))
        note = f"the first gap is below {SMALLEST_GAP:g} of the last site's energy scale"
        if solver.well or apart > _LOCALISED_DISTANCE:
            note += ": the impurity is localised, and chi counts as infinite. A bias picks one well"
            return replace(solution, notes=(*solution.notes, note))
        note += ", so that chi is too large to resolve: give a bias or a temperature"
        return replace(solution, error=np.inf, converged=False, notes=(*solution.notes, note))


def _marked_if_lost(solution: Solution, chain: WilsonChain, excess: float) -> Solution:
    """Marks a solution that has a gap `excess` outside a strict bound."""
    if not excess > _LOST_LEVEL * chain.scale[-1]:
        return solution
    error = max(solution.error, excess / chain.scale[-1])
    note = "a level breaks a strict bound, so the solver has lost sight of a well"
    return replace(solution, error=error, converged=False, notes=(*solution.notes, note))
