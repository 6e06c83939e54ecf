"""The error control of the VMPS: how often `sweeps.py` sweeps, and with which cutoffs.

A `Solver` grows the chain to length N. It then sweeps, with ever lower cutoffs, until the gaps and
χ stay; the last change is their error.
"""

from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Array, Progress, silent
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import displacements_per_moment, reorganisation
from owc.physics.impurity import Model, coupling_size, has_symmetry, instant_levels
from owc.physics.solvers.accuracy import SLACK, SMALLEST_GAP, Accuracy
from owc.physics.solvers.solution import COLD, Solution
from owc.physics.solvers.vmps.bases import (
    ImpuritySite,
    Truncation,
)
from owc.physics.solvers.vmps.last_site import (
    Targets,
)
from owc.physics.solvers.vmps.state import (
    Average,
    Measurement,
    MultilevelState,
    least_chi,
    magnetizations,
    measure,
    profile,
)
from owc.physics.solvers.vmps.sweeps import grow, start, sweep

# On the way to the length that was asked for, new sites are swept so many at once, with cutoffs
# this many times the final ones; a new site itself is solved to this many tolerances.
_GROWTH_WINDOW, _GROWTH_SLACK, _NEW_SITE_CUTOFF = 3, 30.0, 1e-2
_MAX_SWEEPS = 30
# Within so many tolerances, the cutoffs and not the sweeps limit the accuracy. From then on each
# sweep lowers them by a factor, down to a floor, so that a change measures truncation too.
_NEARLY_DONE, _TIGHTENING, _LEAST_SLACK = 30.0, 4.0, 1e-4
_SAFETY = 2.0  # the error, in units of the last sweep's change
_SETTLING_SWEEPS, _SLOWEST_CREEP = 5, 0.9  # after which changes fall by a steady ratio; its limit
_SITE_SHARE = 0.1  # of the tolerance, that one site's truncation may use up
_LEAST_SENSITIVITY = 300.0  # errors of a gap were seen to reach this many discarded weights
_RESPONDING_WEIGHT = 3e3  # tolerances: lighter levels respond well enough in the others' basis
_MAGNIFYING_LOSS = 10.0  # from which on χ shows errors of first order in the truncation
_ENERGY_DIGITS = 1e-3  # the total energy is held to this many tolerances
_ROUNDING = 1e-15  # of the total energy, relative to the largest one
_SAME_COUPLING = 1e-13  # relative change of λ from one length to the next that is rounding
_SMALLEST_RESIDUAL = 1e-24  # below which an energy error of the last site is rounding
_LARGEST_RESPONSE = 1e2  # x², over the smallest gap, that the cutoffs are fitted to
_MAX_DRIFT = 0.3  # of ⟨x_N⟩, before the basis is shifted again
# A well's frame ends this far towards the barrier, as a share of the way, but never nearer than x.
_WELL_REACH, _LEAST_REACH = 1.1, 7.0
# A thermal average follows levels down to this many tolerances in their Boltzmann factor. A rare
# level of another ⟨O⟩ can outweigh a small χ: then by a further factor Tχ/(this · size of O²).
_SMALLEST_POPULATION, _CURIE_MARGIN, _RAREST = 0.1, 0.1, 1e-6


@dataclass(frozen=True)
class Well:
    """One position of a localised impurity."""

    magnetization: float  # roughly
    to_barrier: float  # the change of ⟨O⟩ that leads half-way to the next well
    length: int  # from which on the chain alone keeps it apart from that

    def mirrored(self) -> "Well":
        return replace(self, magnetization=-self.magnetization)


@dataclass(frozen=True)
class Demands:
    """What a solver must get right beside the gaps, where that is not the usual."""

    max_loss: float = 1e3  # χ is given up on past this `Measurement.loss`; 0 if it is not wanted
    first_gap: bool = True  # False for a tunnel splitting that is known by other means
    saturation: float | None = None  # an eigenvalue of O, from which ⟨O⟩'s small distance is wanted
    safety: float = _SAFETY  # the error of the gaps and χ, in units of the last sweep's change


class Solver:
    """Solves a sequence of problems, whose lengths may stay or grow, each from the one before.

    `biased` gives up parity. A `well` confines a localised impurity to one position. Without one,
    `span` is the range of ⟨O⟩ in which the first site is searched for wells.
    """

    def __init__(
        self,
        accuracy: Accuracy,
        levels: int,
        *,
        biased: bool,
        well: Well | None = None,
        span: tuple[float, float] = (0.0, 0.0),
        demands: Demands | None = None,
        progress: Progress = silent,
    ) -> None:
        self.accuracy, self.levels, self.well, self.progress = accuracy, levels, well, progress
        self.span = (well.magnetization, well.magnetization) if well else span
        self.demands = demands or Demands()
        self.sectors = 1 if biased or well is not None else 2
        self.length = -1
        self.state: MultilevelState
        self.latest: Measurement
        self.unsaturation = np.ones(2)  # ⟨O⟩ − saturation: in the ground state, and thermally
        self._trusted_chi: float | None = None
        self._reach = np.inf

    @property
    def has_chi(self) -> bool:
        """Whether the last site's response gives χ."""
        return self.latest.loss <= self.demands.max_loss

    def solve(self, model: Model, chain: WilsonChain, temperature: float | None = None) -> Solution:
        while self.length < chain.length:
            self.advance(model, chain, temperature)
        return self._converge(model, chain, temperature)

    def follow(self, model: Model, chain: WilsonChain) -> Solution:
        """After a slight change of the problem just solved: one sweep, and no error estimate."""
        self._adopt(model, chain.t_imp, reorganisation(chain))
        self._sweep(1.0)
        return self._solution(0.0 if self.state.levels.converged else np.inf, 0.0, 0.0)

    def advance(self, model: Model, chain: WilsonChain, temperature: float | None) -> None:
        """Take one more site of `chain`, and solve roughly."""
        n = self.length = self.length + 1
        shorter = chain.cut(n)
        coupling = reorganisation(shorter)
        if self.well and n < self.well.length:  # slower modes stay displaced, and hold the well
            shorter = shorter.without_last_shift()
            coupling = reorganisation(chain.cut(self.well.length))
        elif self.well:  # then the basis must end short of the next well
            barrier = abs(self.well.to_barrier * displacements_per_moment(shorter)[-1])
            self._reach = max(_WELL_REACH * barrier, _LEAST_REACH)
        if temperature is not None:
            temperature *= chain.scale[n] / chain.scale[-1]
        # The targets of a shorter chain need only prepare those of the next.
        targets = self._targets(model, temperature, 1.0 if n == chain.length else _GROWTH_SLACK)
        rough = self._truncation(_NEW_SITE_CUTOFF * self.accuracy.tolerance)
        # A biased bosonic mode can be far outside any basis. It gets there by its linear response.
        linear = model.bosonic and model.bias != 0
        if n == 0:
            first = replace(model, bias=0.0) if linear else model
            centre = sum(self.span) / 2
            extent = abs((self.span[1] - centre) * displacements_per_moment(shorter)[0])
            impurity = ImpuritySite.initial(first, self.sectors, centre, chain.scale.max())
            self.state = start(impurity, shorter, coupling, targets, rough, extent)
            self.latest = measure(self.state)
            if linear:
                self._converge(first, shorter, temperature)
        else:
            changed = self._adopt(model, chain.t_imp, coupling)
            if changed and (self.sectors == 1 or n < chain.length):
                self._sweep(1.0)
            several_wells = bool(self.state.other_wells())
            grow(self.state, shorter, targets, rough)
            self.latest = measure(self.state)
            if n < chain.length and several_wells:  # no symmetry keeps errors from tilting them
                self._sweep(_GROWTH_SLACK)
            elif (chain.length - n) % _GROWTH_WINDOW == 1:
                self._sweep(_GROWTH_SLACK, max(0, n - _GROWTH_WINDOW))
        if n < chain.length and linear:
            self._converge(model, shorter, temperature)
        for _ in range(_MAX_SWEEPS):
            if n == chain.length or not self._drifted():
                break
            self._sweep(_GROWTH_SLACK)

    def _converge(self, model: Model, chain: WilsonChain, temperature: float | None) -> Solution:
        """Sweep until two sweeps with different cutoffs agree.

        Both must be whole, even from a converged shorter chain: else early truncation goes unseen.
        """
        self._adopt(model, chain.t_imp, reorganisation(chain))
        tolerance, slack, previous = self.accuracy.tolerance, 1.0, np.inf
        for sweeps in range(1, _MAX_SWEEPS + 1):
            before, unsaturation = self.latest, self.unsaturation
            if sweeps <= 2:  # later, a change of the targets would pass for an error
                self.state.targets = self._targets(model, temperature, 1.0)
            self._sweep(slack)
            error, thermal_error = self._errors(before, unsaturation)
            if sweeps > _SETTLING_SWEEPS:  # if they creep, a geometric series is still to come
                ratio = min(error / (previous or np.inf), _SLOWEST_CREEP)
                previous, error = error, error * max(1.0, ratio / (1 - ratio))
            else:
                previous = error
            forced = float(self.state.forced @ self._sensitivity())
            # Levels that are left out take their share of the thermal error, up to a half.
            share = min(self._neglected() / (SLACK * tolerance), 0.5)
            change = max(error, thermal_error / (SLACK * (1 - share)))
            room = tolerance - forced if forced < (1 - _SITE_SHARE) * tolerance else tolerance
            if change < room and sweeps > 1 and not self._drifted():
                break
            if change < _NEARLY_DONE * tolerance or sweeps == 1:
                slack = max(slack / _TIGHTENING, _LEAST_SLACK)
        if not self.state.levels.converged:
            forced = np.inf
        if self.has_chi:
            self._trusted_chi = self.latest.ground.chi
        moved = _SAFETY * abs(self.latest.energy - before.energy)
        return self._solution(error + forced, thermal_error + forced, moved)

    def _adopt(self, model: Model, t_imp: float, coupling: float) -> bool:
        """Give the state this problem's Hamiltonian. If that differs, a whole sweep is due."""
        state, impurity = self.state, self.state.impurity
        if abs(coupling - state.reorganisation) < _SAME_COUPLING * coupling:
            coupling = state.reorganisation
        stiffening = coupling - state.reorganisation
        force = model.bias - impurity.model.bias - impurity.shift * stiffening
        changed = bool(force or model != impurity.model or t_imp != state.chain.t_imp)
        shift = impurity.shift
        if force and model.bosonic:
            chi = self._trusted_chi or 1 / model.omega
            shift -= chi * force / (1 - chi * stiffening)
        state.impurity = replace(impurity, model=model, shift=shift)
        state.chain, state.reorganisation = replace(state.chain, t_imp=t_imp), coupling
        return changed

    def _sweep(self, slack: float, first: int = 0) -> None:
        """One sweep, with `slack` times the cutoffs that the tolerance asks for."""
        tolerance, loss = self.accuracy.tolerance, self._loss()
        cutoffs = _SITE_SHARE * slack * tolerance / self._sensitivity()
        truncations = [self._truncation(cutoff) for cutoff in cutoffs.tolist()]
        # The response is of first order in the levels' error, where energies are of second.
        residual = slack * (tolerance / loss) ** 2 * self._saturation_share()
        residual = max(min(cutoffs[-1], residual), _SMALLEST_RESIDUAL)
        truncations[-1] = replace(truncations[-1], residual=residual)
        responding = _RESPONDING_WEIGHT * slack * tolerance / loss
        recentre, magnified = first == 0 and self._drifted(), loss > _MAGNIFYING_LOSS
        sweep(self.state, truncations, first, responding, recentre=recentre, second_order=magnified)
        self.latest = measure(self.state)
        if self.demands.saturation is not None:
            self.unsaturation = self._unsaturation(self.demands.saturation)
        self.progress(f"sweeping at length {self.length}: gap {self.latest.excitations[1]:.6g}")

    def _truncation(self, cutoff: float) -> Truncation:
        limits = self.accuracy
        return Truncation(
            cutoff, cutoff, limits.max_bond, limits.max_bosons, limits.headroom, self._reach
        )

    def _targets(self, model: Model, temperature: float | None, slack: float) -> Targets:
        least = _SMALLEST_POPULATION * slack * self.accuracy.tolerance
        if temperature and hasattr(self, "latest"):
            least *= self._rarity(model, temperature)
        return Targets(self.levels, temperature, self.accuracy.targets, least)

    def _rarity(self, model: Model, temperature: float) -> float:
        """The factor on the smallest population, where Curie's law could outweigh a small χ."""
        # Then the only level of another ⟨O⟩ is the ground state's mirror image, |ε ⟨O⟩| above it.
        only_mirror = has_symmetry(model) and not _third_state_in_reach(
            model, self.state.reorganisation, temperature
        )
        if only_mirror and (self.sectors == 2 or self.well):
            return 1.0
        chi = abs((self.latest.thermal or self.latest.ground).chi)
        if not self.has_chi and not model.bosonic:
            chi = least_chi(self.state, self.latest.ground.populations)
        share = chi * temperature / (_CURIE_MARGIN * coupling_size(model) ** 2)
        if only_mirror:
            gain = self.latest.displacements_per_moment[-1] or np.inf
            moment = self.state.impurity.shift + self.state.levels.x[0, 0, 0] / gain
            mirror = np.exp(-min(abs(model.bias * moment) / temperature, 700))
            if mirror < _SMALLEST_POPULATION * self.accuracy.tolerance * share:
                return 1.0
        return float(np.clip(share, _RAREST, 1.0))

    def _sensitivity(self) -> Array:
        """The relative error of the soft mode's mass, per weight discarded on each site.

        Near criticality that error is a relevant perturbation, so early sites need lower cutoffs.
        """
        latest, scale, x = self.latest, self.state.chain.scale, self.state.levels.x
        floor = scale[-1] * (SMALLEST_GAP if self.demands.first_gap else 1.0)
        response = abs(latest.ground.response)
        for other in self.state.other_wells()[:1]:
            response += (x[0, other, other] - x[0, 0, 0]) ** 2 / max(
                latest.excitations[other], floor
            )
        response = min(response, _LARGEST_RESPONSE / floor)
        column = latest.displacements_per_moment
        induced = max(response - latest.free_response, 0.0) * column / (column[-1] or 1.0)
        on_site = scale * induced**2 / max(response, latest.free_response)
        least = max(_LEAST_SENSITIVITY, self._loss() * scale[-1] * response)
        return np.maximum(on_site, least) / self._saturation_share()

    def _loss(self) -> float:
        return 1 + self.latest.loss if self.has_chi else 1.0

    def _unsaturation(self, saturation: float) -> Array:
        """⟨O⟩ − saturation from squared amplitudes, which keep the digits of a small population."""
        model, averages = self.state.impurity.model, (self.latest.ground, self.latest.thermal)
        assert not model.bosonic
        values, vectors = np.linalg.eigh(model.coupling)
        distances = values - saturation
        distances[np.abs(distances) < _ROUNDING**0.75 * np.abs(values).max()] = 0
        states = (profile(self.state, one.populations).amplitudes for one in averages if one)
        return np.resize([distances @ np.square(vectors.T @ f).sum(axis=1) for f in states], 2)

    def _saturation_share(self) -> float:
        """The part of the ground state that is not saturated, if that part is what is wanted."""
        if self.demands.saturation is None:
            return 1.0
        share = abs(self.unsaturation[0]) / coupling_size(self.state.impurity.model)
        return float(np.clip(share, _ROUNDING, 1.0))

    def _drifted(self) -> bool:
        held = self.well is not None and self.state.chain.length < self.well.length
        return abs(self.latest.last_site_drift) > _MAX_DRIFT and not held

    def _errors(self, before: Measurement, unsaturation: Array) -> tuple[float, float]:
        """The relative errors of the gaps and χ, and of the thermal χ, from the last change."""
        after, scale = self.latest, self.state.chain.scale
        count = min(self.levels, len(before.excitations), len(after.excitations))
        gaps = slice(1 if self.demands.first_gap else 2, count)
        old, new = before.excitations[gaps], after.excitations[gaps]
        changes = [
            np.max(np.abs(new - old) / np.maximum(new, SMALLEST_GAP * scale[-1]), initial=0),
            abs(after.energy - before.energy) / (_ENERGY_DIGITS * max(scale[0], abs(after.energy))),
            np.max(np.abs(unsaturation - self.unsaturation) / (np.abs(self.unsaturation) + 1e-300)),
        ]
        thermal = 0.0
        if self.has_chi and not self._degenerate():
            changes.append(_change(before.ground, after.ground))
        if self.has_chi and after.thermal:
            thermal = _change(before.thermal, after.thermal)
            if thermal < _SITE_SHARE * self._neglected():
                thermal = 0.0  # more sweeps cannot make up for the missing levels
        return self.demands.safety * float(max(changes)), _SAFETY * thermal

    def _neglected(self) -> float:
        targets = self.state.targets
        return targets.neglected(self.state.levels.energies) if targets.temperature else 0.0

    def _leaked(self) -> bool:
        """Whether a target has left its well."""
        if self.well is None:
            return False
        barrier = abs(self.well.to_barrier * self.latest.displacements_per_moment[-1])
        return bool(np.ptp(np.diagonal(self.state.levels.x[0])) > max(barrier, 1.0))

    def _degenerate(self) -> bool:
        splitting = self.latest.excitations[1] / self.state.chain.scale[-1]
        return self.sectors == 2 and splitting < SMALLEST_GAP

    def _solution(self, error: float, thermal_error: float, energy_error: float) -> Solution:
        state, latest, tolerance = self.state, self.latest, self.accuracy.tolerance
        ground, moments = profile(state, latest.ground.populations), magnetizations(state)
        complete = len(latest.excitations) >= self.levels and not self._leaked()
        solution = Solution(
            energy=latest.energy,
            energy_error=energy_error + _ROUNDING * float(np.abs(state.offsets).sum()),
            gaps=latest.excitations[1 : self.levels],
            parities=latest.parities[: self.levels],
            magnetization=float(np.vdot(moments, latest.ground.populations)),
            chi=np.inf if self._degenerate() else latest.ground.chi,
            error=error,
            converged=bool(error <= tolerance and complete),
            density_matrix=ground.density_matrix,
            occupations=ground.occupations,
            displacements=ground.displacements,
            discarded_weight=float(max(state.discarded)),
            bond_dimension=max(block.energies.size for block in state.blocks),
            boson_dimension=max([site.number.size for site in state.sites] + [state.frame.size]),
            targets=int(np.count_nonzero(state.weights.states)),
        )
        if latest.thermal is None:
            return solution
        thermal_error += self._neglected()
        return replace(
            solution,
            chi_thermal=latest.thermal.chi,
            magnetization_thermal=float(np.vdot(moments, latest.thermal.populations)),
            density_matrix_thermal=profile(state, latest.thermal.populations).density_matrix,
            log_partition=float(np.log(state.weights.populations.sum())),
            thermal_error=thermal_error,
            thermal_converged=bool(thermal_error <= SLACK * tolerance),
        )


def _third_state_in_reach(model: Model, coupling: float, temperature: float) -> bool:
    """Whether T may populate more than two states of finite matrices, bare or dressed."""
    if model.bosonic or len(model.coupling) < 3:
        return False
    spectra = [instant_levels(model, share * coupling) for share in (0.0, 0.5, 1.0)]
    return any(levels[2] - levels[0] < 2 * COLD * temperature for levels in spectra)


def _change(before: Average | None, after: Average) -> float:
    return np.inf if before is None else abs(before.chi / after.chi - 1)
