"""The two impurities. Both have H = H_imp + ½ O [ε + t_imp (f_0 + f_0†)]."""

from dataclasses import dataclass

from owc.errors import require_range


@dataclass(frozen=True)
class SpinBoson:
    """H_imp = −½ Δ σ_x and O = σ_z: Eq. (7) of the paper. `bias` is ε."""

    delta: float = 0.1
    bias: float = 0.0

    def __post_init__(self) -> None:
        require_range("delta", self.delta, above=0)
        require_range("bias", self.bias)


@dataclass(frozen=True)
class Oscillator:
    """H_imp = Ω a†a and O = a + a†: Eq. (5) of the paper. `bias` is ε."""

    omega: float = 1.0
    bias: float = 0.0

    def __post_init__(self) -> None:
        require_range("omega", self.omega, above=0)
        require_range("bias", self.bias)


Model = SpinBoson | Oscillator
