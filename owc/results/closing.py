"""The short table of results that ends a run."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from owc.physics.solvers.accuracy import ACCURACY_KEYS
from owc.quantities import CONTINUUM, ERROR
from owc.results import catalogue, curves
from owc.results.exponents import Omission
from owc.results.labels import (
    HEADING,
    describe,
    distinguishing,
    heading,
    measured,
    supported,
    symbol,
    with_error,
)
from owc.results.selection import (
    JOB_SETTINGS,
    Fit,
    Point,
    grouped,
    identity,
    order,
    point_of,
    select,
    without,
)

MOST_ROWS = 30
MOST_NOTES = 5
MOST_IN_A_CELL = 8  # of a list, such as the populations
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
_SHOWN_ELSEWHERE = ("critical", "discretize")  # among the fits, and as chains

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
    fitted = {f.point["stage"] for f in fits if f.quantity != "alpha_c" and f.value is not None}
    tables = [] if fitted else [[_job_row(d) for d in datasets if _is_by_length(d)]]
    for stage in sorted({d.attrs["stage"] for d in datasets} - {*fitted, *_SHOWN_ELSEWHERE}):
        rows = [_result_row(d) for d in select(datasets, stage) if not _is_by_length(d)]
        alike = grouped(rows, lambda row: {n: row[0].get(n) for n in ("impurity", "unit")})
        tables += [members for _, members in alike]
    for rows in filter(None, tables):
        lines += [""] * bool(lines) + _layout(rows)
    if not lines:
        lines = _layout([_chain_row(d) for d in datasets if d.attrs["stage"] == "discretize"])
    if omitted:
        count = len({identity(omission.point) for omission in omitted})
        lines.append(f"Results of {count} job(s) are left out of fits: see {catalogue.OMITTED}.")
    return "".join(f"{line}\n" for line in lines)


def _is_by_length(dataset: xr.Dataset) -> bool:
    return "stable" in dataset and "length" in dataset.dims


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
    point, gaps = point_of(dataset), curves.rescaled_levels(dataset)[lengths[-1], 1:2]
    error, gaps = float(last["error"]), gaps * float(last["scale"])
    energy = supported(float(last["energy"]), error * gaps.sum(), most=8)
    cells = {"at N": str(lengths[-1]), heading("energy", point): energy}
    cells |= {heading("gap", point): supported(gap, error * gap, most=4) for gap in gaps}
    for average, name in curves.AVERAGES.items():
        if name in last and curves.trusted(dataset, average)[lengths[-1]] and last[name] > 0:
            chi, error = float(last[name]), curves.solver_error(last, average)
            cells[f"{heading('chi', point)} ({average})"] = supported(chi, error * chi, most=5)
    return point, cells


def _result_row(dataset: xr.Dataset) -> Row:
    """Each result that is a number or a short list. Of a curve in time, its end."""
    point = point_of(dataset)
    if not dataset.get("stable", True):
        return point, {"note": "unstable"}
    cells = {}
    if "time" in dataset.dims:
        dataset = dataset.isel(time=-1)
        cells[f"at {heading('time', point)}"] = f"{float(dataset['time']):g}"
    for name in curves.shown_results(dataset):
        variable = dataset[name]
        if variable.ndim > 1 or set(variable.dims) & {*dataset.coords}:
            continue
        pairs = np.broadcast(variable.values, dataset.get(name + ERROR, 0))
        texts = [
            with_error(float(value), float(error)) for value, error in pairs if not np.isnan(value)
        ]  # type: ignore[arg-type]
        more = " …" if len(texts) > MOST_IN_A_CELL else ""
        cells[heading(name, point)] = " ".join(texts[:MOST_IN_A_CELL]) + more
    phase = dataset["phase"].item() if "phase" in dataset else ""
    remarks = [phase, "" if dataset.get("converged", True) else "not converged"]
    return point, cells | {"note": ", ".join(filter(None, remarks))}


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
    shared = [
        n
        for n in (*HEADING, "alpha", "delta", "omega", "temperature")
        if all(point.get(n) == points[0].get(n) for point in points)
    ]
    varying += [n for n in ("model", "impurity", "bath", "s") if n not in shared + varying]
    present = dict.fromkeys(name for _, cells in rows for name, text in cells.items() if text)
    results = list(dict.fromkeys([*(c for c in _COLUMNS.values() if c in present), *present]))
    results.sort(key=lambda column: column == "note")
    table = [[*map(symbol, varying), *results]]
    for point, cells in rows[:MOST_ROWS]:
        table.append([measured(n, point) for n in varying] + [cells.get(n, "") for n in results])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [title] if (title := describe(points[0], shared)) else []
    lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    if len(rows) > MOST_ROWS:
        lines.append(f"… and {len(rows) - MOST_ROWS} more rows.")
    return lines
