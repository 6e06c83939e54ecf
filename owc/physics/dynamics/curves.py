"""The runs of `dynamics`: ρ at the times asked for, and at enough others to judge them by."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from owc.arrays import Array, Progress
from owc.errors import InputError
from owc.physics.dynamics import settling
from owc.physics.dynamics.driven import in_subspace, in_whole_space
from owc.physics.dynamics.drives import Schedule
from owc.physics.dynamics.engine import Embedding, Engine, Task, engines_for
from owc.physics.dynamics.refinement import Levels, Trial, Values, refine
from owc.physics.dynamics.stepping import Runaway, Stepped
from owc.physics.dynamics.system import System

_SOLVER_SHARE = 0.03  # of the tolerance, for the poles or the steps of one run
_ATTEMPTS = 3  # samples at one rank, should their L have a growing state
_STIFF = 10.0  # a bath that dephases so much faster than the impurity moves forces short steps
_LEAST_PRODUCTS, _PRODUCTS_A_RADIAN = 1500, 30  # with L, that steps take
_LOOK_AHEAD = 2.0  # an error at t is at least the largest gap up to this multiple of t
_LEAST_SHARE = 0.2  # and this share of the largest of all, since two curves may run together early
_SAME_MOTION = 0.1  # in its logarithm
_UNMOVED = 0.01  # of the coherence that the impurity can build up before it dephases
_TAIL = 0.35  # hastened baths settle faster than 1/t, which would leave a third of the last gap
_APART = 0.02  # two starts that end further apart do so for certain, at any rank
_ROUNDING = 1e-13  # in ρ, and again for each radian that the impurity turns

_DEPENDS = "the state that is reached depends on the start"
_NO_EQUILIBRIUM = "there is no start from 'equilibrium', since {}: give the start as a state"


@dataclass(frozen=True, eq=False)
class Curves:
    """ρ and the operators' means by name, each with one error for each time."""

    values: Values
    errors: Values
    failure: str | None  # why the tolerance was missed


class Evolution:
    """With a `quench`, which is what H_imp had more before t = 0, the start is an equilibrium."""

    def __init__(
        self, system: System, schedule: Schedule, quench: Array | None, asked: Array, means: Values
    ) -> None:
        self.system, self.schedule, self.quench = system, schedule, quench
        self.asked, self.means, self.span = asked, means, float(asked.max())
        self.probes = settling.probe_times(self.span, system.spread) if self.span else asked
        self.times = np.union1d(asked, self.probes)

    def refined(self, tolerance: float, progress: Progress) -> Curves:
        settles, is_driven = self.quench is not None, bool(self.schedule.drives)
        task = Task(self.system, self.span, settles, tolerance, progress, is_driven)
        engines = engines_for(task) if self.span or settles else [Engine(task, is_closed=True)]
        if settles and not self.system.blocks[1].all():
            raise InputError(_NO_EQUILIBRIUM.format("a conserved quantity makes it not unique"))
        if settles and engines[0].is_closed:
            raise InputError(_NO_EQUILIBRIUM.format("undamped modes never let the state settle"))

        def miss(_: Values, errors: Values) -> float:
            return errors["density_matrix"].max() / tolerance

        found = refine(engines, self._trial, miss, tail=_TAIL)
        if found.reason == _DEPENDS:
            raise InputError(_NO_EQUILIBRIUM.format(_DEPENDS))
        rows = np.searchsorted(self.times, self.asked)
        errors = {name: self._envelope(name, error)[rows] for name, error in found.errors.items()}
        if found.is_doubtful and (leak := found.trial.details):
            possible = self._spread(np.minimum(leak * self.times, 1))
            errors = {
                name: np.maximum(errors[name], possible[name].ravel()[rows]) for name in errors
            }
        values = {name: value[rows] for name, value in found.trial.values.items()}
        is_met = errors["density_matrix"].max() <= tolerance and not found.is_doubtful
        return Curves(values, errors, None if is_met else found.reason or "rounding sets a floor")

    def _values(self, density: Array) -> Values:
        means = {name: np.einsum("tab,ba->t", density, a).real for name, a in self.means.items()}
        return {"density_matrix": density, **means}

    def _spread(self, error: Array | float) -> Values:
        """An error of ρ's entries, as that of each value."""
        each = np.broadcast_to(error, self.times.shape)
        means = {name: each * (abs(a).sum() or 1.0) for name, a in self.means.items()}
        return {"density_matrix": each[:, None, None], **means}

    def _trial(self, engine: Engine, levels: Levels) -> Trial:
        for attempt in range(_ATTEMPTS):
            with suppress(Runaway):
                return self._run(
                    engine.embed(levels, attempt), _SOLVER_SHARE * engine.task.tolerance
                )
        nothing = np.full((len(self.times), *self.system.start.shape), np.nan + 0j)
        return Trial(self._values(nothing), self._spread(np.inf))

    def _run(self, embedding: Embedding, accuracy: float) -> Trial:
        horizon, settled = embedding.horizon, None
        start, error = embedding.start(self.system.start), embedding.learnt.error
        if self.quench is not None:
            before = embedding.propagator(horizon, self.quench)
            settled = settling.settle(embedding, before, accuracy)
            start, error = settled.motion.state(horizon), error + settled.motion.error
        density, curve_errors = self._curve(embedding, start, accuracy)
        density = density * np.exp(-1j * self.times[:, None, None] * self.system.beats)
        obstacle = None
        if np.isinf(curve_errors).any():
            reached = self.times[np.isfinite(curve_errors)].max(initial=0)
            obstacle = f"the steps reach their limit of work at t = {reached:.3g}"
        values, errors = self._values(density), self._spread(error + curve_errors)
        if not settled:
            return Trial(
                values,
                errors,
                {},
                self._check(embedding, density, accuracy),
                obstacle,
                self._leak(embedding),
            )
        if settled.depends_on_start(_APART):
            obstacle = _DEPENDS
        if embedding.fock.modes and not settled.motion.is_resolved:
            obstacle = "the state rings with more lines than can be followed while it settles"
        unsettled = self._spread(max(settled.drift, settled.apart))
        return Trial(values, errors, unsettled, settled.check, obstacle)

    def _leak(self, embedding: Embedding) -> float:
        """Where coherences die at once, about the highest rate at which ρ can move; else 0."""
        rate, spread = embedding.learnt.dephasing_rate, self.system.spread
        return spread**2 / rate if rate > _STIFF * spread else 0.0

    def _check(self, embedding: Embedding, density: Array, accuracy: float) -> float:
        """There a low rank can lose the rate, and two runs then agree that nothing moves.

        So they must also agree on how far ρ has moved, relative to that distance however small.
        """
        if self._leak(embedding) * self.span < accuracy:
            return 0.0
        moved = abs(density[self.times >= self.span / 2] - density[0]).max()
        coherence = self.system.spread / embedding.learnt.dephasing_rate
        return float(np.log(moved + _UNMOVED * coherence)) / _SAME_MOTION

    def _curve(self, embedding: Embedding, start: Array, accuracy: float) -> tuple[Array, Array]:
        """ρ and its error, in a subspace or in the whole space: the likelier first."""
        propagator = embedding.propagator(self.span or 1 / self.system.pace)
        forcing = self.schedule.forcing(self.system.beats, embedding.fock.lift)
        task = propagator, start, forcing, self.times, accuracy

        def by_poles(budget: float = np.inf) -> Stepped:
            motion = propagator.motion(start, settling.in_time(self.probes), accuracy, budget)
            errors = np.full(len(self.times), motion.error)
            return Stepped(motion.at(self.times), errors, [], motion.is_resolved)

        generator, by_steps = propagator.generator, partial(in_whole_space, *task)
        radians = self.span * embedding.fastest
        of_steps = (_LEAST_PRODUCTS + _PRODUCTS_A_RADIAN * radians) * generator.cost
        ways: list[Callable[[], Stepped]]
        if forcing.matrices and self.span:
            ways = [by_steps, partial(in_subspace, *task)]
            ways = ways[::-1] if embedding.fastest > _STIFF * self.system.spread > 0 else ways
        elif generator.is_diagonal or not self.span or not generator.work.allows(of_steps):
            ways = [by_poles]
        else:  # poles, unless they take longer than steps would
            ways = [] if embedding.fock.modes else [partial(by_poles, of_steps)]
            ways += [by_steps, by_poles]
        found = None
        for way in ways:
            with suppress(Runaway), np.errstate(over="ignore", invalid="ignore"):
                found = way()
                if found.is_resolved or generator.work.is_exhausted:
                    break
        if found is None:
            raise Runaway
        return found.density, found.errors

    def _envelope(self, name: str, gaps: Array) -> Array:
        """Where two curves cross, their gap is zero and their errors are not."""
        gaps = gaps.reshape(len(gaps), -1).max(axis=1)
        known = np.where(gaps < np.inf, gaps, 0)
        ahead = np.searchsorted(self.times, _LOOK_AHEAD * self.times, "right") - 1
        errors = np.maximum(np.maximum.accumulate(known)[ahead], gaps)
        errors = np.maximum(errors, _LEAST_SHARE * known.max() * (self.times > 0))
        size = abs(self.means[name]).sum() if name in self.means else 1.0
        turned = self.times * abs(self.system.hamiltonian).max()
        return np.minimum(errors + _ROUNDING * size * (1 + 1e-2 * turned), 2 * size)
