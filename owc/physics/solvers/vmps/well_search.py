"""Following an impurity down a chain: as one state at first, and then as one for each well.

    whole ── whole ── whole ─┬─ well ── well ── …        the wells part once they are clear of
                             └─ well ── well ── …        each other, as `wells.py` judges

If a well then fails to converge, they were parted too early, and the whole state goes on further.
"""

from dataclasses import dataclass, replace

from owc.arrays import Progress
from owc.physics.chain.wilson import WilsonChain
from owc.physics.impurity import Model, has_symmetry
from owc.physics.solvers.accuracy import Accuracy
from owc.physics.solvers.solution import COLD, Solution, merged
from owc.physics.solvers.vmps import wells
from owc.physics.solvers.vmps.solver import Demands, Solver, Well

_MOST_RETRIES = 2  # how often wells that were parted too early are joined again


@dataclass(frozen=True)
class _Parting:
    """A solver for each well. Without a bias, one of two mirror images is enough."""

    solvers: list[Solver]
    length: int  # at which they parted
    are_mirror_images: bool


class WellSearch:
    """The solvers of an impurity that does not decouple, on chains of growing length.

    `unbiased` is the search for the same impurity without its bias, if it then has a symmetry.
    """

    def __init__(
        self,
        model: Model,
        levels: int,
        accuracy: Accuracy,
        progress: Progress,
        unbiased: "WellSearch | None" = None,
    ) -> None:
        self.model = model
        biased = model.bias != 0 or not has_symmetry(model)
        self.whole = Solver(accuracy, levels, biased=biased, progress=progress)
        self.parting: _Parting | None = None
        self._too_early: list[int] = []  # the lengths of partings that failed
        self._guide = _UnbiasedGuide(unbiased, model.bias, accuracy) if unbiased else None

    @property
    def solvers(self) -> list[Solver]:
        return self.parting.solvers if self.parting else [self.whole]

    def ask_for(self, accuracy: Accuracy, demands: Demands) -> None:
        for solver in self.whole, *self.solvers:
            solver.accuracy, solver.demands = accuracy, demands

    def solve(self, chain: WilsonChain, temperature: float | None) -> list[Solution]:
        """The solution of each of `solvers`."""
        while True:
            self.aim_at_classical_wells(chain, temperature)
            for length in range(self.whole.length + 1, chain.length + 1):
                if self._has_parted(chain, length, temperature):
                    break
                self.whole.advance(self.model, chain, temperature)
            self._has_parted(chain, chain.length, temperature)
            parts = [solver.solve(self.model, chain, temperature) for solver in self.solvers]
            is_final = (
                all(part.converged for part in parts) or len(self._too_early) == _MOST_RETRIES
            )
            if self.parting is None or is_final:
                return parts
            self._too_early.append(self.parting.length)
            self.parting = None
            if self._guide:
                self._guide.applies = True

    def merged(self, parts: list[Solution], temperature: float | None) -> Solution:
        """The solutions of `solve` as one."""
        model, tolerance = self.model, self.whole.accuracy.tolerance
        if model.bosonic or self.parting is None:
            return parts[0]
        if not self.parting.are_mirror_images:
            return merged(parts, temperature, tolerance)
        assert model.symmetry is not None
        up = parts[1] if model.bias else wells.mirror_image(parts[0], model.symmetry)
        return wells.merged_mirror_wells(parts[0], up, model.bias, temperature, tolerance)

    def aim_at_classical_wells(self, chain: WilsonChain, temperature: float | None) -> None:
        """Before the first solve. A strong coupling moves them far, and may part them at once."""
        if self.model.bosonic or self.solvers[0].length >= 0:
            return
        theta = (temperature or 0.0) / chain.scale[-1]
        window = chain.scale[0] * (self.whole.levels + COLD * theta)
        moments = wells.classical_wells(self.model, chain.cut(0), window)
        low, high = float(moments[0]), float(moments[-1])
        self.whole.span = (-high, high) if self.whole.sectors == 2 else (low, high)
        found = wells.apart_from_the_start(moments, chain)
        if found and not self._too_early:
            mirrored = has_symmetry(self.model) and len(found) == 2 and low < 0 < high
            self._part(found, mirrored=mirrored)

    def _has_parted(self, chain: WilsonChain, length: int, temperature: float | None) -> bool:
        """Part the wells if they are apart by this length. Returns whether they have solvers."""
        if self.model.bosonic or self.parting:
            return self.parting is not None
        earliest = self._too_early[-1] + len(self._too_early) if self._too_early else 0
        guide, found, mirrored = self._guide, [], True
        if guide and guide.applies:
            found = guide.wells(chain, length, temperature, earliest, self.whole.span)
        if not (guide and guide.applies) and self.whole.length >= earliest:
            found, mirrored = wells.separated(self.whole.state), self.whole.sectors == 2
        if found:
            self._part(found, mirrored=mirrored)
        return self.parting is not None

    def _part(self, found: list[Well], *, mirrored: bool) -> None:
        whole = self.whole
        solvers = [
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
        self.parting = _Parting(solvers, found[0].length, mirrored)


class _UnbiasedGuide:
    """Finds the wells of a weakly biased impurity in the unbiased one, whose parity keeps both."""

    def __init__(self, unbiased: WellSearch, bias: float, accuracy: Accuracy) -> None:
        self._unbiased, self._bias = unbiased, bias
        self._cold = Solver(accuracy, 2, biased=False)  # the unbiased problem at T = 0
        self.applies = True  # until the bias is strong enough to choose a well

    def wells(
        self,
        chain: WilsonChain,
        length: int,
        temperature: float | None,
        earliest: int,
        span: tuple[float, float],
    ) -> list[Well]:
        """The two wells, if they are apart by this length and that is not before `earliest`."""
        if temperature and not self._doublet_forms(chain, length, max(map(abs, span))):
            return []
        unbiased = self._unbiased
        unbiased.aim_at_classical_wells(chain, temperature)
        solver = unbiased.solvers[0]
        if unbiased.parting and solver.well:
            self.applies = unbiased.parting.are_mirror_images and unbiased.parting.length > 0
            well = replace(solver.well, length=length)
            return [well, well.mirrored()] if self.applies and length >= earliest else []
        while solver.length < length:
            solver.advance(unbiased.model, chain, temperature)
        if solver.length < earliest:
            return []
        self.applies = self._is_weak(solver)
        return wells.separated(solver.state) if self.applies else []

    def _doublet_forms(self, chain: WilsonChain, length: int, widest: float) -> bool:
        """Whether the unbiased ground state comes near a doublet. It needs no thermal levels."""
        cold = self._cold
        cold.span = (-widest, widest)
        while cold.length < length and (cold.length < 0 or not wells.is_doublet(cold.state)):
            cold.advance(self._unbiased.model, chain, None)
        self.applies = self._is_weak(cold)
        return self.applies and wells.is_doublet(cold.state)

    def _is_weak(self, solver: Solver) -> bool:
        """Whether the bias tilts the two wells by less than the last site's energy scale."""
        tilt = abs(self._bias) * wells.doublet_moment(solver.state)
        return bool(tilt < solver.state.chain.scale[-1])
