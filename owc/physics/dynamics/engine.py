"""A system at some levels of resolution: its modes' states, its baths' memory, and their L."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from owc.arrays import Array, Progress
from owc.physics.dynamics.generator import Generator
from owc.physics.dynamics.learning import Baths, Learnt
from owc.physics.dynamics.memory import NO_MEMORY
from owc.physics.dynamics.poles import Propagator
from owc.physics.dynamics.refinement import Levels
from owc.physics.dynamics.sharp import FockSpace, fock_states, sharp_modes
from owc.physics.dynamics.system import System
from owc.physics.dynamics.work import CALL_COST, Work

_MOST_CLOSED = 1800  # states of impurity and modes, with no other bath: 2 s to diagonalise
_MOST_DRIVEN = 400  # the same under a drive, where each step costs their cube
_MOST_OPEN = 200  # the same beside other baths
_MOST_NUMBERS = 1e6  # in one state X; a step holds some forty such arrays
_MOST_RANK = 1000  # of one bath's memory: its sample then takes half a gigabyte
_BATHS_A_SAMPLE = 9.0  # so many further baths take as much room as the sample itself
_LEARNING = 500.0  # operations for each rank³
_LOWEST_RANK = 7  # the ranks halve from the highest down to this


@dataclass(frozen=True, eq=False)
class Embedding:
    """The impurity with all that stands for its baths."""

    system: System
    fock: FockSpace
    learnt: Learnt
    fastest: float  # about the highest frequency that matters
    error: float  # what that of G can do to ρ
    can_localise: bool
    work: Work
    progress: Progress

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
    """Makes embeddings. Modes are sharp if they ring within `span`."""

    def __init__(
        self, system: System, span: float, tolerance: float, is_driven: bool, progress: Progress
    ) -> None:
        self.system, self._tolerance, self._progress = system, tolerance, progress
        self._work = Work()
        most_closed = _MOST_DRIVEN if is_driven else _MOST_CLOSED
        self.modes, self.is_closed = sharp_modes(system, span, tolerance, most_closed, _MOST_OPEN)
        self._most_states = most_closed if self.is_closed else _MOST_OPEN
        self.knobs = ["rank"] * (not self.is_closed) + ["quanta"] * bool(self.modes)
        highest = _MOST_RANK / np.sqrt(1 + max(len(system.couplings) - 1, 0) / _BATHS_A_SAMPLE)
        halvings = np.arange(int(np.log2(highest / _LOWEST_RANK)), -1, -1)
        self._ranks = (highest / 2**halvings).astype(int).tolist()
        self._baths = lru_cache(2)(lambda span, slowest: Baths(system, self.modes, span, slowest))
        self._learnt = lru_cache(3)(self._learn)

    def limit(self, levels: Levels) -> str | None:
        """Why these levels are out of reach, if they are."""
        if self._work.is_enough:
            return "a finer run would pass the limit of work"
        states = self._fock_states(levels)
        if states is None:
            return f"the sharp modes need more than {self._most_states} states, with the impurity's"
        if self.is_closed:
            return None
        size = len(states) * len(self.system.hamiltonian)
        if levels.rank >= len(self._ranks) or self._ranks[levels.rank] * size**2 > _MOST_NUMBERS:
            rank = self._ranks[min(levels.rank, len(self._ranks)) - 1]
            return f"the baths' memory and the modes' states are at their limit, at rank {rank}"
        return None

    def embed(
        self, levels: Levels, span: float, slowest: float = 0.0, attempt: int = 0
    ) -> Embedding:
        """Each `attempt` has a sample of its own."""
        states, system = self._fock_states(levels), self.system
        assert states is not None
        fastest = max([system.spread, *(mode.frequency for mode in self.modes)])
        stage = [f"{len(states)} states of the modes"] * bool(self.modes)
        if self.is_closed:
            learnt, error, localises = Learnt(NO_MEMORY, [], 0 * system.centred), 0.0, False
        else:
            stage.insert(0, f"rank {self._ranks[levels.rank]}")
            self._progress(f"{', '.join(stage)}: learning the baths up to t = {span:.3g}")
            baths = self._baths(span, slowest)
            learnt = self._learnt(baths, levels.rank, levels.horizon, levels.sample, attempt)
            fastest, error = max(fastest, baths.dephasing_rate), baths.error
            localises = baths.can_localise

        def progress(message: str) -> None:
            self._progress(f"{', '.join(stage)}: {message}")

        return Embedding(
            system,
            FockSpace(self.modes, states),
            learnt,
            fastest,
            error,
            localises,
            self._work,
            progress,
        )

    def _learn(self, baths: Baths, level: int, *seed: int) -> Learnt:
        self._work.spend(_LEARNING * self._ranks[level] ** 3 + 1000 * CALL_COST)
        return baths.learn(self._ranks[level], np.random.default_rng([level, *seed]))

    def _fock_states(self, levels: Levels) -> Array | None:
        room = self._most_states // len(self.system.hamiltonian)
        return fock_states(self.modes, self._tolerance, levels.quanta, room)
