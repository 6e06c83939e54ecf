"""The impurity's density matrix in real time, with an error bar."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from owc.arrays import Array, Progress, silent, throttled
from owc.errors import InputError, require_range
from owc.physics.dynamics import inputs
from owc.physics.dynamics.curves import Evolution
from owc.physics.dynamics.drives import Schedule, drives_of
from owc.physics.dynamics.system import System
from owc.physics.dynamics.threads import on_cores
from owc.physics.impurity import FiniteModel, Model, require_model
from owc.quantities import labelled

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_TOLERANCE = 1e-3
MOST_TIMES = 100_000
_MOST_ENTRIES = 1_000_000  # of ρ at all times together, since every run keeps its own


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
    with on_cores(cores):
        model = _finite(model)
        asked = _checked_times(times, len(model.hamiltonian))
        hamiltonian = inputs.hamiltonian_of(model)
        inputs.require_resolvable(hamiltonian, asked.max())
        couplings = inputs.couplings_of(model, baths, temperature)
        start, quench = _start(model, initial, initial_bias, relaxed_bath)
        if relaxed_bath:
            hamiltonian, couplings = inputs.relaxed(hamiltonian, couplings, start)
        schedule = Schedule(drives_of(model, drive), asked)
        stirs = schedule.strongest + ([] if quench is None else [quench])
        for stir in stirs:
            inputs.require_resolvable(stir, asked.max())
        system = System(hamiltonian, couplings, start, stirs)
        means = {"magnetization": model.coupling} if model.coupling is not None else {}
        evolution = Evolution(system, schedule, quench, asked, means | model.operators)
        found = evolution.refined(tolerance, throttled(progress))
    values, error = dict(found.values), found.errors["density_matrix"]
    density = values.pop("density_matrix")
    note = f"the error is {error.max():.2g}, for a tolerance of {tolerance:g}: {found.failure}"
    return Dynamics(
        times=asked,
        density_matrix=(density + density.conj().swapaxes(1, 2)) / 2,
        magnetization=values.pop("magnetization", None),
        observables=values,
        errors=found.errors | {"populations": error},
        converged=not found.failure,
        notes=(note,) if found.failure else (),
    )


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
    if 0 < times.max() < inputs.SMALLEST:
        raise InputError(
            f"the last time is {times.max():g}: need 0, or at least {inputs.SMALLEST:g}"
        )
    return times


def _start(
    model: FiniteModel, initial: Any, initial_bias: float | None, relaxed_bath: bool
) -> tuple[Array, Array | None]:
    """The impurity's state; and, if it is to settle first, what H_imp has more until then."""
    size = len(model.hamiltonian)
    if not (isinstance(initial, str) and initial == "equilibrium"):
        if initial_bias is not None:
            raise InputError("initial_bias is that of an equilibrium: set initial to 'equilibrium'")
        return inputs.state_of(initial, size), None
    if relaxed_bath:
        raise InputError("relaxed_bath does not go with 'equilibrium', whose baths have settled")
    if initial_bias is None:
        return np.eye(size) / size, np.zeros((size, size))
    require_range("initial_bias", initial_bias)
    if model.coupling is None:
        raise InputError("initial_bias acts on the impurity's coupling, and it has none")
    return np.eye(size) / size, (initial_bias - model.bias) / 2 * model.coupling
