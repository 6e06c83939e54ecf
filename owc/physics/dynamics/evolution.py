"""The impurity's density matrix in real time, with an error bar."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from owc.arrays import Array, Progress, silent, throttled
from owc.errors import InputError, require_range
from owc.physics.dynamics import inputs, settling
from owc.physics.dynamics.driven import in_subspace, in_whole_space
from owc.physics.dynamics.drives import Schedule, drives_of
from owc.physics.dynamics.engine import Embedding, Engine
from owc.physics.dynamics.refinement import Levels, Refined, Trial, Values, refine
from owc.physics.dynamics.stepping import Runaway, Stepped
from owc.physics.dynamics.system import System
from owc.physics.impurity import FiniteModel, Model, require_model
from owc.quantities import labelled

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_TOLERANCE = 1e-3
MOST_TIMES = 100_000
_MOST_ENTRIES = 1_000_000  # of ρ at all times together, since every run keeps its own
_SOLVER_SHARE = 0.03  # of the tolerance, for the poles or the steps of one run
_ATTEMPTS = 3  # samples at one rank, should their L have a growing state
_STIFF = 10.0  # a bath that dephases so much faster than the impurity moves forces short steps
_LOOK_AHEAD = 2.0  # an error at t is at least the largest gap up to this multiple of t
_LEAST_SHARE = 0.2  # and this share of the largest of all, since two curves may run together early
_APART = 0.02  # two starts that end further apart do so for certain, at any rank
_ROUNDING = 1e-13  # in ρ, and again for each radian that the impurity turns


@dataclass(frozen=True, eq=False, kw_only=True)
class Dynamics:
    """The impurity at each of `times`, with the baths traced out."""

    times: Array
    density_matrix: Array  # (time, row, column), complex
    magnetization: Array | None  # ⟨O⟩, if the model has an O
    observables: dict[str, Array]  # the means of the model's named operators
    errors: dict[str, Array]  # absolute, by the name of each result, one for each time
    converged: bool
    notes: tuple[str, ...]

    @property
    def populations(self) -> Array:
        """The diagonal of ρ, as (time, state)."""
        return np.einsum("taa->ta", self.density_matrix).real

    def to_xarray(self) -> xr.Dataset:
        values = {n: getattr(self, n) for n in ("magnetization", "density_matrix", "converged")}
        along = {"time": self.times}
        return labelled(values, self.errors, along=along, means=self.observables, notes=self.notes)


def dynamics(
    model: Model,
    baths: Any,
    times: Any,
    temperature: float = 0.0,
    *,
    initial: Any = 0,
    initial_bias: float | None = None,
    relaxed_bath: bool = False,
    drive: Any = (),
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Progress = silent,
    cores: int = 1,
) -> Dynamics:
    """ρ(t) for H = H_imp + ½ ε O + Σ ½ O Σ g (b + b†) + Σ ω b†b + Σ function(t)·matrix.

    baths: one bath, on the model's O, or a list of contacts.
    times: any t >= 0, in ħ over the unit of energy.
    initial: a basis state counted from 0, a vector or a density matrix, beside thermal baths that
        have not felt it; or "equilibrium", with the baths.
    initial_bias: with "equilibrium", the ε before t = 0.
    relaxed_bath: the baths have settled around the initial state.
    drive: pairs (matrix, function).
    tolerance: absolute, on every entry of ρ at every time. Check `converged` on the result.
    """
    inputs.check_settings(temperature, tolerance, cores)
    with threadpool_limits(cores, "blas"):
        model = _finite(model)
        asked = _checked_times(times, len(model.hamiltonian))
        problem = _pose(
            model, baths, asked, temperature, initial, initial_bias, relaxed_bath, drive
        )
        means = {"magnetization": model.coupling} if model.coupling is not None else {}
        evolution = _Evolution(
            problem, asked, means | model.operators, tolerance, throttled(progress)
        )
        return evolution.result(evolution.refined())


@dataclass(frozen=True, eq=False)
class _Problem:
    system: System
    schedule: Schedule
    quench: Array | None  # what H_imp had more before t = 0, for a start from equilibrium


def _finite(model: Model) -> FiniteModel:
    require_model(model)
    if model.bosonic:
        raise InputError(
            "dynamics needs an impurity of finitely many states, and the oscillator has no end of "
            "them: `owc response` gives its χ(ω) exactly; or give its lowest states as an Impurity"
        )
    return model


def _checked_times(given: Any, size: int) -> Array:
    times = inputs.points_of("times", given, min(MOST_TIMES, _MOST_ENTRIES // size**2 + 25))
    if times.min() < 0:
        raise InputError(f"the time {times.min():g} is negative: need times >= 0")
    return times


def _pose(
    model: FiniteModel,
    baths: Any,
    times: Array,
    temperature: float,
    initial: Any,
    initial_bias: float | None,
    relaxed_bath: bool,
    drive: Any,
) -> _Problem:
    hamiltonian, size = inputs.hamiltonian_of(model), len(model.hamiltonian)
    couplings, quench = inputs.couplings_of(model, baths, temperature), None
    inputs.require_resolvable(hamiltonian, times.max())
    if isinstance(initial, str) and initial == "equilibrium":
        if relaxed_bath:
            raise InputError(
                "relaxed_bath does not go with 'equilibrium', whose baths have settled"
            )
        start, quench = np.eye(size) / size, np.zeros((size, size))
        if initial_bias is not None:
            require_range("initial_bias", initial_bias)
            if model.coupling is None:
                raise InputError("initial_bias acts on the impurity's coupling, and it has none")
            quench = (initial_bias - model.bias) / 2 * model.coupling
    else:
        start = inputs.state_of(initial, size)
        if initial_bias is not None:
            raise InputError(
                "initial_bias is the bias of an equilibrium: set initial to 'equilibrium'"
            )
        if relaxed_bath:
            hamiltonian, couplings = inputs.relaxed(hamiltonian, couplings, start)
    schedule = Schedule(drives_of(model, drive), times)
    stirs = schedule.strongest + ([] if quench is None else [quench])
    system = System(hamiltonian, couplings, start, stirs)
    if quench is not None and not System(hamiltonian + quench, couplings, start).same_sector.all():
        raise InputError(_NOT_UNIQUE.format("no term of H joins some of the states to the others"))
    return _Problem(system, schedule, quench)


_DEPENDS = "the state that is reached depends on the start"
_NOT_UNIQUE = "the equilibrium is not unique, since {}: give the start as a state"


class _Evolution:
    """The runs for one call, on the times asked for and on enough others to judge them by."""

    def __init__(
        self, problem: _Problem, asked: Array, means: Values, tolerance: float, progress: Progress
    ) -> None:
        self.problem, self.system, self.tolerance = problem, problem.system, tolerance
        self.asked, self.means, self.settles = asked, means, problem.quench is not None
        self.span = float(asked.max())
        self.probes = settling.probe_times(self.span, self.system.spread) if self.span else asked
        self.times = np.union1d(asked, self.probes)
        longest = self.span + self.settles * settling.horizon_of(self.system, Levels())
        is_driven = bool(problem.schedule.drives)
        self.engine = Engine(self.system, longest or 1.0, tolerance, is_driven, progress)

    def refined(self) -> Refined:
        if not self.span and not self.settles:
            trial = Trial(self._values(self.system.start[None] + 0j))
            return refine(lambda levels: trial, [], self._limit, self._miss)
        if self.settles and self.engine.is_closed:
            raise InputError(
                "undamped modes never let the state settle, so there is no start from "
                "'equilibrium': give the start as a state, or add a continuous bath"
            )
        knobs = self.engine.knobs + ["horizon"] * self.settles
        return refine(self._trial, knobs, self._limit, self._miss)

    def _limit(self, levels: Levels) -> str | None:
        return settling.horizon_limit(self.system, levels) or self.engine.limit(levels)

    def _miss(self, values: Values, errors: Values) -> float:
        return float(errors["density_matrix"].max()) / self.tolerance

    def _values(self, density: Array) -> Values:
        means = {name: np.einsum("tab,ba->t", density, a).real for name, a in self.means.items()}
        return {"density_matrix": density, **means}

    def _spread(self, error: Array | float) -> Values:
        """An error of ρ's entries, as that of each value."""
        each = np.broadcast_to(error, self.times.shape)
        means = {name: each * (abs(a).sum() or 1.0) for name, a in self.means.items()}
        return {"density_matrix": each[:, None, None], **means}

    def _trial(self, levels: Levels) -> Trial:
        horizon = self.settles * settling.horizon_of(self.system, levels)
        slowest = settling.slowest_of(horizon) if horizon else 0.0
        for attempt in range(_ATTEMPTS):
            embedding = self.engine.embed(levels, horizon + self.span, slowest, attempt)
            try:
                return self._run(embedding, horizon)
            except Runaway:
                continue
        nothing = np.full((len(self.times), *self.system.start.shape), np.nan + 0j)
        return Trial(self._values(nothing), self._spread(np.inf))

    def _run(self, embedding: Embedding, horizon: float) -> Trial:
        accuracy, settled = _SOLVER_SHARE * self.tolerance, None
        start, error = embedding.start(self.system.start), embedding.error
        if self.problem.quench is not None:
            before = embedding.propagator(horizon, self.problem.quench)
            settled = settling.settle(embedding, before, horizon, accuracy)
            start, error = settled.motion.state(horizon), error + settled.motion.error
        density, curve_errors = self._curve(embedding, start, accuracy)
        density = density * np.exp(-1j * self.times[:, None, None] * self.system.beats)
        obstacle = None
        if np.isinf(curve_errors).any():
            reached = self.times[np.isfinite(curve_errors)].max(initial=0)
            obstacle = f"the steps reach their limit of work at t = {reached:.3g}"
        values, errors = self._values(density), self._spread(error + curve_errors)
        if not settled:
            return Trial(values, errors, obstacle=obstacle)
        if settled.depends_on_start(_APART):
            obstacle = _DEPENDS
        if not settled.motion.is_resolved:
            obstacle = "the state rings with more lines than can be followed while it settles"
        unsettled = self._spread(max(settled.drift, settled.apart))
        return Trial(values, errors, unsettled, settled.check, obstacle)

    def _curve(self, embedding: Embedding, start: Array, accuracy: float) -> tuple[Array, Array]:
        """ρ and its error, in a subspace or in the whole space: the likelier first."""
        propagator = embedding.propagator(self.span or 1 / self.system.pace)
        forcing = self.problem.schedule.forcing(self.system.beats, embedding.fock.lift)
        task = propagator, start, forcing, self.times, accuracy

        def by_poles() -> Stepped:
            motion = propagator.motion(start, settling.in_time(self.probes), accuracy)
            errors = np.full(len(self.times), motion.error)
            return Stepped(motion.at(self.times), errors, [], motion.is_resolved)

        ways: list[Callable[[], Stepped]]
        if not self.span or (self.engine.is_closed and not forcing.matrices):
            ways = [by_poles]
        else:
            ways = [partial(in_subspace, *task) if forcing.matrices else by_poles]
            is_stiff = embedding.fastest > _STIFF * self.system.spread
            is_large = self.engine.modes or (forcing.matrices and not is_stiff)
            ways.insert(0 if is_large else 1, partial(in_whole_space, *task))
        found = None
        for way in ways:
            with suppress(Runaway), np.errstate(over="ignore", invalid="ignore"):
                found = way()
                if found.is_resolved or propagator.generator.work.is_exhausted:
                    break
        if found is None:
            raise Runaway
        return found.density, found.errors

    def result(self, found: Refined) -> Dynamics:
        if found.reason == _DEPENDS:
            raise InputError(_NOT_UNIQUE.format(_DEPENDS))
        rows = np.searchsorted(self.times, self.asked)
        errors = {name: self._envelope(name, error)[rows] for name, error in found.errors.items()}
        values = {name: value[rows] for name, value in found.trial.values.items()}
        density, worst = values.pop("density_matrix"), errors["density_matrix"].max()
        converged = bool(
            found.reason is None or (worst <= self.tolerance and not found.is_doubtful)
        )
        note = f"the error is {worst:.1g}, for a tolerance of {self.tolerance:g}: {found.reason}"
        return Dynamics(
            times=self.asked,
            density_matrix=(density + density.conj().swapaxes(1, 2)) / 2,
            magnetization=values.pop("magnetization", None),
            observables=values,
            errors=errors | {"populations": errors["density_matrix"]},
            converged=converged,
            notes=() if converged else (note,),
        )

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
