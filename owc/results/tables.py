"""A study's summary, as the text of each of its files."""

import csv
import io
import json
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import xarray as xr

from owc.results import catalogue
from owc.results.closing import closing_table
from owc.results.exponents import fit_exponents, omissions
from owc.results.selection import Fit, order, point_of, to_json
from owc.results.truncation import truncation_errors

EXPONENT_COLUMNS = ("s", "Lambda", "chain", "average", "quantity", "value", "error")


def summarise(datasets: Sequence[xr.Dataset], *, study: str, claims: bool) -> dict[str, str]:
    """The files named by `summary_files(claims)`. The order of the datasets does not matter."""
    datasets = sorted(datasets, key=lambda dataset: order(point_of(dataset)))
    exponents = fit_exponents(datasets)
    fits = [*exponents, *truncation_errors(datasets)]
    omitted = list(omissions(datasets))
    omitted_rows = [
        {**o.point, "reason": o.reason, "lengths": " ".join(map(str, o.lengths))} for o in omitted
    ]
    files = {
        catalogue.EXPONENTS: _csv([_exponent_row(fit) for fit in exponents], EXPONENT_COLUMNS),
        catalogue.FITS: to_json(fits),
        catalogue.OMITTED: _csv(omitted_rows, ("stage", "reason", "lengths")),
        catalogue.RESULTS: closing_table(datasets, fits, omitted),
    }
    if claims:
        judge = import_module(catalogue.summary_modules(claims)[-1])
        for name, text in judge.judge_study(datasets, fits, study).items():
            files[name] = files.get(name, "") + text
    return files


def _exponent_row(fit: Fit) -> dict[str, Any]:
    start, stop = fit.details.get("window", (None, None))
    results = {"average": fit.average, "quantity": fit.quantity, "value": fit.value}
    results |= {"error": fit.error, "window_from": start, "window_to": stop, "note": fit.note}
    return results | dict(sorted(fit.point.items()))


def _csv(rows: Sequence[dict[str, Any]], leading: Sequence[str]) -> str:
    columns = list(dict.fromkeys([*leading, *(name for row in rows for name in row)]))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return json.dumps(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    # A spreadsheet would run a bath's name that starts like a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
