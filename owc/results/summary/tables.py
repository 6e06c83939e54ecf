"""A study's summary, as the text of each of its files."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

import xarray as xr

from owc.paper.claims.judge import claims_json, claims_markdown, judge_paper
from owc.results.summary import names, records
from owc.results.summary.closing import closing_table
from owc.results.summary.comparisons import continued_fractions, truncation_errors
from owc.results.summary.exponents import fit_exponents
from owc.results.summary.omissions import omissions
from owc.results.summary.selection import order, point_of

EXPONENT_COLUMNS = ("s", "Lambda", "chain", "average", "quantity", "value", "error")


def summarise(datasets: Sequence[xr.Dataset], *, study: str, claims: bool) -> dict[str, str]:
    """The files named by `summary_files(claims)`. The order of the datasets does not matter."""
    datasets = sorted(datasets, key=lambda dataset: order(point_of(dataset)))
    exponents = fit_exponents(datasets)
    fits = [*exponents, *continued_fractions(datasets), *truncation_errors(datasets)]
    omitted = list(omissions(datasets))
    verdicts = judge_paper(datasets, fits) if claims else []
    omitted_rows = [
        {**o.point, "reason": o.reason, "lengths": " ".join(map(str, o.lengths))} for o in omitted
    ]
    files = {
        names.EXPONENTS: _csv([_exponent_row(fit) for fit in exponents], EXPONENT_COLUMNS),
        names.FITS: records.to_json(fits),
        names.OMITTED: _csv(omitted_rows, ("stage", "reason", "lengths")),
        names.RESULTS: closing_table(datasets, fits, omitted, verdicts),
    }
    if claims:
        files[names.CLAIMS] = claims_json(verdicts)
        files[names.CLAIMS_TABLE] = claims_markdown(verdicts, study)
    return files


def _exponent_row(fit: records.Fit) -> dict[str, Any]:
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
