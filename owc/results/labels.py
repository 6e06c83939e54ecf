"""Short names for grid points, and numbers with their errors, for tables and legends."""

import math
from collections.abc import Sequence
from typing import Any

from owc.results.catalogue import ACCURACY_KEYS
from owc.results.selection import Point, identity

_SYMBOLS = {
    "Lambda": "Λ",
    "alpha": "α",
    "alpha_factor": "α/α_c",
    "delta": "Δ",
    "omega": "Ω",
    "bias": "ε",
    "theta": "θ",
    "length": "N",
    "temperature": "T",
}
_SELF_EXPLAINING = ("stage", "model", "chain", "scheme", "bath", "impurity", "of", "method")
_LEADING = (
    *("model", "impurity", "stage", "bath", "s"),
    *("Lambda", "chain", "scheme", "alpha", "alpha_factor"),
)
LONGEST_VALUE = 64  # characters: enough for a named form with all its keys


def distinguishing(points: Sequence[Point]) -> list[str]:
    """The fewest parameters, taken from the most telling down, that keep these points apart."""
    names = {name for point in points for name in point}
    chosen: list[str] = []
    distinct = 1
    ranked = [*(n for n in _LEADING if n in names), *sorted(names - set(_LEADING))]
    for name in ranked:
        count = len({identity({n: p.get(n) for n in [*chosen, name]}) for p in points})
        if count > distinct:
            chosen.append(name)
            distinct = count
    # A point that has one of these keys in place of another needs its own named.
    for keys in (("bath", "s"), ("alpha", "alpha_factor"), ACCURACY_KEYS):
        if set(keys) & set(chosen):
            chosen += [name for name in keys if name in names and name not in chosen]
    return sorted(chosen, key=ranked.index)


def describe(point: Point, names: Sequence[str]) -> str:
    """Such as "s = 0.3, C2, α/α_c = 1"."""
    return ", ".join(_part(name, point[name]) for name in names if name in point)


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, name)


def shown(value: Any) -> str:
    """A parameter's value on one line."""
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    text = "".join(c if c.isprintable() else " " for c in text)
    half = LONGEST_VALUE // 2
    return text if len(text) <= LONGEST_VALUE else f"{text[:half]}…{text[1 - half :]}"


def _part(name: str, value: Any) -> str:
    return shown(value) if name in _SELF_EXPLAINING else f"{symbol(name)} = {shown(value)}"


def with_error(value: float, error: float | None) -> str:
    """Such as 0.497(3) or 0.536(14): the error, rounded up, in units of the last place."""
    if not error or not math.isfinite(value):
        return f"{value:.4g}"
    if not math.isfinite(error):
        return f"{value:.4g} ± {error}"
    places = min(10, -math.floor(math.log10(error / 2)))
    if places <= 0:
        return f"{value:.4g} ± {error:.2g}"
    return f"{value:z.{places}f}({math.ceil(error * 10**places - 1e-9) or 1})"
