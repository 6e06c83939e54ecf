"""One run of `response`: let the state settle, act on it with A, and follow the mean of A.

    χ(ω) = ∫₀^∞ e^{iωt} Tr A e^{Lt} (i/2)[A, X] dt
    S(ω) = (1/π) Re ∫₀^∞ e^{iωt} Tr A e^{Lt} δA X dt,   δA X = ½{δA, X} − i · (i/2)[A, X]

X holds the correlations with the baths, so neither is an approximation.
"""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array, Progress
from owc.physics.dynamics import settling
from owc.physics.dynamics.engine import Engine, Task, engines_for
from owc.physics.dynamics.packing import hermitian
from owc.physics.dynamics.poles import Poles
from owc.physics.dynamics.refinement import FIRST_LEVELS, Levels, Refined, Trial, Values, refine
from owc.physics.dynamics.signal import Signal
from owc.physics.dynamics.system import System

_SOLVER_SHARE = 0.03  # of the tolerance, for the poles of one run
_COMPARED = 200  # of the frequencies asked for, at most, while the poles are found
_BELOW_SLOWEST = 0.1  # of the lowest frequency asked for: modes above this are never hastened
_ROUNDING = 1e-9  # of ‖A‖² times the impurity's time: a smaller χ is 0, as when A is conserved


@dataclass(frozen=True, eq=False)
class Correlated:
    """What a run knows beyond the frequencies asked for."""

    response: Signal
    error: float  # of the poles, relative


class Correlator:
    """The runs for χ and S of the system's probe, at frequencies + i·broadening."""

    def __init__(
        self,
        system: System,
        frequencies: Array,
        broadening: float,
        tolerance: float,
        progress: Progress,
    ) -> None:
        assert system.probe is not None
        self.system, self.operator, self.tolerance = system, system.probe, tolerance
        self.frequencies, self.broadening = frequencies, broadening
        self.z = frequencies + 1j * broadening
        self.least_chi = _ROUNDING * (abs(self.operator).max() or 1.0) ** 2 / system.pace
        lowest = abs(self.z[self.z != 0]).min(initial=np.inf)
        task = Task(system, None, True, tolerance, progress, slowest=_BELOW_SLOWEST * lowest)
        self.engines = engines_for(task)

    def refined(self, first: Levels = FIRST_LEVELS) -> Refined:
        def miss(values: Values, errors: Values) -> float:
            # Where it depends on the start, the state is a mixture whose weights χ hardly feels.
            of_state = errors["density_matrix"].max() * values["is_unique"] / self.tolerance
            return max(self.miss(values, errors), float(np.nan_to_num(of_state)))

        return refine(self.engines, self._trial, miss, first)

    def miss(self, values: Values, errors: Values) -> float:
        """In tolerances: the error of χ, or how far the state or a line is from standing still."""
        of_chi = errors["chi"].max() / max(abs(values["chi"]).max(), self.least_chi)
        return float(max(of_chi, errors["drift"], errors["ringing"])) / self.tolerance

    def _trial(self, engine: Engine, levels: Levels) -> Trial:
        system, accuracy = self.system, _SOLVER_SHARE * self.tolerance
        embedding = engine.embed(levels)
        horizon = embedding.horizon
        propagator = embedding.propagator(horizon)
        settled = settling.settle(embedding, propagator, accuracy)
        mean = np.trace(self.operator @ settled.density).real
        departure = self.operator - mean * np.eye(len(self.operator))
        kicked = np.tensordot(embedding.fock.lift(departure), settled.motion.state(horizon), 1)

        def distance(first: Poles, second: Poles) -> float:
            signals = [Signal.of(m, departure, system.beats, horizon) for m in (first, second)]
            near = signals[0].landmarks(self.broadening).clip(*self._range) + 1j * self.broadening
            asked = self.z[:: len(self.z) // _COMPARED + 1]
            new, old = (signal.transform(np.append(asked, near)) for signal in signals)
            size = max(abs(new[: len(asked)]).max(), self.least_chi)
            return float((abs(new - old) / np.maximum(abs(new), size)).max())

        motions = [propagator.motion(hermitian(k * kicked), distance, accuracy) for k in (1j, 1)]
        response, noise = (Signal.of(m, departure, system.beats, horizon) for m in motions)
        chi, symmetric = response.transform(self.z), noise.transform(self.z)
        relaxation = Signal.of(settled.motion, self.operator, system.beats, horizon).relaxation()
        values = {
            "chi": chi,
            "correlation": (symmetric.real + chi.imag) / np.pi,
            "density_matrix": settled.density,
            "relaxation": np.array(relaxation),
            "is_unique": np.array(float(not settled.depends_on_start(self.tolerance))),
            **dict.fromkeys(("drift", "ringing"), np.zeros(())),
        }
        of_state = settled.motion.error + embedding.learnt.error
        of_chi, of_noise = (
            (motion.error + of_state) * abs(curve).max()
            for motion, curve in zip(motions, (chi, symmetric), strict=True)
        )
        errors = {
            "chi": of_chi,
            "correlation": (of_chi + of_noise) / np.pi,
            "density_matrix": of_state,
            "relaxation": np.abs([of_state * abs(self.operator).sum(), of_state * relaxation[1]]),
        }
        unsettled = {
            "drift": settled.unsettled,
            "density_matrix": settled.unsettled,
            "ringing": response.ringing(*self._range, self.broadening),
        }
        is_resolved = all(motion.is_resolved for motion in [settled.motion, *motions])
        obstacle = None
        if engine.modes and not is_resolved:
            obstacle = "the spectrum has more lines than can be followed"
        if engine.is_closed and settled.drift > self.tolerance and levels.horizon > 1:
            obstacle = "undamped modes never let it settle"
        details = Correlated(response, motions[0].error + of_state)
        return Trial(values, errors, unsettled, settled.check, obstacle, details)

    @property
    def _range(self) -> tuple[float, float]:
        return self.frequencies.min(), self.frequencies.max()
