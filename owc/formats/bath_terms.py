"""What flags, studies and impurity files say of a bath, and the bath that it stands for.

`sums` and `formulas` check what is said, and give its terms: files and formulas. `load` makes a
bath of each term, and `combined` adds those, times α and cut at a band edge. Numerics are imported
only then, so that a slip in a flag is told at once.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from owc.errors import InputError, require_range
from owc.formats import words
from owc.physics.bath.options import FORM_KEYS, FORM_NAMES, GAPS, MAX_EXPONENT, VALUES, settled_form

if TYPE_CHECKING:
    from owc.formats.reader import BathAsRead
    from owc.physics.bath.sums import BaseBath

POWER_LAW = "power-law"
# Each is stored as a dataset before a study runs, which takes some milliseconds.
MAX_BATHS = 2000
_EXAMPLE = "as in {name: drude, reorganisation: 0.4, width: 0.5}"
_DIMENSIONLESS = ("s", "alpha")

Expand = Callable[[str, Any], list[Any]]  # a key's lists and ranges, as single values


class BathFile(NamedTuple):
    """A table or a list of modes, with the options of `read_bath`."""

    file: str
    values: str = "gamma"
    columns: str | tuple[int | str, ...] | None = None
    gaps: str = "auto"
    clip: bool = False


class Formula(NamedTuple):
    """A named form, or the power law. `alpha`, if among its keys, weighs this term alone."""

    name: str
    keys: tuple[tuple[str, float], ...]


BathTerm = BathFile | Formula


class Loaded(NamedTuple):
    """A term as a bath, with the reader's account of it if it is a file."""

    term: BathTerm
    bath: BaseBath
    reading: BathAsRead | None = None


def sums(
    key: str, given: Any, unit: str | None = None, expand: Expand = words.listed
) -> list[tuple[BathTerm, ...]]:
    """The baths that one entry under `bath` or `form` stands for, each as the terms to add.

    There are several where a form has lists among its keys. Its energies are converted to `unit`.
    """
    steps: words.Place = ()
    if isinstance(given, dict) and "sum" in given:
        if len(given) > 1:
            raise InputError(f"{key}: sum stands alone, as in {{sum: [first, second]}}")
        steps, given = ("sum",), words.listed("sum", given["sum"])
    elif key == "form" and isinstance(given, str):
        parts = re.split(r"\+(?=\s*[A-Za-z])", given)  # not the + of 1e+3
        given = parts if len(parts) > 1 else given
    if not isinstance(given, list):
        return [(term,) for term in _terms(key, given, unit, expand)]
    choices = []
    for index, part in enumerate(words.listed(key, given)):
        with words.at(*steps, index):
            choices.append(sums(key, part, unit, expand))
    _require_few(key, choices)
    return [sum(terms, start=()) for terms in itertools.product(*choices)]


def formulas(text: str, unit: str | None = None) -> list[Formula]:
    """The forms in a text such as `drude reorganisation=35 width=13meV`, with + between them."""
    return [term for term in sums("form", text, unit)[0] if isinstance(term, Formula)]


def power_law(s: float, alpha: float = 1.0) -> Formula:
    require_range("s", s, above=-1, at_most=MAX_EXPONENT)
    return _weighed(POWER_LAW, {"s": s}, alpha)


def load(term: BathTerm, folder: Path = Path()) -> Loaded:
    """The bath of a term. The path of a file is relative to `folder`."""
    from owc.physics.bath.forms import Form
    from owc.physics.bath.power_law import PowerLaw

    if isinstance(term, Formula):
        keys = dict(term.keys)
        return Loaded(term, PowerLaw(**keys) if term.name == POWER_LAW else Form(term.name, **keys))
    from owc.formats.reader import read_table

    path = words.path(term.file, folder)
    reading = read_table(path, term.values, term.columns, gaps=term.gaps, clip=term.clip)
    return Loaded(term, reading.bath, reading)


def combined(
    parts: Sequence[Loaded], alpha: float = 1.0, band_edge: float | None = None
) -> tuple[BaseBath, list[str]]:
    """The sum of the parts, times α and cut, and what its author should check."""
    from owc.physics.bath.power_law import doubts_about_scale

    bath = sum((part.bath for part in parts[1:]), start=parts[0].bath)
    notes = [note for part in parts if part.reading for note in part.reading.notes]
    notes += doubts_about_scale(bath, band_edge)
    bath = bath if alpha == 1 else bath.scaled(alpha)
    return bath if band_edge is None else bath.cut(band_edge), notes


def with_keys(message: str) -> str:
    """The reader advises flags; in a YAML file they are keys beside `file`."""
    message = re.sub(r"(?<!\S)--clip\b", "{file: ..., clip: true}", message).replace(" --s ", " s ")
    return re.sub(r"(?<!\S)--(values|columns|gaps) ([\w,-]*\w)", r"{file: ..., \1: '\2'}", message)


def _terms(key: str, given: Any, unit: str | None, expand: Expand) -> Sequence[BathTerm]:
    """One term; or several, where a formula has lists or ranges among its keys."""
    if not isinstance(given, dict):
        words.listed(key, given or None)
        given = {"file": given} if key == "bath" else _from_text(str(given))
    if len(given) == 1 and isinstance(keys := given.get(name := next(iter(given))), dict):
        given = {**keys, "name": name} if name.lower() in FORM_NAMES else given
    if "file" in given or (key == "bath" and not given.keys() & {"name", "form", "s"}):
        return [_bath_file(given)]
    keys = dict(given)
    name = keys.pop("name", None) or keys.pop("form", None)
    if isinstance(name, dict | list) or (name and "=" in name):  # {form: ...} within a sum
        if keys:
            raise InputError(f"{key}: {next(iter(keys))!r} belongs inside the form, {_EXAMPLE}")
        return _terms("form", name, unit, expand)
    if name is None and ("s" not in keys or keys.keys() - {"s", "alpha"}):
        raise InputError(f"a form needs its name, {_EXAMPLE}")
    name = name and words.choice("form", name, FORM_NAMES)
    if unknown := keys.keys() - {*FORM_KEYS, "alpha"}:
        with words.at(min(unknown)):
            settled_form(name, dict.fromkeys(unknown))  # refuses it, with the keys that it takes
    choices = [_numbers(own, keys[own], unit, expand) for own in keys]
    _require_few(key, choices)
    return [_formula(name, dict(zip(keys, c, strict=True))) for c in itertools.product(*choices)]


def _numbers(key: str, given: Any, unit: str | None, expand: Expand) -> list[float]:
    with words.at(key):
        if key in _DIMENSIONLESS:
            return [words.number(key, word) for word in expand(key, given)]
        return [words.energy(key, word, unit) for word in expand(key, given)]


def _bath_file(given: dict[str, Any]) -> BathFile:
    words.require_known(given, BathFile._fields)
    if "file" not in given:
        raise InputError("the key file is missing")
    options = {}
    for key, word in given.items():
        with words.at(key):
            options[key] = _option(key, word)
    return BathFile(**options)


def _option(key: str, word: Any) -> Any:
    if key == "clip":
        return words.flag(key, word)
    if key in ("values", "gaps"):
        return words.choice(key, word, VALUES if key == "values" else GAPS)
    if key == "columns" and isinstance(word, list) and all(isinstance(w, str | int) for w in word):
        return tuple(int(w) if re.fullmatch(r"[0-9]{1,9}", str(w)) else w for w in word)
    if (isinstance(word, str) and word) or (key == "columns" and word is None):
        return word
    raise InputError(f"{key} needs {'the name of a table' if key == 'file' else 'a list, ω first'}")


def _from_text(text: str) -> dict[str, str]:
    """As `--form` takes it, or as a result is labelled: drude(reorganisation=0.4, width=0.5)."""
    text = re.sub(r"\s*=\s*", "=", re.sub(r"[()]", " ", text)).strip(" ,")
    name, *rest = re.split(r"[\s,]+", text, maxsplit=1)
    keys = {"name": words.choice("form", name, FORM_NAMES)}
    for pair in re.split(r"[\s,]+(?=\w+=)", rest[0]) if rest else ():
        key, equals, value = pair.partition("=")
        if not equals or key in keys:
            fault = f"{key!r} is given twice" if equals else f"{pair!r} is not KEY=NUMBER"
            raise InputError(f"form: {fault}: write drude reorganisation=0.4 width=0.5")
        keys[key] = value
    return keys


def _formula(name: str | None, keys: dict[str, float]) -> Formula:
    alpha = keys.pop("alpha", 1.0)
    return _weighed(*settled_form(name, keys), alpha) if name else power_law(keys["s"], alpha)


def _weighed(name: str, keys: dict[str, float], alpha: float) -> Formula:
    require_range("alpha", alpha, at_least=0)
    return Formula(name, tuple((keys if alpha == 1 else keys | {"alpha": alpha}).items()))


def _require_few(key: str, choices: Sequence[Sequence[Any]]) -> None:
    if (count := math.prod(map(len, choices))) > MAX_BATHS:
        raise InputError(f"{key} stands for {count:,} baths, but a study may have {MAX_BATHS:,}")
