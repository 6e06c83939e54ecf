"""A setting's value, from the text of a flag or a study file to the parameters of a job.

A number with a unit of its own stays text at first, as an impurity file may yet name the unit of
the bare energies.
"""

import re
from typing import Any

from owc import units
from owc.errors import InputError, require_range
from owc.formats import words
from owc.quantities import Quantity


def read(setting: Quantity, word: Any) -> Any:
    """One value, checked as far as its entry can tell."""
    name = setting.name
    if setting.kind is bool:
        return words.flag(name, word)
    if setting.kind is str and not setting.words and isinstance(word, str):
        return word
    if setting.kind is str or str(word).lower() in setting.words:
        return words.choice(name, word, setting.words)
    if setting.kind not in (list, tuple):
        return _number(setting, word)
    numbers = _numbers(setting, word)
    if setting.kind is tuple and (len(numbers) != 2 or list in map(type, numbers)):
        raise InputError(f"{name} takes two numbers with a comma between them", key=name)
    return numbers


def _numbers(setting: Quantity, given: Any) -> list[Any]:
    """From a list, or a text such as "1,2", "1 2" or "1 K, 2 K". One such as 1:2 is a list too."""
    if isinstance(given, str):
        given = re.split(r"\s*,\s*|(?<![:\s])\s+(?=[-+.\d])(?!1/cm)", given.strip(" ,"))
    parts = (
        p.split(":") if isinstance(p, str) and ":" in p else p
        for p in words.listed(setting.name, given)
    )
    return [_numbers(setting, p) if isinstance(p, list) else _number(setting, p) for p in parts]


def _number(setting: Quantity, word: Any) -> float | str:
    suffix = None
    if setting.dimension and units.has_suffix(word) and words.complex_number(word) is None:
        _bare(setting, word, "eV")  # any unit serves to refuse a suffix of the wrong kind
        value, suffix = units.split(word)
    elif setting.words and isinstance(word, str) and words.complex_number(word) is None:
        raise InputError(
            f"{setting.name} = {word!r} is neither a number nor {' nor '.join(setting.words)}"
        )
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
