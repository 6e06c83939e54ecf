"""The values of the keys `bath`, `form` and `impurity`: files, formulas, their sums, matrices."""

import itertools
import math
import re
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field

from owc.errors import InputError, require_range
from owc.physics.bath.options import FORMS, GAPS, VALUES, check_form
from owc.physics.bath.power_law import PowerLaw
from owc.pipeline.study import values
from owc.pipeline.study.values import Flag, Section, word_from

_POWER_LAW = "power-law"
# Each is stored as a dataset before the run, which takes some milliseconds.
MAX_BATHS = 2000
_EXAMPLE = "as in {name: drude, reorganisation: 0.4, width: 0.5}"


def _columns(given: Any) -> Any:
    if not isinstance(given, list):
        return given
    return [int(word) if re.fullmatch(r"[0-9]{1,9}", str(word)) else word for word in given]


class BathFile(Section):
    file: str = Field(min_length=1, description="the table, relative to the study file")
    values: Annotated[str, word_from(VALUES)] = Field("gamma", description="what the table holds")
    columns: Annotated[str | tuple[int | str, ...] | None, BeforeValidator(_columns)] = Field(
        None, description="the columns to read, ω first"
    )
    gaps: Annotated[str, word_from(GAPS)] = Field(
        "auto", description="what a stretch without rows is"
    )
    clip: Flag = Field(False, description="set negative weight to zero")


class Formula(NamedTuple):
    """A named form, or the power law as a term of a sum. `alpha`, if among its keys, weighs it."""

    name: str
    keys: tuple[tuple[str, float], ...]

    @property
    def is_power_law(self) -> bool:
        return self.name == _POWER_LAW


Term = BathFile | Formula


def sums(key: str, given: Any) -> list[tuple[Term, ...]]:
    """The baths that one entry under `bath` or `form` stands for, each as the terms to add."""
    if isinstance(given, dict) and "sum" in given:
        if len(given) > 1:
            raise InputError(f"{key}: sum stands alone, as in {{sum: [first, second]}}")
        given = values.listed("sum", given["sum"])
    elif key == "form" and isinstance(given, str) and len(parts := _split_sum(given)) > 1:
        given = parts
    if not isinstance(given, list):
        return [(term,) for term in _terms(key, given)]
    choices = [sums(key, part) for part in values.listed(key, given)]
    _require_few(key, choices)
    return [sum(terms, start=()) for terms in itertools.product(*choices)]


def _split_sum(text: str) -> list[str]:
    return re.split(r"\+(?=\s*[A-Za-z])", text)  # not the + of 1e+3


def _terms(key: str, given: Any) -> list[Term]:
    """One term; or several, where a formula has lists or ranges among its keys."""
    if not isinstance(given, dict):
        if key == "bath" or given is None:
            return [BathFile.model_validate({"file": given})] if given else values.listed(key, None)
        given = _from_text(str(given))
    if len(given) == 1 and isinstance(keys := given.get(name := next(iter(given))), dict):
        given = {**keys, "name": name} if name.lower() in FORMS else given
    if "file" in given or (key == "bath" and not given.keys() & {"name", "form", "s"}):
        return [BathFile.model_validate(given)]
    keys = dict(given)
    name = keys.pop("name", None) or keys.pop("form", None)
    if isinstance(name, dict | list) or (name and "=" in name):  # {form: ...} within a sum
        if keys:
            raise InputError(f"{key}: {next(iter(keys))!r} belongs inside the form, {_EXAMPLE}")
        return _terms("form", name)
    if name is None and ("s" not in keys or keys.keys() - {"s", "alpha"}):
        raise InputError(f"a form needs its name, {_EXAMPLE}")
    name = _POWER_LAW if name is None else values.choice("form", name, FORMS)
    choices = [[values.number(k, word) for word in values.with_ranges(k, keys[k])] for k in keys]
    _require_few(key, choices)
    return [_formula(name, dict(zip(keys, c, strict=True))) for c in itertools.product(*choices)]


def _from_text(text: str) -> dict[str, str]:
    """As `--form` takes it, or as a result is labelled: drude(reorganisation=0.4, width=0.5)."""
    name, *pairs = re.sub(r"\s*=\s*", "=", re.sub(r"[(,)]", " ", text)).split() or [""]
    keys = {"name": values.choice("form", name, FORMS)}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals or key in keys:
            fault = "is given twice" if equals else "is not KEY=NUMBER"
            raise InputError(f"form: {pair!r} {fault}: write drude reorganisation=0.4 width=0.5")
        keys[key] = value
    return keys


def _formula(name: str, keys: dict[str, float]) -> Formula:
    """Checked, and with its keys in one order however they were written."""
    alpha = keys.pop("alpha", 1.0)
    require_range("alpha", alpha, above=0)
    if name == _POWER_LAW:
        PowerLaw(keys["s"])
    else:
        check_form(name, keys)
    ordered = [(key, keys[key]) for key in FORMS.get(name, ("s",))]
    return Formula(name, (*ordered, *[("alpha", alpha)] * (alpha != 1)))


def _require_few(key: str, choices: list[list[Any]]) -> None:
    if (count := math.prod(map(len, choices))) > MAX_BATHS:
        raise InputError(f"{key} stands for {count:,} baths, but a study may have {MAX_BATHS:,}")


def _matrix(given: Any, info: Any) -> Any:
    name = info.field_name
    if not isinstance(given, list) or not all(isinstance(row, list) for row in given):
        raise InputError(f"{name} must be a list of rows, such as [[1, 0], [0, -1]]")
    return [[values.number(name, entry) for entry in row] for row in given]


class Matrices(Section):
    """An impurity that is written out in the study."""

    name: str = Field("inline", min_length=1, max_length=200, description="its label")
    hamiltonian: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_matrix)]
    coupling: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_matrix)]


def impurity(given: Any) -> str | Matrices:
    """One entry under `impurity`: the name of a file, or the two matrices."""
    if isinstance(given, dict) and given.keys() == {"file"}:
        given = given["file"]
    if isinstance(given, dict):
        return Matrices.model_validate(given)
    if not given or not isinstance(given, str):
        raise InputError("impurity needs a file, or the keys hamiltonian and coupling")
    return given
