"""The short table of results that ends a run."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from owc.summary import curves, names
from owc.summary.claims.verdicts import Verdict, tally
from owc.summary.labels import describe, distinguishing, with_error
from owc.summary.omissions import Omission
from owc.summary.records import Fit
from owc.summary.selection import Point, identity, order, point_of

MOST_ROWS = 30
_COLUMNS = {
    ("alpha_c", ""): "α_c",
    ("x", "ground"): "x (ground)",
    ("x", "thermal"): "x (thermal)",
    ("kappa", ""): "κ",
    ("nu", ""): "ν",
}
# Settings of one stage, which should not keep α_c, x and κ of one problem out of one row.
_STAGE_KEYS = {"stage", "alpha_factor", "bias", "length", "levels", "response", "thermal", "theta"}
_STAGE_KEYS |= {"precision", "critical_precision"}

Row = tuple[Point, dict[str, str]]


def closing_table(
    datasets: Sequence[xr.Dataset],
    fits: Sequence[Fit],
    omitted: Sequence[Omission],
    verdicts: Sequence[Verdict],
) -> str:
    """The fits, or where a study has none, each job's results at its longest trusted length."""
    rows = _fit_rows([fit for fit in fits if (fit.quantity, fit.average) in _COLUMNS])
    if all(point.get("stage") == "critical" for point, _ in rows):
        rows += [row for dataset in datasets if (row := _job_row(dataset))]
    lines = _layout(rows or [row for dataset in datasets if (row := _chain_row(dataset))])
    if omitted:
        count = len({identity(omission.point) for omission in omitted})
        lines.append(f"Points of {count} dataset(s) were left out: see {names.OMITTED}.")
    if verdicts:
        lines.append(f"Claims of the paper: {tally(verdicts)}.")
    return "".join(f"{line}\n" for line in lines)


def _fit_rows(fits: Sequence[Fit]) -> list[Row]:
    problems: dict[str, list[Row]] = {}
    for fit in sorted(fits, key=lambda fit: fit.quantity == "alpha_c"):
        problem = identity({n: v for n, v in fit.point.items() if n not in _STAGE_KEYS})
        column = _COLUMNS[fit.quantity, fit.average]
        rows = problems.setdefault(problem, [])
        free = next((row for row in rows if column not in row[1]), None)
        if free is None:
            rows.append(free := (fit.point, {}))
        value = "none" if fit.value is None else with_error(fit.value, fit.error)
        free[1][column] = value + ("*" if fit.note else "")
    return sorted((row for rows in problems.values() for row in rows), key=lambda r: order(r[0]))


def _job_row(dataset: xr.Dataset) -> Row | None:
    if dataset.attrs["stage"] not in ("vmps", "flow", "nrg"):
        return None
    lengths = np.flatnonzero(curves.trusted(dataset))
    if not len(lengths):
        return point_of(dataset), {"at N": "none"}
    last = dataset.isel(length=lengths[-1])
    cells = {"at N": str(lengths[-1]), "energy": f"{float(last['energy']):.8g}"}
    for level in curves.rescaled_levels(dataset)[lengths[-1], 1:2]:
        cells["gap"] = f"{level * float(last['scale']):.4g}"
    if "chi" in last:
        cells["χ (ground)"] = f"{float(last['chi']):.4g}"
    return point_of(dataset), cells


def _chain_row(dataset: xr.Dataset) -> Row | None:
    if dataset.attrs["stage"] != "discretize":
        return None
    return point_of(dataset), {"sites": str(dataset.sizes["site"])}


def _layout(rows: Sequence[Row]) -> list[str]:
    if not rows:
        return []
    points = [point for point, _ in rows]
    # The stage matters only where the columns do not already tell it.
    named = distinguishing([{n: v for n, v in p.items() if n != "stage"} for p in points])
    if any("at N" in cells for _, cells in rows):
        named = distinguishing(points)
    named = named or ["bath", "s", "Lambda", "chain"]
    present = dict.fromkeys(name for _, cells in rows for name in cells)
    columns = list(dict.fromkeys([*(c for c in _COLUMNS.values() if c in present), *present]))
    table = [["", *columns]]
    for point, cells in rows[:MOST_ROWS]:
        table.append([describe(point, named), *(cells.get(name, "") for name in columns)])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    if len(rows) > MOST_ROWS:
        lines.append(f"… and {len(rows) - MOST_ROWS} more rows.")
    if any(cell.endswith("*") for row in table for cell in row[1:]):
        lines.append(f"* See the note in {names.EXPONENTS}.")
    return lines
