"""What a user may ask of the solvers."""

from dataclasses import dataclass, fields

from owc.errors import InputError, require_choice, require_range
from owc.physics.chain.kinds import kind_named

MAX_LEVELS = 100
MAX_NRG_LEVELS = 40
MAX_UNIFORM_LENGTH = 30  # of a chain without a Λ
METHODS = ("vmps", "nrg")
# A thermal average, and a χ from the stencil, are held to this many times the tolerance.
SLACK = 30.0
SMALLEST_SCALE = 1e-100  # of the last site, so that the square of a response is still finite
# A tunnel splitting below this, in units of the last site's scale, is beyond a matrix-product
# state: it is judged by its absolute error.
SMALLEST_GAP = 1e-8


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


ACCURACY_KEYS = tuple(field.name for field in fields(Accuracy))


def check_settings(
    levels: int, temperature: float | None, method: str, accuracy: Accuracy | None
) -> None:
    """Refuse what `solve` cannot do on any chain."""
    require_choice("method", method, METHODS)
    most = MAX_NRG_LEVELS if method == "nrg" else MAX_LEVELS
    require_range("levels", levels, at_least=1, at_most=most, whole=True)
    if temperature is not None:
        require_range("temperature", temperature, above=0)
    if method == "nrg" and accuracy is not None:
        raise InputError("the accuracy settings apply to the method vmps, not to nrg")


def require_suitable(kind: str, length: int, method: str) -> None:
    """Refuse a chain whose sites share one energy scale, where the solvers rely on its fall."""
    if "Lambda" in kind_named(kind).options:
        return
    cause = f"the sites of a {kind} chain all have the same energy scale"
    if method == "nrg":
        raise InputError(f"{cause}, but NRG needs it to fall: use --chain gauss or --method vmps")
    if length > MAX_UNIFORM_LENGTH:
        raise InputError(
            f"{cause}, so sweeps converge too slowly at length = {length}: need length <= "
            f"{MAX_UNIFORM_LENGTH}, or --chain gauss, which reaches far lower energies"
        )


def require_resolvable(last_scale: float) -> None:
    """Refuse a chain that reaches below what VMPS can handle in double precision."""
    if not last_scale >= SMALLEST_SCALE:
        raise InputError(
            f"the last site's energy scale = {last_scale:.3g} is not allowed: need at least "
            f"{SMALLEST_SCALE:g}, so take a shorter --length or a smaller --Lambda"
        )
