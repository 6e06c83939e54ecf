"""One derived result, as the tables list it and the figures draw it."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from owc.results.summary.selection import matches


@dataclass(frozen=True)
class Fit:
    """`value` and `error` are None where there was too little to fit; `note` then says why."""

    quantity: str
    point: dict[str, Any]  # the parameters of the grid point, with its "stage"
    value: float | None = None
    error: float | None = None
    average: str = ""  # for x: "ground" or "thermal"
    note: str = ""
    details: dict[str, Any] = field(default_factory=dict)  # windows and curves, for drawing


def find(fits: Iterable[Fit], quantity: str, average: str = "", **wanted: Any) -> list[Fit]:
    """The fits of one quantity that have a value, at grid points with the wanted parameters."""
    return [
        fit
        for fit in fits
        if (fit.quantity, fit.average) == (quantity, average)
        and fit.value is not None
        and matches(fit.point, wanted)
    ]


def to_json(fits: Iterable[Fit]) -> str:
    lines = (json.dumps(asdict(fit), allow_nan=False, sort_keys=True) for fit in fits)
    return "[\n" + ",\n".join(lines) + "\n]\n"


def from_json(text: str) -> list[Fit]:
    return [Fit(**record) for record in json.loads(text)]
