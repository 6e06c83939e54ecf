"""A bath, with the operator by which it touches the impurity."""

from dataclasses import dataclass
from typing import Any

from owc.errors import require_range
from owc.physics.bath.measure import Bath

MAX_CONTACTS = 32


@dataclass(frozen=True, eq=False)
class Contact:
    """Adds ½ `operator` Σ g (b + b†) to H, with Γ(ω) = Σ g² δ(ω − ω_k) given by `bath`.

    operator: a Hermitian matrix, or the name of one of the model's `operators`.
    temperature: that of this bath, if it is not that of the call.
    """

    operator: Any
    bath: Bath
    temperature: float | None = None

    def __post_init__(self) -> None:
        if self.temperature is not None:
            require_range("temperature", self.temperature, at_least=0)
