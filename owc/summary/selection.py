"""Finding datasets by the parameters that made them."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

Point = Mapping[str, Any]


def parameters(dataset: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(dataset.attrs["parameters"]))


def matches(point: Point, wanted: Point) -> bool:
    """Whether `point` has every wanted value. None asks for a key to be absent."""
    return all(point.get(key) == value for key, value in wanted.items())


def select(datasets: Iterable[xr.Dataset], stage: str, **wanted: Any) -> list[xr.Dataset]:
    """The datasets of one stage with the wanted parameters, in the order given."""
    return [d for d in datasets if d.attrs["stage"] == stage and matches(parameters(d), wanted)]
