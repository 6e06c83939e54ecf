"""The result of any search for α_c, and the power laws that have none."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from owc.errors import InputError
from owc.physics.impurity import Model
from owc.quantities import labelled

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class CriticalPoint:
    """Where the impurity localises."""

    alpha_c: float  # NaN if no transition was found
    error: float  # absolute
    converged: bool
    estimates: dict[int, float]  # by length, before extrapolation
    bath_error: float | None = None  # of the chain that was searched: see `Chain.bath_error`
    transition: str = "continuous"  # or "level crossing", between sectors that do not couple
    notes: tuple[str, ...] = ()

    def to_xarray(self) -> "xr.Dataset":
        names = "alpha_c", "error", "converged", "bath_error", "transition"
        dataset = labelled({name: getattr(self, name) for name in names}, notes=self.notes)
        if self.estimates:
            dataset.update(labelled({"estimate": list(self.estimates.values())}))
            dataset["length"] = list(self.estimates)
        return dataset


def require_transition(model: Model, s: float) -> None:
    """Refuse a power law for which there is no α_c to find."""
    if s <= 0:
        raise InputError(f"s = {s:g} has no transition, as ∫Γ/ω diverges at any alpha: need s > 0")
    if s >= 1 and not model.bosonic:
        raise InputError(
            f"s = {s:g} has no critical point with power-law scaling (the spin's transition is of "
            "Kosterlitz-Thouless type at s = 1, and absent above): need 0 < s < 1"
        )
