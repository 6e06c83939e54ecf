"""What the names in a header say about the columns."""

import re

FREQUENCY = re.compile(r"(omega|ω|w|freq|frequency|energy|e|nu)\b", re.IGNORECASE)
ROW_NUMBER = re.compile(r"|#|i|n|id|idx|index|no\.?|row|unnamed: 0", re.IGNORECASE)

_PART = re.compile(
    r"(?<![A-Za-z])((?i:re|im)(?![a-z])|(?i:real|imag|(re|im)(delta|gamma|hyb|sig)))"
)
_INDICES = re.compile(r"(?<!\d)(\d)\W?_?(\d)(?!\d)")
_PI_GAMMA = re.compile(r"J(?![A-Za-z])|- ?(?i:im)|(?i:pi)(?![a-z])|π")
_HUANG_RHYS = re.compile(r"(S|HR|S_?[kij])(?![A-Za-z]|\((w|ω|omega))")
_COUPLING = re.compile(r"(g|g_?[kij]|c_[kij]|(?i:couplings?))(?![A-Za-z\d_]|\((w|ω|omega))")
_MODES = re.compile(r"\b(?i:modes?)\b|\b(omega|ω|w|g)_k\b")
_SQUARED = re.compile(r"\^ ?2|\*\*2|²|squared|^g_?k?2\b")
_NOT_REAL_OMEGA = re.compile(r"log|ln\b|i ?\*?(w|omega|ω)|(w|omega|ω)_?n\b|tau|τ", re.IGNORECASE)


def mode_flag(header: list[str], line: str) -> str:
    """The `--values` that a header asks for if it is that of a list of modes, and otherwise ""."""
    coupling = header[-1] if len(header) > 1 else ""
    if _HUANG_RHYS.match(coupling) or "huang" in line.lower():
        return "huang-rhys"
    return "modes" if _COUPLING.match(coupling) or _MODES.search(line) else ""


def part(name: str) -> str:
    """Which part of a complex number a name such as ReΔ announces: "re", "im" or ""."""
    match = _PART.search(name)
    return match[1][:2].lower() if match else ""


def element_order(names: list[str]) -> list[int] | None:
    """The order that runs row by row, Re before Im, if the names spell out a whole matrix."""
    elements = [match.groups() if (match := _INDICES.search(name)) else () for name in names]
    parts = [part(name) for name in names]
    indices = sorted({index for element in elements for index in element})
    square: list[tuple[str, ...]] = [(i, j) for i in indices for j in indices]
    square = square or [()]  # a scalar
    kinds = ("re", "im") if len(names) == 2 * len(square) else parts[:1]
    wanted = [(element, kind) for element in square for kind in kinds]
    found = list(zip(elements, parts, strict=True))
    return [found.index(key) for key in wanted] if sorted(found) == sorted(wanted) else None


def doubts(header: list[str], values: str) -> list[str]:
    """Remarks where the names of the columns, ω first, suggest another reading."""
    if not header:
        return []
    omega, *names = header
    notes = []
    if _NOT_REAL_OMEGA.match(omega):
        notes.append(f"the column {omega!r} was read as the real frequency ω itself")
    if len(names) > 2 and element_order(names) is None:
        notes.append(
            f"the columns {', '.join(names[:3])}, … were read as one matrix; "
            "if they are separate spectra, pick one with --columns"
        )
    if len(names) == 1 and values == "im-delta" and part(names[0]) == "re":
        notes.append(f"the column {names[0]!r} was read as Im Δ; see --columns")
    if len(names) == 1 and values == "gamma" and _PI_GAMMA.match(names[0]):
        notes.append(f"the column {names[0]!r} was read as Γ; if it is πΓ, use --values pi-gamma")
    if values in ("modes", "huang-rhys"):
        named = mode_flag(header, names[0])
        if named and named != values:
            notes.append(
                f"the column {names[0]!r} was read with --values {values}, but its name suggests "
                f"--values {named}"
            )
        if values == "modes" and _SQUARED.search(names[0]):
            notes.append(f"the column {names[0]!r} was read as g itself, not as its square")
    return notes
