"""A system at some levels of resolution: its modes' states, its baths' memory, and their L."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from owc.arrays import Array, Progress
from owc.physics.dynamics.generator import Generator
from owc.physics.dynamics.learning import Baths, Learnt
from owc.physics.dynamics.memory import NO_MEMORY, SINGLE
from owc.physics.dynamics.poles import Propagator
from owc.physics.dynamics.refinement import Levels
from owc.physics.dynamics.sharp import FockSpace, SharpMode, fock_states, sharp_modes
from owc.physics.dynamics.system import System
from owc.physics.dynamics.work import Work
from owc.physics.impurity import MAX_SIZE

_MOST_CLOSED = 1800  # states of impurity and modes, with no other bath: 2 s to diagonalise
_MOST_DRIVEN = 400  # the same under a drive, where each step costs their cube
_MOST_OPEN = 200  # the same beside other baths
_MOST_NUMBERS = 1e6  # in one state X; a step holds some forty such arrays
_MOST_RANK = 1000  # of one bath's memory: its sample, in doubles, then takes half a gigabyte
_BATHS_A_SAMPLE = 9.0  # so many further baths take as much room as the sample itself
_LOWEST_RANK = 12  # for one bath; with more, it grows as the root of their number
# Baths that do not commute dress each other, through products of their states. Lower ranks than
# this can all lack those, and agree on a rate that is a tenth too high.
_LOWEST_OF_FAMILIES = 55
_LEARNING, _SAMPLING = 60.0, 1e9  # operations for each rank³ and byte, and for a low rank's paths
_WAITING = 1e11  # operations, or a few seconds
_FIRST_HORIZON = 50.0  # in the impurity's time: some periods
_HORIZON_STEP = 4.0  # a tail of 1/t then leaves a third of the gap between two horizons
_MOST_HORIZONS = 14  # a horizon of 1e10, beyond which rounding spoils the slowest poles
_RINGING_HORIZON = 2  # while the state settles, a mode is sharp if it rings within this horizon
_HASTENING = 100.0  # slow modes are hastened to settle this many times within the horizon


@dataclass(frozen=True, eq=False)
class Task:
    """The state may first settle, and is then followed for `span`, or for as long again."""

    system: System
    span: float | None
    settles: bool
    tolerance: float
    progress: Progress
    is_driven: bool = False
    slowest: float = np.inf  # no mode above this frequency may be hastened


@dataclass(frozen=True, eq=False)
class Embedding:
    """The impurity with all that stands for its baths."""

    system: System
    fock: FockSpace
    learnt: Learnt
    horizon: float
    work: Work
    progress: Progress

    @property
    def fastest(self) -> float:
        """About the highest frequency that matters."""
        modes = (mode.frequency for mode in self.fock.modes)
        return max(self.system.spread, self.learnt.dephasing_rate, *modes)

    def start(self, density: Array) -> Array:
        """X for the impurity in this state, beside baths that have not felt it."""
        return self.fock.thermal(density)[..., None] * self.learnt.memory.start

    def generator(self, change: Array | float = 0.0) -> Generator:
        """L, with a `change` of H_imp."""
        system, fock, size = self.system, self.fock, len(self.system.hamiltonian)
        impurity = system.centred + self.learnt.field + change
        hamiltonian = fock.hamiltonian(impurity, [c.operator for c in system.couplings])
        operators = [fock.lift(operator) for operator in self.learnt.operators]
        return Generator(
            hamiltonian, operators, fock.jumps(size), self.learnt.memory, size, self.work
        )

    def propagator(self, span: float, change: Array | float = 0.0) -> Propagator:
        return Propagator(self.generator(change), self.fastest, span, self.progress)


class Engine:
    """Makes embeddings, with Fock states for `modes`. It is closed if those are all the baths."""

    def __init__(
        self,
        task: Task,
        modes: Sequence[SharpMode] = (),
        is_closed: bool = False,
        most: int = MAX_SIZE,
    ) -> None:
        self.task, self.modes, self.is_closed, self._most_states = task, modes, is_closed, most
        self.work = Work()
        # Fock states beside a memory are costly, so they wait until the memory alone is slow.
        self.first_work = _WAITING if modes and not is_closed else 0.0
        self.knobs = (
            ["rank"] * (not is_closed) + ["quanta"] * bool(modes) + ["horizon"] * task.settles
        )
        self._ranks = _ranks(task.system)
        self._singles_hold = -1  # the highest level whose whole rank was above their rounding
        self._baths = lru_cache(2)(partial(Baths, task.system, modes, task.tolerance))
        self._learnt = lru_cache(3)(self._learn)

    def limit(self, levels: Levels) -> str | None:
        """Why these levels are out of reach, if they are."""
        if levels.horizon > _MOST_HORIZONS:
            longest = horizon_of(self.task.system, _MOST_HORIZONS)
            return f"the state does not settle by t = {longest:.2g}"
        if self.work.is_enough:
            return "a finer run would pass the limit of work"
        if (states := self._fock_states(levels)) is None:
            return f"the sharp modes need more than {self._most_states} states, with the impurity's"
        ranks, size = self._ranks, len(states) * len(self.task.system.hamiltonian)
        has_top = self._singles_hold >= len(ranks) - 2 and not self.task.settles
        fits = levels.rank < len(ranks) - (not has_top)
        fits = fits and ranks[levels.rank] * size**2 <= _MOST_NUMBERS
        return None if fits or self.is_closed else "the baths' memory is at the limit of its size"

    def embed(self, levels: Levels, attempt: int = 0) -> Embedding:
        """Each `attempt` has a sample of its own."""
        task, system, states = self.task, self.task.system, self._fock_states(levels)
        assert states is not None
        horizon = horizon_of(system, levels.horizon) * task.settles
        stage = [f"rank {self._ranks[levels.rank]}"] * (not self.is_closed)
        stage += [f"{len(states)} states of the modes"] * bool(self.modes)
        stage += [f"settling for t = {horizon:.2g}"] * task.settles

        def progress(message: str) -> None:
            task.progress(f"{', '.join(stage)}: {message}".removeprefix(": "))

        self.work.begin_run()
        if self.is_closed:
            learnt = Learnt(NO_MEMORY, [], 0 * system.centred)
        else:
            progress("learning the baths")
            span = horizon + (horizon if task.span is None else task.span)
            slowest = min(_HASTENING / horizon, task.slowest) if horizon else 0.0
            baths = self._baths(span, horizon, slowest)
            learnt = self._learnt(baths, levels.rank, levels.horizon, attempt)
        return Embedding(
            system, FockSpace(self.modes, states), learnt, horizon, self.work, progress
        )

    def _learn(self, baths: Baths, level: int, *seed: int) -> Learnt:
        rank = self._ranks[level]
        learnt = baths.learn(rank, rank < self._ranks[-1], np.random.default_rng([level, *seed]))
        self.work.spend(_LEARNING * rank**3 * learnt.memory.precision.itemsize + _SAMPLING)
        if learnt.memory.precision == SINGLE and learnt.memory.rank == rank:
            self._singles_hold = max(self._singles_hold, level)
        return learnt

    def _fock_states(self, levels: Levels) -> Array | None:
        room = self._most_states // len(self.task.system.hamiltonian)
        return fock_states(self.modes, self.task.tolerance, levels.quanta, room)


def _ranks(system: System) -> list[int]:
    """By factors of √2. The last fits only in single precision."""
    baths = max(len(system.couplings), 1)
    highest = _MOST_RANK / np.sqrt(1 + (baths - 1) / _BATHS_A_SAMPLE)
    lowest = _LOWEST_RANK * np.sqrt(baths)
    if len(system.families) > 1:
        lowest = max(lowest, _LOWEST_OF_FAMILIES)
    steps = int(2 * np.log2(highest / lowest))
    return [int(highest / 2 ** (step / 2)) for step in range(steps, -2, -1)]


def engines_for(task: Task) -> list[Engine]:
    """One with Fock states for the sharp modes, if there are any, and one that learns them too."""
    most_closed = _MOST_DRIVEN if task.is_driven else _MOST_CLOSED
    span = (task.span or 0) + horizon_of(task.system, _RINGING_HORIZON) * task.settles
    modes, is_closed = sharp_modes(
        task.system, span or 1.0, task.tolerance, most_closed, _MOST_OPEN
    )
    if is_closed and (task.settles or not modes):  # no memory would settle what has no damping
        return [Engine(task, modes, True, most_closed)]
    with_modes = Engine(task, modes, is_closed, most_closed if is_closed else _MOST_OPEN)
    return [with_modes] * bool(modes) + [Engine(task)]


def horizon_of(system: System, level: int) -> float:
    """The time in which the state may settle."""
    return _FIRST_HORIZON * _HORIZON_STEP**level / system.pace
