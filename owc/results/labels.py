"""Short names for grid points, and numbers with their errors, for tables and legends."""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from owc import units
from owc.physics.solvers.accuracy import ACCURACY_KEYS
from owc.quantities import SETTINGS, in_order, quantity, unit_of
from owc.results.selection import Point, identity

_SELF_EXPLAINING = ("stage", "model", "chain", "scheme", "bath", "impurity", "of", "method")
# The settings before α, which name a problem.
HEADING = [name for name in takewhile("alpha".__ne__, SETTINGS) if name != "stage"]
_UNNAMED = "model", "impurity"  # the name of its file says more
LONGEST_VALUE = 64  # characters: enough for a named form with all its keys
_MOST_ZEROS = 5  # after the point; a smaller number is written with a power of ten
_MOST_IN_A_TABLE = 10  # digits


def distinguishing(points: Sequence[Point]) -> list[str]:
    """The fewest parameters, taken from the most telling down, that keep these points apart."""
    names = {name for point in points for name in point}
    chosen: list[str] = []
    distinct = 1
    ranked = in_order(names)
    for name in ranked:
        count = len({identity({n: p.get(n) for n in [*chosen, name]}) for p in points})
        if count > distinct:
            chosen.append(name)
            distinct = count
    # A point that has one of these keys in place of another needs its own named.
    for keys in (("model", "impurity"), ("bath", "s"), ("alpha", "alpha_factor"), ACCURACY_KEYS):
        if set(keys) & set(chosen):
            chosen += [name for name in keys if name in names and name not in chosen]
    return sorted(chosen, key=ranked.index)


def describe(point: Point, names: Sequence[str]) -> str:
    """Such as "s = 0.3, C2, α/α_c = 1"."""
    named = (name for name in names if name in point and (name, point[name]) != _UNNAMED)
    return ", ".join(_part(name, point) for name in named)


def symbol(name: str) -> str:
    return quantity(name).symbol or name


def shown(value: Any) -> str:
    """A parameter's value on one line."""
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    text = "".join(c if c.isprintable() else " " for c in text)
    half = LONGEST_VALUE // 2
    return text if len(text) <= LONGEST_VALUE else f"{text[:half]}…{text[1 - half :]}"


def measured(name: str, point: Point) -> str:
    """A parameter's value with its unit, if it has one. Temperatures are in kelvins."""
    value, unit = point.get(name, ""), unit_of(name, point)
    if not unit or value == "":
        return shown(value)
    if quantity(name).dimension == "temperature":
        value, unit = units.readable(value, "energy", unit)
    return f"{value:.6g} {unit}" if isinstance(value, float) else f"{shown(value)} {unit}"


def heading(name: str, point: Point) -> str:
    """A quantity's symbol with its unit, for a column or an axis."""
    return f"{symbol(name)} ({unit})" if (unit := unit_of(name, point)) else symbol(name)


def _part(name: str, point: Point) -> str:
    value = measured(name, point)
    return value if name in _SELF_EXPLAINING else f"{symbol(name)} = {value}"


def supported(value: float, error: float, most: int = 12) -> str:
    """A value with just the digits that its absolute error supports, and at most `most`."""
    if not error or not math.isfinite(value):
        return f"{value:z.{most}g}"
    if not math.isfinite(error):
        return f"{value:z.1g}"
    places = _places(value, error, most)
    rounded = round(value, places)
    if not rounded:
        return f"{0:.{places}f}" if 0 < places < _MOST_IN_A_TABLE else "0"
    exponent = math.floor(math.log10(abs(rounded)))
    plain = places >= 0 and exponent >= -_MOST_ZEROS
    return f"{rounded:.{places}f}" if plain else f"{rounded:.{exponent + places}e}"


def _places(value: float, error: float, most: int) -> int:
    """The decimal places that leave from 2 to 20 units of the error in the last."""
    limit = most - 1 - math.floor(math.log10(abs(value))) if value else math.inf
    return int(min(-math.floor(math.log10(error / 2)), limit))


def fixed(value: complex, error: float, most: int = 7) -> str:
    """For a column of numbers of order 1: those decimal places that their error supports."""
    places = most if not error else 0 if not error < 2 else min(most, _places(0, error, most))
    imaginary = f"{value.imag:+z.{places}f}i" if isinstance(value, complex) else ""
    return f"{value.real:z.{places}f}{imaginary}"


def plus_minus(value: float, error: float) -> str:
    """Such as 33.763 ± 2.1e-03."""
    remark = f" ± {error:.1e}" if error else " (exactly)"
    return supported(value, error) + ("" if math.isinf(value) else remark)


def with_error(value: float, error: float | None) -> str:
    """Such as 0.497(3) or 5.36(14)e+08: the error, rounded up, in units of the last place."""
    if not error or not math.isfinite(value):
        return f"{value:.4g}"
    text = supported(value, error, _MOST_IN_A_TABLE)
    if text == "0" or not math.isfinite(error):
        return f"{text} ± {error:.2g}"
    last = math.ceil(error * 10.0 ** _places(value, error, _MOST_IN_A_TABLE) - 1e-9) or 1
    digits, e, exponent = text.partition("e")
    return f"{digits}({last}){e}{exponent}"
