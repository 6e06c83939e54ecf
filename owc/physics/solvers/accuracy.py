"""What a user may ask of the VMPS solver."""

from dataclasses import dataclass

from owc.errors import require_range

MAX_LEVELS = 100
# A thermal average, and a χ from the stencil, are held to this many times the tolerance.
SLACK = 30.0


@dataclass(frozen=True)
class Accuracy:
    """The solver picks D and d site by site to meet `tolerance`; the rest are limits.

    A result that a limit keeps from its tolerance comes back marked as not converged.
    """

    tolerance: float = 1e-5  # relative, on the gaps and on χ
    max_bond: int = 240  # D
    max_bosons: int = 120  # d, the size of a site's optimised basis
    targets: int = 150  # the most levels that a thermal average may follow
    headroom: float = 1.0  # keep this many times the D and d that the tolerance asks for

    def __post_init__(self) -> None:
        require_range("tolerance", self.tolerance, at_least=1e-10, at_most=0.1)
        require_range("max_bond", self.max_bond, at_least=4, at_most=1000, whole=True)
        require_range("max_bosons", self.max_bosons, at_least=4, at_most=400, whole=True)
        require_range("targets", self.targets, at_least=1, at_most=1000, whole=True)
        require_range("headroom", self.headroom, at_least=1, at_most=4)
