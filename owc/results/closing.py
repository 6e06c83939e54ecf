"""The short table of results that ends a run."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from owc.results import catalogue, curves
from owc.results.catalogue import ACCURACY_KEYS, CONTINUUM
from owc.results.exponents import Omission
from owc.results.labels import describe, distinguishing, shown, symbol, with_error
from owc.results.selection import (
    JOB_SETTINGS,
    Fit,
    Point,
    identity,
    order,
    point_of,
    select,
    without,
)

MOST_ROWS = 30
MOST_NOTES = 5
MOST_POPULATIONS = 4  # more would not fit on a line
_COLUMNS = {
    ("alpha_c", ""): "α_c",
    ("x", "ground"): "x (ground)",
    ("x", "thermal"): "x (thermal)",
    ("kappa", ""): "κ",
    ("nu", ""): "ν",
    ("beta", ""): "β",
    ("delta", ""): "δ",
}
# Settings of one stage, which should not keep α_c, x and κ of one problem out of one row.
_STAGE_KEYS = (*JOB_SETTINGS, *ACCURACY_KEYS, "alpha_factor", "bias", "temperature")
_HEADING = (
    *("model", "impurity", "bath", "s", "Lambda"),
    *("chain", "scheme", "alpha", "delta", "omega"),
)
_EQUILIBRIUM = {
    "free_energy": "F",
    "magnetization": "m",
    "sigma_x": "⟨σ_x⟩",
    "chi": "χ",
}

Row = tuple[Point, dict[str, str]]


def closing_table(
    datasets: Sequence[xr.Dataset],
    fits: Sequence[Fit],
    omitted: Sequence[Omission],
) -> str:
    """The fits. A study without exponents gets each job's results at its longest trusted length."""
    # Where a setting of the solver is varied, the most generous one speaks for the others.
    lesser = {identity(fit.point) for fit in fits if fit.quantity == "deviation"}
    fits = [
        f for f in fits if (f.quantity, f.average) in _COLUMNS and identity(f.point) not in lesser
    ]
    notes = list(dict.fromkeys(fit.note for fit in fits if fit.note))[:MOST_NOTES]
    lines = _layout(_fit_rows(fits, notes))
    lines += [f"[{number}] {note}" for number, note in enumerate(notes, 1)]
    if all(fit.quantity == "alpha_c" or fit.value is None for fit in fits):
        on_chains = [_job_row(d) for d in datasets if "stable" in d and "length" in d.dims]
        of_model = [_equilibrium_row(dataset) for dataset in select(datasets, "equilibrium")]
        for rows in filter(None, (on_chains, of_model)):
            lines += [""] * bool(lines) + _layout(rows)
    if not lines:
        lines = _layout([_chain_row(d) for d in datasets if d.attrs["stage"] == "discretize"])
    if omitted:
        count = len({identity(omission.point) for omission in omitted})
        lines.append(f"Results of {count} job(s) are left out of fits: see {catalogue.OMITTED}.")
    return "".join(f"{line}\n" for line in lines)


def _fit_rows(fits: Sequence[Fit], notes: list[str]) -> list[Row]:
    problems: dict[str, list[Row]] = {}
    for fit in sorted(fits, key=lambda fit: fit.quantity == "alpha_c"):
        column = _COLUMNS[fit.quantity, fit.average]
        rows = problems.setdefault(identity(without(fit.point, *_STAGE_KEYS)), [])
        free = next((row for row in rows if column not in row[1]), None)
        if free is None:
            rows.append(free := (fit.point, {}))
        value = "none" if fit.value is None else with_error(fit.value, fit.error)
        if fit.note:
            value += f" [{notes.index(fit.note) + 1 if fit.note in notes else catalogue.EXPONENTS}]"
        free[1][column] = value
    # Those settings are named only where a problem has several rows.
    merged = [
        (without(point, "stage", *(_STAGE_KEYS if len(rows) == 1 else ())), cells)
        for rows in problems.values()
        for point, cells in rows
    ]
    return sorted(merged, key=lambda row: (row[0].get("chain") != CONTINUUM, order(row[0])))


def _job_row(dataset: xr.Dataset) -> Row:
    lengths = np.flatnonzero(curves.trusted(dataset))
    if not len(lengths):
        return point_of(dataset), {
            "at N": "not converged" if dataset["stable"].any() else "unstable"
        }
    last = dataset.isel(length=lengths[-1])
    cells = {"at N": str(lengths[-1]), "energy": f"{float(last['energy']):.8g}"}
    for level in curves.rescaled_levels(dataset)[lengths[-1], 1:2]:
        cells["gap"] = f"{level * float(last['scale']):.4g}"
    for average, name in curves.AVERAGES.items():
        if name in last and curves.trusted(dataset, average)[lengths[-1]] and last[name] > 0:
            cells[f"χ ({average})"] = f"{float(last[name]):.5g}"
    return point_of(dataset), cells


def _equilibrium_row(dataset: xr.Dataset) -> Row:
    if not dataset["stable"]:
        return point_of(dataset), {"note": "unstable"}
    means = [str(name) for name in dataset if f"{name}_error" in dataset and name != "alpha"]
    cells = {
        _EQUILIBRIUM.get(name, name): with_error(
            float(dataset[name]), float(dataset[f"{name}_error"])
        )
        for name in dict.fromkeys([*_EQUILIBRIUM, *means])
        if name in means and not dataset[name].ndim
    }
    if 2 < dataset.sizes.get("row", 0) <= MOST_POPULATIONS:
        error = float(dataset["density_matrix_error"])
        populations = np.diagonal(dataset["density_matrix"])
        cells["populations"] = " ".join(with_error(p, error) for p in populations)
    remarks = [str(dataset["phase"].item()), "" if dataset["converged"] else "not converged"]
    return point_of(dataset), cells | {"note": ", ".join(filter(None, remarks))}


def _chain_row(dataset: xr.Dataset) -> Row:
    cells = {"sites": str(dataset.sizes["site"]), "error": f"{float(dataset['error']):.1g}"}
    if "bath_error" in dataset:
        cells["bath error"] = f"{float(dataset['bath_error']):.1g}"
    return point_of(dataset), cells


def _layout(rows: Sequence[Row]) -> list[str]:
    """What all rows share as a heading; then a column for each parameter and each result."""
    if not rows:
        return []
    points = [point for point, _ in rows]
    varying = distinguishing(points)
    shared = [n for n in _HEADING if all(point.get(n) == points[0].get(n) for point in points)]
    varying += [n for n in ("model", "impurity", "bath", "s") if n not in shared + varying]
    present = dict.fromkeys(name for _, cells in rows for name, text in cells.items() if text)
    results = list(dict.fromkeys([*(c for c in _COLUMNS.values() if c in present), *present]))
    table = [[*map(symbol, varying), *results]]
    for point, cells in rows[:MOST_ROWS]:
        table.append(
            [shown(point.get(n, "")) for n in varying] + [cells.get(n, "") for n in results]
        )
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [heading] if (heading := describe(points[0], shared)) else []
    lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    if len(rows) > MOST_ROWS:
        lines.append(f"… and {len(rows) - MOST_ROWS} more rows.")
    return lines
