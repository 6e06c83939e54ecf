"""Single values as people type them in flags and YAML files: numbers, energies and choices."""

import difflib
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from owc import units
from owc.errors import InputError
from owc.formats.reading import spelling

Place = tuple[str | int, ...]  # the keys and positions that lead to a value

# Words that other programs, or the paper, use for our keys.
_SYNONYMS = {
    "start": "from", "min": "from", "stop": "to", "end": "to", "max": "to",
    "count": "num", "points": "num", "n": "length", "sites": "length", "epsilon": "bias",
    "t": "temperature", "path": "file", "α": "alpha", "λ": "Lambda", "δ": "delta",
    "ω": "omega", "vmps": "susceptibility", "chi": "susceptibility", "h": "hamiltonian",
    "operator": "coupling", "observables": "operators", "contacts": "baths",
}  # fmt: skip


class PlacedError(InputError):
    """A fault in a value of a YAML file. The reader turns its place into a line."""

    def __init__(self, cause: object, *place: str | int) -> None:
        super().__init__(str(cause))
        self.place: Place = place


@contextmanager
def at(*steps: str | int) -> Iterator[None]:
    """Any fault inside lies under these keys and positions."""
    try:
        yield
    except InputError as error:
        raise PlacedError(error, *steps, *getattr(error, "place", ())) from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a word that is not among the known ones."""
    names = {name.lower(): name for name in known}
    synonym = _SYNONYMS.get(word.lower(), "").lower()
    close = [synonym] if synonym in names else difflib.get_close_matches(word.lower(), names, 1)
    if close:
        return f"did you mean {names[close[0]]!r}?"
    return f"choose from {', '.join(names.values())}"


def require_known(given: Iterable[str], known: Iterable[str]) -> None:
    for key in given:
        if key not in known:
            hint = "put a space after the colon" if ":" in key else suggestion(key, known)
            raise PlacedError(f"unknown key {key[:40]!r}: {hint}", key)


def choice(name: str, word: Any, allowed: Iterable[str]) -> str:
    """The allowed word that `word` spells, in any case and with _ or a space for a hyphen."""
    spelt = re.sub(r"[\s_]+", "-", unicodedata.normalize("NFKC", str(word))).lower()
    for candidate in allowed:
        if candidate.lower().replace("_", "-") == spelt:
            return candidate
    hint = suggestion(str(word), allowed)
    if not hint.startswith("choose"):
        hint = f"choose from {', '.join(allowed)}; {hint}"
    if "," in spelt:
        hint += f" (a list needs brackets: [{word}])"
    raise InputError(f"{name} = {word!r} is not allowed: {hint}")


def flag(name: str, word: Any) -> bool:
    answer = {"yes": "true", "on": "true", "no": "false", "off": "false"}.get(str(word).lower())
    return choice(name, answer or word, ("true", "false")) == "true"


def listed(name: str, given: Any) -> list[Any]:
    """A lone value as a list of one."""
    if given is None or given == []:
        raise InputError(f"{name} has no value: give one, or take the key out")
    return given if isinstance(given, list) else [given]


def path(text: str, folder: Path) -> Path:
    """A file that a YAML file in `folder` names. An unknown ~user is left for `open` to refuse."""
    if "\0" in text:
        raise InputError(f"{text[:40]!r} cannot be read: no path holds a null character")
    return folder / os.path.expanduser(text)  # noqa: PTH111


def complex_number(text: str) -> complex | None:
    """The value of 1e-3, 5d-2, -1/20, .inf, 1 + 2i or -i, and None for anything else."""
    if text.lstrip("+-") in ("I", "J"):  # a symbol, as for an exchange
        return None
    with suppress(ValueError):
        return complex(re.sub(r"i$", "j", re.sub(r"\.(?=nan|inf)|\s(?=.*[ij]$)", "", text.lower())))
    field = spelling.respell(text, ";")[0].strip()
    return spelling.number(field) if spelling.is_number(field) else None


def number(name: str, word: Any) -> float:
    """A real number; whether it is in range is for the caller to say."""
    if word is None or isinstance(word, list | dict):
        raise InputError(f"{name} needs a number here")
    value = complex_number(str(word))
    if value is None or value.imag:
        hint = "decimals take a point, and a list takes brackets, as in [0.3, 0.6]"
        hint = "it is real, and takes no unit" if units.has_suffix(word) else hint
        raise InputError(f"{name} = {word!r} is not a number: {hint}")
    return value.real + 0.0


def energy(name: str, word: Any, unit: str | None) -> float:
    """An energy or a temperature, which may carry a unit of its own, as a bare number in `unit`."""
    if units.has_suffix(word) and complex_number(word) is None:
        return units.read(name, word, "energy", unit)
    return number(name, word)
