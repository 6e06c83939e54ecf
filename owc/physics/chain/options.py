"""The names and limits of chain options. Free of NumPy, so that parsers can import it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from owc.errors import InputError, require_choice, require_range

OPEN_CHAINS = ("C0", "C1", "C2", "CS")
STAR_CHAINS = ("BTV", "ZP")
CHAINS = OPEN_CHAINS + STAR_CHAINS
MIXED_MESHES = ("log-linear", "linear-log")
MESHES = ("logarithmic", "linear", *MIXED_MESHES, "adaptive", "match-BTV", "match-ZP")
SPLITTINGS = ("step", "smooth")

MAX_LENGTH = 200
SMALLEST_CUTOFF = 1e-250  # as a fraction of the band edge; doubles end at 1e-308
DEFAULT_CROSSOVER = 0.1
TOLERANCE = 1e-6  # a chain whose estimated error is larger is not converged


def scheme_of(chain: str) -> str:
    """The discretization behind a chain kind: open, BTV or ZP."""
    return chain if chain in STAR_CHAINS else "open"


def check_options(
    Lambda: float,
    length: int,
    chain: str = "C2",
    *,
    z: float = 1.0,
    mesh: str = "logarithmic",
    cutoffs: Sequence[Any] | None = None,
    splitting: str = "step",
    crossover: float | None = None,
) -> None:
    """Refuse options of `make_chain` that are out of range or do not go together."""
    require_range("Lambda", Lambda, above=1)
    require_range("length", length, at_least=0, at_most=MAX_LENGTH, whole=True)
    require_range("z", z, above=0, at_most=1)
    require_choice("chain", chain, CHAINS)
    require_choice("mesh", mesh, MESHES)
    require_choice("splitting", splitting, SPLITTINGS)
    if chain in STAR_CHAINS and (mesh != MESHES[0] or splitting != "step" or cutoffs is not None):
        raise InputError(f"{chain} chains are logarithmic: they take no mesh, cutoffs or splitting")
    if crossover is not None:
        if mesh not in MIXED_MESHES:
            raise InputError(f"crossover belongs to the meshes {' and '.join(MIXED_MESHES)}")
        require_range("crossover", crossover, above=0, at_most=0.9)
    if cutoffs is not None:
        if mesh != MESHES[0] or z != 1:
            raise InputError("cutoffs replace the mesh: give either cutoffs, or mesh and z")
        cutoff_pairs(cutoffs, length)
    elif Lambda ** -(length + 1.0) < SMALLEST_CUTOFF:
        raise InputError(
            f"Lambda = {Lambda:g} with length = {length} goes beyond double precision: "
            f"need Lambda^-(length+1) >= {SMALLEST_CUTOFF:g}"
        )


def cutoff_pairs(cutoffs: Sequence[Any], length: int) -> list[tuple[float, float]]:
    """The user's slow windows as (lower, upper), where a lone number c means (−c, c)."""
    try:
        given = [tuple(c) if hasattr(c, "__len__") else (-c, c) for c in cutoffs]
        pairs = [(float(lower), float(upper)) for lower, upper in given]
    except (TypeError, ValueError):
        raise InputError("cutoffs must be a list of numbers, or of pairs (lower, upper)") from None
    if len(pairs) <= length:
        raise InputError(
            f"length = {length} needs {length + 1} cutoffs, but {len(pairs)} are given"
        )
    for n, (lower, upper) in enumerate(pairs):
        require_range(f"cutoffs[{n}]", upper - lower, above=0)
        if lower > 0 or upper < 0:
            raise InputError(f"cutoffs[{n}] = ({lower:g}, {upper:g}): need lower <= 0 <= upper")
    for n, (outer, inner) in enumerate(pairwise(pairs), start=1):
        if any(new != 0 and abs(new) >= abs(old) for old, new in zip(outer, inner, strict=True)):
            raise InputError(
                f"cutoffs[{n}] is not inside cutoffs[{n - 1}]: they must fall strictly"
            )
    return pairs[: length + 1]
