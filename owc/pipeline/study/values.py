"""The values of a grid: numbers, multiples of the critical coupling, and ranges of either."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict

from owc import units
from owc.errors import InputError
from owc.formats.words import choice, complex_number, flag, listed, number, suggestion
from owc.store.layout import format_number

MAX_JOBS = 100_000

_RANGE_KEYS = ("from", "to", "step", "num", "spacing")
_RANGE_FORMS = "a range is {from: 0.1, to: 0.9, step: 0.1} or {from: 0.1, to: 0.9, num: 9}"
_MULTIPLE = re.compile(r"(?:(?P<before>.+?)\s*[*×]\s*)?critical(?:\s*[*×]\s*(?P<after>.+))?", re.I)


class Section(BaseModel):
    """A mapping in a study file."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Alpha(NamedTuple):
    """α itself, or if `relative` its ratio to α_c."""

    value: float
    relative: bool

    def __str__(self) -> str:
        if self.relative and self.value == 1:
            return "critical"
        return format_number(self.value) + "*critical" * self.relative


Flag = Annotated[bool, BeforeValidator(lambda word, info: flag(info.field_name, word))]


def coupling(word: Any) -> Alpha:
    if multiple := _MULTIPLE.fullmatch(str(word)):
        factors = [number("alpha's factor", text) for text in multiple.groups() if text]
        return Alpha(math.prod(factors, start=1.0), relative=True)
    try:
        return Alpha(number("alpha", word), relative=False)
    except InputError:
        raise InputError(
            f"alpha = {word!r} is not allowed: write a number such as 0.02, critical, "
            "a multiple such as 0.999*critical, or a list of these in brackets"
        ) from None


def with_ranges(name: str, given: Any) -> list[Any]:
    """A value, a range or a list of both, as a list of values."""
    values: list[Any] = []
    for item in listed(name, given):
        values += _range(name, item) if isinstance(item, dict) else [item]
        _require_few(name, len(values))
    return values


def _require_few(name: str, count: int) -> None:
    if count > MAX_JOBS:
        shown = f"{count:,}" if count < 10**15 else "over 10^15"
        raise InputError(f"{name} has {shown} values, but a study may have {MAX_JOBS:,} jobs")


def _range(name: str, given: Mapping[str, Any]) -> list[str]:
    """The values of {from, to, step} or {from, to, num, spacing}, as text."""
    for key in given:
        if key not in _RANGE_KEYS:
            hint = suggestion(key, _RANGE_KEYS)
            raise InputError(f"{name}: unknown key {key!r} in a range: {hint} ({_RANGE_FORMS})")
    if not {"from", "to"} <= given.keys() or ("step" in given) == ("num" in given):
        raise InputError(f"{name}: {_RANGE_FORMS}")
    given, suffix = _in_one_unit(name, given)
    ends = [given["from"], given["to"]]
    relative = False
    if name == "alpha":
        first, last = map(coupling, ends)
        if first.relative != last.relative:
            raise InputError("alpha: both ends of a range must be multiples of critical, or none")
        ends, relative = [first.value, last.value], first.relative
    start, stop = (_exact(name, end) for end in ends)
    logarithmic = choice("spacing", given.get("spacing", "linear"), ("linear", "log")) == "log"
    if logarithmic and ("step" in given or start * stop <= 0):
        raise InputError(f"{name}: spacing: log needs num, and two ends of the same sign, not 0")
    count, step = _steps(name, start, stop, given)
    _require_few(name, count)
    if logarithmic:
        values = _geometric(float(start), float(stop), count)
    else:
        values = [float(start + i * step) for i in range(count)]
    return [f"{Alpha(value, relative)} {suffix}".strip() for value in values]


def _in_one_unit(name: str, given: Mapping[str, Any]) -> tuple[Mapping[str, Any], str]:
    """A range's numbers in the first unit that any of them has, and that unit."""
    lengths = {key: given[key] for key in ("from", "to", "step") if key in given}
    own = [
        word for word in lengths.values() if units.has_suffix(word) and complex_number(word) is None
    ]
    if name == "alpha" or not own:
        return given, ""
    suffix = units.split(own[0])[1] or ""
    kind: Any = "time" if suffix in units.TIME_UNITS else "energy"
    if any(word not in own and number(name, word) for word in lengths.values()):
        raise InputError(f"{name}: give every number of this range a unit, as {own[0]} has")
    found = {key: f"{units.read(name, word, kind, suffix):.15g}" for key, word in lengths.items()}
    return {**given, **found}, suffix


def _exact(name: str, word: Any) -> Fraction:
    """The decimal as typed, so that a range through 0.3 shares its jobs with a typed 0.3."""
    value = number(name, word)
    if not math.isfinite(value):
        raise InputError(f"{name}: a range needs finite numbers, not {word}")
    return Fraction(repr(value))


def _steps(
    name: str, start: Fraction, stop: Fraction, given: Mapping[str, Any]
) -> tuple[int, Fraction]:
    if "num" in given:
        count = _exact("num", given["num"])
        if count.denominator != 1 or count < (1 if start == stop else 2):
            raise InputError(f"{name}: num = {given['num']} is not allowed: need a whole num >= 2")
        return int(count), (stop - start) / max(int(count) - 1, 1)
    step = _exact("step", given["step"])
    if step == 0 or (stop - start) / step < 0:
        raise InputError(
            f"{name}: step = {given['step']} never leads from {given['from']} to {given['to']}"
        )
    return (stop - start) // step + 1, step


def _geometric(start: float, stop: float, count: int) -> list[float]:
    low, high = math.log(abs(start)), math.log(abs(stop))
    inner = (math.exp(low + (high - low) * i / (count - 1)) for i in range(1, count - 1))
    # Rounded, so that the last digits of the machine's exp do not enter a file name.
    return [start, *(math.copysign(float(f"{value:.12g}"), start) for value in inner), stop]
