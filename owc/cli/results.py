"""What a command makes of a result's dataset: JSON, and the lines of a summary."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from owc.quantities import ERROR, SETTINGS, unit_of, with_errors, with_units

if TYPE_CHECKING:
    import xarray as xr

Rows = list[tuple[str, str]]  # labelled lines
_MOST_ROWS, _MOST_ASKED_ROWS = 21, 201  # of a table, and of one whose rows were asked for


def parameters(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """What a job of a study would have: the problem, the named settings, and the units."""
    names = ("model", "s", "alpha", *(n for n in args.given if n in SETTINGS), *names)
    found = {name: getattr(args, name, None) for name in (*names, "unit", "time_unit")}
    found["impurity"] = args.impurity and Path(args.impurity).stem
    forms = [" ".join(words) for words in args.form or ()]
    found["bath"] = " + ".join([*forms, *([args.bath.stem] if args.bath else [])]) or None
    return {name: value for name, value in found.items() if value is not None}


def as_stored(dataset: xr.Dataset, stage: str, params: dict[str, Any]) -> xr.Dataset:
    """With what figures and tables read of a study's datasets."""
    return with_units(dataset, params).assign_attrs(stage=stage, parameters=json.dumps(params))


def as_object(dataset: xr.Dataset) -> dict[str, Any]:
    """For --json: each variable by its name, with errors and units apart under the same names."""
    import numpy as np

    from owc.store.complex_numbers import split_complex

    errors = {name: dataset[name + ERROR].values for name in with_errors(dataset)}
    stored = split_complex(dataset.drop_vars([name + ERROR for name in errors]))
    found: dict[Any, Any] = {name: v.values for name, v in stored.variables.items()}
    parts = {
        name: error
        for stem, error in errors.items()
        for name in (f"{stem}_re", f"{stem}_im")
        if name in stored
    }
    found |= {
        "errors": errors | parts,
        "notes": [dataset.attrs["note"]] if "note" in dataset.attrs else [],
    }
    # JSON has no infinity, so such a value is null, as one that is not known.
    found["infinite"] = [name for name in errors if np.isinf(dataset[name]).any()]
    if units := {n: v.attrs["units"] for n, v in stored.variables.items() if "units" in v.attrs}:
        found["units"] = units
    return found


def lines(dataset: xr.Dataset, names: Iterable[str]) -> Rows:
    """Results that are numbers or matrices, with their errors and units."""
    from owc.results.labels import plus_minus

    rows = []
    for name in names:
        variable, error = dataset[name], float(dataset[name + ERROR].max())
        if variable.ndim:
            rows += matrix_lines(name, variable.values, error)
        else:
            text = plus_minus(float(variable), error)
            rows.append((name, f"{text} {variable.attrs.get('units', '')}".rstrip()))
    return rows


def matrix_lines(name: str, matrix: Any, error: float) -> Rows:
    from owc.results.labels import fixed

    matrix = matrix if (abs(matrix.imag) > error).any() else matrix.real
    cells = [[fixed(entry, error) for entry in row] for row in matrix]
    width = max(len(cell) for row in cells for cell in row)
    first, *rest = ("  ".join(cell.rjust(width) for cell in row) for row in cells)
    return [(name, first + (f"  ± {error:.1e}" if error else "")), *(("", line) for line in rest)]


def real_columns(
    dataset: xr.Dataset, axis: str, names: Iterable[str]
) -> Iterator[tuple[str, str, Any]]:
    """The results along an axis as real columns, each with its result's name and its own ending."""
    import numpy as np

    for name in names:
        if dataset[name].dims[:1] == (axis,):
            values = dataset[name].values
            parts = (
                {"_re": values.real, "_im": values.imag}
                if values.dtype.kind == "c"
                else {"": values}
            )
            for part, numbers in parts.items():
                for index in np.ndindex(values.shape[1:]):
                    yield name, part + "".join(f"_{i}" for i in index), numbers[:, *index]


def titled(title: str, variable: xr.DataArray) -> str:
    return f"{title} ({variable.attrs['units']})" if "units" in variable.attrs else title


def table(dataset: xr.Dataset, axis: str, whole: bool = False) -> str:
    """A row for each time or frequency if they are `whole` and not too many, or else for some."""
    from owc.results.curves import shown_results
    from owc.results.labels import with_error

    size = dataset.sizes[axis]
    whole = whole and size <= _MOST_ASKED_ROWS
    step = 1 if whole else max(1, math.ceil((size - 1) / (_MOST_ROWS - 1)))
    shown = dataset.isel({axis: sorted({*range(0, size, step), size - 1})})
    columns = [[titled(axis, shown[axis]), *(f"{x:.8g}" for x in shown[axis].values)]]
    names = [name for name in shown_results(shown) if name != "density_matrix"]
    for name, ending, values in real_columns(shown, axis, names):
        errors = shown[name + ERROR].values
        cells = (
            with_error(value, max(error, _finest(values)))
            for value, error in zip(values, errors, strict=True)
        )
        title = f"state {ending[1:]}" if name == "populations" else name + ending
        columns.append(
            [titled(title, shown[name]), *(c if c[0] == "-" else f" {c}" for c in cells)]
        )
    widths = [max(map(len, column)) for column in columns]
    rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns, strict=True)]
    if step > 1:
        rows.append(f"These are {len(rows) - 1} of {size} rows: --json and --output give all.")
    return "\n".join([*rows, "In brackets: the error of the last digits."])


def _finest(column: Any) -> float:
    """The least error that a table shows, so that an exact value is no longer than the others."""
    return 2e-7 * (max(filter(math.isfinite, abs(column).tolist()), default=0) or 1.0)


def temperature_line(params: Mapping[str, Any]) -> tuple[str, str]:
    from owc.results.labels import measured

    value = f"{params['temperature']:g}"
    if unit := unit_of("temperature", params):
        return "temperature", f"{measured('temperature', params)} (k_B T = {value} {unit})"
    return "temperature", f"{value} (in the bath's unit of energy, k_B = 1)"


def print_sections(*sections: Rows) -> None:
    width = max(16, *(len(label) + 2 for rows in sections for label, _ in rows))
    texts = ("\n".join(f"{label:<{width}}{text}" for label, text in rows) for rows in sections)
    print("\n\n".join(filter(None, texts)))
