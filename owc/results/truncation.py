"""How far results move as a setting of the solver is restricted."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from owc.physics.solvers.accuracy import ACCURACY_KEYS
from owc.results import curves
from owc.results.selection import (
    Fit,
    grouped,
    parameters,
    point_of,
    select,
    without,
)


def truncation_errors(datasets: Sequence[xr.Dataset]) -> Iterator[Fit]:
    """Relative distance of each result from that of the most generous setting, at the last length.

    Unconverged results are the subject here, so they are kept, and marked.
    """
    jobs = [*select(datasets, "vmps"), *select(datasets, "flow")]
    for setting in ACCURACY_KEYS:
        varied = [d for d in jobs if setting in parameters(d)]
        for _, family in grouped(varied, point_of, setting):
            family.sort(key=lambda d: parameters(d)[setting], reverse=setting == "tolerance")
            best = _last_results(family[-1])
            for dataset in family[:-1]:
                yield from _deviations(dataset, best, setting)


def _deviations(dataset: xr.Dataset, best: dict[str, float], setting: str) -> Iterator[Fit]:
    point = point_of(dataset)
    for name, value in _last_results(dataset).items():
        if name in best:
            average = "thermal" if name == "chi_thermal" else "ground"
            converged = bool(curves.trusted(dataset, average)[-1])
            yield Fit(
                "deviation",
                point,
                abs(value / best[name] - 1),
                note="" if converged else "not converged",
                details={"of": name, "setting": setting, "family": without(point, setting)},
            )


def _last_results(dataset: xr.Dataset) -> dict[str, float]:
    last = dataset.isel(length=-1)
    results = {name: float(last[name]) for name in ("gap", "chi", "chi_thermal") if name in last}
    if last.sizes.get("level", 0) > 1:
        results["gap"], results["top_level"] = map(float, last["excitation"].values[[1, -1]])
    return {name: value for name, value in results.items() if np.isfinite(value) and value}
