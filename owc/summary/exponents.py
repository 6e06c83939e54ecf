"""x, κ, ν and α_c for every grid point of a study that has them."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace

import numpy as np
import xarray as xr

from owc.analysis.fits import (
    FEWEST_POINTS,
    PowerLawFit,
    extrapolate_to_continuum,
    fit_power_law,
    lowest_critical_scale,
)
from owc.analysis.fits_crossover import fit_crossover
from owc.arrays import Array
from owc.figures.catalogue import at_criticality, below_criticality
from owc.summary import curves
from owc.summary.records import Fit
from owc.summary.selection import Point, grouped, point_of, select


def fit_exponents(datasets: Sequence[xr.Dataset]) -> list[Fit]:
    critical = [d for d in datasets if at_criticality(d.attrs["stage"], point_of(d))]
    below = [d for d in datasets if below_criticality(d.attrs["stage"], point_of(d))]
    couplings = [_critical_coupling(d) for d in select(datasets, "critical")]
    return [
        *(fit for d in select(critical, "vmps") for fit in _x(d)),
        *(_kappa(d) for d in select(critical, "flow")),
        *_nu(below),
        *couplings,
        *_continuum_limits(couplings),
    ]


def critical_reach(point: Point) -> float:
    """The lowest energy scale at which a job at α_c is still surely critical."""
    return lowest_critical_scale(point["critical_precision"], point.get("s"))


def _x(dataset: xr.Dataset) -> Iterator[Fit]:
    """χ ∝ T^−x."""
    point = point_of(dataset)
    for average in curves.AVERAGES if point.get("thermal", True) else ["ground"]:
        temperature, chi = curves.susceptibility(dataset, average)
        fit = _critical_fit(point, temperature, chi, unit=point["theta"])
        yield replace(_record("x", point, fit, sign=-1, unit=point["theta"]), average=average)


def _kappa(dataset: xr.Dataset) -> Fit:
    """Λ^N (E_1 − E_0) ∝ (Λ^−N)^κ. The higher levels' own fits go into the details."""
    point = point_of(dataset)
    first, *higher = (
        _critical_fit(point, *curves.rescaled_gap(dataset, level))
        for level in range(1, max(2, dataset.sizes["level"]))
    )
    record = _record("kappa", point, first)
    return replace(record, details={**record.details, "higher": [asdict(f) for f in higher if f]})


def _critical_fit(point: Point, x: Array, y: Array, unit: float = 1.0) -> PowerLawFit | None:
    """`x` is the energy scale times `unit`."""
    keep = x >= unit * critical_reach(point)
    return fit_power_law(x[keep], y[keep])


def _record(
    quantity: str, point: Point, fit: PowerLawFit | None, sign: int = 1, unit: float = 1.0
) -> Fit:
    if fit is None:
        return Fit(quantity, dict(point), note=f"fewer than {FEWEST_POINTS} usable lengths")
    early = fit.widest[1] > unit * point["delta"]
    note = "not asymptotic: the window reaches above Δ, so use a longer chain" if early else ""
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
        Lambda = np.array([fit.point["Lambda"] for fit in family])
        limit = extrapolate_to_continuum(Lambda, np.array([fit.value for fit in family]))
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
