"""The model's equilibrium: the public function, its result, and what it refuses."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from owc.arrays import Array, Progress, silent, throttled
from owc.errors import InputError, UnstableError, require_range
from owc.physics.bath.measure import Bath
from owc.physics.bath.nodes import bulk, reorganisation
from owc.physics.equilibrium.refinement import CROSSING_SHARE, FINEST_GOAL, refined
from owc.physics.impurity import Model, has_symmetry, require_solvable
from owc.quantities import labelled

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_TOLERANCE = 1e-4
_EXTREME = 1e-12  # the least ratio of T to the top of the band that doubles resolve, and of 1/T
_HIGHEST = (
    1e50  # an energy of the impurity over the top of the band: its sixth power must be finite
)
_STRONGEST = 1e12  # ∫Γ/ω over the top of the band, beyond which the modes are lost in its rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium:
    """O is σ_z for the spin and a + a† for the oscillator. Energies hold no zero-point terms."""

    temperature: float
    free_energy: float  # less that of the free bath
    magnetization: float  # ⟨O⟩
    chi: float  # −d⟨O⟩/dε, which may be infinite
    observables: dict[str, float]  # the means of the impurity's named matrices
    density_matrix: Array | None  # of a finite impurity, with the bath traced out
    errors: dict[str, float]  # absolute, by the name of each result
    converged: bool
    phase: str | None  # at T = 0 and ε = 0: "delocalised", "localised" or "undecided"
    notes: tuple[str, ...]
    # With `thermodynamics`. The first two are less those of the free bath.
    entropy: float | None = None  # −∂F/∂T
    specific_heat: float | None = None  # T ∂S/∂T
    entanglement_entropy: float | None = None  # −Tr ρ ln ρ

    @property
    def sigma_x(self) -> float | None:
        """⟨σ_x⟩ of the spin."""
        return self.observables.get("sigma_x")

    def to_xarray(self) -> "xr.Dataset":
        values = {n: getattr(self, n) for n in self.errors if n not in self.observables}
        values |= {"converged": self.converged, "phase": self.phase or ""}
        dataset = labelled(values, self.errors, means=self.observables, notes=self.notes)
        return dataset.assign_coords(labelled({"temperature": self.temperature}))


def equilibrium(
    model: Model,
    bath: Bath,
    temperature: float = 0.0,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Progress = silent,
    thermodynamics: bool = False,
) -> Equilibrium:
    """The free energy, ⟨O⟩, χ and density matrix of the model itself, to a relative tolerance.

    The temperature is in the bath's unit of energy (k_B = 1). In the localised phase at T = 0,
    the results are the limits ε → 0⁺. Check `converged` on the result.
    `thermodynamics` adds the entropy, the specific heat and the entanglement entropy, to an
    absolute error of ten times the tolerance.
    """
    check_inputs(model, bath, temperature, tolerance)
    temperature = float(temperature)
    found = refined(model, bath, temperature, tolerance, bool(thermodynamics), throttled(progress))
    best, notes = found.values[-1], list(found.obstacles)
    if math.isnan(best["chi"]) and not notes:
        notes = ["chi does not settle at any energy that doubles resolve: try a looser tolerance"]
    if tolerance < found.missed < math.inf:
        notes.append(f"the relative error is {found.missed:.1g}, for a tolerance of {tolerance:g}")
    at_rest = not temperature and not model.bias and has_symmetry(model)
    phase = found.phase if at_rest else None
    if phase == "undecided" and not found.obstacles:
        notes.append("alpha is too near alpha_c to tell the phase")
    return Equilibrium(
        temperature=temperature,
        free_energy=best["free_energy"],
        magnetization=best["magnetization"],
        chi=best["chi"],
        observables={name: best[name] for name in model.observables},
        density_matrix=best.get("density_matrix"),
        errors=found.errors,
        converged=bool(not notes and found.missed <= tolerance),
        phase=phase,
        notes=tuple(notes),
        entropy=best.get("entropy"),
        specific_heat=best.get("specific_heat"),
        entanglement_entropy=best.get("entanglement_entropy"),
    )


def check_inputs(model: Model, bath: Bath, temperature: float, tolerance: float) -> None:
    """Refuse, before any work, what has no equilibrium or is past the limits."""
    require_solvable(model, bath)
    require_range("temperature", temperature, at_least=0)
    require_range("tolerance", tolerance, at_least=1e-9, at_most=0.1)
    coupling = require_bosonic(bath)
    if model.bosonic and coupling >= model.omega * (1 - FINEST_GOAL):
        raise UnstableError(
            f"the oscillator is unstable: alpha is {coupling / model.omega:.6g} times alpha_c; "
            "need 0 <= alpha < alpha_c, where ∫Γ/ω = omega (s*omega/2 for the power law)"
        )
    top = bulk(bath, CROSSING_SHARE, power=-1)[1] if coupling else temperature
    if coupling > _STRONGEST * top:
        raise InputError(
            f"alpha is beyond double precision: ∫Γ/ω = {coupling:.2g} for a bath that ends near "
            f"{top:.2g}; need at most {_STRONGEST:g} times that"
        )
    if not model.bosonic and coupling:
        size = np.abs(model.coupling).max()
        largest = max(np.abs(model.hamiltonian).max(), abs(model.bias) * size, coupling * size**2)
        if largest > _HIGHEST * top:
            raise InputError(
                f"the impurity has an energy of {largest:.2g}, which is beyond double precision "
                f"for a bath that ends near {top:.2g}: need at most {_HIGHEST:g} times that"
            )
    if temperature and not _EXTREME * top / 2 <= temperature <= 2 * top / _EXTREME:
        raise InputError(
            f"temperature = {temperature:g} is beyond double precision for a bath that ends near "
            f"{top:.2g}: need 0, or {_EXTREME:g} to {1 / _EXTREME:g} times that"
        )


def require_bosonic(bath: Bath) -> float:
    """∫Γ/ω of a scalar bath with no weight at ω ≤ 0. Any other is refused."""
    if not hasattr(bath, "measure"):
        raise InputError("the bath must be a PowerLaw, Form, Table, Spectrum or Modes")
    if bath.is_matrix:
        raise InputError("this bath is a matrix: the solvers need a scalar bosonic one")
    if bath.support[0] < 0:
        raise InputError(
            f"this bath has weight at negative frequencies, down to ω = {bath.support[0]:g}: "
            "bosons on it have no equilibrium; need Γ(ω) = 0 for ω < 0"
        )
    coupling = reorganisation(bath)
    if not math.isfinite(coupling):
        raise InputError(
            "∫Γ/ω diverges at ω = 0, so the energy has no lower bound: need Γ → 0 as ω → 0 "
            "(s > 0 for a power law), and no mode at ω = 0"
        )
    return coupling
