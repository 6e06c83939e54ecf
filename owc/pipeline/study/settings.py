"""A setting's value, from the text of a flag or a study file to the parameters of a job.

A number with a unit of its own stays text at first, as an impurity file may yet name the unit of
the bare energies.
"""

import re
from typing import Any

from owc import units
from owc.errors import require_range
from owc.formats import words
from owc.quantities import Quantity


def read(setting: Quantity, word: Any) -> Any:
    """One value, checked as far as its entry can tell."""
    name = setting.name
    if setting.kind is bool:
        return words.flag(name, word)
    if setting.kind is str or str(word).lower() in setting.words:
        return words.choice(name, word, setting.words)
    if setting.kind is list:
        parts = _parts(word) if isinstance(word, str) else words.listed(name, word)
        return [
            read(setting, part) if isinstance(part, list) else _number(setting, part)
            for part in parts
        ]
    return _number(setting, word)


def _parts(text: str) -> list[Any]:
    """The numbers in "1,2", "1 2" or "1 K, 2 K"; one such as 1:2 is a list of its own."""
    parts = re.split(r"\s*,\s*|\s+(?=[-+.\d])(?!1/cm)", text.strip(" ,"))
    return [part.split(":") if ":" in part else part for part in parts]


def _number(setting: Quantity, word: Any) -> float | str:
    suffix = None
    if setting.dimension and units.has_suffix(word) and words.complex_number(word) is None:
        _bare(setting, word, "eV")  # any unit serves to refuse a suffix of the wrong kind
        value, suffix = units.split(word)
    else:
        value = words.number(setting.name, word)
    whole = setting.kind is int
    value = int(value) if whole and value.is_integer() else value
    require_range(setting.name, value, whole=whole, **setting.bounds)
    return f"{value!r} {suffix}" if suffix else value


def parameters(setting: Quantity, value: Any, unit: str | None) -> dict[str, Any]:
    """What a value adds to a job. A time stays in its own unit, as its results will."""
    bare = _bare(setting, value, unit)
    if setting.dimension == "time" and isinstance(value, str):
        return dict(zip((setting.name, "time_unit"), units.split(value), strict=True))
    return {} if setting.implied and bare == setting.default else {setting.name: bare}


def _bare(setting: Quantity, value: Any, unit: str | None) -> Any:
    if isinstance(value, list):
        return [_bare(setting, item, unit) for item in value]
    if not setting.dimension or not isinstance(value, str):
        return value
    return units.read(
        setting.name, value, "time" if setting.dimension == "time" else "energy", unit
    )
