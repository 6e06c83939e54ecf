"""The kinds of chain, one entry each. Free of NumPy, so that parsers can list them.

To add a kind, write a module with `build(bath, band, request, progress) -> Chain`, as
`star.py` has, and name it in `KINDS`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from owc.errors import InputError, require_choice

if TYPE_CHECKING:
    from owc.arrays import Array

MAX_LENGTH = 200
LOGARITHMIC = ("Lambda", "z")
MESH_OPTIONS = (*LOGARITHMIC, "mesh", "cutoffs", "splitting", "crossover")


@dataclass(frozen=True)
class Kind:
    """How a kind of chain is built and closed. Everything else asks this, and never the name."""

    name: str
    summary: str  # for --help
    builder: str  # the module, below owc.physics.chain, whose `build` makes it
    options: tuple[str, ...] = LOGARITHMIC  # the keywords of `make_chain` that it uses
    fast_shift: bool = False  # whether every site has δε^F
    slow_shift: bool = False  # whether the last site has δε^S, the static self-energy of the rest
    keeps_static: bool = False  # whether it has the bath's ∫Γ/ω at every length
    moments: int = 1  # how many of ∫Γ, ∫ωΓ and ∫ω²Γ its first site keeps
    matrices: bool = False  # whether it takes a matrix bath
    max_length: int = MAX_LENGTH
    tries_band_edge: bool = False  # whether to start the mesh there even above an empty tail
    shares: str = ""  # a name for kinds that differ in their shifts alone, and are stored as one
    same_alpha_c: str = ""  # the kind to search on, if another is the same at infinite length

    @property
    def module(self) -> str:
        return f"owc.physics.chain.{self.builder}"

    @property
    def scheme(self) -> str:
        """The name under which a study stores the discretization."""
        return self.shares or self.name

    @property
    def endless(self) -> str:
        """The kind on which the α_c of this one is searched."""
        return self.same_alpha_c or self.name

    def require_shape(self, is_matrix: bool) -> None:
        if is_matrix and not self.matrices:
            others = ", ".join(kind.name for kind in KINDS.values() if kind.matrices)
            raise InputError(f"{self.name} chains are for scalar baths: a matrix needs {others}")


def _open(name: str, summary: str, *, fast: bool, slow: bool, same_alpha_c: str = "") -> Kind:
    """An open chain with some of the shifts of Eq. (4) of the paper."""
    return Kind(
        name, summary, "open.build", MESH_OPTIONS, fast, slow, keeps_static=fast and slow,
        moments=3, matrices=True, tries_band_edge=True, shares="open", same_alpha_c=same_alpha_c,
    )  # fmt: skip


KINDS = {
    kind.name: kind
    for kind in (
        _open("C0", "open, with no shifts", fast=False, slow=False),
        _open("C1", "with the fast shifts", fast=True, slow=False, same_alpha_c="C2"),
        _open("C2", "also with the last slow shift", fast=True, slow=True),
        _open("CS", "with that one alone", fast=False, slow=True, same_alpha_c="C0"),
        Kind("BTV", "the usual Wilson chain", "star", moments=2, tries_band_edge=True),
        Kind("ZP", "the same, made for averages over z", "star", tries_band_edge=True),
        Kind("gauss", "the closest to its bath", "gauss", slow_shift=True, keeps_static=True,
             moments=2, matrices=True),
        Kind("tedopa", "for dynamics, with no Λ", "tedopa", options=(), moments=3, matrices=True,
             max_length=2000),
    )
}  # fmt: skip

# They are imported by name, so a fingerprint of the code that makes chains must be told of them.
BUILDERS = tuple(sorted({kind.module for kind in KINDS.values()}))


def kind_named(name: str) -> Kind:
    require_choice("chain", name, tuple(KINDS))
    return KINDS[name]


def kind_of_scheme(scheme: str) -> Kind:
    """The kind to build for a stored discretization: of those that share it, the most complete."""
    sharing = [kind for kind in KINDS.values() if kind.scheme == scheme]
    return max(sharing, key=lambda kind: kind.fast_shift + kind.slow_shift)


def spelled(text: str) -> str:
    """The name of a kind that was typed in any case. Other text is left as it is."""
    return next((name for name in KINDS if name.lower() == text.lower()), text)


def renormalised(
    kind: str, epsilon: Array, shift_slow: Array | None, shift_fast: Array | None
) -> tuple[Array, Array]:
    """Eq. (4): the energy of each site where more follow it, and what it gains as the last."""
    none = epsilon - epsilon
    fast = shift_fast if KINDS[kind].fast_shift and shift_fast is not None else none
    slow = shift_slow if KINDS[kind].slow_shift and shift_slow is not None else none
    return epsilon + fast, slow


def require_bosonic(is_bosonic: bool) -> None:
    if not is_bosonic:
        raise InputError(
            "the solvers need a scalar bosonic bath, with Γ(ω) = 0 for ω < 0: this one is a "
            "matrix, or has weight at negative frequencies"
        )
