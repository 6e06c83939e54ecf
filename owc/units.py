"""Units. The physics takes bare numbers, with ħ = k_B = 1; this module makes them of `77 K`.

One unit of energy is that of all bare energies and temperatures. Bare times are in ħ over it.
"""

import re
import unicodedata
from functools import cache
from numbers import Real
from typing import Literal

from owc.errors import InputError

Dimension = Literal["energy", "time"]  # temperatures and frequencies are energies: k_B T and hf

ENERGY_UNITS = (
    *("cm-1", "eV", "meV", "µeV", "K", "mK", "µK", "nK"),
    *("Hz", "kHz", "MHz", "GHz", "THz", "hartree"),
)
TIME_UNITS = ("s", "ms", "µs", "ns", "ps", "fs", "as")

_PREFIXES = {
    "T": 12,
    "G": 9,
    "M": 6,
    "k": 3,
    "m": -3,
    "µ": -6,
    "n": -9,
    "p": -12,
    "f": -15,
    "a": -18,
}
_SPELLINGS = {
    **{unit.lower(): unit for unit in (*ENERGY_UNITS, *TIME_UNITS)},
    **dict.fromkeys(("1/cm", "/cm", "invcm", "percm", "wavenumber", "wavenumbers"), "cm-1"),
    **dict.fromkeys(("ha", "eh", "e_h", "hartrees"), "hartree"),
    "kelvin": "K",
    "sec": "s",
}
_NEARLY_ONE = 1 - 1e-9  # so that rounding does not turn 1 K into 1000 mK
_MINUS_SIGNS = str.maketrans("−–", "--")
_NUMBER_AND_SUFFIX = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)\s*\*?\s*((?:(?<=\s)1/|/|[^\W\d]).*)?"
)


def convert(value: str | float, unit: str) -> float:
    """The bare number that stands for `value` where energies are in `unit`.

    `convert("77 K", "cm-1")` is 53.5, and `convert("1 ps", "cm-1")` is 0.188, a time in ħ over the
    unit. A unit of time converts times alone. A bare number is returned as it is.
    """
    target = _spelled(unit)
    number, suffix = split(value)
    if suffix is None:
        return number
    if target in ENERGY_UNITS and suffix in TIME_UNITS:
        return number * _size(suffix) * _size(target) / _size("ħ")
    if target in TIME_UNITS and suffix in ENERGY_UNITS:
        raise InputError(f"{value} is an energy, but {target} is a unit of time")
    return number * (_size(suffix) / _size(target))


def read(name: str, value: str | float, dimension: Dimension, unit: str | None) -> float:
    """The bare number for the setting `name`, which may carry a unit of its own dimension."""
    try:
        number, suffix = split(value)
    except InputError as error:
        raise InputError(f"{name}: {error}", key=name) from None
    if suffix is None:
        return number
    if (suffix in TIME_UNITS) != (dimension == "time"):
        found, wanted = ("energy", TIME_UNITS) if dimension == "time" else ("time", ENERGY_UNITS)
        raise InputError(
            f"{name} = {value}: {suffix} is a unit of {found}, but {name} needs one of "
            f"{dimension} ({', '.join(wanted)})",
            key=name,
        )
    if unit is None:
        example = suffix if dimension == "energy" else "cm-1"
        raise InputError(
            f"{name} = {value} has a unit, but the bare energies have none: name theirs with "
            f"--unit {example}, or with the line `unit: {example}` at the top of the file",
            key=name,
        )
    return convert(value, unit)


def energy_unit(text: str) -> str:
    """The usual spelling of a unit for bare energies: `1/cm` gives `cm-1`."""
    unit = _spelled(text)
    if unit in TIME_UNITS:
        raise InputError(f"{unit} is a unit of time: bare energies need {', '.join(ENERGY_UNITS)}")
    return unit


def split(value: str | float) -> tuple[float, str | None]:
    """A value's number, and its unit in the usual spelling if it has one."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value), None
    text = _plain(str(value))
    if found := _NUMBER_AND_SUFFIX.fullmatch(text):
        return float(re.sub("[dD]", "e", found[1])), found[2] and _spelled(found[2])
    try:
        return float(text), None  # inf and nan, which the range checks refuse by name
    except ValueError:
        raise InputError(f"{text[:40]!r} is neither a number nor one with a unit (77 K)") from None


def readable(bare: float, dimension: Dimension, unit: str) -> tuple[float, str]:
    """A bare temperature in kelvins or a bare time in seconds, with the prefix that suits it."""
    choices = TIME_UNITS if dimension == "time" else ("K", "mK", "µK", "nK")
    values = [(bare / convert(f"1 {choice}", unit), choice) for choice in choices]
    return next((found for found in values if not 0 < abs(found[0]) < _NEARLY_ONE), values[-1])


def has_suffix(value: object) -> bool:
    """Whether a value is a number followed by something that may be a unit."""
    found = isinstance(value, str) and _NUMBER_AND_SUFFIX.fullmatch(_plain(value))
    return bool(found and found[2])


def _plain(text: str) -> str:
    """Text with superscripts, wide spaces and typeset minus signs as a keyboard has them."""
    return unicodedata.normalize("NFKC", text).translate(_MINUS_SIGNS).strip()


def _spelled(text: str) -> str:
    word = re.sub(r"[\s^{}()*]", "", _plain(str(text)))
    word = re.sub("^[uμ]", "µ", word)
    unit = _SPELLINGS.get(word.lower())
    # Case is forgiven, except where it tells milli from mega: MeV is not meV.
    if unit and (word.islower() or unit[0] not in "mM" or word[0] == unit[0]):
        return unit
    raise InputError(
        f"the unit {str(text)[:40]!r} is not known: energies and temperatures take "
        f"{', '.join(ENERGY_UNITS)}, and times {', '.join(TIME_UNITS)}"
    )


@cache
def _size(unit: str) -> float:
    """A unit in joules or seconds."""
    from scipy import constants  # here, so that --help loads no numerics

    sizes: dict[str, float] = {
        "ħ": constants.hbar,
        "cm-1": constants.h * constants.c / constants.centi,
        "hartree": constants.value("Hartree energy"),
        "eV": constants.eV,
        "K": constants.k,
        "Hz": constants.h,
        "s": 1.0,
    }
    return sizes[unit] if unit in sizes else 10.0 ** _PREFIXES[unit[0]] * sizes[unit[1:]]
