"""x, κ, ν and α_c for every grid point of a study that has them, and what the fits leave out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.results import curves
from owc.results.catalogue import at_criticality, below_criticality
from owc.results.fitting import (
    FEWEST_POINTS,
    PowerLawFit,
    extrapolate_to_continuum,
    fit_crossover,
    fit_power_law,
    slope_drift,
)
from owc.results.selection import Fit, Point, grouped, point_of, select

# Past this, the error of α_c has taken a flow too far towards a stable phase to be fitted.
LARGEST_DRIFT = 0.01

Drift = Callable[[Array], Array]  # of the energy scale


def fit_exponents(datasets: Sequence[xr.Dataset]) -> list[Fit]:
    below = [d for d in datasets if below_criticality(d.attrs["stage"], point_of(d))]
    critical = list(drifts(datasets))
    couplings = [_critical_coupling(d) for d in select(datasets, "critical")]
    return [
        *(fit for d, drift in critical if d.attrs["stage"] == "vmps" for fit in _x(d, drift)),
        *(fit_kappa(d, drift) for d, drift in critical if d.attrs["stage"] == "flow"),
        *_nu(below),
        *couplings,
        *_continuum_limits(couplings),
    ]


def drifts(datasets: Sequence[xr.Dataset]) -> Iterator[tuple[xr.Dataset, Drift]]:
    """Each job at α_c, with the drift that the error of its α_c allows."""
    errors = {float(d["alpha_c"]): float(d["error"]) for d in select(datasets, "critical")}
    for dataset in datasets:
        point = point_of(dataset)
        if at_criticality(point["stage"], point):
            alpha, slow_shift = float(dataset["alpha"]), point["chain"] in ("C2", "CS")
            offset = errors.get(alpha, 0.0) / alpha
            yield dataset, partial(slope_drift, offset, point["delta"], point.get("s"), slow_shift)


def _x(dataset: xr.Dataset, drift: Drift) -> Iterator[Fit]:
    """χ ∝ T^−x."""
    point = point_of(dataset)
    for average in curves.AVERAGES if point["thermal"] else ["ground"]:
        temperature, chi = curves.susceptibility(dataset, average)
        noise = curves.solver_error(dataset, average)
        fit = _critical_fit(temperature, chi, drift, noise, unit=point["theta"])
        yield replace(_record("x", point, fit, sign=-1, unit=point["theta"]), average=average)


def fit_kappa(dataset: xr.Dataset, drift: Drift) -> Fit:
    """Λ^N (E_1 − E_0) ∝ (Λ^−N)^κ. All levels should share κ, so its error covers theirs too."""
    first, *others = (
        _critical_fit(*curves.rescaled_gap(dataset, level), drift, curves.solver_error(dataset))
        for level in range(1, max(2, dataset.sizes.get("level", 0)))
    )
    record = _record("kappa", point_of(dataset), first)
    if first is None:
        return record
    higher = [fit for fit in others if fit]
    error = max(abs(fit.exponent - first.exponent) + fit.error for fit in (first, *higher))
    return replace(record, error=error, details=record.details | {"higher": [*map(asdict, higher)]})


def _critical_fit(
    x: Array, y: Array, drift: Drift, noise: float, unit: float = 1.0
) -> PowerLawFit | None:
    """`x` is the energy scale times `unit`, and `noise` is the relative error of `y`."""
    moved = drift(x / unit)
    keep = moved <= LARGEST_DRIFT
    fit = fit_power_law(x[keep], y[keep])
    if fit is None:
        return None
    from_solver = 2 * noise / np.log(fit.window[1] / fit.window[0])
    return replace(fit, error=float(fit.error + moved[keep].max() + from_solver))


def _record(
    quantity: str, point: Point, fit: PowerLawFit | None, sign: int = 1, unit: float = 1.0
) -> Fit:
    if fit is None:
        return Fit(quantity, dict(point), note=f"fewer than {FEWEST_POINTS} usable lengths")
    early = fit.widest[1] > unit * point["delta"]
    note = "not asymptotic: the usable lengths do not reach far below Δ" if early else ""
    return Fit(
        quantity, dict(point), sign * fit.exponent, fit.error, note=note, details=asdict(fit)
    )


def _nu(below: Sequence[xr.Dataset]) -> Iterator[Fit]:
    for point, family in grouped(below, point_of, "alpha_factor", "length"):
        flows = {}
        for dataset in sorted(family, key=lambda d: d.sizes["length"]):
            scale, gap = curves.rescaled_gap(dataset)
            universal = scale <= point["delta"] / 10
            flows[1 - point_of(dataset)["alpha_factor"]] = scale[universal], gap[universal]
        if len(flows) < FEWEST_POINTS:
            continue
        crossover = fit_crossover(flows)
        details = {"distance": list(crossover.scales), "scale": list(crossover.scales.values())}
        short = len(flows) - len(crossover.scales)
        note = f"{short} of {len(flows)} flows end before their crossover" if short else ""
        if (fit := crossover.fit) is None:
            yield Fit("nu", point, note=note, details=details)
        else:
            yield Fit("nu", point, fit.exponent, fit.error, "", note, details | asdict(fit))


def _critical_coupling(dataset: xr.Dataset) -> Fit:
    value, error = float(dataset["alpha_c"]), float(dataset["error"])
    if not (dataset["converged"].values.all() and np.isfinite([value, error]).all()):
        return Fit("alpha_c", point_of(dataset), note=dataset.attrs.get("note", "not converged"))
    return Fit("alpha_c", point_of(dataset), value, error)


def _continuum_limits(couplings: Sequence[Fit]) -> Iterator[Fit]:
    found = [fit for fit in couplings if fit.value is not None]
    for point, family in grouped(found, lambda fit: fit.point, "Lambda"):
        Lambda, values, errors = np.array([(f.point["Lambda"], f.value, f.error) for f in family]).T
        limit = extrapolate_to_continuum(Lambda, values, errors)
        if limit is not None:
            used = sorted(Lambda.tolist())[:3]
            yield Fit(
                "alpha_c",
                point | {"Lambda": 1.0},
                limit.value,
                limit.error,
                note="extrapolated from Λ = " + ", ".join(f"{value:g}" for value in used),
                details={"coefficients": limit.coefficients, "up_to": used[-1]},
            )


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
