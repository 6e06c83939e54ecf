"""What the names in a header say about the columns after ω."""

import re

_PART = re.compile(r"(?i:re|im)(?![a-z])|(?i:real|imag|(re|im)(delta|gamma|hyb|sigma))")
_INDICES = re.compile(r"(?<!\d)(\d)\W?_?(\d)(?!\d)")
_PI_GAMMA = re.compile(r"J(?![A-Za-z])|- ?(?i:im)")


def part(name: str) -> str:
    """Which part of a complex number a name such as ReΔ announces: "re", "im" or ""."""
    match = _PART.match(name)
    return match[0][:2].lower() if match else ""


def is_column_by_column(names: list[str]) -> bool:
    """Whether the elements are named 11, 21, 12, 22 and not 11, 12, 21, 22."""
    elements = list(dict.fromkeys(m.groups() for n in names if (m := _INDICES.search(n))))
    return len(elements) >= 4 and elements == sorted(elements, key=lambda pair: pair[::-1])


def doubts(names: list[str], values: str, flavours: int) -> list[str]:
    """Remarks where the header suggests another reading than the one that was made."""
    if flavours > 1 and names and not all(_INDICES.search(name) for name in names):
        return [
            f"the columns {', '.join(names[:3])}, … were read as one matrix; "
            "if they are separate spectra, pick one with --columns"
        ]
    if len(names) == 1 and values == "im-delta" and part(names[0]) == "re":
        return [f"the column {names[0]!r} was read as Im Δ; see --columns"]
    if len(names) == 1 and values == "gamma" and _PI_GAMMA.match(names[0]):
        return [f"the column {names[0]!r} was read as Γ; if it is πΓ, use --values pi-gamma"]
    return []
