"""The names and limits of chain options. Free of NumPy, so that parsers can import it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from owc.errors import InputError, require_choice, require_range
from owc.physics.chain.kinds import KINDS, Kind, kind_named
from owc.physics.chain.kinds import MAX_LENGTH as MAX_LENGTH

CHAINS = tuple(KINDS)
MIXED_MESHES = ("log-linear", "linear-log")
MESHES = ("logarithmic", "linear", *MIXED_MESHES, "adaptive", "match-BTV", "match-ZP")
SPLITTINGS = ("step", "smooth")

SMALLEST_CUTOFF = 1e-250  # as a fraction of the band edge; doubles end at 1e-308
DEFAULT_CROSSOVER = 0.1
TOLERANCE = 1e-6  # a chain whose estimated error is larger is not converged
_HIGHEST_CROSSOVER = 0.9  # above this, one part of a mixed mesh would have no steps


@dataclass(frozen=True)
class Request:
    """The checked options of `make_chain`, as a builder gets them."""

    kind: Kind
    Lambda: float  # NaN for a kind that has none
    length: int
    z: float
    mesh: str
    cutoffs: Sequence[Any] | None
    splitting: str
    crossover: float


def scheme_of(chain: str) -> str:
    """The name under which a study stores the discretization behind a kind of chain."""
    return KINDS[chain].scheme if chain in KINDS else chain


def check_options(
    Lambda: Any,
    length: Any,
    chain: str = "C2",
    *,
    z: float = 1.0,
    mesh: str = "logarithmic",
    cutoffs: Sequence[Any] | None = None,
    splitting: str = "step",
    crossover: float | None = None,
    band_edge: float | None = None,
    bath_temperature: float | None = None,
) -> Request:
    """Refuse options of `make_chain` that are out of range or do not go together."""
    kind = kind_named(chain)
    has_Lambda = "Lambda" in kind.options
    if has_Lambda:
        require_range("Lambda", Lambda, above=1)
    Lambda = float(Lambda if has_Lambda else "nan")
    if length is None:
        raise InputError("length is missing: give the index of the last site")
    require_range("length", length, at_least=0, at_most=kind.max_length, whole=True)
    require_range("z", z, above=0, at_most=1)
    require_choice("mesh", mesh, MESHES)
    require_choice("splitting", splitting, SPLITTINGS)
    if band_edge is not None:
        require_range("band_edge", band_edge, above=0)
    if bath_temperature is not None:
        require_range("bath_temperature", bath_temperature, at_least=0)
    given = {
        "z": z != 1,
        "mesh": mesh != MESHES[0],
        "cutoffs": cutoffs is not None,
        "splitting": splitting != SPLITTINGS[0],
        "crossover": crossover is not None,
    }
    if unused := [name for name in given if given[name] and name not in kind.options]:
        nature = "are logarithmic" if has_Lambda else "have no mesh"
        raise InputError(f"{chain} chains {nature}: they take no {' or '.join(unused)}")
    if crossover is not None:
        if mesh not in MIXED_MESHES:
            raise InputError(f"crossover belongs to the meshes {' and '.join(MIXED_MESHES)}")
        require_range("crossover", crossover, above=0, at_most=_HIGHEST_CROSSOVER)
    if cutoffs is not None:
        if mesh != MESHES[0] or z != 1:
            raise InputError("cutoffs replace the mesh: give either cutoffs, or mesh and z")
        cutoff_pairs(cutoffs, length)
    elif Lambda ** -(length + 1.0) < SMALLEST_CUTOFF:
        raise InputError(
            f"Lambda = {Lambda:g} with length = {length} goes beyond double precision: "
            f"need Lambda^-(length+1) >= {SMALLEST_CUTOFF:g}"
        )
    return Request(
        kind, Lambda, int(length), z, mesh, cutoffs, splitting, crossover or DEFAULT_CROSSOVER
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
