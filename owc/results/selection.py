"""Finding datasets and fits by the parameters that made them."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import xarray as xr

Point = Mapping[str, Any]
Item = TypeVar("Item")

# These differ between the jobs behind one curve or one row without changing the problem.
JOB_SETTINGS = (
    *("stage", "length", "levels", "response", "thermal", "theta"),
    *("precision", "critical_precision", "expect_unconverged"),
)


def parameters(dataset: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(dataset.attrs["parameters"]))


def matches(point: Point, wanted: Point) -> bool:
    """Whether `point` has every wanted value. None asks for a key to be absent."""
    return all(point.get(key) == value for key, value in wanted.items())


def select(datasets: Iterable[xr.Dataset], stage: str, **wanted: Any) -> list[xr.Dataset]:
    """The datasets of one stage with the wanted parameters, in the order given."""
    return [d for d in datasets if d.attrs["stage"] == stage and matches(parameters(d), wanted)]


def point_of(dataset: xr.Dataset) -> dict[str, Any]:
    """A dataset's parameters with its stage: all that tells it from the others."""
    return {"stage": dataset.attrs["stage"], **parameters(dataset)}


def without(point: Point, *names: str) -> dict[str, Any]:
    return {name: value for name, value in point.items() if name not in names}


def identity(point: Point) -> str:
    return json.dumps(point, sort_keys=True)


def grouped(
    items: Iterable[Item], point: Callable[[Item], Point], *varying: str
) -> list[tuple[dict[str, Any], list[Item]]]:
    """Families of items that differ only in `varying`, each with the parameters it shares."""
    families: dict[str, tuple[dict[str, Any], list[Item]]] = {}
    for item in items:
        shared = without(point(item), *varying)
        families.setdefault(identity(shared), (shared, []))[1].append(item)
    return list(families.values())


def order(point: Point) -> list[tuple[Any, ...]]:
    """A sort key: the spin before the oscillator, then by s, Λ and chain, numbers by value."""
    leading = ["bath", "s", "Lambda", "chain"]
    values = [(name, point.get(name, "")) for name in leading + sorted(without(point, *leading))]
    keys = [(n, "", v) if isinstance(v, int | float) else (n, str(v), 0) for n, v in values]
    return [(point.get("model") != "spin-boson",), *keys]


@dataclass(frozen=True)
class Fit:
    """One derived result, as the tables list it and the figures draw it.

    `value` and `error` are None where there was too little to fit; `note` then says why.
    """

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
