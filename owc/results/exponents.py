"""The critical exponents and α_c of a study, and what their fits leave out.

On a chain at α_c, χ ∝ T^−x and the rescaled levels go as scale^κ; below α_c a flow leaves the
critical point at T* ∝ (1 − α/α_c)^ν. The model itself gives x from its true χ(T), and at T = 0 the
magnetisation m ∝ (α/α_c − 1)^β and m ∝ ε^(1/δ).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.physics.chain.kinds import KINDS
from owc.quantities import CONTINUUM
from owc.results import curves
from owc.results.catalogue import at_criticality, below_criticality, scaling_law
from owc.results.fitting import (
    FEWEST_POINTS,
    PowerLawFit,
    extrapolate_to_continuum,
    fit_crossover,
    fit_power_law,
)
from owc.results.selection import Fit, Point, grouped, point_of, select

# Past this, the error of α_c has taken a flow too far towards a stable phase to be fitted.
LARGEST_DRIFT = 0.01

# Flows are universal from this fraction of the impurity's own energy down.
UNIVERSAL = 0.1
# An offset from α_c grows towards low energies as scale^−y. Without the slow shift, and in the
# model at T > 0, y = 1/ν, which is at most about ½. With the slow shift y = (2 − s)/3 for s < ½.
# With the bias in place of the scale, y = 1/βδ is at most ⅔.
THERMAL_GROWTH, GROWTH_WITH_BIAS = 1 / 2, 2 / 3

Drift = Callable[[Array], Array]  # of the energy scale

# For each exponent of the model itself: the parameter that is varied, and the result.
_SCANS = {
    "x": ("temperature", "chi"),
    "beta": ("alpha_factor", "magnetization"),
    "delta": ("bias", "magnetization"),
}


def fit_exponents(datasets: Sequence[xr.Dataset]) -> list[Fit]:
    below = [d for d in datasets if below_criticality(d.attrs["stage"], point_of(d))]
    critical = list(drifts(datasets))
    couplings = [_critical_coupling(d) for d in select(datasets, "critical")]
    return [
        *(fit for d, drift in critical if d.attrs["stage"] == "vmps" for fit in _fit_x(d, drift)),
        *(fit_kappa(d, drift) for d, drift in critical if d.attrs["stage"] == "flow"),
        *_fit_nu(below),
        *map(_model_exponent, _scans(datasets)),
        *couplings,
        *_continuum_limits(couplings),
    ]


def _offsets(datasets: Sequence[xr.Dataset]) -> Callable[[xr.Dataset], float]:
    """Gives the relative error of the α_c that a job's α is a multiple of."""
    found = [(float(d["alpha_c"]), float(d["error"])) for d in select(datasets, "critical")]

    def offset(dataset: xr.Dataset) -> float:
        alpha_c = float(dataset["alpha"]) / point_of(dataset)["alpha_factor"]
        errors = [error for value, error in found if math.isclose(value, alpha_c, rel_tol=1e-14)]
        return max(errors, default=0.0) / alpha_c

    return offset


def _impurity_scale(dataset: xr.Dataset) -> float:
    """Where critical behaviour can begin at the earliest: Δ, and no higher than a chain's top."""
    point = point_of(dataset)
    if "scale" in dataset:
        return float(min(dataset["scale"].values[0], point.get("delta", np.inf)))
    return float(point.get("delta") or abs(dataset["free_energy"]))


def _slope_drift(offset: float, start: float, growth: float, scale: Array) -> Array:
    """About how far a relative offset from α_c moves a local slope, at each energy scale."""
    return np.asarray(offset * np.maximum(start / scale, 1.0) ** growth)


def drifts(datasets: Sequence[xr.Dataset]) -> Iterator[tuple[xr.Dataset, Drift]]:
    """Each chain's job at α_c, with the drift that the error of its α_c allows."""
    offset = _offsets(datasets)
    for dataset in datasets:
        point = point_of(dataset)
        if at_criticality(point["stage"], point):
            growth = THERMAL_GROWTH
            if KINDS[point["chain"]].slow_shift:  # an unknown s gets the worst case
                growth = max(growth, (2 - point.get("s", 0)) / 3)
            yield dataset, partial(_slope_drift, offset(dataset), _impurity_scale(dataset), growth)


def _fit_x(dataset: xr.Dataset, drift: Drift) -> Iterator[Fit]:
    point = point_of(dataset)
    for average in curves.AVERAGES if point["thermal"] else ["ground"]:
        temperature, chi = curves.susceptibility(dataset, average)
        noise = curves.solver_error(dataset, average)
        fit = _critical_fit(temperature, chi, drift(temperature / point["theta"]), noise)
        record = _record("x", point, fit, point["theta"] * _impurity_scale(dataset))
        yield replace(record, average=average)


def fit_kappa(dataset: xr.Dataset, drift: Drift) -> Fit:
    """From the first gap. All levels should share κ, so its error covers theirs too."""
    levels = range(1, max(2, dataset.sizes.get("level", 0)))
    noise, gaps = curves.solver_error(dataset), [curves.rescaled_gap(dataset, j) for j in levels]
    first, *others = (_critical_fit(scale, gap, drift(scale), noise) for scale, gap in gaps)
    record = _record("kappa", point_of(dataset), first, _impurity_scale(dataset))
    if first is None:
        return record
    higher = [fit for fit in others if fit]
    error = max(abs(fit.exponent - first.exponent) + fit.error for fit in (first, *higher))
    return replace(record, error=error, details=record.details | {"higher": [*map(asdict, higher)]})


def _critical_fit(x: Array, y: Array, drift: Array, noise: float) -> PowerLawFit | None:
    """`noise` is the relative error of `y`, and `drift` that of the slope at each point."""
    keep = drift <= LARGEST_DRIFT
    fit = fit_power_law(x[keep], y[keep])
    if fit is None:
        return None
    from_solver = 2 * noise / np.log(fit.window[1] / fit.window[0])
    return replace(fit, error=float(fit.error + drift[keep].max() + from_solver))


def _record(quantity: str, point: Point, fit: PowerLawFit | None, onset: float) -> Fit:
    """The exponent that a slope stands for. A window that reaches above `onset` is marked."""
    if fit is None:
        return Fit(quantity, dict(point), note=f"fewer than {FEWEST_POINTS} usable points")
    early = fit.widest[1] > onset
    note = "not asymptotic: the usable points do not reach far below Δ" if early else ""
    value, error = -fit.exponent if quantity == "x" else fit.exponent, fit.error
    if quantity == "delta":
        if not value > error:
            return Fit(quantity, dict(point), note="the magnetisation follows no power of the bias")
        value, error = 1 / value, 1 / (value - error) - 1 / value
    return Fit(quantity, dict(point), value, error, note=note, details=asdict(fit))


@dataclass(frozen=True)
class _Scan:
    """Equilibrium jobs that approach the critical point along one parameter."""

    quantity: str
    point: dict[str, Any]  # what they share
    jobs: list[xr.Dataset]  # the converged ones
    distance: Array  # of each from the critical point: T, α/α_c − 1 or |ε|
    drift: Array  # how far the error of α_c can move the slope there


def _scans(datasets: Sequence[xr.Dataset]) -> Iterator[_Scan]:
    """Every way along which a study approaches the model's critical point in enough steps."""
    offset = _offsets(datasets)
    for quantity, (varied, _) in _SCANS.items():
        members = [d for d in datasets if scaling_law(d.attrs["stage"], point_of(d)) == quantity]
        for point, family in grouped(members, point_of, varied, "tolerance", "expect_unconverged"):
            family.sort(key=lambda job: (bool(job["converged"]), -point_of(job)["tolerance"]))
            # Of jobs at one distance, the finest converged one counts.
            by_distance = {abs(point_of(job)[varied] - (quantity == "beta")): job for job in family}
            if len(by_distance) < FEWEST_POINTS:
                continue
            jobs = {key: job for key, job in sorted(by_distance.items()) if job["converged"]}
            distance, drift = np.array(list(jobs)), np.array([offset(j) for j in jobs.values()])
            if quantity == "beta":
                drift = drift / distance
            elif jobs:
                growth = THERMAL_GROWTH if quantity == "x" else GROWTH_WITH_BIAS
                start = max(map(_impurity_scale, jobs.values()))
                drift = _slope_drift(drift.max(), start, growth, distance)
            yield _Scan(quantity, point, list(jobs.values()), distance, drift)


def _model_exponent(scan: _Scan) -> Fit:
    """x, β or δ, from the results that differ from zero by more than their errors."""
    name = _SCANS[scan.quantity][1]
    values, errors = (
        np.array([abs(float(job[variable])) for job in scan.jobs])
        for variable in (name, f"{name}_error")
    )
    usable = np.isfinite(values) & (values > errors)
    distance, values, errors = scan.distance[usable], values[usable], errors[usable]
    fit = _critical_fit(distance, values, scan.drift[usable], max(errors / values, default=0.0))
    onset = np.inf if scan.quantity == "beta" else max(map(_impurity_scale, scan.jobs), default=0)
    record = _record(scan.quantity, scan.point, fit, onset)
    curve = {"distance": distance.tolist(), "values": values.tolist(), "errors": errors.tolist()}
    average = "thermal" if scan.quantity == "x" else ""
    return replace(record, average=average, details=record.details | curve)


def _fit_nu(below: Sequence[xr.Dataset]) -> Iterator[Fit]:
    for point, family in grouped(below, point_of, "alpha_factor", "length"):
        flows = {}
        for dataset in sorted(family, key=lambda d: d.sizes["length"]):
            scale, gap = curves.rescaled_gap(dataset)
            universal = scale <= UNIVERSAL * _impurity_scale(dataset)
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
    """The error of a `gauss` chain is no power of ln Λ, so a parabola would only spoil it."""
    found = [f for f in couplings if f.value and f.point["chain"] not in (CONTINUUM, "gauss")]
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
    """Results that enter no fit."""

    point: dict[str, Any]
    reason: str
    lengths: tuple[int, ...] = ()  # empty where the whole dataset is meant


def omissions(datasets: Sequence[xr.Dataset]) -> Iterator[Omission]:
    """What did not converge, and what lies too near the critical point for the error of α_c."""
    for dataset in datasets:
        yield from _untrusted(dataset)
    for dataset, drift in drifts(datasets):
        beyond = drift(dataset["scale"].values) > LARGEST_DRIFT
        if lengths := np.flatnonzero(curves.trusted(dataset) & beyond).tolist():
            yield Omission(point_of(dataset), "too long for the error of α_c", tuple(lengths))
    for scan in _scans(datasets):
        for job, moved in zip(scan.jobs, scan.drift, strict=True):
            if moved > LARGEST_DRIFT:
                yield Omission(point_of(job), "too near the critical point for the error of α_c")


def _untrusted(dataset: xr.Dataset) -> Iterator[Omission]:
    point = point_of(dataset)
    if "stable" not in dataset or "length" not in dataset.dims:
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
