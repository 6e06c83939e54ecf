"""Which results were left out of fits and figures, and why."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from owc.results.summary import curves
from owc.results.summary.exponents import LARGEST_DRIFT, drifts
from owc.results.summary.selection import point_of


@dataclass(frozen=True)
class Omission:
    point: dict[str, Any]
    reason: str
    lengths: tuple[int, ...] = ()  # empty where the whole dataset is meant


def omissions(datasets: Sequence[xr.Dataset]) -> Iterator[Omission]:
    for dataset in datasets:
        yield from _untrusted(dataset)
    for dataset, drift in drifts(datasets):
        beyond = drift(dataset["scale"].values) > LARGEST_DRIFT
        if lengths := np.flatnonzero(curves.trusted(dataset) & beyond).tolist():
            yield Omission(point_of(dataset), "too long for the error of α_c", tuple(lengths))


def _untrusted(dataset: xr.Dataset) -> Iterator[Omission]:
    point = point_of(dataset)
    if point["stage"] not in ("vmps", "flow", "nrg"):
        if "converged" in dataset and not dataset["converged"].values.all():
            yield Omission(point, dataset.attrs.get("note", "not converged"))
        return
    stable, good = dataset["stable"].values.astype(bool), curves.trusted(dataset)
    reasons = {"unstable": ~stable, "not converged": stable & ~good}
    if "thermal_converged" in dataset and point.get("thermal", True):
        reasons["thermal average not converged"] = good & ~curves.trusted(dataset, "thermal")
    for reason, affected in reasons.items():
        if affected.any():
            yield Omission(point, reason, tuple(np.flatnonzero(affected).tolist()))
