"""What a solver reports about one chain."""

from dataclasses import dataclass

from owc.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """O is σ_z for the spin and a + a† for the oscillator; energies hold no zero-point terms."""

    energy: float
    gaps: Array  # E_j − E_0 from j = 1, unscaled
    parities: Array  # ±1 for each level from j = 0; 0 with a bias
    magnetization: float  # ⟨O⟩ in the ground state
    chi: float  # −d⟨O⟩/dε in the ground state; infinite if that is degenerate
    error: float  # estimated relative error of the gaps and chi
    converged: bool
    # The impurity's, in the ground state and in the basis of its matrices. None for a bosonic mode.
    density_matrix: Array | None = None
    bath_error: float | None = None  # how far the chain is from its bath: see `Chain.bath_error`
    notes: tuple[str, ...] = ()
    # With a temperature: the thermal average, and whether it is good and had enough levels.
    chi_thermal: float | None = None
    magnetization_thermal: float | None = None
    thermal_error: float = 0.0
    thermal_converged: bool = True
    # From VMPS alone. Occupations ⟨f†f⟩ and displacements ⟨f + f†⟩ are the ground state's, by site.
    occupations: Array | None = None
    displacements: Array | None = None
    discarded_weight: float | None = None  # the largest on any site, of the targets' mixture
    bond_dimension: int | None = None
    boson_dimension: int | None = None
    targets: int | None = None
