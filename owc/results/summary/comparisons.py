"""Derived curves that are no exponents: closed forms on a chain, and the effect of truncation."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from owc.errors import UnstableError
from owc.physics.chain.options import scheme_of
from owc.physics.impurity import Oscillator
from owc.physics.models import oscillator
from owc.pipeline.stages.chain_data import wilson_chain
from owc.results.summary import curves
from owc.results.summary.eligibility import ACCURACY_KEYS
from owc.results.summary.records import Fit
from owc.results.summary.selection import (
    Point,
    grouped,
    matches,
    parameters,
    point_of,
    select,
    without,
)

_CHAIN_KEYS = ("s", "Lambda", "mesh", "splitting", "z", "cutoffs", "crossover")


def continued_fractions(datasets: Sequence[xr.Dataset]) -> Iterator[Fit]:
    """The paper's CFE curves: χ = 1/Ω_r on the chain of each oscillator job, length by length."""
    chains = [(parameters(d), d) for d in select(datasets, "discretize", bath=None)]
    jobs = [d for stage in ("vmps", "nrg") for d in select(datasets, stage, model="oscillator")]
    for job in jobs:
        point = point_of(job)
        source = next((d for made, d in chains if _serves(made, point)), None)
        if source is None or "alpha" not in point or not source["converged"].values.all():
            continue
        chain = wilson_chain(source, point["chain"]).scaled(point["alpha"])
        chi = []
        for length in range(job.sizes["length"]):
            try:
                chi.append(oscillator.susceptibility(Oscillator(point["omega"]), chain.cut(length)))
            except UnstableError:
                break
        if chi:
            temperature = (point["theta"] * chain.scale[: len(chi)]).tolist()
            yield Fit("chi_cfe", point, chi[-1], details={"temperature": temperature, "chi": chi})


def _serves(chain: Point, job: Point) -> bool:
    return (
        chain["scheme"] == scheme_of(job["chain"])
        and chain["length"] >= job["length"]
        and job.get("mesh", "logarithmic") not in ("linear", "log-linear")  # these vary with N
        and matches(job, {name: chain.get(name) for name in _CHAIN_KEYS})
        and job["s"] > 0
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
